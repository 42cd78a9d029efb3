"""The C interface. ctypes releases the GIL during each call."""
from __future__ import annotations

import ctypes
import functools
from ctypes import POINTER, c_bool, c_char_p, c_double, c_int, c_int64, c_uint, c_void_p
from pathlib import Path
from typing import Any, NamedTuple

from ._errors import Error

COMPLEX, ROW_START_64, COLUMN_64, EXACT_NULL, ELEMENTS = 1 << 0, 1 << 2, 1 << 3, 1 << 10, 1 << 14
OPS = {"N": 0, "T": 1, "H": 2}


class Matrix(ctypes.Structure):
    _fields_ = [
        ("rows", c_int64),
        ("row_start", c_void_p),
        ("column", c_void_p),
        ("value", c_void_p),
        ("flags", c_uint),
    ]


class RemarkFields(ctypes.Structure):
    _fields_ = [
        ("text", c_char_p),
        ("index", c_int64),
        *((name, c_int) for name in ("is_warning", "about", "rank", "name_begin", "name_end")),
    ]


class Remark(NamedTuple):
    """An error or a warning. `about` is "row", "column", "local row", "vector", "half" or None."""

    text: str
    is_warning: bool
    about: str | None
    number: int
    rank: int


SUBJECTS = (None, "row", "column", "local row", "vector", "half")

# The result, then the arguments.
_SIGNATURES: dict[str, list[Any]] = {
    "tl_create_serial": [c_int, POINTER(c_void_p)],
    "tl_destroy": [None, POINTER(c_void_p)],
    "tl_interrupt": [None, c_void_p],
    "tl_set": [c_int, c_void_p, c_char_p],
    "tl_set_near_null": [c_int, c_void_p, c_int64, c_int, c_void_p, c_uint],
    "tl_set_fields": [c_int, c_void_p, c_int64, c_void_p],
    "tl_set_coordinates": [c_int, c_void_p, c_int64, c_int, c_void_p],
    "tl_assemble": [c_int, c_void_p, c_int64, c_int, c_void_p, c_uint, POINTER(Matrix)],
    "tl_apply_many": [c_int, c_void_p, c_int, c_int, c_void_p, c_void_p, c_int64],
    "tl_get": [c_int, c_void_p, c_char_p, POINTER(c_double)],
    "tl_message": [c_char_p, c_void_p],
    "tl_remark_at": [c_int, c_void_p, c_int, POINTER(RemarkFields)],
    "tl_options": [c_char_p, c_void_p],
    "tl_history": [c_char_p, c_void_p],
    "tl_option_at": [c_int, c_int, c_void_p],
    "tl_error_name": [c_char_p, c_int],
    "tl_version": [c_char_p],
    "tl_python_take_matrix": [c_int, c_bool, c_void_p, c_void_p, POINTER(Matrix)],
    "tl_python_improve": [c_int, c_bool, c_void_p, c_void_p],
    "tl_python_solve": [c_int, c_bool, c_void_p, c_int, c_int, c_void_p, c_void_p, c_int64],
}
_MPI_SIGNATURES: dict[str, list[Any]] = {"tl_fortran_create": [c_int, c_int, POINTER(c_void_p)]}


@functools.lru_cache(maxsize=None)
def load(with_mpi: bool) -> ctypes.CDLL:
    path = Path(__file__).with_name("libtwolevel_with_mpi.so" if with_mpi else "libtwolevel_without_mpi.so")
    if with_mpi and not path.exists():
        raise Error("comm= needs MPI, and this package was built without; reinstall it with mpicc on PATH")
    library = ctypes.CDLL(str(path))
    for name, (result, *arguments) in {**_SIGNATURES, **(_MPI_SIGNATURES if with_mpi else {})}.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library


def text(result: bytes) -> str:
    return result.decode(errors="replace")


def version() -> str:
    return text(load(False).tl_version())


class Option(NamedTuple):
    values: str
    default: str
    help: str


def options() -> dict[str, Option]:
    """The library's options, by name."""
    table: dict[str, Option] = {}
    entry = (c_char_p * 4)()
    while not load(False).tl_option_at(len(table), entry):
        name, *description = map(text, entry)
        table[name] = Option(*description)
    return table

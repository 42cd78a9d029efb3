"""Matrices and vectors in the library's layout. What has that layout already is not copied."""
from __future__ import annotations

from typing import Any, Callable

import numpy as np
import scipy.sparse  # type: ignore
from numpy.typing import ArrayLike, NDArray

from . import _library

Array = NDArray[Any]


def numbers(array: ArrayLike, name: str) -> Array:
    if scipy.sparse.issparse(array):
        raise TypeError(f"{name} must be dense; pass {name}.toarray()")
    result = np.asarray(array)
    if result.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not {result.dtype}")
    return result


def scalar_type(is_complex: bool) -> type:
    return np.complex128 if is_complex else np.float64


def by_columns(array: Array, is_complex: bool) -> Array:
    result: Array = np.asfortranarray(array, scalar_type(is_complex))
    return result if result.flags.aligned else result.copy(order="F")


def vectors(array: ArrayLike, rows: int | None, name: str) -> Array:
    """One vector, or one in each column; of any length if `rows` is None."""
    result = numbers(array, name)
    if rows is None:
        rows = len(np.atleast_1d(result))
    if result.ndim not in (1, 2) or len(result) != rows:
        raise ValueError(f"{name} has the shape {result.shape}, and needs ({rows},) or ({rows}, k)")
    return result


def count(array: Array) -> int:
    return array.shape[1] if array.ndim == 2 else 1


def _split(array: Array) -> Array:
    """The real parts, then the imaginary ones, as the columns of a real block."""
    k = count(array)
    parts = np.empty((len(array), 2 * k), order="F")
    parts[:, :k] = array.real.reshape(len(array), k)
    parts[:, k:] = array.imag.reshape(len(array), k)
    return parts


def _join(parts: Array, shape: tuple[int, ...]) -> Array:
    result = np.empty(shape, np.complex128, order="F")
    result.real, result.imag = (half.reshape(shape) for half in np.hsplit(parts, 2))
    return result


class Operands:
    """The input and the output of an application or a solve.

    `in_parts`: complex vectors, real matrix. `allocate` makes the output where there is no guess.
    """

    def __init__(
        self,
        given: Array,
        guess: Array | None,
        is_complex: bool,
        in_parts: bool,
        allocate: Callable[..., Array],
    ) -> None:
        self._shape, self._in_parts = given.shape, in_parts
        self._in = _split(given) if in_parts else by_columns(given, is_complex)
        if guess is None:
            self._out = allocate(self._in.shape, self._in.dtype, order="F")
        else:
            self._out = _split(guess) if in_parts else np.array(guess, self._in.dtype, order="F")

    def arguments(self, trans: str) -> tuple[int, int, int, int, int]:
        """The op, the count, the two addresses and the stride."""
        op = _library.OPS[trans]
        return op, count(self._in), self._in.ctypes.data, self._out.ctypes.data, len(self._in)

    def result(self) -> Array:
        return _join(self._out, self._shape) if self._in_parts else self._out


def points(array: ArrayLike) -> Array:
    result = numbers(array, "coordinates")
    if result.ndim != 2 or np.iscomplexobj(result):
        raise ValueError(f"coordinates must be real, with the shape (nodes, dimension), not {result.shape}")
    return np.require(result, np.float64, ["C_CONTIGUOUS", "ALIGNED"])


def _indices(array: Array) -> Array:
    return np.require(array, np.int32 if array.dtype == np.int32 else np.int64, ["C_CONTIGUOUS", "ALIGNED"])


class Rows:
    """A sparse matrix in CSR form."""

    def __init__(self, A: Any) -> None:
        if not scipy.sparse.issparse(A) or A.ndim != 2:
            raise TypeError(f"A must be a 2-D sparse matrix or array of SciPy, not {type(A).__name__}")
        self.shape: tuple[int, int] = A.shape
        self.block_size: int = A.blocksize[0] if A.format == "bsr" and len(set(A.blocksize)) == 1 else 1
        A = A.tocsr()
        self._start, self._column, self._value = _indices(A.indptr), _indices(A.indices), numbers(A.data, "A")
        self.is_complex = bool(np.iscomplexobj(self._value))
        # The library checks all but the lengths, which it cannot see.
        entries = min(len(self._column), len(self._value))
        if len(self._start) != self.shape[0] + 1 or self._start.max() > entries:
            raise ValueError("the arrays indptr, indices and data of A do not fit together")

    def as_struct(self, is_complex: bool) -> _library.Matrix:
        """Valid as long as this object is."""
        self._value = by_columns(self._value, is_complex)
        flags = (
            _library.COMPLEX * is_complex
            | _library.ROW_START_64 * (self._start.itemsize == 8)
            | _library.COLUMN_64 * (self._column.itemsize == 8)
        )
        addresses = (array.ctypes.data for array in (self._start, self._column, self._value))
        return _library.Matrix(self.shape[0], *addresses, flags)

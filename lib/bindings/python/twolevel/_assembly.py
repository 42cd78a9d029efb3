"""Lists of entries, from NumPy's arrays through tl_assemble to a matrix of SciPy."""
from __future__ import annotations

import ctypes
import operator
from typing import Any, NamedTuple, Sequence

import numpy as np
import scipy.sparse  # type: ignore
from numpy.typing import ArrayLike

from . import _arrays, _library
from ._arrays import Array
from ._handle import Handle

# A tl_entries.
_ENTRIES = np.dtype([("count", np.int64), ("row", np.uintp), ("column", np.uintp), ("value", np.uintp)], True)


class _Lists(NamedTuple):
    """Lists of one kind and length: each array has a row for each list."""

    row: Array | None
    column: Array | None
    value: Array


def _indices(given: ArrayLike) -> Array:
    result = np.asarray(given)
    if result.size and result.dtype.kind not in "iu":
        raise TypeError(f"indices must be integers, not {result.dtype}")
    return np.require(result, np.int64, ["C_CONTIGUOUS", "ALIGNED"])


def _lists(part: Any) -> _Lists:
    *index, values = part if isinstance(part, tuple) else (part,)
    indices, value = [_indices(given) for given in index], _arrays.numbers(values, "the values")
    shapes = [array.shape for array in (*indices, value)]
    if not indices and value.ndim == 1:
        return _Lists(None, None, value[None])
    if len(indices) == 1 and value.ndim == 3 and value.shape == shapes[0] + shapes[0][-1:]:
        return _Lists(indices[0], None, value)
    if len(indices) == 2 and value.ndim == 1 and len(set(shapes)) == 1:
        return _Lists(indices[0][None], indices[1][None], value[None])
    raise ValueError(
        f"a part has the shapes {shapes}; it must be a diagonal, a tuple of rows, columns and values of one "
        "length, or a tuple of elements' indices (m, k) and matrices (m, k, k)"
    )


def _describe(lists: _Lists) -> Array:
    entries = np.zeros(len(lists.value), _ENTRIES)
    entries["count"] = lists.value.shape[1]
    for name, array in lists._asdict().items():
        if array is not None and array.size:
            entries[name] = array.ctypes.data + np.arange(len(array), dtype=np.uintp) * array[0].nbytes
    return entries


def _copy(address: int, count: int, dtype: type) -> Array:
    result: Array = np.empty(count, dtype)
    ctypes.memmove(result.ctypes.data, address, result.nbytes)
    return result


def assemble(handle: Handle, rows: int, parts: Sequence[Any]) -> Any:
    rows, given = handle.agreed(lambda: (operator.index(rows), [_lists(part) for part in parts]))
    is_complex = any(handle.gather(any(np.iscomplexobj(lists.value) for lists in given)))
    scalar = _arrays.scalar_type(is_complex)
    kept = [g._replace(value=np.require(g.value, scalar, ["C_CONTIGUOUS", "ALIGNED"])) for g in given]
    entries = np.concatenate([np.zeros(0, _ENTRIES), *map(_describe, kept)])
    flags = _library.COMPLEX * is_complex | _library.ROW_START_64 | _library.COLUMN_64 | _library.ELEMENTS
    A = _library.Matrix()
    with handle.held() as p:
        handle.check(handle.library.tl_assemble(p, rows, len(entries), entries.ctypes.data, flags, A))
        start = _copy(A.row_start, rows + 1, np.int64)
        column, value = _copy(A.column, start[-1], np.int64), _copy(A.value, start[-1], scalar)
    return scipy.sparse.csr_matrix((value, column, start), shape=(rows, sum(handle.gather(rows))))

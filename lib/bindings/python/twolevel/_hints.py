"""What the caller may tell set-up beside the matrix."""
from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _library
from ._arrays import Array
from ._handle import Handle


class Hints(NamedTuple):
    """`rows` is None while there is no matrix. The library then checks the lengths at set-up."""

    near_null: ArrayLike | None
    null_space: ArrayLike | None
    coordinates: ArrayLike | None
    fields: ArrayLike | None

    def _vectors(self, rows: int | None) -> Array:
        if self.null_space is None:
            given = np.empty((rows or 0, 0)) if self.near_null is None else self.near_null
            return _arrays.vectors(given, rows, "near_null")
        if self.near_null is not None:
            raise ValueError("give near_null or null_space, not both; near_null may hold null vectors")
        return _arrays.vectors(self.null_space, rows, "null_space")

    def _points(self) -> Array:
        return _arrays.points(np.empty((0, 0)) if self.coordinates is None else self.coordinates)

    def _field_numbers(self, rows: int | None) -> Array:
        if self.fields is None:
            return np.empty(0, np.int32)
        given = _arrays.vectors(self.fields, rows, "fields")
        if _arrays.count(given) != 1 or not np.isin(given, (0, 1)).all():
            raise ValueError("fields must be one vector: 1 for a pressure or a multiplier, and else 0")
        return np.ascontiguousarray(given.ravel() == 1, np.int32)

    def give(self, handle: Handle, rows: int | None) -> None:
        """Replaces all that the library has."""
        V, xyz, field = handle.agreed(
            lambda: (self._vectors(rows), self._points(), self._field_numbers(rows))
        )
        is_complex = any(handle.gather(np.iscomplexobj(V)))
        V = _arrays.by_columns(V, is_complex)
        flags = _library.COMPLEX * is_complex | _library.EXACT_NULL * (self.null_space is not None)
        library = handle.library
        with handle.held() as p:
            handle.check(library.tl_set_near_null(p, len(V), _arrays.count(V), V.ctypes.data, flags))
            handle.check(library.tl_set_coordinates(p, *xyz.shape, xyz.ctypes.data))
            handle.check(library.tl_set_fields(p, len(field), field.ctypes.data))

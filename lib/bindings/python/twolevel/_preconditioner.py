"""The preconditioner as a LinearOperator, and the solver."""
from __future__ import annotations

import contextlib
import math
from typing import Any, Callable, Generic, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator  # type: ignore

from . import _arrays, _assembly, _library
from ._arrays import Array
from ._errors import InputError, NotConverged
from ._handle import Handle, Value, watches_interrupts
from ._hints import Hints

Trans = Literal["N", "T", "H"]
T = TypeVar("T")

_LARGEST_BLOCK = 1024  # that block_size takes


class _Figure(Generic[T]):
    """A figure with a type of its own."""

    def __init__(self, convert: Callable[[float], T]) -> None:
        self._convert = convert

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, M: Preconditioner, owner: type) -> T:
        return self if M is None else self._convert(M.figure(self._name))


class Preconditioner(LinearOperator):  # type: ignore
    """An approximate inverse of A: `M @ r` applies it, and `M.solve(b)` solves with it.

    A is a square sparse matrix or array in any format, real or complex. The library keeps its own copy.
    Without A, the first `advance` sets up.

    near_null    vectors that A nearly annihilates, one in each column
    null_space   vectors that A annihilates, in place of near_null
    coordinates  a row for each node, from which the rigid body modes follow
    fields       for each row, 1 or True if it is a pressure or a multiplier, where set-up cannot tell
    comm         an mpi4py communicator. A and all vectors then hold this rank's rows, A with global
                 columns, and every call is collective.
    options      see `twolevel.options()`

    Each figure of the library is an attribute.
    """

    shape: tuple[int, int]
    dtype: np.dtype[Any]
    rows = _Figure(int)
    nonzeros = _Figure(int)
    block_size = _Figure(int)
    subdomains = _Figure(int)
    overlap = _Figure(int)
    coarse_size = _Figure(int)
    levels = _Figure(int)
    refreshes = _Figure(int)
    iterations = _Figure(int)
    converged = _Figure(bool)
    at_floor = _Figure(bool)
    symmetric = _Figure(bool)
    definite = _Figure(bool)
    residual = _Figure(float)
    backward_error = _Figure(float)
    setup_seconds = _Figure(float)
    solve_seconds = _Figure(float)

    def __init__(
        self,
        A: Any = None,
        *,
        near_null: ArrayLike | None = None,
        null_space: ArrayLike | None = None,
        coordinates: ArrayLike | None = None,
        fields: ArrayLike | None = None,
        comm: Any = None,
        **options: Value,
    ) -> None:
        self._handle = handle = Handle(comm)
        try:
            super().__init__(np.dtype(np.float64), (0, 0))
            self._is_complex, self._may_take_block_size = False, coordinates is None
            handle.set(options)
            hints = Hints(near_null, null_space, coordinates, fields)
            if all(handle.gather(A is None)):
                hints.give(handle, None)
            else:
                self._set_up(handle.library.tl_setup, A, hints)
        except BaseException:
            handle.close()
            raise

    # ---- Set-up ----

    def _rows_of(self, A: Any) -> tuple[_arrays.Rows, bool]:
        """This rank's rows, and whether those of any rank are complex."""
        rows = self._handle.agreed(lambda: _arrays.Rows(A))
        parts = self._handle.gather((rows.shape, rows.is_complex))
        total = sum(shape[0] for shape, _ in parts)
        for (_, columns), _ in parts:
            if columns != total:
                raise InputError(f"A must be square, and has {total} rows and {columns} columns")
        return rows, any(is_complex for _, is_complex in parts)

    def _set_up(self, call: Any, A: Any, hints: Hints | None) -> None:
        """Takes a matrix that may have another size or type than the last."""
        handle = self._handle
        with handle.held():
            rows, is_complex = self._rows_of(A)
            if self._may_take_block_size and not handle.is_given("block_size"):
                block_size = min(handle.gather(rows.block_size))
                if 1 < block_size <= _LARGEST_BLOCK:
                    handle.set({"block_size": block_size})
            self._may_take_block_size = False
            if hints:
                hints.give(handle, rows.shape[0])
            try:
                self._take(call, rows, is_complex)
            finally:
                self._follow_library()

    def _follow_library(self) -> None:
        """After a failure, it may hold the old matrix, the new one or none."""
        with contextlib.suppress(AttributeError):
            rows, self._is_complex = int(self.figure("local_rows")), bool(self.figure("complex"))
            self.shape, self.dtype = (rows, rows), np.dtype(_arrays.scalar_type(self._is_complex))

    def _take(self, call: Any, rows: _arrays.Rows, is_complex: bool) -> None:
        handle = self._handle
        matrix = rows.as_struct(is_complex)
        with handle.held() as p:
            known = handle.remarks()
            handle.check(handle.library.tl_python_take_matrix(watches_interrupts(), p, call, matrix))
            handle.warn(known)

    def _take_values(self, call: Any, A: Any) -> None:
        """Real values may follow complex ones."""
        rows, is_complex = self._rows_of(A)
        self._take(call, rows, is_complex or self._is_complex)

    def refresh(self, A: Any) -> None:
        """Rebuilds M for new values on the same pattern, stored zeros included."""
        self._take_values(self._handle.library.tl_refresh, A)

    def update(self, A: Any) -> None:
        """Gives `solve` new values on the same pattern. M stays as it is."""
        self._take_values(self._handle.library.tl_update, A)

    def advance(
        self,
        A: Any,
        *,
        near_null: ArrayLike | None = None,
        null_space: ArrayLike | None = None,
        coordinates: ArrayLike | None = None,
        fields: ArrayLike | None = None,
    ) -> None:
        """The one call for each step of a time loop: it keeps M or refreshes it, whichever pays.

        For a first matrix, or a new pattern or size, it sets up. Any keyword replaces all four for that.
        """
        hints = Hints(near_null, null_space, coordinates, fields)
        has_hints = any(self._handle.gather(any(hint is not None for hint in hints)))
        self._may_take_block_size &= coordinates is None
        self._set_up(self._handle.library.tl_advance, A, hints if has_hints else None)

    def assemble(self, rows: int, *parts: Any) -> Any:
        """The CSR matrix that is the sum of the parts, with `rows` rows on this rank. A part is one of:

        (i, j, values)       triplets, which may lie in the rows of any rank
        diagonal             an entry for each of this rank's rows
        (indices, matrices)  m elements with k unknowns each, in the shapes (m, k) and (m, k, k)

        Zeros stay stored. With the same indices as last time, only values move.
        """
        return _assembly.assemble(self._handle, rows, parts)

    def improve(self, residual: ArrayLike | None = None) -> None:
        """For a solve that stalls at this residual: moves to the next stronger plan, or raises Error."""

        def prepare() -> Array | None:
            if residual is None:
                return None
            r = _arrays.vectors(residual, self.shape[0], "residual")
            if _arrays.count(r) != 1 or (np.iscomplexobj(r) and not self._is_complex):
                raise ValueError("residual must be one vector, and real if A is")
            return _arrays.by_columns(r, self._is_complex)

        handle = self._handle
        with handle.held() as p:
            r = handle.agreed(prepare)
            known = handle.remarks()
            address = None if r is None else r.ctypes.data
            handle.check(handle.library.tl_python_improve(watches_interrupts(), p, address))
            handle.warn(known)

    def set(self, **options: Value) -> None:
        """Changes options for the solves and refreshes to come."""
        self._handle.set(options)

    # ---- Applications and solves ----

    def _operands(
        self, name: str, b: ArrayLike, x0: ArrayLike | None, trans: Trans, allocate: Callable[..., Array]
    ) -> _arrays.Operands:
        def prepare() -> tuple[Array, Array | None]:
            if trans not in _library.OPS:
                raise ValueError(f"trans must be 'N', 'T' or 'H', not {trans!r}")
            B, X = _arrays.vectors(b, self.shape[0], name), None if x0 is None else _arrays.numbers(x0, "x0")
            if X is not None and X.shape != B.shape:
                raise ValueError(f"x0 has the shape {X.shape}, and {name} has {B.shape}")
            return B, X

        B, X = self._handle.agreed(prepare)
        has_complex = np.iscomplexobj(B) or (X is not None and np.iscomplexobj(X))
        in_parts = not self._is_complex and any(self._handle.gather(has_complex))
        return _arrays.Operands(B, X, self._is_complex, in_parts, allocate)

    def apply(self, r: ArrayLike, trans: Trans = "N") -> Array:
        """`M @ r`, `M.T @ r` or `M.H @ r`, for a vector or for the columns of a block."""
        handle = self._handle
        with handle.held() as p:
            v = self._operands("r", r, None, trans, np.empty)
            handle.check(handle.library.tl_apply_many(p, *v.arguments(trans)))
        return v.result()

    def _apply_along(self, X: Array, axis: int, trans: Trans) -> Array:
        """SciPy passes batches: the vectors lie along one axis, and all others count them."""
        columns = np.moveaxis(np.asarray(X), axis, 0)
        block = columns.reshape(len(columns), math.prod(columns.shape[1:]))
        return np.moveaxis(self.apply(block, trans).reshape(columns.shape), 0, axis)

    def _apply_to_vectors(self, x: Array, trans: Trans) -> Array:
        is_one = x.shape in ((self.shape[0],), (self.shape[0], 1))
        return self.apply(x, trans) if is_one else self._apply_along(x, -1, trans)

    def _matvec(self, x: Array) -> Array:
        return self._apply_to_vectors(x, "N")

    def _rmatvec(self, x: Array) -> Array:
        return self._apply_to_vectors(x, "H")

    def _matmat(self, X: Array) -> Array:
        return self._apply_along(X, -2, "N")

    def _rmatmat(self, X: Array) -> Array:
        return self._apply_along(X, -2, "H")

    def solve(self, b: ArrayLike, x0: ArrayLike | None = None, trans: Trans = "N", **options: Value) -> Array:
        """Solves A x = b from the guess x0; with trans="T" or "H", for the transpose or the adjoint of A.

        The columns of a two-dimensional b are solved together. The options hold for this solve alone.
        Raises NotConverged, which holds the best iterate.
        """
        handle = self._handle
        with handle.held() as p, handle.overriding(options):
            v = self._operands("b", b, x0, trans, np.zeros)
            known = handle.remarks()
            status = handle.library.tl_python_solve(watches_interrupts(), p, *v.arguments(trans))
            try:
                handle.check(status)
            except NotConverged as error:
                error.x, error.iterations, error.residual = v.result(), self.iterations, self.residual
                raise
            handle.warn(known)
        return v.result()

    # ---- Figures ----

    def figure(self, name: str) -> float:
        """A figure by its name, such as "level_rows[1]". AttributeError if it has no value."""
        return self._handle.figure(name)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self.figure(name)

    @property
    def options(self) -> dict[str, str]:
        """The options in force, with auto resolved."""
        return self._handle.options()

    @property
    def method(self) -> str:
        """The method that set-up chose: aggregation, spectral, direct or fields."""
        return self.options.get("method", "auto")

    @property
    def history(self) -> str:
        """A line for each plan that set-up tried."""
        with self._handle.held() as p:
            return _library.text(self._handle.library.tl_history(p))

    @property
    def remarks(self) -> list[_library.Remark]:
        """The last error, and the warnings since the last new values."""
        with self._handle.held():
            return self._handle.remarks()

    # ---- The end ----

    def close(self) -> None:
        """Frees the library's memory now. With comm, call it on all ranks, or use `with`."""
        self._handle.close()

    def __enter__(self) -> Preconditioner:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def solve(
    A: Any,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    trans: Trans = "N",
    *,
    near_null: ArrayLike | None = None,
    null_space: ArrayLike | None = None,
    coordinates: ArrayLike | None = None,
    fields: ArrayLike | None = None,
    comm: Any = None,
    **options: Value,
) -> Array:
    """Solves A x = b, or raises NotConverged. See Preconditioner and its `solve` for the arguments."""
    options.setdefault("use", "solve")
    if isinstance(b, np.ndarray) and _arrays.count(b) > 1:
        options.setdefault("solves", _arrays.count(b))
    with Preconditioner(None, comm=comm, **options) as M:
        M.advance(A, near_null=near_null, null_space=null_space, coordinates=coordinates, fields=fields)
        return M.solve(b, x0, trans)

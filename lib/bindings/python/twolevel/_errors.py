"""The library's return codes as exceptions."""
from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray


class Error(RuntimeError):
    """The base of this package's exceptions."""


class InputError(Error, ValueError):
    """An argument, an option or a matrix was refused. The preconditioner is as it was."""


class SingularMatrix(Error, np.linalg.LinAlgError):
    """The matrix is singular by its structure, or a block of it cannot be factorized."""


class OutOfMemory(Error, MemoryError):
    """An allocation failed, or max_memory is too small."""


class NotConverged(Error):
    """A solve missed its tolerance. `x` is the best iterate, and `residual` its relative residual."""

    x: NDArray[Any]
    iterations: int
    residual: float


class SolverWarning(RuntimeWarning):
    """A warning of the library."""


BY_CODE_NAME: dict[str, type[BaseException]] = {
    "TL_ERR_ARGUMENT": InputError,
    "TL_ERR_OPTION": InputError,
    "TL_ERR_MATRIX": InputError,
    "TL_ERR_VALUE": InputError,
    "TL_ERR_MEMORY": OutOfMemory,
    "TL_ERR_SINGULAR": SingularMatrix,
    "TL_NOT_CONVERGED": NotConverged,
    "TL_INTERRUPTED": KeyboardInterrupt,
}

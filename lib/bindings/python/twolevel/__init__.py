"""An algebraic Schwarz preconditioner and solver for SciPy's sparse matrices.

    x = twolevel.solve(A, b, tolerance=1e-10)

    M = twolevel.Preconditioner(A)
    x, info = scipy.sparse.linalg.gmres(A, b, M=M)

`options()` describes the keywords that both take.
"""
from ._errors import Error, InputError, NotConverged, OutOfMemory, SingularMatrix, SolverWarning
from ._library import Option, Remark, options, version
from ._preconditioner import Preconditioner, solve

__all__ = [
    "Error",
    "InputError",
    "NotConverged",
    "Option",
    "OutOfMemory",
    "Preconditioner",
    "Remark",
    "SingularMatrix",
    "SolverWarning",
    "options",
    "solve",
]
__version__ = version()

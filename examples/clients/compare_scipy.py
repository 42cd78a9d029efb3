"""twolevel beside SciPy's splu and spilu, on convection-diffusion in a cube.

    python3 compare_scipy.py [POINTS_ON_A_SIDE]
"""
import sys
import time
from typing import Any, Callable

import numpy as np
import scipy.sparse as sp  # type: ignore
import twolevel
from scipy.sparse.linalg import LinearOperator, gmres, spilu, splu  # type: ignore

side = int(sys.argv[1]) if len(sys.argv) > 1 else 30
line = sp.diags([-1.2, 2.2, -1.0], [-1, 0, 1], shape=(side, side))
A = sp.kronsum(sp.kronsum(line, line), line).tocsc()
b = np.ones(A.shape[0])

# GMRES stops at SciPy's default tolerance of 1e-5, so twolevel.solve is given the same.
solvers: dict[str, Callable[[], Any]] = {
    "splu": lambda: splu(A).solve(b),
    "gmres with spilu": lambda: gmres(A, b, atol=0, M=LinearOperator(A.shape, spilu(A).solve))[0],
    "gmres with twolevel": lambda: gmres(A, b, atol=0, M=twolevel.Preconditioner(A))[0],
    "twolevel.solve": lambda: twolevel.solve(A, b, tolerance=1e-5),
}
print(f"{A.shape[0]} rows")
for name, solve in solvers.items():
    began = time.perf_counter()
    x = solve()
    seconds = time.perf_counter() - began
    residual = np.linalg.norm(b - A @ x) / np.linalg.norm(b)
    print(f"{name:20} {seconds:8.3f} s   residual {residual:.1e}")
    assert residual < 1e-4

"""What the Python package adds to the C calls, on Poisson's equation in a cube. Prints Markdown.

    PYTHONPATH=BUILD/lib/bindings/python python3 package_overhead.py [SIDE]...

The C time of a set-up or a solve is the library's own clock during the very same call. That of an application
is a bare call on arrays that are ready. Each row is the median of the repeats.
"""
import statistics
import sys
import time
from typing import Any

import numpy as np
import scipy.sparse as sp  # type: ignore
import twolevel

REPEATS, APPLICATIONS = 7, 20


def measure(A: Any) -> dict[str, tuple[float, float]]:
    """The seconds of each phase, in C and through the package."""
    b, z = np.ones(A.shape[0]), np.ones(A.shape[0])
    clock = [time.perf_counter()]
    M = twolevel.Preconditioner(A)
    clock.append(time.perf_counter())
    M.solve(b)
    clock.append(time.perf_counter())
    for _ in range(APPLICATIONS):
        M @ b
    clock.append(time.perf_counter())
    with M._handle.held() as p:
        arguments = p, 0, 1, b.ctypes.data, z.ctypes.data, len(b)
        for _ in range(APPLICATIONS):
            M._handle.library.tl_apply_many(*arguments)
    clock.append(time.perf_counter())
    setup, solve, applied, bare = np.diff(clock)
    return {
        "set-up and solve": (M.setup_seconds + M.solve_seconds, setup + solve),
        f"{APPLICATIONS} applications": (bare, applied),
    }


print("| Rows | | C, s | Package, s | Added |\n|---|---|---|---|---|")
for side in map(int, sys.argv[1:] or ["40", "80"]):
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side))
    matrix = sp.kronsum(sp.kronsum(line, line), line).tocsr()
    runs = [measure(matrix) for _ in range(REPEATS)]
    for phase in runs[0]:
        in_c, package = (statistics.median(run[phase][k] for run in runs) for k in (0, 1))
        print(f"| {side**3} | {phase} | {in_c:.4f} | {package:.4f} | {100 * (package / in_c - 1):.1f}% |")

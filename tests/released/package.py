"""Every released name of the Python package, with its arguments by their released keywords."""
import numpy as np
import scipy.sparse as sp
import twolevel

A = sp.csr_matrix(sp.diags([-1.5, 3.0, -1.0], [-1, 0, 1], shape=(60, 60)))
ones = np.ones(60)
hints = {"near_null": ones, "null_space": None, "coordinates": np.arange(60.0)[:, None], "comm": None}

np.testing.assert_allclose(twolevel.solve(A=A, b=A.T @ ones, x0=0 * ones, trans="T", **hints), ones, 1e-6)
with twolevel.Preconditioner(A=A, subdomains=3, edge_weights=False, **hints) as M:
    M.set(tolerance=1e-12)
    for scale, take in enumerate((M.refresh, M.update, M.advance), 2):
        take(A=scale * A)
        np.testing.assert_allclose(M.solve(b=A @ ones, x0=None, trans="N", restart=40), ones / scale, 1e-9)
    np.testing.assert_allclose(M.apply(r=ones, trans="H"), M.H @ ones)
    assert M.converged is True and M.iterations == M.figure(name="iterations[0]") and M.rows == 60
    assert M.method == M.options["method"] == "spectral" and M.history
    M.improve(residual=ones)
M.close()

for kind, base in (
    (twolevel.InputError, ValueError),
    (twolevel.SingularMatrix, np.linalg.LinAlgError),
    (twolevel.OutOfMemory, MemoryError),
    (twolevel.NotConverged, RuntimeError),
):
    assert issubclass(kind, twolevel.Error) and issubclass(kind, base)
assert issubclass(twolevel.SolverWarning, RuntimeWarning) and twolevel.__version__
assert isinstance(twolevel.options()["overlap"], twolevel.Option)
assert twolevel.Option._fields == ("values", "default", "help")

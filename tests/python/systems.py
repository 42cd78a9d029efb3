"""Matrices for the package's tests."""
import numpy as np
import scipy.sparse as sp

SPECTRAL = {"method": "spectral", "subdomains": 6, "storage": "double"}


def grid(side=24, wind=0.5, shift=0.0):
    """Upwind convection-diffusion on a square; complex if the shift is."""
    line = sp.diags([-1.0 - wind, 2.0 + wind, -1.0], [-1, 0, 1], shape=(side, side))
    return sp.csr_matrix(sp.kronsum(line, line) + shift * sp.identity(side * side))


def springs(side):
    """A braced square of springs that is held at one edge, and the coordinates of its nodes."""
    xy = np.indices((side, side)).reshape(2, -1).T.astype(float)
    node = np.arange(side * side).reshape(side, side)
    A = sp.diags(np.repeat(xy[:, 0] == 0, 2).astype(float))
    for a, b in [
        (node[:-1], node[1:]),
        (node[:, :-1], node[:, 1:]),
        (node[:-1, :-1], node[1:, 1:]),
        (node[1:, :-1], node[:-1, 1:]),
    ]:
        select = sp.identity(side * side, format="csr")
        stretch = sp.kron(select[b.ravel()] - select[a.ravel()], [xy[b[0, 0]] - xy[a[0, 0]]])
        A = A + stretch.T @ stretch
    return sp.csr_matrix(A), xy


def block(A, columns=None, imaginary=False):
    shape = (A.shape[1],) if columns is None else (A.shape[1], columns)
    generator = np.random.default_rng(1)
    real = generator.standard_normal(shape)
    return real + 1j * generator.standard_normal(shape) if imaginary else real


def distance(x, y):
    assert x.shape == y.shape, (x.shape, y.shape)
    return np.max(np.linalg.norm(x - y, axis=0) / np.linalg.norm(y, axis=0))

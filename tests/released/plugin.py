"""The released options of the PETSc plug-in. Argument: the plug-in."""
import sys

import petsc4py

OPTIONS = """-ksp_type preonly -pc_type twolevel -pc_twolevel_solve -pc_twolevel_lazy
    -pc_twolevel_tolerance 1e-11 -pc_twolevel_subdomains 3"""
petsc4py.init(["test", "-dll_append", sys.argv[1], *OPTIONS.split()])
from petsc4py import PETSc  # noqa: E402

A = PETSc.Mat().createAIJ(60, nnz=3)
for i in range(60):
    A[i, [(i - 1) % 60, i, (i + 1) % 60]] = [-1.5, 3, -1]
A.assemble()
x, b = A.createVecs()
b.setRandom()
ksp = PETSc.KSP().create()
ksp.setOperators(A)
ksp.setFromOptions()
for _ in range(2):
    A.scale(3)
    ksp.solve(b, x)
    assert (A * x - b).norm() < 1e-10 * b.norm()

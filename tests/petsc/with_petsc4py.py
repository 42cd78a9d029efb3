"""The plug-in under petsc4py, with the Krylov method chosen in the code. Argument: the plug-in."""
import sys

import petsc4py

petsc4py.init(["test", "-dll_append", sys.argv[1]])
from petsc4py import PETSc  # noqa: E402

side = 64
A = PETSc.Mat().createAIJ(side * side, nnz=(5, 2))
for i in range(*A.getOwnershipRange()):
    A[i, i] = 4
    for j in (i - side, i - 1, i + 1, i + side):
        if 0 <= j < side * side and (j // side == i // side or j % side == i % side):
            A[i, j] = -1
A.assemble()
x, b = A.createVecs()
b.set(1)

PETSc.Options()["pc_twolevel_method"] = "spectral"
ksp = PETSc.KSP().create()
ksp.setOperators(A)
ksp.setType("cg")
ksp.getPC().setType("twolevel")
ksp.setTolerances(rtol=1e-10, max_it=60)
ksp.setFromOptions()
for _ in range(2):
    A.scale(3)
    ksp.solve(b, x)
    assert ksp.getConvergedReason() > 0, ksp.getConvergedReason()
    assert (A * x - b).norm() < 1e-7 * b.norm()

PETSc.Options()["pc_twolevel_method"] = "magic"
try:
    ksp.setFromOptions()
except PETSc.Error as error:
    assert "method=magic is not valid" in str(error), error
else:
    raise AssertionError("a wrong option was taken")

"""The plug-in under DOLFINx: quadratic elements must give a quadratic displacement. Argument: the plug-in."""
import os
import sys

os.environ["PETSC_OPTIONS"] = "-dll_append " + sys.argv[1]

import ufl  # noqa: E402
from dolfinx import fem, mesh  # noqa: E402
from dolfinx.fem.petsc import LinearProblem  # noqa: E402
from mpi4py import MPI  # noqa: E402


def stress(u):
    return 2 * ufl.sym(ufl.grad(u)) + 3 * ufl.div(u) * ufl.Identity(2)


square = mesh.create_unit_square(MPI.COMM_WORLD, 32, 32)
if hasattr(fem, "functionspace"):
    V = fem.functionspace(square, ("Lagrange", 2, (2,)))
else:
    V = fem.VectorFunctionSpace(square, ("Lagrange", 2))
exact = fem.Function(V)
exact.interpolate(lambda x: (x[0] * x[1], 1 + x[0] ** 2 - 2 * x[1] ** 2))
edges = mesh.locate_entities_boundary(square, 1, lambda x: x[0] > -1)
fixed = fem.dirichletbc(exact, fem.locate_dofs_topological(V, 1, edges))

u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
problem = LinearProblem(
    ufl.inner(stress(u), ufl.grad(v)) * ufl.dx,
    -ufl.inner(ufl.div(stress(exact)), v) * ufl.dx,
    bcs=[fixed],
    petsc_options={"ksp_type": "cg", "pc_type": "twolevel", "ksp_rtol": 1e-12, "ksp_max_it": 100},
)
solution = problem.solve()
assert problem.solver.getPC().getType() == "twolevel"
assert problem.solver.getConvergedReason() > 0, problem.solver.getConvergedReason()
assert abs(solution.x.array - exact.x.array).max() < 1e-8

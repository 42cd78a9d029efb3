"""The package with comm=. The last rank has no rows."""
import unittest

import numpy as np
import scipy.sparse.linalg as sla
import twolevel
from mpi4py import MPI
from systems import SPECTRAL, block, distance, grid, springs

comm = MPI.COMM_WORLD


def mine(array, unit=1):
    owners, nodes = comm.size - 1, array.shape[0] // unit
    first, end = (unit * (nodes * min(rank, owners) // owners) for rank in (comm.rank, comm.rank + 1))
    return array[first:end]


class Ranks(unittest.TestCase):
    def assert_solves(self, A, x, b):
        self.assertLess(distance(np.concatenate(comm.allgather(x)), sla.spsolve(A.tocsc(), b)), 1e-6)

    def test_solves(self):
        for shift in (0, 0.2j):
            A, B = grid(shift=shift), grid(wind=1, shift=shift)
            b = block(A, 2, imaginary=True)
            with twolevel.Preconditioner(mine(A), comm=comm, tolerance=1e-10, **SPECTRAL) as M:
                self.assertEqual((M.ranks, M.rows), (comm.size, A.shape[0]))
                self.assert_solves(A, M.solve(mine(b)), b)
                M.refresh(mine(B))
                self.assert_solves(B.conj().T, M.solve(mine(b), trans="H"), b)

    def test_coordinates(self):
        A, xy = springs(16)
        x = twolevel.solve(mine(A, 2), mine(block(A), 2), coordinates=mine(xy), comm=comm, tolerance=1e-10)
        self.assert_solves(A, x, block(A))

    def test_assemble_and_advance(self):
        A, b = grid().tocoo(), block(grid())
        dealt = slice(comm.rank, None, comm.size)
        with twolevel.Preconditioner(comm=comm, tolerance=1e-10) as M:
            M.advance(M.assemble(len(mine(b)), (A.row[dealt], A.col[dealt], A.data[dealt])))
            self.assert_solves(A, M.solve(mine(b)), b)

    def test_one_rank_is_complex(self):
        A, b = grid(), block(grid())
        x = twolevel.solve(mine(A), mine(b) * (1j if comm.rank == 1 else 1), comm=comm, tolerance=1e-10)
        self.assert_solves(A, x, np.concatenate(comm.allgather(mine(b) * (1j if comm.rank == 1 else 1))))

    def test_all_ranks_learn_of_one_mistake(self):
        A, b, wrong = mine(grid()), mine(block(grid())), comm.rank == 1
        with twolevel.Preconditioner(A, comm=comm) as M:
            for words, call in (
                ("on rank 1: b has the shape", lambda: M.solve(b[wrong:])),
                ("on rank 1: A must be", lambda: M.refresh(None if wrong else A)),
                ("square", lambda: M.refresh(A[wrong:])),
                ("alike", lambda: M.apply(np.ones((len(b), 1 + wrong)))),
                ("rank", lambda: M.solve(b, **({"restart": 7} if wrong else {}))),
                ("rank", lambda: twolevel.solve(A, b, comm=comm, near_null=b if wrong else None)),
            ):
                with self.assertRaisesRegex(twolevel.InputError, words):
                    call()
            self.assert_solves(grid(), M.solve(b, tolerance=1e-10), block(grid()))

    def test_one_outlives_mpi(self):
        Ranks.survivor = twolevel.Preconditioner(mine(grid()), comm=comm)
        self.assertEqual(Ranks.survivor.ranks, comm.size)


if __name__ == "__main__":
    if not unittest.main(exit=False, failfast=True).result.wasSuccessful():
        comm.Abort(1)
    MPI.Finalize()

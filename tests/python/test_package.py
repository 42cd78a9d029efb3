"""The package without MPI, against SciPy's direct solver."""
import os
import pickle
import signal
import subprocess
import sys
import textwrap
import threading
import time
import tracemalloc
import unittest
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as sla
import twolevel
from systems import SPECTRAL, block, distance, grid, springs


class Case(unittest.TestCase):
    def setUp(self):
        warnings.simplefilter("error", twolevel.SolverWarning)

    def assert_solves(self, A, x, b):
        exact = sla.splu(sp.csc_matrix(A, dtype=complex)).solve(np.asarray(b, complex))
        self.assertLess(distance(x, exact), 1e-6)


class Matrices(Case):
    def test_formats_and_types(self):
        A = grid(wind=1)
        wide = A.copy()
        wide.indptr, wide.indices = wide.indptr.astype(np.int64), wide.indices.astype(np.int64)
        coo = A.tocoo()
        halves = sp.coo_matrix((np.tile(coo.data / 2, 2), (np.tile(coo.row, 2), np.tile(coo.col, 2))))
        forms = [A.asformat(name) for name in ("csr", "csc", "coo", "bsr", "dia", "dok", "lil")]
        forms += [A.astype(name) for name in ("int16", "float32", "complex64", "longdouble")]
        for form in forms + [sp.csr_array(A), sp.coo_array(A), wide, halves]:
            with self.subTest(form=repr(form)):
                self.assert_solves(A, twolevel.solve(form, block(A), tolerance=1e-10), block(A))

    def test_blocks_give_the_nodes(self):
        A = grid().tobsr((3, 3))
        self.assertEqual(twolevel.Preconditioner(A).block_size, 3)
        self.assertEqual(twolevel.Preconditioner(A, block_size=2).block_size, 2)

    def test_no_copies(self):
        A = grid(100)
        b = block(A)
        tracemalloc.start()
        M = twolevel.Preconditioner(A)
        self.assertLess(tracemalloc.get_traced_memory()[1], A.indptr.nbytes)
        M.solve(b)
        self.assertLess(tracemalloc.get_traced_memory()[1], 1.5 * b.nbytes)
        tracemalloc.stop()

    def test_coordinates_and_modes_save_iterations(self):
        A, xy = springs(40)
        rotation = np.column_stack([-xy[:, 1], xy[:, 0]]).ravel()
        iterations = []
        for given in ({}, {"coordinates": np.asfortranarray(xy)}, {"near_null": rotation}):
            M = twolevel.Preconditioner(A, method="aggregation", block_size=2, tolerance=1e-10, **given)
            self.assert_solves(A, M.solve(block(A)), block(A))
            iterations.append(M.iterations)
        self.assertLess(max(iterations[1:]), iterations[0])

    def test_fields(self):
        """The diagonal does not show these pressures."""
        F = grid(wind=0)
        G = sp.kron(sp.identity(F.shape[0] // 2), [[1.0], [-1.0]])
        A = sp.bmat([[F, G], [G.T, 1e-6 * sp.identity(G.shape[1])]], "csr")
        is_pressure = np.arange(A.shape[0]) >= F.shape[0]
        x = twolevel.solve(A, block(A), fields=is_pressure, method="fields", tolerance=1e-10)
        self.assert_solves(A, x, block(A))
        with self.assertRaisesRegex(twolevel.Error, "0 pressures"):
            twolevel.Preconditioner(A, method="fields")
        with self.assertRaisesRegex(ValueError, "1 for a pressure"):
            twolevel.Preconditioner(A, fields=2 * is_pressure)

    def test_null_space(self):
        A = grid(wind=0)
        A = A - sp.diags(A @ np.ones(A.shape[0]))
        b = block(A) + 1
        with self.assertWarnsRegex(twolevel.SolverWarning, "null space") as caught:
            x = twolevel.solve(A, b, null_space=np.ones(len(b)))
        self.assertEqual(caught.filename, __file__)
        self.assertLess(distance(A @ x, b - b.mean()), 1e-7)


class Operator(Case):
    def test_transposes_and_blocks(self):
        for shift in (0, 0.3j):
            A = grid(12, shift=shift)
            M = twolevel.Preconditioner(A, **SPECTRAL)
            self.assertEqual((M.shape, M.dtype), (A.shape, A.dtype))
            dense = M @ np.eye(A.shape[0])
            for r in (block(A), block(A, 1), block(A, 3, True), block(A, 6)[::-1, ::2], block(A, None, True)):
                for operator, matrix in ((M, dense), (M.T, dense.T), (M.H, dense.conj().T)):
                    self.assertLess(distance(operator @ r, matrix @ r), 1e-10)
                self.assertLess(distance(M.apply(r, "T"), dense.T @ r), 1e-10)

    def test_batches(self):
        """SciPy 1.18 passes these on from matvec and matmat; older versions refuse them beforehand."""
        A = grid(3, shift=0.1j)
        M = twolevel.Preconditioner(A)
        dense, takes_batches = M @ np.eye(9), hasattr(M, "_shared_matvec")
        matvec, rmatvec = (M.matvec, M.rmatvec) if takes_batches else (M._matvec, M._rmatvec)
        for shape in ((2, 9), (9, 9), (1, 9), (3, 2, 9)):
            x = np.random.default_rng(1).standard_normal(shape)
            np.testing.assert_allclose(matvec(x), x @ dense.T, atol=1e-6)
            np.testing.assert_allclose(rmatvec(x), x @ dense.conj(), atol=1e-6)
        X = np.random.default_rng(2).standard_normal((2, 9, 4))
        np.testing.assert_allclose((M.matmat if takes_batches else M._matmat)(X), dense @ X, atol=1e-6)

    def test_in_scipys_methods(self):
        for method, A, options in (
            (sla.gmres, grid(shift=0.1j), {}),
            (sla.bicg, grid(), SPECTRAL),
            (sla.cg, grid(wind=0), {"krylov": "cg", **SPECTRAL}),
        ):
            x, info = method(A, block(A), M=twolevel.Preconditioner(A, **options), atol=0, maxiter=25)
            self.assertEqual(info, 0)
            self.assertLess(distance(A @ x, block(A)), 1e-4)

    def test_scipys_keywords(self):
        A = grid()
        M, b = twolevel.Preconditioner(A, rtol=1e-3, atol=1e-30, maxiter=None, **SPECTRAL), block(A)
        self.assertEqual((M.options["tolerance"], M.options["absolute_tolerance"]), ("0.001", "1e-30"))
        self.assertLess(distance(A @ M.solve(b, tol=1e-12), b), 1e-12)
        self.assertEqual(M.options["tolerance"], "0.001")
        with self.assertRaises(twolevel.NotConverged):
            twolevel.solve(A, b, maxiter=1, **SPECTRAL)
        with self.assertRaisesRegex(twolevel.InputError, "twice"):
            M.solve(b, rtol=1e-3, tolerance=1e-4)

    def test_one_huge_block_and_no_rows(self):
        A = sp.bsr_matrix(grid(33), blocksize=(33 * 33, 33 * 33))
        self.assertLess(distance(A @ twolevel.solve(A, block(A)), block(A)), 1e-8)
        for b in (np.empty(0), np.empty((0, 2))):
            self.assertEqual(twolevel.solve(sp.csr_matrix((0, 0)), b).shape, b.shape)

    def test_options_and_figures(self):
        A = grid()
        M = twolevel.Preconditioner(A, overlap=np.int64(2), edge_weights=False, **SPECTRAL)
        self.assertEqual((M.method, M.overlap, M.subdomains, M.nonzeros), ("spectral", 2, 6, A.nnz))
        self.assertEqual(M.options["edge_weights"], "off")
        self.assertEqual(M.figure("level_rows[1]"), M.coarse_size)
        self.assertEqual(M.options["use"], "apply")
        self.assertIn("spectral", M.history)
        self.assertFalse(hasattr(M, "iterations") or hasattr(M, "colour"))
        x = M.solve(block(A))
        self.assertIs(M.converged, True)
        self.assertIsInstance(M.iterations, int)
        self.assertAlmostEqual(M.residual / distance(A @ x, block(A)), 1, 3)
        self.assertEqual(twolevel.options()["restart"].default, "30")

    def test_improve(self):
        A = grid(60, wind=0)
        b = block(A)
        M = twolevel.Preconditioner(A, method="spectral", subdomains=30, krylov="gmres")
        M.solve(b)
        before = M.iterations
        M.improve(b - A @ (M @ b))
        self.assert_solves(A, M.solve(b), b)
        self.assertLess(M.iterations, before)
        with self.assertRaisesRegex(twolevel.Error, "no stronger plan"):
            twolevel.Preconditioner(A, method="direct", storage="double").improve()


class Solves(Case):
    def test_columns_and_transposes(self):
        for shift in (0, 0.3j):
            A = grid(shift=shift)
            M = twolevel.Preconditioner(A, tolerance=1e-10, **SPECTRAL)
            for b in (block(A), block(A, 1), block(A, 3), block(A, 2, True), list(block(A))):
                for trans, matrix in (("N", A), ("T", A.T), ("H", A.conj().T)):
                    self.assert_solves(matrix, M.solve(b, trans=trans), b)
            self.assertEqual(M.solve(block(A, 0)).shape, (A.shape[0], 0))

    def test_guess_and_passing_options(self):
        A = grid()
        M = twolevel.Preconditioner(A, **SPECTRAL)
        before = M.options
        rough = M.solve(block(A), tolerance=1e-2, krylov="bicgstab")
        self.assertGreater(M.residual, 1e-8)
        self.assertEqual(M.options, before)
        kept = rough.copy()
        x = M.solve(block(A), x0=rough)
        np.testing.assert_array_equal(rough, kept)
        M.solve(block(A), x0=x)
        self.assertEqual(M.iterations, 0)

    def test_new_values(self):
        A, B = grid(), grid(wind=0.8)
        b = block(A)
        for call, changes in (("refresh", True), ("update", False)):
            M = twolevel.Preconditioner(A, tolerance=1e-10, **SPECTRAL)
            before = M @ b
            getattr(M, call)(B.tocsc())
            self.assertEqual(distance(M @ b, before) > 1e-12, changes)
            self.assertEqual(M.refreshes, changes)
            self.assert_solves(B, M.solve(b), b)
        for step in range(5):
            M.advance(grid(wind=step + 1))
            self.assert_solves(grid(wind=step + 1), M.solve(b), b)

    def test_advance_is_the_only_call(self):
        M = twolevel.Preconditioner(tolerance=1e-10)
        for A in (grid(8), grid(8, wind=2), grid(12), grid(5, shift=1j), grid(5), grid(6, shift=1j)):
            M.advance(A)
            self.assertEqual((M.shape, M.dtype), (A.shape, A.dtype))
            self.assert_solves(A, M.solve(block(A)), block(A))
        with self.assertRaises(twolevel.InputError):
            M.advance(grid(30) * np.nan)
        self.assert_solves(A, M.solve(block(A)), block(A))

    def test_hints_follow_the_mesh(self):
        (A, xy), (B, finer) = springs(6), springs(9)
        M = twolevel.Preconditioner(coordinates=xy, tolerance=1e-10)
        M.advance(A)
        with self.assertRaisesRegex(twolevel.InputError, "coordinates"):
            M.advance(B)
        M.advance(B, coordinates=finer)
        self.assertEqual(M.block_size, 2)
        self.assert_solves(B, M.solve(block(B)), block(B))

    def test_reduction(self):
        A, b = grid(), block(grid())
        M = twolevel.Preconditioner(A, **SPECTRAL)
        guess = M.solve(b, tolerance=1e-3)
        before = M.residual
        M.solve(b, x0=guess, reduction=0.1)
        self.assertTrue(1e-8 < M.residual <= 0.1 * before)

    def test_assemble(self):
        M, random = twolevel.Preconditioner(), np.random.default_rng(2)
        i, j, nodes = (random.integers(9, size=size, dtype=np.int32) for size in (20, 20, (5, 3)))
        for unit in (1, 2, 1j):
            v, d, K = unit * random.random(20), random.random(9), random.random((5, 3, 3)).transpose(0, 2, 1)
            dense = np.diag(d) + sp.coo_matrix((v, (i, j)), (9, 9)).toarray()
            np.add.at(dense, (nodes[:, :, None], nodes[:, None, :]), K)
            np.testing.assert_allclose(M.assemble(9, (i, j, v), d, (nodes, K)).toarray(), dense)
        self.assertEqual((M.assemble(9, ([0], [1], [0.0])).nnz, M.assemble(0).shape), (1, (0, 0)))
        for wrong in ((i, j[1:], v), (i + 9, j, v), (i + 0.5, j, v), d[1:], (nodes, K[1:]), ()):
            with self.assertRaises(twolevel.InputError):
                M.assemble(9, wrong)

    def test_recycling_saves_iterations(self):
        A = grid(40, wind=0.02)
        iterations = []
        for recycle in (0, 15):
            M = twolevel.Preconditioner(A, subdomains=40, coarse_space="none", enrich=0, recycle=recycle)
            for b in block(A, 4).T:
                self.assertLess(distance(A @ M.solve(b), b), 2e-8)
            iterations.append(M.iterations)
        self.assertLess(iterations[1], iterations[0])


class Failures(Case):
    def test_refusals_lose_nothing(self):
        A = grid()
        b = block(A)
        M = twolevel.Preconditioner(A, tolerance=1e-10)
        short, outside = A.copy(), A.copy()
        short.data = short.data[:-1]
        outside.indices[3] = A.shape[0]
        for words, call in (
            ("did you mean 'overlap'", lambda: twolevel.solve(A, b, overlp=1)),
            ("one word", lambda: M.set(tolerance="1 restart=2")),
            ("allowed", lambda: M.solve(b, tolerance=None)),
            ("sparse", lambda: twolevel.solve(A.toarray(), b)),
            ("square", lambda: twolevel.solve(A[:-1], b)),
            ("communicator", lambda: twolevel.solve(A, b, comm=0)),
            ("near_null has the shape", lambda: twolevel.solve(A, b, near_null=b[1:])),
            ("not both", lambda: twolevel.solve(A, b, near_null=b, null_space=b)),
            ("nodes", lambda: twolevel.solve(A, b, coordinates=np.ones((7, 2)))),
            ("fit together", lambda: M.refresh(short)),
            ("column", lambda: M.refresh(outside)),
            ("pattern", lambda: M.refresh(A @ A)),
            ("scalar type", lambda: M.refresh(A * 1j)),
            ("NaN", lambda: M.refresh(A * np.nan)),
            ("NaN", lambda: M.solve(b * np.nan)),
            ("b has the shape", lambda: M.solve(b[1:])),
            ("x0 has the shape", lambda: M.solve(b, x0=block(A, 2))),
            ("numbers", lambda: M.solve(b.astype(str))),
            ("dense", lambda: M.solve(A)),
            ("trans", lambda: M.solve(b, trans="C")),
        ):
            with self.subTest(words), self.assertRaisesRegex(twolevel.InputError, words):
                call()
        self.assert_solves(A, M.solve(b), b)

    def test_numerical_failures(self):
        A = grid()
        b = block(A)
        with self.assertRaises(np.linalg.LinAlgError):
            twolevel.solve(sp.diags([1.0, 0.0, 1.0]), np.ones(3))
        with self.assertRaisesRegex(MemoryError, "max_memory"):
            twolevel.solve(A, b, max_memory="1K")
        with self.assertRaisesRegex(twolevel.NotConverged, "not converged") as caught:
            twolevel.solve(A, b, max_iterations=1, **SPECTRAL)
        error = pickle.loads(pickle.dumps(caught.exception))
        self.assertEqual(error.iterations, 1)
        self.assertAlmostEqual(distance(A @ error.x, b), error.residual)

    def test_remarks(self):
        A = grid()
        M, b = twolevel.Preconditioner(A, **SPECTRAL), block(A)
        self.assertEqual(M.remarks, [])
        b[7] = np.nan
        with self.assertRaises(twolevel.InputError) as caught:
            M.solve(b)
        self.assertEqual(M.remarks, [twolevel.Remark(str(caught.exception), False, "local row", 7, 0)])

    def test_a_warning_gives_the_true_reason(self):
        A = grid()
        huge = 1e14 * (np.arange(A.shape[0]) % 24 == 0)
        for B, reason in ((sp.diags(1 + huge) @ A, "mixed units"), (A + sp.diags(huge), "penalty rows")):
            with self.assertWarnsRegex(twolevel.SolverWarning, reason):
                twolevel.Preconditioner(B)

    def test_closed(self):
        with twolevel.Preconditioner(grid()) as M:
            adjoint = M.H
        M.close()
        with self.assertRaisesRegex(twolevel.Error, "closed"):
            adjoint @ block(M)


class Process(Case):
    def test_no_mpi(self):
        twolevel.solve(grid(), block(grid()))
        self.assertNotIn("mpi4py", sys.modules)
        self.assertEqual(twolevel._library.load.cache_info().currsize, 1)

    def test_threads_share_one(self):
        A = grid()
        M = twolevel.Preconditioner(A, tolerance=1e-10, **SPECTRAL)
        with ThreadPoolExecutor(4) as pool:
            self.assert_solves(A, np.transpose(list(pool.map(M.solve, block(A, 8).T))), block(A, 8))

    def assert_ends_well(self, program):
        start = "import os, sys, threading, time\nimport numpy as np\nfrom systems import grid\n"
        folder = os.path.dirname(os.path.abspath(__file__))
        done = subprocess.run(
            [sys.executable, "-B", "-Wignore::DeprecationWarning", "-c", start + textwrap.dedent(program)],
            cwd=folder, capture_output=True, text=True, timeout=100,
        )
        self.assertEqual((done.returncode, done.stderr), (0, ""))

    def test_exit_and_fork_during_a_solve(self):
        self.assert_ends_well("""
            import twolevel
            A = grid(60)
            M, under_way = twolevel.Preconditioner(A, method="spectral", threads=2), threading.Event()
            def work():
                with M._handle.held():
                    under_way.set()
                    while True:
                        M.refresh(A)
                        M.solve(np.ones((3600, 8)))
            threading.Thread(target=work, daemon=True).start()
            under_way.wait()
            if not os.fork():
                try:
                    M.solve(np.ones(3600))
                except twolevel.Error:
                    os._exit(not np.allclose(A @ twolevel.solve(A, np.ones(3600), threads=2), 1))
                os._exit(1)
            sys.exit(os.wait()[1] != 0)
        """)

    def test_import_after_a_fork_of_a_host_with_threads(self):
        self.assert_ends_well("""
            import ctypes, signal
            region = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None)
            ctypes.CDLL("libgomp.so.1").GOMP_parallel(region, None, 2, 0)
            if not os.fork():
                signal.alarm(60)
                import twolevel
                x = twolevel.solve(grid(), np.ones(576), subdomains=6, threads=2)
                os._exit(not np.allclose(grid() @ x, 1))
            sys.exit(os.wait()[1] != 0)
        """)

    def test_ctrl_c(self):
        """CG needs thousands of iterations here. Another thread, which needs the GIL, sends the signal."""
        A = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(50_000, 50_000))
        weak = {"method": "spectral", "subdomains": 5000, "overlap": 0, "coarse_space": "none", "enrich": 0}
        M = twolevel.Preconditioner(A, krylov="cg", threads=1, **weak)
        b, over = block(A, 16), threading.Event()
        clock = time.pthread_getcpuclockid(threading.get_ident())
        under_way = time.clock_gettime(clock) + 0.2

        def press():
            while not over.wait(0.01):
                if time.clock_gettime(clock) > under_way:
                    return os.kill(os.getpid(), signal.SIGINT)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        thread = threading.Thread(target=press)
        thread.start()
        try:
            with self.assertRaises(KeyboardInterrupt):
                M.solve(b, max_iterations=2**31 - 1)
        finally:
            over.set()
            thread.join()
        self.assertIn("interrupted", M._handle.message())
        M.solve(b, tolerance=1)
        self.assertTrue(M.converged)
        with self.assertRaises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)


if __name__ == "__main__":
    unittest.main()

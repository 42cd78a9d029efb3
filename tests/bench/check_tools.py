#!/usr/bin/env python3
"""What the benchmarks' figures rest on: the prepared systems, the choice of runs, the ratios and the scores.

usage: check_tools.py BENCH_PREPARE BENCH_SOLVE
"""
import itertools
import json
import math
import os
import random
import shutil
import statistics
import struct
import sys
import tempfile
import unittest
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from benchmarks import corpus, direct, driver, fields, growth, rejected
from benchmarks.compare import PATIENCE, Comparison, cut_too_soon, time_limit, wanted
from benchmarks.peers import DEBIAN_PETSC, HPDDM, MULTIGRID, MUMPS, OURS, Peers, Solver
from benchmarks.plot import plot
from benchmarks.problems import find_files, generated, prepare
from benchmarks.results import Results
from benchmarks.summary import leaders_row
from benchmarks.workshop import CutOff, Record, RunFailed, Workshop, execute

MPIEXEC = os.environ.get("TL_TEST_MPIEXEC", "mpiexec")
# Debian's PETSc is built on the default MPI.
HAVE_PETSC = DEBIAN_PETSC[False].exists() and shutil.which(MPIEXEC) == shutil.which("mpiexec")
Entries = dict[tuple[int, int], float]


class InFolder(unittest.TestCase):
    def setUp(self) -> None:
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)


@dataclass
class Prepared:
    """A file of system.h, read by code of the test's own."""

    description: Record
    part_start: list[int]
    entries: Entries
    b: list[float]
    modes: list[list[float]]

    def times(self, x: Sequence[float]) -> list[float]:
        y = [0.0] * len(x)
        for (i, j), value in self.entries.items():
            y[i] += value * x[j]
        return y


class WithSystems(InFolder):
    def market_file(self, name: str, entries: Mapping[tuple[int, int], complex]) -> Path:
        n = 1 + max(i for i, _ in entries)
        field = "complex" if any(value.imag for value in entries.values()) else "real"
        lines = [f"%%MatrixMarket matrix coordinate {field} general", f"{n} {n} {len(entries)}"]
        for (i, j), value in entries.items():
            lines.append(f"{i + 1} {j + 1} {value.real!r}" + (f" {value.imag!r}" if field != "real" else ""))
        (self.folder / name).write_text("\n".join(lines) + "\n")
        return self.folder / name

    def vector_file(self, name: str, vectors: Sequence[Sequence[float]]) -> Path:
        head = f"%%MatrixMarket matrix array real general\n{len(vectors[0])} {len(vectors)}\n"
        (self.folder / name).write_text(head + "".join(f"{x!r}\n" for v in vectors for x in v))
        return self.folder / name

    def prepared(self, source: object, parts: int, *flags: object) -> Prepared:
        target = self.folder / "system"
        description = json.loads(execute([sys.argv[1], source, parts, target, *flags]))
        with target.open("rb") as file:

            def take(count: int, code: str) -> list[Any]:
                return list(struct.unpack(f"={count}{code}", file.read(count * struct.calcsize(code))))

            _, n, count, _, modes, _, _ = take(7, "q")
            part_start, start = take(parts + 1, "q"), take(n + 1, "q")
            rows = [i for i in range(n) for _ in range(start[i], start[i + 1])]
            entries = dict(zip(zip(rows, take(count, "i")), take(count, "d")))
            return Prepared(
                description, part_start, entries, take(n, "d"), [take(n, "d") for _ in range(modes)]
            )


class Prepare(WithSystems):
    NODES = 40

    def ring(self, size: int) -> Entries:
        """A ring of shuffled nodes with full blocks. The diagonal, 1 + the row, tells where a row went."""
        chance = random.Random(size)
        order = chance.sample(range(self.NODES), self.NODES)
        pairs = [(order[k], order[k - step]) for k in range(self.NODES) for step in (0, 1)]
        blocks = [(a * size + i, b * size + j) for a, b in pairs for i in range(size) for j in range(size)]
        return {(i, j): 1.0 + i if i == j else chance.random() for i, j in blocks}

    def test_same_system_for_any_numbering(self) -> None:
        numberings: list[list[str]] = [[], ["--shuffle"], ["--shuffle", "--consecutive"]]
        for size, flags in itertools.product((1, 2, 3), numberings):
            n, entries = size * self.NODES, self.ring(size)
            source, modes = self.market_file("A.mtx", entries), self.vector_file("A.modes", [range(n)])
            serial, moved = self.prepared(source, 1), self.prepared(source, 2, "--modes", modes, *flags)
            old = [round(moved.entries[i, i]) - 1 for i in range(n)]
            self.assertEqual({(old[i], old[j]): value for (i, j), value in moved.entries.items()}, entries)
            self.assertEqual(list(moved.entries), sorted(moved.entries))
            self.assertEqual((moved.b, moved.modes), ([serial.b[i] for i in old], [old]))
            self.assertEqual((moved.description["node_size"], moved.description["symmetric"]), (size, False))
            border = moved.part_start[1]
            self.assertEqual(old[:border] != sorted(old[:border]), "--shuffle" in flags)
            cut = sum((i < border) != (j < border) for i, j in moved.entries)
            self.assertEqual(cut > 2 * size * size, "--consecutive" in flags)

    def test_b_is_white_noise_in_each_rows_units(self) -> None:
        system = self.prepared("reservoir7", 1, "--rows", 4096)
        noise = [b / math.sqrt(system.entries[i, i]) for i, b in enumerate(system.b)]
        self.assertAlmostEqual(statistics.mean(noise), 0, delta=0.05)
        self.assertAlmostEqual(statistics.stdev(noise), 1, delta=0.05)
        self.assertAlmostEqual(statistics.correlation(noise[1:], noise[:-1]), 0, delta=0.05)

    def test_other_right_hand_sides(self) -> None:
        source = self.market_file("A.mtx", {(i, i): -(10.0**i) for i in range(3)})
        own = self.vector_file("b.mtx", [[3, 1, 2]])
        self.assertEqual(self.prepared(source, 1, "--rhs", own).b, [3, 1, 2])
        product = self.prepared(source, 1, "--product")
        self.assertTrue(all(0 < b / product.entries[i, i] < 1 for i, b in enumerate(product.b)))
        self.assertEqual(
            [product.description[key] for key in ("symmetric", "may_be_definite")], [True, False]
        )


class Generators(WithSystems):
    def test_poisson_has_the_seven_point_stencil(self) -> None:
        side = 4
        system = self.prepared("poisson7", 1, "--rows", side**3)
        cells = list(enumerate(itertools.product(range(side), repeat=3)))
        stencil = {0.0: 6, 1.0: -1}
        distances = {(i, j): math.dist(p, q) for i, p in cells for j, q in cells}
        self.assertEqual(system.entries, {at: stencil[d] for at, d in distances.items() if d in stencil})

    def test_finite_volumes_conserve(self) -> None:
        """Only the cells at walls, or at five wells, lose anything."""
        side = 6
        for name, losing in (("graded7", side**3 - (side - 2) ** 3), ("reservoir7", 5 * side)):
            system = self.prepared(name, 1, "--rows", side**3)
            loss = [y / system.entries[i, i] for i, y in enumerate(system.times([1] * side**3))]
            self.assertEqual(sum(abs(y) > 1e-14 for y in loss), losing, name)
            self.assertGreater(min(loss), -1e-14)
            self.assertTrue(system.description["may_be_definite"])

    def test_rigid_motions_cost_energy_only_at_the_held_face(self) -> None:
        for name in ("elasticity3", "elasticity3_unstructured"):
            system = self.prepared(name, 1, "--rows", 3 * 4 * 5 * 5)
            self.assertEqual((len(system.modes), system.description["may_be_definite"]), (6, True))
            beside_face, largest = 3 * 5 * 5, max(system.entries.values())
            for mode in system.modes:
                forces = [abs(force) for force in system.times(mode)]
                self.assertLess(max(forces[beside_face:]), 1e-13 * largest)
                self.assertGreater(max(forces[:beside_face]), 1e-3)

    def test_unstructured_mesh_passes_the_patch_test(self) -> None:
        """The height u is harmonic, and its energy u^T A u is the cube's volume, if the elements conform."""
        side = 6
        layer = (side + 1) ** 2
        rotations = self.prepared("elasticity3_unstructured", 1, "--rows", 3 * side * layer).modes[3:]
        height = [side * value for value in rotations[1][::3]]
        system = self.prepared("unstructured", 1, "--rows", side * layer)
        flux = system.times(height)
        self.assertLess(max(abs(f) for f in flux[:-layer]), 1e-12)
        self.assertAlmostEqual(sum(u * f for u, f in zip(height, flux)), side**3)
        lengths = Counter(i for i, _ in system.entries)
        self.assertGreater(len(set(lengths.values())), 12)

    def test_coupled_systems_conserve(self) -> None:
        """A constant pressure pushes only at the open end, and a change of saturation only moves fluid."""
        side = 5
        stokes = self.prepared("stokes3", 1, "--rows", 4 * side**3)
        force = stokes.times([0, 0, 0, 1] * side**3)
        self.assertEqual(Counter(force), {0: 4 * side**3 - side**2, -1: side**2})
        self.assertEqual([stokes.description[key] for key in ("symmetric", "zero_diagonals")], [True, True])

        flow = self.prepared("two_phase", 1, "--rows", 2 * side**3).times([0, 1] * side**3)
        self.assertAlmostEqual(sum(flow[::2]), -sum(flow[1::2]))
        self.assertGreater(sum(flow[::2]), 0)


def cells(markdown: str) -> list[dict[str, str]]:
    """The rows of a text's only table, by the names of its columns."""
    header, _, *rows = (line[2:-2].split(" | ") for line in markdown.splitlines() if line.startswith("|"))
    return [dict(zip(header, row)) for row in rows]


class Programs(WithSystems):
    def setUp(self) -> None:
        super().setUp()
        self.shop = Workshop(Path(sys.argv[2]).resolve().parents[2], self.folder / "work", "")
        self.shop.built = {"tests/bench/bench_prepare", "tests/bench/bench_solve"}
        self.shop.mpiexec = MPIEXEC
        self.shop.cores = self.shop.cores[-1:]  # so that the ranks yield, as other tests run beside this one
        self.peers = Peers(self.shop, None, [])

    def test_residual_is_the_true_one(self) -> None:
        n = 300
        entries = {
            (i, j): 2.1 + 0.3j if i == j else -1 for i in range(n) for j in (i - 1, i, i + 1) if 0 <= j < n
        }
        system = prepare(self.shop, find_files([self.market_file("A.mtx", entries)], None)[0])
        self.assertEqual((system.complex, system.symmetric, system.may_be_definite), (True, True, False))
        unsolved, solved = driver.solve(self.shop, system, driver.SET_UP_ONLY), driver.solve(
            self.shop, system
        )
        self.assertEqual((unsolved["converged"], unsolved["residual"]), (False, 1))
        self.assertEqual((solved["converged"], solved["ranks"], solved["rows"]), (True, 2, n))
        self.assertTrue(0 < solved["residual"] <= 1.01e-8)

    def test_a_program_ends_itself_at_its_limit(self) -> None:
        system = prepare(self.shop, generated(self.shop, "poisson7", 8000))
        with self.assertRaises(CutOff):
            driver.solve(self.shop, system, limit=1e-5)

    def test_ranks_send_messages(self) -> None:
        one, three = cells(growth.more_ranks(self.shop, [generated(self.shop, "poisson7", 1000)], [1, 3]))
        self.assertEqual(
            (one["Ranks"], one["Growth"], one["Messages"], three["Ranks"]), ("1", "1.00", "0", "3")
        )
        self.assertNotEqual(three["Messages"], "0")

    @unittest.skipUnless(HAVE_PETSC, "needs Debian's PETSc")
    def test_peers_solve_the_same_systems(self) -> None:
        problem, results = generated(self.shop, "elasticity3", 1700).shuffled(), Results(self.folder / "raw")
        rivals = self.peers.settings(prepare(self.shop, problem), ["GAMG*CG", MUMPS])
        key = Comparison(self.shop, self.peers, results, 60, cutoff=1e4).run_problem(
            problem, rivals, 1, False
        )
        solved = [name for name, runs in results.problems[key].items() if runs.converged]
        self.assertEqual(solved, [OURS, "GAMG, modes, CG", "MUMPS LDLᵀ"])

        coupled = [generated(self.shop, name, 4000) for name in ("stokes3", "two_phase")]
        lines = cells(fields.fields(self.shop, coupled, ["*Stokes", "CPR*0"], 1))
        self.assertEqual([line["Peer"] for line in lines], ["field split for Stokes", "CPR on unknown 0"])

        # Both take the matrix's own b, which no x can meet.
        self.market_file("singular.mtx", {(i, j): 1 for i in range(2) for j in range(2)})
        self.vector_file("singular_b.mtx", [[1, -1]])
        contest = direct.Contest(self.shop, self.peers, rounds=1, limit=60, mumps_ranks=None)
        (row,) = cells(contest.report(find_files([self.folder], None), [1]))
        self.assertEqual((row["Matrix"], row["Passes"][:3]), ("singular", "no:"))


class Ranking(InFolder):
    def setUp(self) -> None:
        super().setUp()
        results = Results(self.folder / "raw")
        # Solver, family, invocation, set-up, solve, memory, converged.
        for solver, family, invocation, setup, solve, peak, converged in [
            (OURS, OURS, 1, 90, 9, 900, True),
            (OURS, OURS, 2, 1, 0.5, 300, True),
            (OURS, OURS, 2, 1.5, 0.5, 300, True),
            (OURS, OURS, 2, 7, 0.5, 300, True),
            ("quick <but> wrong", MULTIGRID, 1, 0.1, 0.1, 1, False),
            ("a & b", MULTIGRID, 1, 3, 2, 200, True),
            (MUMPS, MUMPS, 1, 3.5, 0.5, 1200, True),
            (HPDDM, HPDDM, 1, 50, 10, 5000, True),
        ]:
            record: Record = dict(problem="p<", rows=9, solver=solver, family=family, invocation=invocation)
            record.update(setup_seconds=setup, solve_seconds=solve, total_seconds=setup + solve)
            results.add(dict(record, peak_mib=peak, converged=converged, iterations=5, method="direct"))
        for solver, limit in (("cut soon", 3), ("cut late", 8)):
            record = dict(problem="p<", rows=9, solver=solver, family=MULTIGRID, invocation=1)
            results.add(dict(record, converged=False, cut_off_after=limit))
        self.problems = Results(results.path).problems
        self.known = self.problems["p<", 9]

    def test_ratios_use_the_median_of_the_last_invocation(self) -> None:
        ours, peer = ["direct", "2.00", "5", "300"], [MUMPS, "4.00", "5", "1,200"]
        self.assertEqual(leaders_row(list(self.known.values())), [*ours, *peer, "0.50", "0.25"])

    def test_the_fastest_peer_sets_the_others_limit(self) -> None:
        def limits(known: dict[str, Any]) -> list[float]:
            return [
                time_limit(Solver("", family), known, 15, cutoff=2) for family in (MULTIGRID, MUMPS, OURS)
            ]

        self.assertEqual(limits({}), [15, 15 * PATIENCE, 15 * PATIENCE])
        self.assertEqual(limits(self.known), [8, 8, 15 * PATIENCE])

    def test_a_peer_that_had_less_time_than_the_winner_runs_again(self) -> None:
        again = [
            name for name, runs in self.known.items() if cut_too_soon(Solver(name, runs.family), self.known)
        ]
        self.assertEqual(again, ["cut soon"])

    def test_only_close_peers_run_again(self) -> None:
        again = [name for name, runs in self.known.items() if wanted(Solver(name, runs.family), self.known)]
        self.assertEqual(again, [OURS, "a & b", MUMPS])
        self.assertTrue(wanted(Solver("new", MULTIGRID), self.known))

    def test_names_stay_text_in_the_plot(self) -> None:
        texts = [element.text for element in ElementTree.fromstring(plot(self.problems))]
        self.assertLessEqual({"a & b", "p<, 9 rows"}, set(texts))


class Rules(unittest.TestCase):
    def test_direct_solve_in_disguise_does_not_count(self) -> None:
        good = dict(
            converged=True, residual=None, rows=900, subdomains=17, largest_subdomain=600, coarse_size=300
        )
        self.assertIsNone(corpus.shortcoming(good, 16))
        for name, value in dict(
            converged=False, subdomains=2, largest_subdomain=601, coarse_size=301
        ).items():
            self.assertIsNotNone(corpus.shortcoming({**good, name: value}, 16), name)

    def test_as_good_as_a_direct_solver(self) -> None:
        def run(seconds: float, residual: float | None) -> Record:
            return dict(
                total_seconds=seconds, residual=residual, converged=bool(residual and residual <= 1e-8)
            )

        for ours, mumps, verdict in [
            (run(3.05, 1e-8), run(1, 1e-15), None),
            (run(3.15, 1e-8), run(1, 1e-15), "slow"),
            (run(1, 1e-6), run(1, 1e-5), None),
            (run(1, 1e-6), run(1, 1e-7), "inaccurate"),
            (run(1, 0.5), run(1, 0.9), "inaccurate"),
            (run(1, None), run(1, None), "inaccurate"),
            (run(90, 1e-9), dict(failure="no memory"), None),
            (dict(failure="over 5 s"), run(1, 1e-15), "over 5 s"),
        ]:
            self.assertEqual(direct.shortcoming(ours, mumps), verdict, (ours, mumps))

    def test_a_warning_excuses_a_poor_prediction(self) -> None:
        weak = dict(predicted_iterations=10, iterations=21, warning="")
        runs: list[Record] = [weak, dict(weak, iterations=20), dict(weak, warning="slow"), dict(failure="")]
        self.assertEqual([direct.silently_weak(run) for run in runs], [True, False, False, False])

    def test_rejected_tries_are_set_against_the_rest(self) -> None:
        run = dict(rows=9, method="spectral", setup_seconds=2.5, rejected_seconds=0.5)
        self.assertEqual(rejected.cost_row(run)[2:], ["0.50", "2.00", "0.25"])

    def test_time_limit_ends_a_run(self) -> None:
        with self.assertRaisesRegex(RunFailed, "over"):
            execute(["sleep", 60], limit=0.05)


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])

#!/usr/bin/env python3
"""What the benchmarks' figures rest on: the prepared system, the choice of runs, the ratios and the score.

usage: check_tools.py BENCH_PREPARE
"""
import json
import random
import struct
import sys
import tempfile
import unittest
from pathlib import Path
from xml.etree import ElementTree

from benchmarks.compare import wanted
from benchmarks.corpus import shortcoming
from benchmarks.peers import HPDDM, MULTIGRID, MUMPS, OURS, Solver
from benchmarks.plot import plot
from benchmarks.results import Results
from benchmarks.summary import ratios_row
from benchmarks.workshop import Record, RunFailed, execute

Entries = dict[tuple[int, int], float]


class InFolder(unittest.TestCase):
    def setUp(self) -> None:
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)


class Prepare(InFolder):
    NODES = 40

    def ring(self, size: int) -> Entries:
        """A ring of shuffled nodes with full blocks. The diagonal, 1 + the row, tells where a row went."""
        chance = random.Random(size)
        order = chance.sample(range(self.NODES), self.NODES)
        pairs = [(order[k], order[k - step]) for k in range(self.NODES) for step in (0, 1)]
        blocks = [(a * size + i, b * size + j) for a, b in pairs for i in range(size) for j in range(size)]
        return {(i, j): 1.0 + i if i == j else chance.random() for i, j in blocks}

    def prepared(self, entries: Entries, n: int, parts: int) -> tuple[Record, Entries, list[float]]:
        source, target = self.folder / "in.mtx", self.folder / "out"
        lines = "".join(f"{i + 1} {j + 1} {value!r}\n" for (i, j), value in entries.items())
        source.write_text(f"%%MatrixMarket matrix coordinate real general\n{n} {n} {len(entries)}\n{lines}")
        description = json.loads(execute([sys.argv[1], source, parts, target]))
        count = len(entries)
        data = struct.unpack(f">{4 + n + count}i{count}d2i{n}d", target.read_bytes())
        rows = [i for i, length in enumerate(data[4:][:n]) for _ in range(length)]
        start, middle = 4 + n, 4 + n + count
        columns, values = data[start:middle], data[middle:][:count]
        return description, dict(zip(zip(rows, columns), values)), list(data[-n:])

    def test_same_system_for_any_partition(self) -> None:
        for size in (1, 2, 3):
            n, entries = size * self.NODES, self.ring(size)
            _, _, serial_b = self.prepared(entries, n, 1)
            description, moved, b = self.prepared(entries, n, 2)
            old = [round(moved[i, i]) - 1 for i in range(n)]
            self.assertEqual({(old[i], old[j]): value for (i, j), value in moved.items()}, entries)
            self.assertEqual(list(moved), sorted(moved))
            self.assertEqual(b, [serial_b[i] for i in old])
            self.assertEqual((description["node_size"], sum(description["rank_rows"])), (size, n))
            border = description["rank_rows"][0]
            self.assertEqual(sum((i < border) != (j < border) for i, j in moved), 2 * size * size)


class Comparison(InFolder):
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
            results.add(dict(record, peak_bytes=peak, converged=converged, iterations=5))
        self.problems = Results(results.path).problems
        self.known = self.problems["p<", 9]

    def test_ratios_use_the_median_of_the_last_invocation(self) -> None:
        self.assertEqual(
            ratios_row(list(self.known.values())), [MUMPS, "0.50", "0.25", "1.50", "0.25", "30.0"]
        )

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
        self.assertIsNone(shortcoming(good, 16))
        for name, value in dict(
            converged=False, subdomains=2, largest_subdomain=601, coarse_size=301
        ).items():
            self.assertIsNotNone(shortcoming({**good, name: value}, 16), name)

    def test_time_limit_ends_a_run(self) -> None:
        with self.assertRaisesRegex(RunFailed, "over"):
            execute(["sleep", 60], limit=0.05)


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])

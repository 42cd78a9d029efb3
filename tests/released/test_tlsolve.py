"""The released flags and exit codes of tlsolve, and the keys and types of the reports that it wrote."""
import itertools
import json
import os
import struct
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from typing import Any

PROGRAM = os.path.abspath(sys.argv.pop(1))  # the rest is for unittest
HERE = Path(__file__).parent
SIDE = 12
ROWS = SIDE * SIDE
PETSC_VECTOR = 1211214

# The file in reports_N/ that release N wrote with these flags, and on how many ranks.
RECORDED = {
    "default": (1, ""),
    "ranks": (2, "--rhs b.mtx"),
    "bound": (
        2,
        "--preset cg --krylov cg --coarse-space splitting --lumping absolute --subdomains 4 "
        "--correction additive --threshold 0.3 --max-vectors 1000 --eigen-tolerance 0",
    ),
}
# They describe the problem, so their values hold too.
FIXED_KEYS = ("converged", "matrix", "rhs", "scalar", "rows", "nonzeros", "ranks")


def laplacian() -> list[tuple[int, int, int]]:
    return [
        (i * SIDE + j, (i + di) * SIDE + j + dj, 4 if di == dj else -1)
        for i in range(SIDE)
        for j in range(SIDE)
        for di, dj in [(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)]
        if 0 <= i + di < SIDE and 0 <= j + dj < SIDE
    ]


def json_type(value: object) -> object:
    return float if type(value) is int else type(value)


class Released(unittest.TestCase):
    def setUp(self) -> None:
        """Writes A, and b = A * ones in two forms."""
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name)
        entries = laplacian()
        b = [sum(value for i, _, value in entries if i == row) for row in range(ROWS)]
        (self.folder / "a.mtx").write_text(
            f"%%MatrixMarket matrix coordinate real general\n{ROWS} {ROWS} {len(entries)}\n"
            + "".join(f"{i + 1} {j + 1} {value}\n" for i, j, value in entries)
        )
        (self.folder / "b.mtx").write_text(
            f"%%MatrixMarket matrix array real general\n{ROWS} 1\n" + "".join(f"{value}\n" for value in b)
        )
        (self.folder / "b.petsc").write_bytes(struct.pack(f">2i{ROWS}d", PETSC_VECTOR, ROWS, *b))

    def tlsolve(self, words: str, ranks: int = 1, status: int = 0, stdin: str = "") -> str:
        launcher = [os.environ["TL_TEST_MPIEXEC"], "-n", str(ranks)] if ranks > 1 else []
        command = launcher + [PROGRAM] + words.split()
        done = subprocess.run(
            command, cwd=self.folder, input=stdin, capture_output=True, text=True, timeout=200
        )
        self.assertEqual(done.returncode, status, done.stderr)
        return done.stdout

    def assert_same_types(self, found: Any, recorded: Any, place: str) -> None:
        self.assertIs(json_type(found), json_type(recorded), place)
        if isinstance(recorded, dict):
            for key, value in recorded.items():
                self.assertIn(key, found, place)
                self.assert_same_types(found[key], value, f"{place}.{key}")
        if isinstance(recorded, list):
            self.assertTrue(found, place)
            for item in found:
                self.assert_same_types(item, recorded[0], place + "[]")

    def test_reports(self) -> None:
        reports = {
            name: json.loads(self.tlsolve(f"a.mtx --report - {flags}", ranks))
            for name, (ranks, flags) in RECORDED.items()
        }
        for release, (name, found) in itertools.product((1, 2), reports.items()):
            with self.subTest(name, release=release):
                recorded = json.loads((HERE / f"reports_{release}" / f"{name}.json").read_text())
                self.assert_same_types(found, recorded, name)
                for key in FIXED_KEYS:
                    self.assertEqual(found[key], recorded[key], key)
                self.assertEqual(len(found["peak_bytes"]), found["ranks"])
                self.assertEqual(len(found["vectors"]), found["subdomains"])
                self.assertEqual(len(found["solves"][0]["history"]), found["iterations"] + 1)

    def test_own_flags(self) -> None:
        for rhs in ("b.mtx", "b.petsc --petsc-scalar real", "b.petsc --petsc_scalar=auto"):
            self.tlsolve(f"--rhs {rhs} --output x.mtx --report r.json --plot p.svg -- a.mtx")
            banner, sizes, *x = (self.folder / "x.mtx").read_text().splitlines()
            self.assertEqual((banner, sizes), ("%%MatrixMarket matrix array real general", f"{ROWS} 1"))
            self.assertLess(max(abs(float(value) - 1) for value in x), 1e-6)
        self.assertIs(json.loads((self.folder / "r.json").read_text())["converged"], True)
        self.assertIn("</svg>", (self.folder / "p.svg").read_text())
        self.assertIn("converged in", self.tlsolve("-", stdin=(self.folder / "a.mtx").read_text()))
        self.assertRegex(self.tlsolve("--version"), r"^tlsolve \d+\.\d+")
        self.assertEqual(self.tlsolve("-h"), self.tlsolve("--help"))

    def test_every_option_is_a_flag(self) -> None:
        stored = json.loads((HERE / "reports_2" / "bound.json").read_text())["options"].split()
        stored += ["max_memory=1G", "repartition=off", "reuse=layout", "coarse_solver=frontal"]
        flags = " ".join("--" + option.replace("_", "-").replace("=", " ") for option in stored)
        found = json.loads(self.tlsolve(f"a.mtx --report - {flags}", ranks=2))
        self.assertEqual((found["converged"], found["subdomains"]), (True, 4))

    def test_exit_status(self) -> None:
        self.tlsolve("a.mtx --subdomains 9 --coarse-space none --max-iterations 1", status=1)
        self.tlsolve("a.mtx --rhs b.petsc --petsc-scalar complex", status=2)


if __name__ == "__main__":
    unittest.main()

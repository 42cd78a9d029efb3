"""Runs tlsolve in a scratch folder, and checks its solutions with none of its code."""
import gzip
import json
import math
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from typing import Any

Entries = list[tuple[int, int, complex]]
Vector = list[complex]
PROGRAM = os.path.abspath(sys.argv.pop(1))  # the rest is for unittest


def command(ranks: int) -> list[str]:
    launcher = [os.environ["TL_TEST_MPIEXEC"], "-n", str(ranks)]
    return (launcher if ranks > 1 else []) + [PROGRAM]


def data_lines(path: Path) -> list[list[str]]:
    data = path.read_bytes()
    text = (gzip.decompress(data) if path.suffix == ".gz" else data).decode()
    return [line.split() for line in text.splitlines()]


def number(words: list[str]) -> complex:
    return complex(*map(float, words))


def read_entries(path: Path) -> Entries:
    """A tidy Matrix Market coordinate file, general or symmetric."""
    banner, *rest = data_lines(path)
    rows = [words for words in rest if words and words[0][0] != "%"][1:]
    entries = [(int(w[0]) - 1, int(w[1]) - 1, number(w[2:])) for w in rows]
    if banner[-1] == "symmetric":
        entries += [(j, i, a) for i, j, a in entries if i != j]
    return entries


def read_vectors(path: Path) -> list[Vector]:
    _, sizes, *rest = data_lines(path)
    rows, count = map(int, sizes)
    assert len(rest) == rows * count
    return [[number(rest[k * rows + i]) for i in range(rows)] for k in range(count)]


def market_text(form: str, sizes: str, lines: list[tuple[str, complex]]) -> str:
    is_complex = any(value.imag for _, value in lines)
    field = "complex" if is_complex else "real"
    body = "".join(
        f"{start}{value.real!r}" + (f" {value.imag!r}\n" if is_complex else "\n") for start, value in lines
    )
    return f"%%MatrixMarket matrix {form} {field} general\n{sizes}\n{body}"


def multiply(entries: Entries, x: Vector) -> Vector:
    y = [0j] * len(x)
    for i, j, value in entries:
        y[i] += value * x[j]
    return y


def distance(x: Vector, reference: Vector) -> float:
    """Relative, in the 2-norm."""
    gap = sum(abs(a - b) ** 2 for a, b in zip(x, reference, strict=True))
    return math.sqrt(gap / sum(abs(b) ** 2 for b in reference))


def hypre_parts(name: str, entries: Entries, ends: list[int], base: int = 0) -> dict[str, bytes]:
    """The IJ files of a real matrix whose parts end before these rows."""
    return {
        f"{name}.{part:05}": (
            f"{first + base} {end - 1 + base} {first + base} {end - 1 + base}\n"
            + "".join(f"{i + base} {j + base} {a:.14e}\n" for i, j, a in entries if first <= i < end)
        ).encode()
        for part, (first, end) in enumerate(zip([0] + ends, ends))
    }


def no_constant(name: str) -> None:
    raise ValueError(f"{name} is not JSON")


class ProgramTest(unittest.TestCase):
    def setUp(self) -> None:
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name)

    def write_matrix(self, name: str, entries: Entries) -> None:
        n = 1 + max(max(i, j) for i, j, _ in entries)
        lines = [(f"{i + 1} {j + 1} ", value) for i, j, value in entries]
        text = market_text("coordinate", f"{n} {n} {len(entries)}", lines)
        (self.folder / name).write_text(text)

    def write_vectors(self, name: str, vectors: list[Vector]) -> None:
        lines = [("", value) for vector in vectors for value in vector]
        text = market_text("array", f"{len(vectors[0])} {len(vectors)}", lines)
        (self.folder / name).write_text(text)

    def tlsolve(self, *words: str, ranks: int = 1, status: int = 0, stdin: bytes = b"") -> tuple[str, str]:
        """Returns standard output, and the one message if there is any."""
        done = subprocess.run(
            command(ranks) + list(words), cwd=self.folder, input=stdin, capture_output=True, timeout=200
        )
        errors = done.stderr.decode().splitlines()
        self.assertEqual(done.returncode, status, errors)
        if ranks > 1:  # the launcher adds its own words to a failure
            errors = [line for line in errors if line.startswith("tlsolve: ")]
        self.assertIn(len(errors), [1] if status else [0, 1], errors)
        self.assertEqual(list(self.folder.glob(".tlsolve-*")), [])
        return done.stdout.decode(), "".join(errors)

    def write_files(self, files: dict[str, bytes]) -> None:
        for name, data in files.items():
            (self.folder / name).write_bytes(data)

    def assert_solves(self, x: Vector, *words: str, ranks: int = 1, stdin: bytes = b"") -> str:
        """Returns the warnings."""
        _, message = self.tlsolve(*words, "--output", "x.mtx", ranks=ranks, stdin=stdin)
        self.assertLess(distance(self.solution()[0], x), 1e-6)
        return message

    def assert_refused(self, expected: str, *words: str, stdin: bytes = b"") -> None:
        self.assertIn(expected, self.tlsolve(*words, status=2, stdin=stdin)[1])

    def solution(self) -> list[Vector]:
        return read_vectors(self.folder / "x.mtx")

    def report(self) -> Any:
        text = (self.folder / "r.json").read_text(encoding="utf-8")
        return json.loads(text, parse_constant=no_constant)

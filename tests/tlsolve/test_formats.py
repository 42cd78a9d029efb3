"""Systems as hypre and PETSc save them."""
import math
import random
import struct
import unittest
from fractions import Fraction

from harness import Entries, ProgramTest, Vector, hypre_parts, multiply

SIDE = 6
ROWS = SIDE * SIDE
X: Vector = [1 + i % 5 for i in range(ROWS)]


def stencil(centre: complex = 4, east: complex = -1, west: complex = -1, scale: complex = 1) -> Entries:
    return sorted(
        (i * SIDE + j, (i + di) * SIDE + j + dj, scale * value)
        for i in range(SIDE)
        for j in range(SIDE)
        for di, dj, value in [(0, 0, centre), (1, 0, -1), (-1, 0, -1), (0, 1, east), (0, -1, west)]
        if 0 <= i + di < SIDE and 0 <= j + dj < SIDE
    )


class Hypre(ProgramTest):
    A = stencil(east=-0.5)
    B = [value.real for value in multiply(A, X)]
    ENDS = [10, 10, 25, ROWS]
    RANGES = list(enumerate(zip([0] + ENDS, ENDS)))

    def write_system(self, base: int = 0, with_length: bool = False) -> None:
        self.write_files(hypre_parts("A", self.A, self.ENDS, base))
        for part, (first, end) in self.RANGES:
            header = f"{ROWS} \n{first + base} {end + base} \n" if with_length else f"{first} {end - 1}\n"
            lines = "".join(f"{i + base} {self.B[i]:.14e}\n" for i in range(first, end))
            (self.folder / f"b.{part:05}").write_text(header + lines)

    def test_all_parts_are_read_whichever_is_named(self) -> None:
        self.write_system()
        self.assertEqual(self.assert_solves(X, "A.00000", "--rhs", "b.00000"), "")
        self.assert_solves(X, "A", "--rhs", "b", ranks=3)
        self.write_system(base=1, with_length=True)
        self.assert_solves(X, "A.00002", "--rhs", "b.00001")

    def test_binary_parts(self) -> None:
        for index, real in ["id", "qf"]:
            for part, (first, end) in self.RANGES:
                mine = [entry for entry in self.A if first <= entry[0] < end]
                n, sizes = len(mine), (struct.calcsize(index), struct.calcsize(real))
                header = (1, *sizes, ROWS, ROWS, len(self.A), n, first, end - 1, first, end - 1)
                numbers = [entry[k] for k in range(3) for entry in mine]
                matrix = struct.pack(f"<11q{2 * n}{index}{n}{real}", *header, *numbers)
                header = (1, sizes[1], first, end, ROWS, end - first, 1, 0)
                vector = struct.pack(f"<8q{end - first}{real}", *header, *self.B[first:end])
                self.write_files({f"A.{part:05}.bin": matrix, f"b.{part:05}.bin": vector})
            self.assert_solves(X, "A", "--rhs", "b.00000.bin")
        self.write_files({"A.00003.bin": matrix[:-1]})
        self.assert_refused("A.00003.bin: byte", "A")

    def test_a_bare_column_is_no_part(self) -> None:
        self.write_system()
        (self.folder / "step.00007").write_text("".join(f"{value}\n" for value in [ROWS] + self.B))
        self.assert_solves(X, "A", "--rhs", "step.00007")

    def test_missing_stale_and_cut_parts(self) -> None:
        for name, data, expected in [
            ("A.00003", None, "the part A.00003 is missing"),
            ("A.00000", None, "the part A.00000 is missing"),
            ("b.00003", None, "has 25 rows, but the matrix has 36"),
            ("A.00003", b"25 35 25 35\n25 25 1\n", "A.*****: row 27 of 36 is empty"),
            ("A.00001", b"10 9 10 9\n3 3 1\n", "A.00001: line 2: the row index 3"),
            ("b.00002", b"10 24\n10 1\n", "b.00002: line 2: the part has 1 values"),
            ("A.00004", b"30 35 30 35\n", "A.00004: line 1: the part starts at index 30"),
        ]:
            with self.subTest(expected):
                self.write_system()
                self.write_files({name: data}) if data else (self.folder / name).unlink()
                self.assert_refused(expected, "A.00002", "--rhs", "b")


def quadruple(value: Fraction) -> bytes:
    """IEEE's 128 bits, big-endian, rounded toward zero."""
    if not value:
        return bytes(16)
    exponent = math.frexp(value)[1] - 1
    mantissa = int((abs(value) / Fraction(2) ** exponent - 1) * 2**112)
    return ((value < 0) << 127 | (exponent + 16383) << 112 | mantissa).to_bytes(16, "big")


class Petsc(ProgramTest):
    def write(self, stored: Entries, b: Vector, real: str = "d", is_complex: bool = False) -> None:
        def values(numbers: Vector) -> bytes:
            parts = [part for z in numbers for part in (z.real, z.imag)[: 1 + is_complex]]
            return struct.pack(f">{len(parts)}{real}", *parts)

        lengths = [sum(i == row for i, _, _ in stored) for row in range(len(b))]
        integers = [1211216, len(b), len(b), len(stored), *lengths, *(j for _, j, _ in stored)]
        matrix = struct.pack(f">{len(integers)}i", *integers) + values([a for _, _, a in stored])
        self.write_files({"a": matrix + struct.pack(">2i", 1211214, len(b)) + values(b)})

    def test_half_of_entries_or_of_blocks(self) -> None:
        for A, block, half, ranks in [
            (stencil(), 1, "symmetric", 1),
            (stencil(), 1, "symmetric", 3),
            (stencil(), 3, "symmetric", 3),
            (stencil(east=-1j, west=-1j), 1, "symmetric", 1),
            (stencil(east=-1j, west=1j), 2, "hermitian", 1),
        ]:
            with self.subTest(block=block, half=half, ranks=ranks):
                upper = [(i, j, a) for i, j, a in A if i // block <= j // block]
                self.write(upper, multiply(A, X), is_complex=any(a.imag for _, _, a in A))
                _, warning = self.tlsolve("a", ranks=ranks)
                self.assertEqual(warning.count("--half symmetric or --half hermitian"), 1)
                self.assertNotIn("TL_", warning)
                self.assertEqual(self.assert_solves(X, "a", "--half", half, ranks=ranks), "")

    def test_half_with_an_empty_last_row(self) -> None:
        self.write([(0, 0, 2), (0, 1, 1)], [4, 1])
        self.assert_refused("--half", "a")
        self.assert_solves([1, 2], "a", "--half=symmetric")

    def test_half_that_the_file_contradicts(self) -> None:
        self.write(stencil(east=-0.5), X)
        self.assert_refused("both (2, 1) and (1, 2) are given, and disagree", "a", "--half=symmetric")
        banner = "%%MatrixMarket matrix coordinate real {}\n2 2 1\n2 1 1\n"
        skew, symmetric = (banner.format(kind).encode() for kind in ("skew-symmetric", "symmetric"))
        self.assert_refused("another symmetry", "-", "--half=symmetric", stdin=skew)
        self.tlsolve("-", "--half=symmetric", stdin=symmetric)

    def test_single_precision_is_never_taken_for_double(self) -> None:
        numbers = random.Random(1)
        noisy = [(i, j, a * complex(1 + numbers.random() / 9, numbers.random() / 9)) for i, j, a in stencil()]
        shifted = [stencil(centre) for centre in (4, 4 + 0.5j, 4.3 + 0.1j)]
        for k, A in enumerate([*shifted, noisy, stencil(scale=1j), stencil(scale=1e5 / 3)]):
            with self.subTest(k):
                self.write(A, multiply(A, X), "f", is_complex=True)
                self.assert_refused("--petsc-scalar single-complex", "a")
                self.assert_solves(X, "a", "--petsc-scalar", "single-complex")
        self.write(stencil(), multiply(stencil(), X), "f")
        self.assert_refused("--petsc-scalar", "a")
        self.assert_solves(X, "a", "--petsc-scalar", "single")

    def test_quadruple_precision_is_never_taken_for_complex(self) -> None:
        A, numbers = stencil(), random.Random(3)
        self.write(A, X)
        pattern = (self.folder / "a").read_bytes()[: 4 * (4 + ROWS + len(A))]
        for k, scale in enumerate([1, 1000, Fraction(1, 8), Fraction(10**9, 7), None]):
            with self.subTest(k):
                values = [Fraction(a) * (scale or Fraction(1 + numbers.random() / 9)) for _, _, a in A]
                self.write_files({"a": pattern + b"".join(map(quadruple, values))})
                self.assert_refused("quadruple precision", "a")

    def test_real_values_of_a_complex_build_need_no_flag(self) -> None:
        for A in [stencil(), stencil(4.5), stencil(100), stencil(4.1, scale=1 / 3), stencil(4 + 1e-20j)]:
            self.write(A, multiply(A, X), is_complex=True)
            self.assert_solves(X, "a")

    def test_double_precision_needs_no_flag(self) -> None:
        numbers = random.Random(2)
        noisy = [(i, j, a * (1 + numbers.random() / 9)) for i, j, a in stencil()]
        widened = [(i, j, struct.unpack("f", struct.pack("f", a))[0]) for i, j, a in noisy]
        scaled = [stencil(4.1, scale=scale) for scale in (128, 1 / 3, 1e-12, 2.1e11)]
        for k, A in enumerate([stencil(), stencil(scale=4096), stencil(1024), noisy, widened, *scaled]):
            with self.subTest(k):
                self.write(A, multiply(A, X))
                self.assert_solves(X, "a")


if __name__ == "__main__":
    unittest.main()

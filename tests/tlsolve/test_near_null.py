"""--near-null, --coordinates and --fields, on a truss whose nodes are shuffled."""
import itertools
import math
import random
import struct
import unittest

from harness import Entries, ProgramTest, Vector, distance, multiply

Point = tuple[int, ...]
PETSC_VECTOR = 1211214
OUTPUTS = ("--output", "x.mtx", "--report", "r.json")
# These keep nothing but the near-null space, and give M A v = v on it. So a solution in that space is
# found at once, but only if each rank has got the entries of its own rows.
ONLY_NEAR_NULL = (
    "--subdomains 6 --coarse-space harmonic --threshold 1e6 --enrich 0 --correction woodbury --storage double"
).split()


def lattice(*sides: int) -> list[Point]:
    points = list(itertools.product(*map(range, sides)))
    random.Random(1).shuffle(points)
    return points


def truss(points: list[Point], damping: complex = 0) -> Entries:
    """Bars join each node to all that are next to it, and springs hold the nodes at x = 0."""
    size = len(points[0])
    number = {point: k for k, point in enumerate(points)}
    sums: dict[tuple[int, int], complex] = {}
    for point, k in number.items():
        for a in range(size):
            sums[size * k + a, size * k + a] = damping + (point[0] == 0)
    for (point, k), step in itertools.product(number.items(), itertools.product((-1, 0, 1), repeat=size)):
        other = number.get(tuple(p + s for p, s in zip(point, step)), k)
        for a, b in itertools.product(range(size), repeat=2):
            if other != k and step[a] and step[b]:
                stiffness = step[a] * step[b] / math.hypot(*step) ** 3
                for node, value in ((k, stiffness), (other, -stiffness)):
                    place = size * k + a, size * node + b
                    sums[place] = sums.get(place, 0) + value
    return [(i, j, value) for (i, j), value in sums.items()]


def coordinates(points: list[Point]) -> list[Vector]:
    return [list(axis) for axis in zip(*points)]


def rigid_body_modes(points: list[Point]) -> list[Vector]:
    """The translations, then the rotations."""
    axes = range(len(points[0]))
    modes: list[Vector] = [[float(a == along) for _ in points for a in axes] for along in axes]
    for i, j in itertools.combinations(axes, 2):
        modes.append([{i: -point[j], j: point[i]}.get(a, 0) for point in points for a in axes])
    return modes


class OnTruss(ProgramTest):
    def write_truss(self, points: list[Point], damping: complex = 0) -> None:
        self.matrix = truss(points, damping)
        self.write_matrix("a.mtx", self.matrix)
        self.write_vectors("xyz.mtx", coordinates(points))
        self.write_vectors("modes.mtx", rigid_body_modes(points))

    def iterations(self, x: Vector, *words: str, ranks: int = 1) -> int:
        """Of a solve whose solution is x."""
        self.write_vectors("b.mtx", [multiply(self.matrix, x)])
        self.tlsolve("a.mtx", "--rhs", "b.mtx", *words, *OUTPUTS, ranks=ranks)
        self.assertLess(distance(self.solution()[0], x), 1e-4)
        return int(self.report()["iterations"])


class Solving(OnTruss):
    def test_hypres_modes_in_a_file_each(self) -> None:
        """Their ranges end one past the last row."""
        points = lattice(16, 8)
        self.write_truss(points)
        modes, half = rigid_body_modes(points), len(points)
        for (k, mode), part in itertools.product(enumerate(modes), range(2)):
            rows = range(part * half, (part + 1) * half)
            lines = [f"{rows.start} {rows.stop}\n"] + [f"{i} {mode[i]:e}\n" for i in rows]
            (self.folder / f"rbms.{k}.{part:05}").write_text("".join(lines))
        x = [a + 2 * b + 3 * c for a, b, c in zip(*modes)]
        every_part = sorted(path.name for path in self.folder.glob("rbms.*"))
        for words in (["--near-null", *every_part], [f"--near-null=rbms.{k}" for k in range(3)]):
            self.assertLessEqual(self.iterations(x, *words, *ONLY_NEAR_NULL), 1)
        self.assertGreater(self.iterations(x, "--near-null", "rbms.0", "rbms.1", *ONLY_NEAR_NULL), 1)

    def test_vectors_reach_their_rows(self) -> None:
        points, numbers = lattice(16, 8), random.Random(2)
        for damping, unit, ranks in [(0, 1, 1), (0, 1, 3), (0.01j, 1, 3), (0.01j, 1j, 2)]:
            with self.subTest(damping=damping, unit=unit, ranks=ranks):
                self.write_truss(points, damping)
                u, v = ([numbers.random() + unit * numbers.random() for _ in points * 2] for _ in range(2))
                self.write_vectors("v.mtx", [u, v])
                x = [a - 2 * b for a, b in zip(u, v)]
                self.assertEqual(self.iterations(x, "--near-null", "v.mtx", *ONLY_NEAR_NULL, ranks=ranks), 1)
        self.assertGreater(self.iterations(x, *ONLY_NEAR_NULL), 5)

    def test_coordinates_reach_their_nodes(self) -> None:
        for sides, ranks in [((16, 8), 1), ((16, 8), 3), ((9, 4, 3), 3)]:
            with self.subTest(sides=sides, ranks=ranks):
                self.write_truss(lattice(*sides))
                turn = [sum(parts) for parts in zip(*rigid_body_modes(lattice(*sides)))]
                words = ["--coordinates", "xyz.mtx", *ONLY_NEAR_NULL]
                self.assertEqual(self.iterations(turn, *words, ranks=ranks), 1)
                self.assertEqual(self.report()["block_size"], len(sides))
        self.assertGreater(self.iterations(turn, *ONLY_NEAR_NULL), 5)

    def test_coordinates_in_other_forms(self) -> None:
        points = lattice(16, 8)
        self.write_truss(points)
        turn = rigid_body_modes(points)[-1]
        entries = [f"{k + 1} {a + 1} {p[a]}\n" for k, p in enumerate(points) for a in (0, 1) if p[a]]
        banner = f"%%MatrixMarket matrix coordinate integer general\n{len(points)} 2 {len(entries)}\n"
        (self.folder / "sparse.mtx").write_text(banner + "".join(entries))
        for name, width in (("real.petsc", 1), ("complex.petsc", 2)):
            with (self.folder / name).open("wb") as file:
                for axis in zip(*points):
                    values = [part for value in axis for part in (value, 0)[:width]]
                    file.write(struct.pack(f">2i{len(values)}d", PETSC_VECTOR, len(axis), *values))
        for name in ("sparse.mtx", "real.petsc", "complex.petsc"):
            with self.subTest(name):
                self.assertEqual(self.iterations(turn, "--coordinates", name, *ONLY_NEAR_NULL), 1)

    def test_rotations_help_aggregation(self) -> None:
        points, numbers = lattice(120, 12), random.Random(3)
        self.write_truss(points)
        x: Vector = [numbers.random() for _ in points * 2]
        for ranks in (1, 3):
            words = ("--method", "aggregation", "--block-size", "2", "--tolerance", "1e-11")
            without = self.iterations(x, *words, ranks=ranks)
            for given in (("--near-null", "modes.mtx"), ("--coordinates", "xyz.mtx")):
                self.assertLess(self.iterations(x, *words, *given, ranks=ranks), without, given)

    def test_fields_reach_their_rows(self) -> None:
        """Each multiplier ties two unknowns, and has a diagonal that does not give it away."""
        points, numbers = lattice(30, 16), random.Random(4)
        rows, ties = 2 * len(points), range(40)
        self.matrix = truss(points) + [(rows + k, rows + k, 1e-9) for k in ties]
        for k, (end, sign) in itertools.product(ties, ((0, 1), (2, -1))):
            self.matrix += [(rows + k, 20 * k + end, sign), (20 * k + end, rows + k, sign)]
        self.write_matrix("a.mtx", self.matrix)
        self.write_vectors("f.mtx", [[0] * rows + [1] * len(ties)])
        x: Vector = [numbers.random() for _ in range(rows + len(ties))]
        for ranks in (1, 3):
            self.iterations(x, "--method", "fields", "--fields", "f.mtx", "--plot", "p.svg", ranks=ranks)
            self.assertEqual(self.report()["method"], "fields")
            self.assertIn("Levels of aggregates", (self.folder / "p.svg").read_text())


class Refusing(OnTruss):
    def test_wrong_sizes_and_types(self) -> None:
        points = lattice(6, 4)
        self.write_truss(points)
        x, y = coordinates(points)
        self.write_vectors("short.mtx", [x[1:], y[1:]])
        self.write_vectors("flat.mtx", [x + y])
        self.write_vectors("wide.mtx", [x, y, x, y])
        self.write_vectors("complex.mtx", [[1j] * 48, [1] * 48])
        self.write_vectors("many.mtx", [[1] * 48] * 1025)
        (self.folder / "uneven.petsc").write_bytes(
            b"".join(struct.pack(f">2i{n}d", PETSC_VECTOR, n, *range(n)) for n in (24, 12))
        )
        for words, ranks, expected in [
            ("--near-null xyz.mtx", 3, "xyz.mtx: line 2: a near-null vector has 24 rows, but the matrix has"),
            ("--near-null complex.mtx", 1, "complex.mtx: the near-null vectors are complex"),
            ("--near-null many.mtx", 3, "1025 vectors"),
            ("--near-null missing", 1, "missing: cannot open"),
            ("--near-null modes.mtx --output modes.mtx", 1, "must not replace an input"),
            ("--fields modes.mtx", 1, "modes.mtx: the fields must be one real column"),
            ("--fields flat.mtx", 3, "it must be 1 for a pressure"),
            ("--coordinates short.mtx", 3, "short.mtx: line 2: the file has 23 nodes, which does not divide"),
            ("--coordinates flat.mtx", 1, "2 or 3 columns, but the file is 48 by 1"),
            ("--coordinates wide.mtx", 1, "2 or 3 columns, but the file is 24 by 4"),
            ("--coordinates uneven.petsc", 1, "given for 24 nodes, and the next for 12"),
            ("--coordinates complex.mtx", 1, "complex.mtx: the coordinates are complex"),
            ("--coordinates xyz.mtx --block-size 3", 3, "24 nodes, but the matrix has 48 rows"),
            ("--coordinates xyz.mtx --plot xyz.mtx", 1, "must not replace an input"),
            ("--coordinates - --near-null -", 1, "only one file can come from standard input"),
        ]:
            with self.subTest(words):
                self.assertIn(expected, self.tlsolve("a.mtx", *words.split(), ranks=ranks, status=2)[1])


if __name__ == "__main__":
    unittest.main()

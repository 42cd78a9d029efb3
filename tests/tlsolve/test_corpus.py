"""Public matrices converge quickly with no tuning. Skipped without the data."""
import os
import random
import sys
import unittest
from pathlib import Path

from harness import ProgramTest, distance, multiply, read_entries

MATRICES = Path(os.environ["TL_TEST_DATA"]) / "matrices"


class Corpus(ProgramTest):
    def test_at_most_25_iterations(self) -> None:
        for name, ranks in [("sherman3", 3), ("wang4", 1), ("helm_cavity07", 3), ("teko_nsjac", 1)]:
            with self.subTest(name):
                path = MATRICES / f"{name}.mtx.gz"
                matrix = read_entries(path)
                numbers = random.Random(1)
                rows = 1 + max(i for i, _, _ in matrix)
                b = multiply(matrix, [numbers.random() for _ in range(rows)])
                self.write_vectors("b.mtx", [b])
                self.tlsolve(
                    str(path),
                    "--rhs",
                    "b.mtx",
                    "--subdomains",
                    "32",
                    "--residual",
                    "plain",
                    "--output",
                    "x.mtx",
                    "--report",
                    "r.json",
                    ranks=ranks,
                )
                self.assertLessEqual(self.report()["iterations"], 25)
                product = multiply(matrix, self.solution()[0])
                self.assertLess(distance(product, b), 1.01e-8)


if __name__ == "__main__":
    if not MATRICES.is_dir():
        sys.exit(77)
    unittest.main()

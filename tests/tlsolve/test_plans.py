"""The planner's choice for each public matrix is the recorded one. Skipped without the data.

After a change that is meant to alter plans, check it with the benchmarks, and copy the lines that this
test reports into plans.txt.
"""
import os
import sys
import unittest
from pathlib import Path

from harness import ProgramTest

MATRICES = Path(os.environ["TL_TEST_DATA"]) / "matrices"
RECORD = Path(__file__).with_name("plans.txt")
# Rounding differs between processors, and moves a count a little.
SPARE_ITERATIONS = 3


class Plans(ProgramTest):
    def test_plans_are_the_recorded_ones(self) -> None:
        for name, method, iterations in map(str.split, RECORD.read_text().splitlines()):
            with self.subTest(name):
                path = MATRICES / f"{name}.mtx.gz"
                self.tlsolve(str(path), "--use", "apply", "--threads", "1", "--report", "r.json")
                report = self.report()
                line = f"{name} {report['method']} {report['iterations']}"
                self.assertEqual(report["method"], method, line)
                self.assertLessEqual(report["iterations"], int(iterations) + SPARE_ITERATIONS, line)


if __name__ == "__main__":
    if not MATRICES.is_dir():
        sys.exit(77)
    unittest.main()

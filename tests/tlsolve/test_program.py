"""tlsolve as a user runs it, on generated problems."""
import json
import os
import pty
import random
import signal
import stat
import subprocess
import time
import unittest
from xml.etree import ElementTree

from harness import Entries, ProgramTest, Vector, command, distance, multiply

SIDE = 20
ROWS = SIDE * SIDE
OUTPUTS = ("--output", "x.mtx", "--report", "r.json", "--plot", "p.svg")


def grid(wind: float = 0.3, shift: complex = 0, side: int = SIDE) -> Entries:
    """Convection-diffusion on a square, with the unknowns shuffled."""
    place = random.Random(1).sample(range(side**2), side**2)
    stencil = [(0, 0, 4 + shift), (1, 0, wind - 1), (-1, 0, -wind - 1), (0, 1, -1), (0, -1, -1)]
    return [
        (place[i * side + j], place[(i + di) * side + j + dj], value)
        for i in range(side)
        for j in range(side)
        for di, dj, value in stencil
        if 0 <= i + di < side and 0 <= j + dj < side
    ]


def vector(seed: int, unit: complex = 1) -> Vector:
    numbers = random.Random(seed)
    return [numbers.random() + unit * numbers.random() for _ in range(ROWS)]


class OnGrid(ProgramTest):
    def setUp(self) -> None:
        super().setUp()
        self.write_matrix("a.mtx", grid())


class Solving(OnGrid):
    def test_real_and_complex_in_every_pairing(self) -> None:
        for shift, unit, ranks in [(0, 1, 1), (0, 1, 3), (0, 1j, 3), (0.5j, 1, 3), (0.5j, 1j, 1)]:
            with self.subTest(shift=shift, unit=unit, ranks=ranks):
                matrix = grid(shift=shift)
                rhs = [vector(1, unit), [0j] * ROWS, vector(2, unit)]
                self.write_matrix("a.mtx", matrix)
                self.write_vectors("b.mtx", rhs)
                self.tlsolve("a.mtx", "--rhs", "b.mtx", "--subdomains=6", *OUTPUTS, ranks=ranks)
                x, solves = self.solution(), self.report()["solves"]
                self.assertEqual(x[1], rhs[1])
                for k in (0, 2):
                    residual = distance(multiply(matrix, x[k]), rhs[k])
                    self.assertLess(residual, 1e-8)
                    self.assertAlmostEqual(solves[k]["residual"], residual, delta=1e-12)

    def test_many_right_hand_sides_keep_their_own_figures(self) -> None:
        rhs = [vector(k) if k % 3 else [0j] * ROWS for k in range(35)]  # more than one batch
        self.write_vectors("b.mtx", rhs)
        words = ("a.mtx", "--rhs", "b.mtx", "--subdomains=6", *OUTPUTS)
        self.tlsolve(*words, ranks=2)
        for b, x, solve in zip(rhs, self.solution(), self.report()["solves"], strict=True):
            self.assertEqual(solve["iterations"] > 0, any(b))
            if any(b):
                self.assertAlmostEqual(solve["residual"], distance(multiply(grid(), x), b), delta=1e-12)
                self.assertEqual(len(solve["history"]), solve["iterations"] + 1)
        self.write_vectors("b.mtx", [rhs[0]] * 33 + [rhs[1]])
        _, message = self.tlsolve(*words, "--coarse-space=none", "--max-iterations=1", status=1)
        self.assertRegex(message, r"^tlsolve: right-hand side 34: (?!column)")
        self.assertEqual([solve["converged"] for solve in self.report()["solves"]], [True] * 33 + [False])

    def test_seeded_solution_is_the_same_on_any_ranks(self) -> None:
        found = []
        for ranks in (1, 3):
            self.tlsolve("a.mtx", "--tolerance", "1e-12", *OUTPUTS, ranks=ranks)
            found += self.solution()
            self.assertLess(self.report()["error"], 1e-9)
        self.assertLess(distance(found[0], found[1]), 1e-9)
        self.assertTrue(all(0 <= x.real < 1 for x in found[0]))
        # The paper's protocol takes the same numbers for b.
        self.tlsolve("a.mtx", "--preset", "paper", "--subdomains", "4", *OUTPUTS)
        product = multiply(grid(), self.solution()[0])
        self.assertLess(distance(product, found[0]), 2e-8)

    def test_more_ranks_than_rows(self) -> None:
        self.write_matrix("a.mtx", [(0, 0, 2), (0, 1, 1), (1, 1, 4)])
        self.write_vectors("b.mtx", [[4, 8]])
        self.tlsolve("a.mtx", "--rhs", "b.mtx", *OUTPUTS, ranks=3)
        self.assertLess(distance(self.solution()[0], [1, 2]), 1e-7)

    def test_cg_estimates_the_condition_number(self) -> None:
        self.write_matrix("a.mtx", grid(wind=0))
        self.tlsolve("a.mtx", "--preset", "cg", "--krylov", "cg", "--subdomains", "8", *OUTPUTS)
        self.assertGreater(self.report()["condition_estimate"], 1)

    def test_no_convergence_still_writes_everything(self) -> None:
        for ranks in (1, 3):
            out, message = self.tlsolve(
                "a.mtx",
                "--max_iterations",
                "2",
                "--coarse-space",
                "none",
                "--subdomains",
                "16",
                *OUTPUTS,
                ranks=ranks,
                status=1
            )
            report = self.report()
            self.assertIs(report["converged"], False)
            self.assertEqual(report["iterations"], 2)
            self.assertIn(report["message"][:20], message)
            self.assertIn("max_iterations was reached", message)
            self.assertIn("NOT converged", out)
            self.assertTrue(any(self.solution()[0]))
            self.assertIn("Not converged", (self.folder / "p.svg").read_text())


class Reporting(OnGrid):
    def test_report_fields(self) -> None:
        self.tlsolve("a.mtx", "--subdomains", "9", "--kernel", "plain", "--threads", "1", *OUTPUTS, ranks=3)
        report = self.report()
        expected = {
            "rows": ROWS,
            "nonzeros": len(grid()),
            "ranks": 3,
            "threads": 1,
            "kernel": "plain",
            "subdomains": 9,
            "levels": 2,
            "coarse_size": sum(report["vectors"]),
        }
        self.assertEqual({name: report[name] for name in expected}, expected)
        self.assertIs(report["converged"], True)
        for name in (
            "largest_subdomain",
            "iterations",
            "residual",
            "setup_seconds",
            "solve_seconds",
            "read_seconds",
        ):
            self.assertGreater(report[name], 0, name)
        self.assertEqual([size > 1e6 for size in report["peak_bytes"]], [True] * 3)
        self.assertEqual([count > 0 for count in report["apply_messages"]], [True] * 3)
        self.assertEqual(len(report["vectors"]), 9)
        self.assertIn("subdomains=9", report["options"].split())
        history = report["solves"][0]["history"]
        self.assertEqual(len(history), report["iterations"] + 1)

    def test_each_method_is_described(self) -> None:
        self.write_matrix("a.mtx", grid(wind=0, side=60))
        for method, ranks, in_summary, in_plot in [
            ("direct", 3, "direct: one factorization", "its factors"),
            ("aggregation", 1, "levels of 3600, ", "Levels of aggregates"),
            ("aggregation", 3, "levels of 3600, ", "Levels of aggregates"),
            ("spectral", 3, "subdomains of at most", "Coarse vectors kept"),
        ]:
            with self.subTest(method=method, ranks=ranks):
                out, _ = self.tlsolve("a.mtx", "--method", method, *OUTPUTS, ranks=ranks)
                report = self.report()
                self.assertEqual((report["method"], report["rejected_seconds"]), (method, 0))
                self.assertIn(method, report["setup_history"][-1])
                rows, nonzeros, holders = (report[f"level_{key}"] for key in ("rows", "nonzeros", "ranks"))
                self.assertEqual({len(rows), len(nonzeros), len(holders)}, {report["levels"]})
                self.assertEqual((rows[0], nonzeros[0]), (report["rows"], report["nonzeros"]))
                self.assertEqual(rows, sorted(set(rows), reverse=True))
                self.assertTrue(all(1 <= count <= ranks for count in holders))
                self.assertEqual(report["levels"] == 1, method == "direct")

                picture = " ".join(ElementTree.parse(self.folder / "p.svg").getroot().itertext())
                self.assertIn(in_summary, out)
                for words in (in_plot, f"Method: {method}", *report["setup_history"]):
                    self.assertIn(words, picture)
                self.assertNotRegex(out + (self.folder / "p.svg").read_text(), r"\b(nan|inf)\b")

    def test_backward_error_is_the_worst_of_the_solves(self) -> None:
        self.write_vectors("b.mtx", [vector(1), [0j] * ROWS, vector(2)])
        out, _ = self.tlsolve("a.mtx", "--rhs", "b.mtx", "--subdomains", "6", "--tolerance", "1e-4", *OUTPUTS)
        report = self.report()
        errors = [solve["backward_error"] for solve in report["solves"]]
        self.assertEqual((report["backward_error"], errors[1]), (max(errors), 0))
        self.assertTrue(1e-12 < max(errors) < 1e-4, errors)
        self.assertIn(f"backward error {max(errors):.1e}", out)

    def test_odd_names_stay_text(self) -> None:
        name = os.fsdecode(b'a "b" \\ <i>&\n\xc3\xa9\xff\xed\xa0.mtx')
        (self.folder / "a.mtx").rename(self.folder / name)
        self.tlsolve(name, *OUTPUTS)
        shown = 'a "b" \\ <i>&\n\xe9\ufffd\ufffd\ufffd.mtx'
        self.assertEqual(self.report()["matrix"], shown)
        picture = ElementTree.parse(self.folder / "p.svg")
        self.assertEqual(picture.findtext("{*}title"), shown.replace("\n", "\ufffd"))
        self.assertEqual(len(picture.findall("{*}polyline")), 1)

    def test_progress_on_a_terminal_only(self) -> None:
        self.assertNotIn("reading", self.tlsolve("a.mtx")[0])
        ours, theirs = pty.openpty()
        subprocess.run(command(1) + ["a.mtx"], cwd=self.folder, stdout=theirs, check=True, timeout=200)
        os.write(theirs, b"the end\n")
        text = ""
        while "the end" not in text:
            text += os.read(ours, 4096).decode()
        os.close(ours)
        os.close(theirs)
        self.assertRegex(text, r"(?s)reading.*set-up: .*iteration 1: .*converged in")

    def test_help_and_version(self) -> None:
        out, _ = self.tlsolve("--help", ranks=3)
        for flag in ("--plot ", "--max-iterations ", "--coarse-space "):
            self.assertEqual(out.count("\n  " + flag), 1)
        self.assertRegex(self.tlsolve("--version")[0], r"^tlsolve \d+\.\d+")

    def test_warnings_are_shown_once(self) -> None:
        path = self.folder / "a.mtx"
        path.write_text(path.read_text().rstrip())
        _, message = self.tlsolve("a.mtx", *OUTPUTS, ranks=3)
        self.assertEqual(message.count("the last line has no end"), 1)
        self.assertIn("the last line has no end", self.report()["message"])
        # The library's: one triangle of a symmetric matrix.
        self.write_matrix("a.mtx", [(i, j, a) for i, j, a in grid(wind=0) if i >= j])
        self.write_vectors("b.mtx", [vector(1), vector(2)])
        _, message = self.tlsolve("a.mtx", "--rhs", "b.mtx", *OUTPUTS)
        self.assertEqual(message, f"tlsolve: warning: {self.report()['message']}")
        self.assertEqual(message.count("warning"), 1)


class Refusing(OnGrid):
    def test_usage(self) -> None:
        self.write_vectors("short.mtx", [[1, 2]])
        os.symlink("a.mtx", self.folder / "link")
        for words, expected in [
            ("", "no matrix file"),
            ("a.mtx a.mtx", "two matrices"),
            ("a.mtx -x", "unknown flag '-x'"),
            ("a.mtx --treshold 1", "did you mean 'threshold'"),
            ("a.mtx --ouput x", "did you mean 'output'"),
            ("a.mtx --overlap -1", "overlap=-1"),
            ("a.mtx --overlap --restart 5", "--overlap lacks a value"),
            ("a.mtx --rhs", "--rhs lacks a value"),
            ("a.mtx --petsc-scalar float", "auto|real|complex"),
            ("a.mtx --half upper", "symmetric|hermitian"),
            ("a.mtx --block-size 7", "7"),
            ("a.mtx --rhs short.mtx", "short.mtx: line 2"),
            ("missing", "missing: cannot open"),
            ("missing --plot no/p.svg", "no/p.svg: cannot write"),
            ("missing --report .", "directory"),
            ("a.mtx --output link", "must not replace an input"),
            ("a.mtx --output x --report ./x", "two outputs"),
        ]:
            with self.subTest(words):
                out, message = self.tlsolve(*words.split(), status=2)
                self.assertIn(expected, message)
                self.assertEqual(out, "")

    def test_the_library_names_the_rows_of_the_file(self) -> None:
        # Rows 123 and 301 have one nonzero each, in the same column.
        pair = [(122, 7, 1), (300, 7, 1)]
        self.write_matrix("singular.mtx", [e for e in grid() if e[0] not in (122, 300)] + pair)
        # b = A x overflows in row 77 alone.
        self.write_matrix("huge.mtx", [e for e in grid() if e[0] != 76] + [(76, j, 1e308) for j in range(99)])
        for ranks in (1, 3):
            _, message = self.tlsolve("singular.mtx", ranks=ranks, status=2)
            self.assertRegex(message, r"singular.mtx: .*structurally singular: row (123|301) and")
            _, message = self.tlsolve("huge.mtx", ranks=ranks, status=2)
            self.assertRegex(message, r"huge.mtx: .*row 77\b")
            self.assertNotIn("rank", message)

    def test_failed_runs_leave_old_files_alone(self) -> None:
        (self.folder / "cut.mtx").write_text(
            "".join((self.folder / "a.mtx").read_text().splitlines(True)[:100])
        )
        self.write_matrix("gap.mtx", [e for e in grid() if e[0] != 122])
        self.write_matrix("singular.mtx", [(0, 0, 1), (1, 0, 1), (2, 1, 1), (2, 2, 1)])
        for name in OUTPUTS[1::2]:
            (self.folder / name).write_text("old")
        for name, ranks, expected in [
            ("cut.mtx", 3, "cut.mtx: line 100"),
            ("gap.mtx", 3, "row 123 "),
            ("singular.mtx", 1, "singular"),
        ]:
            _, message = self.tlsolve(name, *OUTPUTS, ranks=ranks, status=2)
            self.assertIn(expected, message)
        # The solution is written by then, and the report cannot be.
        _, message = self.tlsolve("a.mtx", "--output", "x.mtx", "--report", "/dev/full", status=2)
        self.assertIn("/dev/full: cannot write", message)
        for name in OUTPUTS[1::2]:
            self.assertEqual((self.folder / name).read_text(), "old")


class Writing(OnGrid):
    def test_links_and_modes_are_kept(self) -> None:
        (self.folder / "kept").write_text("old")
        (self.folder / "kept").chmod(0o640)
        os.symlink("kept", self.folder / "x.mtx")
        os.symlink("new", self.folder / "r.json")
        self.tlsolve("a.mtx", *OUTPUTS)
        self.assertTrue((self.folder / "x.mtx").is_symlink())
        self.assertTrue((self.folder / "r.json").is_symlink())
        self.assertEqual(stat.S_IMODE((self.folder / "kept").stat().st_mode), 0o640)
        self.assertEqual(len(self.solution()[0]), self.report()["rows"])

    def test_a_signal_leaves_nothing_behind(self) -> None:
        """The report goes to a pipe that nobody opens, so the run waits with its solution half published."""
        os.mkfifo(self.folder / "pipe")
        (self.folder / "x.mtx").write_text("old")
        cases = [(signal.SIGINT, 1), (signal.SIGTERM, 1), (signal.SIGHUP, 1), (signal.SIGINT, 2)]
        for number, ranks in cases:
            with self.subTest(number=number, ranks=ranks), subprocess.Popen(
                command(ranks) + ["a.mtx", "--output", "x.mtx", "--report", "pipe"],
                cwd=self.folder,
                stderr=subprocess.DEVNULL,
                preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
            ) as run:
                while run.poll() is None and not self.temporary_bytes():
                    time.sleep(0.01)
                run.send_signal(number)
                status = run.wait(timeout=200)
                self.assertTrue(status == -number or ranks > 1, status)
                self.assertEqual(sorted(os.listdir(self.folder)), ["a.mtx", "pipe", "x.mtx"])
                self.assertEqual((self.folder / "x.mtx").read_text(), "old")

    def temporary_bytes(self) -> int:
        try:
            return sum(path.stat().st_size for path in self.folder.glob(".tlsolve-*"))
        except FileNotFoundError:  # the empty one that tries the folder
            return 0

    def test_a_full_standard_output_is_an_error(self) -> None:
        for word in ("a.mtx", "--help", "--version"):
            with self.subTest(word), open("/dev/full", "w") as full:
                done = subprocess.run(
                    command(1) + [word], cwd=self.folder, stdout=full, stderr=subprocess.PIPE, timeout=200
                )
                self.assertEqual(done.returncode, 2)
                self.assertIn(b"standard output: cannot write it", done.stderr)

    def test_standard_output_carries_nothing_else(self) -> None:
        for name in ("/dev/stdout", "-"):
            out, _ = self.tlsolve("a.mtx", "--report", name, "--output", "/dev/null", "--plot", "/dev/null")
            self.assertEqual(json.loads(out)["rows"], ROWS)


if __name__ == "__main__":
    unittest.main()

"""The comparison's tables."""
from collections.abc import Sequence

from .markdown import MIB, NONE, count, number, ratio, table, with_spread
from .peers import HPDDM, MULTIGRID, MUMPS, OURS
from .results import Runs, fastest

Problems = dict[tuple[str, int], dict[str, Runs]]

PROTOCOL = """\
GMRES(30), preconditioned on the right, to a true relative residual of 1e-8 in at most 100 iterations, with
b = A x for a random x. Two ranks unless stated, on {machine}. Times are medians in seconds, with their range.
Memory is the sum of the ranks' peak resident sizes. Reading the matrix and splitting it over the ranks are
not timed.
"""


def figure(runs: Runs | None, name: str) -> float | None:
    return runs.median(name) if runs else None


def leader_cell(runs: Runs | None) -> str:
    if runs is None:
        return NONE
    return (
        f"{number(runs.median('setup_seconds'))} + {number(runs.median('solve_seconds'))} "
        f"({runs.median('iterations'):.0f}, {runs.median('peak_bytes') / MIB:.0f})"
    )


def leaders_row(solvers: Sequence[Runs]) -> list[str]:
    cells = []
    for family in (OURS, MULTIGRID, MUMPS, HPDDM):
        best = fastest(solvers, family)
        if best is None:
            cells.append("fails" if any(runs.family == family for runs in solvers) else "not run")
        else:
            cells.append(leader_cell(best) + ("" if best.name == family else ", " + best.name))
    return cells


def ratios_row(solvers: Sequence[Runs]) -> list[str]:
    ours, peer = fastest(solvers, OURS), fastest(solvers, MULTIGRID, MUMPS, HPDDM)
    multigrid, mumps, hpddm = (fastest(solvers, family) for family in (MULTIGRID, MUMPS, HPDDM))

    def ours_over(other: Runs | None, name: str) -> str:
        return ratio(figure(ours, name), figure(other, name))

    return [
        peer.name if peer else NONE,
        ours_over(peer, "total_seconds"),
        ours_over(multigrid, "solve_seconds"),
        ours_over(multigrid, "peak_bytes"),
        ours_over(mumps, "peak_bytes"),
        ratio(figure(hpddm, "total_seconds"), figure(ours, "total_seconds")),
    ]


def detail_row(runs: Runs) -> list[object]:
    if not runs.converged:
        return [runs.name, len(runs.records), runs.failure]
    good = len(runs.values("total_seconds"))
    return [
        runs.name,
        good if good == len(runs.records) else f"{good} of {len(runs.records)}",
        *(with_spread(runs.values(name)) for name in ("total_seconds", "setup_seconds", "solve_seconds")),
        count(runs.median("iterations")),
        count(runs.median("peak_bytes") / MIB),
    ]


def summary(problems: Problems) -> str:
    listed = [(name, rows, list(solvers.values())) for (name, rows), solvers in problems.items()]
    machines = sorted({runs.records[0]["machine"] for _, _, solvers in listed for runs in solvers})
    return "\n".join(
        [
            PROTOCOL.format(machine=" and ".join(machines)),
            "The fastest setting of each kind: set-up + solve (iterations, MiB).\n",
            table(
                ["Problem", "Rows", OURS, "Multigrid", MUMPS, HPDDM],
                ([name, count(rows), *leaders_row(solvers)] for name, rows, solvers in listed),
            ),
            "twolevel over its peers; below 1 it wins. The last column is the other way round.\n",
            table(
                [
                    "Problem",
                    "Fastest peer",
                    "Time / fastest peer's",
                    "Solve / multigrid's",
                    "Memory / multigrid's",
                    "Memory / MUMPS's",
                    "PCHPDDM's time / ours",
                ],
                ([name, *ratios_row(solvers)] for name, _, solvers in listed),
            ),
            "Every setting.\n",
            table(
                ["Problem", "Solver", "Runs", "Total", "Set-up", "Solve", "Iterations", "Peak MiB"],
                ([name, *detail_row(runs)] for name, _, solvers in listed for runs in solvers),
            ),
        ]
    )

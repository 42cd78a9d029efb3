"""The comparison's tables."""
from collections.abc import Sequence

from .driver import method
from .markdown import NONE, count, number, ratio, table, with_spread
from .peers import OURS, PEERS
from .results import Runs, fastest

Problems = dict[tuple[str, int], dict[str, Runs]]

PROTOCOL = """\
From x = 0 to a true relative residual of 1e-8 in at most 1,000 iterations, by CG or by GMRES(30) on the
right. b is white noise in each row's units. Two ranks unless stated, on {machine}. Seconds are set-up plus
solve, and medians. MiB is the sum of the ranks' peak resident sizes. Reading the matrix and splitting it
over the ranks by METIS are not timed. A ratio is twolevel's over the fastest peer's: below 1 it wins.
"""


def figures(runs: Runs | None) -> list[str]:
    if runs is None:
        return [NONE] * 3
    return [
        number(runs.median("total_seconds")),
        count(runs.median("iterations")),
        count(runs.median("peak_mib")),
    ]


def leaders_row(solvers: Sequence[Runs]) -> list[str]:
    ours, peer = fastest(solvers, OURS), fastest(solvers, *PEERS)
    our_failure = next((runs.failure for runs in solvers if runs.family == OURS and not ours), "not run")
    no_peer = "all fail" if any(runs.family in PEERS for runs in solvers) else "not run"
    return [
        method(ours.records[0]) if ours else our_failure,
        *figures(ours),
        peer.name if peer else no_peer,
        *figures(peer),
        *(
            ratio(ours.median(name), peer.median(name)) if ours and peer else NONE
            for name in ("total_seconds", "peak_mib")
        ),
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
        count(runs.median("peak_mib")),
    ]


def summary(problems: Problems) -> str:
    listed = [(name, rows, list(solvers.values())) for (name, rows), solvers in problems.items()]
    machines = sorted({runs.records[0]["machine"] for _, _, solvers in listed for runs in solvers})
    each = ["Seconds", "Iterations", "MiB"]
    return "\n".join(
        [
            PROTOCOL.format(machine=" and ".join(machines)),
            table(
                ["Problem", "Rows", OURS, *each, "Fastest peer", *each, "Time ratio", "Memory ratio"],
                ([name, count(rows), *leaders_row(solvers)] for name, rows, solvers in listed),
            ),
            "Every setting, with the range of its times.\n",
            table(
                ["Problem", "Solver", "Runs", "Total", "Set-up", "Solve", "Iterations", "MiB"],
                ([name, *detail_row(runs)] for name, _, solvers in listed for runs in solvers),
            ),
        ]
    )

"""What a time loop pays: a refresh against a set-up, and a block of vectors against single ones."""
from collections.abc import Sequence

from .markdown import count, number, ratio, table
from .problems import Problem, prepare
from .workshop import Record, Workshop, medians, progress

PROTOCOL = """\
Two ranks on {machine}; medians of {rounds}; b is white noise. Each pair of couplings a_ij, a_ji changes by
up to 5%, and the diagonal keeps the row's sum. The change is a slow wave in the row numbers (smooth), then
independent for each pair (random).
"""


def refresh_row(run: Record, change: str) -> list[str]:
    refresh, setup = run[f"{change}_refresh_seconds"], run[f"{change}_setup_seconds"]
    iterations = (run["iterations"], run[f"{change}_refresh_iterations"], run[f"{change}_setup_iterations"])
    return [
        change,
        number(refresh),
        number(setup),
        ratio(refresh, setup),
        *(count(value) if value >= 0 else "not converged" for value in iterations),
    ]


def block_row(run: Record) -> list[str]:
    return [
        number(1e3 * run["apply_seconds"]),
        count(run["block"]),
        number(1e3 * run["block_seconds"]),
        ratio(run["block_seconds"], run["apply_seconds"]),
    ]


def timeloop(shop: Workshop, problems: Sequence[Problem], rounds: int) -> str:
    found = {}
    for problem in problems:
        progress(problem.name)
        words = prepare(shop, problem).path, "--no-modes"
        found[problem.name] = medians([shop.measure("bench_timeloop", *words) for _ in range(rounds)])
    return "\n".join(
        [
            PROTOCOL.format(machine=shop.machine(), rounds=rounds),
            table(
                [
                    "Problem",
                    "Change",
                    "Refresh s",
                    "Set-up s",
                    "Ratio",
                    "Iterations: first matrix",
                    "after refresh",
                    "after a new set-up",
                ],
                (
                    [name, *refresh_row(run, change)]
                    for name, run in found.items()
                    for change in ("smooth", "random")
                ),
            ),
            table(
                ["Problem", "`tl_apply` ms", "Vectors", "`tl_apply_many` ms", "In single applications"],
                ([name, *block_row(run)] for name, run in found.items()),
            ),
        ]
    )

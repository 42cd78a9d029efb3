"""How twolevel's cost grows with rows, ranks and threads, by the speed protocol and with default options."""
from collections.abc import Callable, Sequence
from functools import partial

from . import driver
from .markdown import NONE, count, iterations, number, ratio, table
from .problems import Problem, prepare
from .workshop import CORES, Record, RunFailed, Workshop, medians, progress

# A problem's sizes, over the largest.
SIZES = (0.1, 0.1**0.5, 1)
KIB = 1024
Rows = list[list[object]]


def measure(shop: Workshop, problem: Problem, ranks: int = CORES, threads: int = 1) -> Record:
    run = driver.solve(shop, prepare(shop, problem, ranks), threads=threads)
    shop.log("growth", {"problem": problem.name, **run})
    progress(
        f"{problem.name}, {count(run['rows'])} rows, {ranks} by {threads}: "
        f"{number(run['total_seconds'])} s, {iterations(run)} iterations"
    )
    return run


def in_turns(cases: Sequence[Callable[[], Record]], rounds: int) -> list[Record]:
    """The medians of each case."""
    return [medians(runs) for runs in zip(*([case() for case in cases] for _ in range(rounds)))]


def rows_of(name: str, make: Callable[[], Rows]) -> Rows:
    """A problem that fails, say for lack of memory, does not lose the others."""
    try:
        return [[name, *row] for row in make()]
    except RunFailed as failure:
        return [[name, f"failed: {failure}"]]


def more_rows(shop: Workshop, families: Sequence[Sequence[Problem]], rounds: int) -> str:
    """Each family is one problem at growing sizes."""

    def compare(family: Sequence[Problem]) -> Rows:
        runs = in_turns([partial(measure, shop, problem) for problem in family], rounds)
        microseconds = [1e6 * run["total_seconds"] / run["rows"] for run in runs]
        return [
            [
                count(run["rows"]),
                driver.method(run),
                count(run["levels"]),
                iterations(run),
                ratio(run["iterations"], runs[0]["iterations"]),
                number(run["total_seconds"]),
                number(for_a_row),
                ratio(for_a_row, microseconds[0]),
                count(run["peak_mib"]),
            ]
            for run, for_a_row in zip(runs, microseconds)
        ]

    header = ["Problem", "Rows", "Method", "Levels", "Iterations", "Growth"]
    header += ["Seconds", "µs a row", "Growth", "MiB"]
    return (
        f"Set-up plus solve on two ranks, on {shop.machine()}; medians of {rounds}. "
        "Growth is over a problem's smallest size.\n\n"
    ) + table(
        header, (row for family in families for row in rows_of(family[0].name, partial(compare, family)))
    )


def more_ranks(shop: Workshop, problems: Sequence[Problem], rank_counts: Sequence[int]) -> str:
    def by_level(values: Sequence[float]) -> str:
        return " / ".join(map(count, values)) or NONE

    def compare(problem: Problem) -> Rows:
        runs = [measure(shop, problem, ranks) for ranks in rank_counts]
        return [
            [
                run["ranks"],
                driver.method(run),
                iterations(run),
                ratio(run["iterations"], runs[0]["iterations"]),
                count(run["apply_messages"]),
                count(run["apply_bytes"] / KIB),
                count(run["apply_collectives"]),
                by_level(run["level_rows"]),
                by_level(run["level_ranks"]),
            ]
            for run in runs
        ]

    header = ["Problem", "Ranks", "Method", "Iterations", "Growth", "Messages", "KiB", "Collectives"]
    return (
        "The same problem on more ranks. They share two cores, so these are counts and not times. Messages, "
        "their KiB and collective calls are those of one `tl_apply`, on the rank that has the most.\n\n"
    ) + table(
        [*header, "Rows of each level", "Ranks of each level"],
        (row for problem in problems for row in rows_of(problem.name, partial(compare, problem))),
    )


def more_threads(shop: Workshop, problems: Sequence[Problem], rounds: int) -> str:
    def compare(problem: Problem) -> Rows:
        one, two = in_turns([partial(measure, shop, problem, 1, threads) for threads in (1, 2)], rounds)
        return [
            [
                count(one["rows"]),
                driver.method(two),
                *(cell for run in (one, two) for cell in (number(run["total_seconds"]), iterations(run))),
                *(
                    ratio(one[name], two[name])
                    for name in ("total_seconds", "setup_seconds", "solve_seconds")
                ),
            ]
        ]

    header = ["Problem", "Rows", "Method"]
    header += ["1 thread, seconds", "Iterations", "2 threads, seconds", "Iterations"]
    return f"Set-up plus solve on one rank, on {shop.machine()}; medians of {rounds}.\n\n" + table(
        [*header, "Speed-up", "Of set-up", "Of the solve"],
        (row for problem in problems for row in rows_of(problem.name, partial(compare, problem))),
    )

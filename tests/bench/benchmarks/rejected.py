"""What the tries that set-up rejects cost, beside the set-up that it keeps."""
from collections.abc import Sequence

from . import driver
from .markdown import count, number, ratio, table
from .problems import Problem, prepare
from .workshop import Record, Workshop, medians, progress


def cost_row(run: Record) -> list[str]:
    lost = run.get("rejected_seconds")
    kept = run["setup_seconds"] - (lost or 0)
    return [count(run["rows"]), run["method"], ratio(lost, 1), number(kept), ratio(lost, kept)]


def rejected(shop: Workshop, problems: Sequence[Problem], rounds: int) -> str:
    rows = []
    for problem in problems:
        system = prepare(shop, problem)
        runs = [driver.solve(shop, system, driver.SET_UP_ONLY) for _ in range(rounds)]
        rows.append([problem.name, *cost_row(medians(runs))])
        progress(" | ".join(rows[-1]))
    return f"Set-up on two ranks, on {shop.machine()}; medians of {rounds}.\n\n" + table(
        ["Problem", "Rows", "Final method", "Rejected tries, seconds", "The rest, seconds", "Ratio"], rows
    )

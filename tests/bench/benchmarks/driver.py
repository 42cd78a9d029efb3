"""Runs twolevel on a prepared system, through driver.c."""
from .problems import System
from .workshop import Record, Workshop, last_record

SET_UP_ONLY = "max_iterations=0"


def solve(
    shop: Workshop,
    system: System,
    *words: object,
    ranks: int | None = None,
    threads: int = 1,
    limit: float = 0
) -> Record:
    """`words` are a text of options and bench_solve's flags. By default there is a rank for each part."""
    command = [shop.program("tests/bench/bench_solve"), system.path, *words, "--time-limit", limit]
    command += [] if system.modes else ["--no-modes"]
    return last_record(shop.launch(command, ranks or system.parts, threads))


def method(run: Record) -> str:
    """Such as "aggregation, CG"."""
    return ", ".join(filter(None, [run.get("method"), run.get("krylov", "").upper()]))

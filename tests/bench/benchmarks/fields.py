"""Coupled systems: twolevel, which gets the matrix alone, beside peers that are told its structure."""
from collections.abc import Sequence

from . import driver
from .compare import FIRST_LIMIT, LEAST_LIMIT, outcome
from .growth import Rows
from .markdown import NONE, count, iterations, number, ratio, table
from .peers import BY_CG, GAMG, MUMPS, MUMPS_LDLT, MUMPS_LU, Peers, Solver, chosen, field_splits
from .problems import Problem, System, prepare
from .workshop import Record, RunFailed, Workshop, medians, progress

# A setting is cut off at so many times the fastest of its family.
CUTOFF = 1.5


def rivals(system: System) -> list[list[Solver]]:
    """The families that suit the system. A body has its modes; where no split applies, MUMPS stands in."""
    if system.modes:
        return [[GAMG.variant("modes, CG", f"-node_size {system.node_size} -modes {BY_CG}")]]
    direct = [] if system.zero_diagonals else [[MUMPS_LDLT if system.symmetric else MUMPS_LU]]
    return [family for family in (field_splits(system), *direct) if family]


def fastest_setting(peers: Peers, family: Sequence[Solver], system: System) -> tuple[Solver, Record] | None:
    best: tuple[Solver, Record] | None = None
    for solver in family:
        limit = max(LEAST_LIMIT, CUTOFF * best[1]["total_seconds"]) if best else FIRST_LIMIT
        try:
            run = peers.run(solver, system, 0 if solver.family == MUMPS else limit)
        except RunFailed as failure:
            progress(f"{solver.name}: {failure}")
            continue
        progress(f"{solver.name}: {outcome(run)}")
        if run["converged"] and not (best and best[1]["total_seconds"] < run["total_seconds"]):
            best = solver, run
    return best


def figures(run: Record) -> list[str]:
    return [number(run["total_seconds"]), iterations(run), count(run["peak_mib"])]


def rows_for(shop: Workshop, problem: Problem, patterns: Sequence[str] | None, rounds: int) -> Rows:
    """A row for each family. MUMPS runs once, since it takes far longer than the others."""
    peers, system = Peers(shop, None, []), prepare(shop, problem)
    families = [[s for s in family if chosen(s.name, s.family, patterns)] for family in rivals(system)]
    leaders = [best for family in families if (best := fastest_setting(peers, family, system))]
    runs: dict[Solver, list[Record]] = {solver: [run] for solver, run in leaders}
    own = []
    for later in range(rounds):
        own.append(driver.solve(shop, system, "--no-modes"))
        progress(f"{problem.name}: {outcome(own[-1])}")
        for solver in runs:
            runs[solver] += [peers.run(solver, system, 0)] if later and solver.family != MUMPS else []

    ours = medians(own)
    head = [problem.name, count(system.rows), driver.method(ours), *figures(ours)]
    rows: Rows = []
    for solver, records in runs.items():
        peer = medians(records)
        ratios = [ratio(ours[name], peer[name]) for name in ("total_seconds", "peak_mib")]
        rows.append([*head, solver.name, *figures(peer), *ratios])
    return rows or [[*head, NONE]]


def fields(shop: Workshop, problems: Sequence[Problem], patterns: Sequence[str] | None, rounds: int) -> str:
    each = ["Seconds", "Iterations", "MiB"]
    return (
        f"Set-up plus solve on two ranks, on {shop.machine()}; medians of {rounds}. twolevel gets no "
        "near-null vectors. A peer is the fastest setting of its kind.\n\n"
    ) + table(
        ["Problem", "Rows", "twolevel", *each, "Peer", *each, "Time ratio", "Memory ratio"],
        (row for problem in problems for row in rows_for(shop, problem, patterns, rounds)),
    )

"""Runs twolevel beside its peers, by the speed protocol.

Solvers take turns on each problem, so that a slow spell of the machine hits all alike. A peer is cut off
once it is clear that it is not the fastest. It runs once, and not again in later invocations, unless it
comes close to the fastest peer. Those that do, and twolevel, run in every round.
"""
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from . import driver
from .markdown import number
from .peers import HPDDM, ILU, MULTIGRID, OURS, PEERS, SPLIT, Peers, Solver
from .problems import Problem, System, prepare
from .results import Runs, Results, fastest
from .workshop import CutOff, Record, RunFailed, Workshop, progress

CLOSE = 1.5
# No run is cut off sooner: shorter times say more about the machine's noise than about the solver.
LEAST_LIMIT = 1.0
# The limit until some peer has finished: these seconds, or one for so many entries if that is more.
FIRST_LIMIT, ENTRIES_IN_A_SECOND = 15.0, 500_000
# That is for multigrid, splits and ILU, which are quick or hopeless. Others get this many times as long.
PATIENCE = 20


def best_seconds(known: dict[str, Runs]) -> float | None:
    best = fastest(known.values(), *PEERS)
    return best.median("total_seconds") if best else None


def cut_too_soon(solver: Solver, known: dict[str, Runs]) -> bool:
    """Whether it might yet be the fastest: all that finished took longer than it was given."""
    runs, best = known.get(solver.name), best_seconds(known)
    given = runs.cut_off_after if runs else None
    return given is not None and best is not None and given < best


def wanted(solver: Solver, known: dict[str, Runs]) -> bool:
    runs, best = known.get(solver.name), best_seconds(known)
    if runs is None or solver.family == OURS:
        return True
    return best is not None and runs.converged and runs.median("total_seconds") <= CLOSE * best


def time_limit(solver: Solver, known: dict[str, Runs], first_limit: float, cutoff: float) -> float:
    """PCHPDDM runs only on request, and then its time is wanted however long it is."""
    best = best_seconds(known)
    if best is not None and solver.family not in (OURS, HPDDM):
        return max(LEAST_LIMIT, cutoff * best)
    return first_limit * (1 if solver.family in (MULTIGRID, SPLIT, ILU) else PATIENCE)


def outcome(record: Record) -> str:
    if not record["converged"]:
        return Runs([record]).failure
    seconds = f"{number(record['setup_seconds'])} + {number(record['solve_seconds'])} s"
    return f"{seconds}, {record['iterations']} iterations, {record['peak_mib']:.0f} MiB"


@dataclass
class Comparison:
    shop: Workshop
    peers: Peers
    results: Results
    first_limit: float | None
    cutoff: float  # a peer's limit, over the fastest peer's time
    invocation: float = field(default_factory=time.time)

    def measure(self, system: System, solver: Solver, limit: float) -> Record:
        try:
            if solver.family == OURS:
                return driver.solve(self.shop, system, limit=limit)
            return self.peers.run(solver, system, limit)
        except CutOff:
            return {"converged": False, "cut_off_after": limit}
        except RunFailed as failure:
            return {"converged": False, "failure": str(failure)}

    def run_once(self, problem: Problem, solver: Solver, rivals: dict[str, Runs]) -> None:
        system = prepare(self.shop, problem, solver.ranks)
        first_limit = self.first_limit or max(FIRST_LIMIT, system.nonzeros / ENTRIES_IN_A_SECOND)
        record = {
            **self.measure(system, solver, time_limit(solver, rivals, first_limit, self.cutoff)),
            "problem": problem.name,
            "rows": system.rows,
            "solver": solver.name,
            "family": solver.family,
            "invocation": self.invocation,
            "machine": self.shop.machine(),
        }
        self.results.add(record)
        progress(f"{problem.name}, {solver.name}: {outcome(record)}")

    def run_problem(
        self, problem: Problem, peers: Sequence[Solver], rounds: int, again: bool
    ) -> tuple[str, int]:
        """Returns the problem's key in the results. With `again`, the peers' earlier results do not count."""
        key = problem.name, prepare(self.shop, problem).rows
        recorded = self.results.problems.setdefault(key, {})
        if again:
            for peer in peers:
                recorded.pop(peer.name, None)

        def rivals() -> dict[str, Runs]:
            return {peer.name: recorded[peer.name] for peer in peers if peer.name in recorded}

        for _ in range(rounds):
            for is_due in (wanted, cut_too_soon):
                for solver in [Solver(OURS, OURS), *peers]:
                    if is_due(solver, rivals()):
                        self.run_once(problem, solver, rivals())
        return key

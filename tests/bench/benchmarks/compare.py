"""Runs twolevel beside its peers.

Solvers take turns on each problem, so that a slow spell of the machine hits all alike. A peer runs once,
and not again in later invocations, unless it comes close to the fastest peer. Those that do, and twolevel,
run in every round.
"""
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .markdown import number
from .peers import HPDDM, MULTIGRID, MUMPS, OURS, Peers, Solver
from .problems import prepare, selected
from .results import Results, Runs, fastest
from .workshop import Record, RunFailed, Workshop, progress

CLOSE = 1.5
# The time limit is for multigrid, which is quick or hopeless. The others get this many times as long.
PATIENCE = 20
KEPT = ("converged", "iterations", "residual", "setup_seconds", "solve_seconds", "coarse_size", "subdomains")


def wanted(solver: Solver, known: dict[str, Runs]) -> bool:
    runs, best = known.get(solver.name), fastest(known.values(), MULTIGRID, MUMPS, HPDDM)
    if runs is None or solver.family == OURS:
        return True
    if best is None or not runs.converged:
        return False
    return runs.median("total_seconds") <= CLOSE * best.median("total_seconds")


def outcome(record: Record) -> str:
    if not record["converged"]:
        return Runs([record]).failure
    seconds = f"{number(record['setup_seconds'])} + {number(record['solve_seconds'])} s"
    return f"{seconds}, {record['iterations']} iterations"


@dataclass
class Comparison:
    shop: Workshop
    peers: Peers
    results: Results
    time_limit: float | None
    invocation: float = field(default_factory=time.time)

    def run_once(self, matrix: Path, solver: Solver) -> Record:
        system = prepare(self.shop, matrix, solver.ranks)
        limit = self.time_limit or max(15, system.nonzeros / 500_000)
        limit *= 1 if solver.family == MULTIGRID else PATIENCE
        try:
            report = (
                self.shop.tlsolve(system.path, limit=limit)
                if solver.family == OURS
                else self.peers.run(solver, system, limit)
            )
        except RunFailed as failure:
            return {"converged": False, "failure": str(failure)}
        return {
            **{name: report[name] for name in KEPT if name in report},
            "total_seconds": report["setup_seconds"] + report["solve_seconds"],
            "peak_bytes": sum(report["peak_bytes"]),
        }

    def run_problem(
        self, name: str, matrix: Path, rounds: int, only: Sequence[str] | None, again: bool
    ) -> None:
        system = prepare(self.shop, matrix)
        known = self.results.problems.setdefault((name, system.rows), {})
        solvers = [
            solver
            for solver in [Solver(OURS, OURS), *self.peers.settings(system)]
            if selected(solver.name, only)
        ]
        for turn in range(rounds):
            for solver in [s for s in solvers if (again and turn == 0) or wanted(s, known)]:
                record = {
                    "problem": name,
                    "rows": system.rows,
                    "solver": solver.name,
                    "family": solver.family,
                    "invocation": self.invocation,
                    "machine": self.shop.machine(),
                    **self.run_once(matrix, solver),
                }
                self.results.add(record)
                progress(f"{name}, {solver.name}: {outcome(record)}")

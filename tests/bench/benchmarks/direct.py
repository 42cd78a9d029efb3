"""twolevel with no options against MUMPS's LU: is it ever much worse than a direct solver?"""
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from . import driver
from .markdown import NONE, count, number, ratio, table
from .peers import ONE_DIRECT_SOLVE, Peers
from .problems import Problem, prepare
from .workshop import CutOff, Record, RunFailed, Workshop, medians, progress

# twolevel may take this many times MUMPS's time, and these seconds more.
FACTOR, ALLOWANCE = 3, 0.1
# It is cut off at this many times what it may take, but no sooner than after these seconds.
PATIENCE, LEAST_LIMIT = 4, 5.0
# A larger residual of MUMPS is a failure, and no standard.
USABLE_RESIDUAL = 1e-4
# Iterations over the prediction that should have come with a warning.
SURPRISE = 2

PROTOCOL = f"""\
twolevel with no options beside one factorization and solve by MUMPS's LU, on {{machine}}. b is the matrix's
own, or else A x for a random x. Seconds are set-up plus solve, and medians of {{rounds}}. A run is accurate
if its true relative residual is at most 1e-8, or at most MUMPS's. It passes if it is accurate and takes at
most {FACTOR} times MUMPS's time and {ALLOWANCE} s.
"""


def residual(run: Record) -> float:
    value = run.get("residual")
    return math.inf if value is None else float(value)


def allowed_seconds(mumps: Record) -> float:
    usable = residual(mumps) <= USABLE_RESIDUAL
    return FACTOR * float(mumps["total_seconds"]) + ALLOWANCE if usable else math.inf


def shortcoming(ours: Record, mumps: Record) -> str | None:
    if "failure" in ours:
        return str(ours["failure"])
    if not (ours["converged"] or residual(ours) <= residual(mumps) <= USABLE_RESIDUAL):
        return "inaccurate"
    return "slow" if ours["total_seconds"] > allowed_seconds(mumps) else None


def silently_weak(ours: Record) -> bool:
    predicted = ours.get("predicted_iterations")
    return predicted is not None and ours["iterations"] > SURPRISE * predicted and not ours["warning"]


def attempt(run: Callable[[float], Record], limit: float) -> Record:
    try:
        return run(limit)
    except CutOff:
        return {"failure": f"over {number(limit)} s"}
    except RunFailed as failure:
        return {"failure": str(failure)}


def figures(ours: Record, mumps: Record) -> list[str]:
    def seconds_and_residual(run: Record) -> list[str]:
        return [NONE] * 2 if "failure" in run else [number(run["total_seconds"]), f"{residual(run):.0e}"]

    return [
        driver.method(ours) or NONE,
        *(count(ours[name]) if name in ours else NONE for name in ("iterations", "predicted_iterations")),
        *seconds_and_residual(ours),
        *seconds_and_residual(mumps),
        ratio(ours.get("total_seconds"), mumps.get("total_seconds")),
    ]


@dataclass
class Contest:
    shop: Workshop
    peers: Peers
    rounds: int
    limit: float
    mumps_ranks: int | None  # None: as many as twolevel has

    def measure(self, problem: Problem, ranks: int) -> tuple[Record, Record]:
        """The two take turns. One that has failed does not run again."""
        problem = replace(problem, use_modes=False)
        problem = problem.with_flags(*(("--rhs", problem.own_rhs) if problem.own_rhs else ("--product",)))

        def run_mumps(limit: float) -> Record:
            return self.peers.run(
                ONE_DIRECT_SOLVE, prepare(self.shop, problem, self.mumps_ranks or ranks), limit
            )

        def run_ours(limit: float) -> Record:
            return driver.solve(self.shop, prepare(self.shop, problem, ranks), "--defaults", limit=limit)

        ours: list[Record] = []
        mumps: list[Record] = []
        for _ in range(self.rounds):
            if not mumps or "failure" not in mumps[-1]:
                mumps.append(attempt(run_mumps, self.limit))
            if not ours or "failure" not in ours[-1]:
                limit = max(LEAST_LIMIT, PATIENCE * allowed_seconds(mumps[-1]))
                ours.append(attempt(run_ours, min(limit, self.limit)))
        return summed_up(ours), summed_up(mumps)

    def report(self, problems: Sequence[Problem], rank_counts: Sequence[int]) -> str:
        rows, passed, surprises = [], 0, []
        for problem in problems:
            for ranks in rank_counts:
                ours, mumps = self.measure(problem, ranks)
                self.shop.log(
                    "direct", {"problem": problem.name, "ranks": ranks, "ours": ours, "mumps": mumps}
                )
                why_not = shortcoming(ours, mumps)
                passed += not why_not
                surprises += [f"{problem.name} on {ranks}"] if silently_weak(ours) else []
                size = count(ours["rows"]) if "rows" in ours else NONE
                verdict = f"no: {why_not}" if why_not else "yes"
                rows.append([problem.name, size, ranks, *figures(ours, mumps), verdict])
                progress(" | ".join(map(str, rows[-1])))
        header = ["Matrix", "Rows", "Ranks", "Method", "Iterations", "Predicted", "Seconds", "Residual"]
        return "\n".join(
            [
                PROTOCOL.format(machine=self.shop.machine(), rounds=self.rounds),
                f"**Passed: {passed} of {len(rows)}.** Over {SURPRISE} times the predicted iterations, "
                f"with no warning: {', '.join(surprises) or 'none'}.\n",
                table([*header, "MUMPS, seconds", "MUMPS, residual", "Time ratio", "Passes"], rows),
            ]
        )


def summed_up(runs: Sequence[Record]) -> Record:
    return runs[-1] if "failure" in runs[-1] else medians(runs)

"""What a time loop pays: refreshes, blocks of right-hand sides, recycling, and a whole run."""
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .markdown import count, number, ratio, table
from .peers import BOOMERAMG, BY_CG, Peers
from .problems import Problem, prepare
from .workshop import Record, Workshop, medians, progress

Row = list[str]
INTERVALS = (1, 2, 4, 8)  # between the peer's set-ups
RECYCLE = "recycle=20"
PEER_LIMIT = 60.0


def converged(run: Record, name: str = "iterations") -> str:
    return count(run[name]) if run.get("least_iterations", run[name]) >= 0 else "not converged"


@dataclass
class TimeLoop:
    shop: Workshop
    rounds: int

    def measure(self, part: str, problem: Problem, options: str = "") -> Record:
        system = prepare(self.shop, problem)
        words = [part, system.path, options, *([] if system.modes else ["--no-modes"])]
        return medians([self.shop.measure("bench_timeloop", *words) for _ in range(self.rounds)])

    def refresh(self, problem: Problem) -> list[Row]:
        run = self.measure("refresh", problem)
        rows = []
        for change in ("smooth", "random"):
            seconds = run[f"{change}_refresh_seconds"], run[f"{change}_setup_seconds"]
            iterations = (converged(run, f"{change}_{call}_iterations") for call in ("refresh", "setup"))
            rows.append([run["method"], change, *map(number, seconds), ratio(*seconds), *iterations])
        return rows

    def columns(self, problem: Problem) -> list[Row]:
        run = self.measure("columns", problem)
        singles, blocks = run["singles_seconds"], (run["block_seconds"], run["again_block_seconds"])
        return [[run["method"], converged(run), number(singles), *(ratio(each, singles) for each in blocks)]]

    def sequence(self, problem: Problem) -> list[Row]:
        plain, recycled = (self.measure("sequence", problem, options) for options in ("", RECYCLE))
        ratios = (ratio(recycled[name], plain[name]) for name in ("iterations", "seconds"))
        return [[plain["method"], converged(plain), converged(recycled), *ratios]]

    def run(self, problem: Problem) -> list[Row]:
        system, peers = prepare(self.shop, problem), Peers(self.shop, None, [])
        peer = BOOMERAMG[0].variant("CG", BY_CG) if system.may_be_definite else BOOMERAMG[0]
        runs: list[Record] = []
        for interval in INTERVALS:
            runs.append(peers.run(peer.variant("loop", f"-interval {interval}"), system, PEER_LIMIT))
            progress(f"interval {interval}: {runs[-1]}")
            if runs[-1]["seconds"] > runs[0 if len(runs) == 1 else -2]["seconds"]:
                break
        best = min(runs, key=lambda run: (run["least_iterations"] < 0, run["seconds"]))
        return [
            [name, count(run["setups"]), converged(run), number(run["seconds"])]
            + [ratio(run["seconds"], best["seconds"])]
            for name, run in (("twolevel", self.measure("run", problem)), (peer.name, best))
        ]


@dataclass(frozen=True)
class Part:
    rows: Callable[[TimeLoop, Problem], list[Row]]
    heading: str
    header: tuple[str, ...]


PARTS = {
    "refresh": Part(
        TimeLoop.refresh,
        "Each pair of couplings changes by up to 5%, and the diagonal keeps the row's sum.",
        ("Method", "Change", "Refresh s", "Set-up s", "Ratio", "Iterations: refresh", "new set-up"),
    ),
    "columns": Part(
        TimeLoop.columns,
        "16 right-hand sides in one `tl_solve_many`, over 16 calls of `tl_solve`.",
        ("Method", "Iterations", "Single solves, s", "First block", "Second block"),
    ),
    "sequence": Part(
        TimeLoop.sequence,
        f"Ten systems that drift by 0.5% each, with new right-hand sides, without and with `{RECYCLE}`.",
        ("Method", "Iterations", "Recycled", "Iterations, ratio", "Time, ratio"),
    ),
    "run": Part(
        TimeLoop.run,
        "50 steps by `tl_advance`, and the peer at its best interval between set-ups.",
        ("Solver", "Set-ups", "Iterations", "Seconds", "Ratio"),
    ),
}


def timeloop(shop: Workshop, problems: Sequence[Problem], parts: Sequence[str], rounds: int) -> str:
    texts = [f"Two ranks on {shop.machine()}; medians of {rounds}.\n"]
    for part in (PARTS[name] for name in parts):
        rows = [[each.name, *row] for each in problems for row in part.rows(TimeLoop(shop, rounds), each)]
        texts += [part.heading + "\n", table(["Problem", *part.header], rows)]
    return "\n".join(texts)

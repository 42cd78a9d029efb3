"""Systems that a light method solves, beside Jacobi, ILU(0) and KLU, through easy/main.c."""
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .markdown import NONE, count, number, ratio, table
from .problems import selected
from .workshop import BenchError, Record, Workshop, last_record, progress

RIVALS = {"jacobi": "Jacobi", "ilu": "ILU(0)", "klu": "KLU"}
CALLS = {
    "setup": "`tl_setup`",
    "refresh": "`tl_refresh`",
    "identical": "`tl_advance`, identical values",
    "apply": "`tl_apply`",
}


def cell(run: Record | None) -> str:
    if run is None:
        return NONE
    return "fails" if run["iterations"] < 0 else f"{number(1e3 * run['seconds'])} ({run['iterations']})"


@dataclass
class Easy:
    shop: Workshop
    rows: int
    rounds: int
    only: Sequence[str]

    def output(self, part: str, *words: object) -> str:
        program = self.shop.program("tests/bench/bench_easy")
        progress(" ".join(map(str, [part, *words])))
        return self.shop.launch([program, part, self.rows, self.rounds, *words], ranks=1)

    def systems(self) -> list[Record]:
        listed = [dict(json.loads(line)) for line in self.output("list").splitlines()]
        found = [system for system in listed if selected(system["name"], self.only)]
        if not found:
            raise BenchError(f"no easy system is so named; they are {', '.join(s['name'] for s in listed)}")
        return found

    def contest(self, system: Record) -> list[str]:
        solvers = ["twolevel", *(rival for rival in RIVALS if rival != "klu" or system["thin"])]
        runs = {solver: last_record(self.output("solve", system["name"], solver)) for solver in solvers}
        ours = runs.pop("twolevel")
        best = min((run["seconds"] for run in runs.values() if run["iterations"] >= 0), default=None)
        head = [system["name"], count(ours["rows"]), f"{system['tolerance']:.0e}", ours["plan"], cell(ours)]
        return [*head, *(cell(runs.get(rival)) for rival in RIVALS), ratio(ours["seconds"], best)]

    def solve(self) -> str:
        header = ["System", "Rows", "Tolerance", "Plan", "twolevel", *RIVALS.values(), "Over the best"]
        heading = "Set-up and one solve: milliseconds, and in brackets the applications of M.\n\n"
        return heading + table(header, map(self.contest, self.systems()))

    def costs(self) -> str:
        names = [system["name"] for system in self.systems()]
        runs = {name: last_record(self.output("costs", name)) for name in names}
        rows = [[name, run["plan"], *(number(run[call]) for call in CALLS)] for name, run in runs.items()]
        return "Each call's time over `tl_multiply`'s.\n\n" + table(["System", "Plan", *CALLS.values()], rows)


PARTS: dict[str, Callable[[Easy], str]] = {"solve": Easy.solve, "costs": Easy.costs}


def easy(shop: Workshop, rows: int, rounds: int, only: Sequence[str], parts: Sequence[str]) -> str:
    heading = f"One thread on {shop.machine()}; processor time, the least of {rounds}.\n"
    return "\n".join([heading, *(PARTS[part](Easy(shop, rows, rounds, only)) for part in parts)])

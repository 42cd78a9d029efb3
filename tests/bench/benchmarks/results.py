"""The raw results of the comparison: a file with one line of JSON for each run."""
import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from .markdown import number
from .workshop import BenchError, Record


@dataclass
class Runs:
    """One solver's runs on one problem, all from the last invocation that ran it."""

    records: list[Record]

    @property
    def name(self) -> str:
        return str(self.records[0]["solver"])

    @property
    def family(self) -> str:
        return str(self.records[0]["family"])

    @property
    def converged(self) -> bool:
        return bool(self.values("total_seconds"))

    @property
    def cut_off_after(self) -> float | None:
        """The time limit of the last run, if no run converged and that one met its limit."""
        return None if self.converged else self.records[-1].get("cut_off_after")

    @property
    def failure(self) -> str:
        last = self.records[-1]
        if "cut_off_after" in last:
            return f"cut off after {number(last['cut_off_after'])} s"
        return str(last.get("failure") or f"not converged after {last['iterations']} iterations")

    def values(self, name: str) -> list[float]:
        return [float(record[name]) for record in self.records if record["converged"]]

    def median(self, name: str) -> float:
        return median(self.values(name))


def fastest(solvers: Iterable[Runs], *families: str) -> Runs | None:
    good = [runs for runs in solvers if runs.family in families and runs.converged]
    return min(good, key=lambda runs: runs.median("total_seconds")) if good else None


class Results:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.problems: dict[tuple[str, int], dict[str, Runs]] = {}  # by name and rows, then by solver
        for index, line in enumerate(path.read_text().splitlines() if path.exists() else [], 1):
            try:
                self.take(json.loads(line))
            except (ValueError, KeyError, TypeError):
                raise BenchError(f"{path}:{index}: not a result") from None

    def take(self, record: Record) -> None:
        solvers = self.problems.setdefault((record["problem"], record["rows"]), {})
        runs = solvers.get(record["solver"])
        if runs and runs.records[0]["invocation"] == record["invocation"]:
            runs.records.append(record)
        else:
            solvers[record["solver"]] = Runs([record])

    def add(self, record: Record) -> None:
        self.take(record)
        with self.path.open("a") as file:
            file.write(json.dumps(record) + "\n")

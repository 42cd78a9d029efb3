"""Builds the programs and runs them, on two cores and under a time limit."""
import json
import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import median
from typing import Any

ROOT = Path(__file__).resolve().parents[3]
SOURCES = ROOT / "tests" / "bench"
CORES = 2
EXIT_CUT_OFF = 3  # as in protocol.h
Record = dict[str, Any]

MPI_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",  # or a run that is cut off lingers for two seconds
}


class BenchError(Exception):
    """Ends the benchmark with one message."""


class RunFailed(BenchError):
    """A program gave no result; a benchmark may record that and go on."""


class CutOff(RunFailed):
    """A program ended itself at the time limit that it was given."""


def progress(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def first_complaint(text: str) -> str:
    lines = [line for line in text.splitlines() if line.strip("- ") and "-----" not in line]
    return lines[0].strip()[:200] if lines else "no message"


def execute(
    command: Sequence[object],
    environment: Mapping[str, str] | None = None,
    limit: float | None = None,
    accept: Sequence[int] = (0,),
) -> str:
    """The standard output of a command whose exit status is one of `accept`."""
    words = [str(word) for word in command]
    with subprocess.Popen(
        words,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        errors="replace",
        env={**os.environ, **(environment or {})},
    ) as process:
        try:
            output, errors = process.communicate(timeout=limit)
        except subprocess.TimeoutExpired:
            process.terminate()  # mpiexec passes this on to its ranks; a kill would leave them running
            try:
                process.communicate(timeout=20)
            except subprocess.TimeoutExpired:
                process.kill()
            raise RunFailed(f"over {limit:.0f} s") from None
    if process.returncode not in accept:
        kind = CutOff if process.returncode == EXIT_CUT_OFF else RunFailed
        raise kind(first_complaint(errors or output))
    return output


def last_record(output: str) -> Record:
    for line in reversed(output.splitlines()):
        if line.startswith("{") and line.endswith("}"):
            return dict(json.loads(line))
    raise RunFailed("no result")


def medians(records: Sequence[Record]) -> Record:
    """The median of each number; anything else is the first record's."""

    def middle(values: list[Any]) -> Any:
        return median(values) if all(type(value) in (int, float) for value in values) else values[0]

    return {name: middle([record.get(name) for record in records]) for name in records[0]}


class Workshop:
    """A build folder, a folder for cached inputs and results, and library options for every run."""

    def __init__(self, build: Path, work: Path, options: str) -> None:
        self.build, self.work, self.options = build, work, options
        self.built: set[str] = set()
        self.cores = sorted(os.sched_getaffinity(0))[:CORES]
        self.mpiexec = "mpiexec"
        work.mkdir(parents=True, exist_ok=True)

    def program(self, path: str) -> Path:
        """Brings a program up to date; `path` is relative to the build folder."""
        if path not in self.built:
            steps: list[list[object]] = [["ninja", "-C", self.build, path]]
            if not (self.build / "build.ninja").exists():
                steps.insert(0, ["meson", "setup", self.build, ROOT, "-Dtests=true", "-Dfortran=disabled"])
            progress(f"building {path}")
            for step in steps:
                done = subprocess.run([str(word) for word in step], capture_output=True, text=True)
                if done.returncode:
                    raise BenchError(f"cannot build {path}:\n{done.stdout[-3000:]}{done.stderr}")
            self.built.add(path)
        return self.build / path

    def launch(
        self,
        command: Sequence[object],
        ranks: int = CORES,
        threads: int = 1,
        limit: float | None = None,
        accept: Sequence[int] = (0,),
    ) -> str:
        environment = {name: os.environ.get(name, value) for name, value in MPI_SETTINGS.items()}
        environment.update(OMP_NUM_THREADS=str(threads), OPENBLAS_NUM_THREADS="1", TL_OPTIONS=self.options)
        environment["OMPI_MCA_mpi_yield_when_idle"] = str(int(ranks > len(self.cores)))
        pin = ["taskset", "-c", ",".join(map(str, self.cores))]
        return execute([*pin, self.mpiexec, "-n", ranks, *command], environment, limit, accept)

    def measure(self, name: str, *arguments: object) -> Record:
        """The result of one of the programs of this folder."""
        return last_record(self.launch([self.program(f"tests/bench/{name}"), *arguments]))

    def convdiff(self, *flags: object, ranks: int = CORES) -> str:
        return self.launch([self.program("examples/convdiff/convdiff"), *flags], ranks, accept=(0, 1))

    def tlsolve(self, matrix: Path, *flags: object, limit: float) -> Record:
        """tlsolve's report, with the corpus protocol's limit on iterations and its residual."""
        report = self.work / f"report.{os.getpid()}.json"
        command = [
            self.program("lib/tlsolve/tlsolve"),
            matrix,
            "--report",
            report,
            "--max-iterations",
            100,
            "--residual",
            "plain",
            *flags,
        ]
        try:
            self.launch(command, limit=limit, accept=(0, 1))
            return dict(json.loads(report.read_text()))
        except FileNotFoundError:
            raise RunFailed("no report") from None
        finally:
            report.unlink(missing_ok=True)

    def log(self, name: str, record: Record) -> None:
        """Adds a line to the raw results WORK/NAME.jsonl."""
        with (self.work / f"{name}.jsonl").open("a") as file:
            file.write(json.dumps(record) + "\n")

    def machine(self) -> str:
        models = [
            line.split(":", 1)[1].strip()
            for line in Path("/proc/cpuinfo").read_text().splitlines()
            if line.startswith("model name")
        ]
        options = f"; options `{self.options}`" if self.options else ""
        return f"{len(self.cores)} cores of {models[0] if models else os.uname().machine}{options}"

"""The problems of a benchmark, from files or generators, and their cached, partitioned form."""
import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

from .workshop import CORES, SOURCES, BenchError, Workshop, execute, last_record, progress

SUFFIXES = (".mtx", ".rb", ".rua", ".rsa", ".cua", ".petsc")

# For each generated problem, its share of the rows asked for: rows with many entries are fewer.
SHARES = {
    "poisson7": 1.0,
    "graded7": 1.0,
    "reservoir7": 1.0,
    "unstructured": 0.5,
    "elasticity3": 0.18,
    "elasticity3_unstructured": 0.18,
    "stokes3": 0.5,
    "stokes3_unstructured": 0.12,
    "two_phase": 0.5,
    "cd2_1": 1.0,
    "cd2_1e-4": 1.0,
    "cd2_1e-6": 1.0,
    "cd3_1": 0.275,
    "cd3_1e-4": 0.275,
}
# cdD_V is convection-diffusion in D dimensions with viscosity V, by examples/convdiff. bench_prepare makes
# the others itself.
CONVECTION = "cd"


@dataclass(frozen=True)
class Problem:
    name: str
    source: Path | str  # a matrix file, or a generator of bench_prepare
    flags: tuple[object, ...] = ()  # for bench_prepare
    own_rhs: Path | None = None
    use_modes: bool = True

    def with_flags(self, *flags: object) -> "Problem":
        return replace(self, flags=(*self.flags, *flags))

    def shuffled(self) -> "Problem":
        return replace(self.with_flags("--shuffle"), name=f"{self.name}, shuffled")

    def without_modes(self) -> "Problem":
        return replace(self, name=f"{self.name}, no modes", use_modes=False)


@dataclass(frozen=True)
class System:
    """A file of system.h, as bench_prepare described it. `modes` is 0 if they are withheld."""

    path: Path
    rows: int
    nonzeros: int
    parts: int
    modes: int
    node_size: int
    complex: bool
    symmetric: bool
    may_be_definite: bool
    zero_diagonals: bool


def selected(name: str, patterns: Sequence[str] | None) -> bool:
    return not patterns or any(fnmatchcase(name, pattern) for pattern in patterns)


def uncompressed(path: Path) -> Path:
    return Path(path.name.removesuffix(".gz"))


def beside(matrix: Path, name: str) -> Path | None:
    """The file of that name in the matrix's folder, gzipped or not."""
    return next(
        (path for path in (matrix.with_name(name), matrix.with_name(name + ".gz")) if path.exists()), None
    )


def file_problem(matrix: Path) -> Problem:
    name = uncompressed(matrix).stem
    modes = beside(matrix, f"{name}.modes")
    return Problem(name, matrix, ("--modes", modes) if modes else (), beside(matrix, f"{name}_b.mtx"))


def find_files(places: Sequence[Path], only: Sequence[str] | None) -> list[Problem]:
    """The files given, and the matrices in the folders given. NAME.modes and NAME_b.mtx belong to NAME."""
    paths: list[Path] = []
    for place in places:
        if not place.exists():
            raise BenchError(f"{place} does not exist")
        inside = sorted(place.iterdir()) if place.is_dir() else []
        paths += [path for path in inside if path.is_file() and uncompressed(path).suffix in SUFFIXES]
        paths += [] if place.is_dir() else [place]
    problems = [file_problem(path) for path in dict.fromkeys(path.absolute() for path in paths)]
    vectors = {problem.own_rhs for problem in problems}

    found: dict[str, Problem] = {}
    for problem in problems:
        if problem.source not in vectors and selected(problem.name, only):
            if found.setdefault(problem.name, problem) is not problem:
                raise BenchError(f"two matrices are named {problem.name}")
    return list(found.values())


def generated(shop: Workshop, name: str, rows: int) -> Problem:
    own_rows = max(1, round(SHARES[name] * rows))
    if not name.startswith(CONVECTION):
        return Problem(name, name, ("--rows", own_rows))
    path = shop.work / f"{name}.{rows}.mtx"
    if not path.exists():
        progress(f"generating {name}")
        dimension, viscosity = name.removeprefix(CONVECTION).split("_")
        part = path.with_suffix(".part")
        shop.convdiff("--dimension", dimension, "--viscosity", viscosity, "--rows", own_rows, "--write", part)
        part.rename(path)
    return Problem(name, path)


def fingerprint(words: Sequence[object]) -> str:
    """Changes with the words, with the files among them, and with bench_prepare's source."""
    digest = hashlib.sha256()
    for word in words:
        status = word.stat() if isinstance(word, Path) else None
        digest.update(f"{word} {status and (status.st_size, status.st_mtime_ns)}\n".encode())
    for source in (SOURCES / "system.h", *sorted((SOURCES / "prepare").iterdir())):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:8]


def prepare(shop: Workshop, problem: Problem, parts: int = CORES) -> System:
    key = fingerprint([problem.source, *problem.flags])
    path = shop.work / f"{Path(problem.source).name}.{key}.{parts}.system"
    description = path.with_suffix(".json")
    if not (description.exists() and path.exists()):
        progress(f"preparing {problem.name} in {parts} parts")
        program = shop.program("tests/bench/bench_prepare")
        record = last_record(execute([program, problem.source, parts, path, *problem.flags]))
        description.write_text(json.dumps(record))
    system = System(path, **json.loads(description.read_text()))
    return system if problem.use_modes else replace(system, modes=0)

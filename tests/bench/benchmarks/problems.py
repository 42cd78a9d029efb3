"""The matrices of a benchmark, and their cached, partitioned form."""
import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from .workshop import CORES, BenchError, Workshop, execute, last_record, progress

SUFFIXES = (".mtx", ".rb", ".rua", ".rsa", ".cua", ".petsc")
# Name: dimension, viscosity, share of the rows asked for. The 3D rows hold four times as many entries.
GENERATED = {
    "cd2_1": (2, 1.0, 1.0),
    "cd2_1e-4": (2, 1e-4, 1.0),
    "cd2_1e-6": (2, 1e-6, 1.0),
    "cd3_1": (3, 1.0, 0.275),
    "cd3_1e-4": (3, 1e-4, 0.275),
}


@dataclass(frozen=True)
class System:
    """A and b in one PETSc binary file, as bench_prepare wrote and described them."""

    path: Path
    rows: int
    nonzeros: int
    complex: bool
    node_size: int
    rank_rows: list[int]


def selected(name: str, patterns: Sequence[str] | None) -> bool:
    return not patterns or any(fnmatchcase(name, pattern) for pattern in patterns)


def find_files(places: Sequence[Path], only: Sequence[str] | None) -> dict[str, Path]:
    """By name: the files given, and the matrices in the folders given."""
    found: dict[str, Path] = {}
    for place in places:
        if not place.exists():
            raise BenchError(f"{place} does not exist")
        for path in sorted(place.iterdir()) if place.is_dir() else [place]:
            bare = Path(path.name.removesuffix(".gz"))
            if path.is_file() and (path == place or bare.suffix in SUFFIXES) and selected(bare.stem, only):
                if found.setdefault(bare.stem, path.resolve()) != path.resolve():
                    raise BenchError(f"two matrices are named {bare.stem}")
    return found


def generate(shop: Workshop, rows: int, only: Sequence[str] | None) -> dict[str, Path]:
    found = {}
    for name, (dimension, viscosity, share) in GENERATED.items():
        if not selected(name, only):
            continue
        found[name] = path = shop.work / f"{name}.{rows}.mtx"
        if not path.exists():
            progress(f"generating {name}")
            part = path.with_suffix(".part")
            shop.convdiff(
                "--dimension",
                dimension,
                "--viscosity",
                viscosity,
                "--rows",
                round(share * rows),
                "--write",
                part,
            )
            part.rename(path)
    return found


def prepare(shop: Workshop, matrix: Path, parts: int = CORES) -> System:
    status = matrix.stat()
    digest = hashlib.sha256(f"{matrix.resolve()} {status.st_size} {status.st_mtime_ns}".encode()).hexdigest()
    path = shop.work / f"{matrix.name}.{digest[:8]}.{parts}.petsc"
    description = path.with_suffix(".json")
    if not (description.exists() and path.exists()):
        progress(f"partitioning {matrix.name} into {parts}")
        record = last_record(execute([shop.program("tests/bench/bench_prepare"), matrix, parts, path]))
        description.write_text(json.dumps(record))
    return System(path, **json.loads(description.read_text()))

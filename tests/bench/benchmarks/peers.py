"""The peers' settings, and the program peer.c that runs them."""
import hashlib
import shlex
from dataclasses import dataclass, replace
from pathlib import Path

from .problems import System
from .workshop import CORES, ROOT, BenchError, Record, RunFailed, Workshop, execute, last_record, progress

OURS, MULTIGRID, MUMPS, HPDDM = "twolevel", "multigrid", "MUMPS", "PCHPDDM"
DEBIAN_PETSC = {False: Path("/usr/lib/petscdir/petsc-real"), True: Path("/usr/lib/petscdir/petsc-complex")}


@dataclass(frozen=True)
class Solver:
    name: str
    family: str
    options: str = ""
    ranks: int = CORES


def prefixed(prefix: str, options: str) -> str:
    return f" -prefix_push {prefix} {options} -prefix_pop"


def boomeramg(name: str, options: str) -> Solver:
    return Solver(name, MULTIGRID, "-pc_type hypre" + prefixed("pc_hypre_boomeramg_", options))


HMIS = "-coarsen_type HMIS -interp_type ext+i -P_max 4"
LIGHT = HMIS + " -no_CF -relax_type_down l1-Gauss-Seidel -relax_type_up backward-l1-Gauss-Seidel"
BOOMERAMG = [
    boomeramg("BoomerAMG aggressive", LIGHT + " -agg_nl 1"),
    boomeramg("BoomerAMG light", LIGHT),
    boomeramg("BoomerAMG HMIS", HMIS + " -strong_threshold 0.5"),
    Solver("BoomerAMG", MULTIGRID, "-pc_type hypre"),
]
GAMG = Solver("GAMG", MULTIGRID, "-pc_type gamg")
BY_MUMPS = "-pc_type lu -pc_factor_mat_solver_type mumps"

HPDDM_COMMON = (
    "-pc_type hpddm -pc_hpddm_define_subdomains -pc_hpddm_levels_1_st_share_sub_ksp"
    + prefixed("pc_hpddm_levels_1_sub_", BY_MUMPS)
    + prefixed("pc_hpddm_coarse_", BY_MUMPS + " -mat_type baij")
)
HPDDM_SPACES = {
    "splitting": " -pc_hpddm_block_splitting"
    + prefixed("pc_hpddm_levels_1_eps_", "-nev 60 -threshold_absolute 0.3 -tol 1e-2 -gen_non_hermitian"),
    "SVD": " -pc_hpddm_harmonic_overlap 2" + prefixed("pc_hpddm_levels_1_svd_", "-nsv 40 -tol 1e-2"),
}


class Peers:
    def __init__(self, shop: Workshop, hpddm: Path | None, hpddm_ranks: list[int]) -> None:
        self.shop, self.hpddm, self.hpddm_ranks = shop, hpddm, hpddm_ranks
        self.hpddm_is_complex = False
        if hpddm:
            header = hpddm / "include" / "petscconf.h"
            settings = header.read_text() if header.exists() else ""
            if "PETSC_HAVE_HPDDM" not in settings:
                raise BenchError(f"{hpddm} is not the prefix of a PETSc with PCHPDDM")
            self.hpddm_is_complex = "#define PETSC_USE_COMPLEX" in settings

    def settings(self, system: System) -> list[Solver]:
        """Debian's hypre is real. Where the matrix has nodes, multigrid runs with and without being told."""
        solvers = ([] if system.complex else BOOMERAMG) + [GAMG]
        nodes = f" -node_size {system.node_size}"
        if system.node_size > 1:
            solvers = [
                replace(
                    solver,
                    name=f"{solver.name}, block size {system.node_size}",
                    options=solver.options + nodes,
                )
                for solver in solvers
            ] + solvers
        solvers.append(Solver(MUMPS, MUMPS, BY_MUMPS))
        if self.hpddm and self.hpddm_is_complex == system.complex:
            solvers += [
                Solver(f"{HPDDM} {name}, {ranks} ranks", HPDDM, HPDDM_COMMON + options + nodes, ranks)
                for name, options in HPDDM_SPACES.items()
                for ranks in self.hpddm_ranks
            ]
        return solvers

    def program(self, prefix: Path) -> Path:
        source = ROOT / "tests" / "bench" / "peer.c"
        path = self.shop.work / f"peer.{hashlib.sha256(bytes(prefix) + source.read_bytes()).hexdigest()[:8]}"
        if path.exists():
            return path
        description = prefix / "lib" / "pkgconfig" / "PETSc.pc"
        if not description.exists():
            raise BenchError(
                f"{description} is missing. For Debian's PETSc, run: "
                "examples/install-packages petsc-dev libpetsc-complex-dev"
            )
        progress(f"building the peer program on {prefix}")
        try:
            flags = shlex.split(execute(["pkg-config", "--cflags", "--libs", description]))
            execute(["mpicc", "-O2", source, "-o", path, *flags, f"-Wl,-rpath,{prefix / 'lib'}", "-lm"])
        except RunFailed as failure:
            raise BenchError(f"cannot build the peer program: {failure}") from None
        return path

    def run(self, solver: Solver, system: System, limit: float) -> Record:
        prefix = self.hpddm if self.hpddm and solver.family == HPDDM else DEBIAN_PETSC[system.complex]
        command = [
            self.program(prefix.resolve()),
            "-system",
            system.path,
            "-rank_rows",
            ",".join(map(str, system.rank_rows)),
            *solver.options.split(),
        ]
        return last_record(self.shop.launch(command, solver.ranks, limit=limit))

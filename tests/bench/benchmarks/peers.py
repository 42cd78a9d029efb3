"""The peers' settings, and the program peer.c that runs them."""
import hashlib
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from .problems import System, selected
from .workshop import CORES, ROOT, SOURCES, BenchError, Record, RunFailed, Workshop
from .workshop import execute, last_record, progress

OURS, MULTIGRID, ILU, MUMPS, HPDDM = "twolevel", "multigrid", "ILU", "MUMPS", "PCHPDDM"
SPLIT = "field split"
PEERS = (MULTIGRID, SPLIT, ILU, MUMPS, HPDDM)
DEBIAN_PETSC = {False: Path("/usr/lib/petscdir/petsc-real"), True: Path("/usr/lib/petscdir/petsc-complex")}


@dataclass(frozen=True)
class Solver:
    name: str
    family: str
    options: str = ""
    ranks: int = CORES

    def variant(self, name: str, options: str) -> "Solver":
        return replace(self, name=f"{self.name}, {name}", options=f"{self.options} {options}")


def chosen(name: str, family: str, patterns: Sequence[str] | None) -> bool:
    return family == OURS or selected(name, patterns) or selected(family, patterns)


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
BY_CG = "-ksp_type cg -ksp_norm_type unpreconditioned"
ASM_ILU = Solver("ASM with ILU(0)", ILU, "-pc_type asm -sub_pc_type ilu")

BY_MUMPS = "-pc_type lu -pc_factor_mat_solver_type mumps"
MUMPS_LU = Solver("MUMPS LU", MUMPS, BY_MUMPS)
MUMPS_LDLT = Solver("MUMPS LDLᵀ", MUMPS, "-pc_type cholesky -pc_factor_mat_solver_type mumps")
ONE_DIRECT_SOLVE = MUMPS_LU.variant("no refinement", "-ksp_type preonly")
# Pivoting can outgrow MUMPS's workspace. It is then run again with these percentages of spare room, as its
# user would do, and only the last run is timed.
MUMPS_SPARE_ROOM = (200, 2000)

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

SCHUR = "-ksp_gmres_restart 60 -pc_type fieldsplit" + prefixed(
    "pc_fieldsplit_", "-type schur -schur_fact_type upper -schur_precondition selfp"
)
# The solvers of the velocity and of the pressure that suit each kind of flow.
SCHUR_BLOCKS = {
    "Stokes": (BOOMERAMG[0].options, "-pc_type jacobi"),
    "Darcy": ("-pc_type sor", BOOMERAMG[1].options),
    "Oseen": ("-pc_type bjacobi", BOOMERAMG[1].options),
}


def schur_splits(fields: str) -> list[Solver]:
    def block(k: int, options: str) -> str:
        return prefixed(f"fieldsplit_{k}_", f"-ksp_type preonly {options}")

    return [
        Solver(f"field split for {flow}", SPLIT, f"{SCHUR} {fields}" + block(0, first) + block(1, second))
        for flow, (first, second) in SCHUR_BLOCKS.items()
    ]


def field_splits(system: System) -> list[Solver]:
    """Schur splits for a saddle point, whose pressure has a zero diagonal or comes last in each node. For
    other unsymmetric nodes, CPR with each unknown as the pressure."""
    size = system.node_size
    if system.complex or system.may_be_definite:
        return []
    if system.zero_diagonals:
        return schur_splits("-pc_fieldsplit_detect_saddle_point")
    if system.symmetric and size > 2:
        velocity = ",".join(map(str, range(size - 1)))
        fields = f" -pc_fieldsplit_0_fields {velocity} -pc_fieldsplit_1_fields {size - 1}"
        return schur_splits(f"-node_size {size}{fields}")
    cycle = prefixed("sub_0_galerkin_", f"-ksp_type preonly {BOOMERAMG[1].options}")
    return [
        Solver(f"CPR on unknown {k}", SPLIT, f"-node_size {size} -cpr {k}{cycle}")
        for k in (reversed(range(size)) if size > 1 and not system.symmetric else ())
    ]


def multigrid(system: System) -> list[Solver]:
    """The likely winners come first, so that the others are cut off early. Debian's hypre is real."""
    solvers = ([] if system.complex else BOOMERAMG) + [GAMG]
    nodes = f"-node_size {system.node_size}"
    if system.node_size > 1:
        solvers = [solver.variant(f"block size {system.node_size}", nodes) for solver in solvers] + solvers
    if system.modes:
        others = [solver for solver in solvers if not solver.name.startswith(GAMG.name)]
        solvers = [GAMG.variant("modes", nodes + " -modes"), *others]
    if system.may_be_definite:
        solvers = [solver.variant("CG", BY_CG) for solver in solvers] + solvers
    return solvers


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

    def settings(self, system: System, patterns: Sequence[str] | None = None) -> list[Solver]:
        """The peers that suit the system, and whose name or family matches."""
        direct = MUMPS_LDLT if system.symmetric else MUMPS_LU
        solvers = [*field_splits(system), *multigrid(system), direct, ASM_ILU]
        if self.hpddm and self.hpddm_is_complex == system.complex:
            common = f"-node_size {system.node_size} {HPDDM_COMMON}"
            solvers += [
                Solver(f"{HPDDM} {name}, {ranks} ranks", HPDDM, common + options, ranks)
                for name, options in HPDDM_SPACES.items()
                for ranks in self.hpddm_ranks
            ]
        return [solver for solver in solvers if chosen(solver.name, solver.family, patterns)]

    def program(self, prefix: Path) -> Path:
        sources = [SOURCES / name for name in ("peer.c", "cpr.c", "drift.c", "protocol.c", "system.c")]
        texts = b"".join(path.read_bytes() for path in (*sources, *sorted(SOURCES.glob("*.h"))))
        path = self.shop.work / f"peer.{hashlib.sha256(bytes(prefix) + texts).hexdigest()[:8]}"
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
            flags.append(f"-I{ROOT / 'examples' / 'convdiff'}")
            execute(["mpicc", "-O2", *sources, "-o", path, *flags, f"-Wl,-rpath,{prefix / 'lib'}", "-lm"])
        except RunFailed as failure:
            raise BenchError(f"cannot build the peer program: {failure}") from None
        return path

    def run(self, solver: Solver, system: System, limit: float) -> Record:
        prefix = self.hpddm if self.hpddm and solver.family == HPDDM else DEBIAN_PETSC[system.complex]
        command = [self.program(prefix.resolve()), "-system", system.path, "-time_limit", limit]
        command += solver.options.split()
        record = last_record(self.shop.launch(command, system.parts))
        for percent in MUMPS_SPARE_ROOM:
            if solver.family == MUMPS and record["reason"] == "DIVERGED_PC_FAILED":
                record = last_record(
                    self.shop.launch([*command, "-mat_mumps_icntl_14", percent], system.parts)
                )
        return record

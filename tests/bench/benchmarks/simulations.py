"""Whole simulations on one core: PETSc's tutorials with the plug-in, and a segregated flow solver's loop."""
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .markdown import NONE, count, number, ratio, table
from .peers import BY_MUMPS, prefixed
from .problems import selected
from .workshop import SOURCES, BenchError, Record, RunFailed, Workshop
from .workshop import execute, last_record, medians, progress

PLUG_IN = "lib/bindings/petsc/libtwolevel_petsc.so"
TIME_LIMIT = 600.0
CHANNEL_SIDE, CHANNEL_STEPS = 40, 50
PEER_OPTIONS = {
    "ILU(0)": "-pc_type ilu",
    "LU": "-pc_type lu",
    "MUMPS": BY_MUMPS,
    "BoomerAMG": "-pc_type hypre",
    "geometric multigrid": "-pc_type mg",
}


@dataclass(frozen=True)
class Tutorial:
    sources: str  # below PETSc's folder of examples
    arguments: str
    peer: str
    prefix: str = ""  # of its KSP


TUTORIALS = {
    "poisson3": Tutorial("ksp/ksp/tutorials/ex45.c", "-da_grid_x 65 -da_grid_y 65 -da_grid_z 65", "ILU(0)"),
    "surface": Tutorial(
        "tao/unconstrained/tutorials/minsurf2.c",
        "-mx 250 -my 250 -tao_type nls -tao_gatol 1e-4",
        "BoomerAMG",
        "tao_nls_",
    ),
    "bratu": Tutorial("snes/tutorials/ex5.c", "-da_refine 7 -par 6", "geometric multigrid"),
    "cavity": Tutorial(
        "snes/tutorials/ex19.c",
        "-da_grid_x 5 -da_grid_y 5 -da_refine 5 -lidvelocity 100 -grashof 1e4",
        "MUMPS",
    ),
    "ice": Tutorial("snes/tutorials/ex48.c", "-M 12 -P 4 -da_refine 2 -thi_mat_type baij", "ILU(0)"),
    "advection1": Tutorial(
        "ts/tutorials/ex22.c",
        "-nox -da_grid_x 50000 -ts_type rosw -ts_dt 1e-5 -ts_adapt_type none -ts_max_steps 20",
        "ILU(0)",
    ),
    "gray_scott": Tutorial(
        "ts/tutorials/advection-diffusion-reaction/ex5.c "
        "ts/tutorials/advection-diffusion-reaction/reaction_diffusion.c",
        "-da_grid_x 200 -da_grid_y 200 -ts_max_steps 10",
        "ILU(0)",
    ),
    "biharmonic1": Tutorial(
        "ts/tutorials/phasefield/biharmonic2.c",
        "-ts_type beuler -da_refine 9 -ts_dt 9.53674e-9 -ts_max_steps 10",
        "LU",
    ),
    "stokes3": Tutorial("ksp/ksp/tutorials/ex42.c", "-mx 24 -model 3", "ILU(0)", "stokes_"),
    "solcx": Tutorial(
        "ksp/ksp/tutorials/ex43.c",
        "-c_str 0 -solcx_eta0 1 -solcx_eta1 1e6 -solcx_xc 0.5 -solcx_nz 2 -mx 160 -my 160",
        "MUMPS",
        "stokes_",
    ),
}


def build(shop: Workshop, name: str) -> Path:
    """The tutorial as it stands, with the clock linked in, on the PETSc that pkg-config finds."""
    program, clock = shop.work / f"tutorial.{name}", SOURCES / "solver_clock.c"
    if program.exists() and program.stat().st_mtime > clock.stat().st_mtime:
        return program
    prefix = Path(execute(["pkg-config", "--variable=prefix", "PETSc"]).strip())
    sources = [prefix / "share/petsc/examples/src" / source for source in TUTORIALS[name].sources.split()]
    if not sources[0].exists():
        raise BenchError(f"{sources[0]} is missing. Debian has it in libpetsc3.18-dev-examples")
    progress(f"building {sources[0]}")
    flags = shlex.split(execute(["pkg-config", "--cflags", "--libs", "PETSc"]))
    flags += ["-rdynamic", f"-Wl,-rpath,{prefix / 'lib'}", "-ldl", "-lm"]
    execute(["mpicc", "-O2", "-w", "-D_GNU_SOURCE", *sources, clock, "-o", program, *flags])
    return program


def run(shop: Workshop, name: str, options: str, *flags: object) -> Record:
    tutorial = TUTORIALS[name]
    words = f"{tutorial.arguments} {prefixed(tutorial.prefix, options) if tutorial.prefix else options}"
    return last_record(shop.launch([build(shop, name), *words.split(), *flags], ranks=1, limit=TIME_LIMIT))


def tutorial_row(shop: Workshop, name: str, rounds: int) -> list[str]:
    peer = TUTORIALS[name].peer
    plug_in = shop.program(PLUG_IN)
    build(shop, name)
    pairs = []
    try:
        for _ in range(rounds):
            with_ours = run(shop, name, "-pc_type twolevel", "-dll_append", plug_in)
            pairs.append((with_ours, run(shop, name, PEER_OPTIONS[peer])))
    except RunFailed as failure:
        return [name, f"{peer}; {failure}"]
    ours, theirs = (medians(runs) for runs in zip(*pairs))
    shop.log("simulations", {"name": name, "twolevel": ours, peer: theirs})
    failed = ours["failures"] > theirs["failures"]
    return [
        name,
        peer,
        number(theirs["seconds"]),
        "fails" if failed else number(ours["seconds"]),
        NONE if failed else ratio(ours["seconds"], theirs["seconds"]),
        *(count(each[figure]) for figure in ("solves", "iterations") for each in (theirs, ours)),
    ]


def tutorials(shop: Workshop, patterns: Sequence[str] | None, rounds: int) -> str:
    header = ["Tutorial", "Peer", "Peer, s", "twolevel, s", "Ratio"]
    header += ["Solves: peer", "twolevel", "Iterations: peer", "twolevel"]
    rows = [tutorial_row(shop, name, rounds) for name in TUTORIALS if selected(name, patterns)]
    heading = "The outermost `KSPSolve` and `PCSetUp` of PETSc's tutorials, with no other option.\n\n"
    return heading + table(header, rows) if rows else ""


def segregated(shop: Workshop, rounds: int) -> str:
    command = [shop.program("tests/petsc/bench_segregated"), CHANNEL_SIDE, CHANNEL_STEPS]
    result = medians([last_record(shop.launch(command, ranks=1)) for _ in range(rounds)])
    shop.log("simulations", {"name": "segregated", **result})
    if max(value for name, value in result.items() if name.endswith("_worst")) > 1.01:
        raise BenchError(f"a solve of the segregated loop missed its tolerance: {result}")

    def row(name: str, *kinds: str) -> list[str]:
        peer, ours, *iterations = (
            sum(result[f"{solver}_{kind}_{figure}"] for kind in kinds)
            for figure in ("seconds", "iterations")
            for solver in ("peer", "our")
        )
        return [name, number(peer), number(ours), ratio(ours, peer), *map(count, iterations)]

    header = ["Systems", "ILU(0), s", "twolevel, s", "Ratio", "Iterations: ILU(0)", "twolevel"]
    rows = [
        row("six of transport, to 1e-2", "transport"),
        row("the pressure, to 1e-3", "pressure"),
        row("all", "transport", "pressure"),
    ]
    heading = f"{CHANNEL_STEPS} steps of a loop like SIMPLE's on {count(result['rows'])} cells."
    return f"{heading}\n\n{table(header, rows)}"


def simulations(shop: Workshop, patterns: Sequence[str] | None, rounds: int) -> str:
    parts = [tutorials(shop, patterns, rounds)]
    if selected("segregated", patterns):
        parts.append(segregated(shop, rounds))
    if not any(parts):
        raise BenchError(f"no simulation is so named; they are {', '.join(TUTORIALS)} and segregated")
    heading = f"Processor time of one rank and one thread, on {shop.machine()}; medians of {rounds}.\n"
    return "\n".join([heading, *filter(None, parts)])

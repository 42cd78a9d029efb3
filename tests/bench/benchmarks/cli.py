"""The command line of tests/bench/run."""
import argparse
from collections.abc import Callable
from pathlib import Path

from .compare import Comparison
from .corpus import corpus
from .peers import Peers
from .phases import VARIANTS, phases
from .plot import plot
from .problems import find_files, generate, selected
from .results import Results
from .scale import PARTS, Scale
from .summary import summary
from .timeloop import timeloop
from .workshop import CORES, ROOT, BenchError, Workshop, progress

Arguments = argparse.Namespace
Parser = argparse.ArgumentParser


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def matrices(shop: Workshop, args: Arguments) -> dict[str, Path]:
    found = find_files(args.places, args.only) if args.places else generate(shop, args.rows, args.only)
    if not found:
        raise BenchError("no matrix was found")
    return found


def read_results(shop: Workshop, args: Arguments) -> Results:
    return Results(args.results or shop.work / "peers.jsonl")


def run_table(shop: Workshop, args: Arguments) -> str:
    """the comparison's tables and plot again, from its raw results"""
    results = read_results(shop, args)
    problems = {key: solvers for key, solvers in results.problems.items() if selected(key[0], args.only)}
    if not problems:
        raise BenchError(f"{results.path} holds no such results")
    picture = args.plot or shop.work / "peers.svg"
    picture.write_text(plot(problems))
    progress(f"raw results: {results.path}\nplot: {picture}")
    return summary(problems)


def run_peers(shop: Workshop, args: Arguments) -> str:
    """(the default) twolevel beside BoomerAMG, GAMG, MUMPS and PCHPDDM"""
    peers = Peers(shop, args.hpddm, args.hpddm_ranks or [CORES])
    comparison = Comparison(shop, peers, read_results(shop, args), args.time_limit)
    for name, matrix in matrices(shop, args).items():
        comparison.run_problem(name, matrix, args.rounds, args.solvers, args.again)
    return run_table(shop, args)


def run_corpus(shop: Workshop, args: Arguments) -> str:
    """how many of a folder's Matrix Market files the defaults solve"""
    return corpus(shop, matrices(shop, args), args.subdomains, args.time_limit)


def run_phases(shop: Workshop, args: Arguments) -> str:
    """the stages of set-up, rates against the machine's limits, and speed-up on two cores"""
    return phases(shop, matrices(shop, args), args.skip, args.rounds)


def run_timeloop(shop: Workshop, args: Arguments) -> str:
    """tl_refresh against tl_setup, and tl_apply_many against tl_apply"""
    return timeloop(shop, matrices(shop, args), args.rounds)


def run_scale(shop: Workshop, args: Arguments) -> str:
    """growth with rows, subdomains and ranks"""
    scale = Scale(shop, args.fraction, args.dimension or [2, 3], args.viscosity)
    heading = f"Generated problems with a random b; two ranks unless stated, on {shop.machine()}.\n"
    return "\n".join([heading, *(PARTS[part](scale) for part in args.part or PARTS)])


def run_packed(shop: Workshop, args: Arguments) -> str:
    """the packed solve against umfpack_wsolve"""
    program = shop.program("tests/bench/bench_packed")
    lines = [
        line
        for matrix in matrices(shop, args).values()
        for line in shop.launch([program, matrix], ranks=1).splitlines(keepends=True)
    ]
    return "".join(dict.fromkeys(lines))  # a table's header only once


COMMANDS: dict[str, Callable[[Workshop, Arguments], str]] = {
    "peers": run_peers,
    "table": run_table,
    "corpus": run_corpus,
    "phases": run_phases,
    "timeloop": run_timeloop,
    "scale": run_scale,
    "packed": run_packed,
}


def add_shared_flags(name: str, parser: Parser) -> None:
    add = parser.add_argument
    if name not in ("table", "scale"):
        add(
            "places",
            nargs="+" if name == "corpus" else "*",
            type=Path,
            metavar="FOLDER|FILE",
            help="the matrices" + ("" if name == "corpus" else "; without any, generated ones"),
        )
    if name not in ("table", "scale", "corpus"):
        add("--rows", type=positive, default=1_000_000, help="rows of the generated 2D problems")
    if name != "scale":
        add(
            "--only",
            action="append",
            metavar="PATTERN",
            help="only problems so named, such as 'cd2*'; repeatable",
        )
    if name in ("peers", "phases", "timeloop"):
        add("--rounds", type=positive, default=3, help="runs behind each median (3)")
    if name in ("peers", "table"):
        add("--results", type=Path, metavar="FILE", help="raw results, added to (WORK/peers.jsonl)")
        add("--plot", type=Path, metavar="FILE", help="the SVG plot (WORK/peers.svg)")
    add("--output", type=Path, metavar="FILE", help=f"a copy of the Markdown (WORK/{name}.md)")
    add("--options", default="", help="library options for every run, such as 'overlap=2'")
    add(
        "--build",
        type=Path,
        default=ROOT / ".build" / "bench",
        help="Meson's build folder, with -Dtests=true",
    )
    add("--work", type=Path, default=ROOT / ".build" / "bench-work", help="cached matrices and results")


def make_parser() -> Parser:
    parser = Parser(
        prog="tests/bench/run", description="Each benchmark prints Markdown, and has its own --help."
    )
    choices = parser.add_subparsers(dest="command")
    command = {name: choices.add_parser(name, help=run.__doc__) for name, run in COMMANDS.items()}
    for name, each in command.items():
        add_shared_flags(name, each)

    add = command["peers"].add_argument
    add("--solvers", action="append", metavar="PATTERN", help="such as twolevel or 'PCHPDDM*'; repeatable")
    add("--again", action="store_true", help="also run the slow peers that already have a result")
    add(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="for a multigrid run (15, more for large matrices); other solvers get 20 times as long",
    )
    add("--hpddm", type=Path, metavar="PREFIX", help="where a PETSc with PCHPDDM and MUMPS is installed")
    add("--hpddm-ranks", type=positive, action="append", metavar="N", help="its subdomains (2); repeatable")
    add = command["corpus"].add_argument
    add("--subdomains", type=positive, help="instead of max(16, rows / 1000)")
    add("--time-limit", type=float, default=120, metavar="SECONDS", help="for each matrix (120)")
    command["phases"].add_argument(
        "--skip",
        action="append",
        default=[],
        choices=list(VARIANTS)[1:],
        help="leave out a variant of the set-up; repeatable",
    )
    add = command["scale"].add_argument
    add("--part", action="append", choices=list(PARTS), help="all by default; repeatable")
    add("--dimension", type=int, action="append", choices=[2, 3], help="both by default")
    add("--viscosity", type=float, action="append", help="instead of each part's own; repeatable")
    add("--fraction", type=float, default=1, help="of the rows, for a quick look")
    return parser


def main(words: list[str]) -> int:
    if not words or words[0] not in (*COMMANDS, "-h", "--help"):
        words = ["peers", *words]
    args = make_parser().parse_args(words)
    try:
        shop = Workshop(args.build.resolve(), args.work.resolve(), args.options)
        text = COMMANDS[args.command](shop, args)
        print(text, end="")
        (args.output or shop.work / f"{args.command}.md").write_text(text)
    except (BenchError, OSError) as error:
        progress(f"tests/bench/run: {error}")
        return 2
    except KeyboardInterrupt:
        return 130
    return 0

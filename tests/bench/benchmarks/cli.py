"""The command line of tests/bench/run."""
import argparse
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

from .compare import Comparison
from .corpus import corpus
from .direct import Contest
from .easy import PARTS as EASY_PARTS, easy
from .fields import fields
from .growth import SIZES, more_ranks, more_rows, more_threads
from .peers import Peers, chosen
from .phases import VARIANTS, phases
from .plot import plot
from .problems import CONVECTION, SHARES, Problem, find_files, generated, prepare, selected
from .rejected import rejected
from .results import Results
from .scale import PARTS, Scale
from .simulations import simulations
from .summary import summary
from .surprises import surprises
from .timeloop import PARTS as LOOP_PARTS, timeloop
from .workshop import CORES, ROOT, BenchError, Workshop, progress

Arguments = argparse.Namespace
Parser = argparse.ArgumentParser

# For the benchmarks of the paper's method, which the defaults would often pass over.
SPECTRAL = "method=spectral krylov=gmres"
RANK_COUNTS = (1, 4, 16, 64)


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def generated_names(args: Arguments) -> list[str]:
    names = [name for name in SHARES if selected(name, args.only or COMMANDS[args.command].generated)]
    if not names:
        raise BenchError(f"no generated problem is so named; they are {', '.join(SHARES)}")
    return names


def varied(problem: Problem, args: Arguments) -> Problem:
    problem = problem.shuffled() if getattr(args, "shuffle", False) else problem
    return problem.without_modes() if getattr(args, "no_modes", False) else problem


def problems(shop: Workshop, args: Arguments) -> list[Problem]:
    if args.places:
        found = find_files(args.places, args.only)
    else:
        found = [generated(shop, name, args.rows) for name in generated_names(args)]
    if not found:
        raise BenchError("no matrix was found")
    return [varied(problem, args) for problem in found]


def read_results(shop: Workshop, args: Arguments) -> Results:
    return Results(args.results or shop.work / "compare.jsonl")


def tables_and_plot(
    shop: Workshop, args: Arguments, results: Results, keys: Collection[tuple[str, int]]
) -> str:
    shown = {
        key: {
            name: runs
            for name, runs in results.problems[key].items()
            if chosen(name, runs.family, args.peers)
        }
        for key in keys
    }
    picture = args.plot or shop.work / "peers.svg"
    picture.write_text(plot(shown))
    progress(f"raw results: {results.path}\nplot: {picture}")
    return summary(shown)


def run_compare(shop: Workshop, args: Arguments) -> str:
    """(the default) twolevel beside BoomerAMG, GAMG, ILU, MUMPS and PCHPDDM, by the speed protocol"""
    peers, results = Peers(shop, args.hpddm, args.hpddm_ranks or [CORES]), read_results(shop, args)
    comparison = Comparison(shop, peers, results, args.time_limit, args.cutoff)
    keys = []
    for problem in problems(shop, args):
        rivals = [] if args.ours_only else peers.settings(prepare(shop, problem), args.peers)
        keys.append(comparison.run_problem(problem, rivals, args.rounds, args.again))
    return tables_and_plot(shop, args, results, keys)


def run_table(shop: Workshop, args: Arguments) -> str:
    """the comparison's tables and plot again, from its raw results"""
    results = read_results(shop, args)
    keys = [key for key in results.problems if selected(key[0], args.only)]
    if not keys:
        raise BenchError(f"{results.path} holds no such results")
    return tables_and_plot(shop, args, results, keys)


def run_direct(shop: Workshop, args: Arguments) -> str:
    """twolevel with no options against MUMPS's LU, on matrices with their own NAME_b.mtx if they have one"""
    contest = Contest(shop, Peers(shop, None, []), args.rounds, args.time_limit, args.mumps_ranks)
    return contest.report(problems(shop, args), args.ranks or [CORES])


def run_fields(shop: Workshop, args: Arguments) -> str:
    """coupled systems, from the matrix alone, beside field splits, CPR, GAMG with the modes, and MUMPS"""
    return fields(shop, problems(shop, args), args.peers, args.rounds)


def run_rows(shop: Workshop, args: Arguments) -> str:
    """iterations and time for a row, over a tenfold growth in rows"""
    families = [
        [varied(generated(shop, name, round(size * args.rows)), args) for size in SIZES]
        for name in generated_names(args)
    ]
    return more_rows(shop, families, args.rounds)


def run_ranks(shop: Workshop, args: Arguments) -> str:
    """iterations, messages and the ranks of each level, from 1 rank to 64"""
    return more_ranks(shop, problems(shop, args), args.ranks or RANK_COUNTS)


def run_threads(shop: Workshop, args: Arguments) -> str:
    """two threads against one"""
    return more_threads(shop, problems(shop, args), args.rounds)


def run_rejected(shop: Workshop, args: Arguments) -> str:
    """the cost of the tries that set-up rejects"""
    return rejected(shop, problems(shop, args), args.rounds)


def run_corpus(shop: Workshop, args: Arguments) -> str:
    """spectral method: how many of a folder's Matrix Market files it solves"""
    return corpus(shop, problems(shop, args), args.subdomains, args.time_limit)


def run_phases(shop: Workshop, args: Arguments) -> str:
    """spectral method: the stages of set-up, rates against the machine's limits, and speed-up on two cores"""
    return phases(shop, problems(shop, args), args.skip, args.rounds)


def run_timeloop(shop: Workshop, args: Arguments) -> str:
    """tl_refresh against tl_setup, tl_solve_many, recycling, and a run by tl_advance against BoomerAMG"""
    return timeloop(shop, problems(shop, args), args.part or list(LOOP_PARTS), args.rounds)


def run_simulations(shop: Workshop, args: Arguments) -> str:
    """whole simulations: PETSc's tutorials beside their peers, and a loop like SIMPLE's beside ILU(0)"""
    return simulations(shop, args.only, args.rounds)


def run_easy(shop: Workshop, args: Arguments) -> str:
    """easy systems beside Jacobi, ILU(0) and KLU, and each call's cost in products with A"""
    return easy(shop, args.rows, args.rounds, args.only, args.part or list(EASY_PARTS))


def run_surprises(shop: Workshop, args: Arguments) -> str:
    """predicted against real iterations, on a seeded family of hard matrices"""
    return surprises(shop, args.count)


def run_scale(shop: Workshop, args: Arguments) -> str:
    """spectral method: growth with rows, subdomains and ranks, on the paper's problem"""
    scale = Scale(shop, args.fraction, args.dimension or [2, 3], args.viscosity)
    heading = f"Generated problems with a random b; two ranks unless stated, on {shop.machine()}.\n"
    return "\n".join([heading, *(PARTS[part](scale) for part in args.part or PARTS)])


def run_packed(shop: Workshop, args: Arguments) -> str:
    """spectral method: the packed solve against umfpack_wsolve"""
    files = [problem.source for problem in problems(shop, args)]
    if not all(isinstance(file, Path) for file in files):
        raise BenchError(f"of the generated problems, packed takes only '{CONVECTION}*'")
    program = shop.program("tests/bench/bench_packed")
    lines = [
        line for file in files for line in shop.launch([program, file], ranks=1).splitlines(keepends=True)
    ]
    return "".join(dict.fromkeys(lines))  # a table's header only once


@dataclass(frozen=True)
class Command:
    run: Callable[[Workshop, Arguments], str]
    generated: tuple[str, ...] = ()  # the generated problems that it runs if none is named
    rounds: int | None = None  # the default, if it repeats its runs
    options: str = ""  # before the user's own
    rows: int = 1_000_000


ELLIPTIC = ("poisson7", "reservoir7", "elasticity3")
PAPERS = (CONVECTION + "*",)
COMMANDS = {
    "compare": Command(run_compare, ("*",), rounds=3),
    "table": Command(run_table),
    "direct": Command(run_direct, rounds=1),
    "fields": Command(run_fields, ("stokes3*", "two_phase", "elasticity3"), rounds=3, rows=500_000),
    "rows": Command(run_rows, ("poisson7",), rounds=3, rows=10_000_000),
    "ranks": Command(run_ranks, ELLIPTIC),
    "threads": Command(run_threads, ELLIPTIC, rounds=3),
    "rejected": Command(run_rejected, ("cd2_1e-4", "cd2_1e-6"), rounds=3),
    "corpus": Command(run_corpus, options=SPECTRAL),
    "phases": Command(run_phases, PAPERS, rounds=3, options=SPECTRAL),
    "timeloop": Command(run_timeloop, ("poisson7",), rounds=3),
    "simulations": Command(run_simulations, rounds=3),
    "easy": Command(run_easy, rounds=5),
    "surprises": Command(run_surprises),
    "scale": Command(run_scale, options=SPECTRAL),
    "packed": Command(run_packed, PAPERS, options=SPECTRAL),
}


def add_problem_flags(name: str, command: Command, parser: Parser) -> None:
    add = parser.add_argument
    if name not in ("table", "scale", "rows", "simulations", "easy", "surprises"):
        add(
            "places",
            nargs="*" if command.generated else "+",
            type=Path,
            metavar="FOLDER|FILE",
            help="the matrices, each with its near-null vectors in NAME.modes if it has any",
        )
    if name not in ("scale", "surprises"):
        add(
            "--only", action="append", metavar="PATTERN", help="problems so named, such as 'cd2*'; repeatable"
        )
    if command.generated:
        add(
            "--rows",
            type=positive,
            default=command.rows,
            help="of the largest generated problems (%(default)s)",
        )
        parser.epilog = (
            f"Generated problems: {', '.join(SHARES)}. By default: {', '.join(command.generated)}."
        )
    if name in ("compare", "rows", "ranks", "threads", "rejected"):
        add("--shuffle", action="store_true", help="number each rank's nodes at random")
        add("--no-modes", action="store_true", help="withhold the near-null vectors from every solver")


def add_shared_flags(name: str, command: Command, parser: Parser) -> None:
    add = parser.add_argument
    if command.rounds:
        add("--rounds", type=positive, default=command.rounds, help="runs behind each median (%(default)s)")
    if name in ("compare", "table", "fields"):
        add("--peers", action="append", metavar="PATTERN", help="such as MUMPS or '*aggressive*'; repeatable")
    if name in ("compare", "table"):
        add("--results", type=Path, metavar="FILE", help="raw results, added to (WORK/compare.jsonl)")
        add("--plot", type=Path, metavar="FILE", help="the SVG plot (WORK/peers.svg)")
    if name in ("direct", "ranks"):
        add("--ranks", type=positive, action="append", metavar="N", help="repeatable")
    if name in ("direct", "corpus"):
        add("--time-limit", type=float, default=120, metavar="SECONDS", help="for each run (%(default)s)")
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
    parsers = {name: choices.add_parser(name, help=command.run.__doc__) for name, command in COMMANDS.items()}
    for name, each in parsers.items():
        add_problem_flags(name, COMMANDS[name], each)
        add_shared_flags(name, COMMANDS[name], each)

    add = parsers["compare"].add_argument
    add("--ours-only", action="store_true", help="run no peer, and compare with their earlier results")
    add("--again", action="store_true", help="also run the slow peers that already have a result")
    add(
        "--cutoff",
        type=float,
        default=2,
        metavar="TIMES",
        help="a peer's limit over the fastest one's time (2)",
    )
    add(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="for multigrid until a peer has finished (15 or more, by size); others get 20 times as long",
    )
    add("--hpddm", type=Path, metavar="PREFIX", help="where a PETSc with PCHPDDM and MUMPS is installed")
    add("--hpddm-ranks", type=positive, action="append", metavar="N", help="its subdomains (2); repeatable")
    parsers["direct"].add_argument("--mumps-ranks", type=positive, metavar="N", help="instead of twolevel's")
    parsers["corpus"].add_argument("--subdomains", type=positive, help="instead of max(16, rows / 1000)")
    parsers["phases"].add_argument(
        "--skip",
        action="append",
        default=[],
        choices=list(VARIANTS)[1:],
        help="leave out a variant of the set-up; repeatable",
    )
    parsers["timeloop"].add_argument("--part", action="append", choices=list(LOOP_PARTS), help="repeatable")
    add = parsers["easy"].add_argument
    add("--part", action="append", choices=list(EASY_PARTS), help="repeatable")
    add("--rows", type=positive, default=125_000, help="of each system, within a factor of two (%(default)s)")
    parsers["surprises"].add_argument("--count", type=positive, default=96, help="of matrices (%(default)s)")
    add = parsers["scale"].add_argument
    add("--part", action="append", choices=list(PARTS), help="all by default; repeatable")
    add("--dimension", type=int, action="append", choices=[2, 3], help="both by default")
    add("--viscosity", type=float, action="append", help="instead of each part's own; repeatable")
    add("--fraction", type=float, default=1, help="of the rows, for a quick look")
    return parser


def main(words: list[str]) -> int:
    if not words or words[0] not in (*COMMANDS, "-h", "--help"):
        words = ["compare", *words]
    args = make_parser().parse_args(words)
    command = COMMANDS[args.command]
    try:
        shop = Workshop(
            args.build.resolve(), args.work.resolve(), f"{command.options} {args.options}".strip()
        )
        text = command.run(shop, args)
        print(text, end="")
        (args.output or shop.work / f"{args.command}.md").write_text(text)
    except (BenchError, OSError) as error:
        progress(f"tests/bench/run: {error}")
        return 2
    except KeyboardInterrupt:
        return 130
    return 0

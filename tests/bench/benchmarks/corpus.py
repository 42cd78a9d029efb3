"""How many of a folder's matrices the spectral method solves with its defaults."""
import gzip
from collections.abc import Sequence
from pathlib import Path
from statistics import median

from .markdown import count, number, table
from .problems import Problem
from .workshop import Record, RunFailed, Workshop, progress

PROTOCOL = """\
`tlsolve FILE --subdomains N --max-iterations 100 --residual plain` with N = {subdomains}; two ranks on
{machine}. A matrix is solved if GMRES converges with N subdomains to within a quarter, none with more than
two thirds of the rows, and a coarse size of at most a third of the rows: a direct solve in disguise does not
count.
"""


def matrix_market_rows(path: Path) -> int:
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            return next(int(line.split()[0]) for line in file if line.strip() and b"%" not in line)
    except (OSError, EOFError, ValueError, StopIteration):
        raise RunFailed("no Matrix Market size line") from None


def shortcoming(report: Record, subdomains: int) -> str | None:
    """Why a run does not count as solved."""
    if not report["converged"]:
        residual = report["residual"]
        return "not converged" + (f", residual {residual:.0e}" if residual is not None else "")
    if abs(report["subdomains"] - subdomains) > subdomains / 4:
        return f"{subdomains} subdomains were asked for"
    if 3 * report["largest_subdomain"] > 2 * report["rows"]:
        return "a subdomain is too large"
    if 3 * report["coarse_size"] > report["rows"]:
        return "the coarse space is too large"
    return None


def corpus(shop: Workshop, problems: Sequence[Problem], fixed_subdomains: int | None, limit: float) -> str:
    rows: list[list[object]] = []
    solved = []
    for problem in problems:
        name, path = problem.name, Path(problem.source)
        try:
            subdomains = fixed_subdomains or max(16, matrix_market_rows(path) // 1000)
            report = shop.tlsolve(path, "--subdomains", subdomains, limit=limit)
        except RunFailed as failure:
            rows.append([name, f"no: {failure}"])
        else:
            why_not = shortcoming(report, subdomains)
            if not why_not:
                solved.append(report["iterations"])
            sizes = ("iterations", "rows", "subdomains", "largest_subdomain", "coarse_size")
            rows.append(
                [
                    name,
                    f"no: {why_not}" if why_not else "yes",
                    *(count(report[key]) for key in sizes),
                    number(report["setup_seconds"]),
                    number(report["solve_seconds"]),
                ]
            )
        progress(" ".join(map(str, rows[-1])))
    score = f"**Solved: {len(solved)} of {len(rows)}.**"
    if solved:
        score += f" The median over these is {median(solved):g} iterations."
    return "\n".join(
        [
            PROTOCOL.format(subdomains=fixed_subdomains or "max(16, rows / 1000)", machine=shop.machine()),
            score + "\n",
            table(
                [
                    "Matrix",
                    "Solved",
                    "Iterations",
                    "Rows",
                    "Subdomains",
                    "Largest",
                    "Coarse size",
                    "Set-up s",
                    "Solve s",
                ],
                rows,
            ),
        ]
    )

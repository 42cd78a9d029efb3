"""The comparison as SVG: for each problem, a bar for the fastest setting of each kind of solver."""
from collections.abc import Sequence
from html import escape

from .markdown import number
from .peers import HPDDM, ILU, MULTIGRID, MUMPS, OURS, SPLIT
from .results import Runs, fastest
from .summary import Problems

COLOURS = {
    OURS: "#0b62b3",
    MULTIGRID: "#c4590a",
    SPLIT: "#b0306a",
    ILU: "#8a6d1f",
    MUMPS: "#4b7f3a",
    HPDDM: "#7b549e",
}
WIDTH, LEFT, BAR_WIDTH, LINE, TOP = 880, 290, 340, 17, 52
# Each problem has its own linear scale. A bar longer than this many times the shortest is cut off.
LONGEST = 6


def text(x: float, y: float, words: str, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {attributes}>{escape(words)}</text>'


def box(x: float, y: float, width: float, colour: str, opacity: float) -> str:
    return (
        f'<rect x="{x:.1f}" y="{y - 11:.1f}" width="{width:.1f}" height="13" fill="{colour}" '
        f'fill-opacity="{opacity}"/>'
    )


def bar(runs: Runs, y: float, scale: float) -> list[str]:
    total, totals = runs.median("total_seconds"), runs.values("total_seconds")
    length = min(total * scale, BAR_WIDTH)
    setup = length * min(runs.median("setup_seconds") / total, 1)
    low, high = (LEFT + min(value * scale, BAR_WIDTH) for value in (min(totals), max(totals)))
    shapes = [
        box(LEFT, y, setup, COLOURS[runs.family], 1),
        box(LEFT + setup, y, length - setup, COLOURS[runs.family], 0.45),
    ]
    if total * scale > BAR_WIDTH + 1:
        shapes.append(f'<path d="M{LEFT + BAR_WIDTH / 2} {y + 3}l7 -15" stroke="white" stroke-width="5"/>')
    elif len(totals) > 1:
        shapes.append(
            f'<path d="M{low:.1f} {y - 8}v7m0 -3.5H{high:.1f}m0 -3.5v7" stroke="#222" fill="none"/>'
        )
    label = f"{number(total)} s, {runs.median('iterations'):.0f} it., " f"{runs.median('peak_mib'):.0f} MiB"
    return [*shapes, text(high + 6, y, label)]


def excuse(solvers: Sequence[Runs], family: str) -> str:
    """Why a family has no bar."""
    limits = [runs.cut_off_after for runs in solvers if runs.family == family and runs.cut_off_after]
    return f"cut off after {number(min(limits))} s" if limits else "fails"


def panel(solvers: Sequence[Runs], y: float) -> tuple[list[str], float]:
    """The shapes, and the first free line below them."""
    leaders = {
        family: fastest(solvers, family)
        for family in COLOURS
        if any(runs.family == family for runs in solvers)
    }
    totals = [runs.median("total_seconds") for runs in leaders.values() if runs]
    scale = BAR_WIDTH / min(max(totals), LONGEST * min(totals)) if totals else 1
    shapes = []
    for family, runs in leaders.items():
        shapes.append(text(LEFT - 8, y, runs.name if runs else family, 'text-anchor="end"'))
        shapes += bar(runs, y, scale) if runs else [text(LEFT, y, excuse(solvers, family), 'fill="#777"')]
        y += LINE
    return shapes, y


def plot(problems: Problems) -> str:
    shapes = [
        text(
            12,
            22,
            "Time to solution: set-up (dark) + solve (light). Medians, with the range; "
            "a broken bar is cut short.",
            'font-size="14"',
        )
    ]
    y: float = TOP
    for (name, rows), solvers in problems.items():
        shapes.append(text(12, y, f"{name}, {rows:,} rows", 'font-weight="bold"'))
        bars, y = panel(list(solvers.values()), y + LINE)
        shapes += bars
        y += LINE / 2
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{y:.0f}" '
            f'viewBox="0 0 {WIDTH} {y:.0f}" font-family="sans-serif" font-size="12" fill="#222">',
            '<rect width="100%" height="100%" fill="white"/>',
            *shapes,
            "</svg>\n",
        ]
    )

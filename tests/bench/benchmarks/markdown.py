"""Tables and numbers as the documentation shows them."""
from collections.abc import Iterable, Mapping, Sequence
from statistics import median

MIB = 2.0**20
GIB = 2.0**30
NONE = "–"


def is_numeric(column: Sequence[str]) -> bool:
    """Whether most cells that hold a value start with a digit."""
    starts = [text[0].isdigit() for text in column if text not in ("", NONE)]
    return 2 * sum(starts) > len(starts)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Short rows are filled up, and columns of numbers are aligned to the right."""

    def texts(cells: Sequence[object]) -> list[str]:
        return [str(cell).replace("|", "\\|") for cell in cells] + [""] * (len(header) - len(cells))

    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(cells) + " |\n"

    body = [texts(row) for row in rows]
    rule = "".join(
        "|--:" if k and is_numeric([row[k] for row in body]) else "|---" for k in range(len(header))
    )
    return line(texts(header)) + rule + "|\n" + "".join(map(line, body))


def number(value: float) -> str:
    """About three digits, and no exponent."""
    decimals = 0 if value >= 100 else 1 if value >= 10 else 2 if value >= 0.1 else 3
    return f"{value:.{decimals}f}"


def count(value: float) -> str:
    return f"{value:,.0f}"


def iterations(run: Mapping[str, float]) -> str:
    return ("" if run["converged"] else "over ") + count(run["iterations"])


def ratio(top: float | None, bottom: float | None) -> str:
    return NONE if top is None or not bottom else number(top / bottom)


def percent(part: float, whole: float) -> str:
    return f"{100 * part / whole:.0f}%" if whole else NONE


def with_spread(values: Sequence[float]) -> str:
    """The median, and the range if there are several."""
    spread = f" ({number(min(values))} to {number(max(values))})" if len(values) > 1 else ""
    return number(median(values)) + spread

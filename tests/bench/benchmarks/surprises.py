"""How often a solve takes over twice the predicted iterations with no warning, on seeded hard matrices."""
import json
from collections import defaultdict

from .direct import SURPRISE, silently_weak
from .markdown import count, table
from .workshop import Record, Workshop

# A solve that ends with this backward error has met the floor that rounding errors set.
AT_FLOOR = 1e-14


def surprises(shop: Workshop, matrices: int) -> str:
    by_kind: dict[str, list[Record]] = defaultdict(list)
    for line in shop.launch([shop.program("tests/bench/bench_surprises"), matrices]).splitlines():
        if line.startswith("{"):
            run = json.loads(line)
            shop.log("surprises", run)
            by_kind[run["kind"]].append(run)
    rows = [
        [
            kind,
            len(runs),
            ", ".join(sorted({run["method"] for run in runs})),
            sum(run["converged"] or run["backward_error"] <= AT_FLOOR for run in runs),
            count(max(run["iterations"] for run in runs)),
            sum(map(silently_weak, runs)),
        ]
        for kind, runs in by_kind.items()
    ]
    header = ["Kind", "Matrices", "Methods", "Solved", "Most iterations", f"Over {SURPRISE} times, unwarned"]
    return "Two ranks, no options, and a random b.\n\n" + table(header, rows)

"""Where set-up spends its time, and how far each phase is from the limits of the machine."""
from collections.abc import Sequence

from . import driver
from .markdown import number, percent, ratio, table
from .problems import Problem, prepare
from .workshop import Record, Workshop, medians, progress

STAGES = ("input", "matching", "partition", "overlap", "factor", "basis", "coarse", "check")
# Name: ranks, threads, options.
VARIANTS = {
    "default": (2, 1, ""),
    "serial": (1, 1, ""),
    "threads": (1, 2, ""),
    "paper": (2, 1, "preset=paper"),
}


def measure(shop: Workshop, problem: Problem, variants: Sequence[str], rounds: int) -> dict[str, Record]:
    system = prepare(shop, problem.without_modes())
    records: dict[str, list[Record]] = {variant: [] for variant in variants}
    for _ in range(rounds):
        for variant in variants:
            ranks, threads, options = VARIANTS[variant]
            words = f"{driver.SET_UP_ONLY} {options}", "--time-apply"
            record = driver.solve(shop, system, *words, ranks=ranks, threads=threads)
            records[variant].append(record)
            progress(f"{problem.name}, {variant}: set-up {number(record['setup_seconds'])} s")
    return {variant: medians(runs) for variant, runs in records.items()}


def shares(run: Record) -> list[str]:
    return [
        number(run["setup_seconds"]),
        *(percent(run[f"{stage}_seconds"], run["setup_seconds"]) for stage in STAGES),
    ]


def rates(run: Record, machine: Record) -> list[str]:
    def against(work: str, seconds: str, limit: str) -> str:
        rate = run.get(work, 0) / run[seconds] if run[seconds] else 0
        return f"{number(rate / 1e9)} ({percent(rate, machine[limit])})"

    return [
        number(1e3 * run["apply_seconds"]),
        against("apply_traffic_bytes_total", "apply_seconds", "bytes_per_second"),
        against("factor_flops_total", "factor_seconds", "flops_per_second"),
        against("basis_flops_total", "basis_seconds", "flops_per_second"),
    ]


def speed_ups(runs: dict[str, Record]) -> list[str]:
    serial, threads, ranks, paper = (
        runs.get(variant, {}).get("setup_seconds") for variant in ("serial", "threads", "default", "paper")
    )
    return [
        ratio(serial, 1),
        ratio(serial, threads),
        ratio(serial, ranks),
        ratio(paper, 1),
        ratio(paper, ranks),
    ]


def phases(shop: Workshop, problems: Sequence[Problem], skipped: Sequence[str], rounds: int) -> str:
    variants = [variant for variant in VARIANTS if variant not in skipped]
    machine = shop.measure("bench_machine")
    found = {problem.name: measure(shop, problem, variants, rounds) for problem in problems}
    return "\n".join(
        [
            f"Two ranks on {shop.machine()}; medians of {rounds}. "
            "Each stage's share of set-up, on its slowest rank.\n",
            table(
                ["Problem", "Set-up s", *STAGES],
                ([name, *shares(runs["default"])] for name, runs in found.items()),
            ),
            "Rates, and their share of what both cores reach at best: "
            f"{number(machine['bytes_per_second'] / 1e9)} GB/s when reading, "
            f"{number(machine['flops_per_second'] / 1e9)} Gflop/s in `dgemm`.\n",
            table(
                ["Problem", "`tl_apply` ms", "`tl_apply` GB/s", "factor Gflop/s", "basis Gflop/s"],
                ([name, *rates(runs["default"], machine)] for name, runs in found.items()),
            ),
            "Set-up on one core against two, and with `preset=paper` on two ranks.\n",
            table(
                [
                    "Problem",
                    "One thread s",
                    "Speed-up, 2 threads",
                    "Speed-up, 2 ranks",
                    "`preset=paper` s",
                    "Over the default's",
                ],
                ([name, *speed_ups(runs)] for name, runs in found.items()),
            ),
        ]
    )

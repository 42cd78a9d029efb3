"""How the spectral method's cost grows with rows, subdomains and ranks, on the paper's problem."""
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .markdown import GIB, MIB, count, iterations, number, ratio, table
from .workshop import CORES, Record, RunFailed, Workshop, last_record, progress

PAPER_ROWS = {2: 2501**2, 3: 127**3}
GROWTH_ROWS = {2: (4e5, 1.3e6, 4e6), 3: (1e5, 3.2e5, 1e6)}
VISCOSITIES = (1, 1e-1, 1e-2, 1e-3, 1e-4)
ROWS_PER_SUBDOMAIN = 250
ROWS_PER_RANK = {2: 50_000, 3: 8000}


@dataclass
class Scale:
    shop: Workshop
    fraction: float  # of each problem's rows
    dimensions: Sequence[int]
    viscosities: Sequence[float] | None

    def solve(
        self, dimension: int, rows: float, viscosity: float, *flags: object, ranks: int = CORES
    ) -> Record:
        run = last_record(
            self.shop.convdiff(
                "--json",
                "--dimension",
                dimension,
                "--rows",
                max(1, round(self.fraction * rows)),
                "--viscosity",
                viscosity,
                "--max-iterations",
                100,
                *flags,
                ranks=ranks,
            )
        )
        self.shop.log("scale", run)
        progress(
            f"{dimension}D, {count(run['rows'])} rows, viscosity {viscosity:g}, {ranks} ranks: "
            f"{iterations(run)} iterations"
        )
        return run

    def cases(
        self, viscosities: Sequence[float], rows_of: Callable[[int, float], list[list[object]]]
    ) -> list[list[object]]:
        """A case that fails, say for lack of memory, does not lose the others."""
        rows = []
        for dimension in self.dimensions:
            for viscosity in self.viscosities or viscosities:
                try:
                    found = rows_of(dimension, viscosity)
                except RunFailed as failure:
                    found = [[f"failed: {failure}"]]
                rows += [[f"{dimension}D", f"{viscosity:g}", *row] for row in found]
        return rows

    def paper(self) -> str:
        def rows_of(dimension: int, viscosity: float) -> list[list[object]]:
            run = self.solve(dimension, PAPER_ROWS[dimension], viscosity)
            return [
                [
                    *(count(run[name]) for name in ("rows", "subdomains", "coarse_size", "levels")),
                    iterations(run),
                    number(run["setup_seconds"]),
                    number(run["solve_seconds"]),
                    number(run["resident_bytes_total"] / GIB),
                ]
            ]

        return "Large problems. Memory is the sum of the ranks' peak resident sizes.\n\n" + table(
            [
                "Problem",
                "Viscosity",
                "Rows",
                "Subdomains",
                "Coarse size",
                "Levels",
                "Iterations",
                "Set-up s",
                "Solve s",
                "GiB",
            ],
            self.cases(VISCOSITIES, rows_of),
        )

    def growth(self) -> str:
        def rows_of(dimension: int, viscosity: float) -> list[list[object]]:
            runs = [self.solve(dimension, rows, viscosity) for rows in GROWTH_ROWS[dimension]]
            time = [(run["setup_seconds"] + run["solve_seconds"]) / run["rows"] for run in runs]
            memory = [run["peak_memory_bytes_total"] / run["rows"] for run in runs]
            return [
                [
                    count(run["rows"]),
                    count(run["levels"]),
                    iterations(run),
                    number(1e6 * seconds),
                    ratio(seconds, time[0]),
                    count(size),
                    ratio(size, memory[0]),
                ]
                for run, seconds, size in zip(runs, time, memory)
            ]

        return "Set-up plus solve, and the library's peak memory, for each row.\n\n" + table(
            [
                "Problem",
                "Viscosity",
                "Rows",
                "Levels",
                "Iterations",
                "µs a row",
                "Growth",
                "Bytes a row",
                "Growth",
            ],
            self.cases([1e-4], rows_of),
        )

    def subdomains(self) -> str:
        def rows_of(dimension: int, viscosity: float) -> list[list[object]]:
            rows: list[list[object]] = []
            for levels in (2, 3):
                small, large, many = (
                    self.solve(
                        dimension,
                        ROWS_PER_SUBDOMAIN * size,
                        viscosity,
                        "--subdomains",
                        parts,
                        "--levels",
                        levels,
                    )
                    for size, parts in ((64, 64), (4096, 64), (4096, 4096))
                )
                rows.append(
                    [
                        count(many["levels"]),
                        count(many["rows"]),
                        count(many["coarse_size"]),
                        iterations(many),
                        *(
                            f"{iterations(few)} ({ratio(many['iterations'], few['iterations'])})"
                            for few in (large, small)
                        ),
                    ]
                )
            return rows

        # In 3D a subdomain of this size would be nearly all overlap.
        flat = Scale(self.shop, self.fraction, [2], self.viscosities)
        return (
            "Iterations with 4,096 subdomains and with 64; in brackets, the first over the second.\n\n"
            + table(
                [
                    "Problem",
                    "Viscosity",
                    "Levels",
                    "Rows",
                    "Coarse size",
                    "4,096",
                    "64, same matrix",
                    "64, same subdomain size",
                ],
                flat.cases([1, 1e-4], rows_of),
            )
        )

    def ranks(self) -> str:
        counted = {
            "peak_memory_bytes": MIB,
            "setup_messages": 1,
            "setup_bytes": 1024,
            "apply_messages": 1,
            "apply_bytes": 1024,
        }

        def rows_of(dimension: int, viscosity: float) -> list[list[object]]:
            few, many = (
                self.solve(dimension, ROWS_PER_RANK[dimension] * ranks, viscosity, ranks=ranks)
                for ranks in (16, 64)
            )
            rows: list[list[object]] = [
                [
                    run["ranks"],
                    count(run["rows"]),
                    count(run["levels"]),
                    iterations(run),
                    *(
                        number(run[name] / unit) if unit > 1 else count(run[name])
                        for name, unit in counted.items()
                    ),
                ]
                for run in (few, many)
            ]
            return rows + [["growth", "", "", "", *(ratio(many[name], few[name]) for name in counted)]]

        return "More ranks with the same rows each: the largest figure of any rank.\n\n" + table(
            [
                "Problem",
                "Viscosity",
                "Ranks",
                "Rows",
                "Levels",
                "Iterations",
                "Library MiB",
                "Set-up messages",
                "Set-up KiB",
                "Apply messages",
                "Apply KiB",
            ],
            self.cases([1e-4], rows_of),
        )


PARTS = {"paper": Scale.paper, "growth": Scale.growth, "subdomains": Scale.subdomains, "ranks": Scale.ranks}

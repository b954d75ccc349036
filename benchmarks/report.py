"""The command line, tables and pictures that all the benchmark scripts share."""

from __future__ import annotations

import argparse
import os
import platform
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from matplotlib.figure import Figure

import lcfem
from lcfem._support.errors import noting_warnings
from lcfem.runs.console import tolerate_any_console
from lcfem.studies.convergence_table import HEADINGS, method_of
from lcfem.studies.table import Row, Table

Solver = Callable[..., lcfem.Result]
Measure = tuple[str, Any]  # what was measured, and its figure


class Report:
    """Reads the options of one script, and writes its output."""

    def __init__(self, description: str | None, can_compare: bool = False) -> None:
        tolerate_any_console()
        parser = argparse.ArgumentParser(description=description)
        sizes = parser.add_mutually_exclusive_group()
        sizes.add_argument("--full", action="store_true", help="the full sizes")
        sizes.add_argument("--quick", action="store_true", help="the smallest sizes, in seconds")
        parser.add_argument(
            "--out", type=Path, default=Path("output"), help="folder for the output"
        )
        if can_compare:
            parser.add_argument(
                "--against", help="an earlier version: a commit, or a folder that holds lcfem"
            )
        options = parser.parse_args()
        self.against: str | None = options.against if can_compare else None
        self.full, self.quick, self.folder = options.full, options.quick, options.out
        self.folder.mkdir(parents=True, exist_ok=True)

    def size(self, quick: Any, default: Any, full: Any) -> Any:
        return quick if self.quick else full if self.full else default

    def solve(self, name: str, row: Callable[..., Any], grid: Any) -> Table:
        """`row(folder, **point)` at each point. A full run keeps its finished rows.

        The table's remarks are the warnings, and its method is any "method" that the rows give.
        """
        folder = self.runs(name)
        folder.mkdir(exist_ok=True)
        with noting_warnings() as warnings:
            table = lcfem.sweep(partial(row, folder), grid, store=folder if self.full else None)
        if table.failures:
            raise SystemExit(f"{name} failed: {table.failures}")
        table.remarks = warnings
        table.method = [found["method"] for found in table.rows if "method" in found]
        return table

    def resumable(self, name: str, solver: Solver) -> Solver:
        """The solver, for `convergence`. In a full run it keeps each row in a checkpoint."""
        if not self.full:
            return solver
        folder = self.runs(name)
        folder.mkdir(exist_ok=True)

        def solve(problem: lcfem.Problem, start: Any, **step: float) -> lcfem.Result:
            row = "_".join(map(str, [len(problem.mesh.points), *step.values()]))
            return solver(problem, start, checkpoint=folder / f"{row}.npz", resume=True, **step)

        return solve

    def runs(self, name: str) -> Path:
        return self.folder / f"{name}_{'full' if self.full else 'small'}_runs"

    def table(
        self,
        name: str,
        title: str,
        columns: dict[str, Any],
        *sources: Table,
        remarks: Sequence[str] = (),
    ) -> None:
        """Print the columns, and write them as CSV and as a LaTeX table. NaN is left blank.

        The `sources` are the tables that the columns come from, whose remarks and method
        carry over.
        """
        cells = [
            [None if value != value else value for value in np.array(column, dtype=object).tolist()]
            for column in columns.values()
        ]
        inherited = [remark for source in sources for remark in source.remarks]
        size = " --quick" if self.quick else " --full" if self.full else ""
        table = Table(
            [dict(zip(columns, row)) for row in zip(*cells)],
            title=title,
            remarks=list(dict.fromkeys([*remarks, *inherited])),
            method=[f"Run as {Path(sys.argv[0]).name}{size}."],
            headings=HEADINGS.copy(),
        )
        table.method += [line for source in sources for line in source.method]
        for column in columns:
            _set_style(table, column)
        print(f"\n{table}", flush=True)
        table.save(self.folder / f"{name}.csv")
        table.save(self.folder / f"{name}.tex")

    def figures(self, name: str, rows: list[Measure]) -> None:
        """Print the figures, and the machine."""
        machine = (
            f"{platform.machine()}, {os.cpu_count()} CPUs, Python {platform.python_version()}, "
            f"NumPy {np.__version__}, SciPy {scipy.__version__}"
        )
        columns = {
            "measure": [row[0] for row in rows],
            "figure": [float(f"{row[1]:.3g}") for row in rows],
        }
        self.table(name, "Figures from this run", columns, remarks=[machine])

    @contextmanager
    def figure(self, name: str, columns: int = 1, rows: int = 1) -> Iterator[Any]:
        """Yields the axes, and then saves the picture."""
        figure = Figure(figsize=(4.9 * columns, 4.1 * rows), dpi=110, layout="compressed")
        yield np.ravel(figure.subplots(rows, columns))
        figure.savefig(self.folder / f"{name}.png", bbox_inches="tight")


def _set_style(table: Table, column: str) -> None:
    """Rates, differences and the paper's figures follow our column, and need no more of a name."""
    if "rate" in column.replace("_", " ").split():
        table.formats[column] = ".2f"
        table.headings[column] = "rate"
    elif column.endswith("off %"):
        table.formats[column] = ".2f"
        table.headings[column] = "off %"
    elif column.endswith(("err_1", "err_inf", "L2", "H1", "error", "residual", "rise")):
        table.formats[column] = ".2e"
    if column.startswith("paper "):
        table.headings[column] = "paper"


def unlike_the_paper(h: float, paper_h: float) -> list[str]:
    """The remark that a table needs if its mesh is not as fine as the paper's."""
    if np.isclose(h, paper_h):
        return []
    return [
        f"This mesh has h = {h:.3g} and the paper's has h = {paper_h:.3g}, so their figures "
        "differ. Run with --full to compare them."
    ]


def percent_off(ours: Any, theirs: Any) -> Any:
    """Positive where ours is the higher, for either sign."""
    return 100 * np.subtract(ours, theirs) / np.abs(theirs)


def rates(sizes: Any, errors: Any) -> Any:
    """The observed order between each row and the one before it."""
    return np.r_[np.nan, np.diff(np.log(errors)) / np.diff(np.log(sizes))]


def flow_row(result: lcfem.Result) -> Row:
    history = result.history
    return {
        "nodes": len(result.mesh.points),
        "steps": result.steps,
        "initial": history.energy[0],
        "final": result.energy,
        "err_1": history.err_1[-1],
        "err_inf": history.err_inf[-1],
        "method": method_of(result),
    }


def distortion_row(problem: lcfem.Problem, start: Any, result: lcfem.Result) -> Row:
    values = *problem.splay_twist_bend(start), *problem.splay_twist_bend(result.director)
    return dict(zip(DISTORTIONS, values))


DISTORTIONS = [
    f"{when} {mode}" for when in ("initial", "final") for mode in ("splay", "twist", "bend")
]


def distortion_columns(row: Row, paper: Sequence[float]) -> dict[str, Any]:
    ours = [row[name] for name in DISTORTIONS]
    return {
        "integral": DISTORTIONS,
        "lcfem": ours,
        "paper": paper,
        "off %": percent_off(ours, paper),
    }

"""How time and memory grow with the mesh: `minimize` on a cube with three unequal constants."""

from __future__ import annotations

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor

import cases
from report import Report
from timing import seconds_per_iteration, timed

from lcfem.table import Row, Table


def measure(cells: int) -> Row:
    case, set_up = timed(lambda: cases.smooth_cube(1 / cells))
    (result, per_iteration), solve = timed(lambda: seconds_per_iteration(*case))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "nodes": len(result.mesh.points),
        "iterations": result.steps,
        "mesh and problem s": set_up,
        "minimize s": solve,
        "s an iteration": per_iteration,
        "peak GB": peak * (1e-9 if sys.platform == "darwin" else 1024e-9),
    }


def main() -> None:
    report, table = Report(__doc__), Table([])
    for cells in report.size([4, 9], [21, 45], [21, 45, 99]):
        # A new process for each size, so that the peak is that size's own.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            table.rows.append(fresh.submit(measure, cells).result())
    report.table("scaling", "minimize on a cube", {name: table[name] for name in table.columns})
    small, large = table.rows[-2:]
    growth = f"from {small['nodes']} to {large['nodes']} nodes"
    bounds = {"s an iteration": 13, "peak GB": 13, "iterations": 1.5}
    rows = [(f"{name}, {growth}", large[name] / small[name], "<=", b) for name, b in bounds.items()]
    report.targets("speed_scaling", [("peak GB", large["peak GB"], "<=", 6), *rows])


if __name__ == "__main__":
    main()

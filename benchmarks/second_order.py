"""The second-order flow beside Algorithm 1, on Hélein's problem: err_1 against tau, and time."""

from __future__ import annotations

from functools import partial

import numpy as np
from cases import HEDGEHOG, helein_problem
from report import Report
from timing import race

import lcfem


def main() -> None:
    report = Report(__doc__)
    h = report.size(1 / 4, 1 / 8, 1 / 8)
    mesh = lcfem.mesh.ball(h)
    taus = 2.0 ** -np.arange(1, report.size(3, 6, 6))
    bdf2 = report.resumable("second_order", partial(lcfem.gradient_flow, tol=5e-4, order=2))
    ours = lcfem.convergence(helein_problem, mesh, HEDGEHOG, taus=taus, solver=bdf2)
    columns = {name: ours[name] for name in ("tau", "steps", "err_1")}
    columns["rate"] = ours["err_1 rate"]
    report.table("second_order", f"Hélein at h = {h:g}, order=2", columns, ours)

    if not report.quick:  # the longest steps, of those that halve, with which err_1 is under 4e-4
        flow = partial(
            lcfem.gradient_flow, helein_problem(mesh), HEDGEHOG, tol=5e-4, progress=False
        )
        both, (first, second) = race(partial(flow, tau=1 / 64), partial(flow, tau=1 / 2, order=2))
        worst = max(run.history.err_1[-1] for run in both)
        figures = [
            ("err_1 of both", worst),
            ("times as fast", first / second),
        ]
        report.figures("second_order_speed", figures)


if __name__ == "__main__":
    main()

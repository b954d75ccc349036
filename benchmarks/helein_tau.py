"""Hélein's instability under refinement of the step, tau = 2^(-l), at h = 1/8."""

from __future__ import annotations

from functools import partial
from typing import Any

from cases import HEDGEHOG, helein_problem
from report import Report, percent_off, rates, unlike_the_paper

import lcfem

# err_1, err_inf and steps for l = 1 … 6.
PAPER = [
    (1.15e-2, 9.50e-2, 69),
    (6.07e-3, 5.02e-2, 129),
    (3.13e-3, 2.59e-2, 248),
    (1.59e-3, 1.31e-2, 486),
    (7.99e-4, 6.58e-3, 964),
    (4.01e-4, 3.30e-3, 1918),
]


def main() -> None:
    report = Report(__doc__)
    h, count = report.size((1 / 4, 3), (1 / 8, 6), (1 / 8, 6))
    taus = [2.0**-level for level in range(1, count + 1)]
    flow = report.resumable("helein_tau", partial(lcfem.gradient_flow, tol=5e-4))
    ours = lcfem.convergence(helein_problem, lcfem.mesh.ball(h), HEDGEHOG, taus=taus, solver=flow)

    columns: dict[str, Any] = {"tau": taus}
    for name, paper in zip(("err_1", "err_inf", "steps"), zip(*PAPER[:count])):
        columns[name] = ours[name]
        columns[f"{name} rate"] = rates(taus, ours[name])
        columns[f"paper {name}"] = paper
        columns[f"{name} off %"] = percent_off(ours[name], paper)
    remarks = unlike_the_paper(h, 1 / 8)
    report.table("helein_tau", f"Hélein at h = {h:g}", columns, ours, remarks=remarks)
    with report.figure("helein_tau") as (ax,):
        errors = {"err$_1$": ours["err_1"], r"err$_\infty$": ours["err_inf"]}
        lcfem.plot.convergence(taus, errors, xlabel=r"$\tau$", ax=ax)


if __name__ == "__main__":
    main()

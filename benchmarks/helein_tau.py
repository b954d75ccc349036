"""Hélein's instability under refinement of the step, tau = 2^(-l), at h = 1/8."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import cases
from report import Report, flow_row, percent_off, rates

import lcfem
from lcfem.studies.table import Row

# err_1, err_inf and steps for l = 1 … 6.
PAPER = [
    (1.15e-2, 9.50e-2, 69),
    (6.07e-3, 5.02e-2, 129),
    (3.13e-3, 2.59e-2, 248),
    (1.59e-3, 1.31e-2, 486),
    (7.99e-4, 6.58e-3, 964),
    (4.01e-4, 3.30e-3, 1918),
]


def solve(folder: Path, h: float, tau: float) -> Row:
    return flow_row(lcfem.gradient_flow(*cases.helein(lcfem.mesh.ball(h)), tau=tau, tol=5e-4))


def main() -> None:
    report = Report(__doc__)
    h, count = report.size((1 / 4, 3), (1 / 8, 6), (1 / 8, 6))
    taus = [2.0**-level for level in range(1, count + 1)]
    ours = report.solve("helein_tau", solve, {"h": h, "tau": taus})
    columns: dict[str, Any] = {"tau": taus}
    for name, paper in zip(("err_1", "err_inf", "steps"), zip(*PAPER[:count])):
        columns[name], columns[f"paper {name}"] = ours[name], paper
        columns[f"{name} off %"] = percent_off(ours[name], paper)
        columns[f"{name} rate"] = rates(taus, ours[name])
    report.table(
        "helein_tau", f"Hélein at h = {h:g}; the paper's figures are at h = 0.125", columns
    )
    with report.figure("helein_tau") as (ax,):
        errors = {"err$_1$": ours["err_1"], r"err$_\infty$": ours["err_inf"]}
        lcfem.plot.convergence(taus, errors, xlabel=r"$\tau$", ax=ax)


if __name__ == "__main__":
    main()

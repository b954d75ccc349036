"""A colloidal particle in a magnetic field of H = 0, 1, 2 and 4.

The mesh of --quick is too coarse for H = 4, and lcfem warns of that.
"""

from __future__ import annotations

from pathlib import Path

import cases
from report import Report, flow_row, percent_off, unlike_the_paper

import lcfem
from lcfem.studies.table import Row

PAPER = {0: 28.4, 1: 27.1, 2: 18.9, 4: -120.0}  # final energies at h = 1/8


def solve(folder: Path, h: float, H: int) -> Row:
    result = lcfem.gradient_flow(*cases.colloid(lcfem.mesh.colloid(h), H), tau=h / 4, tol=1e-4)
    result.save(folder / f"{H}.npz")
    charge = sum(defect.charge for defect in lcfem.find_defects(result.mesh, result.director))
    return {**flow_row(result), "charge": charge}


def main() -> None:
    report = Report(__doc__)
    h = report.size(1 / 2, 1 / 4, 1 / 8)
    ours, paper = report.solve("colloid", solve, {"h": h, "H": PAPER}), list(PAPER.values())
    columns = {
        **{name: ours[name] for name in ("H", "steps", "err_inf", "charge", "final")},
        "paper": paper,
        "off %": percent_off(ours["final"], paper),
    }
    title = f"Colloid at h = {h:g}, τ = h/4"
    report.table("colloid", title, columns, ours, remarks=unlike_the_paper(h, 1 / 8))
    with report.figure("colloid", columns=2, rows=2) as axes:
        for ax, field in zip(axes, PAPER):
            result = lcfem.load(report.runs("colloid") / f"{field}.npz")
            lcfem.plot.slice(result, normal="x", colour="y", ax=ax).set_title(f"$H$ = {field}")


if __name__ == "__main__":
    main()

"""Hélein's instability under refinement of the mesh, with h = tau = 2^(-l/2)."""

from __future__ import annotations

import warnings
from functools import partial

import numpy as np
from cases import HEDGEHOG, helein_problem
from report import Report, distortion_columns, distortion_row, percent_off, rates, unlike_the_paper

import lcfem
from lcfem.studies.table import Table

# Initial energy, final energy and steps at each level l.
PAPER = {
    4: (21.686, 21.147, 397),
    5: (22.282, 21.557, 178),
    6: (23.067, 21.871, 248),
    7: (23.104, 21.925, 660),
    8: (23.480, 21.988, 544),
    9: (23.521, 21.990, 794),
}
PAPER_DISTORTIONS = 49.4, 0.0351, 0.141, 42.7, 10.1, 2.72  # at l = 9


def main() -> None:
    report = Report(__doc__)
    levels = range(4, report.size(5, 8, 9) + 1)
    h = 2 ** (-np.array(levels) / 2)
    flow = report.resumable("helein_mesh", partial(lcfem.gradient_flow, tol=5e-4))
    with warnings.catch_warnings():
        # The mesh pins the defect, so the energies scatter. The table's notes say so.
        warnings.filterwarnings("ignore", "energy has no limit")
        meshes = map(lcfem.mesh.ball, h)
        ours = lcfem.convergence(helein_problem, meshes, HEDGEHOG, taus=h, solver=flow)

    # As in the paper, h is the size that the mesher was asked for, and the rates refer to that.
    initial, final, steps = zip(*(PAPER[level] for level in levels))
    columns = {
        "h": h,
        "nodes": ours["nodes"],
        "initial": [result.history.energy[0] for result in ours.results],
        "paper initial": initial,
        "final": ours["energy"],
        "paper final": final,
        "off %": percent_off(ours["energy"], final),
        "steps": ours["steps"],
        "paper steps": steps,
        "err_1": ours["err_1"],
        "rate_1": rates(h, ours["err_1"]),
        "err_inf": ours["err_inf"],
        "rate_inf": rates(h, ours["err_inf"]),
    }
    report.table("helein_mesh", "Hélein, h = τ", columns, ours, remarks=ours.notes)

    result = ours.results[-1]
    distortions = distortion_row(helein_problem(result.mesh), HEDGEHOG, result)
    report.table(
        "helein_distortions",
        f"Hélein at h = τ = {h[-1]:.4f}",
        distortion_columns(distortions, PAPER_DISTORTIONS),
        Table([], method=ours.method[-1:]),
        remarks=unlike_the_paper(h[-1], 2 ** (-9 / 2)),
    )

    with report.figure("helein_errors") as (ax,):
        errors = {"err$_1$": ours["err_1"], r"err$_\infty$": ours["err_inf"]}
        lcfem.plot.convergence(h, errors, xlabel=r"$h = \tau$", ax=ax)
    with report.figure("helein_slices", columns=2) as (before, after):
        lcfem.plot.slice(result, HEDGEHOG, normal="x", ax=before).set_title("start")
        lcfem.plot.slice(result, normal="x", ax=after).set_title("end")


if __name__ == "__main__":
    main()

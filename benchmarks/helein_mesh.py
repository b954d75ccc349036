"""Hélein's instability under refinement of the mesh, with h = tau = 2^(-l/2)."""

from __future__ import annotations

from pathlib import Path

import cases
from report import Report, distortion_columns, distortion_row, flow_row, percent_off, rates

import lcfem
from lcfem.studies.table import Row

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


def solve(folder: Path, level: int) -> Row:
    h = 2 ** (-level / 2)
    problem, start = cases.helein(lcfem.mesh.ball(h))
    result = lcfem.gradient_flow(problem, start, tau=h, tol=5e-4)
    result.save(folder / f"{level}.npz")
    return {"h": h, **flow_row(result), **distortion_row(problem, start, result)}


def main() -> None:
    report = Report(__doc__)
    levels = range(4, report.size(5, 8, 9) + 1)
    ours = report.solve("helein_mesh", solve, {"level": levels})
    initial, final, steps = zip(*(PAPER[level] for level in levels))
    h = ours["h"]
    energies = {
        **{name: ours[name] for name in ("h", "nodes", "initial")},
        "paper initial": initial,
        "final": ours["final"],
        "paper final": final,
        "off %": percent_off(ours["final"], final),
        "steps": ours["steps"],
        "paper steps": steps,
        "err_1": ours["err_1"],
        "rate_1": rates(h, ours["err_1"]),
        "err_inf": ours["err_inf"],
        "rate_inf": rates(h, ours["err_inf"]),
    }
    report.table("helein_mesh", "Hélein, h = tau", energies)
    report.table(
        "helein_distortions",
        f"At h = {h[-1]:.4f}; the paper's are at h = 0.0442",
        distortion_columns(ours.rows[-1], PAPER_DISTORTIONS),
    )

    with report.figure("helein_errors") as (ax,):
        errors = {"err$_1$": ours["err_1"], r"err$_\infty$": ours["err_inf"]}
        lcfem.plot.convergence(h, errors, xlabel=r"$h = \tau$", ax=ax)
    result = lcfem.load(report.runs("helein_mesh") / f"{levels[-1]}.npz")
    with report.figure("helein_slices", columns=2) as (before, after):
        lcfem.plot.slice(result, lcfem.fields.radial(), normal="x", ax=before).set_title("start")
        lcfem.plot.slice(result, normal="x", ax=after).set_title("end")


if __name__ == "__main__":
    main()

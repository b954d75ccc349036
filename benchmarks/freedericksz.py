"""The Fréedericksz transition of a splay cell in a magnetic field."""

from __future__ import annotations

from pathlib import Path

import cases
from report import Report, distortion_columns, distortion_row, flow_row, unlike_the_paper

import lcfem
from lcfem.studies.table import Row

PAPER = 1.71e-3, 5.15e-4, 5.14e-4, 1.82, 2.35e-2, 8.06e-2


def solve(folder: Path, h: float) -> Row:
    problem, start = cases.freedericksz(h)
    result = lcfem.gradient_flow(problem, start, tau=h, tol=5e-5)
    result.save(folder / "final.npz")
    return {**flow_row(result), **distortion_row(problem, start, result)}


def main() -> None:
    report = Report(__doc__)
    h = report.size(1 / 12, 1 / 32, 1 / 32)
    ours = report.solve("freedericksz", solve, {"h": h})
    (row,) = ours.rows
    title = f"Fréedericksz cell at h = τ = {h:.4g}: energy {row['final']:.4g}, {row['steps']} steps"
    columns = distortion_columns(row, PAPER)
    report.table("freedericksz", title, columns, ours, remarks=unlike_the_paper(h, 1 / 32))

    result = lcfem.load(report.runs("freedericksz") / "final.npz")
    with report.figure("freedericksz", columns=3) as (before, after, decay):
        for ax, name, n in ((before, "start", cases.freedericksz(h)[1]), (after, "end", None)):
            lcfem.plot.slice(result, n, normal="y", colour="z", vmin=-0.5, vmax=0.5, ax=ax)
            ax.set_title(name)
        lcfem.plot.history(result, ax=decay).set_box_aspect(0.5)


if __name__ == "__main__":
    main()

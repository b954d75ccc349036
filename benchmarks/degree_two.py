"""A defect of degree 2 splits into two, with one constant and with k3 = 1, 3, 5."""

from __future__ import annotations

from pathlib import Path

import cases
import numpy as np
from report import Report, flow_row

import lcfem
from lcfem.studies.table import Row

CONSTANTS = [(1, 1), (0.75, 1), (0.75, 3), (0.75, 5)]  # k2 and k3, with k1 = 1


def solve(folder: Path, h: float, k2: float, k3: float) -> Row:
    case = cases.degree_two(lcfem.mesh.ball(h), (1, k2, k3))
    result = lcfem.gradient_flow(*case, tau=h, tol=1e-4)
    result.save(folder / f"{k2}_{k3}.npz")
    defects = lcfem.find_defects(result.mesh, result.director)
    return {
        **flow_row(result),
        "charges": " ".join(f"{defect.charge:+d}" for defect in defects),
        "separation": np.linalg.norm(defects[0].position - defects[-1].position),
    }


def main() -> None:
    report = Report(__doc__)
    h = report.size(1 / 4, 1 / 8, 1 / 16)
    grid = [{"h": h, "k2": k2, "k3": k3} for k2, k3 in CONSTANTS]
    ours = report.solve("degree_two", solve, grid)
    names = "k2", "k3", "steps", "initial", "final", "err_inf", "separation", "charges"
    columns = {**{name: ours[name] for name in names}, "paper charges": ["+1 +1"] * len(ours)}
    report.table("degree_two", f"Degree 2 at h = τ = {h:g}, k1 = 1", columns, ours)

    results = [lcfem.load(report.runs("degree_two") / f"{k2}_{k3}.npz") for k2, k3 in CONSTANTS]
    with report.figure("degree_two", columns=3, rows=2) as axes:
        lcfem.plot.slice(results[0].mesh, lcfem.fields.degree(2), ax=axes[0])
        axes[0].set_title("start")
        for ax, result, (k2, k3) in zip(axes[[1, 3, 4, 5]], results, CONSTANTS):
            lcfem.plot.slice(result, ax=ax).set_title(f"$k$ = (1, {k2}, {k3})")
            lcfem.plot.history(result, ax=axes[2], label=f"(1, {k2}, {k3})")
        axes[2].legend(title="$k$")
        axes[2].set_box_aspect(1)


if __name__ == "__main__":
    main()

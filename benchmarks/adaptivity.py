"""The error of the energy against the nodes, on uniform and on adaptive meshes.

The hedgehog's energy is 4π. Hélein's has no closed form, so its limit is taken from the finest
adaptive mesh, with the estimate as its error bar.
"""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np
from report import Report

import lcfem
from lcfem.studies.convergence_table import method_of
from lcfem.studies.table import Row

CASES = {"hedgehog": 1.0, "Hélein": 0.1}  # k2
PAPER = 21.990  # Hélein, on its finest mesh
HEDGEHOG = lcfem.fields.radial()


def droplet(mesh: lcfem.Mesh, k2: float) -> lcfem.Problem:
    return lcfem.Problem(mesh, [lcfem.Frank(1, k2, 1)], [lcfem.Dirichlet("sphere", HEDGEHOG)])


def uniform(folder: Path, k2: float, cells: int) -> Row:
    result = lcfem.minimize(droplet(lcfem.mesh.ball(1 / cells), k2), HEDGEHOG)
    return {
        "nodes": len(result.mesh.points),
        "energy": result.energy,
        "estimate": result.error,
        "method": method_of(result),
    }


def adaptive(folder: Path, k2: float, max_nodes: int) -> lcfem.Result:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "adapt stopped")  # the budget is meant to end it
        mesh = lcfem.mesh.ball(1 / 6)
        result = lcfem.adapt(
            lambda m: droplet(m, k2), mesh, HEDGEHOG, rtol=1e-4, max_nodes=max_nodes
        )
    result.save(folder / f"{k2}.npz")
    return result


def main() -> None:
    report = Report(__doc__)
    cells, budget = report.size(([4, 6], 5000), ([4, 8, 16], 30_000), ([4, 8, 16, 28], 250_000))
    even = report.solve("uniform", uniform, {"k2": [*CASES.values()], "cells": cells})
    report.solve("adaptive", adaptive, {"k2": [*CASES.values()], "max_nodes": budget})
    rows = []
    with report.figure("adaptivity", columns=2, rows=2) as panels:
        for (name, k2), graph, picture in zip(CASES.items(), panels, panels[2:]):
            result, own = lcfem.load(report.runs("adaptive") / f"{k2}.npz"), even["k2"] == k2
            limit = 4 * np.pi if k2 == 1 else result.energy
            series = {
                "uniform": [even[column][own] for column in ("nodes", "energy", "estimate")],
                "adaptive": [*result.levels.values()],
            }
            for (kind, (nodes, energy, estimate)), colour in zip(series.items(), ("C0", "C1")):
                error = np.where(energy == limit, np.nan, energy - limit)
                rows += [(name, kind, *row) for row in zip(nodes.tolist(), energy, error, estimate)]
                graph.loglog(nodes, np.abs(error), "o-", color=colour, label=kind)
                graph.loglog(nodes, estimate, ":", color=colour, label="its estimate")
            graph.set(title=name, xlabel="nodes", ylabel="error of the energy", box_aspect=1)
            graph.legend()
            sizes = np.log10(np.cbrt(6 * np.sqrt(2) * result.mesh.volumes))
            lcfem.plot.slice(
                result, normal="x", colour=sizes, glyphs=16, cmap="YlGnBu_r", ax=picture
            )
            picture.set_title("$\\log_{10} h$")
    names = "case", "mesh", "nodes", "energy", "error", "estimate"
    remarks = [
        f"The adaptive meshes start from h = 1/6, and have at most {budget} nodes.",
        f"Hélein: E = {result.energy:.3f} +- {result.error:.3f}; the paper's finest is {PAPER:.3f}",
    ]
    columns = dict(zip(names, zip(*rows)))
    report.table("adaptivity", "Uniform and adaptive meshes", columns, even, remarks=remarks)


if __name__ == "__main__":
    main()

"""How a result and a problem print."""

from __future__ import annotations

import numpy as np

from .._support.arguments import format_point
from ..runs.result import Result
from .defects import all_defects

LISTED = 4  # defects; the rest are counted
VERDICTS = {
    None: "not checked, so this may be a saddle; see lcfem.stability",
    True: "checked: stable",
    False: "checked: UNSTABLE",
}


def result_summary(result: Result) -> str:
    """A heading, and one line for each thing that the result has to say."""
    history = result.history
    mesh = result.mesh
    size = f"{len(mesh.points)} nodes, {len(mesh.cells)} cells"
    if mesh.flat:
        size += f", flat with thickness {mesh.thickness:g}"

    bulk = {name: float(density @ mesh.volumes) for name, density in result.cell_data.items()}
    bulk.pop("remainder", None)
    remainder = result.energy - sum(bulk.values()) - sum(result.other_energies.values())

    rows = {
        "mesh": size,
        "energy": f"{result.energy:.7g}, from {history.energy[0]:.7g}",
        "in the bulk": _listed(bulk),
        "other terms": _listed(result.other_energies),
        "remainder": f"{remainder:.7g}, as the interpolated n is not of unit length",
        "mesh error": _error(result),
        "charges": _listed(result.charges),
        "voltages": _listed(result.voltages),
        "stability": VERDICTS[result.stable],
        "defects": _defects(result),
        "|n|^2 - 1": f"err_1 {history.err_1[-1]:.2e}, err_inf {history.err_inf[-1]:.2e}",
    }
    if not (result.cell_data or result.other_energies):  # a run that was cut short has no parts
        del rows["remainder"]
    heading = result.solver
    if np.isfinite(history.iterations).all():  # a user's solver may give only its director
        outcome = "converged in" if result.converged else "NOT converged after"
        heading += f": {outcome} {result.steps} steps"
        work = "MINRES iterations" if result.solver == "gradient_flow" else "evaluations"
        rows["work"] = f"{history.iterations.sum() / max(result.steps, 1):.1f} {work} a step"
    lines = [f"  {label:<13}{text}" for label, text in rows.items() if text]
    return "\n".join([heading, *lines])


def _listed(parts: dict[str, float]) -> str:
    return ", ".join(f"{name} {value:.7g}" for name, value in parts.items())


def _error(result: Result) -> str:
    if result.estimate is None:
        return ""
    found = result.estimate()
    left_out = ", ".join(found.unknown)
    if found.is_blank:
        return f"unknown, as {left_out} gives no energy_density"
    kind = f"an estimate that leaves out {left_out}" if left_out else "an estimate"
    return (
        f"about {found.cells.sum():.2g} ({kind}), beside a distortion energy of "
        f"{found.distortion:.4g}"
    )


def _defects(result: Result) -> str:
    lines, points = all_defects(result.mesh, result.director, result.oriented)
    found = []
    for line in lines:
        kind = "a closed line" if line.closed else "a line"
        found.append(f"{kind} at {format_point(line.points[len(line.points) // 2])}")
    for defect in points:
        found.append(f"{defect.charge:+g} at {format_point(defect.position)}")
    if len(found) > LISTED:
        found[LISTED:] = [f"and {len(found) - LISTED} more"]
    return ", ".join(found) or "none"

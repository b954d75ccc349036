"""The time and the memory of whole solves: the paper's flow, everyday problems, and large ones.

Each solve has a process of its own, so that its peak of memory is its own. Needs Linux or macOS.
"""

from __future__ import annotations

from functools import partial

import cases
import colloid
import degree_two
import timed_cases
import versions
from report import Measure, Report
from timed_cases import colloid_in_field, cube, helein
from timed_solves import Job, by_flow, by_minimize, curve

import lcfem


def solves(report: Report) -> dict[str, Job]:
    """Each solve by its name. The looser `tol` of `minimize` is the one that matches the flow's."""
    ball = report.size(4, 8, 16)
    box = report.size(2, 4, 8)
    skyrmion_cells = report.size(30, 120, 120)
    typed_skyrmion = partial(timed_cases.skyrmion, typed=True)
    chosen: dict[str, Job] = {
        "Hélein, the flow": partial(by_flow, helein, ball, 1 / ball, 5e-4),
        "Hélein, tol = 0.01": partial(by_minimize, helein, ball, 0.01),
        "Hélein": partial(by_minimize, helein, ball),
        "voltage curve": partial(curve, report.size(5, 50, 50)),
        "flat section": partial(by_minimize, timed_cases.section, report.size(4, 16, 16)),
        "flat well": partial(by_minimize, timed_cases.well, report.size(16, 96, 96)),
        "flat skyrmion": partial(by_minimize, timed_cases.skyrmion, skyrmion_cells),
        "flat skyrmion, typed": partial(by_minimize, typed_skyrmion, skyrmion_cells),
    }
    for cells in report.size([9, 19], [21, 45], [21, 45, 99]):
        chosen[f"cube, {cells} cells"] = partial(by_minimize, cube, cells)
    if report.quick:
        return chosen
    chosen["colloid, the flow"] = partial(by_flow, colloid_in_field, box, 1 / box / 4, 1e-4)
    chosen["colloid, tol = 0.002"] = partial(by_minimize, colloid_in_field, box, 0.002)
    chosen["colloid"] = partial(by_minimize, colloid_in_field, box)
    chosen["droplet with cores"] = partial(by_minimize, timed_cases.droplet, 12)
    chosen["Saturn ring"] = partial(by_minimize, timed_cases.saturn_ring, 10)
    chosen["pixel"] = partial(by_minimize, timed_cases.pixel, 3)
    for cells in report.size([], [99, 315], [157, 499]):
        chosen[f"square, {cells} cells"] = partial(by_minimize, timed_cases.smooth_square, cells)
    return chosen


def steps_on_the_papers_experiments(report: Report) -> dict[str, int]:
    """Those of `minimize`."""
    h = report.size(1 / 4, 1 / 8, 1 / 16)
    ball = lcfem.mesh.ball(h)
    experiments = {"Fréedericksz": cases.freedericksz(h / 2)}
    for level in range(4, report.size(4, 7, 9) + 1):
        experiments[f"Hélein, l = {level}"] = cases.helein(lcfem.mesh.ball(2 ** (-level / 2)))
    for k2, k3 in degree_two.CONSTANTS:
        experiments[f"degree 2, k = {(1, k2, k3)}"] = cases.degree_two(ball, (1, k2, k3))
    if not report.quick:  # a mesh for a quick run does not resolve the strongest field
        box = lcfem.mesh.colloid(2 * h)
        for field in colloid.PAPER:
            experiments[f"colloid, H = {field}"] = cases.colloid(box, field)
    return {name: lcfem.minimize(*case, progress=False).steps for name, case in experiments.items()}


def figures(found: versions.Found) -> list[Measure]:
    flow = found["Hélein, the flow"]
    typed_cost = found["flat skyrmion, typed"].seconds / found["flat skyrmion"].seconds
    small, large = [row for name, row in found.items() if name.startswith("cube")][-2:]
    growth = f"from {small.nodes:.0f} to {large.nodes:.0f} nodes"
    time_growth = (large.solve / large.steps) / (small.solve / small.steps)
    return [
        ("Hélein: MINRES iterations a step", flow.work),
        ("Hélein: flow / minimize", flow.solve / found["Hélein, tol = 0.01"].solve),
        ("a typed field / Magnetic", typed_cost),
        (f"steps, {growth}", large.steps / small.steps),
        (f"time of a step, {growth}", time_growth),
        ("peak GB", large.peak_GB),
    ]


def main() -> None:
    report = Report(__doc__, can_compare=True)
    found, earlier = versions.medians(report, solves(report), stand_ins={})
    versions.show(report, "solves", "Whole solves", found, earlier)

    steps = steps_on_the_papers_experiments(report)
    report.table("steps", "minimize", {"case": list(steps), "steps": list(steps.values())})
    most_steps = ("most steps of minimize", max(steps.values()))
    report.figures("speed_solves", [*figures(found), most_steps])


if __name__ == "__main__":
    main()

"""The parts of `speed_features.py` that measure a solver: checks, layers, lines and time."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any
from unittest.mock import patch

import cases
import numpy as np
import timed_cases
from report import Measure, Report
from timing import race, timed

import lcfem
from lcfem._support.threads import solver_threads
from lcfem.analysis.estimate import estimate
from lcfem.checks.resolution import ResolutionCheck, SlipWatch, warn_of_defects
from lcfem.checks.saddles import SaddleCheck
from lcfem.linalg.multigrid import Multigrid
from lcfem.runs.starts import nodal_start

PLATES = ["bottom", "top"]


def helein_density(x: np.ndarray, n: np.ndarray, grad: np.ndarray) -> np.ndarray:
    curl = grad[:, [2, 0, 1], [1, 2, 0]] - grad[:, [1, 2, 0], [2, 0, 1]]
    div, bend = np.trace(grad, axis1=1, axis2=2), np.cross(n, curl)
    return (0.1 * (grad**2).sum(axis=(1, 2)) + 0.9 * (div**2 + (bend**2).sum(axis=1))) / 2


@solver_threads()
def checks_and_forms(report: Report) -> list[Measure]:
    mesh = lcfem.mesh.ball(report.size(1 / 4, 1 / 10, 1 / 16))
    problem, start = cases.helein(mesh)
    n = lcfem.minimize(problem, start, progress=False).director
    unoriented = lcfem.Problem(mesh, [lcfem.Frank(1, 0.1, 1)], problem.dirichlet, oriented=False)
    path: list[np.ndarray] = []
    lcfem.minimize(problem, start, callback=lambda state: path.append(state.director))

    def checks() -> None:
        watch = SlipWatch(problem)
        for director in (nodal_start(problem, start), *path):
            watch.see(director, None)
        warn_of_defects(problem, n, None)

    _, (solve, walls) = race(partial(lcfem.minimize, problem, start, progress=False), checks)
    typed = lcfem.Problem(mesh, [lcfem.BulkEnergy(helein_density)], problem.dirichlet)
    _, (plain, tensor, formula, error) = race(
        partial(problem.gradient, n),
        partial(unoriented.gradient, n),
        partial(typed.gradient, n),
        partial(estimate, mesh, problem.total(), n),
        rounds=9,
    )
    return [
        ("the checks of signs and resolution / minimize", walls / solve),
        ("an unoriented evaluation / an oriented one", tensor / plain),
        ("a typed evaluation / a built-in one", formula / plain),
        ("the error estimate / an evaluation", error / plain),
    ]


def share_of_checks(case: cases.Case) -> float:
    """The share of the time of `minimize` that goes to the checks of resolution and of saddles."""
    spent = []

    def stopwatch(owner: type, name: str) -> Any:
        method: Callable[..., object] = getattr(owner, name)

        def timed_method(*arguments: object) -> object:
            value, seconds = timed(partial(method, *arguments))
            spent.append(seconds)
            return value

        return patch.object(owner, name, timed_method)

    with (
        stopwatch(ResolutionCheck, "see"),
        stopwatch(ResolutionCheck, "report"),
        stopwatch(SaddleCheck, "report"),
    ):
        _, whole = timed(partial(lcfem.minimize, *case, progress=False))
    return sum(spent) / whole


def checks_of_smooth_states(report: Report) -> list[Measure]:
    cells = report.size(8, 21, 45)
    rows = []
    for name, pose in ("smooth", timed_cases.cube), ("twisted", timed_cases.twisted_cube):
        shares = [share_of_checks(pose(cells)) for _ in range(3)]
        rows.append((f"the checks / minimize, {name} cube", np.median(shares)))
    return rows


def potential_cycles(cells: int, layers: dict[str, tuple[float, float]]) -> int:
    """V-cycles of one cold solve, with these thicknesses and permittivities under the cell."""
    below = {name: thickness for name, (thickness, _) in layers.items()}
    mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), 1 / cells, below=below)
    floor = -sum(below.values())
    voltages = {"top": 0, lambda x: (x[:, 2] < floor + 1e-9) & (x[:, 0] < 0.501): 1}
    dielectrics = {name: permittivity for name, (_, permittivity) in layers.items()}
    problem = lcfem.Problem(mesh, [lcfem.Electric(19, 5, voltages, 1, dielectrics=dielectrics)])
    with patch.object(Multigrid, "__call__", autospec=True, side_effect=Multigrid.__call__) as spy:
        problem.energy(np.tile((0.8, 0, 0.6), (len(mesh.points), 1)))
    return sum(len(call.args) == 2 for call in spy.call_args_list)  # coarse levels pass a depth


def layers(report: Report) -> list[Measure]:
    cycles = partial(potential_cycles, report.size(8, 16, 32))
    stacks = {"thin": (0.02, 1), "thick": (0.5, 100)}, {"thin": (0.02, 100), "thick": (0.5, 1)}
    ratio = max(cycles({**stack}) for stack in stacks) / cycles({})
    return [("the potential's iterations, with layers / without", ratio)]


def ring(report: Report) -> list[Measure]:
    h = report.size(0.2, 0.1, 0.07)
    mesh = lcfem.mesh.colloid(1.5, radii=1, lower=(-5, -5, -5), upper=(5, 5, 5), h_particle=h)
    held = [lcfem.Dirichlet("particle", "normal"), lcfem.Dirichlet("walls", (0, 0, 1))]
    problem = lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)], held, oriented=False, core=2 * h)
    signs = np.random.default_rng(0).choice([-1, 1], (report.size(1, 3, 3), len(mesh.points), 1))
    runs = (lcfem.minimize(problem, each * (0, 0, 1), progress=False) for each in signs)
    most = max(run.history.iterations.sum() for run in runs)
    return [("evaluations for a Saturn ring, from random signs", most)]


def adaptivity(report: Report) -> list[Measure]:
    def problem(mesh: lcfem.Mesh) -> lcfem.Problem:
        return cases.helein(mesh)[0]

    coarse, start = lcfem.mesh.ball(report.size(1 / 4, 1 / 6, 1 / 6)), lcfem.fields.radial()
    rtol = report.size(0.05, 0.01, 0.004)
    result, whole = timed(lambda: lcfem.adapt(problem, coarse, start, rtol=rtol, progress=False))
    last = lcfem.Mesh(result.mesh.points, result.mesh.cells, result.mesh.boundaries)  # no caches
    _, cold = timed(lambda: lcfem.minimize(problem(last), start, progress=False))
    print(f"adapt: {len(result.levels['nodes'])} levels to {len(last.points)} nodes, {whole:.1f} s")

    def refined(mesh: lcfem.Mesh) -> object:
        return lcfem.mesh.refine(mesh, cells=mesh.points[mesh.cells[:, 0], 2] < 0.25)

    h = report.size(1 / 4, 1 / 10, 1 / 20)
    boxes = (lcfem.mesh.box((0, 0, 0), upper, h) for upper in ((1, 1, 1), (2, 5, 1)))
    _, (small, large) = race(*(partial(refined, box) for box in boxes))
    return [
        ("adapt / a cold minimize on its last mesh", whole / cold),
        ("refining 10 times the cells", large / small),
    ]


def switching(report: Report) -> list[Measure]:
    material, d, rubbing = lcfem.materials.get("5CB"), 5e-6, (1, 0, 0.035)
    terms, runs = [material.frank(), material.electric({"bottom": 0, "top": 3})], []
    for count in report.size((16, 32), (32, 256), (32, 512)):
        mesh = lcfem.mesh.box((0, 0, 0), (d, d, d), (d, d, d / count), periodic="xy")
        problem = lcfem.Problem(mesh, terms, [lcfem.Dirichlet(PLATES, rubbing)])
        runs.append(lcfem.evolve(problem, rubbing, [0, 0.1], viscosity=0.08, progress=False))
    return [
        ("evolve: evaluations a step", max(run.evaluations / run.steps for run in runs)),
        ("evolve: steps, fine mesh / coarse", runs[1].steps / runs[0].steps),
    ]


PARTS = checks_and_forms, checks_of_smooth_states, layers, ring, adaptivity, switching

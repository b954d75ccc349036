"""Derivatives by `sensitivity`, beside differences of warm solves: for a design, and for a fit."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from report import Report
from scipy.optimize import least_squares
from timing import race

import lcfem

Family = Callable[[np.ndarray], lcfem.Problem]
PLATES = ["bottom", "top"]
STEP = 1e-3  # of a parameter, in a difference of solves: a shorter one drowns in their tolerance


def lens(count: int, is_resistive: bool) -> Family:
    """A flat section, with `count` taps on one resistive electrode, or as many strips."""
    mesh = lcfem.mesh.rectangle((0, 0), (count / 2, 1), h=(1 / 8, 1 / 12))
    centres = (np.arange(count) + 0.5) / 2
    strips = [lambda x, c=c: (abs(x[:, 0] - c) < 0.126) & (x[:, 1] == 0) for c in centres]
    plates = lcfem.Dirichlet(PLATES, (1, 0.1, 0))

    def problem(volts: np.ndarray) -> lcfem.Problem:
        lower = dict(zip(strips, volts))
        resistive = {"bottom": lambda x: np.interp(x[:, 0], centres, volts)}
        drive = lcfem.Electric(19, 5, {"top": 0, **(resistive if is_resistive else lower)}, 1)
        return lcfem.Problem(mesh, [lcfem.Frank(1, 0.6, 1.4), drive], [plates])

    return problem


def tilt(problem: lcfem.Problem, result: lcfem.Result) -> float:
    return float(problem.mesh.node_volumes @ result.director[:, 1] ** 2)


def tilt_gradient(problem: lcfem.Problem, result: lcfem.Result) -> np.ndarray:
    return np.outer(2 * problem.mesh.node_volumes * result.director[:, 1], (0, 1, 0))


def by_differences(family: Family, volts: np.ndarray, result: lcfem.Result) -> np.ndarray:
    """Central differences, as `sensitivity` takes. Each solve starts from the result."""

    def tilt_at(shifted: np.ndarray) -> float:
        problem = family(shifted)
        return tilt(problem, lcfem.minimize(problem, result.director, progress=False))

    differences = [tilt_at(volts + step) - tilt_at(volts - step) for step in np.diag(STEP * volts)]
    return np.array(differences) / (2 * STEP * volts)


def design(count: int, is_resistive: bool, rounds: int) -> tuple[float, float, float]:
    """The seconds by differences and by the adjoint, and the relative gap of their answers."""
    family = lens(count, is_resistive)
    volts = 1.3 + 0.3 * np.linspace(-1, 1, count) ** 2
    result = lcfem.minimize(family(volts), (1, 0.3, 0), progress=False)
    (differences, adjoint), (slow, fast) = race(
        partial(by_differences, family, volts, result),
        partial(lcfem.sensitivity, family, volts, result, tilt, gradient=tilt_gradient),
        rounds=rounds,
    )
    return slow, fast, float(np.abs(differences - adjoint).max() / np.abs(adjoint).max())


def fit(layers: int, rounds: int) -> tuple[float, float, float]:
    """The same for a fit of k₁, k₃, the pretilt and the anchoring to a curve of capacitance."""
    mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=(1, 1, 1 / layers), periodic="xy")
    voltages = [0.5, 0.8, 0.9, 1, 1.2, 1.6, 2.2, 3, 4, 5]

    def cell(volts: float, parameters: np.ndarray) -> lcfem.Problem:
        k1, k3, pretilt, strength = parameters
        anchoring = lcfem.WeakAnchoring(PLATES, strength, lcfem.fields.tilted(pretilt))
        drive = lcfem.Electric(18.5, 7, {"bottom": 0, "top": volts}, 1)
        return lcfem.Problem(mesh, [lcfem.Frank(k1, 0.6, k3), anchoring, drive])

    def capacitance(problem: lcfem.Problem, result: lcfem.Result) -> float:
        return result.capacitance or np.nan

    def curve(*parameters: float) -> list[lcfem.Result]:
        results: list[lcfem.Result] = []
        for volts in voltages:
            start = results[-1].director if results else (1, 0, 0.1)
            results.append(lcfem.minimize(cell(volts, np.array(parameters)), start, progress=False))
        return results

    measured = np.array([result.capacitance for result in curve(1, 1.3, 0.05, 120)])
    guess = np.array([1.5, 2, 0.09, 80])

    def fitted(has_jacobian: bool) -> np.ndarray:
        solved = cache(curve)

        def misfit(parameters: np.ndarray) -> np.ndarray:
            return np.array([result.capacitance for result in solved(*parameters)]) - measured

        def jacobian(parameters: np.ndarray) -> np.ndarray:
            rows = []
            for volts, result in zip(voltages, solved(*parameters)):
                family = partial(cell, volts)
                rows.append(lcfem.sensitivity(family, parameters, result, capacitance))
            return np.array(rows)

        way = {"jac": jacobian} if has_jacobian else {"diff_step": STEP}
        return least_squares(misfit, guess, bounds=(0, np.inf), x_scale=guess, xtol=1e-3, **way).x

    (one, other), (slow, fast) = race(partial(fitted, False), partial(fitted, True), rounds=rounds)
    return slow, fast, float(np.abs(one / other - 1).max())


def main() -> None:
    report = Report(__doc__)
    count = report.size(4, 64, 64)
    rounds = report.size(1, 1, 3)
    rows = {
        f"{count} taps of one electrode": design(count, True, rounds),
        f"{count} electrodes": design(count, False, rounds),
    }
    for layers in report.size([32], [128], [48, 128, 256]):
        rows[f"a fit of 4 parameters, on {layers} layers"] = fit(layers, rounds)
    slow, fast, gaps = np.transpose(list(rows.values()))
    columns = {
        "task": list(rows),
        "differences, s": slow,
        "sensitivity, s": fast,
        "ratio": slow / fast,
        "gap": gaps,
    }
    report.table("speed_derivatives", "Derivatives of an equilibrium", columns)


if __name__ == "__main__":
    main()

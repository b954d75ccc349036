"""Fit k1, k3, the pretilt and the anchoring strength to a capacitance-voltage curve.

That is how a laboratory measures them. The threshold gives k1, and the slope above it k3. The
pretilt rounds the threshold off, and the anchoring gives way at the highest voltages.
"""

from functools import cache, partial

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import least_squares

import lcfem

d = 5e-6  # the thickness of the liquid crystal
names = ["k1 (pN)", "k3 (pN)", "pretilt (degrees)", "W (1e-6 J/m^2)"]
voltages = np.array([0.4, 0.6, 0.7, 0.8, 0.9, 1.1, 1.4, 2, 3, 4, 5.5, 7])
noise = 0.003  # of a measurement, in µF/m²


def slab(layers: int) -> lcfem.Mesh:
    """The liquid crystal, with an alignment coat of 50 nm on each side."""
    coats = {"below": {"lower coat": 50e-9}, "above": {"upper coat": 50e-9}}
    return lcfem.mesh.box((0, 0, 0), (d, d, d), h=(d, d, d / layers), periodic="xy", **coats)


def cell(mesh: lcfem.Mesh, volts: float, parameters: np.ndarray) -> lcfem.Problem:
    """The parameters are in the units of `names`."""
    k1, k3, pretilt, strength = parameters
    rubbing = lcfem.fields.tilted(np.radians(pretilt))
    electrodes = {"lower coat": 0, "upper coat": volts}
    terms = [
        lcfem.Frank(k1 * 1e-12, 3.9e-12, k3 * 1e-12),
        lcfem.WeakAnchoring(["bottom", "top"], strength * 1e-6, rubbing),
        lcfem.Electric(18.5, 7, electrodes, dielectrics={"lower coat": 3.5, "upper coat": 3.5}),
    ]
    return lcfem.Problem(mesh, terms)


def capacitance(problem: lcfem.Problem, result: lcfem.Result) -> float:
    """In µF/m²."""
    return 1e6 * result.capacitance / d**2


def curve(mesh: lcfem.Mesh, voltages: np.ndarray, parameters: np.ndarray) -> list[tuple]:
    """The problem and the result at each voltage. Each solve starts from the one before."""
    solved = []
    director = (1, 0, 0.1)
    for volts in voltages:
        problem = cell(mesh, volts, parameters)
        result = lcfem.minimize(problem, director)
        director = result.director
        solved.append((problem, result))
    return solved


def capacitances(solved: list[tuple]) -> np.ndarray:
    return np.array([capacitance(problem, result) for problem, result in solved])


# A stand-in for a measurement: 5CB on a finer mesh, with noise.
truth = np.array([6.2, 8.2, 3, 150])
measured = capacitances(curve(slab(256), voltages, truth))
measured += np.random.default_rng(0).normal(0, noise, len(voltages))
mesh = slab(128)


@cache  # the misfit and its Jacobian are wanted at the same parameters
def solved_at(*parameters: float) -> list[tuple]:
    return curve(mesh, voltages, np.array(parameters))


def misfit(parameters: np.ndarray) -> np.ndarray:
    """The computed curve less the measured one, in units of the noise."""
    return (capacitances(solved_at(*parameters)) - measured) / noise


def jacobian(parameters: np.ndarray) -> np.ndarray:
    """The derivative of the misfit, with a row for each voltage."""
    rows = []
    for volts, (_, result) in zip(voltages, solved_at(*parameters)):
        rows.append(lcfem.sensitivity(partial(cell, mesh, volts), parameters, result, capacitance))
    return np.array(rows) / noise


guess = np.array([10, 12, 5, 100])
fit = least_squares(misfit, guess, jacobian, bounds=(0, np.inf), x_scale=guess, xtol=1e-3)

# The standard errors, from the covariance (JᵀJ)⁻¹.
errors = np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))
for name, value, error, true in zip(names, fit.x, errors, truth):
    print(f"{name:18} {value:8.3f} +- {error:.3f}; true {true:g}")

many = np.geomspace(0.3, 7, 60)
figure, (above, below) = plt.subplots(
    2, 1, figsize=(5.5, 4.8), sharex=True, height_ratios=(3, 1), layout="constrained"
)
above.plot(many, capacitances(curve(mesh, many, guess)), ":", color="0.5", label="first guess")
above.plot(many, capacitances(curve(mesh, many, fit.x)), label="fit")
above.plot(voltages, measured, "o", label="data")
labels = ["$k_1$ = {} pN", "$k_3$ = {} pN", "pretilt = {}°", "$W$ = {} µJ/m²"]
found = [label.format(f"{x:.2f} ± {error:.2f}") for label, x, error in zip(labels, fit.x, errors)]
above.text(0.97, 0.05, "\n".join(found), ha="right", transform=above.transAxes)
above.set(ylabel="capacitance (µF/m²)")
above.legend(loc="upper left")
below.axhline(0, color="C0")
below.errorbar(voltages, -1e3 * noise * fit.fun, 1e3 * noise, fmt="o", color="C1")
below.set(xlabel="voltage (V)", ylabel="data − fit\n(nF/m²)")
figure.savefig("capacitance_fit.png", dpi=110)

"""Recover k1 and k3 from a capacitance-voltage curve, as is done in the laboratory."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import least_squares

import lcfem

d, pN = 5e-6, 1e-12
rubbing = np.cos(np.radians(2)), 0, np.sin(np.radians(2))
voltages = np.array([0.5, 0.9, 1.1, 1.4, 2, 3])


def cell(layers: int) -> lcfem.Mesh:
    coats = {"below": {"lower coat": 50e-9}, "above": {"upper coat": 50e-9}}
    return lcfem.mesh.box((0, 0, 0), (d, d, d), (d, d, d / layers), periodic="xy", **coats)


def curve(mesh: lcfem.Mesh, k1: float, k3: float) -> np.ndarray:
    """Capacitance in µF/m² at each of the voltages."""
    frank, held = (
        lcfem.Frank(k1 * pN, 3.9 * pN, k3 * pN),
        lcfem.Dirichlet(["bottom", "top"], rubbing),
    )
    coats, director, values = {"lower coat": 3.5, "upper coat": 3.5}, rubbing, []
    for volts in voltages:
        drive = lcfem.Electric(18.5, 7, {"lower coat": 0, "upper coat": volts}, dielectrics=coats)
        result = lcfem.minimize(lcfem.Problem(mesh, [frank, drive], [held]), director)
        director = result.director
        values.append(1e6 * result.capacitance / d**2)
    return np.array(values)


# A stand-in for a measurement: 5CB on a finer mesh, with noise of 0.02%.
measured = curve(cell(128), 6.2, 8.2) * np.random.default_rng(0).normal(1, 2e-4, len(voltages))
mesh, guess = cell(64), (9, 12)
fit = least_squares(lambda k: curve(mesh, *k) - measured, guess, diff_step=1e-3, xtol=1e-3)
print("k1 = {:.3f} pN and k3 = {:.3f} pN; the true values are 6.2 and 8.2".format(*fit.x))

figure, ax = plt.subplots(figsize=(5.5, 4), layout="constrained")
ax.plot(voltages, curve(mesh, *guess), ":", color="0.5", label="first guess")
ax.plot(voltages, measured + fit.fun, label="fit: $k_1$ = {:.2f}, $k_3$ = {:.2f} pN".format(*fit.x))
ax.plot(voltages, measured, "o", label="data")
ax.set(xlabel="voltage (V)", ylabel="capacitance (µF/m²)")
ax.legend()
figure.savefig("capacitance_fit.png", dpi=110)

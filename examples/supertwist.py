"""The S-shaped curve of a supertwisted cell: two stable states, and an unstable one between them.

From about 270° of twist, the director jumps up as the voltage rises, and falls back only at a
lower one. Following a branch by its arclength gives the whole curve, and both of its folds.
"""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np

import lcfem

d = 5e-6
pretilt = np.radians(5)
material = lcfem.materials.get("E7")
mesh = lcfem.mesh.box((0, 0, 0), (d, d, d), h=(d, d, d / 48), periodic="xy")


def helix(twist: float, points: np.ndarray) -> np.ndarray:
    turn = twist * points[:, 2] / d
    return np.column_stack([np.cos(turn), np.sin(turn), np.full(len(turn), np.tan(pretilt))])


def cell(twist: float, volts: float) -> lcfem.Problem:
    """The pitch matches the twist."""
    terms = [material.frank(q0=twist / d), material.electric({"bottom": 0, "top": volts})]
    return lcfem.Problem(mesh, terms, [lcfem.Dirichlet(["bottom", "top"], partial(helix, twist))])


middle = np.abs(mesh.points[:, 2] - d / 2).argmin()
figure, ax = plt.subplots(figsize=(5.5, 4), layout="constrained")
branches = {}
for degrees, colour in [(210, "C0"), (270, "C1"), (315, "C2")]:
    twist = np.radians(degrees)
    start = partial(helix, twist)
    branch = lcfem.continuation(partial(cell, twist), [1, 3.2], start, arclength=True)
    branches[degrees] = branch
    print(f"{degrees} degrees of twist: folds at", branch.folds.round(3), "V")

    tilts = np.degrees([np.arcsin(result.director[middle, 2]) for result in branch.results])
    at_fold = np.isin(branch.values, branch.folds)
    stable = np.where(branch.indices == 0, tilts, np.nan)
    unstable = np.where((branch.indices > 0) | at_fold, tilts, np.nan)
    ax.plot(branch.values, stable, color=colour, label=f"{degrees}° of twist")
    ax.plot(branch.values, unstable, "--", color=colour)
    ax.plot(branch.folds, tilts[at_fold], "o", color=colour, markersize=4)

ax.plot([], [], "o--", color="0.4", markersize=4, label="unstable")
ax.set(xlabel="voltage (V)", ylabel="tilt in the middle (degrees)", ylim=(0, 90))
ax.legend(loc="lower right")
figure.savefig("supertwist.png", dpi=110)

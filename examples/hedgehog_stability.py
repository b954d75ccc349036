"""Where the hedgehog is stable, beside Hélein's line 8(k2 − k1) + k3 = 0.

The twist that destabilises it gathers at the core, which the mesh cuts off. So the computed
boundary lies to the left of the line, and approaches it only slowly as h shrinks.

Arguments: the values of 1/h to compare; by default 5 and 10.
"""

import sys
import warnings
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import brentq

import lcfem

dirichlet = [lcfem.Dirichlet("sphere", lcfem.fields.radial())]


@cache  # so that each worker solves it only once
def hedgehog(cells: int) -> lcfem.Result:
    """The hedgehog for h = 1 / cells. It has one constant, as an unstable one would twist."""
    mesh = lcfem.mesh.ball(h=1 / cells)
    problem = lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)], dirichlet)
    return lcfem.minimize(problem, lcfem.fields.radial())


@cache  # brentq asks again for the end that `boundary` has tried
def lowest_eigenvalue(k2: float, k3: float, cells: int) -> float:
    """The Hessian's lowest eigenvalue, which is negative where the hedgehog is unstable."""
    state = hedgehog(cells)
    problem = lcfem.Problem(state.mesh, [lcfem.Frank(1, k2, k3)], dirichlet)
    # x/|x| is an equilibrium for any constants, but on a mesh only nearly.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "This director is not (quite )?an equilibrium")
        spectrum = lcfem.stability(problem, state, count=1)
    return spectrum.eigenvalues[0]


def boundary(cells: int, k3: float) -> dict[str, float]:
    """One row of the sweep: the k2 below which the hedgehog is unstable, or NaN if it never is."""
    least, most = 0.02, 1.2
    if lowest_eigenvalue(least, k3, cells) > 0:
        return {"k2": np.nan}
    return {"k2": brentq(lowest_eigenvalue, least, most, args=(k3, cells), xtol=0.005)}


if __name__ == "__main__":
    sizes = [int(word) for word in sys.argv[1:]] or [5, 10]
    k3 = np.linspace(0.5, 3.5, 7)
    table = lcfem.sweep(boundary, {"cells": sizes, "k3": k3}, store="hedgehog_stability")
    table.save("hedgehog_stability.csv")
    boundaries = table["k2"].reshape(len(sizes), len(k3))

    figure, ax = plt.subplots(figsize=(6.6, 4.2), layout="constrained")
    for cells, k2 in zip(sizes, boundaries):
        ax.plot(k2, k3, "o-", label=f"$h$ = 1/{cells}")
    ax.plot(1 - k3 / 8, k3, "k--", label="Hélein's line")
    ax.text(0.05, 0.7, "unstable", size="large")
    ax.text(0.8, 3, "stable", size="large")
    ax.set(xlabel="$k_2 / k_1$", ylabel="$k_3 / k_1$", xlim=(0, 1.05))
    figure.legend(loc="outside right upper")
    figure.savefig("hedgehog_stability.png", dpi=110)

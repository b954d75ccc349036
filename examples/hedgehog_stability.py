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

import lcfem

held = [lcfem.Dirichlet("sphere", lcfem.fields.radial())]


@cache  # once in each worker
def hedgehog(cells: int) -> lcfem.Result:
    """Relaxed with one constant, since an unstable hedgehog would twist as it relaxed."""
    problem = lcfem.Problem(lcfem.mesh.ball(1 / cells), [lcfem.Frank(1, 1, 1)], held)
    return lcfem.minimize(problem, lcfem.fields.radial())


def lowest_eigenvalue(cells: int, k3: float, k2: float) -> dict[str, float]:
    problem = lcfem.Problem(hedgehog(cells).mesh, [lcfem.Frank(1, k2, k3)], held)
    with warnings.catch_warnings():  # x/|x| is an equilibrium for any k, but on a mesh only nearly
        warnings.filterwarnings("ignore", "This director is not an equilibrium")
        return {"lowest": lcfem.stability(problem, hedgehog(cells), count=1).eigenvalues[0]}


if __name__ == "__main__":
    sizes = [int(word) for word in sys.argv[1:]] or [5, 10]
    k2, k3 = np.linspace(0.1, 1, 7), np.linspace(0.5, 3.5, 6)
    grid = {"cells": sizes, "k3": k3, "k2": k2}
    table = lcfem.sweep(lowest_eigenvalue, grid, store="hedgehog_stability")
    table.save("hedgehog_stability.csv")

    figure, ax = plt.subplots(figsize=(5.5, 4.2), layout="constrained")
    ax.plot(1 - k3 / 8, k3, "k--", label="Hélein's line")
    for number, lowest in enumerate(table["lowest"].reshape(-1, len(k3), len(k2))):
        ax.contourf(k2, k3, lowest, [-1e9, 0], colors=f"C{number}", alpha=0.25)
        ax.contour(k2, k3, lowest, [0], colors=f"C{number}")
        ax.fill([], [], f"C{number}", alpha=0.4, label=f"unstable at $h$ = 1/{sizes[number]}")
    ax.set(xlabel="$k_2 / k_1$", ylabel="$k_3 / k_1$")
    ax.legend(loc="lower left")
    figure.savefig("hedgehog_stability.png", dpi=110)

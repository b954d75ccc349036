"""In a homeotropic capillary the director escapes along the axis: θ = 2 arctan(r/R)."""

import matplotlib.pyplot as plt
import numpy as np

import lcfem


def escaped(points: np.ndarray) -> np.ndarray:
    x, y, _ = points.T
    return np.column_stack([2 * x, 2 * y, 1 - x**2 - y**2])


k4, height = -0.5, 1.0
mesh = lcfem.mesh.cylinder(h=1 / 10, height=height)
problem = lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1, k4=k4)], [lcfem.Dirichlet("boundary", escaped)])
result = lcfem.minimize(problem, lambda points: points * [1, 1, 0] + [0, 0, 1])
exact = (3 * np.pi - np.pi * (1 + k4)) * height
print(f"energy {result.energy:.4f}; exact {exact:.4f}")

lcfem.plot.slice(result, normal="y", colour="z")
plt.savefig("escaped_capillary.png", bbox_inches="tight", dpi=110)

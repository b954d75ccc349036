"""Errors against a smooth exact solution that has splay, twist and bend, with unequal constants.

The solution depends on one coordinate s, along a direction oblique to the mesh. With tilt θ and
azimuth φ its energy density is ½f θ′² + ½g φ′², where f = k₁cos²θ + k₃sin²θ and
g = cos²θ (k₂cos²θ + k₃sin²θ). Both g φ′ and the density are constant, which leaves one ODE.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from report import Report
from scipy.integrate import solve_ivp

import lcfem
from lcfem._support.arguments import Array
from lcfem._support.frames import frame

K1, K2, K3 = 1.0, 0.6, 1.4
DENSITY, TORQUE = 0.9, 0.5
AXES = frame(np.array([2, 3, 6]) / 7)


def slopes(s: float, angles: Array) -> list[float]:
    cos2, sin2 = np.cos(angles[0]) ** 2, np.sin(angles[0]) ** 2
    f, g = K1 * cos2 + K3 * sin2, cos2 * (K2 * cos2 + K3 * sin2)
    return [np.sqrt((2 * DENSITY - TORQUE**2 / g) / f), TORQUE / g]


ANGLES = solve_ivp(
    slopes, (-0.01, 1.6), [-0.8, 0], "DOP853", dense_output=True, rtol=1e-13, atol=1e-13
).sol


def exact(points: Array) -> Array:
    tilt, azimuth = ANGLES(points @ AXES[2])
    local = np.cos(tilt) * np.cos(azimuth), np.cos(tilt) * np.sin(azimuth), np.sin(tilt)
    return np.column_stack(local) @ AXES


def cube(mesh: lcfem.Mesh) -> lcfem.Problem:
    return lcfem.Problem(mesh, [lcfem.Frank(K1, K2, K3)], [lcfem.Dirichlet("boundary", exact)])


def main() -> None:
    report = Report(__doc__)
    cells = report.size([4, 8, 16], [4, 8, 16, 32], [4, 8, 16, 32, 64])
    meshes = [lcfem.mesh.box((0, 0, 0), (1, 1, 1), 1 / count) for count in cells]
    start = exact(np.full((1, 3), 0.5))[0]
    solver = report.resumable("smooth_solution", partial(lcfem.minimize, tol=1e-9))
    ours = lcfem.convergence(
        cube, meshes, start, exact=exact, exact_values={"energy": DENSITY}, solver=solver
    )
    columns = {name: ours[name] for name in ("h", "L2", "L2 rate", "H1", "H1 rate", "energy error")}
    columns["energy rate"] = ours["energy error rate"]
    report.table("smooth_solution", f"Errors in the unit cube, k = {(K1, K2, K3)}", columns, ours)
    with report.figure("smooth_solution") as (ax,):
        ours.plot(ax)


if __name__ == "__main__":
    main()

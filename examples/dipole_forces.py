"""The attraction between two dipoles against their distance, beside the far-field law.

Far from one dipole, the director's part across the z axis is p (x, y) / r³. Each of those two
components is harmonic, like the potential of an electric dipole that lies across the axis. A second
dipole, at the distance d along the axis, gains the energy 4πk p² / d³ from each component. So the
pair has the energy −8πk p² / d³, and attracts with the force 24πk p² / d⁴.
"""

import matplotlib.pyplot as plt
import numpy as np

import lcfem

dirichlet = [lcfem.Dirichlet("particle", "normal"), lcfem.Dirichlet("walls", (0, 0, 1))]


def dipoles(heights: list[float], h_particle: float) -> tuple[lcfem.Problem, lcfem.Result]:
    """The problem and its equilibrium, for spheres of radius 1 at these heights on the z axis."""
    centres = [(0, 0, height) for height in heights]
    corner = np.array([20, 20, 24])
    mesh = lcfem.mesh.colloid(
        h=3, centres=centres, radii=1, lower=-corner, upper=corner, h_particle=h_particle
    )
    problem = lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)], dirichlet)
    return problem, lcfem.minimize(problem, lcfem.fields.dipole(centres), unpin=True)


def forces(distance: float, h_particle: float = 0.15) -> np.ndarray:
    """The z components of the forces on the lower and the upper of two spheres."""
    problem, result = dipoles([-distance / 2, distance / 2], h_particle)
    on_lower = lcfem.force(problem, result, "particle0")
    on_upper = lcfem.force(problem, result, "particle1")
    return np.array([on_lower[2], on_upper[2]])


def dipole_strength(radius: float = 5) -> float:
    """The p of a lone sphere, on a circle in its equator's plane, where its quadrupole is zero."""
    _, lone = dipoles([0], h_particle=0.15)
    azimuths = np.linspace(0, 2 * np.pi, 100, endpoint=False)
    outwards = np.column_stack([np.cos(azimuths), np.sin(azimuths), np.zeros_like(azimuths)])
    directors = lcfem.analysis.sample(lone.mesh, lone.director, radius * outwards)
    radial_parts = (directors * outwards).sum(axis=1)
    return radius**2 * radial_parts.mean()


distances = np.array([4, 5, 6.5, 8])
lower, upper = np.transpose([forces(distance) for distance in distances])
strength = dipole_strength()
far_field = 24 * np.pi * strength**2 / distances**4
print(f"p = {strength:.2f}; the force over the far-field law is {np.round(lower / far_field, 2)}")

figure, ax = plt.subplots(figsize=(5.5, 4), layout="constrained")
ax.loglog(distances, far_field, "k--", label=rf"$24\pi p^2/d^4$, with $p$ = {strength:.2f}")
ax.loglog(distances, lower, "o", markersize=9, label="on the lower sphere")
ax.loglog(distances, -upper, "+", markersize=9, label="on the upper")
ax.set_xticks(distances, [f"{distance:g}" for distance in distances])
ax.set_xticks([], minor=True)
ax.set(xlabel="distance $d$, in radii", ylabel="attraction / $k$")
ax.legend()
figure.savefig("dipole_forces.png", dpi=110)

"""The two states of a homeotropic sphere: a Saturn ring, and a dipole with its hedgehog."""

import matplotlib.pyplot as plt
import numpy as np

import lcfem

# The mesh pulls a line about by a part of a cell, so the cells are small where the ring will lie.
azimuths = np.linspace(0, 2 * np.pi, 36, endpoint=False)
equator = [(1.2 * np.cos(azimuth), 1.2 * np.sin(azimuth), 0) for azimuth in azimuths]
fine = [(point, 0.05) for point in equator]
corner = np.array([5, 5, 5])
mesh = lcfem.mesh.colloid(
    h=1.0, radii=1, lower=-corner, upper=corner, h_particle=0.09, h_near=fine, algorithm="hxt"
)
terms = [lcfem.Frank(1, 1, 1)]
dirichlet = [lcfem.Dirichlet("particle", "normal"), lcfem.Dirichlet("walls", (0, 0, 1))]

# The ring is a half-integer line, so it needs n ≡ −n and a core.
unoriented = lcfem.Problem(mesh, terms, dirichlet, oriented=False, core=0.15)
ring = lcfem.minimize(unoriented, (0, 0, 1))

# A hedgehog needs neither. It only has to slide free of the mesh.
oriented = lcfem.Problem(mesh, terms, dirichlet)
dipole = lcfem.minimize(oriented, lcfem.fields.dipole(), unpin=True)

print(ring, dipole, sep="\n")
lcfem.io.write_defects("saturn_ring.vtu", mesh, ring.director)

figure = plt.figure(figsize=(11, 8.4), layout="constrained")
columns = [(1, "Saturn ring", ring, "the core, where $S$ < ½"), (2, "dipole", dipole, "the defect")]
for column, name, result, shown_in_space in columns:
    above = figure.add_subplot(2, 2, column)
    below = figure.add_subplot(2, 2, column + 2, projection="3d")
    lcfem.plot.slice(result, normal="y", colour="angle", window=(-2.2, 2.2, -2.2, 2.2), ax=above)
    above.set_title(name)
    lcfem.plot.defects(result, ax=below)
    below.set_title(shown_in_space, y=0.95)
    below.view_init(elev=20)
figure.savefig("saturn_ring.png", dpi=110)

"""A quench of a thin planar cell: lines of winding ±½ appear, and annihilate in pairs."""

import matplotlib.pyplot as plt

import lcfem

mesh = lcfem.mesh.box((0, 0, 0), (24, 24, 1), h=0.5, periodic="xy")
terms = [lcfem.Frank(1, 1, 1), lcfem.PlanarAnchoring(["bottom", "top"], strength=5)]
problem = lcfem.Problem(mesh, terms, oriented=False, core=0.8)
start = lcfem.fields.random(seed=1)
trajectory = lcfem.evolve(problem, start, [0, 5, 7, 11], viscosity=1, rtol=0.03)

# Draw every frame but the random start.
times = trajectory.times[1:]
directors = trajectory.directors[1:]
counts = [len(lcfem.find_lines(mesh, director)) for director in directors]

figure, panels = plt.subplots(1, 3, figsize=(13.5, 4.2), layout="compressed")
for ax, time, director, count in zip(panels, times, directors, counts):
    is_last = ax is panels[-1]
    lcfem.plot.slice(mesh, director, colour="angle", oriented=False, colourbar=is_last, ax=ax)
    ax.set_title(f"$t$ = {time:g}: {count} lines")
figure.savefig("quench.png", bbox_inches="tight")

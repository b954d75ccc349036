"""A square well is bistable. How high is the barrier between its two states?"""

import matplotlib.pyplot as plt
import numpy as np

import lcfem

mesh = lcfem.mesh.rectangle((0, 0), (1, 1), 1 / 32)
terms = [
    lcfem.Frank(1, 1, 1),
    lcfem.WeakAnchoring(["bottom", "top"], 10, (1, 0, 0)),
    lcfem.WeakAnchoring(["left", "right"], 10, (0, 1, 0)),
]
problem = lcfem.Problem(mesh, terms)


def half_a_turn(x):
    angle = np.pi * x[:, 1]
    return np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])


diagonal, rotated = lcfem.minimize(problem, (1, 1, 0)), lcfem.minimize(problem, half_a_turn)
path = lcfem.barrier(problem, diagonal, rotated)
print(path)

layout = [["diagonal", "saddle", "rotated"], ["path"] * 3]
figure, axes = plt.subplot_mosaic(layout, figsize=(9, 6), layout="constrained")
for name, state in {"diagonal": diagonal, "saddle": path.saddle, "rotated": rotated}.items():
    lcfem.plot.slice(state, colour="angle", glyphs=13, colourbar=state is rotated, ax=axes[name])
    axes[name].set_title(name)
lcfem.plot.barrier(path, ax=axes["path"])
figure.savefig("square_well.png")
path.save("square_well.pvd")

"""The landscape of a square well: its minima, the saddles between them, and the index of each.

This is the plane Landau-de Gennes model. Its order is a vector at twice the director's angle, so
the walls hold it at +x and -x. A field keeps it in the plane, and a core lets it melt.
"""

import matplotlib.pyplot as plt
import numpy as np

import lcfem

SIZE = 11  # the well's side, in widths of a core


def walls(points):
    x, y = points[:, 0], points[:, 1]
    is_level = np.isclose(y, 0) | np.isclose(y, 1)
    is_upright = np.isclose(x, 0) | np.isclose(x, 1)
    return np.column_stack([1.0 * is_level - is_upright, 0 * x, is_level & is_upright])


mesh = lcfem.mesh.rectangle((0, 0), (1, 1), 1 / 16)
terms = [lcfem.Frank(1, 1, 1), lcfem.Magnetic((0, 0, SIZE), chi=-2)]
problem = lcfem.Problem(mesh, terms, [lcfem.Dirichlet("boundary", walls)], core=1 / SIZE)
found = lcfem.equilibria(problem, [(0, 1, 0)], max_energy=25)
print(found)

# Copies under the square's symmetry share an energy, so one state of each energy is drawn.
_, numbers = np.unique(found["energy"].round(3), return_index=True)
style = {"glyphs": 9, "defects": False, "oriented": False, "colourbar": False, "vmin": 0, "vmax": 1}
figure = plt.figure(figsize=(11, 5.5), layout="constrained")
left, right = figure.subfigures(1, 2, width_ratios=(5, 6))
lcfem.plot.equilibria(found, ax=left.subplots())
for number, ax in zip(numbers, right.subplots(2, 4).flat):
    state = found.results[number]
    angle = np.arctan2(state.director[:, 1], state.director[:, 0]) / 2
    director = np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
    in_plane = state.order * np.hypot(state.director[:, 0], state.director[:, 1])
    lcfem.plot.slice(mesh, director, colour=in_plane, ax=ax, **style)
    ax.set(title=f"{number}: index {found.indices[number]}")
    ax.set_axis_off()
figure.savefig("landscape.png", dpi=90)

"""A q-plate: both plates are patterned with a winding of +½, so a line runs between them."""

import matplotlib.pyplot as plt
import numpy as np

import lcfem

um = 1e-6
material = lcfem.materials.get("5CB")

# An odd number of bricks keeps the nodes off the line. Move them towards it, to resolve its core.
block = lcfem.mesh.box((-1, -1, 0), (1, 1, 1), h=(2 / 23, 2 / 23, 1 / 10))
x, y, z = block.points.T
points = um * np.column_stack([0.6 * x + 2.4 * x**3, 0.6 * y + 2.4 * y**3, 1.5 * z])
mesh = lcfem.Mesh(points, block.cells, block.boundaries)


def pattern(points: np.ndarray) -> np.ndarray:
    """The director on the plates. Its sign jumps at y = 0, x < 0, and oriented=False allows it."""
    angle = np.arctan2(points[:, 1], points[:, 0]) / 2
    return np.column_stack([np.cos(angle), np.sin(angle), np.zeros_like(angle)])


plates = [lcfem.Dirichlet(["bottom", "top"], pattern)]
problem = lcfem.Problem(mesh, [material.frank()], plates, oriented=False, core=0.3 * um)
result = lcfem.minimize(problem, pattern)
print(result)

picture = lcfem.analysis.micrograph(mesh, result.director, n_o=material.n_o, n_e=material.n_e)
figure, (angle, order, image) = plt.subplots(1, 3, figsize=(14, 3.9), layout="compressed")
lcfem.plot.slice(result, colour="angle", glyphs=18, unit="µm", ax=angle)
lcfem.plot.slice(
    result,
    normal="y",
    window=(-0.75 * um, 0.75 * um, 0, 1.5 * um),
    defects=False,
    colour="order",
    glyphs=0,
    cmap="magma",
    unit="µm",
    ax=order,
)
lcfem.plot.micrograph(picture, unit="µm", ax=image)
image.set_title("crossed polarisers, 550 nm")
figure.get_layout_engine().set(wspace=0.06)
figure.savefig("q_plate.png", bbox_inches="tight")

"""A q-plate: both plates are patterned with a winding of +½, so a line runs between them."""

import matplotlib.pyplot as plt
import numpy as np

import lcfem

um, material = 1e-6, lcfem.materials.get("5CB")
mesh = lcfem.mesh.box(
    (-3 * um, -3 * um, 0), (3 * um, 3 * um, 1.5 * um), (6 * um / 31, 6 * um / 31, um / 4)
)


def pattern(points: np.ndarray) -> np.ndarray:
    """Its sign jumps on the negative x axis, which an unoriented problem does not see."""
    angle = np.arctan2(points[:, 1], points[:, 0]) / 2
    return np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])


plates = [lcfem.Dirichlet(["bottom", "top"], pattern)]
problem = lcfem.Problem(mesh, [material.frank()], plates, oriented=False, core=0.3 * um)
result = lcfem.minimize(problem, pattern)
print(result)

picture = lcfem.analysis.micrograph(mesh, result.director, n_o=material.n_o, n_e=material.n_e)
figure, (angle, order, image) = plt.subplots(1, 3, figsize=(14, 3.9), layout="compressed")
lcfem.plot.slice(result, colour="angle", glyphs=18, unit="µm", ax=angle)
side = {"normal": "y", "window": (-0.75 * um, 0.75 * um, 0, 1.5 * um), "defects": False}
lcfem.plot.slice(result, **side, colour="order", glyphs=0, cmap="magma", unit="µm", ax=order)
lcfem.plot.micrograph(picture, unit="µm", ax=image).set_title("crossed polarisers, 550 nm")
figure.savefig("q_plate.png", bbox_inches="tight")

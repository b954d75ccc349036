"""A term of your own: a ferromagnetic nematic, whose moment M n lines up with a field B."""

import numpy as np

import lcfem


class Zeeman(lcfem.Term):
    """E = −M ∫ n·B."""

    def __init__(self, moment: float, field: tuple[float, float, float]) -> None:
        self.torque = moment * np.array(field)

    def evaluate(self, n: np.ndarray) -> tuple[float, np.ndarray]:
        gradient = -np.outer(self.mesh.node_volumes, self.torque)
        return float(np.vdot(gradient, n)), gradient


mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=(1, 1, 1 / 32), periodic="xy")
terms = [lcfem.Frank(1, 1, 1), Zeeman(moment=1, field=(0, 0, 0.1))]
problem = lcfem.Problem(mesh, terms, [lcfem.Dirichlet(["bottom", "top"], (1, 0, 0))])
result = lcfem.minimize(problem, (1, 0, 0))
tilt = np.arcsin(result.director[:, 2].max())
print(f"mid-plane tilt {tilt:.5f}; for a weak field it is M B d² / 8k = {0.1 / 8}")
print(lcfem.stability(problem, result))

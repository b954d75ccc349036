"""Design a cylindrical lens: the 50 voltages along an electrode that give a parabolic optical path.

One adjoint solve gives the derivative of the misfit by all the voltages, and SciPy does the rest.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize
from scipy.sparse import coo_array

import lcfem

um = 1e-6
count = 50
width = 245 * um
gap = 10 * um
n_o, n_e = 1.52, 1.74
material = lcfem.materials.get("E7")

# The section's x runs across the lens, and its y up to the common electrode.
mesh = lcfem.mesh.rectangle((0, 0), (width, gap), h=(width / (count - 1), gap / 16))
rubbing = lcfem.fields.tilted(np.radians(3), 0, axis="y")  # along the lens, and rising
plates = lcfem.Dirichlet(["bottom", "top"], rubbing)
taps = np.linspace(0, width, count)


def lens(voltages: np.ndarray) -> lcfem.Problem:
    """The lower electrode is resistive, so its voltage is linear between the taps."""
    drive = material.electric({"top": 0, "bottom": lambda x: np.interp(x[:, 0], taps, voltages)})
    return lcfem.Problem(mesh, [material.frank(), drive], [plates])


# The matrix that integrates nodal values up each column of nodes, in micrometres.
positions, column = np.unique(mesh.points[:, 0], return_inverse=True)
weights = gap / um * mesh.node_volumes / np.bincount(column, mesh.node_volumes)[column]
up_columns = coo_array((weights, (column, np.arange(len(column))))).tocsr()

target = 1.9 - 1.1 * (2 * positions / width - 1) ** 2  # the extra optical path, in micrometres


def index(result: lcfem.Result) -> np.ndarray:
    """The extraordinary index at each node, for light along y."""
    return (1 / n_e**2 + (1 / n_o**2 - 1 / n_e**2) * result.director[:, 1] ** 2) ** -0.5


def path(result: lcfem.Result) -> np.ndarray:
    return up_columns @ (index(result) - n_o)


def misfit(problem: lcfem.Problem, result: lcfem.Result) -> float:
    """Half the sum of the squared errors of the path."""
    return np.sum((path(result) - target) ** 2) / 2


def misfit_gradient(problem: lcfem.Problem, result: lcfem.Result) -> np.ndarray:
    """Its derivative by the director, by the chain rule."""
    by_index = up_columns.T @ (path(result) - target)
    index_by_ny = -(index(result) ** 3) * (1 / n_o**2 - 1 / n_e**2) * result.director[:, 1]
    return np.outer(by_index * index_by_ny, (0, 1, 0))


first_guess = np.full(count, 1.6)
results = [lcfem.minimize(lens(first_guess), rubbing)]


def objective(voltages: np.ndarray) -> tuple[float, np.ndarray]:
    problem = lens(voltages)
    result = lcfem.minimize(problem, results[-1].director)
    results.append(result)
    slopes = lcfem.sensitivity(lens, voltages, result, misfit, gradient=misfit_gradient)
    return misfit(problem, result), slopes


design = minimize(
    objective, first_guess, jac=True, bounds=[(0.5, 6)] * count, options={"maxiter": 10}
)
result = lcfem.minimize(lens(design.x), results[-1].director)
error = np.sqrt(np.mean((path(result) - target) ** 2))
print(f"after {design.nfev} solves, the path is within {1e3 * error:.0f} nm rms of the parabola")

figure, (above, below) = plt.subplots(2, 1, figsize=(6, 4.8), sharex=True, layout="constrained")
above.plot(positions / um, target, color="0.75", linewidth=5, label="target")
above.plot(positions / um, path(results[0]), ":", color="0.3", label="first guess")
above.plot(positions / um, path(result), label="design")
above.set(ylabel="extra optical path (µm)")
above.legend()
below.plot(taps / um, design.x, "o-", markersize=3)
below.set(xlabel="$x$ (µm)", ylabel="voltage (V)")
figure.savefig("lens_design.png", dpi=110)

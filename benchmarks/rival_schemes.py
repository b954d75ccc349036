"""Four ways to treat the constraint |n| = 1, on one problem and by one residual.

Each scheme follows the H¹ flow from one start, and stops by the paper's test. `problem.residual`
then says how far it is from an equilibrium of the mesh, and `minimize` gives the energy there.

The second table shows why the paper does not project. Shortening n raises the energy at a node
where n·E′(n) < 0. With one constant there is no such node, on a mesh with no obtuse dihedral angle.
With unequal constants there can be many.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from cases import smooth_cube
from report import Report
from scipy.sparse.linalg import splu

import lcfem
from lcfem.fields import Array, Field
from lcfem.studies.table import Row

K = 1, 0.1, 1
TOL = 1e-7  # the paper's ε
PENALTY = 16  # times 1/τ; an explicit penalty is stable up to about the Laplacian's eigenvalue 3π²


def projection(problem: lcfem.Problem, start: Field, tau: float) -> Iterator[Array]:
    """Algorithm 1's step, and then n ↦ n/|n| at each node."""
    n = problem.admissible(start)
    decrease = np.inf
    while decrease >= tau * TOL:
        d = problem.tangent_solve(n, -problem.gradient(n), tau=tau)
        following = problem.admissible(n + tau * d)
        decrease = problem.energy(n) - problem.energy(following)
        n = following
        yield n


def penalty(problem: lcfem.Problem, start: Field, tau: float) -> Iterator[Array]:
    """No constraint, but the further energy (γ/4) ∫ I_h[(|n|² − 1)²], with γ = PENALTY / τ."""
    unknowns = problem.unknowns
    weights = PENALTY / tau * problem.mesh.node_volumes
    stiffness = unknowns.restrict(lcfem.assembly.stiffness_matrix(problem.mesh))
    step_matrix = splu((1 + tau * max(K)) * stiffness.tocsc())

    def evaluate(n: Array) -> tuple[float, Array]:
        energy, gradient = problem.evaluate(n)
        excess = (n**2).sum(axis=1) - 1
        return energy + weights @ excess**2 / 4, gradient + (weights * excess)[:, None] * n

    n = problem.admissible(start)
    energy, gradient = evaluate(n)
    before = np.inf
    while before - energy >= tau * TOL:
        before = energy
        n = n - tau * unknowns.expand(step_matrix.solve(unknowns.reduce(gradient)))
        energy, gradient = evaluate(n)
        yield n


SCHEMES: dict[str, Callable[..., lcfem.Result | Iterator[Array]]] = {
    "Algorithm 1": partial(lcfem.gradient_flow, tol=TOL),
    "second order": partial(lcfem.gradient_flow, tol=TOL, order=2),
    "projection": projection,
    "penalty": penalty,
}


def compare(report: Report, h: float) -> None:
    problem, start = smooth_cube(h, K)
    least_energy = lcfem.minimize(problem, start, tol=1e-9).energy
    taus = 2.0 ** -np.arange(1, report.size(3, 5, 6))
    rows = []
    tables = []
    for name, scheme in SCHEMES.items():
        table = lcfem.convergence(
            lambda mesh: problem,
            problem.mesh,
            start,
            taus=taus,
            solver=scheme,
            quantities={"residual": lcfem.Problem.residual},
            exact_values={"energy": least_energy},
        )
        rows += [{"scheme": name, **row} for row in table.rows]
        tables.append(table)
    names = "scheme", "tau", "steps", "residual", "err_1", "err_1 rate", "energy error"
    columns = {name: [row.get(name) for row in rows] for name in names}
    remarks = [f"The energy error is from {least_energy:.6f}, which minimize finds on this mesh."]
    title = f"Rival schemes in the unit cube, h = {h:.4g}, k = {K}, tol = {TOL:g}"
    report.table("rival_schemes", title, columns, *tables, remarks=remarks)


def projections_with(k: tuple[float, float, float], h: float, tau: float) -> Row:
    """What each normalisation does to the energy, in a whole run of the projection scheme."""
    problem, start = smooth_cube(h, k)
    changes = []
    for n in projection(problem, start, tau):
        gradient = problem.gradient(n)
        stepped = n + tau * problem.tangent_solve(n, -gradient, tau=tau)
        changes.append(problem.energy(problem.admissible(stepped)) - problem.energy(stepped))
    outward_slopes = (n * gradient).sum(axis=1)[~problem.fixed]
    return {
        "k": str(k),
        "free nodes": len(outward_slopes),
        r"with $n \cdot E'(n) < 0$": int((outward_slopes < 0).sum()),
        "projections": len(changes),
        "that raise E": int((np.array(changes) > 0).sum()),
        "largest rise": max(*changes, 0.0),
    }


def main() -> None:
    report = Report(__doc__)
    compare(report, report.size(1 / 6, 1 / 8, 1 / 16))
    rows = [projections_with(k, h=1 / 6, tau=1 / 2) for k in [(1, 1, 1), (1, 0.6, 1.4), K]]
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    title = f"Projections that raise the energy, h = 1/6, τ = 1/2, tol = {TOL:g}"
    report.table("projections", title, columns)


if __name__ == "__main__":
    main()

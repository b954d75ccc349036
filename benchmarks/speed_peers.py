"""lcfem against NGSolve, scikit-fem and PyAMG.

Needs `pip install ".[benchmark]"`, and a C++ compiler for NGSolve's forms.
Each peer gets the fastest of several settings, and its result must equal lcfem's.
"""

from __future__ import annotations

import os
from functools import partial
from typing import Any

import cases
import numpy as np
from report import Measure, Report
from timing import race

import lcfem
from lcfem._support.threads import one_blas_thread
from lcfem.assembly import divergence_matrix, mass_matrix, stiffness_matrix
from lcfem.linalg.conjugate_gradients import conjugate_gradients
from lcfem.linalg.multigrid import Multigrid

try:
    import peer_ngsolve
    import pyamg
    import skfem
    from skfem.helpers import div, dot, grad
except ImportError as error:
    raise SystemExit(f'{error}. Run `pip install ".[benchmark]"`.') from None


def agree(what: str, ours: Any, theirs: Any, tolerance: float) -> None:
    if np.shape(ours) != np.shape(theirs) or not abs(ours - theirs).max() <= tolerance:
        raise SystemExit(f"The {what} differ between lcfem and its peer, so no time is reported.")


def fastest(options: dict[str, Any]) -> str:
    _, times = race(*options.values(), rounds=1)
    print("  " + ", ".join(f"{name} {seconds:.3g} s" for name, seconds in zip(options, times)))
    return list(options)[int(np.argmin(times))]


def flow(cells: int) -> Measure:
    h, mesh = 1 / cells, lcfem.mesh.ball(1 / cells)
    problem, field = cases.helein(mesh)
    theirs = peer_ngsolve.Flow(problem)
    peer = partial(theirs.run, problem.admissible(field), h, 5e-4)
    settings = {
        f"{kind} on {threads} thread(s)": partial(peer, kind, threads)
        for kind in peer_ngsolve.PRECONDITIONERS
        for threads in sorted({1, os.cpu_count() or 1})
    }
    kind = fastest({name: partial(run, 60) for name, run in settings.items()})

    def ours() -> Any:
        copy = lcfem.Mesh(mesh.points, mesh.cells, mesh.boundaries)  # with nothing assembled yet
        return lcfem.gradient_flow(*cases.helein(copy), tau=h, tol=5e-4, progress=False)

    (result, energies), times = race(ours, settings[kind], rounds=3 if cells < 12 else 1)
    agree("energies", result.history.energy, energies, 1e-6)
    print(f"flow, h = 1/{cells}: lcfem {times[0]:.2f} s, NGSolve with {kind} {times[1]:.2f} s")
    steps = result.history.iterations[1:].mean(), np.mean(theirs.iterations)
    print("  MINRES iterations a step: lcfem {:.2f}, NGSolve {:.2f}".format(*steps))
    return f"NGSolve flow / gradient_flow, h = 1/{cells}", times[1] / times[0]


def newton(cells: int) -> Measure:
    problem, field = cases.smooth_cube(1 / cells)
    peer = partial(peer_ngsolve.Newton(problem).run, problem.admissible(field))
    kind = fastest({kind: partial(peer, kind) for kind in ("sparsecholesky", "umfpack")})
    (result, director), times = race(
        lambda: lcfem.minimize(*cases.smooth_cube(1 / cells), progress=False), partial(peer, kind)
    )
    agree("directors", result.director, director, 1e-5)
    print(f"smooth cube, h = 1/{cells}: minimize {times[0]:.2f} s, {kind} Newton {times[1]:.2f} s")
    return "NGSolve Newton / minimize", times[1] / times[0]


def assembly(mesh: lcfem.Mesh) -> Measure:
    """Stiffness, mass and divergence matrices, each library starting from its own mesh object."""
    grid = skfem.MeshTet(np.ascontiguousarray(mesh.points.T), np.ascontiguousarray(mesh.cells.T))
    copies = [lcfem.Mesh(mesh.points, mesh.cells) for _ in range(3)]

    def ours() -> list[Any]:
        copy = copies.pop()
        return [build(copy) for build in (stiffness_matrix, mass_matrix, divergence_matrix)]

    def theirs() -> list[Any]:
        element = skfem.ElementTetP1()
        forms = [
            (lambda u, v, _: dot(grad(u), grad(v)), element, 1),
            (lambda u, v, _: u * v, element, 2),
            (lambda u, v, _: div(u) * div(v), skfem.ElementVector(element), 1),
        ]
        return [
            skfem.BilinearForm(form).assemble(skfem.Basis(grid, kind, intorder=order))
            for form, kind, order in forms
        ]

    matrices, times = race(ours, theirs)
    for mine, peer in zip(*matrices):
        agree("matrices", mine, peer, 1e-12)
    print(f"assembly, {len(mesh.cells)} cells: lcfem {times[0]:.3f} s, scikit-fem {times[1]:.3f} s")
    return "scikit-fem assembly / lcfem", times[1] / times[0]


@one_blas_thread()
def multigrid(mesh: lcfem.Mesh) -> Measure:
    """Set-up, and conjugate gradients to 1e-8, for the Dirichlet Laplacian."""
    matrix = cases.helein(mesh)[0].unknowns.restrict(stiffness_matrix(mesh))
    rhs = matrix @ np.random.default_rng(0).standard_normal(matrix.shape[0])

    def ours() -> Any:
        cycle = Multigrid(matrix)
        return conjugate_gradients(matrix.dot, rhs, cycle, 1e-8 * np.sqrt(rhs @ cycle(rhs)))

    def theirs(build: Any) -> Any:
        return build(matrix).solve(rhs, tol=1e-8, accel="cg")

    builders = pyamg.smoothed_aggregation_solver, pyamg.ruge_stuben_solver, pyamg.rootnode_solver
    options = {build.__name__: partial(theirs, build) for build in builders}
    kind = fastest(options)
    solutions, times = race(ours, options[kind], rounds=5)
    agree("solutions", solutions[0], solutions[1], 1e-5)
    print(f"multigrid, {len(rhs)} rows: lcfem {times[0]:.3f} s, {kind} {times[1]:.3f} s")
    return "multigrid / PyAMG", times[0] / times[1]


def main() -> None:
    report = Report(__doc__)
    ball = lcfem.mesh.ball(report.size(1 / 6, 1 / 16, 2**-4.5))
    rows = [assembly(ball), multigrid(ball), newton(report.size(6, 12, 24))]
    report.figures("speed_peers", rows + [flow(n) for n in report.size([4], [8], [8, 16])])


if __name__ == "__main__":
    main()

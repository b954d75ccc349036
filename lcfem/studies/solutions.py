"""What a solver gives to `convergence`, and how far that can be trusted.

The solver may be anybody's. So its director is compared with the problem's constraints, and with
the equilibrium of the same mesh that `minimize` reaches from it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from .._support.arguments import Array
from .._support.errors import InputError, SolverError, quietly
from .._support.vectors import directions, dot, largest
from ..equilibrium.minimize import minimize
from ..equilibrium.saddle import saddle
from ..fields import Field, nodal_vectors
from ..mesh.mesh import Mesh
from ..mesh.signs import aligned
from ..problem import Problem
from ..runs.result import History, Result
from ..runs.starts import fresh_start

OWN_SOLVER = "user's solver"
BROKEN = 1e-6  # a constraint that is missed by less than this is met, but for a solver's tolerance
UNIT_LENGTH = 1e-12  # an err_inf below this is rounding
SOLVED = 1e-6  # the residual of an equilibrium: the default `tol` of `minimize`
# A mesh perturbs the equations by about (h/ℓ)², and a solver by its residual. Near a threshold both
# are amplified alike, so it is their ratio that must be small.
NEGLIGIBLE_RESIDUAL = 1e-4  # times (h/ℓ)²
LEAST_RESIDUAL = 1e-11  # below this, rounding stops a descent
SETTLING_STEPS = 1000  # from near an equilibrium, it takes tens


class BareResult(Result):
    """The result of a solver that gave only its director, and so no count of its work."""

    @property
    def steps(self) -> None:  # type: ignore[override]
        """Not known."""
        return None


def as_result(problem: Problem, start: Field, returned: object) -> Result:
    """What the solver gave: a `Result`, a director, or an iterator of one director for each step.

    A director is taken as it is, and as converged.
    """
    if isinstance(returned, Result):
        return returned
    if isinstance(returned, Iterator):
        kind = Result
        directors = chain([problem.admissible(start)], returned)
    else:
        kind = BareResult
        directors = chain([returned])

    rows = []
    for director in directors:
        n = _checked_director(problem.mesh, director)
        length_errors = np.abs(dot(n, n) - 1)
        err_1 = length_errors @ problem.mesh.node_volumes
        rows.append((problem.energy(n), err_1, length_errors.max()))
    energies, errs_1, errs_inf = np.array(rows).T
    unknown = np.full(len(rows), np.nan)  # only the user's algorithm knows these
    history = History(
        energies, errs_1, errs_inf, iterations=unknown, time=unknown, residual=unknown
    )
    return kind(
        mesh=problem.mesh,
        director=n,
        history=history,
        converged=True,
        settings={"solver": OWN_SOLVER},
        point_data={},
        cell_data={},
        fingerprint={},
        memory={},
        other_energies={"all": float(energies[-1])},
        oriented=problem.oriented,
    )


def _checked_director(mesh: Mesh, director: object) -> Array:
    """A copy of the solver's finite (nodes, 3) array."""
    if not isinstance(director, np.ndarray) or director.shape != mesh.points.shape:
        given = type(director).__name__
        if isinstance(director, np.ndarray):
            given = f"an array of shape {director.shape}"
        raise InputError(
            f"solver must return a Result, or the director as an array of shape "
            f"{mesh.points.shape}, not {given}."
        )
    return nodal_vectors("The solver's director", director, mesh.places).copy()


def broken_constraint(problem: Problem, n: Array) -> str:
    """What the (nodes, 3) director breaks, as in "the Dirichlet data by 0.1"; or else ""."""
    if problem.core is not None:
        n = directions(n)
    fixed = problem.fixed
    constraints = {
        "the Dirichlet data": (n[fixed], directions(problem.boundary_values[fixed])),
        "the periodicity of the mesh": (n, n[problem.mesh.owner]),
    }
    for name, (values, required) in constraints.items():
        if not problem.oriented:
            required = aligned(required, values)
        misfit = largest(values - required)
        if misfit > BROKEN:
            return f"{name} by {misfit:.2g}"
    return ""


def settled(problem: Problem, result: Result, h: float) -> Result | None:
    """The result, moved to the mesh's own equilibrium. None if that cannot be found.

    A result that is there already, as nearly as the mesh size h calls for, is returned itself. Any
    other keeps its settings and its history, but for the last energy: what the solver has counted
    is the same in both.
    """
    if not is_on_mesh(problem, result):
        return None
    try:
        relative_size = h / problem.scales.length
        tol = float(np.clip(NEGLIGIBLE_RESIDUAL * relative_size**2, LEAST_RESIDUAL, SOLVED))
        if _is_equilibrium(problem, result, tol):
            return result
        solver = saddle if result.solver == "saddle" else minimize  # which would slide off a saddle
        with quietly():
            start = fresh_start(result)
            found = solver(problem, start, tol=tol, max_steps=SETTLING_STEPS, progress=False)
    except SolverError as error:  # a noisy energy may stop the descent a little short
        found = error.result
    except InputError:  # a user's solver may do without an elastic term, and `minimize` cannot
        return None
    if found is None or found.history.residual[-1] > SOLVED:
        return None
    energies = np.append(result.history.energy[:-1], found.energy)
    return replace(
        result,
        director=found.director,
        history=replace(result.history, energy=energies),
        point_data=found.point_data,
        cell_data=found.cell_data,
        other_energies=found.other_energies,
        outputs=found.outputs,
        estimate=found.estimate,
    )


def has_drifted(result: Result) -> bool:
    """Whether the directors are off unit length by more than rounding."""
    return bool(result.history.err_inf[-1] > UNIT_LENGTH)


def is_on_mesh(problem: Problem, result: Result) -> bool:
    """A solver that adapts its mesh gives a result that the problem cannot judge."""
    return np.array_equal(result.mesh.points, problem.mesh.points)


def _is_equilibrium(problem: Problem, result: Result, tol: float) -> bool:
    if has_drifted(result) or broken_constraint(problem, result.director):
        return False
    return problem.residual(result) <= tol

"""`manufactured`: a load that makes a chosen field u an equilibrium, for tests of convergence.

The load is the energy's own gradient at u, in weak form. For a density W(x, n, ∇n) it is

    fₐ = ∫ ∂W/∂n φₐ + ∂W/∂∇n ∇φₐ  at node a,

with the derivatives taken at u and ∇u. So no second derivative of u is needed, and the natural
condition on a free side is met too. Only the part of fₐ across u is kept. The part along u is left
to the constraint's multiplier, which is then as active as in a real problem.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._support.arguments import Array
from .._support.errors import InputError, warn
from .._support.threads import solver_threads
from .._support.vectors import dot, scale, tangential
from ..analysis.norms import DIFFERENCE_STEP, gradient_of
from ..assembly.blocks import CellBlock
from ..assembly.collect import per_node
from ..assembly.hessians import STEP
from ..assembly.quadrature import POINTS, at_points
from ..energy.built_in import BuiltInTerm
from ..energy.space import DirectorSpace
from ..energy.term import DiscreteTerm
from ..fields import Field, nodal_directors
from ..mesh.mesh import Mesh
from ..problem import Problem, checked_problem
from ..runs.curvature import curves_downwards
from ..runs.state import State
from .solutions import broken_constraint


@solver_threads()
def manufactured(problem: Problem, exact: Field) -> Problem:
    """The problem with a load added, such that `exact` solves it.

    The field is then an equilibrium. If it is much distorted or loosely held, it may be an unstable
    one, and a warning says so. The load has no energy at `exact`, so the energy tends to that of
    `exact` in the given problem.

    Args:
        problem: one without a core. Its terms must be local: a density in the bulk, typed or
            built in, or one on a surface. Its Dirichlet data, if any, must be those of `exact`.
        exact: a smooth function from (N, 3) points to (N, 3) vectors, which are normalised. On a
            periodic mesh it must be periodic.

    Returns:
        A new problem, on the same mesh.

    Example:
        >>> import numpy as np
        >>> import lcfem
        >>> def exact(x):
        ...     return np.column_stack([np.ones(len(x)), x[:, 1] ** 2, np.sin(x[:, 0])])
        >>> def loaded(mesh):
        ...     held = lcfem.Dirichlet("boundary", exact)
        ...     problem = lcfem.Problem(mesh, [lcfem.Frank(1, 0.6, 1.4)], [held])
        ...     return lcfem.manufactured(problem, exact)
        >>> meshes = [lcfem.mesh.rectangle((0, 0), (1, 1), h) for h in (1 / 8, 1 / 16)]
        >>> table = lcfem.convergence(loaded, meshes, (1, 0, 0), exact=exact, progress=False)
        >>> print(f"{table['L2 rate'][-1]:.1f} {table['H1 rate'][-1]:.1f}")
        2.0 1.0
    """
    mesh = checked_problem(problem).mesh
    u = _exact_at_nodes(problem, exact)
    terms = problem.total().terms
    for term in terms:
        _check_local(term, u)

    bulk_terms = [term for term in terms if term.has_density]
    forces = per_node(mesh, partial(_weak_form, problem, bulk_terms, exact, u))
    for term in terms:
        if not term.has_density:  # a surface's quadrature points are its nodes
            _, gradient = term.evaluate(u)
            forces += gradient

    load = Load(tangential(u, forces), u)
    loaded = Problem(mesh, [*problem.terms, load], problem.dirichlet, oriented=problem.oriented)
    if _is_unstable(loaded, u):
        warn(
            "exact is an equilibrium of the loaded problem, but an unstable one, which a descent "
            "will leave. Fix more of the boundary, weaken the fields, or choose a gentler exact."
        )
    return loaded


def _exact_at_nodes(problem: Problem, exact: Field) -> Array:
    """The (nodes, 3) unit values of a field that can solve the problem."""
    if problem.core is not None:
        raise InputError(
            "manufactured takes no problem with a core, where the length of n is an unknown too. "
            "Leave the core out."
        )
    if not callable(exact) and np.ndim(exact) != 1:  # type: ignore[arg-type]
        raise InputError(
            "exact must be a function of (N, 3) points, as it is needed between nodes."
        )
    u = nodal_directors("exact", exact, problem.mesh.places)
    broken = broken_constraint(problem, u)
    if broken:
        raise InputError(
            f"exact breaks {broken}, and no load can mend that. It must be periodic where the mesh "
            "is, and be the field of each Dirichlet condition."
        )
    return u


def _check_local(term: DiscreteTerm, u: Array) -> None:
    """Refuse a term that is neither a density in the bulk, nor one on a surface."""
    left_out = term.what_is_left_out(u)
    if left_out:
        raise InputError(
            f"manufactured needs each term's density, and has none for {left_out}. Type it as a "
            "BulkEnergy or a SurfaceEnergy, or give it the method energy_density(at)."
        )
    if term.has_density:
        is_local = not term.has_inner_solve and term.extra_error(u) is None
    else:
        is_local = len(term.attached_nodes()) > 0
    if not is_local:
        raise InputError(
            f"manufactured takes only local terms, and {term.name} is not one: its density at a "
            "point depends on the director elsewhere. Leave it out."
        )


def _weak_form(
    problem: Problem, terms: list[DiscreteTerm], exact: Field, u: Array, block: CellBlock
) -> Array:
    """The (3, 4, B) shares of f at the corners of a block's cells.

    Each is d/dt ∫ W(u + t φₐeᵢ) at t = 0, by a central difference.
    """
    mesh = problem.mesh
    values, gradient = _exact_at_points(mesh, exact, block)
    corner_signs: Array | float = 1.0
    if not problem.oriented:  # each cell takes the sign of its first corner
        at_corners = block.gather(u)
        corner_signs = np.copysign(1, (at_corners * at_corners[:, :1]).sum(axis=0))
        point_signs = np.copysign(1, (values * at_corners[:, :1]).sum(axis=0))
        values = point_signs * values
        gradient = point_signs * gradient

    def energies(corner: int, component: int, t: float) -> Array:
        shifted_values = values.copy()
        shifted_values[component] += t * POINTS[:, corner, None]
        shifted_gradient = gradient.copy()
        shifted_gradient[component] += t * block.gradients[:, corner, None]
        at = DirectorSpace().recovered(
            mesh, block, shifted_values, shifted_gradient.reshape(9, 4, -1)
        )
        densities = [part for term in terms for part in term.energy_density(at).values()]
        return block.volumes * sum(block.mean(density) for density in densities)

    shares = np.empty(values.shape)
    for component, corner in np.ndindex(3, 4):
        ahead = energies(corner, component, STEP)
        behind = energies(corner, component, -STEP)
        shares[component, corner] = (ahead - behind) / (2 * STEP)
    return corner_signs * shares


def _exact_at_points(mesh: Mesh, exact: Field, block: CellBlock) -> tuple[Array, Array]:
    """uᵢ as (3, 4, B) and ∂ⱼuᵢ as (3, 3, 4, B), at the quadrature points of a block."""
    places = at_points(block.gather(mesh.places)).reshape(3, -1).T
    values = nodal_directors("exact", exact, places)

    dimension = len(mesh.extent)  # two on a flat mesh, where nothing varies along z
    steps = DIFFERENCE_STEP / np.abs(block.gradients[:dimension]).max(axis=(0, 1))
    derivatives = np.zeros((3, *values.shape))  # (j, points, i)
    derivatives[:dimension] = gradient_of(exact, places, values, np.tile(steps, 4), dimension)
    return values.T.reshape(3, 4, -1), derivatives.transpose(2, 0, 1).reshape(3, 3, 4, -1)


def _is_unstable(problem: Problem, u: Array) -> bool:
    """Whether a short search finds a way down from u."""
    total = problem.total()
    if not len(problem.unknowns) or not any(term.stiffness for term in total.terms):
        return False  # the search needs an elastic term for its scales
    n = problem.space.presented(problem.mesh, u)  # with smooth signs
    return curves_downwards(State.at_rest(problem, n, *total.evaluate(n)), total)


@dataclass(eq=False)
class Load(BuiltInTerm):
    """The (nodes, 3) forces f on one mesh, which lie across the (nodes, 3) exact director u."""

    forces: Array
    exact: Array

    def discretise(self, mesh: Mesh) -> DiscreteLoad:
        if self.forces.shape != mesh.points.shape:
            raise InputError("This load was made for another mesh. Call manufactured on each mesh.")
        return DiscreteLoad(mesh, self.forces, self.exact)


class DiscreteLoad(DiscreteTerm):
    """E = −Σ f·n. Where n ≡ −n it is −Σ (f·n)(u·n), which is the same near n = u."""

    name = "Load"
    hessian_cost = 0  # the default's differences are cheap, and exact for a quadratic

    def __init__(self, mesh: Mesh, forces: Array, exact: Array) -> None:
        self.mesh = mesh
        self.forces = forces
        self.exact = exact

    def evaluate(self, n: Array) -> tuple[float, Array]:
        work = dot(self.forces, n)
        if self.space.oriented:
            return -float(work.sum()), -self.forces
        cosines = dot(self.exact, n)
        return -float(work @ cosines), -scale(cosines, self.forces) - scale(work, self.exact)

    def what_is_left_out(self, n: Array) -> str:
        """The load brings no error of its own: it is right for the exact solution on any mesh."""
        return ""

    def defining_numbers(self) -> list[object]:
        return [self.forces, self.exact]

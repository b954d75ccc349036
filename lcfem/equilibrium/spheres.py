"""The energy as a function on a product of unit spheres, one sphere for each unknown.

`minimize`, `stability`, the barriers and the dynamics all work on this manifold. A `Point` is a
director on it, and has the operations of any textbook on Riemannian optimisation: the tangent
projection, the retraction, the tangent gradient and the Hessian. A `Landscape` holds what the
points of one solve share. With defect cores the length of n is free, and `CorePoint` takes over.

Reference: Absil, Mahony and Sepulchre, Optimization Algorithms on Matrix Manifolds (2008).
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from .._support.arguments import Array
from .._support.vectors import directions, dot, normalised, scale, tangential
from ..energy.scales import Scales
from ..energy.term import DiscreteTerm
from ..energy.total import TotalEnergy
from ..linalg.krylov import Operator
from ..problem import Problem
from .preconditioner import Preconditioner, length_scaling

# An inexact energy may be wrong by this share of the decrease that a step is expected to bring.
INEXACT_SHARE = 1e-3
# It is evaluated again once its error could pass this share of the next step's decrease.
LARGEST_INEXACT_SHARE = 0.1


class Landscape:
    """The energy on which one solve descends, with its scales and its preconditioner.

    Args:
        problem: gives the mesh, the unknowns and the Dirichlet data.
        total: the energy. By default the problem's own, with fresh warm starts.
        scales: the natural scales. By default the problem's own.

    Attributes:
        noise: how far apart two energies must be to differ, where that exceeds their rounding.
            It is zero until a line search fails and it is measured.
    """

    def __init__(
        self, problem: Problem, total: TotalEnergy | None = None, scales: Scales | None = None
    ) -> None:
        self.problem = problem
        self.scales = scales or problem.scales
        self.total = total or problem.total()
        self.noise = 0.0
        self._has_core = self.total.space.core is not None
        self._has_inner_solve = any(term.has_inner_solve for term in self.total.terms)

    @cached_property
    def preconditioner(self) -> Preconditioner:
        """The scalar preconditioner. The problem has set it up, and it defines the residual."""
        return Preconditioner(self, self.scales.preconditioner)

    def matrix(self, terms: list[DiscreteTerm] | None = None) -> csr_array:
        """The (unknowns, unknowns) matrix S that a preconditioner for these terms inverts."""
        return self.scales.matrix(terms)

    def point(
        self,
        director: Array,
        known: tuple[float, Array] | None = None,
        energy_tolerance: float = 0.0,
    ) -> Point:
        """The point of a director.

        Args:
            director: (nodes, 3) values that meet the Dirichlet data.
            known: the energy and its gradient, if the caller has them.
            energy_tolerance: by how much an inexact inner solve may leave the energy too high.
        """
        if not self._has_inner_solve:
            energy_tolerance = 0.0
        if known is None:
            known = self.total.evaluate_inexactly(director, energy_tolerance)
        kind = CorePoint if self._has_core else Point
        return kind(self, director, known, energy_tolerance)


class Point:
    """A unit director, with its energy and the geometry of the spheres around it.

    Attributes:
        director: the (nodes, 3) values, the fixed nodes included.
        values: the (unknowns, 3) values n.
        energy: E(n), which may be too high by `energy_tolerance`.
        gradient: the (nodes, 3) derivative E′(n).
        tangent_gradient: the (unknowns, 3) tangent projection g of that. It is zero at an
            equilibrium.
    """

    def __init__(
        self,
        landscape: Landscape,
        director: Array,
        known: tuple[float, Array] | None = None,
        energy_tolerance: float = 0.0,
    ) -> None:
        self.landscape = landscape
        self.problem = landscape.problem
        self.director = director
        self.energy_tolerance = energy_tolerance
        self.energy, self.gradient = known or landscape.total.evaluate(director)

        unknowns = self.problem.unknowns
        self.values = unknowns.pick(director)
        self.tangent_gradient = self.projection(unknowns.reduce(self.gradient))

    # Moving on the spheres. Steps and directions have shape (unknowns, 3).

    def projection(self, vectors: Array) -> Array:
        """The tangent projection v − (n·v) n: the part of v along which n may move."""
        return tangential(self.values, vectors)

    def retraction(self, step: Array) -> Array:
        """R(v) = (n + v) / |n + v|: the values to which a tangent step v leads."""
        return normalised(self.values + step)

    def retracted(self, step: Array, energy_tolerance: float = 0.0) -> Point:
        """The point at the retraction of a step. This evaluates the energy there."""
        director = self.problem.with_unknowns(self.retraction(step))
        return self.landscape.point(director, energy_tolerance=energy_tolerance)

    def directional_derivative(self, direction: Array, length: float, there: Point) -> float:
        """d/dt E(R(t p)) for the direction p, at t = `length`, where the point is `there`.

        The curve's velocity is p / |n + t p|, but for a part along R(t p), to which the tangent
        gradient there is orthogonal.
        """
        distances = np.sqrt(1 + length**2 * dot(direction, direction))  # |n + t p|
        return float(dot(there.tangent_gradient, direction) @ (1 / distances))

    # How far the point is from an equilibrium.

    def precondition(self, load: Array, preconditioner: Preconditioner | None = None) -> Array:
        """About H⁻¹ times an (unknowns, 3) tangent load. By default, by the scalar S⁻¹."""
        preconditioner = preconditioner or self.landscape.preconditioner
        return preconditioner.for_direction(self.values, load)

    @cached_property
    def steepest_descent(self) -> Array:
        """−S⁻¹g: the direction of steepest descent, in the norm of the preconditioner."""
        return -self.precondition(self.tangent_gradient)

    @cached_property
    def residual(self) -> float:
        """√(g·S⁻¹g / energy scale): roughly the mean angle, in radians, still to be turned."""
        squared_norm = abs(np.vdot(self.tangent_gradient, self.steepest_descent))
        return float(np.sqrt(squared_norm / self.landscape.scales.energy_scale))

    def accurate_enough(self, tol: float = 0.0) -> Point:
        """This point, evaluated again if its inexact energy would blur the next step.

        A point whose residual is at most `tol` has no next step, and is evaluated exactly.
        """
        if self.energy_tolerance == 0:
            return self
        if self.residual <= tol:
            return self.exact()
        expected_decrease = self.residual**2 * self.landscape.scales.energy_scale
        if self.energy_tolerance <= LARGEST_INEXACT_SHARE * expected_decrease:
            return self
        tighter = INEXACT_SHARE * expected_decrease
        point = self.landscape.point(self.director, energy_tolerance=tighter)
        return point.accurate_enough(tol)  # its residual has changed too

    def exact(self) -> Point:
        """This point, evaluated again if its energy is inexact."""
        if self.energy_tolerance == 0:
            return self
        return self.landscape.point(self.director, energy_tolerance=0.0)

    # Second derivatives.

    def frames(self) -> Array:
        """A (2, 3, unknowns) orthonormal basis of each director's tangent plane."""
        n = self.values
        least_parallel_axis = np.eye(3)[np.abs(n).argmin(axis=1)]
        first = normalised(np.cross(n, least_parallel_axis))
        second = np.cross(n, first)
        return np.array([first.T, second.T], order="C")

    def multiplier(self) -> Array:
        """The (unknowns,) Lagrange multiplier λ = −n·E′(n) of the constraint |n| = 1."""
        return -dot(self.values, self.problem.unknowns.reduce(self.gradient))

    def nodal_frames(self, frames: Array) -> Array:
        """The (d, 3, unknowns) frames on all nodes: (d, 3, nodes), and zero on the fixed ones."""
        count = len(frames)
        columns = frames.reshape(3 * count, -1).T
        nodal_columns = self.problem.unknowns.expand(columns)
        return np.ascontiguousarray(nodal_columns.T.reshape(count, 3, -1))

    def hessian(self, frames: Array) -> Operator:
        """The Riemannian Hessian H = E″(n) + λ. The multiplier λ is how the spheres' curvature
        enters.

        Args:
            frames: (d, 3, unknowns) orthogonal tangent vectors, of any length.

        Returns:
            The product of H with (d, unknowns) coordinates in those frames.
        """
        unknowns = self.problem.unknowns
        curvature = self.multiplier() * (frames**2).sum(axis=1)
        total = self.landscape.total
        second_derivative = total.framed_hessian(self.director, self.nodal_frames(frames))

        def product(coordinates: Array) -> Array:
            nodal_image = second_derivative(unknowns.expand_rows(coordinates))
            return unknowns.reduce_rows(nodal_image) + curvature * coordinates

        return product


class CorePoint(Point):
    """A director whose length is free, as it is in a model with defect cores.

    There is no constraint, so every vector is tangent and the multiplier is zero. But a change of
    length costs far more than a turn, so the retraction and the preconditioner keep the two apart.
    """

    @cached_property
    def unit(self) -> Array:
        """The (unknowns, 3) directions n / |n|."""
        return directions(self.values)

    def projection(self, vectors: Array) -> Array:
        return vectors

    def retraction(self, step: Array) -> Array:
        """R(v) = (n + v) / √(1 + |n × v|²). A straight step would lengthen n as it turned it."""
        shrinking = 1 / np.sqrt(1 + self._squared_turn(step))
        return scale(shrinking, self.values + step)

    def directional_derivative(self, direction: Array, length: float, there: Point) -> float:
        """With b = |n × p|² and s = 1 / √(1 + t² b), the velocity is s (p − t b s R(t p))."""
        squared_turn = self._squared_turn(direction)
        shrinking = 1 / np.sqrt(1 + length**2 * squared_turn)
        inwards = scale(length * squared_turn * shrinking, there.values)
        velocity = scale(shrinking, direction - inwards)
        return float(np.vdot(there.tangent_gradient, velocity))

    def precondition(self, load: Array, preconditioner: Preconditioner | None = None) -> Array:
        """The sum of a turn, for the load across n, and a change of length, for that along n."""
        preconditioner = preconditioner or self.landscape.preconditioner
        load_across = scale(self._scaling, tangential(self.unit, load))
        turn = scale(self._scaling, preconditioner.for_direction(self.unit, load_across))
        return turn + self.precondition_length(load, preconditioner)

    def precondition_length(self, load: Array, preconditioner: Preconditioner) -> Array:
        """The (unknowns, 3) change of length that the load's part along n brings about."""
        load_along = self._scaling * dot(self.unit, load)
        change = self._scaling * preconditioner.for_length(load_along)
        return scale(change, self.unit)

    def frames(self) -> Array:
        """The three axes at each unknown, as (3, 3, unknowns)."""
        return np.repeat(np.eye(3)[..., None], len(self.values), axis=2)

    def multiplier(self) -> Array:
        return np.zeros(len(self.values))

    def _squared_turn(self, step: Array) -> Array:
        """|n × step|², as (unknowns,)."""
        across = np.cross(self.values, step)
        return dot(across, across)

    @cached_property
    def _scaling(self) -> Array:
        """The (unknowns,) diagonal D in the preconditioner D S⁻¹ D."""
        if self.problem.oriented:
            return np.ones(len(self.values))
        return length_scaling(self.values)

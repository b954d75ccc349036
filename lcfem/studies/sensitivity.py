"""Derivatives of an equilibrium by its parameters, from the implicit function theorem.

An equilibrium n(p) has the tangent gradient g(n, p) = 0. So with the tangent Hessian H,

    H dn/dp = −∂g/∂p,    dQ/dp = ∂Q/∂p + ∂Q/∂n · dn/dp,

for any quantity Q(n, p). That is one solve for each parameter. If ∂Q/∂n is known, one adjoint
solve serves them all:

    H a = ∂Q/∂n,    dQ/dp = ∂Q/∂p − a · ∂g/∂p.

The partial derivatives by p are differences of problems at fixed n, which `variants` takes.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import Array, brief, real_array
from .._support.errors import InputError, SolverError, quietly, warn
from .._support.precision import in_double_precision
from .._support.threads import solver_threads
from .._support.vectors import dot, largest, scale, tangential
from ..energy.custom.adapter import copying_arrays
from ..equilibrium.cores import point_of
from ..equilibrium.mode_following import INDEX_TOL
from ..equilibrium.spheres import Landscape, Point
from ..equilibrium.stability import NEUTRAL, SecondVariation, modes_of
from ..equilibrium.tangent_hessian import TangentHessian
from ..problem import Problem, checked_problem
from ..runs.result import Result
from .trial import trial_result
from .variants import AIM, Variants

LARGEST_RESIDUAL = 2e-3  # of a state that is taken for an equilibrium
SOLVE_TOL = 1e-6  # of the solves with H
STEP_TOL = 0.01  # of that for a Newton step, which the next one corrects
NEWTON_STEPS = 20  # at a threshold, each takes only a third of the way
# Turns of the director, in radians.
SETTLED = 1e-5  # a shorter Newton step would not change the derivative's first four digits
TURN = 1e-4  # of a central difference of the quantity
FAR = 0.2  # far enough along a mode to feel the quartic part of the energy
# A neutral mode counts if the load or the quantity has more than this share of its size along it.
SEEN = 1e-3
NEUTRAL_MODE_TOL = 1e-6  # the eigensolver's, well below that
# Far along a neutral mode, Newton's steps relax all the other directions.
RELAXING_STEPS = 3
RELAXING_TOL = 1e-3
FLAT = 3 * NEUTRAL  # in k/ℓ²: the most force, over the distance, that a symmetry leaves there

OfProblemAndResult = Callable[[Problem, Result], ArrayLike]


@solver_threads()
def sensitivity(
    make_problem: Callable[[Array], Problem] | Callable[[float], Problem],
    parameters: ArrayLike,
    result: Result,
    quantity: OfProblemAndResult,
    *,
    gradient: OfProblemAndResult | None = None,
) -> Array:
    """The derivative of a quantity of an equilibrium by the parameters of its problem.

    It costs one linear solve for each parameter, and no further minimisation. The steps of its
    differences are chosen by their effect, so parameters may have any size, and may be zero. At
    the end of a parameter's range, where `make_problem` raises a ValueError, it looks one way only.
    At a kink it warns, and gives the mean of the two slopes.

    Args:
        make_problem: a function from the parameters to a `Problem`. They may enter anywhere, but
            the mesh must keep its cells, and the same nodes must be held. The nodes may move.
        parameters: a number, or an array of any shape.
        result: the equilibrium of `make_problem(parameters)`. It need not be stable.
        quantity: a smooth function of a problem and its result, which gives a number or an array.
            It is called for states near `result` too, so it must use its two arguments.
        gradient: for a quantity that is one number, a function of the same two arguments that gives
            its (nodes, 3) derivative by the director. Then one solve serves all the parameters.
            With a core, the derivative by √S times the director will do too. By default, none.

    Returns:
        The derivative, with the quantity's shape followed by that of the parameters.

    Raises:
        InputError: if `result` is no equilibrium of the problem, or `gradient` is not the
            quantity's.
        SolverError: if there is no derivative: at a threshold or a fold, or if the quantity or a
            parameter picks out one state of a family, such as that of a free turn.

    Example:
        A quarter turn of twist has the energy k₂π²/8.

        >>> import lcfem
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=(1, 1, 1 / 32), periodic="xy")
        >>> plates = [lcfem.Dirichlet("bottom", (1, 0, 0)), lcfem.Dirichlet("top", (0, 1, 0))]
        >>> def cell(k2):
        ...     return lcfem.Problem(mesh, [lcfem.Frank(1, k2, 1)], plates)
        >>> result = lcfem.minimize(cell(0.5), (1, 1, 0))
        >>> slope = lcfem.sensitivity(cell, 0.5, result, lambda problem, result: result.energy)
        >>> print(f"{slope:.3f}")
        1.233
    """
    values = real_array("parameters", parameters).copy()
    if not np.isfinite(values).all():
        raise InputError(f"parameters must be finite, and are {brief(parameters)}.")
    if not (callable(make_problem) and callable(quantity) and isinstance(result, Result)):
        raise InputError(
            "Give a function from the parameters to a Problem, the parameters, that problem's "
            "Result, and a function of a problem and a result."
        )
    if gradient is not None and not callable(gradient):
        raise InputError("gradient must be a function of a problem and a result.")

    def posed(place: int, step: float) -> Problem:
        """The problem with `step` added to the parameter at this place of the flattened array."""
        shifted = values.copy()
        if step:
            shifted.flat[place] += step
        argument = shifted if shifted.ndim else float(shifted)
        return checked_problem(make_problem(argument))  # type: ignore[arg-type]

    with copying_arrays(), in_double_precision():
        linearised = _Linearised(posed(0, 0.0), result, quantity)
        derivative = np.empty((*linearised.value.shape, values.size))
        kinked = []
        with quietly():
            adjoint = None if gradient is None else linearised.adjoint(gradient)
            variants = Variants(
                linearised.point, linearised.quantity_at, FAR * linearised.generic[0]
            )
            for place, value in enumerate(values.flat):
                slopes = variants.slopes(partial(posed, place), value)
                linearised.check_load(slopes.step * slopes.gradient, place)
                if slopes.has_kink:
                    kinked.append(place)
                if adjoint is None:
                    through_n = linearised.along(linearised.solve(-slopes.gradient))
                else:
                    through_n = -np.sum(adjoint * slopes.gradient)
                derivative[..., place] = slopes.quantity + through_n
    if kinked:
        warn(
            f"The problem has a kink in the parameter(s) {kinked}: its slopes on the two sides "
            "differ, and the result is their mean. Frank's energy has one where its two least "
            "constants are equal. Move them a little apart; with a free boundary, also give k4."
        )
    return derivative.reshape(linearised.value.shape + values.shape)[()]


class _Linearised:
    """An equilibrium that has a derivative, with its Hessian and its quantity.

    Tangent vectors and loads have the shape (unknowns, 3).

    Attributes:
        point: the equilibrium, made more exact if need be.
        neutral: its (k, unknowns, 3) neutral modes, each that of a symmetry. As a rule k is 0.
        value: the quantity there.
        generic: two smooth tangent vectors of no special direction, whose largest turn is 1.
    """

    def __init__(self, problem: Problem, result: Result, quantity: OfProblemAndResult) -> None:
        self._result = result
        self._quantity = quantity
        self._shape: tuple[int, ...] | None = None
        self.point = _equilibrium(problem, result)
        self.value = self.quantity_at(self.point)
        self._shape = self.value.shape

        for _ in range(NEWTON_STEPS):
            variation = SecondVariation(self.point)
            self._hessian = variation.hessian
            self.neutral, softest = _neutral_modes(variation)
            self._softness = min(softest, 1)  # a soft mode magnifies each error by its inverse
            step = self._hessian.solve(-self.point.tangent_gradient, STEP_TOL, across=self.neutral)
            if largest(step) <= SETTLED * self._softness:
                break
            self.point = self.point.retracted(step)
        else:
            raise _at_a_threshold()

        noise = np.random.default_rng(0).standard_normal((2, *self.point.values.shape))
        smooth = [self.point.precondition(self.point.projection(each)) for each in noise]
        self.generic = [each / (largest(each) or 1) for each in smooth]
        with quietly():
            for mode in self.neutral:
                self._check_symmetry(mode)

    def solve(self, load: Array) -> Array:
        """The v with H v = load, across the neutral modes."""
        return self._hessian.solve(load, SOLVE_TOL * self._softness, across=self.neutral)

    def quantity_at(self, point: Point) -> Array:
        """Q at a point of this problem, or of one next to it."""
        given = self._quantity(point.problem, trial_result(point, self._result))
        value = real_array("The quantity", given).copy()
        if given is None or not np.isfinite(value).all():
            raise InputError(f"The quantity must be finite numbers, and is {brief(given)}.")
        if self._shape not in (None, value.shape):
            raise InputError(f"The quantity changed its shape from {self._shape} to {value.shape}.")
        return value

    def along(self, direction: Array) -> Array:
        """∂Q/∂n · direction, by a central difference."""
        size = largest(direction)
        if size == 0:
            return np.zeros(self.value.shape)
        behind, ahead = self._either_side(direction / size)
        return size * (ahead - behind) / (2 * TURN)

    def _either_side(self, direction: Array) -> list[Array]:
        """Q after a small turn against, and along, a direction whose largest turn is 1."""
        problem = self.point.problem
        values = []
        for turn in (-TURN, TURN):
            director = problem.with_unknowns(self.point.retraction(turn * direction))
            # Each starts any inner solve afresh, so that the two errors nearly cancel.
            values.append(self.quantity_at(Landscape(problem).point(director)))
        return values

    @cached_property
    def _changes(self) -> tuple[list[Array], Array]:
        """The slope of Q along each generic direction, and about how much a radian changes Q."""
        centre = self.quantity_at(Landscape(self.point.problem).point(self.point.director))
        slopes = []
        size = np.zeros(self.value.shape)
        for direction in self.generic:
            behind, ahead = self._either_side(direction)
            slopes.append((ahead - behind) / (2 * TURN))
            size = size + np.abs(slopes[-1]) + np.abs(ahead - 2 * centre + behind) / TURN**2
        return slopes, size

    def _check_symmetry(self, mode: Array) -> None:
        """Raise unless a neutral mode leads through a family of equilibria that share one Q.

        Far along a symmetry's mode the force is still zero, once all else has relaxed. Along a
        threshold's mode it has grown with a power of the distance.
        """
        amplitude = FAR / largest(mode)
        there = self.point.retracted(amplitude * mode)
        for _ in range(RELAXING_STEPS):
            hessian = TangentHessian(there)
            step = hessian.solve(-there.tangent_gradient, RELAXING_TOL, across=self.neutral)
            there = there.retracted(step)
        secant = np.vdot(there.tangent_gradient, mode) / amplitude
        if abs(secant) > FLAT * self._hessian.unit:
            raise _at_a_threshold()

        _, size = self._changes
        if (np.abs(self.along(mode / largest(mode))) > SEEN * size).any():
            raise SolverError(
                "The state is one of a family, as when it is free to turn, and the quantity "
                "changes along that family. So it has no derivative. Choose a quantity that is the "
                "same for the whole family, or break the symmetry, as by a weak anchoring."
            )

    def check_load(self, change: Array, place: int) -> None:
        """Raise if a parameter's step, which changes the gradient so, drives a neutral mode."""
        for mode in self.neutral:
            turn = np.vdot(change, mode) / self._hessian.unit * largest(mode)  # were it not neutral
            if abs(turn) > SEEN * AIM:
                raise SolverError(
                    f"The state is one of a family, as when it is free to turn, and parameter "
                    f"{place} breaks that symmetry. So the state jumps, and has no derivative. "
                    "Start from a value of that parameter which holds the state."
                )

    def adjoint(self, gradient: OfProblemAndResult) -> Array:
        """The a with H a = ∂Q/∂n, once the user's `gradient` has been checked."""
        if self.value.size != 1:
            raise InputError(
                f"gradient= is for a quantity that is one number, and this one has the shape "
                f"{self.value.shape}. Leave it out, or differentiate a sum of squares."
            )
        point = self.point
        shown = trial_result(point, self._result)
        given = real_array("The gradient", gradient(point.problem, shown))
        if given.shape != point.director.shape or not np.isfinite(given).all():
            raise InputError(
                f"gradient must give finite numbers in the director's shape, "
                f"{point.director.shape}, and gave {brief(given)}."
            )

        # The derivative by the nodal values, whose signs and lengths may not be those shown.
        along_shown = dot(point.director, shown.director)
        readings = [scale(np.copysign(1, along_shown), given)]
        if shown.order is not None:
            per_length = np.divide(1, along_shown, out=np.zeros(len(given)), where=along_shown != 0)
            readings.append(scale(per_length, tangential(shown.director, given)))
        loads = [point.problem.unknowns.reduce(reading) for reading in readings]

        slopes, size = self._changes
        misfits = []
        for load in loads:
            predicted = [np.vdot(load, direction) for direction in self.generic]
            misfits.append(np.abs(np.ravel(slopes) - predicted).sum())
        if min(misfits) > SEEN * size.item():
            raise InputError(
                "gradient is not the derivative of the quantity by the director: it disagrees with "
                "a difference of the quantity. Mend it, or leave it out."
            )
        return self.solve(loads[int(np.argmin(misfits))])


def _equilibrium(problem: Problem, result: Result) -> Point:
    """The point of a result, unless that is no equilibrium of the problem."""
    if len(result.director) != len(problem.mesh.points):
        raise InputError(
            f"The result has {len(result.director)} nodes, and the problem "
            f"{len(problem.mesh.points)}. Give the result of make_problem(parameters)."
        )
    point = point_of(Landscape(problem), result)
    if len(point.values) and point.residual > LARGEST_RESIDUAL:
        raise InputError(
            f"The result is not an equilibrium of make_problem(parameters): its residual there is "
            f"{point.residual:.2g}. Run minimize on that problem first."
        )
    return point


def _neutral_modes(variation: SecondVariation) -> tuple[Array, float]:
    """All the (k, unknowns, 3) neutral modes, and the least size of another eigenvalue in k/ℓ²."""
    hessian = variation.hessian
    spectrum = variation.unstable_modes(1, INDEX_TOL)
    while spectrum.neutral[-1:].any() and len(spectrum.neutral) < hessian.size:
        count = min(2 * len(spectrum.neutral), hessian.size)
        spectrum = variation.lowest_modes(count, NEUTRAL_MODE_TOL, near=spectrum.modes)
    modes = modes_of(variation.point, spectrum)
    softest = np.abs(spectrum.eigenvalues[~spectrum.neutral]).min(initial=np.inf)
    return modes[spectrum.neutral], float(softest / hessian.unit)


def _at_a_threshold() -> SolverError:
    return SolverError(
        "The state is at a threshold or a fold, where an eigenvalue passes through zero. There the "
        "derivative does not exist. Move the parameters a little to either side."
    )

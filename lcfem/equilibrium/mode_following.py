"""Mode following: steps towards an equilibrium that has k unstable modes.

Such a saddle is a maximum along its k lowest modes, and a minimum in all other directions. So each
step has three parts:

1. A few sweeps of LOBPCG bring the modes up to date.
2. Along each mode, the step goes up by slope / |λ|, for its eigenvalue λ. That is Newton's step
   where λ < 0, and still leads uphill where it is not.
3. Across the modes it goes down, by Steihaug's conjugate gradients.

Close to the saddle, plain Newton steps are cheaper, as they need no modes. `saddle`, `barrier` and
`equilibria` all climb in this way, and differ only in when they stop.

This is the eigenvector following of chemistry, with the modes found without a matrix.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._support.arguments import Array
from .._support.errors import SolverError
from .._support.vectors import capped, largest
from ..linalg.conjugate_gradients import Iteration
from ..linalg.lobpcg import lobpcg
from .newton import steihaug
from .spheres import Point
from .stability import NEUTRAL, SecondVariation, Stability, modes_of
from .tangent_hessian import TangentHessian, restricted, without

# Turns of a director, in radians.
TRUSTED = 0.3  # the most in each part of a step
LONGEST_PUSH = 0.5  # the most by which an equilibrium is left along a mode
SMALL = 1e-3  # so short a step is always trusted, as rounding may hide what it gains

# How well each part is done. All three are soon out of date, so rough answers will do.
SWEEP_TOL = 0.1  # with rougher modes, the energy may still curve down across them
MAX_SWEEPS = 10
DOWN_REDUCTION = 0.1
NEWTON_REDUCTION = 0.01

# The share of a step's change of energy that a parabola may leave unexplained.
POOR_FIT = 1 / 4  # beyond this, the step is halved
GOOD_FIT = 1 / 16  # within this, the next may be twice as long

BLUR = 10  # times the residual: about how far an eigenvalue is from its value at the equilibrium
NEWTON_RESIDUAL = 1e-3  # below this, Newton's steps are tried
RESTING_STEPS = 3  # each gains a digit in all but the held modes
NEWTON_HALVINGS = 3  # a Newton step that must be shorter still has lost its way
INDEX_TOL = 1e-3  # of the eigensolver: enough to tell a neutral eigenvalue from the others


class Climb:
    """The way from a point to a saddle. It is an endless iterator of the points on that way.

    Args:
        point: where to begin.
        count: the number of modes to go up along.
        modes: (at least count, unknowns, 3) guesses at the modes. Further ones are only watched.
        radius: the most by which a part of the first step may turn any director.
        longest: the same for all later steps.

    Attributes:
        point: the last one reached.
        modes: those from which the last step set out, orthonormal in the lumped L² product.
        eigenvalues: their Rayleigh quotients in k/ℓ², ascending. Each is above the true eigenvalue.
    """

    def __init__(
        self,
        point: Point,
        count: int,
        modes: Array,
        radius: float = TRUSTED,
        longest: float = TRUSTED,
    ) -> None:
        self.point = point.exact()
        self.count = count
        self.modes = modes
        self.eigenvalues = np.full(len(modes), np.inf)
        self._longest = longest
        self._radius = min(radius, longest)
        self._last_up = np.zeros(point.values.shape)

    def __iter__(self) -> Climb:
        return self

    def __next__(self) -> Point:
        hessian = TangentHessian(self.point)
        curves_down = (self.eigenvalues[: self.count] < self._blur).all()
        is_close = self.point.residual < NEWTON_RESIDUAL
        if curves_down and is_close:
            # The step is taken even if it raises the residual. That is how a long one along a
            # soft mode begins, and the steps after it come back to the valley.
            step = _newton_step(hessian, self._longest)
            if step is not None:
                self.point = self.point.retracted(step)
                return self.point

        # Close by, it is the eigenvalues' signs that are in doubt.
        self._follow_modes(hessian, INDEX_TOL if is_close else SWEEP_TOL, held=self.count)
        return self.point

    def at_rest(self) -> Point:
        """The point after a few more steps, which do not move along the modes that are watched."""
        for _ in range(RESTING_STEPS):
            self._follow_modes(TangentHessian(self.point), SWEEP_TOL, held=len(self.modes))
        return self.point

    def _follow_modes(self, hessian: TangentHessian, tol: float, held: int) -> None:
        """Update the modes to `tol`. Go up along the first `count`, and down across the `held`."""
        guesses = np.array([hessian.coordinates(mode) for mode in self.modes])
        self.eigenvalues, vectors = lobpcg(
            hessian.product, guesses, hessian.precondition, len(guesses), tol, MAX_SWEEPS
        )
        self.modes = np.array([hessian.field(x) for x in vectors])

        up = self._step_up(hessian.unit)
        down = step_down(hessian, vectors[:held], self._radius)
        self._move(up, down)

    @property
    def _blur(self) -> float:
        """The size below which an eigenvalue may be a symmetry's zero, in k/ℓ².

        Away from an equilibrium, that zero moves in proportion to the residual. Dividing by it
        would send the step along the symmetry, for nothing.
        """
        return max(NEUTRAL, BLUR * self.point.residual)

    def _step_up(self, unit: float) -> Array:
        """The (unknowns, 3) step along the modes."""
        up = np.zeros(self.point.values.shape)
        for eigenvalue, mode in zip(self.eigenvalues[: self.count], self.modes):
            slope = np.vdot(self.point.tangent_gradient, mode) / unit
            length = slope / max(abs(eigenvalue), self._blur)
            up += capped(length * mode, self._radius)

        # A step that turns back has the top behind it, so it bisects the last one.
        longest = self._radius
        if np.vdot(up, self._last_up) < 0:
            longest = min(longest, largest(self._last_up) / 2)
        return capped(up, longest)

    def _move(self, up: Array, down: Array) -> None:
        """Take as much of the step as a parabola describes, and adjust the radius to that."""
        while True:
            following = self.point.retracted(up + down)
            misfit = _misfit(self.point, up, down, following)
            turn = max(largest(up), largest(down))
            if misfit <= POOR_FIT or turn < SMALL:
                break
            up, down = up / 2, down / 2
            self._radius = turn / 2
        if misfit <= GOOD_FIT:
            self._radius = min(2 * self._radius, self._longest)
        self.point = following
        self._last_up = up


def _misfit(before: Point, up: Array, down: Array, after: Point) -> float:
    """How far the energy along a step is from a parabola, as a share of its change.

    For a parabola, the change is the mean of the slopes at the two ends. The rise and the fall may
    cancel in that change, so it counts as no less than the sum of their sizes.
    """
    rise = float(np.vdot(before.tangent_gradient, up))
    fall = float(np.vdot(before.tangent_gradient, down))
    last_slope = before.directional_derivative(up + down, 1, after)
    change = after.energy - before.energy
    rounding = before.landscape.scales.rounding(before.energy)
    size = max(abs(rise) + abs(fall), abs(change), rounding)
    return abs(change - (rise + fall + last_slope) / 2) / size


def step_down(hessian: TangentHessian, held: Array, radius: float) -> Array:
    """Lower g·v + ½ v·Hv among the v that are orthogonal to the orthonormal rows of `held`.

    Returns the (unknowns, 3) step v, which turns no director by more than `radius`.
    """
    point = hessian.point
    product = restricted(hessian.product, held)
    precondition = restricted(hessian.precondition, held)
    gradient = without(held, hessian.load_coordinates(point.tangent_gradient))

    # The trust region is one for each node, so its iteration takes the coordinates node by node.
    iteration = Iteration(
        lambda x: hessian.by_frame(product(x.ravel())),
        hessian.by_frame(-gradient),
        lambda x: hessian.by_frame(precondition(x.ravel())),
    )
    radii = radius * np.sqrt(point.landscape.scales.weights)
    return hessian.field(steihaug(iteration, radii, DOWN_REDUCTION))


def _newton_step(hessian: TangentHessian, longest: float) -> Array | None:
    """−H⁻¹g, or None where H is singular. It heads for the nearest equilibrium of any index."""
    try:
        return capped(hessian.solve(-hessian.point.tangent_gradient, NEWTON_REDUCTION), longest)
    except SolverError:
        return None


def newton_steps(point: Point) -> Iterator[Point]:
    """The points of Newton's method, for as long as it can lower the residual."""
    while (step := _newton_step(TangentHessian(point), TRUSTED)) is not None:
        for halvings in range(NEWTON_HALVINGS + 1):
            following = point.retracted(0.5**halvings * step)
            if following.residual < point.residual:
                break
        else:
            return
        point = following
        yield point


def spectrum_at(point: Point, count: int) -> Stability:
    """Enough eigenpairs to give the index, and at least `count`.

    They are found from noise. A climb's own modes may keep a symmetry, and so hide a lower one.
    """
    return SecondVariation(point).unstable_modes(count, INDEX_TOL)


def pushed(equilibrium: Point, spectrum: Stability, weights: Array, followed: list[int]) -> Climb:
    """A climb that sets out from an equilibrium along a sum of its modes.

    The push goes as far as the energy keeps near its parabola. Any further, it might pass over the
    next equilibrium.

    Args:
        equilibrium: where the spectrum was found.
        spectrum: its lowest eigenpairs.
        weights: the (count,) factors of the modes in the sum.
        followed: the places in the spectrum of the modes to go up along.
    """
    modes = modes_of(equilibrium, spectrum)
    direction = np.tensordot(weights, modes, axes=1)
    curvature = spectrum.eigenvalues @ weights**2
    turn = LONGEST_PUSH
    while True:
        length = turn / largest(direction)
        point = equilibrium.retracted(length * direction)
        parabola = curvature * length**2 / 2
        departure = point.energy - equilibrium.energy - parabola
        if abs(departure) <= abs(parabola) / 2 or turn < SMALL:
            return Climb(point, len(followed), modes[followed], radius=turn)
        turn /= 2

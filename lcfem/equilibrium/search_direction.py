"""The search direction of `minimize`: by L-BFGS, and by more expensive means where that is slow.

`InverseHessian` is the textbook's L-BFGS (Nocedal and Wright, Numerical Optimization, section 7.2),
with the tangent projection to carry vectors from one point to the next. `SearchDirection` watches
its progress, and decides when the block preconditioner and Newton's method are worth their cost.
"""

from __future__ import annotations

from collections import deque

import numpy as np
from scipy.linalg.blas import daxpy

from .._support.arguments import Array
from .._support.vectors import largest
from .newton import REDUCTION, newton_step
from .preconditioner import Preconditioner, block_preconditioner
from .spheres import Point

MEMORY = 25  # pairs of a step and its change of gradient; each takes 48 bytes an unknown
WINDOW = 10  # steps between reviews: enough to show a rate of convergence
PATIENCE = 2  # further windows that L-BFGS may need, before the more expensive means pay
HESSIANS = 5  # that Newton's method usually needs
TRUSTED = 0.5  # the turn of a director, in radians, over which a Hessian is believed


class InverseHessian:
    """The L-BFGS approximation of the inverse Hessian.

    Attributes:
        block_preconditioner: the approximation that it corrects. While that is None, it corrects
            γ S⁻¹, for the scalar preconditioner S⁻¹ and γ = s·y / y·S⁻¹y of the last step.
    """

    def __init__(self) -> None:
        self.block_preconditioner: Preconditioner | None = None
        self._pairs: deque[tuple[Array, Array, float]] = deque(maxlen=MEMORY)  # s, y and 1 / s·y
        self._gamma = 1.0

    def update(self, before: Point, after: Point) -> None:
        """Remember the step s and its change of gradient y, if the energy curved upwards."""
        s = after.values - before.values
        y = after.tangent_gradient - before.tangent_gradient
        preconditioned_y = before.steepest_descent - after.steepest_descent
        curvature = np.vdot(s, y)
        y_norm_squared = np.vdot(y, preconditioned_y)
        if curvature > 0 and y_norm_squared > 0:
            self._pairs.append((s.ravel(), y.ravel(), 1 / curvature))
            self._gamma = curvature / y_norm_squared

    def direction(self, point: Point) -> Array:
        """The (unknowns, 3) product of the approximation with −g, by the two-loop recursion."""
        if not self._pairs and self.block_preconditioner is None:
            return point.steepest_descent

        # From the newest pair to the oldest: α = ρ s·q, and q ← q − α y. daxpy works in place.
        load = -point.tangent_gradient.ravel()
        alphas = []
        for s, y, rho in reversed(self._pairs):
            alpha = rho * (s @ load)
            load = daxpy(y, load, a=-alpha)
            alphas.append(alpha)

        load = point.projection(load.reshape(-1, 3))
        step = point.precondition(load, self.block_preconditioner).ravel()
        if self.block_preconditioner is None:
            step = self._gamma * step

        # From the oldest pair to the newest: β = ρ y·r, and r ← r + (α − β) s.
        for (s, y, rho), alpha in zip(self._pairs, reversed(alphas)):
            beta = rho * (y @ step)
            step = daxpy(s, step, a=alpha - beta)
        return point.projection(step.reshape(-1, 3))


class SearchDirection:
    """Chooses each direction of one descent, from `start` down to the residual `tol`.

    L-BFGS with the scalar preconditioner costs nothing to set up, so it takes the first steps,
    which decide the local minimum that is reached.

    Once the director has settled, a run that is still far from `tol` gets the block preconditioner,
    and Newton steps. Any sooner, these would be out of date at once, and their longer strides might
    end in another minimum. An expensive Hessian waits until L-BFGS has spent as much as Newton's
    method would, so that the run costs at most about twice the better of the two.
    """

    def __init__(self, start: Point, tol: float) -> None:
        self._tol = tol
        self._total = start.landscape.total
        self._inverse_hessian = InverseHessian()
        self._last_reviewed = start
        self._steps_since_review = 0
        self._slow_steps = 0  # that L-BFGS has taken where Newton's method might have
        self._preconditioned_at: Point | None = None  # where the block preconditioner was built
        self._trust_radius: float | None = None  # None unless Newton steps are being taken

    def direction(self, point: Point) -> Array:
        """The (unknowns, 3) tangent direction in which to search from this point."""
        if self._steps_since_review == WINDOW:
            self._review(point)
        if self._trust_radius is None:
            return self._inverse_hessian.direction(point)
        preconditioner = self._inverse_hessian.block_preconditioner
        return newton_step(point, preconditioner, self._trust_radius, self._tol)

    def update(self, before: Point, after: Point, length: float) -> None:
        """Learn from a step, for which the line search took `length` times the direction."""
        self._steps_since_review += 1
        if self._trust_radius is None:
            self._inverse_hessian.update(before, after)
            return

        turn = _largest_turn(before, after)
        if length >= 1:
            # The quadratic model held, so trust it twice as far as it went.
            self._trust_radius = min(max(2 * turn, self._trust_radius), TRUSTED)
        elif self._total.hessian_cost > 0:
            # This Hessian is too expensive for short steps. Go back to L-BFGS.
            self._trust_radius = None
            self._slow_steps = 0
        else:
            self._trust_radius = max(turn, self._trust_radius / 4)

    def _review(self, point: Point) -> None:
        """Judge the last window of steps, and bring in more expensive means if they will pay."""
        earlier = self._last_reviewed
        self._last_reviewed = point
        self._steps_since_review = 0

        contraction = min(point.residual / earlier.residual, 1)
        will_converge_soon = point.residual * contraction**PATIENCE <= self._tol
        is_still_turning = _largest_turn(earlier, point) >= TRUSTED
        if will_converge_soon or is_still_turning:
            return

        built_at = self._preconditioned_at
        if built_at is None or _largest_turn(built_at, point) > TRUSTED / 2:
            preconditioner = block_preconditioner(point.landscape, point.director)
            self._inverse_hessian.block_preconditioner = preconditioner
            self._preconditioned_at = point

        # Closer to tol than one Newton step's gain, its speed of convergence buys nothing.
        is_far = REDUCTION * point.residual > self._tol
        has_waited = self._slow_steps >= HESSIANS * self._total.hessian_cost
        if is_far and has_waited and not self._trust_radius:
            self._trust_radius = TRUSTED / 2
        self._slow_steps += WINDOW


def _largest_turn(before: Point, after: Point) -> float:
    """About the largest angle, in radians, by which any director differs between two points."""
    return largest(after.values - before.values)

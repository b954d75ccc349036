"""The second-order backward difference formula (BDF2), with steps that follow the motion.

With ω the ratio of a step Δt to the one before, the new director minimises

    E(n) + γ₁ (1 + 2ω) / (2 (1 + ω) Δt) ∫ |n − n̂|²,    n̂ = ((1 + ω)² nᵏ − ω² nᵏ⁻¹) / (1 + 2ω).

Its distance from the parabola through the last three gives its error. That is held to `rtol` of the
step's own move, so a tilt of any size grows or decays at the right rate.

At the start, and after each jump of the drive, there is no step before. The first is then one of
backward Euler, which is the formula with ω = 0. All distances are root mean squares, in radians.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .._support.arguments import Array
from .._support.errors import SolverError
from .._support.vectors import directions
from ..equilibrium.spheres import Point
from .conductors import Charges, charges_after_jump, floating_names, with_charges
from .drive import Drive
from .implicit import NEGLIGIBLE, ImplicitSolver, energy_without_drag
from .moment import Moment

# The length of a step.
FIRST_STEP = 1e-3  # of the time in which the cell relaxes: a first-order step must be short
FIRST_STEP_DIVISOR = 16  # it is also this much shorter than max_step, and than the way to a frame
MAX_GROWTH = 2.0  # from one step to the next: the formula is stable for ω < 1 + √2
MAX_SHRINKING = 0.1  # after a rejection: so large an error says little of the right length
SAFETY = 0.9  # of the length that would just meet the tolerance, so that rejections are rare
SHORTEST_STEP = 1e-3  # of the drive's resolution in time: to need less is a failure
ROUNDING = 1e-9  # a relative difference so small never decides the number or length of steps

# Its accuracy.
TAIL = 0.03  # of the way to go: a motion that slows down is not followed to smaller moves
SOLVE_SHARE = 0.1  # of the allowed error: the accuracy of each minimisation
FAINT_MOVE = 1e-8  # radians: a first move this small need not be accurate


@dataclass(frozen=True)
class Past:
    """All that the next step needs to know of those before it. A checkpoint holds it.

    Attributes:
        times: the last three times, the oldest first. They never reach back beyond a jump.
        values: the (nodes, 3) nodal values at each of those.
        energy: that of the last of them.
        next_step: the length that the next step should have.
        distance_to_rest: about how far the director was from equilibrium, just after the last jump.
        distance_moved: the sum of its moves since then.
        dissipation: γ₁ ∫∫ |∂n/∂t|² since the start of the run.
        has_jumped: whether the drive jumps at the last time, as it is taken to at the start.
        charges: those that the conductors had when they were left floating.
    """

    times: list[float]
    values: list[Array] = field(repr=False)
    energy: float
    next_step: float = math.inf
    distance_to_rest: float = 0.0
    distance_moved: float = 0.0
    dissipation: float = 0.0
    has_jumped: bool = True
    charges: Charges = field(default_factory=list)


class Trial(NamedTuple):
    """A step that has been solved, and is yet to be accepted.

    Attributes:
        point: where it ends, or None if the minimisation took too long.
        accuracy: to which it was solved.
        error_ratio: its error over the allowed error. The step stands if this is at most 1.
        order: the power of Δt with which that ratio grows.
    """

    point: Point | None
    accuracy: float
    error_ratio: float = math.inf
    order: int = 1


class Stepper:
    """Takes one step at a time. Nothing that it has handed out is ever edited.

    Attributes:
        past: the directors so far.
        moment: the problem of the last step. A step takes the drive at its end.
        problem: that problem, with the charges that its floating conductors have kept.
        total: the energy of that problem, with its warm starts.
        gradient: the (nodes, 3) derivative of that energy, at the end of the last step.
        solver: solves the steps, and counts their evaluations.
    """

    gradient: Array
    _start_torque: Array  # just after the last jump

    def __init__(
        self, drive: Drive, past: Past, viscosity: float, rtol: float, max_step: float
    ) -> None:
        self.drive = drive
        self.past = past
        self.viscosity = viscosity
        self.rtol = rtol
        self.max_step = max_step
        if past.has_jumped:
            self.moment = drive.at(past.times[-1] + drive.resolution)
        else:
            self.moment = drive.at(past.times[-1] - drive.resolution)
        self.problem = with_charges(self.moment.problem, past.charges)
        self.total = self.problem.total()
        self.solver = ImplicitSolver(self.problem)

    @property
    def _is_first_step(self) -> bool:
        """Whether no step has been taken since the start or the last jump."""
        return len(self.past.times) == 1

    def advance(self, stop: float) -> None:
        """Take one step towards the time `stop`, and never past it or past a jump."""
        drive = self.drive
        if self.past.has_jumped:
            self._restart(stop)
        while True:
            now = self.past.times[-1]
            end, ends_at_jump = self._end_of_step(stop)
            # A step that ends at a jump feels the drive just before it.
            drive_time = end - drive.resolution if ends_at_jump else end
            moment = drive.at(max(drive_time, now + drive.resolution))

            jump = drive.find_jump(self.moment, moment)
            if jump is not None:
                # The drive remembers it, and the next try will end there; unless it is right here.
                if jump <= now + 2 * drive.resolution:
                    self._switch_to(drive.at(jump))
                    self._restart(stop)
            elif drive.swings_between(self.moment, moment, self._is_first_step):
                # Not a half, which could land on the zeros of a sine again.
                self.past = replace(self.past, next_step=(end - now) / 3)
            elif self._try_step(moment, end, ends_at_jump):
                return

    def _end_of_step(self, stop: float) -> tuple[float, bool]:
        """The time at which the next step ends, and whether the drive jumps there.

        The way to `stop`, or to a jump before it, is divided evenly, so that no sliver is left.
        """
        resolution = self.drive.resolution
        now = self.past.times[-1]
        jump = self.drive.next_jump(now, self.moment)
        goal = stop if jump > stop - resolution else jump

        length = min(self.past.next_step, self.max_step)
        is_lost_in_rounding = now + length / 4 == now
        if is_lost_in_rounding or length < SHORTEST_STEP * resolution:
            raise SolverError(
                f"At t = {now:g} no step is short enough. If a term is your own, check its "
                "gradient; if it jumps here, name that time in jumps=."
            )
        count = math.ceil((goal - now) / length * (1 - ROUNDING))
        end = goal if count <= 1 else now + (goal - now) / count
        return end, end > jump - resolution

    def _restart(self, stop: float) -> None:
        """Forget all but the last director: after a jump, the past says nothing of the future."""
        now = self.past.times[-1]
        resolution = self.drive.resolution
        self._switch_to(self.drive.at(max(now + resolution, self.moment.time)))
        self._keep_charges()
        n = self._admissible(self.past.values[-1])

        # This is γ₁/Δt for a step as long as the cell takes to relax.
        damping = self.solver.natural_damping
        point, self._start_torque = self._torque(n, damping)
        first_step = min(
            FIRST_STEP * self.viscosity / damping,
            self.max_step / FIRST_STEP_DIVISOR,
            max((stop - now) / FIRST_STEP_DIVISOR, resolution),
        )
        self.past = replace(
            self.past,
            times=[now],
            values=[n],
            energy=point.energy,
            next_step=first_step,
            distance_to_rest=self.solver.distance_to_minimum(point),
            distance_moved=0.0,
        )

    def _switch_to(self, moment: Moment) -> bool:
        """Take up this moment's problem. Returns whether it is certainly the same as the last."""
        is_steady = moment.is_same_as(self.moment)
        self.moment = moment
        if not is_steady:
            self._pose()
        return is_steady

    def _keep_charges(self) -> None:
        """A conductor that the drive has just left floating keeps the charge that it had."""
        if not floating_names(self.moment.problem):
            return
        past = self.past
        drive = self.drive
        before = drive.at(max(past.times[-1] - drive.resolution, drive.start))
        charges = charges_after_jump(
            before.problem, self.moment.problem, past.values[-1], past.charges
        )
        self.past = replace(past, charges=charges)
        self._pose()

    def _pose(self) -> None:
        """Set the problem and its energy, from the moment and the charges."""
        self.problem = with_charges(self.moment.problem, self.past.charges)
        if not np.array_equal(self.problem.fixed, self.solver.fixed):
            self.solver = ImplicitSolver(self.problem, self.solver.evaluations)
        earlier = self.total
        self.total = self.problem.total()
        self.total.continue_from(earlier)

    def _try_step(self, moment: Moment, end: float, ends_at_jump: bool) -> bool:
        """Whether the step to the time `end` stands. Either way, set the length of the next."""
        earlier = self.moment, self.problem, self.total
        is_steady = self._switch_to(moment)
        trial = self._euler_step(end, is_steady) if self._is_first_step else self._bdf2_step(end)

        dt = end - self.past.times[-1]
        factor = SAFETY / max(trial.error_ratio, ROUNDING) ** (1 / trial.order)
        if trial.point is None or trial.error_ratio > 1:
            self.past = replace(self.past, next_step=dt * max(factor, MAX_SHRINKING))
            self.moment, self.problem, self.total = earlier
            return False

        past = self.past
        point = trial.point
        energy, gradient = energy_without_drag(point)
        if is_steady and energy > past.energy:
            point = self._descending_step(dt, trial.accuracy)
            energy, gradient = energy_without_drag(point)

        move = self.solver.rms(point.director - past.values[-1])
        free_volume = self.solver.scales.weights.sum()
        self.gradient = gradient
        self.past = replace(
            past,
            times=[*past.times[-2:], end],
            values=[*past.values[-2:], point.director],
            energy=energy,
            next_step=dt * min(factor, MAX_GROWTH),
            distance_moved=past.distance_moved + move,
            dissipation=past.dissipation + self.viscosity * free_volume * move**2 / dt,
            has_jumped=ends_at_jump,
        )
        return True

    def _bdf2_step(self, end: float) -> Trial:
        """Solve the formula at the top of this module, and estimate the step's error."""
        past = self.past
        rms = self.solver.rms
        before, last = past.values[-2:]
        dt = end - past.times[-1]
        ratio = dt / (past.times[-1] - past.times[-2])  # ω
        weight = (1 + 2 * ratio) / (1 + ratio)
        target = ((1 + ratio) ** 2 * last - ratio**2 * before) / (1 + 2 * ratio)  # n̂

        predicted = self._predicted(end)
        at_former_speed = ratio * rms(last - before)
        accuracy = SOLVE_SHARE * self._allowed_error(rms(predicted - last), at_former_speed)
        point = self._minimum(predicted, weight * self.viscosity / dt, target, accuracy)
        if point is None:
            return Trial(None, accuracy)

        # The errors of the step and of the prediction are both multiples of ∂³n/∂t³, so the step's
        # is a known share of the gap between the two (Milne's device).
        gap = rms(point.director - predicted)
        error = gap * dt / weight / (end - past.times[0] + dt / weight)
        allowed = self._allowed_error(rms(point.director - last), at_former_speed)
        return Trial(point, accuracy, error / allowed, order=2)

    def _euler_step(self, end: float, is_steady: bool) -> Trial:
        """Solve a step of backward Euler, which minimises E(n) + γ₁/(2Δt) ∫ |n − nᵏ|².

        With no earlier director to predict from, it is judged against an explicit step. It may move
        by `rtol` radians, and differ from the explicit step by √rtol of its move.
        """
        rms = self.solver.rms
        last = self.past.values[-1]
        dt = end - self.past.times[-1]
        damping = self.viscosity / dt
        explicit_move = dt * rms(self._start_torque) / self.viscosity
        accuracy = SOLVE_SHARE * math.sqrt(self.rtol) * min(explicit_move, self.rtol)
        point = self._minimum(self._predicted(end), damping, last, accuracy)
        if point is None:
            return Trial(None, accuracy)

        # To move less than the explicit step is only stiffness. To move further is an instability.
        move = rms(point.director - last)
        if is_steady:
            difference = (move - explicit_move) / (explicit_move + NEGLIGIBLE)
        else:
            # The step also errs in taking the drive at its end for the whole of it.
            _, end_torque = self._torque(self._admissible(last), damping)
            drift = dt * rms(end_torque - self._start_torque) / self.viscosity
            difference = (max(move - explicit_move, 0) + drift) / (move + FAINT_MOVE)
        error_ratio = max(move / self.rtol, difference / math.sqrt(self.rtol))
        return Trial(point, accuracy, error_ratio)

    def _descending_step(self, dt: float, accuracy: float) -> Point:
        """Backward Euler, solved from the last director. Unlike BDF2, which may overshoot near
        rest, it cannot raise the energy."""
        last = self.past.values[-1]
        start = self.solver.point(self.problem, self.total, last, self.viscosity / dt, last)
        return self.solver.minimum_near(start, accuracy) or start

    def _allowed_error(self, move: float, at_former_speed: float) -> float:
        """`rtol` of a step's move. A motion that slows down gets a floor, or its exponential tail
        would be followed for ever."""
        if move <= at_former_speed:
            whole_way = max(self.past.distance_to_rest, self.past.distance_moved)
            tail = TAIL * min(whole_way, 1)
        else:
            tail = 0.0
        return self.rtol * (move + tail) + NEGLIGIBLE / SOLVE_SHARE

    def _minimum(
        self, guess: Array, damping: float, target: Array, accuracy: float
    ) -> Point | None:
        """That of E(n) + ½ damping ∫ |n − target|² near the guess; None if it takes too long."""
        start = self.solver.point(self.problem, self.total, guess, damping, target, accuracy)
        return self.solver.minimum_near(start, accuracy)

    def _predicted(self, time: float) -> Array:
        """The (nodes, 3) director at this time, by Lagrange's polynomial through the past ones."""
        times = self.past.times
        weights = [math.prod((time - s) / (t - s) for s in times if s != t) for t in times]
        return self._admissible(np.tensordot(weights, self.past.values, axes=1))

    def _admissible(self, n: Array) -> Array:
        """n with the present Dirichlet data, and of unit length unless the problem has a core."""
        values = self.problem.unknowns.pick(n)
        if not self.problem.core:
            values = directions(values)
        return self.problem.with_unknowns(values)

    def _torque(self, n: Array, damping: float) -> tuple[Point, Array]:
        """The point at n, and the (nodes, 3) tangential part of δE/δn, which is −γ₁ ∂n/∂t."""
        point = self.solver.point(self.problem, self.total, n, damping, n)
        node_volumes = self.solver.scales.weights[:, None]
        return point, self.problem.unknowns.expand(point.tangent_gradient / node_volumes)

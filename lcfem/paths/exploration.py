"""The search for many equilibria. Each one that is found is the start of further searches.

From an equilibrium of index k, the searches go

- down, both ways along each unstable mode, to the index k − 1;
- up, both ways along the lowest stable modes, to the index k + 1;
- halfway to the nearest other equilibrium of index k. A saddle usually parts the two, and often
  along a mode that is not among the lowest.

The searches up and down are those of the "solution landscapes" of Yin, Wang, Chen, Zhang and Zhang.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._support.errors import SolverError
from ..equilibrium.minimize import MAX_STEPS, descent
from ..equilibrium.mode_following import Climb, newton_steps, pushed, spectrum_at
from ..equilibrium.spheres import Point
from ..equilibrium.stability import Stability
from .first_guess import even_turn
from .string import are_same, difference

WAYS_UP = 2  # stable modes to go up along, as a director has two ways to turn
CLIMB_STEPS = 100  # a climb that needs more has lost its way
HEADROOM = 0.3  # of the range of energies: how far a search may rise above it, and still come back
SAME_ENERGY = 1e-6  # of the energy scale: closer energies are taken to be equal


@dataclass(frozen=True, eq=False)
class Found:
    """An equilibrium, with its unstable, its neutral and its lowest stable modes."""

    point: Point
    spectrum: Stability

    @property
    def index(self) -> int:
        return self.spectrum.index

    @property
    def neutral_modes(self) -> int:
        return int(self.spectrum.neutral.sum())

    def is_one_step_below(self, other: Found) -> bool:
        """Whether it has a lower energy and one unstable mode less. A neutral one may count."""
        has_index = self.index <= other.index - 1 <= self.index + self.neutral_modes
        return has_index and self.point.energy < other.point.energy

    def is_in_family_of(self, other: Found) -> bool:
        """A neutral mode leads along a family of equilibria, which we know by its energy."""
        has_same_modes = self.index == other.index and self.neutral_modes == other.neutral_modes
        gap = abs(self.point.energy - other.point.energy)
        return self.neutral_modes > 0 and has_same_modes and gap <= _energy_margin(self.point)


class _Full(Exception):
    """There is another state, and no room for it."""


class Exploration:
    """The equilibria that have been found so far.

    Attributes:
        found: the distinct ones up to `max_energy`, in the order of their finding.
        connections: pairs of them, from a saddle to where a search down from it ended.
        explored: how many of the first have had all their searches.
        lost: the number of searches that did not converge.
        lowest_energy: that of any equilibrium reached, even one above `max_energy`.
        is_finished: whether all the searches have been made.
        is_full: whether they stopped at `max_states`.
    """

    def __init__(self, max_energy: float, max_states: int, tol: float) -> None:
        self.found: list[Found] = []
        self.connections: set[tuple[Found, Found]] = set()
        self.explored = 0
        self.lost = 0
        self.lowest_energy = np.inf
        self.is_finished = False
        self.is_full = False
        self._max_energy = max_energy
        self._max_states = max_states
        self._tol = tol
        self._halved: set[frozenset[Found]] = set()

    def searches(self, starts: list[Point]) -> Iterator[None]:
        """Do the searches, and pause after each."""
        try:
            for start in starts:
                self._search_from_start(start)
                yield
            while self.explored < len(self.found):
                state = self.found[self.explored]
                yield from self._search_down(state)
                self._search_halfway(state)
                yield from self._search_up(state)
                self.explored += 1
            self.is_finished = True
        except _Full:
            self.is_full = True

    # The kinds of search.

    def _search_from_start(self, start: Point) -> None:
        """The nearest equilibrium, which may be a saddle; failing that, a minimum below."""
        if self._follow(start, newton_steps(start)) is None:
            way = self._descending(start, escape=True)
            first = next(way, start)  # the start may be a saddle that is too high
            self._follow(first, way, MAX_STEPS)

    def _search_down(self, state: Found) -> Iterator[None]:
        for place in range(state.index):
            others = [other for other in range(state.index) if other != place]
            for climb in _both_ways(state, place, others):
                if others:
                    end = self._follow(climb.point, climb, origin=state)
                else:
                    end = self._follow(climb.point, self._descending(climb.point), MAX_STEPS, state)
                if end is not None and end.is_one_step_below(state):
                    self.connections.add((state, end))
                yield

    def _search_up(self, state: Found) -> Iterator[None]:
        not_stable = range(state.index + state.neutral_modes)
        stable = range(len(not_stable), len(state.spectrum.eigenvalues))
        for place in stable[:WAYS_UP]:
            for climb in _both_ways(state, place, [*not_stable, place]):
                self._follow(climb.point, climb, origin=state)
                yield

    def _search_halfway(self, state: Found) -> None:
        point = state.point
        peers = [each for each in self.found if each.index == state.index and each is not state]
        if not peers:
            return
        peer = min(peers, key=lambda each: np.linalg.norm(difference(point, each.point)))
        pair = frozenset([state, peer])
        if pair in self._halved:
            return
        self._halved.add(pair)

        _, halfway, _ = even_turn(point, [], peer.point)
        middle = point.landscape.point(point.problem.with_unknowns(halfway))
        self._follow(middle, newton_steps(middle))

    def _descending(self, point: Point, escape: bool = False) -> Iterator[Point]:
        for step in descent(point, self._tol, escape):
            yield step.point

    # Where a search ends.

    def _follow(
        self,
        point: Point,
        way: Iterator[Point],
        max_steps: int = CLIMB_STEPS,
        origin: Found | None = None,
    ) -> Found | None:
        """The state to which a way leads from this point, or None if it leads to none that we seek.

        Most ways lead to a known state, and are left as soon as they are near it. That does not
        hold for the `origin`, near which they begin, until they have been away from it.
        """
        for _ in range(max_steps):
            has_converged = point.residual <= self._tol
            if origin is not None and not are_same(point, origin.point):
                origin = None
            for known in self.found:
                if (has_converged or known is not origin) and are_same(point, known.point):
                    return known
            if has_converged:
                return self._add(point)
            try:
                following = next(way, None)
            except SolverError:
                break
            if following is None or following.energy > max(self._ceiling, point.energy):
                return None
            point = following
        self.lost += 1
        return None

    @property
    def _ceiling(self) -> float:
        """The energy at which a search that still rises is given up."""
        lowest = min((each.point.energy for each in self.found), default=-np.inf)
        return self._max_energy + HEADROOM * (self._max_energy - lowest)

    def _add(self, point: Point) -> Found | None:
        self.lowest_energy = min(self.lowest_energy, point.energy)
        if point.energy > self._max_energy + _energy_margin(point):
            return None
        new = Found(point, _modes_to_search(point))
        for known in self.found:
            if new.is_in_family_of(known):
                return known
        if len(self.found) == self._max_states:
            raise _Full
        self.found.append(new)
        return new


def _energy_margin(point: Point) -> float:
    return SAME_ENERGY * point.landscape.scales.energy_scale


def _modes_to_search(point: Point) -> Stability:
    """The eigenpairs up to the stable ones that a search goes up along."""
    count = WAYS_UP + 1
    while True:
        spectrum = spectrum_at(point, count)
        wanted = spectrum.index + int(spectrum.neutral.sum()) + WAYS_UP
        if len(spectrum.eigenvalues) >= wanted or len(spectrum.eigenvalues) < count:
            return spectrum
        count = wanted


def _both_ways(state: Found, place: int, followed: list[int]) -> Iterator[Climb]:
    """The two climbs that leave a state along the mode at this place in its spectrum."""
    weights = np.eye(len(state.spectrum.eigenvalues))[place]
    for sign in (1, -1):
        yield pushed(state.point, state.spectrum, sign * weights, followed)

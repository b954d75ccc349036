"""Following an equilibrium as one parameter changes.

By default this is natural-parameter continuation: each value is solved from the equilibrium at the
one before. `family.py` does those solves, and `arclength.py` those that go round a fold.
`thresholds.py` looks between them for a threshold.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import Array, finite, format_point, positive
from .._support.errors import InputError, keeping, warn
from ..assembly.bloch import reduced_wavevector
from ..equilibrium.bloch import as_wavevectors, warn_if_coarse
from ..equilibrium.minimize import TOL
from ..fields import Field
from ..problem import Problem
from ..runs.progress import display
from ..runs.result import Result
from .arclength import Arclength, Station
from .family import Equilibrium, Family, SolverOptions
from .threshold_error import threshold_error, warn_if_list_stops_short
from .thresholds import Threshold, loss_of_stability, rounded_threshold

if TYPE_CHECKING:
    from typing_extensions import Unpack

# An error of this share of the threshold gets a warning. The true one is then about 10%.
UNRESOLVED = 0.25


@dataclass(frozen=True, eq=False, repr=False)
class Branch:
    """Equilibria along a parameter.

    Attributes:
        values: the parameter values, in the order given. With `arclength`, those of all the points
            on the way, which turn back at each fold.
        results: the `Result` at each.
        eigenvalues: the lowest eigenvalue at each, over all the wavevectors if any were given.
        stable: whether each is stable against those modes.
        critical: the first threshold, or None.
        starts_unstable: whether the state at the first value was unstable, before any escape.
        kind: "crossing" if the lowest eigenvalue turns negative there; "fold" if the branch ends;
            or "rounded" if a broken symmetry lets it turn the corner and stay stable.
        rounding: about the range of values over which it does that; 0 for the other kinds.
        wavevector: the (3,) wavevector of the critical mode, if any were given.
        error: an estimate of the size of the mesh's error in `critical`. None if there is no
            threshold, or if a term of the user's gives no estimate.
        folds: the values at the folds, in the order in which they are met. Without `arclength`,
            only the first can be found.
        indices: with `arclength`, the Morse index of each state; and else None. At a fold, the
            eigenvalue that is zero does not count.
    """

    values: Array
    results: list[Result]
    eigenvalues: Array
    stable: Array
    critical: float | None
    starts_unstable: bool = False
    kind: str | None = None
    rounding: float = 0.0
    wavevector: Array | None = None
    error: float | None = None
    folds: Array = field(default_factory=lambda: np.empty(0))
    indices: Array | None = None

    def __repr__(self) -> str:
        lines = [f"{'value':>12}{'energy':>14}{'eigenvalue':>14}  stable"]
        rows = zip(self.values, self.results, self.eigenvalues, self.stable)
        for place, (value, result, lowest, is_stable) in enumerate(rows):
            verdict = "yes" if is_stable else "no"
            if self.indices is not None and value in self.folds:
                verdict = "a fold"
            elif self.indices is not None and self.indices[place]:
                verdict += f", index {self.indices[place]}"
            lines.append(f"{value:12.6g}{result.energy:14.7g}{lowest:14.5g}  {verdict}")
        if self.starts_unstable:
            lines.append("the first value is already unstable")
        if self.kind == "rounded":
            lines.append(f"a rounded threshold lies at {self.critical:.4g} +- {self.rounding:.2g}")
        elif self.critical is not None:
            lines.append(f"stability is lost at {self.critical:.6g}, in a {self.kind}")
        if self.wavevector is not None:
            lines.append(f"its wavevector is {format_point(self.wavevector)}")
        if self.error is not None:
            lines.append(f"the mesh's error in it is about {self.error:.2g} (an estimate)")
        return "\n".join(lines)


def continuation(
    make_problem: Callable[[float], Problem],
    values: Iterable[float],
    initial: Field | Result,
    *,
    arclength: bool = False,
    escape: bool = False,
    rtol: float = 1e-4,
    wavevectors: ArrayLike | None = None,
    progress: bool | None = None,
    **options: Unpack[SolverOptions],
) -> Branch:
    """Follow an equilibrium along a parameter, and find its first threshold.

    Stability is lost where the lowest eigenvalue turns negative, or where the branch ends and the
    director jumps to another. A rounded threshold before that counts too. Only the values are
    looked at for instability, so an unstable window that lies between two of them is missed.

    Args:
        make_problem: a function from a number to a `Problem`. All must share their nodes.
        values: the numbers, in the order in which to solve. Each starts from the one before.
        initial: a field or a `Result`, from which the first starts.
        arclength: whether to follow the branch round its folds and through its unstable parts, in
            place of jumping. The values must then rise or fall throughout. It chooses its own steps
            from the first to the last, and adds a point at each fold, and wherever it passes one
            of the values. Where another branch crosses, it goes straight on. False by default.
        escape: whether to leave unstable states for stable ones. False by default.
        rtol: the relative accuracy to which the threshold is located. By default 1e-4.
        wavevectors: a list of vectors, as for `stability`. The threshold is then the first over
            the Bloch modes of these, and of no others: include (0, 0, 0) for the modes that are as
            periodic as the cell. By default, only those.
        progress: whether to show progress. By default, on a terminal or in a notebook.
        **options: `tol`, `max_steps`, `unpin` and `callback`, for `minimize`. With `arclength`,
            all but `tol` serve only the first value.

    Returns:
        The `Branch`. On Ctrl-C or any error, the exception's `result` is the branch so far.

    Notes:
        There is a warning if the first value is already unstable. If you come down the stable,
        tilted branch of a pitchfork, its threshold is of the kind "crossing" too.

        A rounded threshold is taken to lie where the state changes fastest. For a slight pretilt,
        that is close to the threshold without one. But it is only approximate, and moves a little
        with your values, so quote the branch's `rounding` with it: `error` covers the mesh alone.
        It is reported only if the corner is clear when compared with the quiet part of the branch,
        so start well before it. With a pretilt of a degree or two there may be no clear corner, and
        then `critical` is None.

        The branch's `error` applies the estimate of the energy's error to the critical mode, which
        gives the error of the eigenvalue. It then divides by the slope of the eigenvalue against
        the parameter. If it exceeds a quarter of the threshold, a warning says that the mode is not
        resolved. It leaves out the error of a faceted surface, and that of the spacing between any
        `wavevectors`. It is None if a term of your own class has no density.

        There is a warning if the list of `wavevectors` stops short of the critical one. A list of
        one gives a point of the neutral curve, which is the threshold as a function of q.

    Example:
        The Fréedericksz threshold of a unit cell is H = π.

        >>> import lcfem
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=(1, 1, 1 / 32), periodic="xy")
        >>> def cell(H):
        ...     terms = [lcfem.Frank(1, 1, 1), lcfem.Magnetic((0, 0, H), chi=1)]
        ...     return lcfem.Problem(mesh, terms, [lcfem.Dirichlet(["bottom", "top"], (1, 0, 0))])
        >>> round(lcfem.continuation(cell, [2, 4], (1, 0, 0)).critical, 2)
        3.14
    """
    values = [finite("Each value", value) for value in values]
    rtol = positive("rtol", rtol)
    if not callable(make_problem) or not values:
        raise InputError("Give a function from a number to a Problem, and at least one value.")
    for name in sorted(options):
        if name not in SolverOptions.__annotations__:
            own = "arclength", "progress", "rtol", "wavevectors"
            known = sorted([*SolverOptions.__annotations__, *own])
            raise InputError(f"continuation has no option {name!r}. It takes escape and {known}.")
    waves = np.zeros((1, 3))
    if wavevectors is not None:
        waves = as_wavevectors("wavevectors", wavevectors, ndim=2)

    if arclength:
        _check_for_arclength(values, escape)

    family = Family(make_problem, options, waves)
    follower = _Follower(family, escape, rtol, wavevectors is not None)
    value = values[0]
    with (
        keeping(follower.branch, lambda: f"{'at' if arclength else 'before'} the value {value:g}"),
        display(progress) as show,
    ):
        if arclength:
            curve = Arclength(family, values, options.get("tol", TOL), rtol)
            for station in curve.stations(family.solve(value, initial)):
                follower.add_station(station)
                value = station.equilibrium.value
                share = (value - values[0]) / (values[-1] - values[0])
                show(f"continuation: at {value:g}, on the way to {values[-1]:g}", max(share, 0))
        else:
            for done, value in enumerate(values):
                share = done / len(values)
                show(f"continuation: value {done + 1} of {len(values)}, {value:g}", share)
                follower.advance(value, initial)
        follower.finish()
        show(f"continuation: {len(values)} of {len(values)} values done", 1.0)
    return follower.branch()


def _check_for_arclength(values: list[float], escape: bool) -> None:
    steps = np.diff(values)
    if not len(steps) or not ((steps > 0).all() or (steps < 0).all()):
        raise InputError(
            "With arclength=True, give two values or more that rise or fall throughout. The branch "
            "turns back by itself, so a hysteresis loop needs only its two ends."
        )
    if escape:
        raise InputError(
            "arclength=True follows the unstable states that escape=True would leave. Choose one; "
            "to begin on a stable branch, start from minimize(..., escape=True)."
        )


class _Follower:
    """The work of one `continuation` so far."""

    def __init__(self, family: Family, escape: bool, rtol: float, has_wavevectors: bool) -> None:
        self._family = family
        self._escape = escape
        self._rtol = rtol
        self._has_wavevectors = has_wavevectors
        self._points: list[Equilibrium] = []  # those that the user gets
        self._stations: list[Station] = []  # the same, if they come by arclength
        self._stable_path: list[Equilibrium] = []  # these and others, up to the first threshold
        self._threshold: Threshold | None = None
        self._error: float | None = None
        self._starts_unstable = False

    def advance(self, value: float, initial: Field | Result) -> None:
        """Solve at the next value, and look for a threshold on the way there."""
        start = self._points[-1].result if self._points else initial
        self._add(self._family.solve(value, start))

    def add_station(self, station: Station) -> None:
        """Take the next point of a branch that is followed by arclength."""
        self._stations.append(station)
        self._add(station.equilibrium, station.is_fold)

    def _add(self, reached: Equilibrium, is_fold: bool = False) -> None:
        last = self._points[-1] if self._points else None
        value = reached.value
        is_stable = reached.spectrum.stable
        if last is None and not is_stable:
            self._starts_unstable = True
            warn(
                f"The state at the first value, {value:g}, is already unstable, so `critical` "
                "cannot say where that began. Start from a value at which it is stable."
            )

        point = reached
        if self._escape and not is_stable:
            point = self._family.solve(value, reached.result, escape=True)
        point.result = replace(point.result, stable=self._verdict(point))
        self._points.append(point)

        if self._threshold is not None or last is None or not last.spectrum.stable:
            return
        if not self._stable_path:
            self._stable_path.append(last)
        if is_fold and is_stable:
            self._threshold = Threshold(value, "fold", reached, None, self._stable_path[0])
        elif self._stations and is_stable:  # arclength never jumps
            self._stable_path.append(reached)
        else:
            self._threshold = loss_of_stability(
                self._family.probe, self._stable_path, reached, self._rtol
            )

    def _verdict(self, point: Equilibrium) -> bool | None:
        """For a `Result`, which is called stable only if the cell's own modes were looked at."""
        if not point.spectrum.stable:
            return False
        for wavevector in self._family.wavevectors:
            if not reduced_wavevector(point.result.mesh, wavevector).any():
                return True
        return None

    def finish(self) -> None:
        """Look for a rounded threshold, which comes before any other; and judge what was found."""
        if self._stable_path:
            rounded = rounded_threshold(self._family.probe, self._stable_path, self._rtol)
            self._threshold = rounded or self._threshold
        if self._threshold is not None:
            self._error = threshold_error(self._family, self._threshold)
            self._warn_if_unresolved(self._threshold)
            warn_if_list_stops_short(self._family, self._threshold)

        if not self._has_wavevectors:
            return
        warn_if_coarse(self._points[0].result.mesh, self._family.wavevectors)
        if self._escape and not all(point.spectrum.stable for point in self._points):
            warn(
                "escape=True cannot leave a state along a mode that does not fit in the cell, so "
                "some results are unstable. Mesh a whole wavelength, and start it from "
                "stability(..., wavevector=).perturbed()."
            )

    def _warn_if_unresolved(self, threshold: Threshold) -> None:
        # The parameter's zero may mean nothing, so a threshold near it is judged by the way there.
        size = max(abs(threshold.value), abs(threshold.value - self._points[0].value))
        if self._error is not None and self._error > UNRESOLVED * size:
            warn(
                f"The mesh does not resolve the critical mode: the threshold {threshold.value:.4g} "
                f"may be wrong by {self._error:.2g}. Refine the mesh in every direction in which "
                "the mode varies. For a Bloch mode, that includes the width of the brick."
            )

    def branch(self) -> Branch:
        """The branch so far."""
        branch = Branch(
            values=np.array([point.value for point in self._points]),
            results=[point.result for point in self._points],
            eigenvalues=np.array([point.lowest for point in self._points]),
            stable=np.array([point.spectrum.stable for point in self._points], dtype=bool),
            critical=None,
            starts_unstable=self._starts_unstable,
        )
        threshold = self._threshold
        if self._stations:
            stations = self._stations[: len(self._points)]
            folds = [station.equilibrium.value for station in stations if station.is_fold]
            indices = [station.morse_index for station in stations]
            branch = replace(branch, folds=np.array(folds), indices=np.array(indices))
        elif threshold is not None and threshold.kind == "fold":
            branch = replace(branch, folds=np.array([threshold.value]))
        if threshold is None:
            return branch
        wavevector = None
        if self._has_wavevectors:
            wavevector = self._family.wavevector(threshold.wave)
        return replace(
            branch,
            critical=threshold.value,
            kind=threshold.kind,
            rounding=threshold.rounding,
            wavevector=wavevector,
            error=self._error,
        )

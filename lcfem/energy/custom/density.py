"""Calling a density that the user has typed, and finding out what it does."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..._support.arguments import Array, format_point, real_array
from ..._support.errors import InputError, LcfemError, SolverError
from ..._support.frames import frame
from ..._support.vectors import normalised
from ..term import depends_on_sign

# Gives (N,) values for (N, 3) points, (N, 3) directors, and (N, 3, 3) gradients or (N, 3) normals.
DensityFunction = Callable[[Array, Array, Array], Array]

# An orthonormal frame along no axis or diagonal, where no density is likely to be special.
OBLIQUE = frame(normalised(np.array([[0.3188, 0.5377, 0.7805]]))[0])
# The uniform directors at which a density is sampled, to find how firmly it holds n.
PROBES = np.concatenate([np.eye(3), OBLIQUE])


class WasRead(BaseException):
    """Ends a call of a density. It is no `Exception`, so that the user's code lets it pass."""


class Tripwire(NDArrayOperatorsMixin):
    """Stands in for an input that a density is believed not to read. Any use of it ends the call.

    Probing with numbers could never prove that a density ignores an input, since it may read that
    only somewhere else. A call that returns with the tripwire in its place is proof, for that call.
    """

    def _trip(self, *arguments: object, **keywords: object) -> NoReturn:
        raise WasRead("A density must not keep an input that it does not read in its call.")

    # Python looks up these on the class. The mixin sends arithmetic to `__array_ufunc__`.
    __getattribute__ = __getitem__ = __len__ = __iter__ = __bool__ = _trip
    __array__ = __array_ufunc__ = __array_function__ = _trip


@dataclass(frozen=True)
class TypedDensity:
    """The user's function, and the `name` of its term for messages."""

    name: str
    function: DensityFunction

    def __call__(
        self, x: Array | None, n: Array, third: Array | None, error: type[LcfemError] = SolverError
    ) -> Array:
        """The (N,) values. The function gets read-only views, and a tripwire in place of None."""
        views = [_read_only(x), _read_only(n), _read_only(third)]
        with np.errstate(all="ignore"):  # reported below, with the place
            values = np.array(real_array(f"The density of {self.name}", self.function(*views)))
        if values.shape != (len(n),):
            raise InputError(
                f"The density of {self.name} gave the shape {values.shape} for {len(n)} points. It "
                "must give one number for each: sum over axis=1, and not over all axes."
            )
        if not np.isfinite(values.sum()):
            if x is None:  # the message needs it
                raise WasRead
            first = np.isfinite(values).argmin()
            raise error(
                f"The density of {self.name} is NaN or infinite at x = {format_point(x[first])}, "
                f"for n = {format_point(n[first])}. It must be finite for any n near unit length."
            )
        return values

    def uniform(self, x: Array, director: Array, third: Array) -> Array:
        """The (N,) values for one director at all points, while the problem is being posed."""
        return self(x, np.tile(director, (len(x), 1)), third, InputError)

    def reads(self, count: int, x: Array | None, gradient: Array | None) -> bool:
        """Whether, for `count` oblique directors, it reads an input that is None here."""
        try:
            self(x, np.tile(OBLIQUE[2], (count, 1)), gradient)
        except (WasRead, Exception):  # compiled code may refuse anything but an array
            return True
        return False

    def at_probes(self, x: Array, third: Array) -> Array:
        """The (probes, N) values for each of PROBES."""
        return np.array([self.uniform(x, director, third) for director in PROBES])

    def check_even(self, x: Array, gradient: Array) -> None:
        """Refuse a density that changes when n and its gradient both change sign."""
        values = self.at_probes(x, gradient)
        opposite = self.uniform(x, -PROBES[-1], -gradient)
        if np.abs(opposite - values[-1]).max() > 1e-9 * np.abs(values).max():
            raise depends_on_sign(self.name)


def _read_only(array: Array | None) -> Array:
    if array is None:
        return cast("Array", Tripwire())
    view = array.view()
    view.flags.writeable = False
    return view


def constant_part(lowest: Array, highest: Array) -> Array:
    """The constant in a density that takes values from `lowest` to `highest`.

    A core multiplies the density by the order. A constant would then reward melting everywhere,
    though it exerts no torque. So the density is first shifted, by as little as makes it reach 0.
    """
    return np.clip(0.0, lowest, highest)

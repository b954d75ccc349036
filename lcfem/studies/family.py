"""Families of problems, which a user gives as a function.

`continuation` works with a family in one parameter, and its equilibria. In `adapt` and
`convergence`, the mesh is what varies.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TypedDict

import numpy as np

from .._support.arguments import Array
from .._support.errors import InputError, quietly
from .._support.threads import solver_threads
from ..equilibrium.bloch import check_wavevectors
from ..equilibrium.cores import equilibrium_at
from ..equilibrium.minimize import minimize_without_verdict
from ..equilibrium.stability import SecondVariation, Stability
from ..fields import Field
from ..mesh import Mesh
from ..problem import Problem, checked_problem
from ..runs.driver import Callback
from ..runs.result import Result
from ..runs.starts import fresh_start


class SolverOptions(TypedDict, total=False):
    """The options of `minimize` that may be the same for all the solves along a branch."""

    tol: float
    unpin: bool
    max_steps: int
    callback: Callback | None


class Family:
    """The problems `make_problem(value)`, and how they are solved and judged.

    Attributes:
        wavevectors: (waves, 3): those of the modes that count. Elsewhere a `wave` is a row's index.
    """

    def __init__(
        self, make_problem: Callable[[float], Problem], options: SolverOptions, wavevectors: Array
    ) -> None:
        self._make_problem = make_problem
        self._options = options
        self.wavevectors = wavevectors
        self._last_posed: tuple[float, Problem] | None = None

    def wavevector(self, wave: int | None) -> Array:
        """That of a wave, or zero for None."""
        return np.zeros(3) if wave is None else self.wavevectors[wave]

    def problem(self, value: float) -> Problem:
        """The problem at this value. Only the last is kept, as its matrices are large."""
        if self._last_posed is None or self._last_posed[0] != value:
            self._last_posed = None
            problem = checked_problem(self._make_problem(value))
            if self.wavevectors.any():
                check_wavevectors(problem.mesh, self.wavevectors)
            self._last_posed = value, problem
        return self._last_posed[1]

    def solve(self, value: float, start: Field | Result, escape: bool = False) -> Equilibrium:
        """The equilibrium at one of the user's values."""
        problem = self.problem(value)
        start = fresh_start(start)
        result = minimize_without_verdict(problem, start, escape=escape, **self._options)
        return Equilibrium(self, value, result)

    def probe(self, value: float, near: Equilibrium) -> Equilibrium:
        """The equilibrium at a value in between. The user never sees it, so it is silent."""
        options: SolverOptions = {**self._options, "callback": None}
        start = fresh_start(near.result)
        with quietly():
            result = minimize_without_verdict(self.problem(value), start, **options)
        return Equilibrium(self, value, result)

    def second_variation(self, equilibrium: Equilibrium) -> SecondVariation:
        """The eigenproblem at an equilibrium of this family."""
        problem = self.problem(equilibrium.value)
        return SecondVariation(equilibrium_at(problem, equilibrium.result, "stability of one"))


class Equilibrium:
    """The `result` at one `value` of the parameter. Its stability is found when it is asked for.

    A branch has many of these, so they keep neither their problems nor their modes.
    """

    def __init__(
        self, family: Family, value: float, result: Result, periodic: Stability | None = None
    ) -> None:
        """`periodic` is the spectrum of the modes with no wavevector, if the caller has it."""
        self._family = family
        self.value = value
        self.result = result
        self._spectra: dict[int, Stability] = {}
        if periodic is not None and not family.wavevectors[0].any():
            self._spectra[0] = _lowest_eigenvalue_of(periodic)

    def spectrum_at(self, wave: int) -> Stability:
        """The lowest eigenvalue for one of the family's wavevectors."""
        self._find_spectra([wave])
        return self._spectra[wave]

    @cached_property
    def spectra(self) -> list[Stability]:
        """The same for each of them."""
        waves = range(len(self._family.wavevectors))
        self._find_spectra(waves)
        return [self._spectra[wave] for wave in waves]

    @property
    def eigenvalues(self) -> Array:
        """The (waves,) lowest eigenvalues; infinite if no node is free."""
        return np.array([spectrum.eigenvalues.min(initial=np.inf) for spectrum in self.spectra])

    @property
    def lowest_wave(self) -> int:
        return int(self.eigenvalues.argmin())

    @property
    def lowest(self) -> float:
        return float(self.eigenvalues.min())

    @property
    def spectrum(self) -> Stability:
        """That of the wavevector with the lowest eigenvalue, which has the verdict for all."""
        return self.spectra[self.lowest_wave]

    @solver_threads()
    def _find_spectra(self, waves: Iterable[int]) -> None:
        missing = [wave for wave in waves if wave not in self._spectra]
        if not missing:
            return
        variation = self._family.second_variation(self)
        for wave in missing:
            found = variation.lowest_modes(1, wavevector=self._family.wavevectors[wave])
            self._spectra[wave] = _lowest_eigenvalue_of(found)


def _lowest_eigenvalue_of(spectrum: Stability) -> Stability:
    """The spectrum cut down to its lowest eigenvalue, and with no modes."""
    return Stability(spectrum.eigenvalues[:1], np.empty(0), spectrum.neutral[:1])


def posed_on(make_problem: Callable[[Mesh], Problem], mesh: Mesh) -> Problem:
    """The problem that a user's function poses on this mesh."""
    if not callable(make_problem):
        raise InputError("The first argument must be a function from a Mesh to a Problem.")
    problem = checked_problem(make_problem(mesh))
    if problem.mesh is not mesh:
        raise InputError("make_problem must pose its problem on the mesh that it gets.")
    return problem

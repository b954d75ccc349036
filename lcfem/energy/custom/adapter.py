"""The one adapter between the solvers and a user's subclass of `Term`.

Such a term is one mutable object for all three lifetimes. The adapter parts them by shallow copies:
the problem prepares its own, and each solve works on a copy of that. It translates the methods of
`DiscreteTerm` into those of `Term`, and keeps the default where the user's does not apply.
"""

from __future__ import annotations

import copy
import inspect
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import fields, is_dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array

from ..._support.arguments import Array, brief
from ..._support.errors import warn
from ..._support.values import own_copy
from ...assembly.hessians import in_frames
from ...linalg.krylov import Operator
from ...mesh import Mesh
from ..built_in import BuiltInTerm
from ..hooks import HOOKS, OnlyEvaluate, Term
from ..local import Local
from ..space import DirectorSpace
from ..term import DiscreteTerm, Output, check_even, random_directors

if TYPE_CHECKING:
    from typing_extensions import Self

# The result fields of a user's term that are not outputs, as they have a method of their own.
OWN_FIELDS = "cell_data", "point_data", "other_energies"

_copies_all_arrays = ContextVar("copies_all_arrays", default=False)


@contextmanager
def copying_arrays() -> Iterator[None]:
    """For problems that are held side by side, though their maker may refill one array."""
    token = _copies_all_arrays.set(True)
    try:
        yield
    finally:
        _copies_all_arrays.reset(token)


def adapted(given: Term, mesh: Mesh, space: DirectorSpace) -> AdaptedTerm:
    """The user's term on a mesh. It shares the term's own arrays, but not slices of others."""
    term = copy.copy(given)
    for name, value in vars(given).items():
        is_public_array = isinstance(value, np.ndarray) and not name.startswith("_")
        if is_public_array and (value.base is not None or _copies_all_arrays.get()):
            vars(term)[name] = value.copy()
    term.mesh = mesh
    term._set_space(space)
    term.prepare()
    if isinstance(term, BuiltInTerm):
        term._honour_late_edits(given)
    _try_density(term)

    discrete = AdaptedTerm(term)
    if not space.oriented:
        check_even(discrete)
    return discrete


def read_only(parameters: Term, discrete: DiscreteTerm, space: DirectorSpace) -> Term:
    """A term as `problem.terms` shows it: prepared, and refusing an edit that would do nothing."""
    term = parameters
    if isinstance(term, BuiltInTerm) and not isinstance(discrete, AdaptedTerm):
        term = copy.copy(term)
        term._set_space(space)
        term._attach(discrete)
    if isinstance(term, BuiltInTerm) and is_dataclass(term):
        for name in vars(term).keys() & {field.name for field in fields(term)}:
            vars(term)[name] = own_copy(vars(term)[name], frozen=True)
    # A term that precomputes nothing feels an edit in full, and so may take one.
    if type(term).prepare is not Term.prepare:
        term._seal()
    return term


class AdaptedTerm(OnlyEvaluate):
    """A prepared user's `term`, as a discrete term.

    Attributes:
        usable: the names of the term's methods that can be called as `Term` describes. Any other
            is a helper of the user's that only shares the name.
        matching: those of them that come from the class with the term's `evaluate`, or from a
            subclass of it. The rest describe another energy.
    """

    calls_user_code = True

    def __init__(self, term: Term) -> None:
        super().__init__(term)
        self.usable = {name for name in HOOKS if _takes_the_arguments(term, name)}
        self.matching = {name for name in self.usable if _is_as_derived(term, name, "evaluate")}
        if not _is_as_derived(term, "framed_hessian", "hessian"):
            self.matching.discard("framed_hessian")

        if "framed_hessian" in self.matching:
            self.hessian_cost = term.hessian_cost
        if "evaluate_roughly" in self.matching:
            is_inherited = not _overrides(term, "evaluate_roughly")
            self.has_inner_solve = term._inherited().has_inner_solve if is_inherited else True

    def _with(self, term: Term) -> Self:
        """The adapter for a copy of the term."""
        adapter = copy.copy(self)
        OnlyEvaluate.__init__(adapter, term)
        return adapter

    def implicit_matrix(self) -> csr_array | None:
        return self.term.implicit_matrix()

    def preconditioner_matrix(self) -> csr_array | None:
        return self.term.preconditioner_matrix()

    def check(self, fixed: Array) -> None:
        self.term.check(fixed)

    def in_space(self, space: DirectorSpace) -> Self:
        term = copy.copy(self.term)
        term._set_space(space)
        if isinstance(term, BuiltInTerm):
            term._attach(term._on_mesh.in_space(space))
        adapter = self._with(term)
        if "framed_hessian" in self.matching:
            adapter.hessian_cost = term.hessian_cost
        return adapter

    def for_one_solve(self) -> Self:
        term = copy.copy(self.term)
        if isinstance(term, BuiltInTerm):
            BuiltInTerm.reset(term)  # which a subclass's own may forget to call
        term.reset()
        return self._with(term)

    def continue_from(self, earlier: DiscreteTerm) -> None:
        if isinstance(earlier, AdaptedTerm) and "continue_from" in self.usable:
            self.term.continue_from(earlier.term)

    def evaluate_inexactly(self, n: Array, energy_tolerance: float) -> tuple[float, Array]:
        if self.has_inner_solve:
            return self.term.evaluate_roughly(n, energy_tolerance)
        return self.evaluate(n)

    def framed_hessian(self, n: Array, frames: Array) -> Operator:
        if "framed_hessian" in self.matching:
            return self.term.framed_hessian(n, frames)
        if "hessian" in self.matching:
            return in_frames(self.term.hessian(n), frames)
        return super().framed_hessian(n, frames)

    def holding_blocks(self, n: Array) -> Array | None:
        return self.term.holding_blocks(n) if "holding_blocks" in self.usable else None

    def energy_density(self, at: Local) -> dict[str, Array]:
        return self.term._named_densities(at) if self.has_density else {}

    @property
    def has_density(self) -> bool:
        if _overrides(self.term, "energy_density"):
            return not self.term._density_fault
        return self.term._inherited().has_density

    def distortion_density(self, at: Local) -> Array:
        if "distortion_density" in self.usable:
            return np.asarray(self.term.distortion_density(at))
        return super().distortion_density(at)

    def extra_error(self, n: Array) -> tuple[float, Array] | None:
        return self.term.extra_error(n) if "extra_error" in self.usable else None

    def what_is_left_out(self, n: Array) -> str:
        if self.has_density and self._describes_the_energy("energy_density", n):
            return ""
        if self.extra_error(n) is not None and self._describes_the_energy("extra_error", n):
            return ""
        fault = self.term._density_fault
        return f"{self.name} ({fault})" if fault else self.name

    def _describes_the_energy(self, name: str, n: Array) -> bool:
        """A method from a class with another `evaluate` does so if the two energies agree at n."""
        if name in self.matching:
            return True
        parent = self.term._definer(name)
        if not hasattr(parent, "evaluate"):  # a mixin
            return False
        inherited_energy, _ = parent.evaluate(self.term, n)
        energy, _ = self.evaluate(n)
        return bool(np.isclose(inherited_energy, energy, rtol=1e-9, atol=0))

    def _result_fields(self, n: Array) -> Mapping[str, object]:
        given = self.term.result_fields(n) if "result_fields" in self.usable else None
        return given if isinstance(given, Mapping) else {}

    def _result_field(self, n: Array, name: str) -> dict[str, Array]:
        given = self._result_fields(n).get(name)
        return dict(given) if isinstance(given, Mapping) else {}

    def cell_data(self, n: Array) -> dict[str, Array]:
        return {**self.term.cell_data(n), **self._result_field(n, "cell_data")}

    def point_data(self, n: Array) -> dict[str, Array]:
        return {**self.term.point_data(n), **self._result_field(n, "point_data")}

    def other_energies(self, n: Array) -> dict[str, float]:
        """Whatever its densities leave out of its energy is listed under its name."""
        given = self._result_field(n, "other_energies")
        energies = {name: float(energy) for name, energy in given.items()}
        energy = float(self.term.evaluate(n)[0])
        integrals = [density @ self.mesh.volumes for density in self.cell_data(n).values()]
        missing = energy - sum(integrals) - sum(energies.values())
        if not (integrals or energies) or abs(missing) > 1e-10 * abs(energy):
            energies[self.name] = energies.get(self.name, 0) + float(missing)
        return energies

    def outputs(self, n: Array) -> dict[str, Output]:
        outputs = {}
        for name, value in self._result_fields(n).items():
            if name in OWN_FIELDS:
                continue
            try:
                outputs[str(name)] = _as_output(value)
            except TypeError:
                warn(
                    f"{self.name}.result_fields gave {brief(value)} for {name!r}, which a result "
                    "cannot save, so it is left out. Give numbers, strings or arrays."
                )
        return outputs

    def defining_numbers(self) -> list[object] | None:
        return self.term.defining_numbers() if "defining_numbers" in self.matching else None

    def visible_numbers(self) -> list[object]:
        """Its attributes, and the numbers of any built-in term that it derives from."""
        inherited = self.term._inherited()
        return [vars(self.term), inherited.defining_numbers() or inherited.visible_numbers()]

    def attached_nodes(self) -> Array:
        if "attached_nodes" in self.usable:
            return self.term.attached_nodes()
        return super().attached_nodes()

    def on_moved_mesh(self, mesh: Mesh) -> Self:
        if "on_moved_mesh" in self.usable:
            return self._with(self.term.on_moved_mesh(mesh))
        return self._with(self.term._prepared_on(mesh))


def _overrides(term: Term, name: str) -> bool:
    """Whether the term has this method from a class of the user's."""
    return term._definer(name) not in (Term, BuiltInTerm)


def _takes_the_arguments(term: Term, name: str) -> bool:
    """Whether the term's method can be called as `Term`'s of that name is."""
    if not _overrides(term, name):
        return True
    arguments = list(inspect.signature(getattr(Term, name)).parameters)[1:]
    try:
        inspect.signature(getattr(term, name)).bind(*arguments)
    except (TypeError, ValueError):
        return False
    return True


def _is_as_derived(term: Term, name: str, other: str) -> bool:
    """Whether the term has the first method from the class of the other, or from a subclass."""
    order = type(term).__mro__
    return order.index(term._definer(name)) <= order.index(term._definer(other))


def _as_output(value: object) -> Output:
    """A copy that a file can hold, or a TypeError."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.copy()
    if isinstance(value, list | tuple):
        return [_as_output(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): _as_output(item) for key, item in value.items()}
    raise TypeError


def _try_density(term: Term) -> None:
    """See whether an `energy_density` of the user's is the method that `Term` describes.

    It may be a helper of the same name. And in a subclass of a built-in term, it may describe
    another energy than the inherited `evaluate` does.
    """
    term._density_fault = ""
    if not _overrides(term, "energy_density"):
        return
    trial = AdaptedTerm(term).for_one_solve().term
    n = random_directors(term.mesh)
    try:
        densities = Term.cell_data(trial, n)
    except Exception as error:
        term._density_fault = f"its energy_density(at) raised {type(error).__name__}"
        return
    if _overrides(term, "evaluate"):
        return
    parent = trial._inherited()
    integral = float(sum(density @ term.mesh.volumes for density in densities.values()))
    integral += sum(parent.other_energies(n).values())
    if not np.isclose(integral, trial.evaluate(n)[0], rtol=1e-8, atol=0):
        warn(
            f"{type(term).__name__} changes energy_density, but the solvers call evaluate, which "
            f"is still that of {parent.name}. Override evaluate too, or type the density as a "
            "BulkEnergy."
        )

"""`BuiltInTerm`: the parameters of one of lcfem's own terms, such as `Frank(1, 0.1, 1)`."""

from __future__ import annotations

import copy
import inspect
from abc import abstractmethod
from dataclasses import fields, is_dataclass
from typing import TYPE_CHECKING, cast

import numpy as np

from .._support.arguments import Array
from .._support.errors import InputError
from .._support.values import own_copy
from ..linalg.krylov import Operator
from ..mesh import Mesh
from .hooks import HOOKS, Term
from .term import DiscreteTerm, Output

if TYPE_CHECKING:
    from typing_extensions import Self


class BuiltInTerm(Term):
    """A dataclass of parameters, which `discretise` puts on a mesh.

    The solvers need no more of it. But users may subclass it as they do `Term`, and may call the
    methods of `problem.terms`. So once it is prepared, it hands each call to its discrete term.

    Attributes:
        advice_if_repeated: what to say if a problem has two such terms, where that is seldom meant.
    """

    advice_if_repeated = ""

    def __post_init__(self) -> None:
        self._check_parameters()

    def _check_parameters(self) -> None:
        """Check them, and take private copies of any arrays. A problem does so again, after any
        edit, so a second call must change nothing."""

    @abstractmethod
    def discretise(self, mesh: Mesh) -> DiscreteTerm:
        """The term on this mesh. To replace a parent's, call the argument `mesh` too."""

    def _is_only_parameters(self) -> bool:
        """Whether its class says all in `discretise`, and overrides none of `Term`'s methods."""
        overrides_a_hook = any(self._definer(name) is not BuiltInTerm for name in HOOKS)
        return self._discretiser() is type(self) and not overrides_a_hook

    def _discretiser(self) -> type[BuiltInTerm]:
        """The class whose `discretise` counts. A user's helper may only share that name."""
        kinds = [kind for kind in type(self).__mro__ if issubclass(kind, BuiltInTerm)]
        *overriding, original, _ = [kind for kind in kinds if "discretise" in vars(kind)]
        for kind in overriding:
            if "mesh" in inspect.signature(kind.discretise).parameters:
                return kind
        return original

    def _checked_copy(self) -> Self:
        """The term as it is today, with any attributes of the user's, and on no mesh."""
        parameters = copy.copy(self)
        for name in ("mesh", "_on_mesh", "_in_solve"):
            vars(parameters).pop(name, None)
        parameters._check_parameters()
        return parameters

    # What a subclass inherits.

    def prepare(self) -> None:
        self._discretise_as_subclass()

    def _discretise_as_subclass(self) -> None:
        self._check_parameters()
        self._prepared_with = own_copy(self._parameters())
        discrete = self._discretiser().discretise(self, self.mesh)
        self._attach(discrete.in_space(self._director_space))

    def _parameters(self) -> list[object]:
        """The values of the built-in class's fields."""
        kind = self._discretiser()
        return [getattr(self, field.name) for field in fields(kind)] if is_dataclass(kind) else []

    def _honour_late_edits(self, given: Term) -> None:
        """Discretise again, if a subclass's `prepare` set a parameter after `super().prepare()`.

        A subclass may also change a parameter for that call alone, and then restore the `given`
        value. That is no edit.
        """
        self._inherited()  # which refuses a `prepare` that never called it
        stages = zip(self._parameters(), self._prepared_with, cast("Self", given)._parameters())
        if any(_differ(now, used) and _differ(now, at_first) for now, used, at_first in stages):
            self._discretise_as_subclass()

    def _attach(self, discrete: DiscreteTerm) -> None:
        """Let the inherited methods and attributes be those of this discrete term."""
        self._on_mesh = discrete
        self._in_solve = discrete.for_one_solve()
        # They are set through the dict, so that a subclass's property takes precedence.
        vars(self)["mesh"] = discrete.mesh
        for name in ("stiffness", "anchored_area"):
            if getattr(discrete, name):
                vars(self)[name] = getattr(discrete, name)
        if self._definer("hessian_cost") is BuiltInTerm:
            vars(self)["hessian_cost"] = self._in_solve.hessian_cost

    def _inherited(self) -> DiscreteTerm:
        if "_in_solve" not in vars(self):
            raise InputError(
                f"This {type(self).__name__} is on no mesh yet. Put it in an lcfem.Problem; and if "
                "its class has a prepare method, let that call super().prepare()."
            )
        return self._in_solve

    def _definer(self, name: str) -> type[Term]:
        """`Term`'s own methods ask the discrete term too, so they count as this class's."""
        owner = super()._definer(name)
        return BuiltInTerm if owner is Term else owner

    def reset(self) -> None:
        if "_on_mesh" in vars(self):
            self._in_solve = self._on_mesh.for_one_solve()

    def evaluate(self, n: Array) -> tuple[float, Array]:
        return self._inherited().evaluate(n)

    def framed_hessian(self, n: Array, frames: Array) -> Operator:
        return self._inherited().framed_hessian(n, frames)

    def result_fields(self, n: Array) -> dict[str, Output]:
        outputs = self._inherited().outputs(n)
        other_energies = self._inherited().other_energies(n)
        if other_energies:
            outputs["other_energies"] = {**other_energies}
        return outputs

    def on_moved_mesh(self, mesh: Mesh) -> Term:
        if self._definer("prepare") is BuiltInTerm:
            moved = copy.copy(self)
            moved.mesh = mesh
        else:
            moved = self._prepared_on(mesh)  # for what the subclass prepares itself
        moved._in_solve = self._inherited().on_moved_mesh(mesh)
        return moved


def _differ(one: object, other: object) -> bool:
    """Whether two parameters do: numbers, arrays, dicts, names or functions."""
    return not np.array_equal(np.asarray(one, dtype=object), np.asarray(other, dtype=object))

"""What the solvers ask of a term of the energy."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .._support.arguments import Array
from .._support.values import Sealable, own_copy
from .._support.vectors import to_coordinates, to_field
from ..mesh import Mesh


class Term(ABC, Sealable):
    """One term of the energy. A subclass needs only `evaluate`.

    A `Problem` keeps its own copy of each term and of the arrays in it, so one term can serve many
    meshes. Each solve works on a shallow copy of that, in which the term may keep a warm start.
    Directors have shape (nodes, 3), and need not have unit length.
    """

    mesh: Mesh
    #: The elastic constant that the term brings. The sum over all terms sets the energy scale.
    stiffness: float = 0.0
    #: The area on which the term holds the director. It sets the length scale.
    anchored_area: float = 0.0
    # Whether `_framed_hessian` is exact, and its product costs no more than a sparse matrix's.
    _has_sparse_hessian = False

    def __init_subclass__(cls, **options: Any) -> None:
        """A subclass with a formula of its own has lost its parent's Hessian."""
        super().__init_subclass__(**options)
        if "_has_sparse_hessian" not in vars(cls) and vars(cls).keys() & {"evaluate", "hessian"}:
            cls._has_sparse_hessian = False

    def _posed_on(self, mesh: Mesh, fixed: Array) -> Term:
        """A problem's own, prepared copy."""
        term = copy.copy(self)
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray) and not name.startswith("_"):
                vars(term)[name] = value.copy()
        term.mesh = mesh
        term.prepare()
        term.check(fixed)
        return term

    def _seal(self) -> None:
        """A term that precomputes nothing feels an edit in full, and so may take one."""
        if type(self).prepare is not Term.prepare:
            super()._seal()

    def __getstate__(self) -> dict[str, Any]:
        """Copies are not sealed: they are how a new problem is made from an old one."""
        return {name: value for name, value in vars(self).items() if name != "_sealed"}

    def _remedy(self) -> str:
        return "and a new lcfem.Problem from it; copy.copy(term) can be edited"

    def prepare(self) -> None:
        """Precompute from `self.mesh`. Called once, by `Problem`."""

    def check(self, fixed: Array) -> None:
        """Warn or raise if the term is ill-posed with this (nodes,) mask of fixed nodes."""

    def reset(self) -> None:
        """Forget any warm start, so that a solve does not depend on those before it."""

    @abstractmethod
    def evaluate(self, n: Array) -> tuple[float, Array]:
        """The energy, and its (nodes, 3) derivative by the nodal values of n."""

    def hessian(self, n: Array) -> Callable[[Array], Array]:
        """The map from a (nodes, 3) variation v to E″(n) v. By default, central differences."""

        def action(v: Array) -> Array:
            step = 1e-5 / (np.abs(v).max() or 1.0)
            return (self.evaluate(n + step * v)[1] - self.evaluate(n - step * v)[1]) / (2 * step)

        return action

    def _framed_hessian(self, n: Array, frames: Array) -> Callable[[Array], Array]:
        """`hessian` for (d, nodes) coordinates in the (d, 3, nodes) frames."""
        action = self.hessian(n)
        return lambda x: to_coordinates(frames, action(to_field(frames, x)))

    def _holding(self) -> Array | None:
        """(nodes, 3, 3) positive semi-definite blocks, to stand in for `preconditioner_matrix`:
        the lumped Hessian, less its lowest eigenvalue. A multiple of I does not turn a unit n."""
        return None

    def implicit_matrix(self) -> csr_array | None:
        """The (3 nodes, 3 nodes) Hessian of a convex quadratic part for the flow to step
        implicitly."""
        return None

    def preconditioner_matrix(self) -> csr_array | None:
        """A positive semi-definite (nodes, nodes) matrix, as stiff as the term is for one
        component."""
        return None

    def cell_data(self, n: Array) -> dict[str, Array]:
        """Named (cells,) energy densities, for output."""
        return {}

    def point_data(self, n: Array) -> dict[str, Array]:
        """Named (nodes,) arrays for output."""
        return {}

    def _outputs(self, n: Array) -> dict[str, Any]:
        """Further fields of the `Result`, by name."""
        return {}


class BuiltInTerm(Term):
    """A dataclass whose arguments are values: copied when given, and read-only in a `Problem`."""

    def __post_init__(self) -> None:
        self._copy_arguments(frozen=False)

    def _seal(self) -> None:
        self._copy_arguments(frozen=True)
        super()._seal()

    def _copy_arguments(self, frozen: bool) -> None:
        for name in vars(self).keys() & getattr(self, "__dataclass_fields__", ()):
            vars(self)[name] = own_copy(vars(self)[name], frozen)

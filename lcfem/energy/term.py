"""What the solvers ask of a term of the energy."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from .._support.arguments import Array
from ..mesh import Mesh


class Term(ABC):
    """One term of the energy. A subclass needs only `evaluate`.

    A `Problem` works on its own shallow copy of each term, so one term can serve many meshes.
    Directors have shape (nodes, 3), and need not have unit length.
    """

    mesh: Mesh
    #: The elastic constant that the term brings. The sum over all terms sets the energy scale.
    stiffness: float = 0.0
    #: The area on which the term holds the director. It sets the length scale.
    anchored_area: float = 0.0

    def prepare(self) -> None:  # noqa: B027
        """Precompute from `self.mesh`. Called once, by `Problem`."""

    def check(self, fixed: Array) -> None:  # noqa: B027
        """Warn or raise if the term is ill-posed with this (nodes,) mask of fixed nodes."""

    def reset(self) -> None:  # noqa: B027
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

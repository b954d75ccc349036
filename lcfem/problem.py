"""A mesh, the terms of the energy, and Dirichlet data."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from .arguments import Array, format_point
from .assembly.unknowns import Unknowns
from .energy.frank import distortions
from .energy.term import Term
from .errors import InputError, SolverError
from .fields import Field, nodal_directors, nodal_vectors
from .linalg.multigrid import Multigrid
from .mesh.core import Mesh, checked_mesh
from .mesh.geometry import areas
from .mesh.parts import Where, node_normals, select_nodes, select_triangles
from .mesh.topology import find_rows


@dataclass(frozen=True, eq=False)
class Dirichlet:
    """Hold the director at `field` on `where`. "normal" points into the liquid crystal."""

    where: Where
    field: Field | str

    def _values(self, mesh: Mesh) -> tuple[Array, Array]:
        """The selected nodes and their (N, 3) unit directors."""
        nodes = select_nodes(mesh, self.where)
        if not isinstance(self.field, str):
            return nodes, nodal_directors("The Dirichlet field", self.field, mesh.points, nodes)
        if self.field != "normal":
            raise InputError(
                f'The Dirichlet field must be a field or "normal", not {self.field!r}.'
            )
        triangles = select_triangles(mesh, self.where)
        if (find_rows(triangles, mesh.surface) < 0).any():
            raise InputError(
                '"normal" has no inward side on an interior or periodic surface. Give a field.'
            )
        # A selected node that lies on no whole selected triangle takes the normal around it.
        loose = np.isin(mesh.surface, np.setdiff1d(nodes, triangles)).any(axis=1)
        normals = node_normals(mesh, triangles)
        missing = ~normals.any(axis=1)
        normals[missing] = node_normals(mesh, mesh.surface[loose])[missing]
        return nodes, nodal_directors("The normal", -normals, mesh.points, nodes)


class Problem:
    """Minimise the sum of `terms` over unit directors that meet the `dirichlet` conditions.

    Where two conditions share a node, the later one holds. `fixed` is the (nodes,) mask of the
    nodes that they hold.
    """

    def __init__(
        self, mesh: Mesh, terms: Iterable[Term], dirichlet: Iterable[Dirichlet] = ()
    ) -> None:
        self.mesh = checked_mesh(mesh)
        self.terms: list[Term] = [copy.copy(term) for term in _listed("terms", terms, Term)]
        self.dirichlet: list[Dirichlet] = _listed("dirichlet", dirichlet, Dirichlet)
        self._boundary_values = self._apply_conditions()
        self.fixed = np.asarray(self._boundary_values.any(axis=1))
        self.unknowns = Unknowns(mesh, self.fixed)
        for term in self.terms:
            term.mesh = mesh
            term.prepare()
            term.check(self.fixed)
        if not self.terms:
            raise InputError("terms is empty. Give at least lcfem.Frank(k1, k2, k3).")

    def _apply_conditions(self) -> Array:
        mesh = self.mesh
        values = np.zeros(mesh.points.shape)
        for condition in self.dirichlet:
            nodes, directors = condition._values(mesh)
            values[mesh.owner[nodes]] = directors
            mismatch = np.abs(values[mesh.owner[nodes]] - directors).max(axis=1)
            if mismatch.max() > 1e-6:
                raise InputError(
                    "The Dirichlet field differs between periodic copies of the node at "
                    f"{format_point(mesh.points[nodes[mismatch.argmax()]])}. Make it periodic."
                )
        return values[mesh.owner]

    def energy(self, n: Field) -> float:
        """The total energy. An array is taken as it is; any other field is normalised."""
        return self.evaluate(self.nodal(n))[0]

    def gradient(self, n: Field) -> Array:
        """The (nodes, 3) derivative of `energy` by the nodal values, fixed nodes included."""
        return self.evaluate(self.nodal(n))[1]

    def splay_twist_bend(self, n: Field) -> tuple[float, float, float]:
        """∫(div n)², ∫(n·curl n)² and ∫|n×curl n|², without constants."""
        splay, twist, bend, _ = distortions(self.mesh, self.nodal(n)) @ self.mesh.volumes
        return float(splay), float(twist), float(bend)

    # The rest serves the solvers.

    def nodal(self, n: Field) -> Array:
        as_given = not callable(n) and np.ndim(n) == 2
        return (nodal_vectors if as_given else nodal_directors)("The director", n, self.mesh.points)

    def admissible(self, field: Field) -> Array:
        """The unit, periodic (nodes, 3) director that follows `field` wherever it is free."""
        n = nodal_directors("The initial director", field, self.mesh.points)
        return self.with_unknowns(self.unknowns.pick(n))

    def with_unknowns(self, values: Array) -> Array:
        """The (nodes, 3) director with these (unknowns, 3) values and the Dirichlet data."""
        n = self.unknowns.expand(values)
        n += self._boundary_values
        return n

    def evaluate(self, n: Array) -> tuple[float, Array]:
        energy, gradient = 0.0, np.zeros(n.shape)
        for term in self.terms:
            term_energy, term_gradient = term.evaluate(n)
            if np.shape(term_gradient) != n.shape:
                raise InputError(
                    f"{type(term).__name__}.evaluate gave a gradient of shape "
                    f"{np.shape(term_gradient)}. It must have the director's shape, {n.shape}."
                )
            if not np.isfinite(term_energy + term_gradient.sum()):
                raise SolverError(
                    f"{type(term).__name__} gave a NaN or infinite energy or gradient. Check its "
                    "formula and its constants; in a flow, lower tau."
                )
            energy += float(term_energy)
            gradient += term_gradient
        return energy, gradient

    def hessian(self, n: Array) -> Callable[[Array], Array]:
        actions = [term.hessian(n) for term in self.terms]
        return lambda v: sum((action(v) for action in actions), np.zeros(v.shape))

    def point_data(self, n: Array) -> dict[str, Array]:
        return {key: data for term in self.terms for key, data in term.point_data(n).items()}

    def cell_data(self, n: Array) -> dict[str, Array]:
        """The terms' energy densities. Those of one name add up."""
        total: dict[str, Array] = {}
        for term in self.terms:
            for key, data in term.cell_data(n).items():
                total[key] = total.get(key, 0) + data
        return total

    def reset(self) -> None:
        for term in self.terms:
            term.reset()

    @cached_property
    def stiffness(self) -> float:
        """A typical elastic constant k."""
        total = sum(term.stiffness for term in self.terms)
        if not total > 0:
            raise InputError("The problem has no elastic term. Add lcfem.Frank(k1, k2, k3).")
        return total

    @cached_property
    def length(self) -> float:
        """ℓ = 2 volume / anchored area, which is the thickness of a cell; at most the diameter."""
        mesh = self.mesh
        held = mesh.surface[self.fixed[mesh.surface].all(axis=1)]
        area = areas(mesh.points, held).sum() + sum(term.anchored_area for term in self.terms)
        diameter = np.linalg.norm(np.ptp(mesh.points, axis=0))
        return float(min(diameter, 2 * mesh.volumes.sum() / area) if area else diameter)

    @cached_property
    def energy_scale(self) -> float:
        """k volume / ℓ²: about the energy of turning the director by a radian across the cell."""
        return self.stiffness * float(self.mesh.volumes.sum()) / self.length**2

    def rounding(self, energy: float) -> float:
        """A bound on the rounding error of an energy: smaller changes mean nothing."""
        return 1e-15 * (self._summands + 10 * abs(energy))

    @cached_property
    def _summands(self) -> float:
        """The size of the numbers that cancel in the energy of a uniform director."""
        parts = [term.preconditioner_matrix() for term in self.terms]
        return float(sum(part.diagonal().sum() for part in parts if part is not None))

    @cached_property
    def weights(self) -> Array:
        """(unknowns,) weights of the lumped L² product."""
        return self.unknowns.reduce(self.mesh.node_volumes)

    @cached_property
    def floating_mass(self) -> csr_array:
        """M / ℓ² on pieces with no fixed node, where ∫|∇v|² alone would not be a norm."""
        return diags_array(self.unknowns.floating() * self.weights / self.length**2).tocsr()

    @cached_property
    def preconditioner(self) -> Multigrid:
        """An approximate inverse of the Hessian, the same for each component."""
        matrix = self.stiffness * self.floating_mass
        for term in self.terms:
            if (part := term.preconditioner_matrix()) is not None:
                matrix = matrix + self.unknowns.restrict(part)
        return Multigrid(matrix)


def checked_problem(problem: Any) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(f"Expected an lcfem.Problem first, not {type(problem).__name__}.")
    return problem


def _listed(name: str, items: Any, kind: type) -> list[Any]:
    listed = list(items) if isinstance(items, Iterable) else [items]
    for item in listed:
        if not isinstance(item, kind):
            raise InputError(f"{name} must list lcfem.{kind.__name__} objects, not {item!r:.60}.")
    return listed

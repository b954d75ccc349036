"""Dirichlet data: the director that is held on a part of the boundary."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from ._support.arguments import Array, director_of
from ._support.errors import InputError
from ._support.values import own_copy
from .fields import Field, nodal_directors
from .mesh import Mesh
from .mesh.normals import inward_normals
from .mesh.parts import Where, select_nodes


@dataclass(frozen=True, eq=False)
class Dirichlet:
    """Holds the director fixed on a part of the mesh: infinitely strong anchoring.

    On a periodic mesh, a field that differs between the copies of a node is refused. If two
    conditions give different directors to joined faces, the later one holds on both, with a
    warning.

    Args:
        where: a part's name or tag, a list of those, a predicate on (N, 3) points, or a mask of
            the nodes.
        field: the director there, which is normalised: a 3-vector, a (nodes, 3) array, or a
            function of (N, 3) points. "normal" is the normal that points into the liquid crystal.

    Example:
        >>> import lcfem
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=0.5)
        >>> rubbed = lcfem.Dirichlet(["bottom", "top"], (1, 0, 0))
        >>> int(lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)], [rubbed]).fixed.sum())
        18
    """

    where: Where
    field: Field | str

    def __post_init__(self) -> None:
        # The class is frozen, so its own attributes are set through their dict.
        vars(self)["where"] = own_copy(self.where, frozen=True)
        vars(self)["field"] = own_copy(director_of(self.field), frozen=True)

    def __reduce__(self) -> tuple[type, tuple[Where, Field | str]]:
        return type(self), (self.where, self.field)


class Held(NamedTuple):
    """A condition on a mesh: the (N,) nodes that it selects, and their (N, 3) unit directors."""

    condition: Dirichlet
    nodes: Array
    directors: Array


def held_by(condition: Dirichlet, mesh: Mesh) -> Held:
    """Select the condition's nodes, and read its field there."""
    nodes = select_nodes(mesh, condition.where)
    if not isinstance(condition.field, str):
        directors = nodal_directors("The Dirichlet field", condition.field, mesh.places, nodes)
    elif condition.field == "normal":
        normals = inward_normals(mesh, condition.where)
        directors = nodal_directors("The normal", normals, mesh.places, nodes)
    else:
        raise InputError(
            f'The Dirichlet field must be a field or "normal", not {condition.field!r}.'
        )
    return Held(condition, nodes, directors)

"""Gradient recovery: the piecewise quadratic field that a P1 field suggests.

The means of the gradient at the nodes are much nearer to the truth than its values on the cells
(Zienkiewicz and Zhu). The change of that mean along an edge gives the height of a quadratic bubble
on the edge. The error estimate compares the P1 field with the one that has these bubbles added.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._support.arguments import Array
from ..mesh import Mesh
from ..mesh.topology import EDGES, find_rows
from .blocks import CellBlock, corner_gradients
from .collect import per_node
from .edges import HEADS, TAILS
from .quadrature import POINTS, at_points, jacobian

# The bubble of the edge from a to b is 4φₐφ_b. These are its values, as [quadrature point, edge].
BUBBLES = 4 * POINTS[:, TAILS] * POINTS[:, HEADS]
# Its derivatives with respect to the four hat functions φ, as [quadrature point, φ, edge].
BUBBLE_DERIVATIVES = 4 * (
    np.eye(4)[:, TAILS] * POINTS[:, None, HEADS] + np.eye(4)[:, HEADS] * POINTS[:, None, TAILS]
)


class Recovered:
    """A P1 field u, with a bubble added on each edge.

    With G the recovered gradient, the bubble between the nodes a and b has the height
    (Gₐ − G_b)(x_b − xₐ) / 8. That is exact if u interpolates a quadratic and G is its gradient.

    Args:
        mesh: the mesh.
        values: the (nodes, k) values of u.
        inside: a (cells,) mask of those that count in the means; by default all do.
        project: takes the (k, B) values at the middle of an edge back to those that the field can
            have, such as unit vectors.
        level: a (nodes,) mask, such as an electrode's. An edge between two of them has no bubble.

    Attributes:
        nodal_gradients: G, as (3k, nodes).
    """

    def __init__(
        self,
        mesh: Mesh,
        values: Array,
        inside: Array | None = None,
        project: Callable[[Array], Array] | None = None,
        level: Array | None = None,
    ) -> None:
        self._points = mesh.points
        self._values = np.ascontiguousarray(values)
        self._project = project
        self._level = level
        volumes = mesh.volumes if inside is None else np.where(inside, mesh.volumes, 0.0)
        self.nodal_gradients = _mean_gradients(mesh, self._values, volumes)

    def on(self, block: CellBlock) -> tuple[Array, Array, Array]:
        """The quadratic field at the four quadrature points of each of a block's B cells.

        Returns:
            Its (k, 4, B) values, its (3k, 4, B) gradient, and the bubbles' part of that gradient.
        """
        corners = block.gather(self._values)
        heights = self._bubble_heights(block, corners)
        components, _, cell_count = heights.shape

        # ∇b = Σₐ (∂b/∂φₐ) ∇φₐ, for the sum b of the bubbles.
        by_hats = BUBBLE_DERIVATIVES.reshape(16, 6) @ heights
        by_hats = by_hats.reshape(components, 4, 4, cell_count)
        bubble_gradient = np.einsum("iqac,jac->ijqc", by_hats, block.gradients)
        bubble_gradient = bubble_gradient.reshape(-1, 4, cell_count)

        values = at_points(corners) + BUBBLES @ heights
        gradient = jacobian(corners, block.gradients)[:, None] + bubble_gradient
        return values, gradient, bubble_gradient

    def _bubble_heights(self, block: CellBlock, corners: Array) -> Array:
        """The (k, 6, B) heights at the middles of the edges, given u at the (k, 4, B) corners."""
        places = block.gather(self._points)
        components, _, cell_count = corners.shape
        gradients = block.take(self.nodal_gradients).reshape(components, 3, 4, cell_count)

        heights = np.empty((components, 6, cell_count))
        for edge, (a, b) in enumerate(zip(TAILS, HEADS)):
            # height = (Gₐ − G_b)(x_b − xₐ) / 8
            height = heights[:, edge]
            eighth_of_edge = (places[:, b] - places[:, a]) / 8
            change = gradients[:, :, a] - gradients[:, :, b]
            np.einsum("ijc,jc->ic", change, eighth_of_edge, out=height)
            if self._project is not None:
                # height = project(middle + height) − middle
                middle = (corners[:, a] + corners[:, b]) / 2
                np.subtract(self._project(middle + height), middle, out=height)

        if self._level is not None:
            is_level = self._level[block.corners]
            heights[:, is_level[TAILS] & is_level[HEADS]] = 0.0
        return heights


def gradient_sums(mesh: Mesh, volumes: Array, values: Array) -> Array:
    """Σ |T| ∇u over the cells T round each node, as (nodes, 3k).

    `volumes` holds the (cells,) |T|, and `values` the (nodes, k) values of u.
    """

    def at_corners(block: CellBlock) -> Array:
        weighted = volumes[block.cells] * jacobian(block.gather(values), block.gradients)
        return weighted[:, None].repeat(4, axis=1)  # each corner gets the same

    return per_node(mesh, at_corners, 3 * values.shape[1])


def volume_sums(mesh: Mesh, volumes: Array) -> Array:
    """Σ |T| over the cells T round each node and its periodic copies, as (nodes,).

    It is 1 where those cells have no volume, so that one may divide by it.
    """

    def at_corners(block: CellBlock) -> Array:
        return np.tile(volumes[block.cells], (1, 4, 1))

    by_node = per_node(mesh, at_corners, 1).ravel()
    sums = np.bincount(mesh.owner, by_node)[mesh.owner]
    return np.where(sums > 0, sums, 1)


def _mean_gradients(mesh: Mesh, values: Array, volumes: Array) -> Array:
    """G = Σ |T| ∇u / Σ |T| over the cells T round each node and its periodic copies.

    `values` is (nodes, k), `volumes` is (cells,), and G is (3k, nodes).
    """
    by_node = gradient_sums(mesh, volumes, values)
    by_owner = np.array([np.bincount(mesh.owner, column) for column in by_node.T])
    return by_owner[:, mesh.owner] / volume_sums(mesh, volumes)


def bubble_roughness(mesh: Mesh, edges: Array, heights: Array) -> Array:
    """∫|∇b|² on each cell, as (cells,).

    b is the quadratic field that vanishes at the nodes, has the (E,) `heights` at the middles of
    the (E, 2) `edges`, and vanishes at the middles of all other edges.
    """
    roughness = np.zeros(len(mesh.cells))
    if not len(edges):
        return roughness
    is_end = np.zeros(len(mesh.points), dtype=bool)
    is_end[edges] = True
    touching = np.flatnonzero(is_end[mesh.cells].sum(axis=1) >= 2)
    cells = mesh.cells[touching]

    rows = find_rows(cells[:, EDGES].reshape(-1, 2), edges).reshape(-1, 6)
    cell_heights = np.where(rows >= 0, heights[rows], 0.0)
    by_hats = BUBBLE_DERIVATIVES @ cell_heights.T  # [quadrature point, φ, cell]
    gradient = np.einsum("qac,jac->jqc", by_hats, corner_gradients(mesh.points[cells].T))
    roughness[touching] = mesh.volumes[touching] * (gradient**2).sum(axis=0).mean(axis=0)
    return roughness


def transported(mesh: Mesh, values: Array, shift: Array) -> Array:
    """u + G·shift: a field's (nodes, …) values at the nodes, after a small (nodes, 3) shift."""
    node_count = len(values)
    recovered = Recovered(mesh, values.reshape(node_count, -1))
    gradients = recovered.nodal_gradients.reshape(-1, 3, node_count)
    change = np.einsum("kjz,zj->zk", gradients, shift)
    return values + change.reshape(values.shape)

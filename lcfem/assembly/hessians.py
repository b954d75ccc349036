"""Second derivatives of an integral over the cells, assembled in a frame at each node.

A frame is d directions at a node, such as the two that are tangent to the sphere at n. The frames
of all nodes have the shape (d, 3, nodes), and a variation has (d, nodes) coordinates in them. The
Hessian then has a d×d block for each edge and each node. The paper's flow needs none of this.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from .._support.arguments import Array
from .._support.frames import to_coordinates, to_field
from .._support.threads import both
from ..mesh import Mesh
from .blocks import CellBlock, for_each, once_per_mesh
from .edges import EdgePattern, binned_sums, edge_pattern

Product = Callable[[Array], Array]

LARGE = 300_000  # entries; fewer are not worth a second thread
STEP = 1e-5  # of a central difference: about the cube root of the rounding error
COST_BY_DIFFERENCES = 24  # evaluations: two for each of three directions at four corners


@once_per_mesh
def _edges_and_corners(mesh: Mesh) -> tuple[list[Array], Array]:
    """`EdgePattern.in_block` and `in_mesh`, with the nodes numbered after the edges."""
    pattern = edge_pattern(mesh)
    in_block = []
    in_mesh = []
    start = 0
    for block, edges in zip(pattern.blocks, pattern.in_block):
        count = edges.max() + 1
        in_block.append(np.concatenate([edges, count + block.local], dtype=np.int32))
        in_mesh.append(pattern.in_mesh[start : start + count])
        in_mesh.append(len(pattern.tails) + block.nodes)
        start += count
    return in_block, np.concatenate(in_mesh)


def sum_over_edges_and_corners(
    mesh: Mesh, entries: Callable[[CellBlock], Array]
) -> tuple[Array, Array]:
    """Add up (k, 10, B) values, on each cell's six edges and four corners, into (k, edges) and
    (k, nodes)."""
    pattern = edge_pattern(mesh)
    in_block, in_mesh = _edges_and_corners(mesh)

    def sums_in(number: int) -> Array:
        return binned_sums(in_block[number], entries(pattern.blocks[number]), axes=2)

    block_sums = np.concatenate(for_each(sums_in, range(len(pattern.blocks))), axis=-1)
    sums = binned_sums(in_mesh, block_sums, axes=1)
    edge_count = len(pattern.tails)
    on_nodes = np.zeros((len(sums), pattern.size))  # the last nodes may be in no cell
    on_nodes[:, : sums.shape[1] - edge_count] = sums[:, edge_count:]
    return sums[:, :edge_count], on_nodes


def block_product(pattern: EdgePattern, edge_blocks: Array, node_blocks: Array) -> Product:
    """The product with (d, nodes) coordinates of the symmetric matrix that has these
    (d, d, edges) blocks above its diagonal, and these (d, d, nodes) blocks on it."""
    d = len(node_blocks)
    matrices = {}
    for i, j in np.ndindex(d, d):
        layout = pattern.arrange(edge_blocks[i, j], node_blocks[i, j], edge_blocks[j, i])
        matrices[i, j] = csr_array(layout)
    is_large = d * d * matrices[0, 0].nnz > LARGE

    def rows_of_product(rows: range, x: Array) -> list[Array]:
        images = []
        for i in rows:
            image = matrices[i, 0] @ x[0]
            for j in range(1, d):
                image += matrices[i, j] @ x[j]
            images.append(image)
        return images

    def product(x: Array) -> Array:
        later, first = both(
            partial(rows_of_product, range(1, d), x),
            partial(rows_of_product, range(1), x),
            is_large,
        )
        return np.array(first + later)

    return product


def by_differences(
    mesh: Mesh, derivative: Callable[[CellBlock, Array], Array], n: Array, frames: Array
) -> Product:
    """The Hessian at n, by central differences of each cell's first derivative.

    `derivative` maps the directors at a block's (3, 4, B) corners to the derivative of its energies
    with respect to them. Each cell has its own copy of its corners, so one corner of all the cells
    can be moved at once.
    """
    d = len(frames)
    rows = np.array(n.T, dtype=float, order="C")
    corner_count = mesh.cells.shape[1]
    tails, _ = np.triu_indices(corner_count, 1)  # of each cell's edges

    def entries(block: CellBlock) -> Array:
        corners = block.take(rows)
        t = block.take(frames)  # (d, 3, 4, B)
        lengths = np.linalg.norm(t, axis=1)
        steps = STEP / np.where(lengths > 0, lengths, 1)  # a fixed node has no frame
        found = np.empty((d, d, len(tails) + corner_count, len(block.cells)))
        for i, a in np.ndindex(d, corner_count):
            move = np.zeros(corners.shape)
            move[:, a] = steps[i, a] * t[i, :, a]
            # The matrix is symmetric, so only corner a itself and those after it are needed.
            ahead = derivative(block, corners + move)[:, a:]
            behind = derivative(block, corners - move)[:, a:]
            row = np.einsum("dkac,kac->dac", t[:, :, a:], ahead - behind) / (2 * steps[i, a])
            corner_and_its_edges = [len(tails) + a, *np.flatnonzero(a == tails)]
            found[i][:, corner_and_its_edges] = row
        return found.reshape(d * d, -1, len(block.cells))

    on_edges, on_nodes = sum_over_edges_and_corners(mesh, entries)
    node_blocks = on_nodes.reshape(d, d, -1)
    symmetric = (node_blocks + node_blocks.swapaxes(0, 1)) / 2
    return block_product(edge_pattern(mesh), on_edges.reshape(d, d, -1), symmetric)


def sum_of(products: list[Product]) -> Product:
    """The sum of one or more linear operators."""

    def product(x: Array) -> Array:
        image = products[0](x)
        for other in products[1:]:
            image = image + other(x)
        return image

    return product


def in_frames(product: Product, frames: Array) -> Product:
    """The product with (d, nodes) coordinates, from one with (nodes, 3) variations."""
    return lambda x: to_coordinates(frames, product(to_field(frames, x)))


def without_frames(framed_hessian: Callable[[Array, Array], Product], n: Array) -> Product:
    """The product with (nodes, 3) variations, from `framed_hessian(n, frames)`."""
    cartesian = np.broadcast_to(np.eye(3)[..., None], (3, 3, len(n)))
    product = framed_hessian(n, cartesian)
    return lambda v: product(v.T).T.copy()

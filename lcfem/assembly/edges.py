"""Assembly by edges: how the cells' entries are added up, and laid out as a sparse matrix."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.sparse import coo_array, csr_array

from .._support.arguments import Array
from ..mesh import Mesh
from ..mesh.topology import EDGES, distinct_with_inverse
from .blocks import CellBlock, cell_blocks, for_each, once_per_mesh

# The corners at which a cell's six edges begin and end.
TAILS, HEADS = EDGES.T


class EdgePattern:
    """The edges of a mesh, and where their entries sit in a CSR matrix.

    Edges are numbered twice: within each block, and then over the whole mesh. That keeps the one
    large sort six times smaller.

    Attributes:
        tails, heads: the (edges,) nodes at the two ends of each edge. The tail is the lower.
        in_block: for each block, the (6B,) number there of each edge of each cell.
        in_mesh: the number in the mesh of each block's edges, one block after another.
    """

    def __init__(self, mesh: Mesh) -> None:
        size = len(mesh.points)
        self.size = size
        self.blocks = cell_blocks(mesh)

        def edges_of(block: CellBlock) -> tuple[Array, Array]:
            keys = [tail * size + head for tail, head in combinations(block.corners, 2)]
            distinct, numbers = distinct_with_inverse(np.concatenate(keys))
            return distinct, numbers.astype(np.int32)

        keys, self.in_block = zip(*for_each(edges_of, self.blocks))
        distinct, self.in_mesh = distinct_with_inverse(np.concatenate(keys))
        self.tails = (distinct // size).astype(np.int32)
        self.heads = (distinct % size).astype(np.int32)

        # Number the entries below, on and above the diagonal, and see where CSR puts each.
        diagonal = np.arange(size, dtype=np.int32)
        rows = np.concatenate([self.heads, diagonal, self.tails])
        columns = np.concatenate([self.tails, diagonal, self.heads])
        self._layout = coo_array((np.arange(len(rows), dtype=np.int32), (rows, columns))).tocsr()

    def sum_over_cells(self, entries: Callable[[CellBlock], Array]) -> Array:
        """Add up (…, 6, B) values, one for each edge of each cell, into (…, edges)."""

        def sums_in(number: int) -> Array:
            return binned_sums(self.in_block[number], entries(self.blocks[number]), axes=2)

        block_sums = np.concatenate(for_each(sums_in, range(len(self.blocks))), axis=-1)
        return binned_sums(self.in_mesh, block_sums, axes=1)

    def row_sums(self, upper: Array, lower: Array) -> Array:
        """The (nodes,) sums of the rows, from the (edges,) entries above and below the diagonal."""
        return np.bincount(self.tails, upper, self.size) + np.bincount(self.heads, lower, self.size)

    def arrange(self, upper: Array, diagonal: Array, lower: Array) -> tuple[Array, Array, Array]:
        """The (data, indices, indptr) of the matrix with these entries or blocks."""
        data = np.concatenate([lower, diagonal, upper]).take(self._layout.data, axis=0)
        return data, self._layout.indices.copy(), self._layout.indptr.copy()


edge_pattern = once_per_mesh(EdgePattern)


def binned_sums(bins: Array, values: Array, axes: int) -> Array:
    """np.bincount over the last `axes` axes of the values, for each index of the others."""
    bins = bins.astype(np.intp, copy=False)
    sums = [np.bincount(bins, row) for row in values.reshape(-1, len(bins))]
    return np.reshape(sums, (*values.shape[:-axes], -1))


def edge_products(a: Array, b: Array) -> Array:
    """Σₖ a[k, tail] b[k, head] for the six edges: (6, B) from two (K, 4, B) arrays."""
    edges = list(combinations(range(b.shape[1]), 2))
    products = np.empty((len(edges), a.shape[-1]))
    for edge, (tail, head) in enumerate(edges):
        np.einsum("kc,kc->c", a[:, tail], b[:, head], out=products[edge])
    return products


def diffusion_matrix(mesh: Mesh, entries: Callable[[CellBlock], Array]) -> csr_array:
    """The symmetric matrix with zero row sums whose cells give these (6, B) edge entries."""
    pattern = edge_pattern(mesh)
    on_edges = pattern.sum_over_cells(entries)
    diagonal = -pattern.row_sums(on_edges, on_edges)
    return csr_array(pattern.arrange(on_edges, diagonal, on_edges), (pattern.size, pattern.size))

"""P1 basis gradients, held in blocks of cells small enough to be worked on in cache."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csc_array, csr_array

from ..arguments import Array
from ..mesh import Mesh
from ..mesh.geometry import cross
from ..mesh.topology import morton_order

BLOCK_SIZE = 4096

T = TypeVar("T")


def once_per_mesh(build: Callable[[Mesh], T]) -> Callable[[Mesh], T]:
    """Keep `build(mesh)` for as long as the mesh lives."""
    built: WeakKeyDictionary[Mesh, T] = WeakKeyDictionary()

    @wraps(build)
    def cached(mesh: Mesh) -> T:
        if mesh not in built:
            built[mesh] = build(mesh)
        return built[mesh]

    return cached


def basis_gradients(corners: Array) -> Array:
    """∇φₐ as (3, 4, cells), from corner coordinates laid out as (3, 4, cells).

    With edges eₐ = xₐ − x₀, ∇φ₁ = e₂×e₃ / (e₁·e₂×e₃), and cyclically; the four sum to zero.
    """
    e1, e2, e3 = (corners[:, a] - corners[:, 0] for a in (1, 2, 3))
    gradients = np.empty(corners.shape)
    gradients[:, 1], gradients[:, 2], gradients[:, 3] = cross(e2, e3), cross(e3, e1), cross(e1, e2)
    gradients[:, 1:] /= np.einsum("ic,ic->c", e1, gradients[:, 1])
    gradients[:, 0] = -gradients[:, 1:].sum(axis=1)
    return gradients


@dataclass(eq=False)
class CellBlock:
    """B neighbouring cells. The cell axis is last, so that NumPy's inner loops are long."""

    cells: Array  # (B,) indices into mesh.cells
    nodes: Array  # (L,) the nodes that they touch, ascending
    corners: Array  # (4, B) indices into `nodes`, ascending in each cell
    gradients: Array  # (3, 4, B)
    volumes: Array  # (B,)

    def gather(self, values: Array) -> Array:
        """Nodal values (nodes, 3) or (nodes,) at the corners: (3, 4, B) or (4, B)."""
        return values.take(self.nodes, axis=0).T.take(self.corners, axis=-1)

    def scatter(self, loads: Array, total: Array) -> None:
        """Add (3, 4, B) corner values into the (nodes, 3) array `total`."""
        sums = total.take(self.nodes, axis=0)
        for component in range(3):
            sums[:, component] += self._summation @ loads[component].ravel()
        total[self.nodes] = sums

    @cached_property
    def _summation(self) -> csr_array:
        size = self.corners.size
        rows, starts = self.corners.ravel().astype(np.int32), np.arange(size + 1, dtype=np.int32)
        return csc_array((np.ones(size), rows, starts)).tocsr()


@once_per_mesh
def cell_blocks(mesh: Mesh) -> list[CellBlock]:
    """The cells in compact clusters, however the mesh numbers them."""
    rank = np.empty(len(mesh.points), dtype=np.int64)
    rank[morton_order(mesh.points)] = np.arange(len(rank))
    order = np.argsort(rank[mesh.cells[:, 0]] * len(mesh.cells) + np.arange(len(mesh.cells)))
    coordinates = np.ascontiguousarray(mesh.points.T)
    local = np.empty(len(mesh.points), dtype=np.intp)
    blocks = []
    for cells in np.array_split(order, -(-len(order) // BLOCK_SIZE)):
        corners = np.ascontiguousarray(np.sort(mesh.cells.take(cells, axis=0), axis=1).T)
        listed = np.sort(corners.astype(np.int32), axis=None)
        nodes = listed[np.diff(listed, prepend=-1) > 0].astype(np.intp)
        local[nodes] = np.arange(len(nodes))
        gradients = basis_gradients(coordinates.take(corners, axis=1))
        blocks.append(CellBlock(cells, nodes, local[corners], gradients, mesh.volumes[cells]))
    return blocks


def per_cell(mesh: Mesh, compute: Callable[[CellBlock], Array]) -> Array:
    """Collect (…, B) values from each block into (…, cells), in the order of `mesh.cells`."""
    blocks = cell_blocks(mesh)
    first = compute(blocks[0])
    values = np.empty((*first.shape[:-1], len(mesh.cells)))
    for block in blocks:
        values[..., block.cells] = first if block is blocks[0] else compute(block)
    return values

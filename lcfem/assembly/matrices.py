"""The sparse P1 matrices: stiffness, mass, divergence and the lumped constraint.

An entry off the diagonal belongs to an edge of the mesh. So each matrix is assembled by adding up
one value for each of the six edges of each cell. The diagonal then follows from the rest of the
row, because the basis functions sum to one. `edges` does that bookkeeping.

A matrix on vector fields acts on `n.ravel()`, for n of shape (nodes, 3).
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import bsr_array, csr_array

from .._support.arguments import Array, HasDirector, director_of, real_array
from .._support.vectors import scale
from ..mesh import Mesh
from .blocks import CellBlock, once_per_mesh
from .edges import HEADS, TAILS, diffusion_matrix, edge_pattern, edge_products


def stiffness_matrix(mesh: Mesh) -> csr_array:
    """The stiffness matrix K[a, b] = ∫ ∇φₐ·∇φ_b.

    Args:
        mesh: any mesh. Neither boundary conditions nor periodicity are applied.

    Returns:
        A new CSR array of shape (nodes, nodes).
    """
    return shared_stiffness(mesh).copy()


@once_per_mesh
def shared_stiffness(mesh: Mesh) -> csr_array:
    """The mesh's own K, which must never be changed or handed to a user."""
    matrix = weighted_stiffness(mesh, np.ones(len(mesh.cells)))
    matrix.eliminate_zeros()  # half the edges of a box mesh carry none
    return matrix


def weighted_stiffness(mesh: Mesh, weights: Array | float) -> csr_array:
    """∫ weight ∇φₐ·∇φ_b, for one weight or for (cells,) of them."""
    if not isinstance(weights, np.ndarray):
        return weights * shared_stiffness(mesh)
    sizes = weights * mesh.volumes

    def entries(block: CellBlock) -> Array:
        return sizes[block.cells] * edge_products(block.gradients, block.gradients)

    return diffusion_matrix(mesh, entries)


def mass_matrix(mesh: Mesh) -> csr_array:
    """The mass matrix M[a, b] = ∫ φₐφ_b. Its lumped form is `mesh.node_volumes`.

    Args:
        mesh: any mesh. Neither boundary conditions nor periodicity are applied.

    Returns:
        A new CSR array of shape (nodes, nodes).
    """
    return shared_mass(mesh).copy()


@once_per_mesh
def shared_mass(mesh: Mesh) -> csr_array:
    """The mesh's own M, which must never be changed or handed to a user."""
    return weighted_mass(mesh, mesh.volumes)


def weighted_mass(mesh: Mesh, sizes: Array) -> csr_array:
    """The mass matrix, as if the cells had these (cells,) volumes.

    A cell gives 1/20 of its volume to each edge, and 1/10 to each corner. A corner has three
    edges, so the diagonal is ⅔ of the rest of its row.
    """
    pattern = edge_pattern(mesh)
    on_edges = pattern.sum_over_cells(lambda block: np.tile(sizes[block.cells] / 20, 6))
    diagonal = 2 / 3 * pattern.row_sums(on_edges, on_edges)
    return csr_array(pattern.arrange(on_edges, diagonal, on_edges))


def divergence_matrix(mesh: Mesh) -> csr_array:
    """The matrix D[3a + i, 3b + j] = ∫ ∂ᵢφₐ ∂ⱼφ_b, for which n·Dn = ∫ (div n)².

    Args:
        mesh: any mesh. Neither boundary conditions nor periodicity are applied.

    Returns:
        A new CSR array of shape (3 nodes, 3 nodes).
    """
    return weighted_divergence(mesh, mesh.volumes)


def weighted_divergence(mesh: Mesh, sizes: Array) -> csr_array:
    """The divergence matrix, as if the cells had these (cells,) volumes."""
    pattern = edge_pattern(mesh)

    def entries(block: CellBlock) -> Array:
        """volume ∇φₐ⊗∇φ_b for each edge from a to b, as (3, 3, 6, B)."""
        weighted = sizes[block.cells] * block.gradients
        return weighted[:, None, TAILS] * block.gradients[:, HEADS]

    upper = pattern.sum_over_cells(entries)
    diagonal = np.empty((pattern.size, 3, 3))
    for i, j in np.ndindex(3, 3):
        diagonal[:, j, i] = -pattern.row_sums(upper[i, j], upper[j, i])
    return bsr_array(pattern.arrange(upper.transpose(2, 0, 1), diagonal, upper.T)).tocsr()


def constraint_matrix(weights: Array, director: Array | HasDirector) -> csr_array:
    """The lumped constraint B[z, 3z + i] = weight(z) nᵢ(z), for which λ·Bv = ∫ I_h[λ n·v].

    Args:
        weights: the (nodes,) weights of the nodal quadrature, such as `mesh.node_volumes`.
        director: the (nodes, 3) values of n, or a `Result`.

    Returns:
        A new CSR array of shape (nodes, 3 nodes).
    """
    n = real_array("director", director_of(director))
    size = n.size
    data = scale(weights, n).ravel()
    columns = np.arange(size, dtype=np.int32)
    row_starts = np.arange(0, size + 1, 3, dtype=np.int32)
    return csr_array((data, columns, row_starts), shape=(len(weights), size))

"""Second derivatives of a typed density that is a field's: it depends on x and n, and not on ∇n.

Its Hessian is then one 3×3 matrix at each point, which costs about two evaluations of the energy.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from ..._support.arguments import Array
from ..._support.vectors import directions
from ...assembly.blocks import CellBlock
from ...assembly.edges import HEADS, TAILS, edge_pattern
from ...assembly.hessians import block_product, sum_over_edges_and_corners
from ...assembly.quadrature import POINTS, at_points
from ...linalg.krylov import Operator
from ...mesh import Mesh
from .density import TypedDensity

STEP = 2e-4  # of a second difference: about the fourth root of the rounding error

# The six entries of a symmetric matrix that are kept, and where each of the nine is among them.
PAIRS = (0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2)
AS_MATRIX = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2]])
# φₐφ_b times the weight at each quadrature point, for a cell's six edges and its four corners.
BASIS_PRODUCTS = np.hstack([POINTS[:, TAILS] * POINTS[:, HEADS], POINTS**2]).T / 4


def _hessians(density: TypedDensity, x: Array, n: Array, gradient: Array | None) -> Array:
    """The (6, N) second derivatives with respect to the (N, 3) directors, in the order of PAIRS."""
    twice_middle = 2 * density(x, n, gradient)
    axes = STEP * np.eye(3)

    def curvature(shift: Array) -> Array:
        ahead = density(x, n + shift, gradient)
        behind = density(x, n - shift, gradient)
        return (ahead - twice_middle + behind) / STEP**2

    hessians = np.empty((6, len(n)))
    for entry, (i, j) in enumerate(PAIRS):
        if i == j:
            hessians[entry] = curvature(axes[i])
        else:  # the curvature along eᵢ + eⱼ is Hᵢᵢ + 2Hᵢⱼ + Hⱼⱼ
            hessians[entry] = (curvature(axes[i] + axes[j]) - hessians[i] - hessians[j]) / 2
    return hessians


def field_hessian(mesh: Mesh, density: TypedDensity, n: Array, frames: Array) -> Operator:
    """The product with the matrix of the blocks ∫ φₐφ_b H, in the (d, 3, nodes) frames."""
    pattern = edge_pattern(mesh)

    def entries(block: CellBlock) -> Array:
        x = at_points(block.gather(mesh.places)).reshape(3, -1).T
        directors = at_points(block.gather(n)).reshape(3, -1).T
        hessians = _hessians(density, x, directors, None).reshape(6, 4, -1)
        return BASIS_PRODUCTS @ (block.volumes * hessians)

    on_edges, on_nodes = sum_over_edges_and_corners(mesh, entries)
    at_tails = frames.take(pattern.tails, axis=2)
    at_heads = frames.take(pattern.heads, axis=2)
    edge_blocks = _between(at_tails, on_edges, at_heads)
    return block_product(pattern, edge_blocks, _between(frames, on_nodes, frames))


def _between(left: Array, entries: Array, right: Array) -> Array:
    """t·Hs as (d, d, N), for the vectors of two (d, 3, N) frames and the (6, N) entries of H."""
    images = np.einsum("ijz,ejz->eiz", entries[AS_MATRIX], right)
    return np.einsum("diz,eiz->dez", left, images)


def field_blocks(mesh: Mesh, density: TypedDensity, n: Array) -> Array:
    """(nodes, 3, 3) blocks for the preconditioner: the lumped H, less its lowest eigenvalue.

    That is all of a quadratic density's hold on n. A linear one, −n·B, has no Hessian, but holds n
    through the sphere's curvature, by n·B. In general that part is n·(Hn − gradient).
    """
    x = mesh.places[mesh.cells].mean(axis=1)
    unit = directions(n[mesh.cells[:, 0]])
    no_gradient = np.zeros((len(x), 3, 3))
    hessians = _hessians(density, x, unit, no_gradient)
    longer = density(x, (1 + STEP) * unit, no_gradient)
    shorter = density(x, (1 - STEP) * unit, no_gradient)
    along_n = _between(unit.T[None], hessians, unit.T[None])[0, 0]
    linear_part = along_n - (longer - shorter) / (2 * STEP)

    # Each corner takes a quarter of its cell.
    shares = (mesh.volumes / 4).repeat(4)
    lumping = csr_array((shares, (mesh.cells.ravel(), np.arange(len(x)).repeat(4))))
    blocks = (lumping @ hessians.T)[:, AS_MATRIX]
    isotropic = lumping @ linear_part.clip(min=0) - np.linalg.eigvalsh(blocks)[:, 0]
    return blocks + isotropic[:, None, None] * np.eye(3)

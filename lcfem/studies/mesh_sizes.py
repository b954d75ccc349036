"""The size h of each mesh in a study of convergence.

A study need not refine in every direction: a cell that varies only along z gets more layers, and
stays one brick wide. If d directions are refined, the cells' volume falls as hᵈ. So a rate is right
only if d is, and d must not depend on how the cells lie towards the axes.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg

from .._support.arguments import Array
from ..mesh import Mesh

CELLS_IN_A_BRICK = 6
# A direction is refined if, on a logarithmic scale, its cells shrink by this share of the most
# that any direction's do. Less than that is the scatter of unstructured meshes.
REFINED_SHARE = 0.1


def mesh_sizes(meshes: list[Mesh]) -> Array:
    """The (meshes,) sizes h: the side of a brick that holds six cells of the mean volume.

    With d refined directions, hᵈ = 6 × mean volume / the cells' widths in the other directions.
    """
    brick_volumes = np.array([CELLS_IN_A_BRICK * mesh.volumes.mean() for mesh in meshes])
    coarsest = meshes[brick_volumes.argmax()]
    finest = meshes[brick_volumes.argmin()]
    refined = _count_refined_directions(coarsest, finest)

    # The other widths are one factor for all the meshes, and so change no rate. They are taken
    # along the axes on which the cells' widths change least.
    widths = _mean_widths(finest)
    change = np.abs(np.log(_mean_widths(coarsest) / widths))
    unrefined_axes = np.argsort(change)[: 3 - refined]
    return (brick_volumes / widths[unrefined_axes].prod()) ** (1 / refined)


def _count_refined_directions(coarse: Mesh, fine: Mesh) -> int:
    """The number of directions in which the cells shrink; at least one.

    The squares of the principal ratios of the cells' widths are the eigenvalues λ of
    M_coarse w = λ M_fine w. No rotation, shear or stretch of both meshes changes those.
    """
    squared_ratios = scipy.linalg.eigvalsh(_second_moment(coarse), _second_moment(fine))
    shrinkage = np.log(squared_ratios)
    count = np.count_nonzero(shrinkage > REFINED_SHARE * shrinkage.max())
    return max(int(count), 1)


def _second_moment(mesh: Mesh) -> Array:
    """The (3, 3) mean M of r rᵀ, for the offset r of each cell's corners from its centre.

    wᵀMw is the mean square of the cells' half-widths along a unit vector w.
    """
    corners = mesh.points[mesh.cells]
    offsets = corners - corners.mean(axis=1, keepdims=True)
    offsets = offsets.reshape(-1, 3)
    return offsets.T @ offsets / len(offsets)


def _mean_widths(mesh: Mesh) -> Array:
    """The (3,) mean sides of the cells' bounding boxes."""
    return np.array([np.ptp(x[mesh.cells], axis=1).mean() for x in mesh.points.T])

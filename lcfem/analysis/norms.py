"""The distance of a computed director from an exact one, for tables of convergence.

On a small cell the error of a P1 field is about quadratic, so its square is quartic. The energy's
four-point rule is exact only for quadratics, and would be some percent off on any mesh. These
integrals take a rule of degree five.
"""

from __future__ import annotations

from itertools import permutations
from typing import NamedTuple

import numpy as np

from .._support.arguments import Array
from .._support.errors import InputError
from ..assembly.blocks import cell_blocks
from ..fields import Field, nodal_directors
from ..mesh.mesh import Mesh, checked_mesh
from ..mesh.signs import aligned
from .locate import barycentric, locate, locate_nearby

# The symmetric 14-point rule of degree five on a tetrahedron. Each entry holds barycentric
# coordinates, whose distinct permutations are points of the rule, and the weight of each point.
ORBITS = [
    ((0.3108859192633006,) * 3 + (0.0673422422100982,), 0.11268792571801585),
    ((0.0927352503108912,) * 3 + (0.7217942490673264,), 0.07349304311636195),
    ((0.0455037041256496,) * 2 + (0.4544962958743504,) * 2, 0.04254602077708147),
]
# The step of the central differences, in barycentric coordinates. It stays within the cell.
DIFFERENCE_STEP = 1e-4


class Norms(NamedTuple):
    """The size of an error e = n − exact.

    Attributes:
        L2: √∫|e|².
        H1: the seminorm √∫|∇e|².
    """

    L2: float
    H1: float


def error_norms(mesh: Mesh, director: Field, exact: Field) -> Norms:
    """The L² norms of n − exact and of its gradient, whatever the signs of either field.

    Args:
        mesh: the mesh on which n is piecewise linear.
        director: n, as (nodes, 3) values or any other field. It is normalised at the nodes,
            whereas `convergence` measures a solver's director as it is.
        exact: a function from (N, 3) points to (N, 3) directors, or one vector. Its gradient is
            found by central differences.

    Returns:
        The pair (L2, H1), in units of length^(3/2) and length^(1/2).

    Example:
        >>> import lcfem
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), (1, 1, 1 / 8))
        >>> helix = lcfem.fields.twist(1.0)
        >>> norms = lcfem.analysis.error_norms(mesh, helix(mesh.points), helix)
        >>> print(f"{norms.L2:.2e} {norms.H1:.2e}")
        1.43e-03 3.61e-02
    """
    n = nodal_directors("The director", director, checked_mesh(mesh).places)
    return norms_from_exact(mesh, n, exact)


def norms_from_exact(mesh: Mesh, n: Array, exact: Field) -> Norms:
    """As `error_norms`, for (nodes, 3) values that are taken as they are."""
    if not callable(exact) and np.asarray(exact).ndim != 1:
        raise InputError(
            "exact must be a function of (N, 3) points, as it is needed between nodes."
        )
    dimension = len(mesh.extent)  # two on a flat mesh, where nothing varies along z
    l2_squared = 0.0
    h1_squared = 0.0
    for block in cell_blocks(mesh):
        corner_values = n[block.corners]  # (4, cells, 3)
        corner_places = mesh.places[block.corners]  # (4, cells, 3)
        basis_gradients = block.gradients[:dimension]  # (dimension, 4, cells)
        steps = DIFFERENCE_STEP / np.abs(basis_gradients).max(axis=(0, 1))

        for point, weight in _quadrature_rule():
            places = np.tensordot(point, corner_places, 1)
            exact_values = nodal_directors("exact", exact, places)
            signed_values = aligned(corner_values, exact_values)

            # n = Σₐ φₐ nₐ, and ∂ⱼn = Σₐ ∂ⱼφₐ nₐ.
            error = np.tensordot(point, signed_values, 1) - exact_values
            gradient = np.einsum("jac,aci->jci", basis_gradients, signed_values)
            exact_gradient = gradient_of(exact, places, exact_values, steps, dimension)
            gradient_error = gradient - exact_gradient

            l2_squared += weight * block.volumes @ (error**2).sum(axis=1)
            h1_squared += weight * block.volumes @ (gradient_error**2).sum(axis=(0, 2))
    return Norms(float(np.sqrt(l2_squared)), float(np.sqrt(h1_squared)))


def norms_from_reference(mesh: Mesh, n: Array, fine_mesh: Mesh, reference: Array) -> Norms:
    """The norms of n − reference, for the nodal values of each on its own mesh.

    n is interpolated on the fine mesh, which changes nothing if the meshes are nested. The
    difference e is then linear on each fine cell T, and ∫|e|² = |T| (Σₐ|eₐ|² + |Σₐeₐ|²) / 20.
    """
    places = fine_mesh.places
    cells, _ = locate(mesh, places)
    is_outside = cells < 0  # between the facets and a curved surface, where n goes on linearly
    if is_outside.any():
        cells[is_outside], _ = locate_nearby(mesh, places[is_outside])
    weights = barycentric(mesh, cells, places)
    at_corners = aligned(n[mesh.cells[cells].T], reference)
    difference = np.einsum("ap,api->pi", weights, at_corners) - reference

    l2_squared = 0.0
    h1_squared = 0.0
    for block in cell_blocks(fine_mesh):
        # Where the sign of the reference jumps between nodes, that of the difference does too.
        directors = reference[block.corners]  # (4, cells, 3)
        is_opposed = (directors * directors[0]).sum(axis=2, keepdims=True) < 0
        error = np.where(is_opposed, -1, 1) * difference[block.corners]
        gradient = np.einsum("jac,aci->jci", block.gradients, error)
        squares = (error**2).sum(axis=(0, 2)) + (error.sum(axis=0) ** 2).sum(axis=1)
        l2_squared += block.volumes @ squares / 20
        h1_squared += block.volumes @ (gradient**2).sum(axis=(0, 2))
    return Norms(float(np.sqrt(l2_squared)), float(np.sqrt(h1_squared)))


def _quadrature_rule() -> list[tuple[Array, float]]:
    """Each point's (4,) barycentric coordinates, with its weight. The weights sum to one."""
    rule = []
    for coordinates, weight in ORBITS:
        for point in sorted(set(permutations(coordinates))):
            rule.append((np.array(point), weight))
    return rule


def gradient_of(exact: Field, places: Array, values: Array, steps: Array, dimension: int) -> Array:
    """∂ⱼn ≈ (n(x + δeⱼ) − n(x − δeⱼ)) / 2δ as (dimension, N, 3), for (N,) steps δ.

    Both neighbours take the signs of the (N, 3) `values` at the `places` x.
    """
    derivatives = []
    for axis in np.eye(3)[:dimension]:
        shift = np.outer(steps, axis)
        ahead = aligned(nodal_directors("exact", exact, places + shift), values)
        behind = aligned(nodal_directors("exact", exact, places - shift), values)
        derivatives.append((ahead - behind) / (2 * steps[:, None]))
    return np.array(derivatives)

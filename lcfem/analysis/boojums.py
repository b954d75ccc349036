"""Point defects on a surface.

A boojum is a triangle of the surface round which the director's tangential part winds. The surface
is first cut at its creases into smooth *patches*, since a winding number needs a continuous normal.
"""

from __future__ import annotations

import numpy as np

from .._support.arguments import Array, format_point
from .._support.errors import warn
from .._support.vectors import dot, normalised, tangential
from ..fields import Field, nodal_directors
from ..mesh.geometry import area_vectors
from ..mesh.graphs import pieces
from ..mesh.mesh import Mesh, checked_mesh
from ..mesh.normals import CREASE, node_normals
from ..mesh.parts import Where, select_triangles
from ..mesh.signs import is_oriented
from ..mesh.topology import triangle_edges, unique_edges
from ..models.signs import canonical
from .defects import Defect, merge_clusters, turns_sharply, winding_numbers
from .lines import lines_and_nodes

SPLIT = 0.25  # of a surface's size: a smaller arch on it is a boojum whose core has opened
HOMEOTROPIC = 0.1  # mean square of n's part along a surface: below this, that part is noise
PLANAR = 0.8  # above this the surface holds n tangent; a uniform field on a sphere has 2/3
LEAST_TANGENCY = 1e-12  # added to a square that is divided by, as it vanishes at a boojum's centre


def find_boojums(mesh: Mesh, director: Field, where: Where = "boundary") -> list[Defect]:
    """The defects on a surface, round which the director's part along it winds.

    That part also vanishes where a smooth director happens to be normal to the surface. Such a
    place counts only if the director is nearly tangent on the rest, as under weak planar
    anchoring. A surface on which the director is nearly normal has no boojums. This warns if the
    windings on a closed surface do not add up to its Euler characteristic, 2 for a sphere.

    A small arch of line that stands on the surface counts as one boojum.

    Args:
        mesh: the mesh.
        director: a (nodes, 3) array, or any other field.
        where: the surface; by default the whole boundary.

    Returns:
        The boojums, ordered by position. Each `charge` is the winding number.

    Example:
        >>> import lcfem
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=0.25)
        >>> fan = lcfem.fields.radial((0.4, 0.4, 0.01))
        >>> [boojum.charge for boojum in lcfem.analysis.find_boojums(mesh, fan, "bottom")]
        [1]
    """
    return boojums(mesh, director, where, smooth_too=True)


def boojums(mesh: Mesh, director: Field, where: Where, *, smooth_too: bool) -> list[Defect]:
    """As `find_boojums`. Unless `smooth_too`, only those that are singular on this mesh."""
    n = nodal_directors("The director", director, checked_mesh(mesh).places)
    is_whole_boundary = isinstance(where, str) and where == "boundary"
    if mesh.flat or (is_whole_boundary and not len(mesh.surface)):
        return []  # its walls are only lines, or the cell repeats along every axis

    triangles = select_triangles(mesh, where)
    normals = node_normals(mesh, triangles)
    triangles = _away_from_creases(mesh, triangles, normals)
    patch = pieces(triangles, len(n))  # of each node

    # The tangency |n − (n·ν)ν|² is 1 where n lies in the surface, and 0 where it is normal.
    along_surface = tangential(normals, n)
    tangency = dot(along_surface, along_surface)
    mean_tangency = np.bincount(patch, tangency) / np.bincount(patch)
    triangles = triangles[mean_tangency[patch[triangles[:, 0]]] > HOMEOTROPIC]
    if not len(triangles):
        return []

    oriented = is_oriented(mesh, n, None)
    if not oriented:
        n = canonical(n)
    windings = winding_numbers(n, normals, triangles, oriented)
    candidates = triangles[windings != 0]
    windings = windings[windings != 0]
    patch_of_candidate = patch[candidates[:, 0]]

    # Candidates that touch are one boojum, and so are the two feet of a small arch.
    links = [candidates]
    if not oriented:
        links += _small_arches(mesh, n, patch)
    cluster = pieces(np.concatenate(links), len(n))[candidates[:, 0]]
    is_integer = np.bincount(cluster, windings)[cluster] % 1 == 0  # a half is the end of a line
    sums = np.bincount(patch_of_candidate, np.where(is_integer, windings, 0.0), len(n))
    _check_sums(mesh, triangles, patch, sums)

    is_defect = turns_sharply(n, candidates, oriented)
    if smooth_too:
        is_defect |= mean_tangency[patch_of_candidate] > PLANAR
    is_kept = is_integer & np.isin(cluster, cluster[is_defect])
    places = _centres(mesh, candidates, tangency)
    return merge_clusters(cluster[is_kept], places[is_kept], windings[is_kept])


def _away_from_creases(mesh: Mesh, triangles: Array, normals: Array) -> Array:
    """Those of the (T, 3) triangles whose own normal is near the normals at all three corners."""
    own_normals = normalised(area_vectors(mesh.points, triangles))
    agreement = np.einsum("tai,ti->ta", normals[triangles], own_normals)
    return triangles[(agreement > CREASE).all(axis=1)]


def _small_arches(mesh: Mesh, n: Array, patch: Array) -> list[Array]:
    """The (M, 3) pierced triangles of each line that is small beside the patch where it starts."""
    arches = []
    for line, pierced in lines_and_nodes(mesh, n, least=0):
        on_patch = patch == patch[pierced[0, 0]]
        patch_size = np.ptp(mesh.points[on_patch], axis=0).max()
        extent = np.linalg.norm(np.ptp(line.points, axis=0))
        if extent < SPLIT * patch_size:
            arches.append(pierced)
    return arches


def _centres(mesh: Mesh, triangles: Array, tangency: Array) -> Array:
    """The (T, 3) places of boojums in their triangles: nearest to where the tangency vanishes."""
    weights = 1 / (tangency[triangles] + LEAST_TANGENCY)
    barycentric = weights / weights.sum(axis=1, keepdims=True)
    return np.einsum("ta,tai->ti", barycentric, mesh.points[triangles])


def _check_sums(mesh: Mesh, triangles: Array, patch: Array, sums: Array) -> None:
    """Warn if the windings on a closed patch do not add up to V − E + F (Poincaré-Hopf).

    `patch` labels each node, and `sums` has the total winding for each label.
    """

    def count_by_patch(nodes: Array) -> Array:
        return np.bincount(patch[nodes], minlength=len(patch))

    edges = unique_edges(triangle_edges(triangles))[0]
    vertex_count = count_by_patch(np.unique(triangles))
    edge_count = count_by_patch(edges[:, 0])
    face_count = count_by_patch(triangles[:, 0])
    euler = vertex_count - edge_count + face_count
    is_closed = 2 * edge_count == 3 * face_count  # each edge has two triangles

    is_wrong = is_closed & (sums != euler)
    if is_wrong.any():
        first = is_wrong.argmax()
        middle = format_point(mesh.points[patch == first].mean(axis=0))
        warn(
            f"The boojums on the closed surface around {middle} add up to "
            f"{sums[first]:g}, and its Euler characteristic is {euler[first]}. Lines that end on "
            "it can hold the rest: see find_lines. If there are none, refine the surface."
        )

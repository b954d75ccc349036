"""From the description of a shape to its mesh, by gmsh or from among the recent meshes."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import Array, brief, positive
from .._support.errors import InputError
from . import recent
from .checks import limit_nodes
from .gmsh_process import call_gmsh
from .mesh import Mesh
from .periodic import Periodic
from .topology import morton_order

ALGORITHMS = {"delaunay": 1, "hxt": 10}  # with their numbers in gmsh's Mesh.Algorithm3D
GROWTH = 0.25  # cell size gained for each unit of distance from a refined region
NODES_PER_CUBE = 0.8  # gmsh's nodes in a volume h³
NODES_PER_SQUARE = 1.15  # and on an area h²
FINEST = 1e-6  # of the shape's size; below it, gmsh takes neighbouring nodes for one


class FineRegion(NamedTuple):
    """A ball within which the cells have this size. Outside it they grow at the rate GROWTH."""

    centre: Array
    radius: float
    size: float


@dataclass(frozen=True, eq=False)
class Shape:
    """What gmsh is to mesh, in the user's units.

    Attributes:
        kind: "ball", "cylinder" or "box".
        origin: the centre of the ball or of the cylinder's base, or the box's first corner.
        size: the radius; the radius and the height; or the lengths of the box's edges.
        volume, area, edge_length: its measures, from which the number of nodes is estimated.
        holes: the centre and radius of each sphere that is taken out.
        periodic: the axes or lattice vectors, as `Mesh` takes them.
        periods: (periods, 3) translations, across which the surface meshes must match.
        edges: the (3, 3) edges of a box. With lattice vectors for `periodic`, they may be slanted.
    """

    kind: str
    origin: Array
    size: list[float]
    volume: float
    area: float
    edge_length: float = 0.0
    holes: Sequence[tuple[Array, float]] = ()
    periodic: Periodic = ""
    periods: ArrayLike = ()
    edges: ArrayLike = ()


def mesh_of(
    shape: Shape,
    with_parts: Callable[[Shape, Array, Array, Array], Mesh],
    h: float,
    fine: list[FineRegion],
    algorithm: str,
    max_nodes: float,
) -> Mesh:
    """The shape's mesh, which nobody else holds.

    Args:
        shape: what to mesh.
        with_parts: makes the mesh from the shape and the arrays of `_run_gmsh`. It may depend on
            nothing else, as it is not called for a recent mesh.
        h: the largest size of the cells.
        fine: the regions in which they are to be smaller.
        algorithm, max_nodes: as the user gave them.
    """
    h = positive("h", h)
    if not isinstance(algorithm, str) or algorithm not in ALGORITHMS:
        raise InputError(f'algorithm must be "delaunay" or "hxt", not {brief(algorithm)}.')
    fine = [region for region in fine if region.size < h]
    unit = max(shape.size)
    least = min([*shape.size, *(region.size for region in fine)])
    if least < FINEST * unit:
        raise InputError(
            f"A size of {least:.2g} is past the limit of {FINEST:g} of the whole shape, "
            f"{unit:.2g}. Raise it (h_near, h_particle or a side), and check the units."
        )
    limit_nodes(_estimated_nodes(shape, h, fine), positive("max_nodes", max_nodes))

    description = json.dumps([vars(shape), h, fine, algorithm], default=np.ndarray.tolist)
    mesh = recent.recall(description)
    if mesh is None:
        mesh = with_parts(shape, *_run_gmsh(shape, h, fine, algorithm))
        recent.keep(description, mesh)
    return mesh


def _run_gmsh(
    shape: Shape, h: float, fine: list[FineRegion], algorithm: str
) -> tuple[Array, Array, Array]:
    """The shape's (nodes, 3) points, (cells, 4) cells and (T, 3) boundary triangles."""
    # OpenCASCADE's tolerances are absolute, so micrometres are meshed at unit size.
    unit = max(shape.size)

    def scaled(lengths: ArrayLike) -> object:
        return np.divide(lengths, unit).tolist()

    request = {
        "shape": shape.kind,
        "size": scaled(shape.size),
        "h": scaled(h),
        "holes": [
            (scaled(centre - shape.origin), scaled(radius)) for centre, radius in shape.holes
        ],
        "fine": [
            (scaled(centre - shape.origin), scaled(radius), scaled(size))
            for centre, radius, size in fine
        ],
        "growth": GROWTH,
        "periods": scaled(shape.periods),
        "edges": [] if isinstance(shape.periodic, str) else scaled(shape.edges),
        "algorithm": ALGORITHMS[algorithm],
    }
    made = call_gmsh(request, f"mesh the {shape.kind}", "Try a smaller h.")
    points, cells, triangles = _renumbered(made["points"], made["cells"], made["triangles"])
    return shape.origin + unit * points, cells, triangles


def _estimated_nodes(shape: Shape, h: float, fine: list[FineRegion]) -> float:
    """About how many nodes gmsh will make. A thin shape has most on its surface or its edges."""
    # Python's floats overflow to infinity with no warning, and h**3 could underflow to zero.
    cubes = float(shape.volume) / h / h / h
    for _, radius, size in fine:
        # ∫ 4πr² / (size + GROWTH (r − radius))³ dr: the first shells of cells, and then as many
        # for each doubling of the size.
        first_shells = (radius / size + 1 / GROWTH) ** 2
        doublings = 2 * np.log(h / size) / GROWTH**2
        cubes += 2 * np.pi / GROWTH * (first_shells + doublings)
    inside = NODES_PER_CUBE * cubes
    on_surface = NODES_PER_SQUARE * float(shape.area) / h / h
    on_edges = float(shape.edge_length) / h
    return max(inside, on_surface, on_edges)


def _renumbered(points: Array, cells: Array, triangles: Array) -> tuple[Array, Array, Array]:
    """The same mesh, numbered so that neighbours in space are close in memory."""
    order = morton_order(points)
    new_index = np.argsort(order)
    cells = new_index[cells]
    cells = cells[np.argsort(cells.min(axis=1), kind="stable")]
    return points[order], cells, new_index[triangles]

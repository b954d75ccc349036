"""Meshes of round shapes: balls, cylinders and colloids.

Each generator checks its arguments, describes its shape to gmsh, and names the parts of the
boundary that comes back. `shapes` does the meshing. `inflated_cube` is a ball for machines on which
gmsh cannot run.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import combinations, islice, product

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._support.arguments import Array, brief, either_spelling, positive, real_array, vector
from .._support.errors import InputError
from .checks import MAX_NODES
from .geometry import RoundSurface
from .gmsh_process import GmshUnavailable as GmshUnavailable
from .grids import grid_points, kuhn_simplices
from .mesh import Mesh
from .periodic import checked_periodic, lattice_of
from .shapes import FineRegion, Shape, mesh_of

MAX_FINE_POINTS = 1000  # gmsh measures the distance to each one wherever it asks for a size
ON_A_PLANE = 1e-9  # of the shape's size: gmsh puts nodes on a plane to within rounding
ON_A_SPHERE = 1e-6  # of the radius
JITTER = 0.05  # of a cell: enough to break a symmetry, and too little to spoil a cell's shape

SizesNear = Iterable[tuple[ArrayLike, float]]


@either_spelling
def ball(
    h: float,
    *,
    radius: float = 1.0,
    centre: ArrayLike = (0, 0, 0),
    h_near: SizesNear = (),
    algorithm: str = "delaunay",
    max_nodes: float = MAX_NODES,
) -> Mesh:
    """A ball, meshed by gmsh.

    Args:
        h: the size of the cells, in the problem's length unit.
        radius: the ball's radius, in that unit; 1 by default.
        centre: its centre; the origin by default.
        h_near: (point, size) pairs: the cells shrink to that size near the point. By default none.
        algorithm: gmsh's mesher of volumes: "delaunay", the default, or "hxt", which makes a large
            mesh several times as fast. The two give different meshes, of like quality.
        max_nodes: a larger mesh is refused before it is built; 5 million by default.

    Returns:
        The mesh, with the part "sphere".

    Notes:
        These notes hold for `cylinder` and `colloid` too.

        Either algorithm gives the same mesh on every run. That of "hxt" has up to a quarter fewer
        nodes than the default's, so a saved run resumes only with the algorithm that it began with.

        gmsh runs in a process of its own. So it ignores your gmsh options, leaves your own gmsh
        model and Ctrl-C alone, and can be called from any thread.

        Asking for a mesh again, as a sweep's function does, does not start gmsh again. Each process
        keeps its latest meshes, up to 200 MB or about 700,000 nodes in all, and every call gets a
        copy of its own.

    Example:
        >>> import lcfem
        >>> droplet = lcfem.mesh.ball(2e-6, radius=5e-6)
        >>> list(droplet.boundaries)
        ['sphere']
    """
    radius = positive("radius", radius)
    centre = vector("centre", centre)
    shape = Shape(
        "ball", centre, [radius], volume=4 / 3 * np.pi * radius**3, area=4 * np.pi * radius**2
    )
    return mesh_of(shape, _ball_with_parts, h, _fine_regions(h_near), algorithm, max_nodes)


def _ball_with_parts(shape: Shape, points: Array, cells: Array, triangles: Array) -> Mesh:
    sphere = RoundSurface(shape.origin[None], np.array(shape.size))
    return Mesh(points, cells, {"sphere": triangles}, curved={"sphere": sphere})


def cylinder(
    h: float,
    *,
    radius: float = 1.0,
    height: float = 1.0,
    periodic: str = "",
    h_near: SizesNear = (),
    algorithm: str = "delaunay",
    max_nodes: float = MAX_NODES,
) -> Mesh:
    """A cylinder about the z axis, meshed by gmsh.

    Args:
        h: the size of the cells, in the problem's length unit.
        radius: the cylinder's radius, in that unit; 1 by default.
        height: it runs from z = 0 to this height; 1 by default.
        periodic: "z" makes its two ends one. By default they are apart.
        h_near: (point, size) pairs: the cells shrink to that size near the point. By default none.
        algorithm: gmsh's mesher of volumes: "delaunay", the default, or "hxt", which makes a large
            mesh several times as fast. The two give different meshes, of like quality.
        max_nodes: a larger mesh is refused before it is built; 5 million by default.

    Returns:
        The mesh, with the parts "side", "bottom" and "top".

    Example:
        >>> import lcfem
        >>> capillary = lcfem.mesh.cylinder(0.5, height=2)
        >>> sorted(capillary.boundaries)
        ['bottom', 'side', 'top']
    """
    if not isinstance(periodic, str) or periodic not in ("", "z"):
        raise InputError(f'A cylinder can be periodic only along "z", not {brief(periodic)}.')
    radius = positive("radius", radius)
    height = positive("height", height)
    circumference = 2 * np.pi * radius
    shape = Shape(
        "cylinder",
        np.zeros(3),
        [radius, height],
        volume=circumference * radius / 2 * height,
        area=circumference * (radius + height),
        edge_length=2 * circumference + height,  # two rims, and gmsh's seam
        periodic=periodic,
        periods=[(0, 0, height)] if periodic else [],
    )
    return mesh_of(shape, _cylinder_with_parts, h, _fine_regions(h_near), algorithm, max_nodes)


def _cylinder_with_parts(shape: Shape, points: Array, cells: Array, triangles: Array) -> Mesh:
    radius, height = shape.size
    levels = points[triangles, 2] / height
    is_bottom = (levels < ON_A_PLANE).all(axis=1)
    is_top = (levels > 1 - ON_A_PLANE).all(axis=1)
    parts = {
        "side": triangles[~is_bottom & ~is_top],
        "bottom": triangles[is_bottom],
        "top": triangles[is_top],
    }
    side = RoundSurface(np.zeros((1, 3)), np.array([radius]), cylindrical=True)
    return Mesh(points, cells, parts, curved={"side": side}, periodic=shape.periodic)


@either_spelling
def colloid(
    h: float,
    *,
    centres: ArrayLike = ((0, 0, 0),),
    radii: ArrayLike = 0.75,
    lower: ArrayLike = (-2, -2, -2),
    upper: ArrayLike = (2, 2, 2),
    h_particle: float | None = None,
    periodic: ArrayLike = "",
    h_near: SizesNear = (),
    algorithm: str = "delaunay",
    max_nodes: float = MAX_NODES,
) -> Mesh:
    """A box less spherical particles, meshed by gmsh. The defaults are the paper's geometry.

    Args:
        h: the size of the cells far from the particles, in the problem's length unit.
        centres: (S, 3) centres of the particles; by default one, at the origin.
        radii: one radius for all, or one for each, in that unit; 0.75 by default.
        lower: the box's corner with the least coordinates; (−2, −2, −2) by default.
        upper: the opposite corner; (2, 2, 2) by default.
        h_particle: the size of the cells on the particles; by default `h`.
        periodic: axes, as in "xy", or lattice vectors; by default none. Vectors become edges of
            the cell, which keeps the box's middle, and its sides along the axes that they leave
            out.
        h_near: (point, size) pairs: the cells shrink to that size near the point. By default none.
        algorithm: gmsh's mesher of volumes: "delaunay", the default, or "hxt", which makes a large
            mesh several times as fast. The two give different meshes, of like quality.
        max_nodes: a larger mesh is refused before it is built; 5 million by default.

    Returns:
        The mesh, with the parts "walls" and "particle". Periodic faces are no walls. With several
        particles, "particle" is all of them, and "particle0", "particle1", … each one.

    Example:
        >>> import lcfem
        >>> pair = lcfem.mesh.colloid(1, centres=[(-1, 0, 0), (1, 0, 0)], radii=0.5, h_particle=0.4)
        >>> sorted(pair.boundaries)
        ['particle', 'particle0', 'particle1', 'walls']
    """
    lower = vector("lower", lower)
    upper = vector("upper", upper)
    if (upper <= lower).any():
        raise InputError(f"upper must exceed lower along each axis; got {lower} and {upper}.")
    sides = upper - lower
    periodic = checked_periodic(periodic)
    lattice = lattice_of(periodic, sides)
    edges = np.diag(sides) if isinstance(periodic, str) else _cell_edges(lattice, sides)
    corner = lower + (sides - edges.sum(axis=0)) / 2

    centres, radii = _checked_particles(centres, radii)
    _check_inside(centres, radii, corner, edges)
    _check_apart(centres, radii)
    h = positive("h", h)
    h_particle = h if h_particle is None else positive("h_particle", h_particle)
    # A particle needs a few cells around it to be meshed at all.
    fine = [
        FineRegion(centre, radius, min(h_particle, radius))
        for centre, radius in zip(centres, radii)
    ]

    lengths = np.linalg.norm(edges, axis=1)
    shape = Shape(
        "box",
        corner,
        list(lengths),
        volume=abs(np.linalg.det(edges)) - 4 / 3 * np.pi * (radii**3).sum(),
        area=2 * lengths @ np.roll(lengths, 1),
        edge_length=4 * lengths.sum(),
        holes=list(zip(centres, radii)),
        periodic=periodic,
        periods=lattice,
        edges=edges,
    )
    fine += _fine_regions(h_near)
    return mesh_of(shape, _colloid_with_parts, h, fine, algorithm, max_nodes)


def _colloid_with_parts(shape: Shape, points: Array, cells: Array, triangles: Array) -> Mesh:
    centres = np.array([centre for centre, _ in shape.holes])
    radii = np.array([radius for _, radius in shape.holes])
    parts = _particle_and_walls(shape, points, triangles)
    if len(radii) > 1:
        for number, (centre, radius) in enumerate(zip(centres, radii)):
            distances = np.linalg.norm(points - centre, axis=1)
            is_on_it = np.abs(distances / radius - 1) < ON_A_SPHERE
            parts[f"particle{number}"] = triangles[is_on_it[triangles].all(axis=1)]
    curved = {"particle": RoundSurface(centres, radii)}
    return Mesh(points, cells, parts, curved=curved, periodic=shape.periodic)


def _cell_edges(lattice: Array, sides: Array) -> Array:
    """The (3, 3) edges of a cell: the lattice, and the box's along the axes furthest from it."""

    def volume_with(axes: list[int]) -> float:
        return abs(np.linalg.det(np.vstack([lattice, np.eye(3)[axes]])))

    choices = [list(axes) for axes in combinations(range(3), 3 - len(lattice))]
    best = max(choices, key=volume_with)
    return np.vstack([lattice, np.diag(sides)[best]])


def _particle_and_walls(shape: Shape, points: Array, triangles: Array) -> dict[str, Array]:
    """The triangles on the particles, and those on the sides that are not periodic."""
    edges = np.asarray(shape.edges)
    # In the basis of its edges, the cell is the unit cube.
    centroids = (points[triangles].mean(axis=1) - shape.origin) @ np.linalg.inv(edges)
    is_on_side = np.abs(centroids - 0.5) > 0.5 - ON_A_PLANE  # (triangles, edges)
    is_period = (edges[:, None] == shape.periods).all(axis=2).any(axis=1)
    parts = {"particle": triangles[~is_on_side.any(axis=1)]}
    if not is_period.all():
        parts["walls"] = triangles[is_on_side[:, ~is_period].any(axis=1)]
    return parts


def _checked_particles(centres: object, radii: object) -> tuple[Array, Array]:
    """(S, 3) centres and (S,) radii."""
    rows = np.atleast_2d(real_array("centres", centres))
    points = np.array([vector("A centre", row) for row in rows])
    given = real_array("radii", radii).ravel().tolist()
    lengths = np.array([positive("A radius", radius) for radius in given])
    if len(lengths) not in (1, len(points)):
        raise InputError(f"Give one radius, or one for each of the {len(points)} centres.")
    return points, np.broadcast_to(lengths, len(points))


def _check_inside(centres: Array, radii: Array, corner: Array, edges: Array) -> None:
    # Column k of the dual basis is normal to two sides, and as long as one over their distance.
    dual = np.linalg.pinv(edges)
    coordinates = (centres - corner) @ dual
    distances = (0.5 - np.abs(coordinates - 0.5)) / np.linalg.norm(dual, axis=0)
    reaches_a_side = distances.min(axis=1) <= radii * (1 + 1e-12)
    if reaches_a_side.any():
        raise InputError(
            f"Particle {reaches_a_side.argmax()} is not strictly inside the box from {corner} to "
            f"{corner + edges.sum(axis=0)}. Move it, shrink it or enlarge the box."
        )


def _check_apart(centres: Array, radii: Array) -> None:
    neighbours = scipy.spatial.KDTree(centres).query_pairs(2 * radii.max())
    for i, j in sorted(neighbours):
        if np.linalg.norm(centres[i] - centres[j]) <= radii[i] + radii[j]:
            raise InputError(f"Particles {i} and {j} touch or overlap. Move them apart.")


def _fine_regions(h_near: SizesNear) -> list[FineRegion]:
    """A region two cells in radius round each point of `h_near`."""
    given = h_near if isinstance(h_near, Iterable) else [h_near]
    pairs = list(islice(given, MAX_FINE_POINTS + 1))  # it may be an endless generator
    if len(pairs) > MAX_FINE_POINTS:
        raise InputError(f"h_near is past the limit of {MAX_FINE_POINTS} points. Lower h instead.")
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise InputError("h_near must list (point, size) pairs, as in [((0, 0, 0), 0.02)].")
    regions = []
    for point, given_size in pairs:
        centre = vector("A point of h_near", point)
        size = positive("A size of h_near", given_size)
        regions.append(FineRegion(centre, radius=2 * size, size=size))
    return regions


def inflated_cube(h: float) -> Mesh:
    """A unit ball with cells of size about `h` and the part "sphere", built without gmsh.

    Each concentric cube of a grid is mapped onto a sphere. The inner nodes are then shaken a
    little, since on a symmetric mesh a symmetric start would stay on its saddle.
    """
    shells = int(np.ceil(1 / h))
    axis = np.linspace(-1, 1, 2 * shells + 1)
    points, index = grid_points([axis, axis, axis])
    half_sides = np.abs(points).max(axis=1)
    distances = np.maximum(np.linalg.norm(points, axis=1), h / 2)  # the centre stays
    points *= (half_sides / distances)[:, None]
    inner = index[1:-1, 1:-1, 1:-1].ravel()
    points[inner] += np.random.default_rng(0).uniform(-JITTER, JITTER, (len(inner), 3)) / shells

    # Each octant is cut from the centre outwards, so no cell has all its corners on the sphere.
    outwards = slice(shells, None), slice(shells, None, -1)
    octants = [index[x, y, z] for x, y, z in product(outwards, repeat=3)]
    cells = np.concatenate([kuhn_simplices(octant) for octant in octants])
    surface = Mesh(points, cells).surface
    sphere = RoundSurface(np.zeros((1, 3)), np.ones(1))
    return Mesh(points, cells, {"sphere": surface}, curved={"sphere": sphere})

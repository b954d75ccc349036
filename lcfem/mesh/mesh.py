"""The tetrahedral mesh and its named boundary parts.

Every generator and reader ends in `Mesh`, which checks the nodes and cells once and finds their
boundary. The director is P1 on it: one vector a node, and linear within each cell.
"""

from __future__ import annotations

import copy
import threading
from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import Array
from .._support.errors import InputError, warn
from .._support.values import Sealable, make_read_only
from .checks import checked_indices, checked_points, checked_triangles, orient_cells, outer_faces
from .description import describe
from .geometry import RoundSurface, measure_cells
from .periodic import Periodic, checked_periodic, lattice_of, pair_faces
from .subsets import checked_node_set, checked_region
from .topology import distinct_rows

T = TypeVar("T")
Size = TypeVar("Size", float, Array)


class KnownBoundary(dict[str, Array]):
    """The parts of a mesh whose generator also knows its (F, 3) outer faces.

    The generator answers for them, and for repeating no cell, so `Mesh` is spared both searches.
    """

    def __init__(self, parts: Mapping[str, Array], faces: Array) -> None:
        super().__init__(parts)
        self.faces = faces


class Mesh(Sealable):
    """A conforming mesh of tetrahedra. It cannot be moved or reconnected: build a new one.

    Repeated cells and unused nodes are dropped, and negative cells are turned over.

    Periodic faces must have the same triangles, to within 2·10⁻⁶ of the period's width. Lattice
    vectors so short that the copies would overlap are refused.

    Args:
        points: (nodes, 3) coordinates, in the length unit of the problem.
        cells: (cells, 4) node indices, from 0.
        boundaries: part name → (T, 3) triangles, each a face of a cell. By default there is one
            part, "boundary".
        node_sets: part name → node indices or a mask, for parts given by their nodes; by default
            none.
        tags: tag number → part name; by default none.
        curved: part name → the exact surface that its triangles approximate; by default none.
        periodic: the axes along which opposite faces are one, as in "xy", or a list of lattice
            vectors. By default the mesh is not periodic.
        regions: volume name → cell indices or a mask; by default none.
        region_tags: tag number → volume name; by default none.
        flat: whether these are the nodes and cells of `extrude`, which alone should set it. False
            by default.

    Attributes:
        points: (nodes, 3) coordinates.
        cells: (cells, 4) node indices.
        volumes: (cells,) volumes.
        boundaries: part name → (T, 3) triangles. Without any parts, it holds "boundary".
        node_sets: part name → node indices, for parts that were given by their nodes.
        tags: tag number → part name.
        regions: volume name → cell indices. A volume outside the liquid crystal has none.
        region_tags: tag number → volume name.
        whole: the mesh of all the volumes, if this one was cut from it, or else None.
        whole_nodes: (nodes,) the index in `whole` of each node here.
        curved: part name → the exact surface that its triangles approximate.
        periodic: the axes along which opposite faces are one, or the lattice vectors.
        flat: whether it is the one layer of prisms that `extrude` makes.
        owner: (nodes,) the node that stands for each node and its periodic copies.
        surface: (F, 3) outward triangles of the boundary, periodic faces apart.
        source_nodes: (nodes,) the row of each node in the points or file that it came from.

    Example:
        >>> import lcfem
        >>> corners = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 6)]
        >>> mesh = lcfem.Mesh(corners, [(0, 1, 2, 3)], {"floor": [(0, 1, 2)]})
        >>> mesh
        Mesh(4 nodes, 1 cells, parts ['floor'])
        >>> mesh.volumes.round(6).tolist()
        [1.0]
    """

    flat = False
    whole: Mesh | None = None
    whole_nodes: Array
    # Whether the user chose a flat mesh's thickness, as the optics need. A saved mesh forgets it.
    _is_thickness_given = False

    def __init__(
        self,
        points: ArrayLike,
        cells: ArrayLike,
        boundaries: Mapping[str, ArrayLike] | None = None,
        *,
        node_sets: Mapping[str, ArrayLike] | None = None,
        tags: Mapping[int, str] | None = None,
        curved: Mapping[str, RoundSurface] | None = None,
        periodic: ArrayLike = "",
        regions: Mapping[str, ArrayLike] | None = None,
        region_tags: Mapping[int, str] | None = None,
        flat: bool = False,
    ) -> None:
        points = checked_points(points)
        given_cells = checked_indices("cells", cells, 4, len(points))
        known_faces = boundaries.faces if isinstance(boundaries, KnownBoundary) else None
        cells = distinct_rows(given_cells) if known_faces is None else given_cells
        if not len(cells):
            raise InputError("The mesh has no tetrahedra. Mesh the volume, not only its surface.")
        self.regions = {
            name: checked_region(name, members, given_cells, cells)
            for name, members in (regions or {}).items()
        }
        self.region_tags = dict(region_tags or {})

        # Number the nodes that the cells use. The others get −1.
        is_used = np.zeros(len(points), dtype=bool)
        is_used[cells] = True
        new_index = np.where(is_used, np.cumsum(is_used) - 1, -1)
        self.flat = bool(flat)
        copies = 2 if flat else 1  # of each of the user's nodes
        self.source_nodes = np.flatnonzero(is_used) // copies
        self.points = points[is_used]
        self.cells = cells if is_used.all() else new_index[cells]

        self.periodic: Periodic = ""
        if not isinstance(periodic, str) or periodic:
            self.periodic = checked_periodic(periodic)
        if flat and not np.array_equal(self.points[::2], self.places[1::2]):
            raise InputError("These are not the nodes of a flat mesh. Use lcfem.mesh.extrude.")
        self.volumes = orient_cells(self.points, self.cells, self.places)

        faces = outer_faces(self.points, self.cells) if known_faces is None else known_faces
        faces = self._join_periodic_faces(faces)
        self._name_parts(boundaries or {}, node_sets or {}, new_index, faces)
        self.tags = dict(tags or {})
        self.curved = copy.deepcopy(dict(curved or {}))
        self._seal()

        if not is_used.all():
            warn(
                f"Dropped {(~is_used).sum() // copies} unused, second-order or merged node(s); "
                f"{is_used.sum() // copies} remain. mesh.source_nodes gives the row that each had."
            )

    def _join_periodic_faces(self, faces: Array) -> Array:
        """Set `owner` and `surface` from the (F, 3) outer faces.

        Returns those faces, less the floor and ceiling of a flat mesh.
        """
        lattice = self.lattice
        if self.flat:
            # Floor and ceiling are one by construction, so only the walls need to be paired.
            is_wall = np.ptp(faces % 2, axis=1) > 0
            faces = faces[is_wall]
            lattice = lattice[:-1]
        self.owner: Array = np.arange(len(self.points))
        self.surface = faces
        if len(lattice):
            self.owner, self.surface = pair_faces(self.points, faces, lattice)
        if self.flat:
            self.owner -= self.owner % 2  # the node at z = 0 owns the one above it
        return faces

    def _name_parts(
        self,
        boundaries: Mapping[str, ArrayLike],
        node_sets: Mapping[str, ArrayLike],
        new_index: Array,
        faces: Array,
    ) -> None:
        """Set `boundaries` and `node_sets`. The user's node i is node `new_index[i]`, or −1."""
        self.boundaries: dict[str, Array] = {}
        for name, given in boundaries.items():
            triangles = new_index[checked_indices(f"part {name!r}", given, 3, len(new_index))]
            self.boundaries[name] = checked_triangles(name, triangles, self.cells, faces)
        self.node_sets: dict[str, Array] = {}
        for name, given in node_sets.items():
            nodes = new_index[checked_node_set(name, given, len(new_index))]
            self.node_sets[name] = np.unique(nodes[nodes >= 0])
            is_covered = np.isin(faces, self.node_sets[name]).all(axis=1)
            self.boundaries.setdefault(name, faces[is_covered])
        if not self.boundaries:
            self.boundaries["boundary"] = self.surface

    @cached_property
    def node_volumes(self) -> Array:
        """(nodes,) weights of nodal quadrature: a quarter of the cells around each node."""
        shares = [
            np.bincount(corner, self.volumes / 4, len(self.points)) for corner in self.cells.T
        ]
        weights = np.sum(shares, axis=0)
        weights.flags.writeable = False
        return weights

    @cached_property
    def places(self) -> Array:
        """The (nodes, 3) points at which functions of position are taken. If flat, z is 0."""
        places = self.points * [1, 1, 0] if self.flat else self.points
        places.flags.writeable = False
        return places

    @property
    def thickness(self) -> float:
        """The mesh's height along z. A flat mesh stands for a slab this thick."""
        if self.flat:
            return float(self.points[1, 2])  # node 1 lies above node 0
        return float(np.ptp(self.points[:, 2]))

    @property
    def extent(self) -> Array:
        """The sides of the bounding box: three, or two if the mesh is flat.

        Tolerances and step sizes take their lengths from it.
        """
        sides = np.ptp(self.points, axis=0)
        return sides[:2] if self.flat else sides

    @property
    def lattice(self) -> Array:
        """The (periods, 3) translations under which the mesh repeats. If flat, z is the last."""
        if not self.periodic:
            return np.empty((0, 3))
        return lattice_of(self.periodic, np.ptp(self.points, axis=0))

    def side_of(self, volumes: Size) -> Size:
        """The side of a cube of each volume; or if the mesh is flat, of a square column.

        Args:
            volumes: a number or an array, in the mesh's units.

        Returns:
            The lengths, in the same shape.
        """
        if self.flat:
            return np.sqrt(volumes / self.thickness)
        return np.cbrt(volumes)

    def __repr__(self) -> str:
        return describe(self)

    def _with(self, **attributes: object) -> Mesh:
        """Set attributes of a mesh that nobody else holds yet, such as where it came from."""
        vars(self).update(attributes)
        self._seal()
        return self

    def _moved(self, points: Array) -> Mesh:
        """A slightly deformed copy, with the same cells and periodic copies."""
        moved = copy.copy(self)
        for derived in ("node_volumes", "places"):
            vars(moved).pop(derived, None)
        volumes, _ = measure_cells(points, self.cells)
        return moved._with(points=points, volumes=volumes)

    def _remembered(self, kind: str, key: Hashable, build: Callable[[], T], kept: int = 2) -> T:
        """`build()`, cached for the last few keys: problems that differ in a number share it."""
        caches = vars(self).setdefault("_cache", {})
        lock, recent = caches.setdefault(kind, (threading.Lock(), {}))
        with lock:
            # A dict keeps its order, so putting a key back makes it the most recent.
            recent[key] = recent.pop(key) if key in recent else build()
            if len(recent) > kept:
                oldest = next(iter(recent))
                del recent[oldest]
            return recent[key]

    def _seal(self) -> None:
        super()._seal()
        for arrays in (vars(self), self.boundaries, self.node_sets, self.regions):
            make_read_only(arrays.values())

    def _remedy(self) -> str:
        return "as in lcfem.Mesh(points, mesh.cells, mesh.boundaries)"

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_cache"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"regions": {}, "region_tags": {}, **state})
        self._seal()  # copied and unpickled arrays arrive writeable


def checked_mesh(mesh: object) -> Mesh:
    """The argument, if it is a `Mesh`. The error names its module, as meshio has a Mesh too."""
    if not isinstance(mesh, Mesh):
        raise InputError(
            f"Expected an lcfem.Mesh, not {type(mesh).__module__}.{type(mesh).__name__}. Make one "
            "with lcfem.mesh.read, lcfem.mesh.from_meshio or a generator such as lcfem.mesh.box."
        )
    return mesh

"""Where the potential lives: in the liquid crystal, and in the dielectrics beside it.

Three meshes meet here. The `whole` mesh has every region. The `crystal` is the problem's mesh. The
domain's own `mesh` lies between the two: it leaves out the metals and any region that is not named.
So a metal layer may part it into pieces, which only that conductor's potential joins.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ..._support.arguments import Array, format_point
from ..._support.errors import InputError, warn
from ...assembly.blocks import CellBlock
from ...assembly.collect import per_node
from ...assembly.matrices import weighted_stiffness
from ...assembly.quadrature import point_dot
from ...assembly.triangles import triangles_of
from ...mesh import Mesh
from ...mesh.checks import outer_faces
from ...mesh.graphs import pieces
from ...mesh.parts import is_named, select_nodes
from ...mesh.regions import cells_of, crystal_cells, cut_out, region_names
from ...mesh.topology import distinct_rows, find_rows

Region = str | int | tuple[str | int, ...]
Electrode = Region | Callable[[Array], Array]

NO_FACES = np.empty((0, 3), dtype=int)


def label(electrode: Electrode, number: int) -> str:
    """An electrode's name in a result, which must survive saving."""
    if not is_named(electrode):
        return f"electrode {number}"
    if isinstance(electrode, tuple):
        return "+".join(map(str, electrode))
    return str(electrode)


class Domain:
    """The crystal and the listed dielectrics, as one `mesh`.

    Attributes:
        crystal_nodes: the index here of each of the crystal's nodes.
        whole_nodes: the index in the whole mesh of each node here.
        permittivity: of each cell of the whole mesh; 0 outside the dielectrics.
        dielectric_matrix: ∫ ε ∇φₐ·∇φ_b over the dielectrics, or None if there are none.
    """

    def __init__(self, crystal: Mesh, dielectrics: Mapping[Region, float]) -> None:
        self.crystal = crystal
        self.whole = crystal.whole or crystal
        self.permittivity = self._permittivities(dielectrics)
        self.mesh = crystal
        self.dielectric_matrix: csr_array | None = None
        self._joint_pattern: tuple[csr_array, Array] | None = None
        self._joined_by: set[tuple[str, ...]] = set()  # the metals that have passed the check

        if dielectrics:
            inside = crystal_cells(crystal) | (self.permittivity > 0)
            self.mesh = self.whole if inside.all() else cut_out(self.whole, inside)
            self._cell_permittivity = self.permittivity[inside]
            self.dielectric_matrix = self._stiffness_on(self.mesh)

        if self.mesh is self.whole:
            self.whole_nodes = np.arange(len(self.mesh.points))
        else:
            self.whole_nodes = self.mesh.whole_nodes

        self.crystal_nodes = np.arange(len(crystal.points))
        if dielectrics:
            self.crystal_nodes = self.whole_nodes.searchsorted(crystal.whole_nodes)

    def _permittivities(self, dielectrics: Mapping[Region, float]) -> Array:
        values = np.zeros(len(self.whole.cells))
        for region, value in dielectrics.items():
            names = region_names(self.whole, region)
            if any(len(self.crystal.regions[name]) for name in names):
                raise InputError(
                    f"Region {region!r} is liquid crystal, so it cannot be a dielectric too. "
                    "Choose the crystal's regions with crystal= when you read the mesh."
                )
            cells = cells_of(self.whole, names)
            if ((values[cells] != 0) & (values[cells] != value)).any():
                raise InputError(f"Region {region!r} overlaps another dielectric. List only one.")
            values[cells] = value
        return values

    def _stiffness_on(self, mesh: Mesh) -> csr_array:
        """The dielectrics' matrix, on the domain's mesh or on a deformed copy of it."""
        if mesh.flat:  # the three cells of a prism lie in one region
            return weighted_stiffness(triangles_of(mesh), self._cell_permittivity[::3])
        return weighted_stiffness(mesh, self._cell_permittivity)

    def check_joined(self, metals: tuple[str, ...]) -> None:
        """Refuse a dielectric that no chain of dielectrics and of these metals joins to the
        crystal. It could have no effect, so something that lies between has been forgotten."""
        if self.dielectric_matrix is None or metals in self._joined_by:
            return
        whole = self.whole
        in_use = crystal_cells(self.crystal) | (self.permittivity > 0)
        in_use |= cells_of(whole, list(metals))
        piece = pieces(whole.owner[whole.cells[in_use]], len(whole.points))[whole.owner]
        is_apart = ~np.isin(piece[self.whole_nodes], piece[self.crystal.whole_nodes])
        if is_apart.any():
            place = format_point(self.mesh.points[is_apart.argmax()])
            unused = [name for name, cells in whole.regions.items() if not in_use[cells].all()]
            remedy = (
                "If they touch, they are not conforming: fuse them (in Gmsh: BooleanFragments)."
            )
            if unused:
                remedy = (
                    f"Of the regions {unused}, list those that lie between: an insulator in "
                    "dielectrics=, and a metal in voltages."
                )
            raise InputError(
                f"The dielectric at {place} is not joined to the liquid crystal. {remedy}"
            )
        self._joined_by.add(metals)

    def moved(self, crystal: Mesh) -> Domain:
        """The domain on a deformed copy of the crystal and of its whole."""
        moved = copy.copy(self)
        moved.crystal = crystal
        moved.mesh = crystal
        if self.dielectric_matrix is not None and crystal.whole is not None:
            moved.mesh = self.mesh._moved(crystal.whole.points[self.whole_nodes])
            moved.dielectric_matrix = self._stiffness_on(moved.mesh)
            moved._joint_pattern = None
        return moved

    def with_dielectrics(self, matrix: csr_array) -> csr_array:
        """A `diffusion_matrix` of the crystal on the domain's nodes, plus the dielectrics' own."""
        if self.dielectric_matrix is None:
            return matrix
        if self._joint_pattern is None:
            # All the crystal's matrices have one pattern, so its places in the sum are found once.
            # An imaginary part marks them.
            entries = matrix.tocoo()
            places = self.crystal_nodes[entries.row], self.crystal_nodes[entries.col]
            marks = csr_array((np.full(entries.nnz, 1j), places), self.dielectric_matrix.shape)
            marked = marks + self.dielectric_matrix
            self._joint_pattern = marked.real.copy(), np.flatnonzero(marked.data.imag)
        dielectrics, crystal_entries = self._joint_pattern
        total = dielectrics.copy()
        total.data[crystal_entries] += matrix.data
        return total

    def dielectric_source(self, field: Array) -> Array:
        """∫ εF·∇φₐ over the dielectrics at each node here, for a uniform (3,) field F."""
        if self.dielectric_matrix is None or not field.any():
            return np.zeros(len(self.mesh.points))

        def loads(block: CellBlock) -> Array:
            integral = np.outer(field, self._cell_permittivity[block.cells] * block.volumes)
            return point_dot(block.gradients, integral)[None]

        return per_node(self.mesh, loads, 1)[:, 0]

    def dielectric_integral(self) -> float:
        """∫ ε over the dielectrics."""
        if self.dielectric_matrix is None:
            return 0.0
        return float(self._cell_permittivity @ self.mesh.volumes)

    @cached_property
    def _is_here(self) -> Array:
        """The mask of this domain's nodes among those of the whole mesh."""
        return np.isin(np.arange(len(self.whole.points)), self.whole_nodes)

    def electrode(self, where: Electrode) -> Array:
        """An electrode's nodes here, with their periodic copies."""
        nodes, faces = self._in_whole(where)
        is_here = self._is_here[nodes]
        has_face_here = self._is_here[faces].all(axis=1).any()
        if not is_here.any() or (len(faces) and not has_face_here):
            beyond = nodes[~is_here]
            regions = [
                name
                for name, cells in self.whole.regions.items()
                if np.isin(self.whole.cells[cells], beyond).any()
            ]
            raise InputError(
                f"Electrode {label(where, 0)!r} lies on {regions}, and touches neither the liquid "
                "crystal nor a listed dielectric. Give what lies between a permittivity in "
                "dielectrics=."
            )
        return self.whole_nodes.searchsorted(nodes[is_here])

    def _in_whole(self, where: Electrode) -> tuple[Array, Array]:
        """An electrode's nodes in the whole mesh, and its triangles if it is a part of that."""
        if self.whole is self.crystal or callable(where):
            return select_nodes(self.whole, where, self._visible_faces), NO_FACES
        parts = where if isinstance(where, tuple) else (where,)
        nodes, faces = zip(*map(self._named_part, parts))
        return np.concatenate(nodes), np.concatenate(faces)

    def _named_part(self, part: str | int) -> tuple[Array, Array]:
        """As `_in_whole`, for one name or tag."""
        whole = self.whole
        name = self._name_of(part)
        if self.is_metal(part):
            return np.unique(whole.cells[whole.regions[str(name)]]), NO_FACES
        is_a_region = name in whole.regions and name not in whole.boundaries
        if is_a_region and self._touches_a_dielectric(str(name)):
            warn(
                f"Region {name!r} is both an electrode and a dielectric, so its voltage is "
                "held only where it touches the liquid crystal. If it is a metal, leave it out "
                "of dielectrics."
            )

        if name in self.crystal.boundaries and name not in whole.boundaries:
            return self.crystal.whole_nodes[select_nodes(self.crystal, name)], NO_FACES
        return select_nodes(whole, part), whole.boundaries.get(str(name), NO_FACES)

    def _name_of(self, part: str | int) -> str | int:
        if isinstance(part, str):
            return part
        return self.whole.tags.get(part) or self.whole.region_tags.get(part, part)

    def is_metal(self, part: Electrode) -> bool:
        """Whether it names a region beside the crystal that has no permittivity."""
        if not isinstance(part, str | int | np.integer):
            return False
        name = str(self._name_of(part))
        if name not in self.whole.regions or len(self.crystal.regions[name]):
            return False
        return not self.permittivity[self.whole.regions[name]].any()

    def metals_in(self, where: Electrode) -> list[str]:
        """The names of the metal regions that an electrode is made of."""
        if callable(where):
            return []
        parts = where if isinstance(where, tuple) else (where,)
        return [str(self._name_of(part)) for part in parts if self.is_metal(part)]

    def are_in_contact(self, metals: list[str], others: list[str]) -> bool:
        """Whether two lists of regions share a node of the whole mesh."""
        whole = self.whole
        is_in_metals = np.zeros(len(whole.points), dtype=bool)
        is_in_metals[whole.owner[whole.cells[cells_of(whole, metals)]]] = True
        return bool(is_in_metals[whole.owner[whole.cells[cells_of(whole, others)]]].any())

    def _touches_a_dielectric(self, region: str) -> bool:
        """Whether some of the region's surface faces another dielectric, and not the crystal."""
        inside = cells_of(self.whole, [region])
        others = self.whole.cells[(self.permittivity > 0) & ~inside]
        shared = np.intersect1d(self.whole.cells[inside], others)
        return len(np.setdiff1d(shared, self.crystal.whole_nodes)) > 0

    @cached_property
    def _visible_faces(self) -> Array:
        """The whole's triangles that a predicate sees: those on or between the regions."""
        whole = self.whole
        if whole is self.crystal:
            return whole.surface
        regions = [whole.cells[cells] for cells in whole.regions.values() if len(cells)]
        faces = np.concatenate([outer_faces(whole.points, cells) for cells in regions])
        is_between = find_rows(faces, outer_faces(whole.points, whole.cells)) < 0
        return np.concatenate([whole.surface, distinct_rows(faces[is_between])])

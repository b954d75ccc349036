"""Meshes that users bring: from files, or from meshio and pygmsh.

These are the two ways in. The work is done in `formats`. This module loads on first use, so
that a program that makes its own mesh never loads the readers.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from .._support.arguments import FilePath
from .._support.errors import InputError
from .formats.building import build
from .formats.opening import opened
from .formats.via_meshio import convert
from .mesh import Mesh

if TYPE_CHECKING:
    import meshio


def read(
    path: FilePath,
    *,
    scale: float = 1.0,
    merge: bool = False,
    periodic: str | bool | ArrayLike = "",
    crystal: str | int | Sequence[str | int] | None = None,
    thickness: float | None = None,
) -> Mesh:
    """Read a mesh of tetrahedra, or a flat mesh of triangles in the xy plane, from a file.

    The formats are Gmsh, VTK, XDMF, Medit, Abaqus, Netgen, TetGen, Nastran, UNV, MED, AVS UCD and
    DOLFIN XML. The file's named or numbered surfaces become the mesh's parts, and its named or
    numbered volumes become regions.

    Args:
        path: the file. Its extension gives the format.
        scale: multiplies the coordinates; 1e-6 turns micrometres into metres. By default 1.
        merge: whether to join nodes that coincide, as those of volumes that were never fused do.
            By default they stay apart, with a warning.
        periodic: the axes along which opposite faces are one, as in "xy"; or the lattice vectors,
            in the units after `scale`; or True for the pairs in a Gmsh file. By default none.
        crystal: the volumes that are liquid crystal: a name or tag, or a list of those. By
            default all are, and if there are several, a warning lists them.
        thickness: of a flat mesh, in the units after `scale`. By default 1, so energies are per
            unit length.

    Returns:
        The checked mesh. Its `source_nodes` gives the row of each node in the file.

    Raises:
        InputError: if the file cannot be used. It names the file, the cause and the remedy.

    Notes:
        Points and curves are skipped, except in a flat mesh. Spaces around a name are trimmed, and
        a tag may be negative. If several arrays could hold the tags, a warning names the one that
        is used. Some formats have rules of their own.

        - gmsh is loaded to read Nastran, UNV, and Gmsh files that are partitioned or of version 1,
          3 or 4.0.
        - Gmsh's format 4.1 saves every periodic pair of faces, and the pairs of volumes that were
          not saved are ignored. Format 2.2 saves a pair only if both faces are in physical groups,
          so `periodic=True` warns if a face in no group has a shifted copy and is left free.
        - To keep Gmsh's physical tags in a Medit or Nastran file, write it with
          `Mesh.SaveElementTagType = 2`. By default Gmsh puts the numbers of its geometric surfaces
          there.
        - A VTU file may be of any version, in text, base64 or raw bytes, and compressed with ZLib
          or LZMA. If it has several pieces, `merge=True` joins them.
        - In an Abaqus file, `*SYSTEM`, cylindrical nodes and the move of an instance are applied.
          If the assembly and its instance each have a set of one name, the instance's is called
          "instance.name".

        Small faults are mended. Unused nodes and repeated cells are dropped, only the corners of
        second-order cells are kept, and cells of negative volume are turned over. If the number of
        nodes changes, a warning says so. There is also a warning of volumes that overlap, or that
        touch with different triangles.

        A file may lack its end mark or its last line break. It is read, with a warning if no count
        in it confirms that it is whole. Two kinds of truncation cannot be detected. An Abaqus file
        has no counts, so one that is cut at the end of a line reads as a smaller mesh. A file that
        is cut just before its last sets or cell data only lacks those parts.

        These are refused.

        - A missing, empty or truncated file, NaN coordinates, and indices out of range. Export it
          again.
        - Volume cells other than tetrahedra. Mesh with tetrahedra.
        - Quadrilaterals, lines alone, or a surface outside the xy plane, in a file with no
          tetrahedra. Mesh the volume, or use triangles in that plane.
        - A cell whose volume is below 10⁻¹² of its size cubed, and a face that three cells share.
          Mesh it again.
        - A Gmsh 2.2 file that was written with `Mesh.SaveAll`, and so has lost its groups. Save it
          in format 4.1.
        - Commands that move or make nodes: several Abaqus instances, `*NMAP`, `*NGEN` and the like,
          spherical nodes, and local coordinate systems in Nastran or UNV. Export plain Cartesian
          nodes.
        - Exodus, COMSOL, Morpho, GiD, FreeFEM, MFEM, Fluent, SU2, CGNS and Netgen neutral files,
          and DOLFIN XML with markers. The error says how to convert each.
        - VTU that is compressed with LZ4. Save it with ZLib, or with no compression.
        - VTK's triangle strips, and poly-lines in a flat mesh. Apply ParaView's Tetrahedralize.
        - XDMF whose mesh needs `HyperSlab` or `Function` items. Save it as .vtu in ParaView.
        - Files that only list others: .pvd, .pvtu and .vtm. Read a .vtu that they name, or merge
          those in ParaView.
        - Values on a regular grid: OVF, .vti, .vtr, .vts, NumPy's files, and structured VTK or
          XDMF. Make a field of the array with `fields.from_grid`.

        In two cases the mesh is read, but the values on it are not. For Gmsh's `$NodeData` and
        `$ElementData`, convert the file with `meshio convert a.msh a.vtu`. For the functions in a
        file from FEniCS's `write_checkpoint`, save them with `XDMFFile.write`.

    Example:
        >>> import lcfem
        >>> import pathlib, tempfile
        >>> medit = "Vertices 4  0 0 0 0  3 0 0 0  0 2 0 0  0 0 1 0  Tetrahedra 1  1 2 3 4 0  End"
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "corner.mesh")
        ...     _ = path.write_text(medit)
        ...     mesh = lcfem.mesh.read(path, scale=2)
        >>> print(mesh.volumes.round(6))
        [8.]
    """
    with opened(path) as (path, reader):
        return build(reader(path), scale, merge, periodic, crystal, thickness)


def from_meshio(
    source: meshio.Mesh,
    *,
    scale: float = 1.0,
    merge: bool = False,
    periodic: str | bool | ArrayLike = "",
    crystal: str | int | Sequence[str | int] | None = None,
    thickness: float | None = None,
) -> Mesh:
    """Convert a `meshio.Mesh`, such as pygmsh returns.

    Args:
        source: tetrahedra, or triangles in the xy plane. Its cell sets, point sets and
            whole-number cell data become parts and regions.
        scale: multiplies the coordinates; 1e-6 turns micrometres into metres. By default 1.
        merge: whether to join nodes that coincide. By default they stay apart, with a warning.
        periodic: the axes along which opposite faces are one, as in "xy"; or the lattice vectors,
            in the units after `scale`; or True for the pairs that meshio read from a Gmsh file.
            By default none.
        crystal: the volumes that are liquid crystal: a name or tag, or a list of those. By
            default all are.
        thickness: of a flat mesh, in the units after `scale`. By default 1.

    Returns:
        The checked mesh. Its `source_nodes` gives the row of each node in `source.points`.

    Example:
        >>> import lcfem
        >>> import meshio
        >>> points = [(0, 0, 0), (3, 0, 0), (0, 2, 0), (0, 0, 1)]
        >>> mesh = lcfem.mesh.from_meshio(meshio.Mesh(points, {"tetra": [[0, 1, 2, 3]]}))
        >>> print(mesh.volumes.round(6))
        [1.]
    """
    if not hasattr(source, "cell_sets"):
        raise InputError(f"Expected a meshio.Mesh, not {source!r:.60}. For a file, use read.")
    return build(convert(source), scale, merge, periodic, crystal, thickness)

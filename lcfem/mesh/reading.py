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
            default all are.
        thickness: of a flat mesh, in the units after `scale`. By default 1, so energies are per
            unit length.

    Returns:
        The checked mesh. Its `source_nodes` gives the row of each node in the file.

    Raises:
        InputError: if the file cannot be used. It names the file, the cause and the remedy.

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

"""Output for other programs: defects for ParaView, and regular grids for dtmm and Nemaktis.

A grid's arrays are indexed [z, y, x], as both of those optics packages want.
"""

from __future__ import annotations

import base64
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import Array, FilePath, one_or_three, positive
from .._support.errors import InputError, quietly, warn
from .._support.files import atomically, writable
from ..analysis import find_boojums, sample
from ..analysis.defects import all_defects
from ..analysis.optics.rays import ALONG_RAYS
from ..analysis.optics.units import check_depth
from ..fields import Field, nodal_directors
from ..fields.grid import filled
from ..mesh.mesh import Mesh, checked_mesh
from ..mesh.signs import is_oriented
from ..models.signs import align_signs
from .vtu import write_grid

MAX_VOXELS = 50_000_000  # their directors take 1.2 GB
CHUNK = 3 * 2**16  # bytes encoded at once; a multiple of 3, as base64 wants
SAMPLED_AT_ONCE = 8 * CHUNK  # grid points; this bounds the memory that locating them takes
SIZE_ERROR = 0.01  # of a cell's length: more than this changes its optics visibly
LARGEST_SAMPLE = 0.1  # metres; a larger mesh is surely in other units
IN_A_CORNER = 0.95  # of the way from the box's axis to a corner: a slab reaches it, a droplet not
ROUNDING = 1e-12  # relative; a length that is a whole number of steps must count as one
MICROMETRES_IN_A_METRE = 1e6


def write_defects(path: FilePath, mesh: Mesh, director: Field) -> None:
    """Write a director's defects for ParaView: lines as segments, and points as vertices.

    The points are the bulk's defects and the boojums. The point array "charge" is ½ along a line.
    With no defects, the file has no points.

    Args:
        path: the .vtu file.
        mesh: the mesh that the director is on.
        director: (nodes, 3) values, a field, or a `Result`.
    """
    path = writable(path, ".vtu")
    lines, defects = all_defects(checked_mesh(mesh), director, None)
    with quietly():  # the lines are written too, so nothing is missing
        defects += find_boojums(mesh, director)

    points = [np.reshape([defect.position for defect in defects], (-1, 3))]
    point_count = len(defects)
    segments = []
    for line in lines:
        numbers = point_count + np.arange(len(line.points))
        round_trip = np.column_stack([numbers, np.roll(numbers, -1)])
        segments.append(round_trip if line.closed else round_trip[:-1])
        points.append(line.points)
        point_count += len(line.points)

    charges = np.full(point_count, 0.5)
    charges[: len(defects)] = [defect.charge for defect in defects]
    cells = {}
    if defects or not lines:  # meshio needs one block of cells, even if it is empty
        cells["vertex"] = np.arange(len(defects))[:, None]
    if lines:
        cells["line"] = np.concatenate(segments)
    write_grid(path, np.concatenate(points), cells, {"charge": charges}, {})


def to_dtmm(mesh: Mesh, director: Field, pixel: float) -> tuple[Array, Array]:
    """The director on a grid of cubes, as `dtmm.director2data` takes it.

    The cubes fill the bounding box as nearly as a whole number of them can. This warns if that
    changes the sample's size by more than 1%.

    Args:
        mesh: the mesh that the director is on.
        director: (nodes, 3) values, a field, or a `Result`.
        pixel: the side of a cube, in the mesh's units.

    Returns:
        The (Nz, Ny, Nx, 3) unit directors at the cubes' centres, and a (Nz, Ny, Nx) mask of the
        centres that lie in the mesh. The others repeat the nearest of those, so that the grid can
        be interpolated up to the surface. So give dtmm the mask too, with its `nhost`.

    Example:
        >>> import lcfem
        >>> mesh = lcfem.mesh.box((0, 0, 0), (2, 1, 0.5), h=0.5)
        >>> director, mask = lcfem.io.to_dtmm(mesh, (1, 0, 0), pixel=0.25)
        >>> director.shape
        (2, 4, 8, 3)
    """
    pixel = positive("pixel", pixel)
    size = np.ptp(checked_mesh(mesh).points, axis=0)
    counts = np.round(size / pixel).clip(min=1)
    n, inside = _on_grid(mesh, director, counts, np.full(3, pixel))
    check_depth(mesh, ALONG_RAYS)

    for axis, (name, count, length) in enumerate(zip("xyz", counts, size)):
        outer_layers = inside.take([0, -1], axis=2 - axis)
        has_flat_faces = outer_layers.mean() > 0.5  # a droplet's tips do not matter
        if has_flat_faces and abs(count * pixel / length - 1) > SIZE_ERROR:
            warn(
                f"The mesh is {length:.4g} long along {name}, and its {count:.0f} pixel(s) are "
                f"{count * pixel:.4g}. Choose a pixel that divides it: {length / count:.6g}."
            )
    return n, inside


def write_nemaktis(
    path: FilePath,
    mesh: Mesh,
    director: Field,
    spacing: ArrayLike,
    *,
    scale: float = 1.0,
    margin: float | None = None,
) -> None:
    """Write a .vti file for `nemaktis.DirectorField`, in its micrometres.

    The file has the array "n", and "domain_mask" unless the mesh fills the grid. The grid spans
    the bounding box. Its steps along x and y are equal, so it may stop short of the box by less
    than one of them.

    The mask is +1 inside the mesh and −1 outside. Nemaktis's dtmm back end makes a sample one grid
    step thicker along z.

    Args:
        path: the .vti file.
        mesh: the mesh that the director is on.
        director: (nodes, 3) values, a field, or a `Result`.
        spacing: the largest step of the grid, one number or three, in the mesh's units.
        scale: metres in one unit of the mesh; by default 1.
        margin: how far the grid reaches beyond the mesh along x and y, in the mesh's units, since
            Nemaktis cannot widen a field that has a mask. By default that is half the width of a
            droplet, and nothing for a slab.
    """
    path = writable(path, ".vti")
    size = np.ptp(checked_mesh(mesh).points, axis=0)
    if size.max() * positive("scale", scale) > LARGEST_SAMPLE:
        raise InputError(
            f"The mesh is {size.max() * scale:.3g} m across. If it is not in metres, give `scale`, "
            "as in scale=1e-6 for micrometres. If it is flat, build it with a thickness=."
        )

    largest_steps = one_or_three("spacing", spacing)
    steps = size / np.ceil(size / largest_steps * (1 - ROUNDING))
    steps[:2] = steps[:2].min()
    intervals = np.floor(size / steps * (1 + ROUNDING))
    if margin is None:
        margin = 0 if _is_slab(mesh, size) else size[:2].max() / 2
    if margin != 0:
        intervals[:2] += 2 * np.ceil(positive("margin", margin) / steps[0] * (1 - ROUNDING))

    n, inside = _on_grid(mesh, director, intervals + 1, steps)
    check_depth(mesh, ALONG_RAYS, scale * size[2])
    arrays = {"n": n}
    if not inside.all():  # Nemaktis cannot extend or rotate a field that has a mask
        arrays["domain_mask"] = np.where(inside, 1.0, -1.0)[..., None]
    _write_image(path, intervals, steps, MICROMETRES_IN_A_METRE * scale, arrays)


def _is_slab(mesh: Mesh, size: Array) -> bool:
    """Whether the mesh, seen along z, reaches a corner of its bounding box, or repeats sideways."""
    from_middle = np.abs(2 * (mesh.points - mesh.points.min(axis=0)) / size - 1)  # 1 on the box
    reaches_a_corner = from_middle[:, :2].min(axis=1).max() > IN_A_CORNER
    return bool(reaches_a_corner or mesh.lattice[:, :2].any())


def _on_grid(mesh: Mesh, director: Field, counts: Array, steps: Array) -> tuple[Array, Array]:
    """The (Nz, Ny, Nx, 3) director on a grid, and the mask of the grid's points in the mesh.

    The grid is centred in the bounding box, and has `counts` points, `steps` apart, along x, y
    and z. Outside the mesh, the director is that of the nearest point inside.
    """
    total = math.prod(counts.tolist())
    if total > MAX_VOXELS:
        raise InputError(
            f"The grid would have {total:.1e} points, past the limit of {MAX_VOXELS:.0e}. Choose "
            "a wider spacing; or if the mesh is flat, build it with the thickness= of the sample."
        )
    at_nodes = nodal_directors("The director", director, mesh.places)
    oriented = is_oriented(mesh, at_nodes, None)
    if not oriented:
        at_nodes = align_signs(mesh, at_nodes)

    first_point = (mesh.points.min(axis=0) + mesh.points.max(axis=0) - (counts - 1) * steps) / 2
    shape = tuple(counts[::-1].astype(int))
    n = np.empty((int(total), 3))
    for start in range(0, len(n), SAMPLED_AT_ONCE):
        stop = min(start + SAMPLED_AT_ONCE, len(n))
        k, j, i = np.unravel_index(np.arange(start, stop), shape)
        places = first_point + steps * np.column_stack([i, j, k])
        n[start:stop] = sample(mesh, at_nodes, places, outside="nan", oriented=oriented)

    n = n.reshape(*shape, 3)
    inside = np.isfinite(n[..., 0])
    if not inside.any():
        return np.full(n.shape, (0.0, 0.0, 1.0)), inside
    return filled(n, inside)[0], inside


def _write_image(
    path: Path, intervals: Array, steps: Array, unit: float, arrays: dict[str, Array]
) -> None:
    """Write (Nz, Ny, Nx, k) arrays as VTK's ImageData, which meshio does not know.

    The grid is centred on the origin. `unit` converts its `steps` to the file's lengths.
    """

    def as_text(lengths: Array) -> str:
        return " ".join(repr(length) for length in (unit * lengths).tolist())

    extent = " ".join(f"0 {count:.0f}" for count in intervals)
    with atomically(path) as draft, draft.open("w", encoding="ascii") as file:
        file.write(
            '<?xml version="1.0"?>\n<VTKFile type="ImageData" version="1.0" '
            'byte_order="LittleEndian" header_type="UInt64">\n'
            f'<ImageData WholeExtent="{extent}" Origin="{as_text(-intervals * steps / 2)}" '
            f'Spacing="{as_text(steps)}">\n<Piece Extent="{extent}">\n<PointData>\n'
        )
        for name, values in arrays.items():
            file.write(
                f'<DataArray type="Float64" Name="{name}" '
                f'NumberOfComponents="{values.shape[-1]}" format="binary">'
            )
            file.writelines(_base64(values))
            file.write("</DataArray>\n")
        file.write("</PointData>\n</Piece>\n</ImageData>\n</VTKFile>\n")


def _base64(values: Array) -> Iterator[str]:
    """The size and then the values, in pieces, so that a large grid is never copied whole."""
    data = np.asarray(values, dtype="<f8").ravel().view(np.uint8)
    # The size has 8 bytes. One byte of data makes that a multiple of 3, which needs no padding.
    opening = len(data).to_bytes(8, "little") + data[:1].tobytes()
    yield base64.b64encode(opening).decode()
    for start in range(1, len(data), CHUNK):
        yield base64.b64encode(data[start : start + CHUNK].tobytes()).decode()

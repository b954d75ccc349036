"""Files for other programs: time series for ParaView, and grids for optics packages."""

from __future__ import annotations

import base64
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ._support.arguments import Array, FilePath, one_or_three, positive, whole
from ._support.errors import InputError
from ._support.files import atomically, writable
from .analysis import sample
from .fields import Field, nodal_directors
from .mesh.core import Mesh, checked_mesh
from .runs.state import State
from .runs.vtu import write_vtu

__all__ = ["TimeSeries", "to_dtmm", "write_nemaktis"]

MAX_VOXELS = 50_000_000
CHUNK = 3 * 2**16  # grid points handled at once; a multiple of 3, as base64 wants


class TimeSeries:
    """A solver's callback that writes a ParaView .pvd, with its frames in a folder beside it.

    The start, every `every`-th step and the last are written. The .pvd is whole after each frame,
    and a resumed run adds to it.
    """

    def __init__(self, path: FilePath, every: int = 10) -> None:
        self.path, self.every = writable(path, ".pvd"), whole("every", every)
        self.folder = self.path.with_name(self.path.stem + "_frames")
        self._has_written = False
        if self.folder.is_file():
            raise InputError(f"{self.folder} is a file, and the frames need that name. Move it.")

    def __call__(self, state: State) -> None:
        try:
            self._add_due_frames(state)
        except KeyboardInterrupt:  # a resumed run starts after this step, and would leave a gap
            self._add_due_frames(state)
            raise

    def _add_due_frames(self, state: State) -> None:
        if state.step == 1:
            self._add(state, 0, 0.0, state.previous)
        if state.step % self.every == 0 or state.last:
            self._add(state, state.step, state.time, state.director)

    def _add(self, state: State, step: int, time: float, n: Array) -> None:
        problem, name = state.problem, f"{self.folder.name}/{step:07d}.vtu"
        self.folder.mkdir(exist_ok=True)
        if not self._has_written:
            self._has_written = bool(writable(self.path.parent / name, ".vtu"))
        write_vtu(
            self.path.parent / name, problem.mesh, n, problem.point_data(n), problem.cell_data(n)
        )
        root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
        frames = ElementTree.SubElement(root, "Collection")
        if step and self.path.exists():
            listed = ElementTree.parse(self.path).iter("DataSet")
            frames.extend([frame for frame in listed if frame.attrib["file"] < name])
        ElementTree.SubElement(frames, "DataSet", timestep=repr(time), file=name)
        _write_xml(self.path, root)


def to_dtmm(mesh: Mesh, director: Field, pixel: float) -> tuple[Array, Array]:
    """Unit directors (Nz, Ny, Nx, 3) and a boolean mask (Nz, Ny, Nx), for `dtmm.director2data`.

    They are the values at the centres of cubes of side `pixel`, in the mesh's units, that fill
    the bounding box as nearly as a whole number of them can.
    """
    pixel, size = positive("pixel", pixel), np.ptp(checked_mesh(mesh).points, axis=0)
    return _on_grid(mesh, director, np.round(size / pixel).clip(min=1), np.full(3, pixel))


def write_nemaktis(
    path: FilePath, mesh: Mesh, director: Field, spacing: Any, *, scale: float = 1.0
) -> None:
    """A .vti file for `nemaktis.DirectorField`: "n", and "domain_mask" unless the box is full.

    The grid spans the bounding box in steps of at most `spacing`, one number or three, in the
    mesh's units. The steps along x and y are equal, so the grid may stop short of the box by less
    than one of them. `scale` is metres in one unit; the file is in Nemaktis's micrometres.
    """
    path, size = writable(path, ".vti"), np.ptp(checked_mesh(mesh).points, axis=0)
    if size.max() * positive("scale", scale) > 0.1:
        raise InputError(
            f"The mesh is {size.max() * scale:.3g} m across. If it is not in metres, give `scale`, "
            "as in scale=1e-6 for micrometres."
        )
    spacing = one_or_three("spacing", spacing)
    spacing = size / np.ceil(size / spacing * (1 - 1e-12))
    spacing[:2] = spacing[:2].min()
    steps = np.floor(size / spacing * (1 + 1e-12))
    n, inside = _on_grid(mesh, director, steps + 1, spacing)
    arrays = {"n": n}
    if not inside.all():  # Nemaktis cannot extend or rotate a field that has a mask
        arrays["domain_mask"] = np.where(inside, 1.0, -1.0)[..., None]

    def triple(lengths: Array) -> str:
        return " ".join(map(repr, (1e6 * scale * lengths).tolist()))

    extent = " ".join(f"0 {count:.0f}" for count in steps)
    with atomically(path) as draft, draft.open("w", encoding="ascii") as file:
        file.write(
            '<?xml version="1.0"?>\n<VTKFile type="ImageData" version="1.0" '
            'byte_order="LittleEndian" header_type="UInt64">\n'
            f'<ImageData WholeExtent="{extent}" Origin="{triple(-steps * spacing / 2)}" '
            f'Spacing="{triple(spacing)}">\n<Piece Extent="{extent}">\n<PointData>\n'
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
    yield base64.b64encode(len(data).to_bytes(8, "little") + data[:1].tobytes()).decode()
    for start in range(1, len(data), CHUNK):
        yield base64.b64encode(data[start : start + CHUNK].tobytes()).decode()


def _on_grid(mesh: Mesh, director: Field, counts: Array, steps: Array) -> tuple[Array, Array]:
    """On a grid centred in the bounding box, with x fastest. Outside, the director is along z."""
    if (total := math.prod(counts.tolist())) > MAX_VOXELS:
        raise InputError(
            f"The grid would have {total:.1e} points, past the limit of {MAX_VOXELS:.0e}. Choose "
            "a wider spacing."
        )
    first = (mesh.points.min(axis=0) + mesh.points.max(axis=0) - (counts - 1) * steps) / 2
    shape, n = tuple(counts[::-1].astype(int)), np.empty((int(total), 3))
    values = nodal_directors("The director", director, mesh.points)
    for start in range(0, len(n), 8 * CHUNK):
        index = np.unravel_index(np.arange(start, min(start + 8 * CHUNK, len(n))), shape)
        places = first + steps * np.column_stack(index[::-1])
        n[start : start + len(places)] = sample(mesh, values, places, outside="nan")
    inside = ~np.isnan(n[:, 0])
    n[~inside] = (0, 0, 1)
    return n.reshape(*shape, 3), inside.reshape(shape)


def _write_xml(path: Path, root: ElementTree.Element) -> None:
    ElementTree.indent(root)
    with atomically(path) as draft:
        ElementTree.ElementTree(root).write(draft, encoding="utf-8", xml_declaration=True)

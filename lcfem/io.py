"""Files for other programs: time series for ParaView, and grids for optics packages."""

from __future__ import annotations

import base64
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ._support.arguments import Array, FilePath, one_or_three, positive, whole
from ._support.errors import InputError
from ._support.files import atomically, writable
from .analysis import sample
from .fields import Field
from .mesh.core import Mesh, checked_mesh
from .runs.state import State
from .runs.vtu import write_vtu

__all__ = ["TimeSeries", "to_dtmm", "write_nemaktis"]

MAX_VOXELS = 200_000_000


class TimeSeries:
    """A solver's callback that writes a ParaView .pvd, with its frames in a folder beside it.

    The start, every `every`-th step and the last are written. The .pvd is whole after each frame,
    and a resumed run adds to it.
    """

    def __init__(self, path: FilePath, every: int = 10) -> None:
        self.path, self.every = writable(path, ".pvd"), whole("every", every)
        self.folder = self.path.with_name(self.path.stem + "_frames")
        if self.folder.is_file():
            raise InputError(f"{self.folder} is a file, and the frames need that name. Move it.")

    def __call__(self, state: State) -> None:
        if state.step == 1:
            self._add(state, 0, 0.0, state.previous)
        if state.step % self.every == 0 or state.last:
            self._add(state, state.step, state.time, state.director)

    def _add(self, state: State, step: int, time: float, n: Array) -> None:
        problem, name = state.problem, f"{self.folder.name}/{step:07d}.vtu"
        self.folder.mkdir(exist_ok=True)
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
    """A .vti file with the arrays "n" and "domain_mask", for `nemaktis.DirectorField`.

    The grid spans the bounding box in steps of at most `spacing`, one number or three, in the
    mesh's units. `scale` is metres in one such unit; the file is in Nemaktis's micrometres.
    """
    path, size = writable(path, ".vti"), np.ptp(checked_mesh(mesh).points, axis=0)
    if size.max() * positive("scale", scale) > 0.1:
        raise InputError(
            f"The mesh is {size.max() * scale:.3g} m across. If it is not in metres, give `scale`, "
            "as in scale=1e-6 for micrometres."
        )
    steps = np.ceil(size / one_or_three("spacing", spacing) * (1 - 1e-12))
    n, inside = _on_grid(mesh, director, steps + 1, size / steps)

    def triple(lengths: Array) -> str:
        return " ".join(map(repr, (1e6 * scale * lengths).tolist()))

    extent = " ".join(f"0 {count:.0f}" for count in steps)
    root = ElementTree.Element(
        "VTKFile", type="ImageData", version="1.0", byte_order="LittleEndian", header_type="UInt64"
    )
    grid = ElementTree.SubElement(
        root,
        "ImageData",
        WholeExtent=extent,
        Origin=triple(-size / 2),
        Spacing=triple(size / steps),
    )
    data = ElementTree.SubElement(ElementTree.SubElement(grid, "Piece", Extent=extent), "PointData")
    for name, values in (("n", n), ("domain_mask", np.where(inside, 1, -1)[..., None])):
        payload, width = values.astype("<f8").tobytes(), str(values.shape[-1])
        ElementTree.SubElement(
            data, "DataArray", type="Float64", Name=name, NumberOfComponents=width, format="binary"
        ).text = base64.b64encode(len(payload).to_bytes(8, "little") + payload).decode()
    _write_xml(path, root)


def _on_grid(mesh: Mesh, director: Field, counts: Array, steps: Array) -> tuple[Array, Array]:
    """On a grid centred in the bounding box, with x fastest. Outside, the director is along z."""
    if counts.prod() > MAX_VOXELS:
        raise InputError(f"The grid would have {counts.prod():.1e} points. Choose a wider spacing.")
    centre = (mesh.points.min(axis=0) + mesh.points.max(axis=0)) / 2
    x, y, z = (c + step * (np.arange(n) - (n - 1) / 2) for c, step, n in zip(centre, steps, counts))
    places = np.stack(np.meshgrid(z, y, x, indexing="ij")[::-1], axis=-1)
    n = sample(mesh, director, places, outside="nan")
    inside = ~np.isnan(n[..., 0])
    n[~inside] = (0, 0, 1)
    return n, inside


def _write_xml(path: Path, root: ElementTree.Element) -> None:
    ElementTree.indent(root)
    with atomically(path) as draft:
        ElementTree.ElementTree(root).write(draft, encoding="utf-8", xml_declaration=True)

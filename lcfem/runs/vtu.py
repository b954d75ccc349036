"""Output for ParaView."""

from __future__ import annotations

import html
import re
from pathlib import Path
from typing import Any

import numpy as np

from .._support.arguments import Array
from .._support.files import atomically
from ..mesh import Mesh
from ..mesh.regions import cells_of


def write_vtu(
    path: Path,
    mesh: Mesh,
    director: Array,
    point_data: dict[str, Array],
    cell_data: dict[str, Array],
) -> None:
    """`cell_data` holds energy densities; their sum is added as "energy_density"."""
    densities: dict[str, Any] = (
        {**cell_data, "energy_density": sum(cell_data.values())} if cell_data else {}
    )
    write_grid(
        path, mesh.points, {"tetra": mesh.cells}, {"director": director, **point_data}, densities
    )


def write_layers(path: Path, mesh: Mesh, whole_data: dict[str, Array]) -> None:
    """The cells of `mesh.whole` on which the fields are defined, with a mask for each region."""
    whole = mesh.whole or mesh
    known: Any = np.isfinite([*whole_data.values()]).all(axis=0)
    inside, numbers = known[whole.cells].all(axis=1), np.cumsum(known) - 1
    values = {name: data[known] for name, data in whole_data.items()}
    regions = {name: cells_of(whole, [name])[inside].astype(float) for name in whole.regions}
    write_grid(path, whole.points[known], {"tetra": numbers[whole.cells[inside]]}, values, regions)


def write_grid(
    path: Path,
    points: Array,
    cells: dict[str, Array],
    point_data: dict[str, Array],
    cell_data: dict[str, Array],
) -> None:
    import meshio

    grid = meshio.Mesh(
        points,
        cells,
        point_data={_as_xml(name): values for name, values in point_data.items()},
        cell_data={_as_xml(name): [values] for name, values in cell_data.items()},
    )
    with atomically(path) as draft:
        meshio.vtu.write(draft, grid)


def _as_xml(name: str) -> str:
    """meshio writes names as they are, in the locale's encoding. XML has no control characters."""
    escaped = html.escape(re.sub(r"[\x00-\x1f]", " ", str(name)))
    return escaped.encode("ascii", "xmlcharrefreplace").decode()

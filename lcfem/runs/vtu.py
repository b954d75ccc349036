"""Output for ParaView."""

from __future__ import annotations

import html
import re
from pathlib import Path

from .._support.arguments import Array
from .._support.files import atomically
from ..mesh import Mesh


def write_vtu(
    path: Path,
    mesh: Mesh,
    director: Array,
    point_data: dict[str, Array],
    cell_data: dict[str, Array],
) -> None:
    """`cell_data` holds energy densities; their sum is added as "energy_density"."""
    import meshio

    densities = {**cell_data, "energy_density": sum(cell_data.values())} if cell_data else {}
    grid = meshio.Mesh(
        mesh.points,
        [("tetra", mesh.cells)],
        point_data={
            _as_xml(name): values for name, values in {"director": director, **point_data}.items()
        },
        cell_data={_as_xml(name): [values] for name, values in densities.items()},
    )
    with atomically(path) as draft:
        meshio.vtu.write(draft, grid)


def _as_xml(name: str) -> str:
    """meshio writes names as they are, in the locale's encoding. XML has no control characters."""
    escaped = html.escape(re.sub(r"[\x00-\x1f]", " ", str(name)))
    return escaped.encode("ascii", "xmlcharrefreplace").decode()

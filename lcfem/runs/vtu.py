"""Output for ParaView."""

from __future__ import annotations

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
        point_data={"director": director, **point_data},
        cell_data={name: [values] for name, values in densities.items()},
    )
    with atomically(path) as draft:
        meshio.vtu.write(draft, grid)

"""Unstructured meshes of balls, cylinders and colloids, made by gmsh."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from .._support.arguments import Array, positive, real_array, vector
from .._support.errors import InputError, LcfemError
from .checks import limit_nodes
from .core import Mesh
from .geometry import RoundSurface
from .structured import MAX_NODES
from .topology import morton_order

GROWTH = 0.25  # cell size gained for each unit of distance from a refined region
NODES_PER_CUBE = 0.8  # gmsh's nodes in a volume h³

Fine = list[tuple[Array, float, float]]  # centre, radius, cell size within it


class GmshUnavailable(LcfemError):
    """gmsh or one of its system libraries is missing."""


def ball(
    h: float,
    *,
    radius: float = 1.0,
    centre: Any = (0, 0, 0),
    h_near: Any = (),
    max_nodes: float = MAX_NODES,
) -> Mesh:
    """A ball with cells of size `h` and the part "sphere".

    `h_near` lists (point, size) pairs: the cells shrink to that size near the point.
    """
    radius, centre = positive("radius", radius), vector("centre", centre)
    points, cells, triangles = _run_gmsh(
        "ball", centre, [radius], 4 / 3 * np.pi * radius**3, h, _fine_points(h_near), max_nodes
    )
    curved = {"sphere": RoundSurface(centre[None], np.array([radius]))}
    return Mesh(points, cells, {"sphere": triangles}, curved=curved)


def cylinder(
    h: float,
    *,
    radius: float = 1.0,
    height: float = 1.0,
    h_near: Any = (),
    max_nodes: float = MAX_NODES,
) -> Mesh:
    """A cylinder about the z axis from z = 0 to `height`, with parts "side", "bottom", "top"."""
    radius, height = positive("radius", radius), positive("height", height)
    volume = np.pi * radius**2 * height
    points, cells, triangles = _run_gmsh(
        "cylinder", np.zeros(3), [radius, height], volume, h, _fine_points(h_near), max_nodes
    )
    level = points[triangles, 2] / height
    bottom, top = (level < 1e-9).all(axis=1), (level > 1 - 1e-9).all(axis=1)
    parts = {"side": triangles[~bottom & ~top], "bottom": triangles[bottom], "top": triangles[top]}
    curved = {"side": RoundSurface(np.zeros((1, 3)), np.array([radius]), cylindrical=True)}
    return Mesh(points, cells, parts, curved=curved)


def colloid(
    h: float,
    *,
    centres: Any = ((0, 0, 0),),
    radii: Any = 0.75,
    lower: Any = (-2, -2, -2),
    upper: Any = (2, 2, 2),
    h_particle: float | None = None,
    h_near: Any = (),
    max_nodes: float = MAX_NODES,
) -> Mesh:
    """A box less spherical particles, with parts "walls" and "particle".

    With several particles, "particle" is all of them, and "particle0", "particle1", … each one.
    `h_particle` is the cell size on their surfaces. The defaults are the paper's geometry.
    """
    lower, upper = vector("lower", lower), vector("upper", upper)
    centres, radii = _checked_particles(centres, radii, lower, upper)
    h = positive("h", h)
    small = h if h_particle is None else positive("h_particle", h_particle)
    # A particle needs a few cells around it to be meshed at all.
    fine = [(centre, radius, min(small, radius)) for centre, radius in zip(centres, radii)]
    volume = (upper - lower).prod() - 4 / 3 * np.pi * (radii**3).sum()
    points, cells, triangles = _run_gmsh(
        "box",
        lower,
        list(upper - lower),
        volume,
        h,
        fine + _fine_points(h_near),
        max_nodes,
        holes=tuple(zip(centres, radii)),
    )
    middles = (points[triangles].mean(axis=1) - lower) / (upper - lower)
    on_wall = (np.abs(middles - 0.5) > 0.5 - 1e-9).any(axis=1)
    parts = {"particle": triangles[~on_wall], "walls": triangles[on_wall]}
    if len(radii) > 1:
        for number, (centre, radius) in enumerate(zip(centres, radii)):
            on_it = np.abs(np.linalg.norm(points - centre, axis=1) / radius - 1) < 1e-6
            parts[f"particle{number}"] = triangles[on_it[triangles].all(axis=1)]
    return Mesh(points, cells, parts, curved={"particle": RoundSurface(centres, radii)})


def _checked_particles(centres: Any, radii: Any, lower: Array, upper: Array) -> tuple[Array, Array]:
    centres = np.array(
        [vector("A centre", c) for c in np.atleast_2d(real_array("centres", centres))]
    )
    radii = np.array([positive("A radius", r) for r in real_array("radii", radii).ravel().tolist()])
    if len(radii) not in (1, len(centres)):
        raise InputError(f"Give one radius, or one for each of the {len(centres)} centres.")
    radii = np.broadcast_to(radii, len(centres))
    outside = np.flatnonzero(np.minimum(centres - lower, upper - centres).min(axis=1) <= radii)
    if len(outside):
        raise InputError(
            f"Particle {outside[0]} is not strictly inside the box from {lower} to {upper}. "
            "Move it, shrink it or enlarge the box."
        )
    for i, j in sorted(KDTree(centres).query_pairs(2 * radii.max())):
        if np.linalg.norm(centres[i] - centres[j]) <= radii[i] + radii[j]:
            raise InputError(f"Particles {i} and {j} touch or overlap. Move them apart.")
    return centres, radii


def _fine_points(h_near: Any) -> Fine:
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in h_near):
        raise InputError("h_near must list (point, size) pairs, as in [((0, 0, 0), 0.02)].")
    return [
        (vector("A point of h_near", point), 2 * positive("A size of h_near", size), size)
        for point, size in h_near
    ]


def _run_gmsh(
    shape: str,
    origin: Array,
    size: list[float],
    volume: float,
    h: float,
    fine: Fine,
    max_nodes: float,
    holes: tuple[tuple[Array, float], ...] = (),
) -> tuple[Array, Array, Array]:
    """Points, cells and boundary triangles, numbered so that neighbours are close in memory."""
    h = positive("h", h)
    fine = [region for region in fine if region[2] < h]
    # ∫ 4πr² / (small + GROWTH (r − radius))³ dr is led by its first layers of cells.
    layers = sum(2 * np.pi * (r / small + 1 / GROWTH) ** 2 / GROWTH for _, r, small in fine)
    limit_nodes(NODES_PER_CUBE * (volume / h / h / h + layers), positive("max_nodes", max_nodes))

    # OpenCASCADE's tolerances are absolute, so micrometres are meshed at unit size.
    unit = max(size)

    def scaled(value: Any) -> Any:
        return np.divide(value, unit).tolist()

    request = {
        "shape": shape,
        "size": scaled(size),
        "h": scaled(h),
        "holes": [(scaled(centre - origin), scaled(radius)) for centre, radius in holes],
        "fine": [(scaled(c - origin), scaled(radius), scaled(small)) for c, radius, small in fine],
        "growth": GROWTH,
    }
    points, cells, triangles = _call_worker(request)
    order = morton_order(points)
    new_index = np.argsort(order)
    cells = new_index[cells]
    cells = cells[np.argsort(cells.min(axis=1), kind="stable")]
    return origin + unit * points[order], cells, new_index[triangles]


def _call_worker(request: dict[str, Any]) -> tuple[Array, Array, Array]:
    worker = Path(__file__).with_name("gmsh_worker.py")
    search_path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "request.json").write_text(json.dumps(request))
        finished = subprocess.run(
            [
                sys.executable,
                "-c",
                f"import runpy; runpy.run_path({str(worker)!r}, {{}}, '__main__')",
            ],
            cwd=folder,
            env={**os.environ, "GMSH_HOME": folder, "PYTHONPATH": search_path},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
        if finished.returncode == 0:
            with np.load(Path(folder, "mesh.npz")) as made:
                return made["points"], made["cells"], made["triangles"]
    reason = (finished.stderr.strip().splitlines() or [f"exit code {finished.returncode}"])[-1]
    if "import gmsh" in finished.stderr or "import pygmsh" in finished.stderr:
        raise GmshUnavailable(
            f"gmsh cannot be loaded ({reason}). Run `pip install pygmsh`, and on Debian or Ubuntu "
            "`apt-get install libglu1-mesa libgl1 libxrender1 libxcursor1 libxfixes3 libxext6 "
            "libxft2 libfontconfig1 libxinerama1 libx11-6 libgomp1`. Where gmsh has no wheel "
            "(Linux on ARM), install it from conda-forge or the system's packages. "
            "lcfem.mesh.box and lcfem.mesh.read work without it."
        )
    raise LcfemError(f"gmsh could not mesh the {request['shape']} ({reason}). Try a smaller h.")

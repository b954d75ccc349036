"""False walls: sheets across which the vector n reverses, though the molecules do not turn."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from .._support.arguments import Array, format_point
from .._support.errors import warn
from .._support.vectors import dot, normalised
from ..mesh import Mesh

PARALLEL = np.cos(np.radians(35))
LEAST_WALL = 4  # cells and triangles; the core of a point defect can look like one or two


def seams(n: Array, simplices: Array) -> Array:
    """Those cells or triangles whose unit directors all lie near one line, but point both ways.

    Around a true defect the directors fan out instead.
    """
    # Nearly opposite vectors differ widely in some component, which is cheap to test first.
    bits = np.array([1, 2, 4], dtype=np.uint8)
    codes = (n > 0.2).view(np.uint8) @ bits | (n < -0.2).view(np.uint8) @ (8 * bits)
    seen = np.bitwise_or.reduce(codes.take(simplices.T))
    simplices = simplices[seen & (seen >> 3) > 0]
    cosines = np.array([dot(n[a], n[b]) for a, b in combinations(simplices.T, 2)])
    return simplices[(np.abs(cosines) > PARALLEL).all(axis=0) & (cosines < 0).any(axis=0)]


def warn_of_walls(mesh: Mesh, director: Array) -> None:
    n = normalised(director)
    cells, triangles = seams(n, mesh.cells), seams(n, mesh.surface)
    if len(cells) + len(triangles) < LEAST_WALL:
        return
    places = mesh.points[np.concatenate([cells.ravel(), triangles.ravel()])]
    warn(
        f"The director has a false wall: n jumps to about -n across {len(cells)} cell(s) and "
        f"{len(triangles)} boundary triangle(s), between {format_point(places.min(axis=0))} and "
        f"{format_point(places.max(axis=0))}. n and -n are one state of a nematic, but this "
        "problem's director is a vector, so the jump costs a false energy that grows as h falls. "
        "Give a smooth start, and boundary data whose signs a continuous field can join."
    )

"""Ericksen's inequalities 0 ≤ k₂ + k₄ ≤ 2 min(k₁, k₂), which keep Frank's density positive."""

from __future__ import annotations

import numpy as np

from .._support.arguments import Array, format_point
from .._support.errors import warn
from ..mesh import Mesh
from .constants import ByCell
from .frank_kernel import FrankConstants


def check_ericksen(mesh: Mesh, c: FrankConstants, k4: ByCell, fixed: Array) -> None:
    """Warn if they fail, unless the (nodes,) mask `fixed` makes the saddle-splay a constant."""
    saddle = c.c0 + c.gamma  # k₂ + k₄
    rounding = 1e-12 * np.max(c.c0 + c.c1 + c.c2 + c.c3)
    if fixed[mesh.surface].all() and np.ptp(saddle) <= rounding:
        return
    upper_bound = 2 * (c.c0 + np.minimum(c.c1, c.c2))
    is_broken = (saddle < -rounding) | (saddle > upper_bound + rounding)
    if not np.any(is_broken):
        return
    if np.ndim(is_broken):
        centre = mesh.places[mesh.cells[np.argmax(is_broken)]].mean(axis=0)
        subject = f"k4 near {format_point(centre)}"
    else:
        subject = f"k4 = {k4:g}"
    warn(
        f"{subject} breaks Ericksen's inequalities 0 ≤ k2 + k4 ≤ 2 min(k1, k2), and it varies or "
        "part of the boundary is not fixed. The energy may have no lower bound, and the result may "
        "depend on the mesh. Check the convention: k4 = K24 − k2."
    )

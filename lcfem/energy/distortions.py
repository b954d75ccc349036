"""The integrals of splay, twist and bend, without their constants."""

from __future__ import annotations

from .._support.arguments import Array
from ..mesh import Mesh
from .local import Local
from .space import DirectorSpace


def splay_twist_bend(mesh: Mesh, space: DirectorSpace, n: Array) -> tuple[float, float, float]:
    """∫(div n)², ∫(n·curl n)² and ∫|n×curl n|², for (nodes, 3) values. A core adds no weight."""

    def squares(at: Local) -> dict[str, Array]:
        return {"splay": at.splay, "twist": at.twist**2, "bend": at.bend}

    means = getattr(space, "base", space).cell_means(mesh, n, squares)
    splay, twist, bend = (float(abs(each @ mesh.volumes)) for each in means.values())
    return splay, twist, bend

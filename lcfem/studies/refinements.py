"""What varies down a table of convergence: the mesh, the step size τ, or both."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from .._support.arguments import brief, positive
from .._support.errors import InputError
from ..mesh.mesh import Mesh, checked_mesh
from .mesh_sizes import mesh_sizes

Taus = Iterable[float] | Callable[[float], float]

LEAST_STEP = 0.01  # in log h or log τ; rows that are closer than this give no rate


class Refinement(NamedTuple):
    """One row's mesh, its size h, and its step size if the table sets one."""

    mesh: Mesh
    h: float
    tau: float | None


def refinements(meshes: Mesh | Iterable[Mesh], taus: Taus | None) -> list[Refinement]:
    """The rows of a table, the coarsest first. A list of `taus` follows the order of `meshes`."""
    given = meshes if isinstance(meshes, Iterable) else [meshes]
    checked = [checked_mesh(mesh) for mesh in given]
    is_one_mesh = len({id(mesh) for mesh in checked}) == 1
    if is_one_mesh and taus is not None and not callable(taus):
        return _in_tau(checked[0], _listed(taus))
    if len(checked) < 2:
        raise InputError(
            "A convergence table needs a list of two meshes or more, and a limit three. On one "
            "mesh, it needs a list of taus."
        )
    return _in_h(checked, taus)


def _in_tau(mesh: Mesh, taus: list[float]) -> list[Refinement]:
    if len(taus) < 2 or _has_equals(taus):
        raise InputError("On one mesh, taus must list two step sizes or more, all different.")
    h = _rounded(mesh.side_of(6 * mesh.volumes.mean()))
    return [Refinement(mesh, h, tau) for tau in sorted(taus, reverse=True)]


def _in_h(meshes: list[Mesh], taus: Taus | None) -> list[Refinement]:
    sizes = [_rounded(h) for h in mesh_sizes(meshes)]
    if _has_equals(sizes):
        raise InputError("Two of the meshes have cells of equal size, and give no rate. Drop one.")

    steps: list[float] | list[None]
    if taus is None:
        steps = [None] * len(meshes)
    elif callable(taus):
        steps = [positive(f"taus({h:g})", taus(h)) for h in sizes]
    else:
        steps = _listed(taus)
    if len(steps) != len(meshes):
        raise InputError(
            f"taus has {len(steps)} step size(s) for {len(meshes)} meshes. Give one for each mesh, "
            "or a function of h; or give one mesh, to vary tau alone."
        )
    rows = map(Refinement, meshes, sizes, steps)
    return sorted(rows, key=lambda row: row.h, reverse=True)


def _listed(taus: object) -> list[float]:
    if not isinstance(taus, Iterable):
        raise InputError(
            f"taus must be a list, or a function of h such as lambda h: h / 2, not {brief(taus)}."
        )
    return [positive("Each of taus", tau) for tau in taus]


def _has_equals(sizes: list[float]) -> bool:
    return bool(np.diff(np.log(np.sort(sizes))).min() < LEAST_STEP)


def _rounded(h: float) -> float:
    """Twelve digits drop the rounding, so that h = 1/4 is 0.25 in a saved table."""
    return float(f"{h:.12g}")

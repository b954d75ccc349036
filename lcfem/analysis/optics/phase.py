"""The phase that a sample gives to light, for lenses, modulators and gratings.

These functions trace the same rays as `micrograph`, and keep what its analyser throws away.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..._support.arguments import Array, brief
from ..._support.errors import InputError
from ...fields import Field
from ...mesh.mesh import Mesh
from .polarisation import (
    component,
    linearly_polarised,
    propagate,
    relative_birefringence,
    sine_squared,
)
from .rays import Pieces
from .reflection import warn_of_reflection
from .units import Index
from .view import Lamp, View, lamp_for, view_of


def retardation(
    mesh: Mesh,
    director: Field,
    *,
    n_o: Index,
    n_e: Index,
    wavelength: float = 550e-9,
    scale: float = 1.0,
    axis: str | ArrayLike = "z",
    up: str | ArrayLike | None = None,
    pixels: int | tuple[int, int] = 256,
) -> Array:
    """The extra optical path ∫ (n_eff − n_o) ds of the extraordinary wave, never wrapped.

    For a director at the angle θ to the ray, 1/n_eff² = cos²θ/n_o² + sin²θ/n_e². Where the
    director does not twist about the ray, the two waves leave 2π/λ times this out of phase. Where
    it does, use `jones`.

    At a high voltage, the retardation comes from thin layers at the plates, and the mesh must
    resolve them. For 3 µm of E7 at 5 V, its error is 1.2% with 64 layers of tetrahedra, 0.3% with
    128, and under 0.1% with 256.

    Args:
        mesh: the sample.
        director: its director: (nodes, 3) values, a field, or a `Result`.
        n_o: the ordinary index, as a number or a function of the wavelength in metres.
        n_e: the extraordinary index, likewise.
        wavelength: in metres, at which those functions are taken. By default 550 nm.
        scale: metres in one unit of the mesh. By default 1.
        axis: the light's direction inside the crystal: "x", "y", "z" (the default) or a vector.
        up: the image's upward direction, as for `micrograph`.
        pixels: one count for both sides, or (columns, rows). By default 256.

    Returns:
        (rows, columns) metres, at the pixels of `micrograph`, with row 0 at the bottom.

    Example:
        >>> import lcfem
        >>> mesh = lcfem.mesh.box((0, 0, 0), (3e-6, 3e-6, 3e-6), h=1e-6)
        >>> path = lcfem.analysis.retardation(mesh, (1, 0, 0), n_o=1.52, n_e=1.74, pixels=1)
        >>> print(f"{1e9 * path.item():.0f} nm")
        660 nm
    """
    view = view_of(mesh, director, scale, axis, up, pixels)
    lamp = _one_colour(view, wavelength, n_o, n_e)
    paths = np.empty((view.rows, view.columns))
    for band, pieces in view.bands():
        paths[band] = _extra_paths(pieces, lamp).reshape(-1, view.columns)
    return paths


def jones(
    mesh: Mesh,
    director: Field,
    *,
    n_o: Index,
    n_e: Index,
    mirror: bool = False,
    wavelength: float = 550e-9,
    scale: float = 1.0,
    axis: str | ArrayLike = "z",
    up: str | ArrayLike | None = None,
    pixels: int | tuple[int, int] = 256,
) -> Array:
    """The Jones matrix of each ray, with the whole optical phase.

    It takes the field (E_right, E_up) that enters the sample to the one that leaves. A wave is
    exp(i(kz − ωt)), so a layer of index n and thickness d multiplies it by exp(2πi n d / λ). All
    rays run between the two planes that enclose the mesh, and outside it they meet the index n_o.

    By default (right, up, axis) is right-handed: the image is seen from behind the sample, facing
    the light. With `up`, right is the way in which its largest coordinate grows, as in
    `plot.slice`, and the frame may be left-handed, as (x, z, y) is for axis="y", up="z". The field
    (1, i) always turns from right to up, so its helicity is positive only in a right-handed frame.
    `micrograph(...).axes` holds the right and up of any view.

    Args:
        mesh: the sample.
        director: its director: (nodes, 3) values, a field, or a `Result`.
        n_o: the ordinary index, as a number or a function of the wavelength in metres.
        n_e: the extraordinary index, likewise.
        mirror: True for a reflective cell. A mirror behind it sends each ray back along itself,
            and adds no phase. The field that returns has the same axes. By default False.
        wavelength: in metres. By default 550 nm.
        scale: metres in one unit of the mesh. By default 1.
        axis: the light's direction inside the crystal: "x", "y", "z" (the default) or a vector.
        up: the image's upward direction, as for `micrograph`.
        pixels: one count for both sides, or (columns, rows). By default 256.

    Returns:
        Complex (rows, columns, 2, 2), at the pixels of `micrograph`, with row 0 at the bottom.

    Example:
        A half-wave layer at 45° turns x into y.

        >>> import lcfem
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 2.75), h=1)
        >>> matrices = lcfem.analysis.jones(mesh, (1, 1, 0), n_o=1.5, n_e=1.6, scale=1e-6, pixels=1)
        >>> abs(matrices[0, 0] @ (1, 0)).round(3)
        array([0., 1.])
    """
    if not isinstance(mirror, bool | np.bool_):
        raise InputError(f"mirror must be True or False, not {brief(mirror)}.")
    view = view_of(mesh, director, scale, axis, up, pixels)
    lamp = _one_colour(view, wavelength, n_o, n_e)
    warn_of_reflection(view, lamp)
    wavenumber = 2 * np.pi / lamp.wavelengths.item()
    ordinary_path = lamp.n_o.item() * view.depth
    right_and_up = np.array([0, np.pi / 2])

    matrices = np.empty((view.rows, view.columns, 2, 2), dtype=complex)
    for band, pieces in view.bands():
        # The columns of a matrix are what becomes of light along the right, and along the up.
        light = linearly_polarised(right_and_up[:, None], (2, pieces.ray_count))
        propagate(light, pieces, lamp)
        entries = np.array([component(light, angle) for angle in right_and_up])
        # `propagate` leaves out the mean of the two waves' phases.
        mean_path = ordinary_path + _extra_paths(pieces, lamp) / 2
        entries = entries * np.exp(1j * wavenumber * mean_path)
        matrices[band] = np.moveaxis(entries, -1, 0).reshape(-1, view.columns, 2, 2)
    if mirror:
        # Each layer's matrix is symmetric, so the same layers in reverse give the transpose.
        return matrices.swapaxes(-1, -2) @ matrices
    return matrices


def _one_colour(view: View, wavelength: float, n_o: Index, n_e: Index) -> Lamp:
    if isinstance(wavelength, str):
        raise InputError(
            f"A phase belongs to one wavelength. Give it in metres, as in 550e-9, and not as "
            f"{brief(wavelength)}."
        )
    return lamp_for(view, wavelength, n_o, n_e)


def _extra_paths(pieces: Pieces, lamp: Lamp) -> Array:
    """(rays,) Σ (n_eff − n_o) length, with n_eff from the middle of each piece."""
    n_o = lamp.n_o.item()
    anisotropy = (n_o / lamp.n_e[0]) ** 2 - 1
    excess_index = n_o * relative_birefringence(anisotropy, sine_squared(pieces))
    return np.bincount(pieces.ray, excess_index * pieces.length, minlength=pieces.ray_count)

"""Images of a sample in parallel light. Refraction, diffraction and reflection are ignored."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._support.arguments import Array, either_spelling, finite
from ...fields import Field
from ...mesh.mesh import Mesh
from .colour import LUMINANCE, to_srgb
from .polarisation import component, cross_plate, linearly_polarised, propagate
from .reflection import warn_of_reflection
from .units import Index
from .view import lamp_for, polariser_angles, radians, view_of


@dataclass(frozen=True, eq=False)
class Micrograph:
    """An image, with row 0 at the bottom. `plot.micrograph` draws it.

    Attributes:
        image: (rows, columns) transmitted share of the polarised light; for white light,
            (rows, columns, 3) sRGB values from 0 to 1.
        extent: left, right, bottom and top, in the mesh's units.
        axes: (2, 3) directions of the image's right and up.
        transmission: the mean share of the polarised light that passes. White light is weighted
            by the eye's response, so this is its luminance, which is linear in the light.
    """

    image: Array
    extent: tuple[float, float, float, float]
    axes: Array
    transmission: float = math.nan


@either_spelling
def micrograph(
    mesh: Mesh,
    director: Field,
    *,
    n_o: Index,
    n_e: Index,
    wavelength: float | str = 550e-9,
    scale: float = 1.0,
    axis: str | ArrayLike = "z",
    up: str | ArrayLike | None = None,
    polariser: float = 0.0,
    analyser: float | None = None,
    plate: float = 0.0,
    plate_angle: float = np.pi / 4,
    pixels: int | tuple[int, int] = 256,
) -> Micrograph:
    """What a polarising microscope sees. Refraction and diffraction are ignored.

    A ray that leaves a periodic mesh through one side comes back in through the other, and the
    image shows one period. Outside the mesh, and in its holes, the medium is isotropic.

    Args:
        mesh: the sample.
        director: its director: (nodes, 3) values, a field, or a `Result`.
        n_o: the ordinary index, as a number or a function of the wavelength in metres.
        n_e: the extraordinary index, likewise.
        wavelength: in metres, or "white" for a colour image. By default 550 nm.
        scale: metres in one unit of the mesh. By default 1.
        axis: the light's direction inside the crystal: "x", "y", "z" (the default) or a vector.
        up: the image's upward direction. By default y for light along z, z for x, and x for y.
            With "z", a view from the side matches `plot.slice`.
        polariser: the direction that it passes, in radians from the image's right towards its up.
            By default 0.
        analyser: likewise. By default it is crossed with the polariser.
        plate: the retardation, in metres, of a wave plate before the analyser. By default none.
        plate_angle: the direction of that plate's slow axis, in radians. By default π/4.
        pixels: one count for both sides, or (columns, rows). By default 256.

    Returns:
        A `Micrograph`, with the `.image` and its mean `.transmission`.

    Notes:
        A cholesteric's Bragg reflection is missing. There is a warning where a twist is tight
        enough for that to move the transmitted share by about 0.03, which in a thick sample begins
        at a pitch of several wavelengths. Use a 4×4 method there, such as that of the package dtmm:
        `dtmm.tmm` for a slab, and else `dtmm.transfer_field` with `method="4x4"` and several
        passes.

        There is a warning of an angle that looks like degrees, such as `analyser=90`, and of a
        wavelength that looks like nanometres, such as 550. A published formula for an index mostly
        takes micrometres, and is refused until you wrap it: `n_o=lambda wavelength: formula(1e6 *
        wavelength)`.

        For a sample that is uniform across the view, `pixels=1` is enough. For a pattern too fine
        for the pixels, take the mean from `transmittance`.

    Example:
        A half-wave layer at 45° to crossed polarisers lets all the light through.

        >>> import lcfem
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 2.75), h=1)
        >>> picture = lcfem.analysis.micrograph(
        ...     mesh, (1, 1, 0), n_o=1.5, n_e=1.6, scale=1e-6, pixels=8
        ... )
        >>> picture.image.shape, round(picture.transmission, 3)
        ((8, 8), 1.0)
    """
    view = view_of(mesh, director, scale, axis, up, pixels)
    polariser, analyser = polariser_angles(polariser, analyser)
    plate = finite("plate", plate)
    plate_angle = radians("plate_angle", plate_angle)
    lamp = lamp_for(view, wavelength, n_o, n_e, plate)
    warn_of_reflection(view, lamp)

    channel_count = len(lamp.channels)
    image = np.empty((view.rows, view.columns, channel_count))
    for band, pieces in view.bands():
        light = linearly_polarised(polariser, (len(lamp.wavelengths), pieces.ray_count))
        propagate(light, pieces, lamp)
        cross_plate(light, plate_angle, np.pi * plate / lamp.wavelengths)
        intensity = np.abs(component(light, analyser)) ** 2
        image[band] = (lamp.channels @ intensity).T.reshape(-1, view.columns, channel_count)

    if lamp.is_white:
        shown = to_srgb(image)
        transmission = (image @ LUMINANCE).mean()
    else:
        shown = image[..., 0]
        transmission = shown.mean()
    (left, bottom), (right, top) = view.window.tolist()
    return Micrograph(shown, (left, right, bottom, top), view.axes[:2], float(transmission))

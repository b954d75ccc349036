"""A cell between polarisers and films, seen from any direction in air.

`oblique` has the physics. This module finds the rays: the tracer's run along z, so for each
direction the mesh is sheared until the refracted rays do. In a slab, whose director depends on
the depth alone, all rays meet the same layers, and one of them serves every direction.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..._support.arguments import Array, brief, either_spelling, finite, listed, real_array
from ..._support.errors import InputError, warn
from ...assembly.blocks import corner_gradients
from ...fields import Field
from ...mesh.mesh import Mesh
from .colour import VISIBLE
from .oblique import Incidence, Retarder, check_entry, cross_cell, cross_film, film_retardation
from .polarisation import component, cross_plate, linearly_polarised
from .rays import BAND, ROUNDING, Pieces, corner_directors
from .reflection import warn_of_reflection
from .units import Index
from .view import View, lamp_for, polariser_angles, radians, view_of

MAX_DIRECTIONS = 1_000_000  # a fifth of a degree apart; a slab takes about a minute for them
MAX_TRACED = 10_000  # directions that each need rays of their own, which take minutes
HORIZON = np.pi / 2 + 1e-12  # grazing light is allowed, however π/2 was rounded
# A slab's director may change by this much across a period. That is above what a solver leaves,
# and moves the phase of a cell with ten waves of retardation by under 1e-3.
UNIFORM = 1e-5
SIDE_SHARE = 0.05  # of the rays, that may leave through a cell's open sides without a warning


@either_spelling
def transmittance(
    mesh: Mesh,
    director: Field,
    *,
    n_o: Index,
    n_e: Index,
    polar: ArrayLike = 0.0,
    azimuth: ArrayLike = 0.0,
    before: Retarder | Sequence[Retarder] = (),
    after: Retarder | Sequence[Retarder] = (),
    wavelength: float | str = 550e-9,
    scale: float = 1.0,
    axis: str | ArrayLike = "z",
    up: str | ArrayLike | None = None,
    polariser: float = 0.0,
    analyser: float | None = None,
    plate: float = 0.0,
    plate_angle: float = np.pi / 4,
    pixels: int | tuple[int, int] | None = None,
) -> float | Array:
    """The mean share of the polarised light that passes a cell, from any direction in air.

    The light crosses the polariser, the films `before`, the cell, the films `after` and the
    analyser, and is refracted into each. This is an extended Jones method: it ignores diffraction
    and all reflections, the loss at the surface to the air among them.

    Args:
        mesh: the cell.
        director: its director: (nodes, 3) values, a field, or a `Result`.
        n_o: the ordinary index, as a number or a function of the wavelength in metres.
        n_e: the extraordinary index, likewise.
        polar: the angle in air between the light's travel and `axis`, in radians, up to π/2. A
            number or an array; by default 0.
        azimuth: where the light travels to, in radians from the view's right towards its up: from
            x towards y, by default. It broadcasts with `polar`; by default 0.
        before: the `Retarder` films between the polariser and the cell, in the order in which the
            light meets them. By default none.
        after: those between the cell and the analyser. By default none.
        wavelength: in metres, or "white" for the luminance of white light. By default 550 nm.
        scale: metres in one unit of the mesh. By default 1.
        axis: the normal of the plates: "x", "y", "z" (the default) or a vector.
        up: the view's upward direction, as for `micrograph`.
        polariser: the direction that it passes at normal incidence, in radians from the view's
            right towards its up. It absorbs along the line in its plane at right angles to that.
            By default 0.
        analyser: likewise. By default it is crossed with the polariser.
        plate: the retardation, in metres, of an ideal wave plate before the analyser, which is
            the same from every direction. By default none.
        plate_angle: the direction of that plate's slow axis, in radians. By default π/4.
        pixels: the rays over which the mean is taken: one count for both sides, or (columns,
            rows). They pass through the pixels' centres, and can fall in step with a pattern. By
            default they are staggered, and enough for the mean of any pattern on the mesh.

    Returns:
        The share, from 0 to 1, of the light that left the polariser: a number for one direction,
        and else an array of the broadcast shape of `polar` and `azimuth`.

    Notes:
        Both waves follow the ordinary ray. The error against Berreman's exact 4×4 method grows with
        the birefringence, to about 0.015 for E7 up to 60°.

        The polarisers are sheets of index 1.5 that absorb along one line in their plane. Seen at a
        slant, the lines of two crossed sheets are not at right angles, so the pair itself leaks up
        to 0.04 at 60°. A `plate` is ideal, and acts alike from all directions.

        With the default rays, the mean of any pattern that the mesh resolves is right to 0.01.

        The cost is low if the mesh is periodic and the director depends only on the depth, because
        one ray then serves all directions. Any other sample is traced anew for each direction.
        Beyond the sides of a mesh that is not periodic, the medium is isotropic, and lcfem warns if
        more than 5% of the rays get there.

    Example:
        A vertically aligned cell is dark from the front, and leaks at 60°.

        >>> import lcfem
        >>> import numpy as np
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 3.5), h=1, periodic="xy")
        >>> lcfem.analysis.transmittance(
        ...     mesh, (0, 0, 1), n_o=1.475, n_e=1.558, scale=1e-6,
        ...     polariser=np.pi / 4, polar=np.radians([0, 60]),
        ... ).round(2)
        array([0.  , 0.38])
    """
    incidence, shape = _directions(polar, azimuth)
    films_before = _films("before", before)
    films_after = _films("after", after)
    if pixels is None:
        view = view_of(mesh, director, scale, axis, up, pixels=1).for_a_mean()
    else:
        view = view_of(mesh, director, scale, axis, up, pixels)
    polariser, analyser = polariser_angles(polariser, analyser)
    plate = finite("plate", plate)
    plate_angle = radians("plate_angle", plate_angle)

    in_films = 0.0  # the retardation that white light must resolve, beside the cell's
    if isinstance(wavelength, str):
        in_films = sum(film_retardation(film, VISIBLE[0]) for film in films_before + films_after)
    lamp = lamp_for(view, wavelength, n_o, n_e, plate, in_films)
    check_entry("The crystal", lamp.n_o, lamp.n_e, incidence)
    warn_of_reflection(view, lamp, incidence.sine)
    weights = lamp.weights

    passed = np.zeros(len(incidence))
    ray_counts = np.zeros(len(incidence))
    # All colours take one path, as their rays part by far less than a cell.
    mean_index = (weights @ lamp.n_o).item()
    for chosen, pieces in _rays(view, incidence.slopes(mean_index)):
        beam = incidence[chosen]
        light_shape = (len(weights), len(beam), pieces.ray_count)
        light = linearly_polarised(beam.passed_angle(polariser), light_shape)
        for film in films_before:
            cross_film(light, film, view.axes, beam, lamp.wavelengths)
        cross_cell(light, pieces, beam, lamp)
        for film in films_after:
            cross_film(light, film, view.axes, beam, lamp.wavelengths)
        cross_plate(light, plate_angle - beam.azimuth, np.pi * plate / lamp.wavelengths[..., None])
        intensity = np.abs(component(light, beam.passed_angle(analyser))) ** 2
        passed[chosen] += weights @ intensity.sum(axis=2)
        ray_counts[chosen] += pieces.ray_count

    shares = (passed / ray_counts).reshape(shape)
    return shares if shape else float(shares)


def _directions(polar: ArrayLike, azimuth: ArrayLike) -> tuple[Incidence, tuple[int, ...]]:
    """The checked directions in one list, and the shape that they came in."""
    polar = real_array("polar", polar)
    azimuth = real_array("azimuth", azimuth)
    try:
        shape = np.broadcast_shapes(polar.shape, azimuth.shape)
    except ValueError:
        raise InputError(
            f"polar has shape {polar.shape} and azimuth {azimuth.shape}, which do not broadcast. "
            "For every pair of them, give polar[:, None]."
        ) from None
    if math.prod(shape) > MAX_DIRECTIONS:
        raise InputError(
            f"polar and azimuth make {math.prod(shape):,} directions, of shape {shape}, past the "
            f"limit of {MAX_DIRECTIONS:,}. Ask for fewer."
        )

    widest = finite("polar", np.abs(polar).max(initial=0))
    if widest > HORIZON:
        raise InputError(
            f"polar reaches {widest:g} radians, which is past the horizon at π/2. If it is in "
            f"degrees, give np.radians({widest:g}). For light from the other side, reverse `axis`."
        )
    radians("azimuth", np.abs(azimuth).max(initial=0))
    polar, azimuth = np.broadcast_arrays(polar, azimuth)
    return Incidence(np.sin(polar).reshape(-1, 1), azimuth.reshape(-1, 1)), shape


def _films(name: str, given: object) -> list[Retarder]:
    films = listed(given)
    if not all(isinstance(film, Retarder) for film in films):
        raise InputError(
            f"{name} must be a list of analysis.Retarder(n_o, n_e, thickness, axis), not "
            f"{brief(given)}."
        )
    return films


def _rays(view: View, slopes: Array) -> Iterator[tuple[slice, Pieces]]:
    """Bands of rays, each with the directions that it serves. `slopes` are the (D, 2) rays'."""
    if slopes.any():
        _check_plates(view, slopes)

    if _is_slab(view):
        ((_, one_ray),) = replace(view, columns=1, rows=1).bands()
        for first in range(0, len(slopes), BAND):
            yield slice(first, first + BAND), one_ray
        return

    if len(slopes) > MAX_TRACED:
        raise InputError(
            f"polar and azimuth make {len(slopes):,} directions. This cell is not uniform along "
            f"its plates, so each needs its own rays, and the limit is {MAX_TRACED:,}. Ask for "
            "fewer."
        )
    view = _without_repeated_rays(view)
    heights = view.points[:, 2]
    from_middle = heights - (heights.min() + heights.max()) / 2
    for number, slope in enumerate(slopes):
        sheared = view.points.copy()
        sheared[:, :2] -= np.outer(from_middle, slope)
        for _, pieces in _one_period(replace(view, points=sheared)).bands():
            yield slice(number, number + 1), pieces


def _level_triangles(view: View) -> Array:
    """The (F,) mask of the surface's triangles that lie across the axis, as plates do."""
    heights = view.points[:, 2]
    return np.ptp(heights[view.mesh.surface], axis=1) <= ROUNDING * np.ptp(heights)


def _repeats_along_plates(view: View) -> bool:
    """Whether all the lattice vectors lie across the axis."""
    lengths = np.linalg.norm(view.lattice, axis=1)
    return bool((np.abs(view.lattice[:, 2]) <= ROUNDING * lengths).all())


def _check_plates(view: View, slopes: Array) -> None:
    """Refuse an axis that is not the plates' normal, and warn if rays leave through open sides."""
    if not _repeats_along_plates(view):
        raise InputError(
            "axis must be the normal of the plates, at right angles to the cell's periods. Give "
            "the light's direction as polar= and azimuth=."
        )
    if not _level_triangles(view).any():
        return  # a droplet, say, which does lie in an isotropic medium
    drifts = slopes * np.ptp(view.points[:, 2])
    periods = view.lattice[:, :2]
    open_drifts = drifts - drifts @ np.linalg.pinv(periods) @ periods
    share = (np.abs(open_drifts) / (view.window[1] - view.window[0])).max()
    if share > SIDE_SHARE:
        warn(
            f"About {min(share, 1):.0%} of the most oblique rays cross the open sides of the cell, "
            "beyond which the medium is isotropic. If the cell goes on, build its mesh with "
            'periodic=, as in periodic="xy".'
        )


def _is_slab(view: View) -> bool:
    """Whether the cell is bounded by its plates alone, and its director depends only on depth."""
    if not _level_triangles(view).all():
        return False
    corners = view.mesh.cells.T
    gradients = corner_gradients(view.points.T[:, corners])
    directors = corner_directors(view.director, corners)
    sideways = np.einsum("iac,jac->icj", directors, gradients[:2])  # ∂nᵢ/∂x and ∂nᵢ/∂y
    change_across_window = sideways * (view.window[1] - view.window[0])
    return bool(np.abs(change_across_window).max() <= UNIFORM)


def _without_repeated_rays(view: View) -> View:
    """Nothing in a flat mesh depends on z, so one ray is enough along that side of the view."""
    if view.is_staggered:  # then none is repeated
        return view
    right, up = np.abs(view.axes[:2, 2])
    if view.mesh.flat and right > 1 - ROUNDING:
        return replace(view, columns=1)
    if view.mesh.flat and up > 1 - ROUNDING:
        return replace(view, rows=1)
    return view


def _one_period(view: View) -> View:
    """A view whose window is exactly one period, so that its mean is the lattice's.

    The box around a skew cell holds more than that. In the lattice's own coordinates, a period is
    the unit square.
    """
    if len(view.lattice) != 2 or not _repeats_along_plates(view):
        return view
    periods = view.lattice[:, :2]
    window_area = np.prod(view.window[1] - view.window[0])
    if math.isclose(abs(np.linalg.det(periods)), window_area, rel_tol=ROUNDING):
        return view
    points = view.points.copy()
    points[:, :2] = (points[:, :2] - view.window.mean(axis=0)) @ np.linalg.inv(periods)
    square = np.array([[-0.5, -0.5], [0.5, 0.5]])
    return replace(view, points=points, lattice=np.eye(2, 3), window=square)

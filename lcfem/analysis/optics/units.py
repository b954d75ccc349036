"""The checks that a sample's lengths are in metres, and that its indices are real ones.

Light has a length of its own, so the optics cannot work in any unit as the solvers do.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._support.arguments import Array, positive
from ..._support.errors import InputError, warn
from ...mesh.mesh import Mesh

DEEPEST_SAMPLE = 1e4  # wavelengths: some millimetres, and far short of a mesh in the wrong unit
THINNEST_SAMPLE = 5e-9  # metres: two molecules
LONGEST_WAVELENGTH = 0.1  # metres: past microwaves, and short of any colour typed in micrometres
THICKEST_PLATE = 1e5  # wavelengths of retardation, which would take metres of quartz

LARGEST_INDEX = 100.0  # far past any material's, even for microwaves
LEAST_DISPERSION = 1e-7  # over 1% of the wavelength; a fitted index changes by 1e-5 or more

# A refractive index: a number, or a function of the wavelength in metres.
Index = float | Callable[[float], float]


def indices(name: str, index: Index, wavelengths: Array) -> Array:
    """A refractive index at each of W wavelengths, as a (W, 1) column."""
    if callable(index):
        _check_formula(name, index, wavelengths.ravel()[0].item())
    values = []
    for wavelength in wavelengths.ravel().tolist():
        value = positive(name, index(wavelength) if callable(index) else index)
        if value > LARGEST_INDEX:
            raise InputError(
                f"{name} is {value:.3g}, as no refractive index is. Give a number such as 1.5, or "
                "a function of the wavelength in metres."
            )
        values.append(value)
    return np.array(values)[:, None]


def _check_formula(name: str, formula: Callable[[float], float], wavelength: float) -> None:
    """Refuse a formula that takes its wavelength in another unit, as published ones do.

    Given metres, such a formula is far outside its range. There it fails, or blows up, or has
    settled to a constant that may well look like an index. It disperses only in its own unit.
    """
    if _dispersion(formula, wavelength) > LEAST_DISPERSION:
        return
    in_micrometres = _dispersion(formula, 1e6 * wavelength)
    in_nanometres = _dispersion(formula, 1e9 * wavelength)
    if max(in_micrometres, in_nanometres) > LEAST_DISPERSION:
        prefix, factor = ("micro", "1e6") if in_micrometres > in_nanometres else ("nano", "1e9")
        raise InputError(
            f"{name} is called with the wavelength in metres, but seems to take {prefix}metres. "
            f"Give lambda wavelength: formula({factor} * wavelength)."
        )


def _dispersion(formula: Callable[[float], float], wavelength: float) -> float:
    """How far the index changes over 1% of the wavelength, or 0 if the formula gives no index."""
    try:
        with np.errstate(all="ignore"):
            here = positive("The index", formula(wavelength))
            nearby = positive("The index", formula(1.01 * wavelength))
    except Exception:  # it is tried outside its range, and may fail in any way
        return 0.0
    return abs(nearby - here) if here <= LARGEST_INDEX else 0.0


def check_lengths(mesh: Mesh, along: Array, depth: float, wavelength: float, plate: float) -> None:
    """Refuse, or warn of, lengths that cannot all be in metres. The light runs `along` a vector."""
    if depth > DEEPEST_SAMPLE * wavelength:
        units = "If the mesh is not in metres, give `scale`, as in scale=1e-6 for micrometres."
        advice = f"{_advice_on_flat(mesh)} {units}" if _meets_thickness(mesh, along) else units
        raise InputError(
            f"The sample is {depth:.3g} m deep, which is {depth / wavelength:.1e} wavelengths. "
            f"{advice}"
        )
    if abs(plate) > THICKEST_PLATE * wavelength:
        raise InputError(
            f"plate is {plate:g} m, which is {abs(plate) / wavelength:.1e} wavelengths. Give its "
            "retardation in metres, as in plate=530e-9."
        )
    # A long wavelength is sound if the mesh is in the same unit, and so is not far thinner.
    if wavelength > LONGEST_WAVELENGTH and depth < wavelength / 10:
        warn(
            f"wavelength is {wavelength:g} m, and the sample only {depth:.3g} m deep, so it "
            "hardly changes the light. Give the wavelength in metres, as in 550e-9."
        )
    check_depth(mesh, along, depth)


def check_depth(mesh: Mesh, along: Array, depth: float | None = None) -> None:
    """Warn of a depth that nobody gave, or of one in metres that no sample has."""
    if _meets_thickness(mesh, along) and mesh.thickness == 1 and not mesh._is_thickness_given:
        warn(
            "The sample's depth is the default thickness of 1, in the mesh's units. "
            f"{_advice_on_flat(mesh)}"
        )
    elif depth is not None and depth < THINNEST_SAMPLE:
        warn(
            f"The sample is {depth:.3g} m deep, which is hardly a layer of molecules. `scale` is "
            "the metres in one unit of the mesh, so leave it out if the mesh is in metres already."
        )


def _meets_thickness(mesh: Mesh, along: Array) -> bool:
    """Whether the light runs through a flat mesh along z."""
    return mesh.flat and not along[:2].any()


def _advice_on_flat(mesh: Mesh) -> str:
    """What to do about a flat mesh that is seen along z, which may be the wrong side."""
    # Layers lie on the plates, so they make the whole mesh longer along the plates' normal.
    # Without layers, the plates are most likely the long sides, and a period runs along them.
    if mesh.whole is not None:
        normal = "xy"[np.argmax(mesh.whole.extent - mesh.extent)]
    elif mesh.periodic in ("xz", "yz"):
        normal = "y" if mesh.periodic == "xz" else "x"
    else:
        normal = "xy"[1 - np.argmax(mesh.extent)]
    return (
        "The light runs along z, in which this flat mesh does not change. If the mesh is a section "
        f'through a device, send the light across its plates, with axis="{normal}", up="z". If it '
        "is a film seen from above, build it with the thickness= of the sample."
    )

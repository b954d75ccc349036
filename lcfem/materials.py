"""Constants of common nematics, in SI units. What has no source here is left out.

A `Material` builds its own energy terms, and its `n_o` and `n_e` can be passed to the optics.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ._support.errors import InputError
from .energy.electric import Electric
from .energy.electric.electrodes import Voltage
from .energy.frank import Frank

__all__ = ["Material", "get", "names"]

# Metres. The indices were fitted in the visible, and Cauchy's series holds a little beyond it.
SHORTEST_WAVELENGTH = 300e-9
LONGEST_WAVELENGTH = 1000e-9


@dataclass(frozen=True)
class Material:
    """One nematic. `source` says where each value is from, and at what temperature it holds.

    Attributes:
        name: as `get` takes it.
        temperature: in °C, of the refractive indices, or None if their source gives none.
        source: the references for the values.
        cauchy_o: A, B and C of the ordinary index A + B/λ² + C/λ⁴, for λ in µm; fitted from 0.450
            to 0.656. B and C are 0 if the source gives no dispersion.
        cauchy_e: the same for the extraordinary index.
        k: splay, twist and bend constants in newtons, or None.
        eps: relative permittivities along and across the director, or None.
        viscosity: the rotational viscosity γ₁ in Pa·s, or None.
    """

    name: str
    temperature: float | None
    source: str
    cauchy_o: tuple[float, float, float]
    cauchy_e: tuple[float, float, float]
    k: tuple[float, float, float] | None = None
    eps: tuple[float, float] | None = None
    viscosity: float | None = None

    def frank(self, *, k4: float | None = None, q0: float = 0.0) -> Frank:
        """The elastic energy with this material's constants.

        Args:
            k4: the saddle-splay constant in newtons. By default, as for `Frank`.
            q0: the natural twist of a cholesteric, 2π over its pitch in metres. By default 0.

        Returns:
            A `Frank` term, for a mesh in metres.
        """
        if self.k is None:
            raise self._missing("elastic constants", "Frank")
        return Frank(*self.k, k4=k4, q0=q0)

    def electric(self, voltages: Mapping[Any, Voltage], **options: Any) -> Electric:
        """The electric energy with this material's permittivities.

        Args:
            voltages: each electrode and its potential in volts, as for `Electric`.
            **options: further keywords of `Electric`, such as `dielectrics`, `e1` and `e3`.

        Returns:
            An `Electric` term, for a mesh in metres.
        """
        if self.eps is None:
            raise self._missing("permittivities", "Electric")
        return Electric(*self.eps, voltages, **options)

    def n_o(self, wavelength: float) -> float:
        """The ordinary refractive index.

        Args:
            wavelength: in metres, from 300 to 1000 nm.

        Returns:
            The index at that wavelength.
        """
        return _cauchy(self.cauchy_o, wavelength)

    def n_e(self, wavelength: float) -> float:
        """The extraordinary refractive index.

        Args:
            wavelength: in metres, from 300 to 1000 nm.

        Returns:
            The index at that wavelength.
        """
        return _cauchy(self.cauchy_e, wavelength)

    def _missing(self, what: str, term: str) -> InputError:
        return InputError(
            f"lcfem has no sourced {what} for {self.name}. Pass yours to lcfem.{term}."
        )


def _cauchy(coefficients: tuple[float, float, float], wavelength: float) -> float:
    """Cauchy's series A + B/λ² + C/λ⁴, whose coefficients are for λ in micrometres."""
    if not SHORTEST_WAVELENGTH <= wavelength <= LONGEST_WAVELENGTH:
        raise InputError(f"The indices are for visible light, in metres; got {wavelength:g}.")
    a, b, c = coefficients
    micrometres = 1e6 * wavelength
    return a + b / micrometres**2 + c / micrometres**4


_INDICES = (
    "Indices at 25 °C: the refractiveindex.info database (CC0), after J. Li, C. H. Wen, S. Gauza, "
    "R. Lu and S. T. Wu, J. Disp. Technol. 1, 51 (2005)."
)
_MATERIALS = (
    Material(
        "5CB",
        25.0,
        f"{_INDICES} k, eps and viscosity: the example settings of the qlc3d simulator, which "
        "give no temperature for them.",
        cauchy_o=(1.5139, 0.0052, 0.0008),
        cauchy_e=(1.6708, 0.0081, 0.0024),
        k=(6.2e-12, 3.9e-12, 8.2e-12),
        eps=(18.5, 7.0),
        viscosity=0.0777,
    ),
    Material(
        "E7",
        25.0,
        f"{_INDICES} k, eps and viscosity at room temperature: pyoptics.liquid_crystals, after "
        "Merck.",
        cauchy_o=(1.4990, 0.0072, 0.0003),
        cauchy_e=(1.6933, 0.0078, 0.0028),
        k=(11.1e-12, 6.5e-12, 17.1e-12),
        eps=(19.0, 5.2),
        viscosity=0.23,
    ),
    Material("5PCH", 25.0, _INDICES, (1.4718, 0.0049, 0.0002), (1.5801, 0.0073, 0.0003)),
    Material("MLC-6608", 25.0, _INDICES, (1.4609, 0.0050, 0.0), (1.5359, 0.0070, 0.0)),
    Material(
        "ZLI-2806",
        None,
        "k, eps and indices: the presets of the lclab2 simulator, which give no temperature and no "
        "wavelength. The indices have two decimals, so their difference is rough.",
        cauchy_o=(1.48, 0.0, 0.0),
        cauchy_e=(1.52, 0.0, 0.0),
        k=(14.9e-12, 7.9e-12, 15.4e-12),
        eps=(3.3, 8.1),
    ),
)


def names() -> list[str]:
    """The nematics that lcfem knows.

    Returns:
        The names that `get` takes.
    """
    return [material.name for material in _MATERIALS]


def get(name: str) -> Material:
    """A nematic's constants.

    Args:
        name: one of `names()`, in upper or lower case.

    Returns:
        Its `Material`.

    Example:
        >>> import lcfem
        >>> material = lcfem.materials.get("5CB")
        >>> material.eps, round(material.n_e(550e-9), 3)
        ((18.5, 7.0), 1.724)
    """
    for material in _MATERIALS:
        if material.name == str(name).upper():
            return material
    raise InputError(f"There is no material {name!r}. The materials are {names()}.")

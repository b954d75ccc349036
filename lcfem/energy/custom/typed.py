"""Terms that the user types as a density: `BulkEnergy` and `SurfaceEnergy`.

Their derivatives are central differences in each input. A complex step would cost as much, and
`abs`, `norm` and `maximum` drop one without a word.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._support.arguments import Array, brief
from ..._support.errors import InputError
from ..._support.values import own_copy
from ...mesh import Mesh
from ...mesh.parts import Where
from ..built_in import BuiltInTerm
from ..space import DirectorSpace
from ..surface.patch import DiscreteSurface, Patch, SurfaceTerm
from .bulk import DiscreteBulk, survey
from .density import DensityFunction, TypedDensity, constant_part


@dataclass(eq=False)
class BulkEnergy(BuiltInTerm):
    """An energy that you type as a formula, E = ∫ density(x, n, grad).

    Args:
        density: gives (N,) values, in J/m³ if the units are SI. It gets (N, 3) points x, (N, 3)
            directors n, and their (N, 3, 3) gradients, with grad[:, i, j] = ∂ⱼnᵢ. Between the nodes
            n is a little shorter than 1, so the formula must make sense there too.

    Notes:
        An elastic density should grow with every part of ∇n even where |n| is not 1, as the paper's
        does. With `oriented=False`, the density must be the same for (n, ∇n) and (−n, −∇n).

        The derivatives are central differences, so `abs`, `norm` and `maximum` are safe. One
        gradient of the energy takes 25 calls of the density. A density that never reads `grad`,
        such as that of an applied field, takes only 7 calls. It also gets cheap Newton steps and
        a place in the preconditioner, as a built-in field does.

        With a core, the density gets the unit director, and is weighted by the degree of order,
        except for any constant in it. That constant and the density's elastic constant are found by
        calling it with a few uniform and slightly distorted directors. If all the values are
        positive, the constant is the least of them. If all are negative, it is the greatest.
        Otherwise it is zero. It is taken out before the weighting, and added back after it. The
        same holds for a `SurfaceEnergy`.

    Example:
        >>> import lcfem
        >>> field = lcfem.BulkEnergy(lambda x, n, grad: -2 * n[:, 2] ** 2)
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=0.5)
        >>> round(lcfem.Problem(mesh, [field]).energy((0, 0, 1)), 6)
        -2.0
    """

    density: DensityFunction

    def _check_parameters(self) -> None:
        _check_callable(self.density, "(x, n, grad)")

    def discretise(self, mesh: Mesh) -> DiscreteBulk:
        density = TypedDensity(type(self).__name__, self.density)
        return DiscreteBulk(mesh, density, survey(mesh, density), DirectorSpace())


@dataclass(eq=False)
class SurfaceEnergy(SurfaceTerm):
    """An energy on a surface that you type as a formula, E = ∫ density(x, n, normal).

    Args:
        where: the surface: a part's name or tag, a list of those, or a predicate on (N, 3) points.
        density: gives (N,) values, in J/m² if the units are SI. It gets (N, 3) points x, (N, 3)
            directors n, and (N, 3) unit normals that point out of the liquid crystal.

    Example:
        >>> import lcfem
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=0.5)
        >>> polar = lcfem.SurfaceEnergy("top", lambda x, n, normal: -3 * (n * normal).sum(axis=1))
        >>> round(lcfem.Problem(mesh, [polar]).energy((0, 0, 1)), 6)
        -3.0
    """

    where: Where
    density: DensityFunction

    def _check_parameters(self) -> None:
        self.where = own_copy(self.where)
        _check_callable(self.density, "(x, n, normal)")

    def discretise(self, mesh: Mesh) -> TypedSurface:
        patch = Patch(mesh, self.where)
        density = TypedDensity(type(self).__name__, self.density)
        x = mesh.places[patch.corners]
        probed = density.at_probes(x, patch.normals)
        return TypedSurface(
            density.name,
            patch,
            surface_density=partial(density, x, third=patch.normals),
            strengths=2 * np.ptp(probed, axis=0),
            anchored_area=float(patch.areas.sum()),
            offset=constant_part(probed.min(axis=0), probed.max(axis=0)),
            density=density,
            probed=probed,
        )


@dataclass(eq=False, kw_only=True)
class TypedSurface(DiscreteSurface):
    """A typed density on a patch. `probed` holds its (probes, C) values for uniform directors."""

    density: TypedDensity
    probed: Array

    calls_user_code = True

    def visible_numbers(self) -> list[object]:
        return [self.patch.corners, self.probed]


def _check_callable(density: object, arguments: str) -> None:
    if not callable(density):
        raise InputError(f"density must be a function of {arguments}, not {brief(density)}.")

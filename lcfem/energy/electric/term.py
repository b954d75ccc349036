"""`Electric`: the parameters of the electric energy, as the user gives them."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._support.arguments import Array, finite, format_point, positive, vector
from ..._support.errors import InputError
from ...mesh import Mesh
from ..built_in import BuiltInTerm
from ..constants import checked_constant
from .discrete import DiscreteElectric
from .domain import Domain
from .electrodes import Charge, Electrodes, Voltage
from .formulas import Dielectric, ElectricFormulas

VACUUM_PERMITTIVITY = 8.8541878188e-12  # F/m, CODATA 2022
FIELD_TOLERANCE = 1e-6  # of the mean field: the lattice vectors may have been rounded


@dataclass(eq=False)
class Electric(BuiltInTerm):
    """The energy of a cell that is driven by voltages, by charges or by a mean field.

    E = ∫ −½ε₀ ∇φ·ε∇φ + P·∇φ, with the permittivity ε = ε⊥ + (ε∥ − ε⊥) n⊗n and the flexoelectric
    polarisation P = e₁ n div n + e₃ (curl n)×n. The potential φ takes the given values on the
    electrodes, and solves div(ε₀ε∇φ − P) = 0 with no flux through the rest of the boundary. A
    conductor that holds the charge q adds qV, where V is its potential above the lowest voltage.

    Args:
        eps_parallel: the relative permittivity ε∥ along the director.
        eps_perp: the relative permittivity ε⊥ across it.
        voltages: electrode → volts. An electrode is a part's name or tag, the name of a metal
            region or layer, a tuple of those, or a predicate. Its volts are a number, a function
            of (N, 3) points, None for a floating conductor, or a `Charge` for one that floats and
            holds a charge. There are two electrodes or more, unless there is a `field`: only then
            will the default of none do.
        eps0: the vacuum's permittivity, by default in F/m. Give 1 in a dimensionless problem.
        dielectrics: region → relative permittivity, for the insulators beside the liquid crystal.
            By default there are none.
        e1: the splay flexoelectric coefficient, in C/m. By default 0.
        e3: the bend flexoelectric coefficient, in C/m. By default 0.
        field: the mean electric field (Ex, Ey, Ez) in V/m, along the mesh's periodic directions.
            Then φ = −field·x plus a periodic part. By default φ itself is periodic.

    Notes:
        Two `Electric` terms each solve for a potential of their own, and neither feels the other's
        electrodes. That suits drives at two frequencies but little else, so lcfem warns.

        An electrode may lie on any region, or between two. If it is a predicate, that is tested on
        the faces of all the regions, and may also describe a sheet or a wire of nodes inside the
        mesh. A dielectric may lie behind a metal, as in a storage capacitor or a floating gate.

        In a result's `charges` and `voltages`, a predicate is named by its place in `voltages`, as
        in "electrode 0". An electrode whose voltage varies along it is left out of `voltages`.

        A result's `capacitance` is that between two electrodes. Either may be a group at one
        voltage, and any conductors may float between the two. One of the two may also be a single
        `Charge`. For a pixel with its storage capacitor, name their two counter-electrodes as one,
        in a tuple. In any other device the capacitance is None.

        On a periodic mesh, two electrodes at different voltages on joined faces are refused. A
        voltage that is a function and does not repeat gets a warning, or is refused if no other
        voltage repeats either.

        A conductor may lie in the mean `field`, if it keeps clear of the periodic faces that the
        field crosses. An electrode whose voltage is a function may cross them, if that voltage
        falls by field·L over each lattice vector L. With no electrode, the periodic part of φ is
        zero at the mesh's first node.

    Example:
        >>> import lcfem
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=0.5)
        >>> drive = lcfem.Electric(9, 4, {"bottom": 0, "top": 2}, eps0=1)
        >>> round(lcfem.Problem(mesh, [drive]).energy((0, 0, 1)), 6)  # −½ ε∥ V²
        -18.0
    """

    eps_parallel: float
    eps_perp: float
    # The keys are `Electrode`s and `Region`s. A mapping's key type must match exactly.
    voltages: Mapping[Any, Voltage] = dataclasses.field(default_factory=dict)
    eps0: float = VACUUM_PERMITTIVITY
    _: KW_ONLY
    dielectrics: Mapping[Any, float] | None = None
    e1: float = 0.0
    e3: float = 0.0
    field: ArrayLike | None = None

    advice_if_repeated = (
        "Each Electric term solves for a potential of its own, and does not feel the other's "
        "electrodes. That is right for drives at two frequencies. Otherwise, list all the "
        "electrodes in the voltages of one term."
    )

    def _check_parameters(self) -> None:
        self.eps_parallel = positive("eps_parallel", self.eps_parallel)
        self.eps_perp = positive("eps_perp", self.eps_perp)
        self.eps0 = positive("eps0", self.eps0)
        self.e1 = finite("e1", self.e1)
        self.e3 = finite("e3", self.e3)

        if self.field is not None:
            self.field = vector("field", self.field)

        fewest_electrodes = 2 if self.field is None else 0
        if not isinstance(self.voltages, Mapping) or len(self.voltages) < fewest_electrodes:
            raise InputError(
                'voltages must map two parts or more to volts, as in {"bottom": 0, "top": 1}. A '
                "periodic cell may have a mean field instead, as in field=(1e5, 0, 0)."
            )
        self.voltages = dict(self.voltages)
        for part, volts in self.voltages.items():
            if volts is not None and not isinstance(volts, Charge):
                self.voltages[part] = checked_constant(f"The voltage of {part!r}", volts)

        dielectrics = self.dielectrics or {}
        if not isinstance(dielectrics, Mapping):
            raise InputError('dielectrics must map regions to permittivities, as in {"glass": 5}.')
        self.dielectrics = {
            region: positive(f"The permittivity of {region!r}", value)
            for region, value in dielectrics.items()
        }

    def discretise(self, mesh: Mesh) -> DiscreteElectric:
        dielectrics = dict(self.dielectrics or {})
        # Problems that differ only in their voltages share one domain.
        key = tuple(dielectrics.items())
        domain = mesh._remembered("domain", key, partial(Domain, mesh, dielectrics))
        electrodes = Electrodes(domain, self.voltages, _mean_field(mesh, self.field))
        material = Dielectric(self.eps_parallel, self.eps_perp, self.eps0, self.e1, self.e3)
        solver = electrodes.solver((self.eps_parallel * self.eps_perp) ** 0.5)
        return DiscreteElectric(ElectricFormulas(mesh, material, domain, electrodes, solver))


def _mean_field(mesh: Mesh, given: ArrayLike | None) -> Array | None:
    """The user's mean field as a (3,) array. It must lie in the span of the lattice vectors."""
    if given is None:
        return None
    field = vector("field", given)
    periods = mesh.lattice / np.linalg.norm(mesh.lattice, axis=1, keepdims=True)
    across = field - field @ np.linalg.pinv(periods) @ periods
    if np.linalg.norm(across) > FIELD_TOLERANCE * np.linalg.norm(field):
        raise InputError(
            f"field has the part {format_point(across)}, along which the mesh is not periodic. "
            "Make the mesh periodic that way, or apply that part by electrodes in voltages."
        )
    return field

"""The conductors: which nodes each has, and its voltage or its charge.

Arrays are on the domain's nodes. With a mean field F, they hold the potential's periodic part
ψ = φ + F·x, which slopes along a conductor. Without one, ψ is φ.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np

from ..._support.arguments import Array, finite, format_point
from ..._support.errors import InputError, warn
from ..constants import Varying
from ..varying import values_at
from .domain import Domain, Electrode, label
from .potential import PotentialSolver

PERIODIC_TOLERANCE = 1e-6  # of the largest voltage: copies of a node may differ by rounding
NEUTRAL_TOLERANCE = 1e-6  # of the largest charge: those of a result sum to zero more closely

MEAN_FIELD_ADVICE = "For a mean field along a periodic direction, give Electric(..., field=)."


@dataclass(frozen=True)
class Charge:
    """In `Electric`'s voltages: a conductor that is cut off from its source, and holds a charge.

    Its voltage follows the director, and is in the result's `voltages`.

    The energy gains the term qU, where U is the conductor's potential above the lowest given
    voltage. For a capacitance C, the field's energy is −½CU² and qU is CU², so their sum is +q²/2C.
    The term is listed as `"held charges"` in `result.other_energies`.

    No flux leaves the device. So if every electrode floats, their charges must sum to zero, and the
    first electrode is taken to be at 0 V.

    Args:
        q: the charge on the whole conductor in coulombs, as in a result's `charges`. On a flat
            mesh, that is the charge within the mesh's thickness.

    Example:
        >>> import lcfem
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=0.5)
        >>> pixel = lcfem.Electric(9, 4, {"bottom": 0, "top": lcfem.Charge(18)}, eps0=1)
        >>> round(lcfem.Problem(mesh, [pixel]).energy((0, 0, 1)), 6)  # q² / 2C
        18.0
    """

    q: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "q", finite("The charge q", self.q))


# As the user gives it. None is a floating conductor with no charge.
Voltage = Varying | Charge | None


class Electrodes:
    """The conductors of a domain, and the mean field that they lie in.

    Attributes:
        field: the (3,) mean field F, which is zero if there is none.
        names: each conductor's name in a result.
        nodes: for each conductor, the nodes that stand for its own and their periodic copies.
        volts: for each conductor, a number, the values on those nodes, or None if it floats.
        floats: for each conductor, whether it was given no voltage.
        held_charges: the charge of each floating conductor that was given one, by its number.
        ground: the lowest voltage. Potentials are measured from it, which keeps a large offset out
            of the rounding.
        applied: ψ on the conductors if the floating ones were at `ground`, and zero elsewhere.
        held: the mask of the driven conductors.
        level: the mask of the conductors that have one potential all over.
        conducting: the mask of all conductors.
    """

    def __init__(
        self, domain: Domain, voltages: Mapping[Electrode, Voltage], field: Array | None = None
    ) -> None:
        self.domain = domain
        self.field = np.zeros(3) if field is None else field
        self._parts = list(voltages)
        self.names = [label(part, number) for number, part in enumerate(voltages)]
        owner = domain.mesh.owner
        with_copies = [domain.electrode(part) for part in voltages]
        metals = [domain.metals_in(part) for part in voltages]
        domain.check_joined(tuple(name for names in metals for name in names))
        self.nodes = [np.unique(owner[nodes]) for nodes in with_copies]
        self.volts = self._read_volts(voltages, with_copies)
        self.floats = [volts is None for volts in self.volts]
        self.held_charges = {
            number: given.q
            for number, given in enumerate(voltages.values())
            if isinstance(given, Charge)
        }

        self._conductors_at = np.zeros(len(owner), dtype=int)
        for nodes in self.nodes:
            self._conductors_at[nodes] += 1
        if self.volts and all(volts is None for volts in self.volts):
            self._ground_the_first(has_field=field is not None)
        driven = [volts for volts in self.volts if volts is not None]
        self.ground = min((np.min(volts) for volts in driven), default=0.0)

        given_volts = np.full(len(owner), np.nan)
        level = np.zeros(len(owner), dtype=bool)
        # The node that stands for each. All the nodes of a floating conductor share one.
        self._leader = np.arange(len(owner))
        for part, nodes, volts in zip(voltages, self.nodes, self.volts):
            if volts is None:
                is_shorted = self._conductors_at[nodes] > 1
                self._leader[nodes] = nodes[0]
                level[nodes] = True
            else:
                is_shorted = np.abs(given_volts[nodes] - volts) > 0
                given_volts[nodes] = volts
                level[nodes] = np.ptp(volts) == 0
            if is_shorted.any():
                self._refuse_short(part, nodes[is_shorted.argmax()], with_copies)
        self._warn_of_hidden_shorts(metals)

        self.held = ~np.isnan(given_volts[owner])
        self.level = level[owner]
        self.conducting = self.held | self.level
        self._above_ground = np.nan_to_num(given_volts[owner] - self.ground)
        self.applied = self._applied()

    def _applied(self) -> Array:
        """The voltage above `ground` plus F·x on the conductors, and zero elsewhere."""
        mesh = self.domain.mesh
        ramp = (mesh.places @ self.field)[mesh.owner]
        return np.where(self.conducting, self._above_ground + ramp, 0.0)

    def moved(self, domain: Domain) -> Electrodes:
        """The same conductors, with the same voltages and charges, on a deformed domain."""
        moved = copy.copy(self)
        moved.domain = domain
        moved.applied = moved._applied()
        return moved

    def holding(self, charges: Mapping[str, float]) -> Electrodes:
        """The same conductors, of which the floating ones with these names hold these charges."""
        charged = copy.copy(self)
        charged.held_charges = dict(self.held_charges)
        for number, name in enumerate(self.names):
            # If all float, the first is grounded, and takes the opposite of the other charges.
            if name in charges and self.volts[number] is None:
                charged.held_charges[number] = charges[name]
        return charged

    def given(self) -> tuple[Array, Array, Array]:
        """The whole drive: the nodal volts, the nodal charges that are held, and the mean field."""
        volts = np.where(self.held, self._above_ground + self.ground, 0.0)
        return volts, self.nodal_charges(self.held_charges), self.field

    def _ground_the_first(self, has_field: bool) -> None:
        """If all conductors float, only differences of potential are defined: put the first at 0 V.

        No flux leaves the cell, so the first then gets the opposite of all the other charges.
        """
        if not self.held_charges and not has_field:
            raise InputError("Every conductor floats. Give at least one a voltage.")
        charges = list(self.held_charges.values())
        if abs(sum(charges)) > NEUTRAL_TOLERANCE * max(map(abs, charges), default=0.0):
            raise InputError(
                f"Every conductor floats, and their charges sum to {sum(charges):.3g}. No flux "
                "leaves the cell, so they must sum to zero. Give one of them a voltage, such as 0: "
                "it then takes the opposite of the other charges."
            )
        self.volts[0] = 0.0
        self.held_charges.pop(0, None)

    def _read_volts(
        self, voltages: Mapping[Electrode, Voltage], with_copies: list[Array]
    ) -> list[float | Array | None]:
        """Each conductor's volts. From a node to its copy, they must fall as the mean field's."""
        mesh = self.domain.mesh
        volts: list[float | Array | None] = []
        not_periodic = []
        for (part, given), nodes, copies in zip(voltages.items(), self.nodes, with_copies):
            if given is None or isinstance(given, float | Charge):
                self._check_across_field(part, nodes)
                volts.append(given if isinstance(given, float) else None)
                continue
            name = f"The voltage of {part!r}"
            values = values_at(name, given, mesh.places[nodes])
            volts.append(values)
            owners = mesh.owner[copies]
            if (owners == copies).all():
                continue
            at_copies = values_at(name, given, mesh.places[copies])
            drops = (mesh.points[copies] - mesh.points[owners]) @ self.field
            gaps = np.abs(at_copies + drops - values[nodes.searchsorted(owners)])
            if gaps.max() > PERIODIC_TOLERANCE * np.abs(at_copies).max():
                place = format_point(mesh.places[copies[gaps.argmax()]])
                if self.field.any():
                    name += ", plus field·x,"
                not_periodic.append(f"{name} differs between periodic copies of {place}")

        if not_periodic and len(not_periodic) == sum(each is not None for each in volts):
            raise InputError(
                f"{not_periodic[0]}, and so do all the others. The potential of a periodic cell "
                "must repeat: make the voltages periodic, or use a mesh that is not. "
                f"{MEAN_FIELD_ADVICE}"
            )
        if not_periodic:  # a sawtooth may be meant
            warn(
                f"{not_periodic[0]}. One of the two values holds at both. Make it periodic. "
                f"{MEAN_FIELD_ADVICE}"
            )
        return volts

    def _is_along_field(self, nodes: Array) -> bool:
        """Whether the mean field runs from any of these nodes to a periodic copy of it."""
        if not self.field.any():
            return False
        mesh = self.domain.mesh
        copies = np.flatnonzero(np.isin(mesh.owner, nodes))
        shifts = mesh.points[copies] - mesh.points[mesh.owner[copies]]
        rounding = PERIODIC_TOLERANCE * np.linalg.norm(self.field) * np.linalg.norm(shifts, axis=1)
        return bool((np.abs(shifts @ self.field) > rounding).any())

    def _check_across_field(self, part: Electrode, nodes: Array) -> None:
        """A conductor has one potential, so the mean field must not run from it to its own copy."""
        if self._is_along_field(nodes):
            raise InputError(
                f"Electrode {part!r} reaches the periodic faces that the mean field crosses. If it "
                "runs right through the cell, it would short the field: leave it out of voltages. "
                "If those faces only cut it, shift the cell so that it lies inside."
            )

    def _refuse_short(self, part: Electrode, node: int, with_copies: list[Array]) -> None:
        """`with_copies` holds each conductor's nodes as they were selected."""
        remedy = "Leave a gap between them."
        metals = [each for each in self._parts if self.domain.is_metal(each)]
        if np.bincount(np.concatenate(with_copies)).max() == 1:
            remedy += f" Opposite periodic faces are one face. {MEAN_FIELD_ADVICE}"
        elif metals:
            remedy += (
                f" Region {metals[-1]!r} is neither liquid crystal nor a listed dielectric, so it "
                "conducts all through. If it insulates, give its permittivity in dielectrics=."
            )
        place = format_point(self.domain.mesh.points[node])
        raise InputError(f"Electrode {part!r} touches one at another voltage, at {place}. {remedy}")

    def _warn_of_hidden_shorts(self, metals: list[list[str]]) -> None:
        """Two conductors' `metals` may touch outside the domain, where they share no node of it."""
        of_metal = [number for number, names in enumerate(metals) if names]
        for one, other in combinations(of_metal, 2):
            volts, other_volts = self.volts[one], self.volts[other]
            are_level = (
                volts is not None
                and other_volts is not None
                and np.ptp(np.append(volts, other_volts)) == 0
            )
            if not are_level and self.domain.are_in_contact(metals[one], metals[other]):
                warn(
                    f"The metals {self.names[one]!r} and {self.names[other]!r} touch, but are "
                    "taken to be insulated from each other. If they are one conductor, name them "
                    "together in a tuple."
                )

    def solver(self, permittivity: float) -> PotentialSolver:
        """The solver for a crystal of about this permittivity. Problems that differ only in their
        voltages share it."""
        domain = self.domain
        owner = self._leader[domain.mesh.owner]
        held = self.held
        if not self.nodes:
            # With no conductor ψ is defined only up to a constant, so one node is held at zero.
            held = owner == owner[0]
        key = domain, held.tobytes(), owner.tobytes(), permittivity
        build = partial(PotentialSolver, domain, held, owner, permittivity)
        return domain.crystal._remembered("potential", key, build)

    def nodal_charges(self, charges: Mapping[int, float]) -> Array:
        """These floating conductors' charges, each on the one node that stands for it."""
        nodal = np.zeros(len(self.applied))
        for number, charge in charges.items():
            nodal[self.nodes[number][0]] = charge
        return nodal

    def charges(self, nodal: Array) -> dict[str, float]:
        """Each conductor's sum of the nodal charges, by its name.

        Electrodes at one voltage may touch, and then share the charge of their common nodes.
        """
        with_copies = np.bincount(self.domain.mesh.owner, nodal)
        charges = {}
        for name, nodes in zip(self.names, self.nodes):
            charges[name] = float((with_copies[nodes] / self._conductors_at[nodes]).sum())
        return charges

    def potential(self, periodic_part: Array) -> Array:
        """φ in the user's volts, from ψ."""
        return periodic_part - self.domain.mesh.places @ self.field + self.ground

    def voltages(self, periodic_part: Array) -> dict[str, float]:
        """The potential of each conductor that has just one, by its name."""
        potential = self.potential(periodic_part)
        voltages = {}
        for name, nodes, volts in zip(self.names, self.nodes, self.volts):
            if volts is None:
                voltages[name] = float(potential[nodes[0]])
            elif np.ptp(volts) == 0 and not self._is_along_field(nodes):
                voltages[name] = float(np.max(volts))
        return voltages

    def one_volt(self) -> Array | None:
        """The nodal volts for one volt between two groups of driven electrodes; None if not two."""
        if not self.level[self.held].all():
            return None
        if self._above_ground.any():
            if len(np.unique(self._above_ground[self.held])) != 2:
                return None
            return self._above_ground / self._above_ground.max()
        # With no voltage between them, only two separate electrodes are two groups.
        driven = [nodes for nodes, volts in zip(self.nodes, self.volts) if volts is not None]
        if len(driven) != 2 or len(np.intersect1d(driven[0], driven[1])):
            return None
        return np.isin(self.domain.mesh.owner, driven[1]).astype(float)

    def unit_charge(self) -> Array | None:
        """The nodal charges for a charge of 1 on the only conductor that holds one, against driven
        electrodes that are all at one voltage; None if the cell is not like that."""
        if len(self.held_charges) != 1 or self._above_ground.any():
            return None
        return self.nodal_charges(dict.fromkeys(self.held_charges, 1.0))

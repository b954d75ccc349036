"""An estimate of the discretisation error of the energy, in total and by cell.

The director and the potential are recovered as quadratic fields, which are much nearer to the
truth. The energy that this adds is the error, sign and all. But it is a small difference of larger
parts, and can vanish by chance. So the estimate is

    SAFETY |E(quadratic) − E(linear)| + FLOOR Σ roughness,

where a cell's roughness is the energy of the added gradient by itself. The cells share the estimate
in proportion to their roughness.

The recovery knows the nodes only. So a cell's share is raised, if need be, to the energy of what
they miss of the Dirichlet data. Adding that would count smooth data twice.

Nor does it know the shape. So a cell on a curved surface also gets SAFETY times the energy of the
volume, and of any anchored area, that its facet cuts off.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._support.arguments import Array
from .._support.errors import warn
from .._support.threads import solver_threads
from .._support.values import FillsDefaults
from ..assembly.blocks import CellBlock
from ..assembly.collect import per_cell
from ..assembly.quadrature import inner
from ..assembly.recovery import Recovered, bubble_roughness
from ..energy.local import Local
from ..energy.space import DirectorSpace
from ..energy.term import DiscreteTerm
from ..energy.total import TotalEnergy
from ..mesh import Mesh
from ..mesh.facets import cut_off_areas, cut_off_volumes
from ..mesh.regions import own_cells
from ..models.tensors import BASIS, trace

SAFETY = 2.0  # the recovery is itself inexact, and sees about half of the error at a defect
FLOOR = 0.25  # of the roughness: keeps the estimate positive where the change vanishes by chance
TINY = 1e-30  # keeps a division finite at the very centre of a defect


@dataclass(frozen=True, eq=False)
class Estimate(FillsDefaults):
    """In units of energy.

    Attributes:
        cells: the share of each cell of the mesh, or of its whole if it has one.
        distortion: the Frank energy without q0 and k4, which the error is to be compared with.
        unknown: the terms whose own error is left out.
    """

    cells: Array
    distortion: float
    unknown: list[str] = field(default_factory=list)

    @property
    def is_blank(self) -> bool:
        """Whether it says nothing at all, as in some saved results with a term of the user's."""
        return bool(self.unknown) and not self.cells.any() and not self.distortion

    def warn_of_omissions(self) -> None:
        if self.unknown:
            warn(
                f"The error estimate leaves out {', '.join(self.unknown)}, so it may be too low. "
                "Type the term as a BulkEnergy or a SurfaceEnergy, or give it the method "
                "energy_density(at) for the energy that it evaluates."
            )


@solver_threads()
def estimate(
    mesh: Mesh,
    total: TotalEnergy,
    n: Array,
    misfits: Sequence[tuple[Array, Array]] = (),
) -> Estimate:
    """The estimate at the (nodes, 3) nodal values n. `misfits` is the problem's `data_misfit`."""
    change = 0.0
    roughness = np.zeros(len((mesh.whole or mesh).cells))
    extras = [term.extra_error(n) for term in total.terms]
    for extra_change, extra_roughness in filter(None, extras):
        change += extra_change
        roughness += extra_roughness

    has_extra = [extra is not None for extra in extras]
    changes, own_roughness, distortion, energies = _compare_with_recovery(mesh, total, n, has_extra)
    change += changes.sum()
    roughness[own_cells(mesh)] += own_roughness
    cells = (FLOOR + SAFETY * abs(change) / (roughness.sum() or 1)) * roughness

    if misfits:
        edges, sizes = map(np.concatenate, zip(*misfits))
        stiffness = sum(term.stiffness for term in total.terms)
        missed = stiffness / 2 * bubble_roughness(mesh, edges, sizes)
        cells[own_cells(mesh)] = np.maximum(cells[own_cells(mesh)], missed)

    if mesh.curved:
        cells[own_cells(mesh)] += SAFETY * _cut_off_energies(mesh, total, n, energies)

    omissions = [term.what_is_left_out(n) for term in total.terms]
    return Estimate(cells, float(distortion.sum()), [name for name in omissions if name])


def _cut_off_energies(mesh: Mesh, total: TotalEnergy, n: Array, energies: Array) -> Array:
    """The (cells,) size of the energy that facets cut off, given each cell's own bulk energy."""
    cut_off = np.abs(energies) * cut_off_volumes(mesh) / mesh.volumes
    for term in total.terms:
        if term.anchored_area:
            energy, _ = term.evaluate(n)
            mean_density = abs(energy) / term.anchored_area
            cut_off += mean_density * cut_off_areas(mesh, term.attached_nodes())
    return cut_off


def changes_by_term(
    mesh: Mesh, total: TotalEnergy, n: Array, recover: Callable[..., Recovered] = Recovered
) -> Array:
    """Each term's signed E(quadratic) − E(linear), as (terms,). `recover` builds the former."""
    changes = np.zeros(len(total.terms))
    for place, term in enumerate(total.terms):
        extra = term.extra_error(n)
        if extra is not None:
            changes[place], _ = extra

    space = total.space
    rows = space.field(np.ascontiguousarray(n.T))
    recovered = _recovered(mesh, space, rows, recover)

    def integrals(block: CellBlock) -> Array:
        values, gradient, _ = recovered.on(block)
        linear = space.local(mesh, block, block.take(rows))
        smooth = space.recovered(mesh, block, values, gradient)
        means = np.zeros((len(total.terms), len(block.cells)))
        for place, term in enumerate(total.terms):
            means[place] = _mean_density(term, smooth) - _mean_density(term, linear)
        return block.volumes * means

    return changes + per_cell(mesh, integrals).sum(axis=1)


def _compare_with_recovery(
    mesh: Mesh, total: TotalEnergy, n: Array, has_extra: list[bool]
) -> Array:
    """Each cell's change of energy, roughness, distortion energy and energy, as (4, cells).

    `has_extra` says which terms give a roughness of their own, by `extra_error`.
    """
    space = total.space
    rows = space.field(np.ascontiguousarray(n.T))
    recovered = _recovered(mesh, space, rows)

    def integrals(block: CellBlock) -> Array:
        values, gradient, added = recovered.on(block)
        linear = space.local(mesh, block, block.take(rows))
        smooth = space.recovered(mesh, block, values, gradient)
        added_squares = space.gradient_factor * block.mean(inner(added, added))

        change, roughness, distortion, energy = sums = np.zeros((4, len(block.cells)))
        for term, gives_roughness in zip(total.terms, has_extra):
            density = _mean_density(term, linear)
            own_change = _mean_density(term, smooth) - density
            energy += density
            change += own_change
            if term.stiffness:
                roughness += term.stiffness / 2 * added_squares
                distortion += block.mean(term.distortion_density(linear))
            elif not gives_roughness:
                roughness += np.abs(own_change)
        return block.volumes * sums

    return per_cell(mesh, integrals)


def _mean_density(term: DiscreteTerm, at: Local) -> Array | float:
    """The (B,) means. An elastic term that gives no density is taken for ½ stiffness |∇n|²."""
    if term.has_density:
        return sum(at.block.mean(part) for part in term.energy_density(at).values())
    if term.stiffness:
        return at.block.mean(term.distortion_density(at))
    return 0.0


def _recovered(
    mesh: Mesh, space: DirectorSpace, rows: Array, recover: Callable[..., Recovered] = Recovered
) -> Recovered:
    """The quadratic field, with the middle of each edge put back among the space's own values."""
    if not space.oriented:
        return recover(mesh, rows.T, project=_nearly_uniaxial)
    if space.core is None:
        return recover(mesh, rows.T, project=_unit)
    return recover(mesh, rows.T)


def _unit(n: Array) -> Array:
    return n / np.sqrt(inner(n, n) + TINY)


def _nearly_uniaxial(Q: Array) -> Array:
    """Q², scaled to the trace of Q. Its two small eigenvalues are the squares of Q's."""
    matrices = np.tensordot(BASIS, Q, (0, 0))
    square = np.tensordot(BASIS, np.einsum("ijc,jkc->ikc", matrices, matrices), 2)
    return square * trace(Q) / (trace(square) + TINY)

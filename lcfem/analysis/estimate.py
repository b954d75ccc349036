"""An estimate of the discretisation error of the energy, in total and by cell.

The director and the potential are recovered as quadratic fields, which are much nearer to the
truth. The energy that this adds is the error, sign and all. But it is a small difference of larger
parts, and can vanish by chance. So the estimate is

    SAFETY |E(quadratic) − E(linear)| + FLOOR Σ roughness,

where a cell's roughness is the energy of the added gradient by itself. The cells share the estimate
in proportion to their roughness.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._support.arguments import Array
from .._support.threads import solver_threads
from .._support.vectors import dot
from ..assembly.blocks import CellBlock, per_cell
from ..assembly.quadrature import CURL
from ..assembly.recovery import Local, Recovered
from ..assembly.tensors import BASIS, DIVERGENCE, TRACE, applied, components
from ..energy.anchoring import _Anchoring
from ..energy.electric import Electric
from ..energy.frank import Frank
from ..energy.magnetic import Magnetic
from ..energy.melting import Melting
from ..energy.term import Term
from ..energy.unoriented import SADDLE, TWIST
from ..mesh import Mesh
from ..mesh.regions import own_cells

SAFETY, FLOOR = 2.0, 0.25
RIM = 16  # the field is infinite at an electrode's rim, and a quadratic sees little of that

# From a block and the linear and added director on it: the (B,) means of the change of a density,
# of the roughness and of the distortion.
Measure = Callable[[CellBlock, Local, Local], tuple[Array, Array, Array | float]]


@dataclass(frozen=True, eq=False)
class Estimate:
    """In units of energy.

    Attributes:
        cells: the share of each cell of the mesh, or of its whole if it has one.
        distortion: the Frank energy without q0 and k4, which the error is to be compared with.
    """

    cells: Array
    distortion: float


@solver_threads()
def estimate(mesh: Mesh, terms: list[Term], n: Array, oriented: bool) -> Estimate:
    """For the prepared terms of a problem, at the nodal values that they take."""
    if not oriented:
        director = Recovered(mesh, components(n.T).T, project=_uniaxial)
    else:
        has_core = any(isinstance(term, Melting) for term in terms)
        director = Recovered(mesh, n, project=None if has_core else _unit)
    measures = list(_measures(terms, n, oriented))

    def integrals(block: CellBlock) -> Array:
        linear, added = director.on(block)
        if not oriented:  # those terms take the mean of Q, and the rest counts as added
            mean = linear.values.mean(axis=1, keepdims=True)
            added = Local(added.values + linear.values - mean, added.gradient)
            linear = Local(mean, linear.gradient)
        parts = [np.broadcast_arrays(*measure(block, linear, added)) for measure in measures]
        return block.volumes * np.sum(parts, axis=0)

    change, rough, distortion = (
        per_cell(mesh, integrals) if measures else np.zeros((3, len(mesh.cells)))
    )
    total, cells = change.sum(), np.zeros(len((mesh.whole or mesh).cells))
    for term in terms:
        if isinstance(term, _Anchoring):
            rough += _anchoring(term, n) / FLOOR
        elif isinstance(term, Electric):
            for layer_change, layer_rough in _dielectrics(term):
                total, cells = total + layer_change.sum(), cells + layer_rough
    cells[own_cells(mesh)] += rough
    for term in terms:
        if isinstance(term, Electric):
            cells[_at_rims(term)] *= RIM
    return Estimate(
        cells * (FLOOR + SAFETY * abs(total) / (cells.sum() or 1)), float(distortion.sum())
    )


def _unit(n: Array) -> Array:
    return n / np.sqrt(np.einsum("ic,ic->c", n, n) + 1e-30)


def _uniaxial(Q: Array) -> Array:
    """Q², with the trace of Q. Its small eigenvalues are the squares of Q's."""
    full = np.tensordot(BASIS, Q, (0, 0))
    square = np.tensordot(BASIS, np.einsum("ijc,jkc->ikc", full, full), 2)
    return square * (TRACE @ Q) / (TRACE @ square + 1e-30)


def _measures(terms: list[Term], n: Array, oriented: bool) -> Iterator[Measure]:
    for term in terms:
        if isinstance(term, Frank):
            yield _frank(term)
        elif isinstance(term, Electric):
            yield _electric(term, n)
        elif isinstance(term, Magnetic):
            along = dot(n, term._field)
            yield _power(term.mesh, -term.chi / 2, *((along, 2) if oriented else (along**2, 1)))
        elif isinstance(term, Melting):
            yield _power(term.mesh, 1 / 4, term.modulus * (dot(n, n) - 1) ** 2, 1)


def _sum(linear: Local, added: Local) -> Local:
    return Local(linear.values + added.values, linear.gradient + added.gradient)


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("kqc,kqc->qc", a, b)


def _mapped(matrix: Array, values: Array) -> Array:
    return (matrix @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def _frank(term: Frank) -> Measure:
    def densities(values: Array, gradient: Array) -> tuple[Array, Array]:
        """Cell means of the paper's four squares, and of what k4 and q0 add. Six values are Q."""
        squares = _dot(gradient, gradient) / (len(values) // 3)
        if term._is_laplacian:
            return term.c0 / 2 * squares.mean(axis=0), np.zeros(1)
        if len(values) == 3:
            curl, splay = _mapped(CURL, gradient), gradient[::4].sum(axis=0) ** 2
            twist, curls = _dot(values, curl), _dot(curl, curl)
            bend, saddle = _dot(values, values) * curls - twist**2, squares - curls - splay
        else:
            d, twist = _mapped(DIVERGENCE, gradient), _dot(values, _mapped(TWIST, gradient))
            splay = _dot(d, applied(values, d))
            bend = _mapped(TRACE[None], values)[0] * _dot(d, d) - splay
            saddle = _dot(gradient, _mapped(SADDLE, gradient)) if term.gamma else 0
        main = term.c0 * squares + term.c1 * splay + term.c2 * twist**2 + term.c3 * bend
        rest = term.gamma * saddle + 2 * term.k2 * term.q0 * twist
        return main.mean(axis=0) / 2, rest.mean(axis=0) / 2

    def measure(block: CellBlock, linear: Local, added: Local) -> tuple[Array, Array, Array]:
        before, after = densities(*linear), densities(*_sum(linear, added))
        rough = densities(linear.values, added.gradient)[0]
        return after[0] - before[0] + after[1] - before[1], np.abs(rough), before[0]

    return measure


def _electric(term: Electric, n: Array) -> Measure:
    term._update_potential(n)
    values, held = (term._in_crystal(each) for each in (term._potential, term._solve.held))
    potential = Recovered(term.mesh, values[:, None], level=held)

    def density(director: Local, field: Array) -> Array:
        values, gradient = director
        if len(values) == 3:
            along, divergence = _dot(values, field), gradient[::4].sum(axis=0)
            bend = np.cross(_mapped(CURL, gradient), values, axis=0) if term.e3 else 0 * field
            aligned, splayed, bent = along**2, divergence * along, _dot(bend, field)
        else:
            turned, d = applied(values, field), _mapped(DIVERGENCE, gradient)
            aligned, splayed = _dot(turned, field), _dot(turned, d)
            bent = _mapped(TRACE[None], values)[0] * _dot(d, field) - splayed
        dielectric = term.eps_perp * _dot(field, field) + term._anisotropy * aligned
        return (term.e1 * splayed + term.e3 * bent - term.eps0 / 2 * dielectric).mean(axis=0)

    def measure(block: CellBlock, linear: Local, added: Local) -> tuple[Array, Array, float]:
        field, more = (each.gradient for each in potential.on(block))
        change = density(_sum(linear, added), field + more) - density(linear, field)
        mean = (term.eps_parallel + 2 * term.eps_perp) / 3
        return change, term.eps0 * mean / 2 * _dot(more, more).mean(axis=0), 0.0

    return measure


def _dielectrics(term: Electric) -> Iterator[Array]:
    """The (2, cells) change and roughness in each material by itself, as the field jumps."""
    domain = term._domain
    values = np.zeros((len(domain.whole.points), 1))
    held = np.isin(np.arange(len(values)), domain.whole_nodes[term._solve.held])
    values[domain.whole_nodes, 0] = term._potential

    def integrals(potential: Recovered, block: CellBlock) -> Array:
        field, more = (each.gradient for each in potential.on(block))
        means = np.array([-_dot(more, 2 * field + more), _dot(more, more)]).mean(axis=1)
        return term.eps0 / 2 * block.volumes * means

    for permittivity in np.unique(domain.permittivity[domain.permittivity > 0]):
        inside = domain.permittivity == permittivity
        potential = Recovered(domain.whole, values, inside, level=held)
        yield permittivity * inside * per_cell(domain.whole, partial(integrals, potential))


def _at_rims(term: Electric) -> Array:
    """The mask of the whole's cells that touch a place where an electrode ends on a surface."""
    domain = term._domain
    faces = np.concatenate([domain.mesh.surface, domain.crystal_nodes[term.mesh.surface]])
    held = term._solve.held[faces]
    rims = faces[held & ~held.all(axis=1, keepdims=True)]
    return np.asarray(np.isin(domain.whole.cells, domain.whole_nodes[rims]).any(axis=1))


def _power(mesh: Mesh, factor: float, values: Array, power: int) -> Measure:
    """For a density that is a power of these interpolated (nodes,) values."""
    recovered = Recovered(mesh, values[:, None])

    def measure(block: CellBlock, *_: Local) -> tuple[Array, Array, float]:
        linear, added = (each.values[0] for each in recovered.on(block))
        change = factor * ((linear + added) ** power - linear**power).mean(axis=0)
        return change, np.abs(change), 0.0

    return measure


def _anchoring(term: _Anchoring, n: Array) -> Array:
    """The nodal rule misses the variance, over each triangle, of the root of the density."""
    mesh, triangles = term.mesh, term._triangles
    areas = np.bincount(term._corners, term._areas, len(n))
    roots = np.sqrt(np.abs(dot(n, term.evaluate(n)[1]))[triangles] / 2 / areas[triangles])
    missed = np.bincount(term._corners, term._areas * roots.var(axis=1).repeat(3), len(n))
    return mesh.volumes * (missed / mesh.node_volumes)[mesh.cells].mean(axis=1)

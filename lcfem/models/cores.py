"""Defects with a core: the space in which the length of n is free, and |n|² is the order S.

Melting costs k/(4ξ²) ∫ (S − 1)², for the elastic constant k and the core's width ξ. So the order
falls only within about ξ of a defect, whose energy is then finite. `order` says how the other terms
see S.
"""

from __future__ import annotations

import numpy as np
import scipy

from .._support.arguments import Array
from .._support.errors import InputError
from .._support.vectors import directions, dot, scale
from ..assembly.blocks import CellBlock, Kernel
from ..assembly.hessians import in_frames
from ..assembly.quadrature import inner, jacobian
from ..energy.local import Local
from ..energy.space import DirectorSpace
from ..energy.term import DiscreteTerm
from ..energy.total import TotalEnergy
from ..linalg.krylov import Operator
from ..mesh import Mesh
from ..mesh.periodic import with_images
from ..mesh.topology import triangle_edges
from .order import UnitCorners, order_of, unit_points, with_order

# Dirichlet data are taken to jump along an edge if they turn by more than this,
JUMP_ANGLE = np.radians(20)
# and faster than this many radians in the width of a core, which a smooth field would not.
JUMP_RATE = 2
# The length of the director by which a checkpoint knows its problem. Saved files depend on it.
PROBE_LENGTH = 0.9


def checked_width(mesh: Mesh, core: float) -> float:
    """The user's width of a core, unless it is plainly in other units than the mesh."""
    diameter = np.linalg.norm(mesh.extent)
    if core > diameter:
        raise InputError(
            f"core is {core:g}, and the whole mesh only {diameter:g} across. Give it in the "
            "mesh's units."
        )
    return core


class CoreSpace(DirectorSpace):
    """The `base` space, of n or of Q, with a free length.

    Attributes:
        core: the width ξ, as one number or for each node.
        is_temporary: whether the core is a regularisation that only helps a solver on its way, so
            that no answer depends on it.
    """

    core: float | Array

    def __init__(
        self, base: DirectorSpace, core: float | Array, is_temporary: bool = False
    ) -> None:
        self.base = base
        self.core = core
        self.is_temporary = is_temporary
        self.oriented = base.oriented
        self.gradient_factor = base.gradient_factor

    def lasting(self) -> DirectorSpace:
        return self.base if self.is_temporary else self

    def own_terms(self, mesh: Mesh, stiffness: float) -> list[DiscreteTerm]:
        return [Melting(mesh, self, stiffness / self.core**2)]

    def boundary_values(self, mesh: Mesh, directors: Array) -> Array:
        """The order on fixed nodes is 1, except near a place where the data jump.

        At full order a jump has infinite energy. So the linear field, n or Q, has the size
        tanh(r/ξ) at the distance r from it.
        """
        fixed = dot(directors, directors) > 0
        jumps = self._jumps(mesh, directors, fixed)
        lengths = np.ones(len(directors))
        if len(jumps):
            tree = scipy.spatial.KDTree(with_images(mesh.lattice, jumps))
            distances, _ = tree.query(mesh.places[fixed])
            sizes = np.tanh(distances / self.core)
            lengths[fixed] = sizes if self.oriented else np.sqrt(sizes)
        return scale(lengths[mesh.owner], directors)

    def _jumps(self, mesh: Mesh, directors: Array, fixed: Array) -> Array:
        """The (J, 3) middles of the boundary edges along which the Dirichlet data jump."""
        fixed_triangles = mesh.surface[fixed[mesh.surface].all(axis=1)]
        tails, heads = triangle_edges(fixed_triangles).T
        cosines = dot(directors[tails], directors[heads])
        if not self.oriented:
            cosines = np.abs(cosines)
        angles = np.arccos(cosines.clip(-1, 1))
        spans = mesh.places[heads] - mesh.places[tails]
        is_fast = angles * self.core > JUMP_RATE * np.sqrt(dot(spans, spans))
        middles = mesh.places[tails] + spans / 2
        return middles[(angles > JUMP_ANGLE) & is_fast]

    def probe_energies(self, terms: list[DiscreteTerm], probe: Array) -> list[float]:
        """Off the sphere, the probe feels the core's width. The other terms take it as it is."""
        unweighted = [term.in_space(self.base) for term in terms]
        return self.base.probe_energies(unweighted, PROBE_LENGTH * probe)

    def canonical(self, n: Array) -> Array:
        return self.base.canonical(n)

    def split(self, n: Array) -> tuple[Array, Array | None]:
        return directions(n), dot(n, n)

    def join(self, director: Array, order: Array | None) -> Array:
        """√S times the director. Where the order is not known, it is 1."""
        if order is None:
            return director
        return scale(np.sqrt(order), director)

    def presented(self, mesh: Mesh, director: Array) -> Array:
        return self.base.presented(mesh, director)

    def field(self, n: Array) -> Array:
        return self.base.field(n)

    def chain_rule(self, derivative: Array, n: Array) -> Array:
        return self.base.chain_rule(derivative, n)

    def kernel(self, kernel: Kernel) -> Kernel:
        return with_order(kernel)

    def local(self, mesh: Mesh, block: CellBlock, corners: Array) -> Local:
        unit = UnitCorners(corners)
        at = self.base.local(mesh, block, unit.values)
        gradient = jacobian(corners, block.gradients)[:, None]
        return self._weighted(at, unit.weight, corners, gradient)

    def recovered(self, mesh: Mesh, block: CellBlock, values: Array, gradient: Array) -> Local:
        unit, unit_gradient, weight = unit_points(values, gradient)
        at = self.base.recovered(mesh, block, unit, unit_gradient)
        return self._weighted(at, weight, values, gradient)

    def _weighted(self, at: Local, weight: Array, sites: Array, gradient: Array) -> Local:
        """Tell the unit director `at` of the field u, with these values and this gradient.

        Its `sites` keep their order, so that a field's energy (n·H)² falls with S.
        """
        at.sites = sites
        at.weight = weight
        at.core_squares = self.gradient_factor * inner(gradient, gradient) - weight * at.squares
        return at


class Melting(DiscreteTerm):
    """E = ¼ Σ w (|n|² − 1)², over the nodes.

    Attributes:
        modulus: k/ξ².
        weights: the (nodes,) w, which is the modulus times each node's volume.
    """

    name = "Melting"
    hessian_cost = 0

    def __init__(self, mesh: Mesh, space: DirectorSpace, modulus: float | Array) -> None:
        self.mesh = mesh
        self.space = space
        self.modulus = modulus
        self.weights = modulus * mesh.node_volumes

    def evaluate(self, n: Array) -> tuple[float, Array]:
        excess = dot(n, n) - 1
        return float(self.weights @ excess**2) / 4, scale(self.weights * excess, n)

    def framed_hessian(self, n: Array, frames: Array) -> Operator:
        """E″v = w ((|n|² − 1) v + 2 (n·v) n)."""
        excess = dot(n, n) - 1

        def product(v: Array) -> Array:
            return scale(self.weights, scale(excess, v) + scale(2 * dot(n, v), n))

        return in_frames(product, frames)

    def energy_density(self, at: Local) -> dict[str, Array]:
        return {"core": self.modulus / 4 * (order_of(at.sites) - 1) ** 2}

    def point_data(self, n: Array) -> dict[str, Array]:
        return {"order": dot(n, n)}

    def defining_numbers(self) -> list[object]:
        return [self.modulus]

    def on_moved_mesh(self, mesh: Mesh) -> Melting:
        return Melting(mesh, self.space, self.modulus)


def with_core(space: DirectorSpace, terms: list[DiscreteTerm], core: float | Array) -> TotalEnergy:
    """The energy of a problem's terms for one solve, with a core of another width."""
    if isinstance(space, CoreSpace):
        space = CoreSpace(space.base, core)
    else:
        space = CoreSpace(space, core, is_temporary=True)
    terms = [term.in_space(space) for term in terms if not isinstance(term, Melting)]
    terms += space.own_terms(terms[0].mesh, sum(term.stiffness for term in terms))
    return TotalEnergy(space, [term.for_one_solve() for term in terms])

"""The force and torque on a particle, by virtual displacement.

Energies on two meshes differ by more than a small move changes them. So one mesh is deformed: the
nodes move by εθ, where θ is 1 on the particle and its defects and 0 on all else that is held, and
the energy is differentiated at fixed nodal directors. At an equilibrium, their own change is of
second order. Fields and constants stay where they are in space; a surface takes its data along.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple, overload

import numpy as np

from .._support.arguments import Array, either_spelling, vector
from .._support.errors import quietly
from .._support.threads import solver_threads
from .._support.vectors import normalised, scale
from ..analysis.estimate import SAFETY, estimate
from ..energy.total import TotalEnergy
from ..fields import Field
from ..mesh import Mesh
from ..mesh.geometry import area_vectors
from ..mesh.normals import corner_normals
from ..mesh.parts import Where, select_triangles
from ..mesh.periodic import shortest
from ..problem import Problem, checked_problem
from ..runs.result import Result
from .cores import equilibrium_at
from .particle import check_room, cutoff, far_side, middle_of, seam_cells, solid_behind

DIFFERENCE_STEP = 1e-4  # of the smallest deformed cell: where a central difference is most exact
RIGID_SHARE = 0.35  # of the way from the particle, and from the walls, over which θ is level

WithError = tuple[Array, float | None]
Quantity = Callable[[Mesh, TotalEnergy, Array], float]  # of a mesh, the terms on it, and n


class _RigidMove(NamedTuple):
    """The rates at which a translation or a rotation of everything would change the state.

    Attributes:
        shift: the (nodes of the whole mesh, 3) velocity of the nodes.
        turn: the (nodes, 3) rate of change of the directors.
    """

    shift: Array
    turn: Array


@overload
def force(
    problem: Problem, director: Field | Result, where: Where, *, return_error: Literal[False] = ...
) -> Array: ...
@overload
def force(
    problem: Problem, director: Field | Result, where: Where, *, return_error: Literal[True]
) -> WithError: ...
@overload
def force(
    problem: Problem, director: Field | Result, where: Where, *, return_error: bool
) -> Array | WithError: ...
def force(
    problem: Problem, director: Field | Result, where: Where, *, return_error: bool = False
) -> Array | WithError:
    """The force of the liquid crystal on a particle.

    The mesh is deformed, and the energy is differentiated. The particle and its defects move
    rigidly, and the other surfaces stay. Fields and material constants stay where they are in
    space, however they were given, while a surface takes its anchoring and other data along.

    The estimate of the error adds up three things: the change under a second deformation, the
    change of `result.error` as the particle moves, and the volume that the facets cut off.

    Args:
        problem: any problem.
        director: an equilibrium of it, as a `Result` or a field.
        where: the whole surface of the particle: a part's name, or a function of position. There
            must be two cells or more between it and any other surface.
        return_error: whether to estimate the error too. False by default.

    Returns:
        The (3,) force, in newtons if the units are SI. With `return_error`, a pair of that and
        the estimated size of its error, which is None if a term gives no estimate.

    Example:
        A particle that holds the director at an angle is pushed away from a wall that holds it too.

        >>> import lcfem
        >>> mesh = lcfem.mesh.colloid(0.7, centres=[(0, 0, 0.6)], radii=0.5, h_particle=0.25)
        >>> held = [lcfem.Dirichlet("walls", (0, 0, 1)), lcfem.Dirichlet("particle", (1, 0, 1))]
        >>> problem = lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)], held)
        >>> result = lcfem.minimize(problem, (0, 0, 1))
        >>> bool(lcfem.force(problem, result, "particle")[2] < 0)
        True
    """
    motion = _Motion(problem, director, where)
    no_turn = np.zeros(motion.n.shape)
    moves = []
    for axis in np.eye(3):
        shift = np.tile(axis, (len(motion.offsets), 1))
        moves.append(_RigidMove(shift, no_turn))

    components = motion.virtual_work(moves, motion.theta, _energy)
    if return_error:
        return components, motion.error(moves, components, is_rotation=False)
    return components


@either_spelling
def torque(
    problem: Problem,
    director: Field | Result,
    where: Where,
    *,
    centre: Field | None = None,
    return_error: bool = False,
) -> Array | WithError:
    """The torque of the liquid crystal on a particle.

    A rod or a plate that runs through a periodic cell can only turn about its axis or its normal,
    and gets that part.

    The mesh can hold a defect off the particle's axis, and so exert a false torque. The torque's
    error includes that. For a sphere of radius a with its hedgehog, and the elastic constant k, the
    false torque is about 0.4·k·a. Refining the mesh does not reduce it.

    Args:
        problem: any problem.
        director: an equilibrium of it, as a `Result` or a field.
        where: the whole surface of the particle, as for `force`.
        centre: the point about which the torque is taken, in the mesh's units. By default the
            middle of the particle's surface.
        return_error: whether to estimate the error too. False by default.

    Returns:
        The (3,) torque, in newton metres if the units are SI. With `return_error`, a pair of that
        and the estimated size of its error, which is None if a term gives no estimate.
    """
    motion = _Motion(problem, director, where)
    arms = motion.offsets
    if centre is not None:
        arms = arms - (vector("centre", centre) - motion.middle)

    # The projection onto the directions in which the particle is endless. Mostly there are none.
    along_endless = np.linalg.pinv(motion.endless) @ motion.endless
    arms = arms - arms @ along_endless
    is_rod = len(motion.endless) == 1
    axes = along_endless if is_rod else np.eye(3) - along_endless
    moves = [_RigidMove(np.cross(axis, arms), np.cross(axis, motion.n)) for axis in axes]

    components = motion.virtual_work(moves, motion.theta, _energy)
    if return_error:
        return components, motion.error(moves, components, is_rotation=True)
    return components


def _energy(mesh: Mesh, total: TotalEnergy, n: Array) -> float:
    return total.evaluate(n)[0]


def _estimated_error(mesh: Mesh, total: TotalEnergy, n: Array) -> float:
    return float(estimate(mesh, total, n).cells.sum())


class _Motion:
    """The virtual displacements of one particle in one equilibrium.

    The whole mesh is that of the liquid crystal with any solids around it.

    Attributes:
        n: the (nodes, 3) director.
        middle: the (3,) centre of the particle.
        endless: the (k, 3) periods along which it has no end.
        offsets: the (nodes of the whole mesh, 3) vectors from the nearest image of that centre.
        theta: the (nodes of the whole mesh,) share of the particle's move that each node follows.
    """

    def __init__(self, problem: Problem, director: Field | Result, where: Where) -> None:
        self._problem = checked_problem(problem)
        self._total = problem.total()
        mesh = problem.mesh
        self._whole = mesh.whole or mesh
        self._crystal_nodes = np.arange(len(mesh.points))
        if mesh.whole is not None:
            self._crystal_nodes = mesh.whole_nodes

        self._triangles = select_triangles(mesh, where)
        self._on_particle = np.isin(mesh.owner, mesh.owner[self._triangles])
        self.middle, self.endless = middle_of(mesh, self._triangles)
        self.offsets = shortest(mesh.lattice, self._whole.points - self.middle)[self._whole.owner]
        self._held = self._held_nodes()

        self.n = equilibrium_at(problem, director, "force on a particle").director
        self._total.evaluate(self.n)  # for the warm starts
        self.theta = self._theta(RIGID_SHARE, carries_defects=True)

    def _held_nodes(self) -> Array:
        """The (nodes,) mask of those that must stay where they are."""
        mesh = self._problem.mesh
        held = self._problem.fixed | np.isin(np.arange(len(mesh.points)), mesh.surface)
        for term in self._total.terms:
            held |= np.isin(mesh.owner, mesh.owner[term.attached_nodes()])
        held &= ~self._on_particle
        check_room(mesh, self._on_particle, held)

        # Half a period away the offsets jump, so nothing may move there.
        seam = seam_cells(mesh, self.offsets[self._crystal_nodes], self.endless)
        if len(seam) > 0 or not held.any():
            held |= far_side(mesh, seam, self._on_particle)
        return held

    def _theta(self, rigid_share: float, carries_defects: bool) -> Array:
        """`cutoff` on the whole mesh. A solid particle moves with its surface."""
        mesh = self._problem.mesh
        theta = np.zeros(len(self._whole.points))
        theta[self._crystal_nodes] = cutoff(
            self._problem, self.n, self._on_particle, self._held, rigid_share, carries_defects
        )
        if mesh.whole is not None:
            theta[solid_behind(mesh, self._crystal_nodes[self._on_particle])] = 1
        return theta

    @solver_threads()
    def virtual_work(self, moves: list[_RigidMove], theta: Array, quantity: Quantity) -> Array:
        """−d quantity / dε for each move, as the state follows εθ of it: a central difference."""
        mesh = self._problem.mesh
        crystal_theta = theta[self._crystal_nodes]
        is_deformed = np.ptp(crystal_theta[mesh.cells], axis=1) > 0
        smallest_cell = mesh.side_of(mesh.volumes[is_deformed].min())

        work = np.zeros(len(moves))
        for index, move in enumerate(moves):
            shift = scale(theta, move.shift)
            turn = scale(crystal_theta, move.turn)
            size = max(np.abs(shift).max() / smallest_cell, np.abs(turn).max())
            if size == 0:
                continue  # the particle cannot turn about this axis
            step = DIFFERENCE_STEP / size
            behind = quantity(*self._deformed(-step * shift), self.n - step * turn)
            ahead = quantity(*self._deformed(step * shift), self.n + step * turn)
            work[index] = (behind - ahead) / (2 * step)
        return work

    def _deformed(self, shift: Array) -> tuple[Mesh, TotalEnergy]:
        """The liquid crystal's mesh after this shift of the whole's nodes, and the terms on it.

        Those on surfaces are left out, since each surface moves rigidly or not at all.
        """
        crystal = self._problem.mesh
        mesh = self._whole._moved(self._whole.points + shift)
        if crystal.whole is not None:
            mesh = crystal._moved(mesh.points[self._crystal_nodes])._with(whole=mesh)
        terms = []
        with quietly():
            for term in self._total.terms:
                if not term.anchored_area:
                    terms.append(term.on_moved_mesh(mesh))
        return mesh, TotalEnergy(self._total.space, terms)

    def error(self, moves: list[_RigidMove], components: Array, is_rotation: bool) -> float | None:
        """The estimated size of the error of a force or a torque, or None if a term gives none.

        It adds up three things on which this answer depends, and the exact one does not.
        """
        mesh = self._problem.mesh
        if estimate(mesh, self._total, self.n).unknown:
            return None

        # 1. The choice of θ. The mesh can hold a defect at an angle from where it belongs, and so
        # exert a torque. A θ that leaves the defects behind shows that.
        other_thetas = [self._theta(0, carries_defects=True)]
        if is_rotation:
            other_thetas.append(self._theta(RIGID_SHARE, carries_defects=False))
        others = [self.virtual_work(moves, theta, _energy) for theta in other_thetas]
        spread = max(np.linalg.norm(other - components) for other in others)

        # 2. The volume that the facets cut off. On a sphere that is the share 9/4 (1 − cos α),
        # for the angle α between a facet's normal and those at its corners.
        facet_normals = normalised(area_vectors(mesh.points, self._triangles))
        smooth_normals = corner_normals(mesh, self._triangles)
        mean_cosine = np.einsum("tai,ti->t", smooth_normals, facet_normals).mean() / 3
        from_facets = 9 / 4 * (1 - mean_cosine) * np.linalg.norm(components)

        # 3. The change of the energy's own error, as the particle moves.
        drift = np.linalg.norm(self.virtual_work(moves, self.theta, _estimated_error))
        return float(SAFETY * (spread + from_facets) + drift)

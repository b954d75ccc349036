"""A problem: a mesh, the terms of the energy, and Dirichlet data.

Posing one picks the director's space, puts each term on the mesh, and finds the unknowns. A problem
never changes after that, so any number of solves may share it.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property, partial
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from ._moved import former_attribute
from ._support.arguments import Array, brief, director_of, positive
from ._support.errors import InputError
from ._support.values import FrozenList, Sealable, make_read_only
from .assembly.hessians import without_frames
from .assembly.unknowns import Unknowns
from .checks.data_misfit import data_misfit
from .checks.posing import check_problem
from .dirichlet import Dirichlet, held_by
from .energy.built_in import BuiltInTerm
from .energy.distortions import splay_twist_bend
from .energy.hooks import Term
from .energy.scales import Scales
from .energy.space import DirectorSpace
from .energy.term import DiscreteTerm
from .energy.total import TotalEnergy
from .fields import Field, nodal_directors, nodal_vectors
from .linalg.krylov import Operator
from .mesh.mesh import Mesh, checked_mesh

if TYPE_CHECKING:
    from .flow.saddle import SaddleSystem

Item = TypeVar("Item")


class Problem(Sealable):
    """Minimise the sum of the `terms` over unit directors that meet the `dirichlet` conditions.

    A problem cannot be edited: build a new one. Several threads may solve one problem at once.

    Args:
        mesh: the mesh of the liquid crystal.
        terms: the terms of the energy, such as `Frank` and `Magnetic`.
        dirichlet: the `Dirichlet` conditions; by default none. Where two share a node, the later
            one holds.
        oriented: True by default, and then the director is a vector, as in the paper. With False,
            n and −n are one state, and half-integer defect lines can exist.
        core: the width of a defect's core, in the mesh's units. Within about this length of a
            defect, the degree of order may fall. By default there is no core.

    Attributes:
        fixed: the (nodes,) mask of the nodes that the conditions hold.

    Notes:
        A constant that is a function of position is read when the problem is built, so a later
        change to a variable that it uses has no effect. The elastic constants, q₀ and χ are read at
        the middle of each cell, an anchoring strength at the middle of each triangle, and a voltage
        at the nodes. Signs and Ericksen's inequalities are checked at every such place.

        Built-in terms, conditions and meshes copy the arrays that they are given. `problem.terms`
        are read-only, but `copy.copy` of one can be edited, to build a new problem from.

        With a core, the director is n = √S m, for the degree of order S and a unit vector m. Let
        f(m) be a term's density without a core, and c₀ the least of the three elastic constants.

        - `Frank` has the density S² f(m) + ¼c₀|∇S|² if unoriented, and S f(m) + ½c₀|∇√S|² if
          oriented. This is well posed wherever f is, for any saddle-splay and chirality.
        - `BulkEnergy` has the same, with the density's own elastic constant in place of c₀.
        - Flexoelectricity is weighted by S² or S, as `Frank` is.
        - `Magnetic` and `Electric` keep their formulas, with n⊗n = S m⊗m.
        - Anchoring and `SurfaceEnergy` have (1 − (1 − S)³) f(m), or f(m) where S > 1. This weight
          has no slope at S = 1, so a surface melts only at a defect.
        - A `Term` class of your own is given n.

        On fixed nodes S is 1, except where the Dirichlet data jump, as in the corner of a square
        well. A jump at full order would have infinite energy. So at the distance r from it, the
        interpolated field, n or n⊗n, is scaled by tanh(r / core). `lcfem.models.cores` says
        what counts as a jump.

        On cells of half the core's width ξ, the mesh can still hold a line against a force of about
        k/(20ξ) on each unit of length, for the mean elastic constant k.

    Example:
        >>> import lcfem
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=0.5)
        >>> lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)], [lcfem.Dirichlet("top", (1, 0, 0))])
        Problem(Frank; 27 nodes, of which 9 are fixed)
    """

    def __init__(
        self,
        mesh: Mesh,
        terms: Iterable[Term],
        dirichlet: Iterable[Dirichlet] = (),
        *,
        oriented: bool = True,
        core: float | None = None,
    ) -> None:
        self.mesh = checked_mesh(mesh)
        self.space = _space_for(mesh, oriented, core)
        self.oriented = bool(oriented)
        self.core = None if core is None else float(core)
        terms = _listed("terms", terms, Term)  # type: ignore[type-abstract]
        if not terms:
            raise InputError("terms is empty. Give at least lcfem.Frank(k1, k2, k3).")

        # The Dirichlet data, which are zero on the free nodes. Periodic copies share an owner.
        self.dirichlet = _listed("dirichlet", dirichlet, Dirichlet)
        held = [held_by(condition, mesh) for condition in self.dirichlet]
        data = np.zeros(mesh.points.shape)
        for _, nodes, directors in held:
            data[mesh.owner[nodes]] = self.space.canonical(directors)
        self.boundary_values = self.space.boundary_values(mesh, data[mesh.owner])
        self.fixed = np.asarray(self.boundary_values.any(axis=1))
        build_unknowns = partial(Unknowns, mesh, self.fixed)
        self.unknowns = mesh._remembered("unknowns", self.fixed.tobytes(), build_unknowns)
        self.data_misfit = data_misfit(self, held)

        # The terms on the mesh, and after them any that the model itself adds.
        self._parameters: list[Term] = []
        self.discrete_terms: list[DiscreteTerm] = []
        for term in terms:
            parameters, discrete = _discretised(term, mesh, self.space)
            discrete.check(self.fixed)
            self._parameters.append(parameters)
            self.discrete_terms.append(discrete)
        stiffness = sum(term.stiffness for term in self.discrete_terms)
        self.discrete_terms += self.space.own_terms(mesh, stiffness)

        check_problem(self, self._parameters, held)
        self._seal()

    @cached_property
    def scales(self) -> Scales:
        """The natural scales, and the preconditioner. All solves of this problem share them."""
        return Scales(self.mesh, self.unknowns, self.discrete_terms)

    @cached_property
    def _saddle_systems(self) -> dict[float, SaddleSystem]:
        """What `tangent_solve` has set up, by τ."""
        return {}

    def total(self) -> TotalEnergy:
        """The energy for one solve.

        Returns:
            The sum of the discrete terms, with warm starts that no other solve shares.
        """
        return TotalEnergy(self.space, [term.for_one_solve() for term in self.discrete_terms])

    def admissible(self, field: Field) -> Array:
        """The director that meets the Dirichlet data, and else follows a field.

        Args:
            field: any field.

        Returns:
            The (nodes, 3) unit director.
        """
        n = nodal_directors("The initial director", field, self.mesh.places)
        return self.with_unknowns(self.unknowns.pick(n))

    def with_unknowns(self, values: Array) -> Array:
        """The director with given values at its unknowns.

        Args:
            values: (unknowns, 3), with a row for each free node; periodic copies share one.

        Returns:
            The (nodes, 3) director, with the Dirichlet data at the fixed nodes.
        """
        n = self.unknowns.expand(values)
        n += self.boundary_values
        return n

    def energy(self, n: Field) -> float:
        """The total energy.

        Args:
            n: a field or a `Result`. An array is taken as it is; any other field is normalised.

        Returns:
            The energy, in joules if the units are SI.
        """
        return self.evaluate(self.nodal(n))[0]

    def gradient(self, n: Field) -> Array:
        """The derivative of `energy` with respect to the nodal values.

        Args:
            n: as for `energy`.

        Returns:
            A (nodes, 3) array, which includes the fixed nodes.
        """
        return self.evaluate(self.nodal(n))[1]

    def residual(self, n: Field) -> float:
        """How far a director is from an equilibrium: the measure on which `minimize` stops.

        It judges the directions at the free nodes. A wrong length does not count, unless the
        problem has a core, and the fixed nodes are given their Dirichlet data.

        Args:
            n: a field or a `Result`.

        Returns:
            About the mean angle, in radians, that is still to be turned.
        """
        from .equilibrium.spheres import Landscape

        if self.core is None:
            values = self.admissible(n)
        else:
            values = self.with_unknowns(self.unknowns.pick(self.nodal(n)))
        return Landscape(self).point(values).residual if len(self.unknowns) else 0.0

    def tangent_solve(self, n: Field, load: Array, *, tau: float = 0) -> Array:
        """Solve the linear system of one step of the flow, for a scheme of your own.

        It finds the d that is tangent to n at each node, and zero on the fixed nodes, with

            (∇d, ∇v) + τ E₁″(d, v) = load·v  for all such v.

        E₁ is the convex, quadratic part of the energy, which the flow steps implicitly. Where no
        node is fixed, (d, v)/ℓ² is added, for the sample's thickness ℓ. The matrix and its
        preconditioner are set up once for each τ, and the last eight are kept.

        Args:
            n: a field or a `Result`. Only its directions count.
            load: a (nodes, 3) array, such as `-problem.gradient(n)`.
            tau: the step size τ; 0 by default.

        Returns:
            The (nodes, 3) array d, to a relative residual of 1e-6. Periodic copies are equal.
        """
        from .flow.tangent_solve import tangent_solve

        return tangent_solve(self, n, load, tau)

    def splay_twist_bend(self, n: Field) -> tuple[float, float, float]:
        """The three distortions, as the paper tabulates them.

        Args:
            n: as for `energy`.

        Returns:
            ∫(div n)², ∫(n·curl n)² and ∫|n×curl n|², without the elastic constants.
        """
        return splay_twist_bend(self.mesh, self.space, self.nodal(n))

    def nodal(self, n: Field) -> Array:
        """The values at which `energy` evaluates the terms.

        Args:
            n: as for `energy`.

        Returns:
            A (nodes, 3) array.
        """
        director = director_of(n)
        if callable(director) or np.ndim(director) != 2:
            return nodal_directors("The director", director, self.mesh.places)
        values = nodal_vectors("The director", director, self.mesh.places)
        return self.space.join(values, getattr(n, "order", None))

    def evaluate(self, n: Array) -> tuple[float, Array]:
        """The energy and its gradient, in one evaluation.

        Args:
            n: (nodes, 3) values, which are taken as they are.

        Returns:
            The energy, and its (nodes, 3) gradient.
        """
        return self.total().evaluate(n)

    def hessian(self, n: Array) -> Operator:
        """The second derivative E″(n).

        Args:
            n: (nodes, 3) values, which are taken as they are.

        Returns:
            A function from a (nodes, 3) variation v to the (nodes, 3) product E″(n) v.
        """
        return without_frames(self.total().framed_hessian, n)

    def point_data(self, n: Array) -> dict[str, Array]:
        """The terms' own fields, such as the potential.

        Args:
            n: (nodes, 3) values, which are taken as they are.

        Returns:
            (nodes,) arrays by name.
        """
        return self.total().point_data(n)

    def cell_data(self, n: Array) -> dict[str, Array]:
        """The energy densities.

        Args:
            n: (nodes, 3) values, which are taken as they are.

        Returns:
            (cells,) arrays by name, in J/m³ if the units are SI.
        """
        return self.total().cell_data(n)

    @cached_property
    def terms(self) -> list[Term]:
        """The terms as they were given, read-only."""
        from .energy.custom.adapter import read_only

        pairs = zip(self._parameters, self.discrete_terms)
        return FrozenList(read_only(given, discrete, self.space) for given, discrete in pairs)

    def __repr__(self) -> str:
        parts = [
            " + ".join(type(term).__name__ for term in self._parameters),
            f"{len(self.mesh.points)} nodes, of which {self.fixed.sum()} are fixed",
        ]
        if not self.oriented:
            parts.append("unoriented")
        if self.core is not None:
            parts.append(f"core {self.core:g}")
        return f"Problem({'; '.join(parts)})"

    def _with_term(self, place: int, parameters: Term, discrete: DiscreteTerm) -> Problem:
        """A copy with another term at this place, which brings the same elastic constant."""
        state = self.__getstate__()
        for name, term in [("_parameters", parameters), ("discrete_terms", discrete)]:
            terms = list(getattr(self, name))
            terms[place] = term
            state[name] = terms
        problem = object.__new__(type(self))
        problem.__setstate__(state)
        return problem

    def _seal(self) -> None:
        for name in ("dirichlet", "discrete_terms"):
            vars(self)[name] = FrozenList(vars(self)[name])
        make_read_only(vars(self).values())
        super()._seal()
        self._sealed |= {"terms", "scales"}

    def _remedy(self) -> str:
        return "as in lcfem.Problem(problem.mesh, terms, problem.dirichlet)"

    def __getstate__(self) -> dict[str, object]:
        cached = "terms", "scales", "_saddle_systems"
        return {key: value for key, value in vars(self).items() if key not in cached}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._seal()

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> object:
            return former_attribute(self, name)


def _space_for(mesh: Mesh, oriented: bool, core: float | None) -> DirectorSpace:
    """The one place where a model beyond the paper's is chosen."""
    if not isinstance(oriented, bool | np.bool_):
        raise InputError(f"oriented must be True or False, not {brief(oriented)}.")
    space = DirectorSpace()
    if not oriented:
        from .models.unoriented import TensorSpace

        space = TensorSpace()
    if core is not None:
        from .models.cores import CoreSpace, checked_width

        space = CoreSpace(space, checked_width(mesh, positive("core", core)))
    return space


def _discretised(term: Term, mesh: Mesh, space: DirectorSpace) -> tuple[Term, DiscreteTerm]:
    """The term's parameters as they are today, and the term on the mesh."""
    if isinstance(term, BuiltInTerm) and term._is_only_parameters():
        parameters = term._checked_copy()
        return parameters, parameters.discretise(mesh).in_space(space)
    from .energy.custom.adapter import adapted

    discrete = adapted(term, mesh, space)
    return discrete.term, discrete


def _listed(name: str, items: Iterable[Item], kind: type[Item]) -> list[Item]:
    listed = list(items) if isinstance(items, Iterable) else [items]
    for item in listed:
        if not isinstance(item, kind):
            raise InputError(f"{name} must list lcfem.{kind.__name__} objects, not {brief(item)}.")
    return listed


def checked_problem(problem: object) -> Problem:
    """The first argument of a solver."""
    if not isinstance(problem, Problem):
        raise InputError(f"Expected an lcfem.Problem first, not {type(problem).__name__}.")
    return problem

"""`Term`: the class that users subclass, and the methods that a subclass may override.

Nothing here is part of the paper's method. The solvers meet a user's term only through the adapter
in `custom.adapter`, and each method's default is that of `DiscreteTerm`.
"""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._support.arguments import Array
from .._support.values import Sealable
from ..assembly.hessians import in_frames, without_frames
from ..assembly.recovery import transported
from ..linalg.krylov import Operator
from ..mesh import Mesh
from .local import Local
from .space import DirectorSpace
from .term import DiscreteTerm, Output

if TYPE_CHECKING:
    from typing_extensions import Self


class NodalForm(NamedTuple):
    """What a user's term is told of its problem: whether it is `oriented`, and whether it has a
    core (`soft`)."""

    oriented: bool = True
    soft: bool = False


class Term(ABC, Sealable):
    """The base class for a term of your own. A subclass needs only `evaluate`.

    A `Problem` prepares its own shallow copy of the term, so one term can serve many meshes. Each
    solve works on a shallow copy of that, in which the term may keep a warm start. Directors have
    shape (nodes, 3), and need not have unit length.

    Attributes:
        mesh: the problem's mesh. It is set before `prepare` is called.
        stiffness: the elastic constant that the term brings, in newtons if the units are SI.
        anchored_area: the area on which a surface term holds the director.
        hessian_cost: about how many evaluations `framed_hessian` costs, if more than a few.

    Notes:
        The other members are optional. This is what each is for, and what happens without it.

        - `prepare` and `check` precompute from `self.mesh`, and refuse an ill-posed problem.
        - `stiffness` and `anchored_area` say that the term is elastic, or lies on a surface.
          Without them it is taken for an applied field.
        - `energy_density`, `extra_error` and `distortion_density` bring it into the error estimate.
          Without a density, `result.error` and `adapt` still work. The estimate leaves the term
          out, and a warning names it.
        - `cell_data`, `point_data` and `result_fields` add to the result, and are saved with it.
          Without them the energy is listed under the class's name.
        - `hessian` gives `stability` an exact Hessian, in place of central differences.
        - `framed_hessian` and `hessian_cost` let `minimize` take Newton steps. Without them it
          takes none.
        - `preconditioner_matrix` and `holding_blocks` enter the preconditioner. Without them a
          stiff term slows `minimize`.
        - `implicit_matrix` makes the term implicit in `gradient_flow`.
        - `evaluate_roughly` and `continue_from` shorten an inner solve. Without them each solve is
          exact, and starts afresh when the drive of `evolve` changes.
        - `defining_numbers` tells `evolve` that the term has not changed. Without it, a rise of the
          energy is allowed.
        - `on_moved_mesh` and `attached_nodes` follow the mesh that `force` deforms. Without them
          the term's nodal arrays stay in place.

        You can also subclass a built-in term. If you change `evaluate`, the parent's Hessians and
        density describe another energy, and lcfem does not rely on them. If you change
        `energy_density` but not `evaluate`, the solvers still minimise the parent's energy, and
        lcfem warns of that.

        Since its copy is shallow, a `Problem` shares the term's arrays, and feels any later edit of
        their entries. An array that is a slice of another one is copied. To keep a warm start
        between calls, assign it to an attribute and clear it in `reset()`. Do not write it into an
        existing array, which other solves share.

    Example:
        >>> import lcfem, numpy as np
        >>> class Polar(lcfem.Term):
        ...     def evaluate(self, n):
        ...         gradient = -np.outer(self.mesh.node_volumes, (0, 0, 2))
        ...         return np.vdot(gradient, n), gradient
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=0.5)
        >>> round(lcfem.Problem(mesh, [Polar()]).energy((0, 0, 1)), 6)
        -2.0
    """

    mesh: Mesh
    nodal_form = NodalForm()
    stiffness: float = 0.0
    anchored_area: float = 0.0
    hessian_cost: float = 0
    _director_space = DirectorSpace()
    _density_fault = ""  # why its `energy_density` cannot be used, if so

    @abstractmethod
    def evaluate(self, n: Array) -> tuple[float, Array]:
        """The energy and its gradient.

        Args:
            n: the (nodes, 3) director, which need not have unit length.

        Returns:
            The energy, in joules if the units are SI, and its (nodes, 3) derivative with respect to
            the nodal values of n.
        """

    def prepare(self) -> None:
        """Precompute from `self.mesh`."""

    def check(self, fixed: Array) -> None:
        """Warn or raise if the term is ill-posed. By default it does nothing.

        Args:
            fixed: the (nodes,) mask of the nodes that Dirichlet conditions hold.
        """
        self._inherited().check(fixed)

    def reset(self) -> None:
        """Forget any warm start, so that a solve does not depend on those before it."""

    def continue_from(self, earlier: Term) -> None:
        """Take a warm start in `evolve`. By default it does nothing.

        Args:
            earlier: the term that had this place in the problem one time step before.
        """
        self._inherited().continue_from(earlier._inherited())

    def evaluate_roughly(self, n: Array, slack: float) -> tuple[float, Array]:
        """As `evaluate`, with an inexact inner solve. By default it calls `evaluate`.

        Args:
            n: the (nodes, 3) director.
            slack: the amount by which the energy may be too high, in its units.

        Returns:
            The energy and its (nodes, 3) gradient.
        """
        return self._inherited().evaluate_inexactly(n, slack)

    def energy_density(self, at: Local) -> Array | dict[str, Array]:
        """The energy density, for the outputs and the error estimate. By default there is none.

        Args:
            at: the director at N points: `at.x` and `at.n` are (N, 3), and `at.grad` is (N, 3, 3),
                with ∂ⱼnᵢ in [:, i, j].

        Returns:
            The (N,) density, in J/m³ if the units are SI; or a dict of its parts by name.
        """
        return self._inherited().energy_density(at)

    def distortion_density(self, at: Local) -> Array | float:
        """A positive measure of the elastic energy, which the error estimate is compared with.

        Args:
            at: as for `energy_density`.

        Returns:
            Its density at those points. By default, ½ `stiffness` |∇n|².
        """
        inherited = self._inherited()
        elastic = inherited if inherited.stiffness else OnlyEvaluate(self)
        return elastic.distortion_density(at)

    def extra_error(self, n: Array) -> tuple[float, Array] | None:
        """What `energy_density` does not show of the discretisation error. By default, nothing.

        Args:
            n: the (nodes, 3) director.

        Returns:
            The estimated change of the energy under refinement, with its sign; and a weight for
            each cell of the whole mesh, dielectrics included. The error is shared among the cells
            in proportion to such weights.
        """
        return self._inherited().extra_error(n)

    def hessian(self, n: Array) -> Operator:
        """The second derivative E″(n). By default, central differences of the gradient.

        Args:
            n: the (nodes, 3) director.

        Returns:
            A function from a (nodes, 3) variation v to the (nodes, 3) product E″(n) v.
        """
        return without_frames(self._inherited().framed_hessian, n)

    def framed_hessian(self, n: Array, frames: Array) -> Operator:
        """`hessian`, for variations that are given by their coordinates in a frame at each node.

        Give this if the product costs about as little as that of a sparse matrix: `minimize` can
        then take Newton steps.

        Args:
            n: the (nodes, 3) director.
            frames: (d, 3, nodes), with d orthonormal vectors at each node.

        Returns:
            A function from the (d, nodes) coordinates of v to those of E″(n) v.
        """
        return in_frames(self.hessian(n), frames)

    def holding_blocks(self, n: Array) -> Array | None:
        """How stiffly the term holds each director, for the preconditioner.

        Args:
            n: the (nodes, 3) director.

        Returns:
            (nodes, 3, 3) positive semi-definite blocks: the lumped Hessian, less its lowest
            eigenvalue. By default None.
        """
        return self._inherited().holding_blocks(n)

    def implicit_matrix(self) -> csr_array | None:
        """The part of the term that the flow steps implicitly.

        Returns:
            The (3 nodes, 3 nodes) Hessian of a convex quadratic part. By default None, and the
            whole term is explicit.
        """
        return self._inherited().implicit_matrix()

    def preconditioner_matrix(self) -> csr_array | None:
        """The term's share of the preconditioner.

        Returns:
            A positive semi-definite (nodes, nodes) matrix that is about as stiff as the term is for
            one component of n. By default, `stiffness` times the stiffness matrix, or None if that
            is zero.
        """
        return self._inherited().preconditioner_matrix()

    def cell_data(self, n: Array) -> dict[str, Array]:
        """Energy densities, for `result.cell_data`.

        Args:
            n: the (nodes, 3) director.

        Returns:
            (cells,) arrays by name. By default, the means of `energy_density`.
        """
        if self._density_fault:
            return {}
        self._inherited().point_data(n)  # brings any potential up to date
        return self._director_space.cell_means(self.mesh, n, self._named_densities)

    def point_data(self, n: Array) -> dict[str, Array]:
        """Further fields, for `result.point_data`.

        Args:
            n: the (nodes, 3) director.

        Returns:
            (nodes,) arrays by name. By default there are none.
        """
        return self._inherited().point_data(n)

    def result_fields(self, n: Array) -> dict[str, Output]:
        """Anything else to report, for `result.outputs`.

        Args:
            n: the (nodes, 3) director.

        Returns:
            Numbers, strings or arrays by name. By default there are none.
        """
        return {}

    def defining_numbers(self) -> list[object] | None:
        """What `evolve` compares, to know that the term is unchanged and the energy must fall.

        Returns:
            Numbers and arrays that determine the term. By default None: it may have changed.
        """
        return self._inherited().defining_numbers()

    def attached_nodes(self) -> Array:
        """The nodes of the surfaces that the term's data belong to, which `force` must not bend.

        Returns:
            Their indices. By default there are none.
        """
        return self._inherited().attached_nodes()

    def on_moved_mesh(self, mesh: Mesh) -> Term:
        """The term on a deformed mesh, with its data still in their place. `force` calls this.

        Args:
            mesh: a copy of the term's mesh, whose nodes have moved slightly.

        Returns:
            A prepared copy of the term. By default, its nodal arrays of floats are taken for fields
            that stay in place.
        """
        return self._prepared_on(mesh)

    def _prepared_on(self, mesh: Mesh) -> Self:
        """A copy, prepared again. Its public nodal arrays of floats stay where they are."""
        moved = copy.copy(self)
        shift = mesh.points - self.mesh.points
        for name, value in vars(self).items():
            is_nodal = isinstance(value, np.ndarray) and value.shape[:1] == (len(shift),)
            if is_nodal and value.dtype.kind == "f" and not name.startswith("_"):
                vars(moved)[name] = transported(self.mesh, value, shift)
        moved.mesh = mesh
        moved.prepare()
        return moved

    def _inherited(self) -> DiscreteTerm:
        """The discrete term that does the work of the methods which a subclass leaves alone."""
        return OnlyEvaluate(self)

    def _definer(self, name: str) -> type[Term]:
        """The class from which the term has this member."""
        return next(kind for kind in type(self).__mro__ if name in vars(kind))

    def _named_densities(self, at: Local) -> dict[str, Array]:
        """`energy_density` as parts by name, whichever way the subclass gives it."""
        density = self.energy_density(at)
        return density if isinstance(density, dict) else {type(self).__name__: density}

    def _set_space(self, space: DirectorSpace) -> None:
        self._director_space = space
        self.nodal_form = NodalForm(space.oriented, soft=space.core is not None)

    def __setstate__(self, state: dict[str, object] | tuple[dict[str, object], ...]) -> None:
        """A copy of a problem's term can be edited: that is how a new problem is made from it."""
        # A class with slots has their values in a second dict.
        attributes, slots = state if isinstance(state, tuple) else (state, {})
        vars(self).update(attributes or {})
        vars(self).pop("_sealed", None)
        for name, value in slots.items():
            setattr(self, name, value)

    def _remedy(self) -> str:
        return "and a new lcfem.Problem from it; copy.copy(term) can be edited"


# The names of the methods that a subclass may override.
HOOKS = [name for name, member in vars(Term).items() if callable(member) and name[0] != "_"]


class OnlyEvaluate(DiscreteTerm):
    """A user's `term`, with its own `evaluate` and the defaults for all else."""

    def __init__(self, term: Term) -> None:
        self.term = term
        self.name = type(term).__name__
        self.mesh = term.mesh
        self.space = term._director_space
        self.stiffness = term.stiffness
        self.anchored_area = term.anchored_area

    def evaluate(self, n: Array) -> tuple[float, Array]:
        return self.term.evaluate(n)

"""The contract for a term of the energy: all that any solver may ask of one.

A term has three lifetimes, and each has its own object.

1. The user's term, such as `Frank(1, 0.1, 1)`, holds parameters. It knows no mesh, and its user
   may edit it and build another problem from it.
2. `term.discretise(mesh)` gives a `DiscreteTerm`, which holds matrices and the values of the
   user's functions. It gives the energy and its gradient, and it never changes.
3. `discrete.for_one_solve()` gives the object that one solve works with. A term that keeps a warm
   start returns a new object to keep it in. The paper's terms keep none, and return themselves.

Only `evaluate` is required. Every other method has a default that is right for any term, or else
reports or refuses the term by name. A term overrides a method to be faster, or to say more.
"""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Protocol

import numpy as np
from scipy.sparse import csr_array

from .._support.arguments import Array
from .._support.errors import InputError
from .._support.vectors import normalised, scale
from ..assembly.hessians import STEP, in_frames
from ..assembly.matrices import shared_stiffness
from ..linalg.krylov import Operator
from ..mesh import Mesh
from .local import Local
from .space import DirectorSpace

if TYPE_CHECKING:
    from typing_extensions import Self

# What a term may report by name. These are the values that a saved result can hold.
Output = float | str | Array | list["Output"] | dict[str, "Output"] | None


class DiscreteTerm(ABC):
    """A term on one mesh. Directors n have shape (nodes, 3), and need not have unit length.

    Attributes:
        name: what messages and outputs call the term.
        mesh: the mesh that it is on.
        space: how the nodal values n become a field.
        stiffness: the elastic constant that the term brings. The sum sets the energy scale.
        anchored_area: the area on which it holds the director. The sum sets the length scale.
        hessian_cost: about how many evaluations it takes to set up `framed_hessian`. It is
            infinite if each product is itself expensive, and then no Newton step is taken.
        has_inner_solve: whether `evaluate_inexactly` can be faster than `evaluate`.
        calls_user_code: whether it calls the user's code, whose answers may change after a solve.
    """

    name: str
    mesh: Mesh
    space = DirectorSpace()
    stiffness = 0.0
    anchored_area = 0.0
    hessian_cost = np.inf
    has_inner_solve = False
    calls_user_code = False

    # What the paper's flow asks.

    @abstractmethod
    def evaluate(self, n: Array) -> tuple[float, Array]:
        """The energy, and its (nodes, 3) gradient with respect to the nodal values of n."""

    def implicit_matrix(self) -> csr_array | None:
        """The (3 nodes, 3 nodes) Hessian of a convex quadratic part, which the flow steps
        implicitly. The rest of the term is explicit."""
        return None

    def preconditioner_matrix(self) -> csr_array | None:
        """A positive semi-definite (nodes, nodes) matrix that is about as stiff as the term is for
        one component of n. By default, `stiffness` times the stiffness matrix."""
        if not self.stiffness:
            return None
        return self.stiffness * shared_stiffness(self.mesh)

    # Posing a problem.

    def check(self, fixed: Array) -> None:  # noqa: B027
        """Warn or raise if the term is ill-posed, given the (nodes,) mask of the fixed nodes."""

    def in_space(self, space: DirectorSpace) -> Self:
        """The same term, with the same data, in a space where n ≡ −n or defects have a core.

        By default `evaluate` gets that space's nodal values as they are. So where n ≡ −n, a term
        that depends on their signs is refused.
        """
        changed = copy.copy(self)
        changed.space = space
        if self.space.oriented and not space.oriented:
            check_even(changed)
        return changed

    # Warm starts, for a term that solves an equation of its own, such as that of a potential.

    def for_one_solve(self) -> DiscreteTerm:
        """The term with fresh warm starts, which no other solve shares."""
        return self

    def continue_from(self, earlier: DiscreteTerm) -> None:  # noqa: B027
        """Take a warm start from the term that had this place one time step earlier."""

    def evaluate_inexactly(self, n: Array, energy_tolerance: float) -> tuple[float, Array]:
        """As `evaluate`, but the energy may be too high by up to the tolerance."""
        return self.evaluate(n)

    # Second derivatives, for Newton steps, stability and saddles.

    def framed_hessian(self, n: Array, frames: Array) -> Operator:
        """The product of E″(n) with (d, nodes) coordinates in the (d, 3, nodes) frames.

        By default, each product is a central difference of the gradient.
        """

        def product(v: Array) -> Array:
            step = STEP / (np.abs(v).max() or 1.0)
            _, ahead = self.evaluate(n + step * v)
            _, behind = self.evaluate(n - step * v)
            return (ahead - behind) / (2 * step)

        return in_frames(product, frames)

    def holding_blocks(self, n: Array) -> Array | None:
        """(nodes, 3, 3) positive semi-definite blocks, to stand in for `preconditioner_matrix` if
        the term holds the director more firmly in some directions than in others.

        They are the lumped Hessian less its lowest eigenvalue, since a multiple of the identity
        does not turn a unit director.
        """
        return None

    def bloch_form(self, n: Array, frames: Array) -> BlochForm | None:
        """The Hessian for Bloch waves, if the term acts at a distance through a field of its own.

        By default `framed_hessian` serves, and a term for which it cannot is refused.
        """
        return None

    # The error estimate.

    def energy_density(self, at: Local) -> dict[str, Array]:
        """The parts of the term's density by name, each of the shape `at.shape`.

        Their integrals must add up to `evaluate`. With a core, `at.values` is the unit director,
        and `at.sites` holds the nodal values that `evaluate` gets; see `models.order`.
        """
        return {}

    @property
    def has_density(self) -> bool:
        """Whether the term gives an `energy_density`."""
        return type(self).energy_density is not DiscreteTerm.energy_density

    def distortion_density(self, at: Local) -> Array:
        """A positive measure of its elastic energy. By default, ½ `stiffness` |∇n|²."""
        return self.stiffness / 2 * at.weight * at.squares

    def extra_error(self, n: Array) -> tuple[float, Array] | None:
        """What a density does not show: a signed change of the energy under refinement, and the
        roughness of each cell of the whole mesh."""
        return None

    def what_is_left_out(self, n: Array) -> str:
        """The term's name, if the methods above do not describe all its energy at n; else ""."""
        is_described = self.has_density or self.extra_error(n) is not None
        return "" if is_described else self.name

    # What a result shows.

    def cell_data(self, n: Array) -> dict[str, Array]:
        """The (cells,) means of the term's energy densities, by name."""
        if not self.has_density:
            return {}
        return self.space.cell_means(self.mesh, n, self.energy_density)

    def other_energies(self, n: Array) -> dict[str, float]:
        """The parts of its energy that have no density in the liquid crystal, by name."""
        if self.has_density:
            return {}
        energy, _ = self.evaluate(n)
        return {self.name: float(energy)}

    def point_data(self, n: Array) -> dict[str, Array]:
        """Any (nodes,) fields of its own, by name."""
        return {}

    def outputs(self, n: Array) -> dict[str, Output]:
        """Anything else that it has to report, by name."""
        return {}

    # Telling whether the term has changed from one time step to the next.

    def defining_numbers(self) -> list[object] | None:
        """Numbers and arrays that determine the term. With None, it may always have changed."""
        return None

    def visible_numbers(self) -> list[object]:
        """If none determine it: numbers that change with it, though it may change without them."""
        return []

    # The force on a particle, for which the mesh is deformed.

    def attached_nodes(self) -> Array:
        """The nodes of the surfaces that the term's data belong to, which must keep their shape."""
        return np.arange(0)

    def on_moved_mesh(self, mesh: Mesh) -> DiscreteTerm:
        """The term on a slightly deformed copy of its mesh, with its data still in their place.

        A term with an `anchored_area` is not asked: its surface moves rigidly or not at all.
        """
        raise InputError(
            f"A force or a torque is found by deforming the mesh, and {self.name} cannot follow. "
            "Give its discrete term the method on_moved_mesh(mesh), or type it as a BulkEnergy."
        )


class BlochForm(Protocol):
    """A term's Hessian at one director, on complex (d, nodes) coordinates x of a Bloch wave."""

    def hessian(self, wavevector: Array) -> Operator:
        """The product with it."""

    def perturbed(self, wavevector: Array, x: Array) -> DiscreteTerm:
        """The term as the error estimate must see it, once n has moved by the real part of x."""


def random_directors(mesh: Mesh) -> Array:
    """(nodes, 3) unit directors with no symmetry at all, which are the same at each call."""
    return normalised(np.random.default_rng(0).standard_normal(mesh.points.shape))


def check_even(term: DiscreteTerm) -> None:
    """Refuse a term whose energy changes if some directors are turned over."""
    trial = term.for_one_solve()
    n = random_directors(term.mesh)
    signs = np.random.default_rng(1).choice([-1.0, 1.0], len(n))
    energy, gradient = trial.evaluate(n)
    flipped_energy, flipped_gradient = trial.evaluate(scale(signs, n))
    tolerance = 1e-6 * np.abs(gradient).sum()
    energy_differs = abs(energy - flipped_energy) > tolerance + 1e-12 * abs(energy)
    gradient_differs = np.abs(scale(signs, flipped_gradient) - gradient).sum() > tolerance
    if energy_differs or gradient_differs:
        raise depends_on_sign(term.name)


def depends_on_sign(name: str) -> InputError:
    """The error for a term that is not even in n, in a problem where n ≡ −n."""
    return InputError(
        f"{name} depends on the sign of n, so it cannot be in a problem with oriented=False. Write "
        "it in terms of n⊗n at each node, or leave the problem oriented."
    )

"""The bulk terms for n ≡ −n: each interpolates Q = n⊗n linearly, in place of n.

With d = div Q, a unit director has

    |∇n|² = ½|∇Q|²,    n div n = Qd,    (curl n)×n = (tr Q − Q)d,    n·curl n = εᵢⱼₖ Qᵢₗ ∂ⱼQₖₗ,
    tr(∇n)² − (div n)² = ∂ₖQᵢⱼ ∂ⱼQᵢₖ − |d|².

Anchoring is integrated at the nodes, and so needs no second form. Choosing signs cell by cell
would look simpler, but its energy has kinks at which every line sticks.
"""

from __future__ import annotations

import copy
from collections.abc import Callable

import numpy as np
from scipy.sparse import diags_array

from .._support.arguments import Array
from .._support.errors import InputError
from .._support.vectors import dot, normalised, scale
from ..assembly.blocks import CellBlock, integral, per_cell
from ..assembly.quadrature import CURL
from ..assembly.tensors import (
    BASIS,
    DIVERGENCE,
    TRACE,
    applied,
    components,
    mean_and_gradient,
    to_corners,
)
from ..mesh import Mesh
from .anchoring import _Anchoring
from .electric import Electric
from .flexoelectric import Polarisation
from .frank import Frank
from .magnetic import Magnetic
from .term import Term

# n·curl n = Q·(TWIST @ ∇Q), and the saddle-splay is ∇Q·(SADDLE @ ∇Q).
TWIST = np.einsum("ikj,ril,skl->rsj", CURL.reshape(3, 3, 3), BASIS, BASIS).reshape(6, 18)
SADDLE = np.einsum("rij,sik->rksj", BASIS, BASIS).reshape(18, 18) - DIVERGENCE.T @ DIVERGENCE
DERIVED = np.concatenate([DIVERGENCE, TWIST])


class TensorFrank(Frank):
    """The paper's split with c₀, as in `Frank`. Where Q itself appears, its mean on a cell does."""

    def evaluate(self, n: Array) -> tuple[float, Array]:
        n = np.ascontiguousarray(n.T)
        Q = components(n)
        by_Q = np.array([self._laplacian @ row for row in Q])
        by_Q *= self.c0 / 2
        energy = float(np.vdot(Q, by_Q)) / 2
        if not self._is_laplacian:
            rest, loads = integral(
                self.mesh, lambda b: self._integrate(b, Q.take(b.corners, axis=1, mode="clip")), 6
            )
            energy, by_Q = energy + rest, by_Q + loads
        return energy, np.multiply(applied(by_Q, n).T, 2, order="C")

    def _integrate(self, block: CellBlock, corners: Array) -> tuple[float, Array]:
        """All but the c₀ term, and its derivative by the (6, 4, B) corner values of Q."""
        volumes, chirality = block.volumes, self.k2 * self.q0
        Q, grad_Q = mean_and_gradient(block, corners)
        d, curl = np.split(DERIVED @ grad_Q, [3])
        twist = np.einsum("sc,sc->c", Q, curl)
        by_twist = volumes * (self.c2 * twist + chirality)
        # Splay and bend come to ½ d·((c₁ − c₃) Q + c₃ tr Q) d.
        mix = (self.c1 - self.c3) * np.eye(6) + self.c3 * np.outer(TRACE, TRACE)
        by_d = applied(mix @ Q, volumes * d)
        energy = np.vdot(by_d, d) + by_twist @ twist + chirality * volumes @ (twist + self.q0)
        by_Q = (mix @ components(d)) * (volumes / 2) + by_twist * curl
        by_grad_Q = DERIVED.T @ np.concatenate([by_d, by_twist * Q])
        if self.gamma:
            saddle = self.gamma * volumes * (SADDLE @ grad_Q)
            energy, by_grad_Q = energy + np.vdot(saddle, grad_Q), by_grad_Q + saddle
        return float(energy) / 2, to_corners(block, by_Q, by_grad_Q)

    def hessian(self, n: Array) -> Callable[[Array], Array]:
        return Term.hessian(self, n)

    def _distortions(self, n: Array) -> Array:
        return tensor_distortions(self.mesh, n, self.q0)


def tensor_distortions(mesh: Mesh, n: Array, q0: float = 0.0) -> Array:
    """As `frank.distortions`."""

    def means(block: CellBlock) -> Array:
        Q, grad_Q = mean_and_gradient(block, components(block.gather(n)))
        d, curl = np.split(DERIVED @ grad_Q, [3])
        splay, twist = (d * applied(Q, d)).sum(axis=0), (Q * curl).sum(axis=0)
        bend = (TRACE @ Q) * (d * d).sum(axis=0) - splay
        return np.array([splay, (twist + q0) ** 2, bend, (grad_Q * (SADDLE @ grad_Q)).sum(axis=0)])

    return per_cell(mesh, means)


class TensorMagnetic(Magnetic):
    """H·QH is interpolated, which is the same as a rule at the nodes."""

    def prepare(self) -> None:
        super().prepare()
        self._mass = diags_array(self.mesh.node_volumes)

    def cell_data(self, n: Array) -> dict[str, Array]:
        return {
            "magnetic": -self.chi / 2 * (dot(n, self._field) ** 2)[self.mesh.cells].mean(axis=1)
        }


class TensorPolarisation(Polarisation):
    """P = ((e₁ − e₃) Q + e₃ tr Q) d."""

    def _mixed(self, tensor: Array) -> Array:
        return (self.e1 - self.e3) * tensor + self.e3 * np.outer(TRACE, TRACE @ tensor)

    def mean(self, block: CellBlock, corners: Array) -> Array:
        Q, grad_Q = mean_and_gradient(block, components(corners))
        return applied(self._mixed(Q), DIVERGENCE @ grad_Q)

    def by_corners(self, block: CellBlock, corners: Array, field: Array) -> Array:
        Q, grad_Q = mean_and_gradient(block, components(corners))
        by_Q = self._mixed(components(DIVERGENCE @ grad_Q, field) / 2)
        by_grad_Q = DIVERGENCE.T @ applied(self._mixed(Q), field)
        return 2 * applied(to_corners(block, by_Q, by_grad_Q), corners)


class TensorElectric(Electric):
    """The mean of Q on a cell is that of n⊗n at its corners."""

    _at_points = staticmethod(np.asarray)  # type: ignore[assignment]
    _polarisation = TensorPolarisation


FORMS: dict[type[Term], type[Term]] = {
    Frank: TensorFrank,
    Magnetic: TensorMagnetic,
    Electric: TensorElectric,
}


def unoriented(term: Term) -> Term:
    """The form of a prepared term that ignores the sign of n at each node."""
    form = copy.copy(term)
    for kind, tensor_kind in FORMS.items():
        if type(term).evaluate is kind.evaluate:
            form.__class__ = tensor_kind
            form.prepare()
            return form
    if not isinstance(term, _Anchoring):
        _check_even(form)
    return term


def _check_even(term: Term) -> None:
    rng = np.random.default_rng(0)
    n = normalised(rng.standard_normal(term.mesh.points.shape))
    signs = rng.choice([-1.0, 1.0], len(n))
    (energy, gradient), (flipped, turned) = term.evaluate(n), term.evaluate(scale(signs, n))
    size = 1e-6 * np.abs(gradient).sum()
    if (
        abs(energy - flipped) > size + 1e-12 * abs(energy)
        or np.abs(scale(signs, turned) - gradient).sum() > size
    ):
        raise InputError(
            f"{type(term).__name__} depends on the sign of n, so it cannot be in a problem with "
            "oriented=False. Write it in terms of n⊗n at each node, or leave the problem oriented."
        )

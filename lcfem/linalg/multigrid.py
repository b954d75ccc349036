"""Smoothed-aggregation multigrid for a symmetric positive definite scalar matrix."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array

from .._support.arguments import Array

COARSEST = 300  # rows at which a dense inverse is cheaper than another level
# A link counts if it has this share of its row's strongest. Flat cells then coarsen across their
# short side only. The odd digits keep regular meshes, in any units, clear of ties.
STRENGTH = 0.1537


@dataclass
class _Level:
    smoother: csr_array
    prolongation: csr_array
    restriction: csr_array


class Multigrid:
    """A symmetric positive definite approximation of A⁻¹: one V-cycle with Jacobi smoothing.

    With J = ωD⁻¹ and P̃ = (I − JA) P, smoothing before and after the coarse correction comes to
    V = (2J − JAJ) + P̃ V_coarse P̃ᵀ. Both factors are formed once, so a level costs three products.

    Call it on an (N,) vector, or on (N, k) to treat k vectors at once.
    """

    def __init__(self, matrix: csr_array) -> None:
        self.levels: list[_Level] = []
        matrix = csr_array(matrix)
        while matrix.shape[0] > COARSEST:
            links = _strong_links(matrix)
            prolongation = _smoothed_prolongation(matrix, links, _aggregate(links))
            jacobi, image = _jacobi(matrix, 1.6), matrix @ prolongation
            relaxed = prolongation - jacobi @ image
            smoother = 2 * jacobi - jacobi @ matrix @ jacobi
            self.levels.append(_Level(smoother, relaxed, relaxed.T))
            matrix = prolongation.T.tocsr() @ image
        scaling = 1 / np.sqrt(matrix.diagonal())
        balance = np.outer(scaling, scaling)
        self.coarsest = balance * np.linalg.inv(balance * matrix.toarray())

    def __call__(self, rhs: Array, depth: int = 0) -> Array:
        if depth == len(self.levels):
            return self.coarsest @ rhs
        level = self.levels[depth]
        x = level.smoother @ rhs
        x += level.prolongation @ self(level.restriction @ rhs, depth + 1)
        return x


def _rows(matrix: csr_array) -> Array:
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def _jacobi(matrix: csr_array, weight: float, diagonal: Array | None = None) -> csr_array:
    """(weight / ρ) D⁻¹, with ρ the spectral radius of D⁻¹A from a few Lanczos steps."""
    diagonal = matrix.diagonal() if diagonal is None else diagonal
    scaling = 1 / np.sqrt(diagonal)
    vector = np.random.default_rng(0).standard_normal(len(diagonal))
    vector /= np.linalg.norm(vector)
    alphas: list[float] = []
    previous, betas = np.zeros_like(vector), [0.0]
    while len(alphas) < 10 and (not alphas or betas[-1] > 1e-8):
        image = scaling * (matrix @ (scaling * vector)) - betas[-1] * previous
        alphas.append(image @ vector)
        image -= alphas[-1] * vector
        betas.append(float(np.linalg.norm(image)))
        previous, vector = vector, image / (betas[-1] or 1.0)
    radius = np.linalg.eigvalsh(np.diag(alphas) + np.diag(betas[1:-1], -1))[-1]
    return diags_array(weight / max(radius, 1.0) / diagonal).tocsr()


def _strong_links(matrix: csr_array) -> csr_array:
    """The diagonal, and the negative entries that are strong in both their row and column."""
    rows, columns = _rows(matrix), matrix.indices
    pull = -matrix.data
    strongest = np.maximum.reduceat(pull, matrix.indptr[:-1])
    bar = np.maximum(STRENGTH * strongest, 1e-3 * matrix.diagonal())
    keep = (pull > np.maximum(bar[rows], bar[columns])) | (rows == columns)
    links = matrix.copy()
    links.data *= keep
    links.eliminate_zeros()
    return links


def _aggregate(links: csr_array) -> Array:
    """The aggregate of each node, or −1 for a node with no strong link, which needs none.

    Roots are a maximal set of nodes more than two links apart, found in parallel rounds: a node
    becomes a root if it has the top priority among the undecided within two links.
    """
    size = links.shape[0]
    linked = np.diff(links.indptr) > 1
    priority = np.random.default_rng(0).permutation(size).astype(np.int32) + 1

    def largest_nearby(values: Array) -> Array:
        return np.maximum.reduceat(values.take(links.indices), links.indptr[:-1])

    graph = csr_array((np.ones(links.nnz, dtype=bool), links.indices, links.indptr))
    roots, undecided = np.zeros(size, dtype=bool), linked.copy()
    while undecided.any():
        new = undecided & (largest_nearby(largest_nearby(priority * undecided)) == priority)
        roots |= new
        undecided &= ~(graph @ (graph @ new))
    label = np.where(roots, np.cumsum(roots) - 1, -1)
    for _ in range(2):
        label = np.where(label < 0, largest_nearby(label), label)
    return label


def _smoothed_prolongation(matrix: csr_array, links: csr_array, label: Array) -> csr_array:
    """P = (I − ωD⁻¹Â) T, with T constant on aggregates and Â the strong part of A."""
    member = label >= 0
    starts = np.concatenate([[0], np.cumsum(member)]).astype(np.int32)
    tentative = csr_array(
        (np.ones(starts[-1]), label[member].astype(np.int32), starts),
        shape=(len(label), label.max() + 1),
    )
    # Weak links move to the diagonal, so that constants are still interpolated exactly.
    ones = np.ones(len(label))
    filtered = links + diags_array(matrix @ ones - links @ ones)
    diagonal = np.maximum(filtered.diagonal(), matrix.diagonal() / 2)
    return tentative - _jacobi(filtered, 4 / 3, diagonal) @ (filtered @ tentative)

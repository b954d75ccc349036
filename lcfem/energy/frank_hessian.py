"""The second derivative of the Frank energy, assembled in a frame at each node.

Newton's method and the check of stability use it; the paper's flow does not.

Take the variations v = φₐt and w = φ_b s, for vectors t and s of the frames at two corners of a
cell. Then div v = ∇φₐ·t and curl v = ∇φₐ×t. With c = curl n, α = c₂ − c₃ and ⟨⟩ the cell's mean,

    E″[v, w] / volume = (c₀ + γ) ∇φₐ·∇φ_b t·s + (c₁ − γ) div v div w
                        + ⟨φₐφ_b⟩ (α (t·c)(s·c) + c₃|c|² t·s) + p(v)·curl w + p(w)·curl v,

    p(v) = ½ (α⟨n⊗n⟩ + c₃⟨|n|²⟩ − γ) curl v + α (t·c) m + (α m·c + k₂q₀/4) t + 2c₃ (t·m) c,

where m = ⟨φₐn⟩, and ⟨φₐφ_b⟩ is 1/10 for a = b and 1/20 otherwise; on a triangle, 1/6 and 1/12.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np

from .._support.arguments import Array
from ..assembly.blocks import BLOCK_SIZE, CellBlock
from ..assembly.edges import edge_pattern, edge_products
from ..assembly.hessians import block_product, sum_over_edges_and_corners
from ..assembly.quadrature import CYCLES, at_points, curl_of, inner, point_dot
from ..linalg.krylov import Operator
from ..mesh import Mesh
from .frank_kernel import FrankConstants


def frank_hessian(mesh: Mesh, constants: FrankConstants, n: Array, frames: Array) -> Operator:
    """The product of E″(n) with (d, nodes) coordinates in the (d, 3, nodes) orthogonal frames."""
    pattern = edge_pattern(mesh)
    d = len(frames)
    rows = np.array(n.T, dtype=float, order="C")
    frames = np.ascontiguousarray(frames)

    def entries(block: CellBlock) -> Array:
        return _entries(constants.on(block), block, block.take(rows), block.take(frames))

    on_edges, on_nodes = sum_over_edges_and_corners(mesh, entries)

    # The last row is the factor of t·s, which is cheaper to apply after the sum over the cells.
    edge_blocks = on_edges[:-1].reshape(d, d, -1)
    for start in range(0, len(pattern.tails), BLOCK_SIZE):  # all at once would set the peak memory
        edges = slice(start, start + BLOCK_SIZE)
        at_tails = frames.take(pattern.tails[edges], axis=2)
        at_heads = frames.take(pattern.heads[edges], axis=2)
        t_dot_s = np.einsum("ike,jke->ije", at_tails, at_heads)
        edge_blocks[:, :, edges] += on_edges[-1, edges] * t_dot_s
    node_blocks = on_nodes[:-1].reshape(d, d, -1)
    node_blocks = node_blocks + on_nodes[-1] * np.einsum("ikz,jkz->ijz", frames, frames)
    return block_product(pattern, edge_blocks, node_blocks)


def _entries(frank: FrankConstants, block: CellBlock, corners: Array, t: Array) -> Array:
    """The (d² + 1, 10, B) entries of each cell's six edges and four corners.

    `corners` is n as (3, 4, B), and `t` the frames as (d, 3, 4, B). The symbols are those of this
    module's formula, except that `m` and `p` include the cell's volume.
    """
    gradients = block.gradients
    volumes = block.volumes
    d = len(t)
    corner_count = len(block.corners)
    edges = list(combinations(range(corner_count), 2))
    weight = volumes / corner_count  # of each quadrature point
    edge_mass = weight / (corner_count + 1)  # ∫ φₐφ_b
    alpha = frank.c2 - frank.c3
    c = curl_of(corners, gradients)
    n = at_points(corners)
    m = at_points(n) * weight

    # ½ (α⟨n⊗n⟩ + c₃⟨|n|²⟩ − γ), as (3, 3, B)
    half_moment = np.einsum("iqc,jqc->ijc", n, n) * (weight / 2)
    curl_modulus = alpha * half_moment
    curl_modulus[range(3), range(3)] += frank.c3 * np.trace(half_moment) - frank.gamma / 2 * volumes

    # Apart from the multiples of t·s, E″[v, w] is Σₖ left[k](v) right[k](w) over eight factors.
    # They are written straight into these two arrays, which have the axes [k, direction, corner].
    left, right = np.empty((2, 8, d, *block.corners.shape))
    curl_v = left[:3]
    p = left[3:6]
    div_v = left[6]
    t_dot_c = left[7]
    for i, j, k in CYCLES:
        np.subtract(gradients[j] * t[:, k], gradients[k] * t[:, j], out=curl_v[i])
    np.einsum("iac,diac->dac", gradients, t, out=div_v)
    np.einsum("ic,diac->dac", c, t, out=t_dot_c)

    # The four terms of p(v), in the formula's order.
    np.einsum("ijc,jdac->idac", curl_modulus, curl_v, out=p)
    p += (alpha * t_dot_c) * m[:, None]
    p += (alpha * point_dot(m, c) + frank.chirality * weight) * t.swapaxes(0, 1)
    p += np.einsum("iac,diac->dac", m, t) * (2 * frank.c3 * c[:, None, None])

    right[:3] = p
    right[3:6] = curl_v
    right[6] = (frank.c1 - frank.gamma) * volumes * div_v
    right[7] = alpha * edge_mass * t_dot_c

    entries = np.empty((d * d + 1, len(edges) + corner_count, len(volumes)))
    pairs = entries[:-1].reshape(d, d, -1, len(volumes))
    for edge, (a, b) in enumerate(edges):
        np.einsum("kic,kjc->ijc", left[:, :, a], right[:, :, b], out=pairs[:, :, edge])
    right[7] *= 2  # ⟨φₐφₐ⟩ is twice ⟨φₐφ_b⟩
    np.einsum("kiac,kjac->ijac", left, right, out=pairs[:, :, len(edges) :])

    # The factor of t·s: (c₀ + γ) ∇φₐ·∇φ_b + ⟨φₐφ_b⟩ c₃|c|²
    stiffness = (frank.c0 + frank.gamma) * volumes
    mass = frank.c3 * edge_mass * inner(c, c)
    entries[-1, : len(edges)] = stiffness * edge_products(gradients, gradients) + mass
    entries[-1, len(edges) :] = stiffness * inner(gradients, gradients) + 2 * mass
    return entries

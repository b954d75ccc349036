"""Row-wise operations on (N, 3) arrays of vectors."""

from __future__ import annotations

import numpy as np

from .arguments import Array


def dot(a: Array, b: Array) -> Array:
    """aᵢ·bᵢ for each row, as (N,)."""
    return np.einsum("ij,ij->i", a, b)


def scale(factors: Array, vectors: Array) -> Array:
    """factorᵢ vectorᵢ for each row. einsum beats broadcasting over an axis this short."""
    return np.einsum("i,ij->ij", factors, vectors)


def normalised(vectors: Array) -> Array:
    return scale(1 / np.sqrt(dot(vectors, vectors)), vectors)


def directions(vectors: Array) -> Array:
    """As `normalised`, but a zero vector, such as the very centre of a defect has, becomes z."""
    return normalised(np.where((dot(vectors, vectors) > 1e-200)[:, None], vectors, (0, 0, 1)))


def tangential(unit: Array, vectors: Array) -> Array:
    """v − (n·v) n: the part of each vector at right angles to the unit vector n."""
    return vectors - scale(dot(unit, vectors), unit)


def frame(axis: Array) -> Array:
    """Rows u, v, axis of a right-handed orthonormal frame: (y, z) for x, (z, x) for y."""
    u = np.eye(3)[(np.abs(axis).argmax() + 1) % 3]
    u = u - (u @ axis) * axis
    u /= np.linalg.norm(u)
    return np.array([u, np.cross(axis, u), axis])

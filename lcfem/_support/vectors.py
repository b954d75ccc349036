"""Row-wise operations on (N, 3) arrays of vectors, such as a director's values at the nodes."""

from __future__ import annotations

import numpy as np

from .arguments import Array

NO_DIRECTION = 1e-200  # a squared length: far below any true one, and still safe to divide by


def dot(a: Array, b: Array) -> Array:
    """aᵢ·bᵢ for each row, as (N,). Adding whole columns beats summing over an axis this short."""
    total, *other_columns = (a * b).T
    for column in other_columns:
        total = total + column
    return total


def largest(vectors: Array) -> float:
    """The length of the longest row."""
    return float(np.sqrt(dot(vectors, vectors).max(initial=0)))


def capped(vectors: Array, longest: float) -> Array:
    """The vectors, all shortened by one factor if any row is longer than `longest`."""
    length = largest(vectors)
    return vectors if length <= longest else longest / length * vectors


def scale(factors: Array, vectors: Array) -> Array:
    """factorᵢ vectorᵢ for each row. Repeating beats broadcasting over an axis this short."""
    repeated = factors.repeat(vectors.shape[1]).reshape(vectors.shape)
    return repeated * vectors


def normalised(vectors: Array) -> Array:
    """v / |v| for each row. No row may be zero."""
    return scale(1 / np.sqrt(dot(vectors, vectors)), vectors)


def directions(vectors: Array) -> Array:
    """As `normalised`, but a zero vector, such as the very centre of a defect has, becomes z."""
    has_direction = dot(vectors, vectors) > NO_DIRECTION
    return normalised(np.where(has_direction[:, None], vectors, (0, 0, 1)))


def tangential(unit: Array, vectors: Array) -> Array:
    """The tangent projection v − (n·v) n: the part of v at right angles to the unit vector n."""
    return vectors - scale(dot(unit, vectors), unit)

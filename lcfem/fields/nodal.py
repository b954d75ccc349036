"""From a field, in any of the forms that a user may give, to checked values at the nodes."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from .._support.arguments import (
    Array,
    HasDirector,
    director_of,
    format_point,
    real_array,
    values_at_points,
)
from .._support.errors import InputError
from .._support.vectors import dot, normalised

Function = Callable[[Array], Array]
Field = Function | Array | Sequence[float] | HasDirector


def nodal_vectors(name: str, field: Field, points: Array, nodes: Array | None = None) -> Array:
    """The finite (N, 3) values of a field at all the (nodes, 3) `points`, or only at `nodes`.

    `name` is what an error calls the field. The result may be the user's own array.
    """
    chosen = points if nodes is None else points[nodes]
    if callable(field):
        values = values_at_points(name, field, chosen, row=(3,))
    else:
        values = real_array(name, director_of(field))
        if values.shape not in ((3,), points.shape):
            raise InputError(
                f"{name} has shape {values.shape}. Give a 3-vector, an array of shape "
                f"{points.shape}, or a function from (N, 3) points to (N, 3) vectors."
            )
        if values.ndim == 1:
            values = np.tile(values, (len(chosen), 1))
        elif nodes is not None:
            values = values[nodes]
    if not np.isfinite(values).all():
        is_bad = np.logical_not(np.isfinite(values).all(axis=1))
        raise _no_value(f"{name} is NaN or infinite", is_bad, points, nodes)
    return values


def nodal_directors(name: str, field: Field, points: Array, nodes: Array | None = None) -> Array:
    """As `nodal_vectors`, scaled to unit length in a new array."""
    values = nodal_vectors(name, field, points, nodes)
    is_zero = dot(values, values) == 0
    if is_zero.any():
        raise _no_value(f"{name} is the zero vector", is_zero, points, nodes)
    return normalised(values)


def with_lengths(field: Field) -> Field:
    """The field for a use in which its length counts. That of `from_grid` is otherwise unit."""
    return getattr(field, "with_lengths", field)


def _no_value(fault: str, is_bad: Array, points: Array, nodes: Array | None) -> InputError:
    first = is_bad.argmax()
    node = first if nodes is None else nodes[first]
    return InputError(
        f"{fault} at {is_bad.sum()} node(s), first at node {node}, {format_point(points[node])}. "
        "Give it a value there; lcfem.fields.radial and degree are defined at their centres."
    )

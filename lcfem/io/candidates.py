"""Which of a file's arrays is the director.

Each vector, tensor or group of scalars is a *candidate*. It is read as if it were the director,
and then weighed by its name and its values. Whatever speaks against a reading is kept as a *doubt*:
a sentence for the user that names the option which settles it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._support.arguments import Array
from .._support.errors import InputError
from .._support.vectors import directions, dot
from ..mesh.formats.raw import DataArray
from .components import (
    AXES,
    Layout,
    basis_of,
    groups_of_scalars,
    is_group,
    named_layout,
    stacked,
    words_of,
)
from .tensor_layouts import (
    SAME_LINE,
    USUAL_ORDERS,
    fitting_orders,
    has_an_unusual_layout,
    plane_axes,
    spectrum_of,
)

# Words in the names of arrays.
TENSOR_WORDS = {"q", "qtensor", "tensor"}
AXIS_WORDS = {"director", "directors", "eigenvector"}  # as in "Q_director", which is no tensor
MAGNET_WORDS = {"magnetization", "magnetisation"}
DIRECTOR_WORDS = {"n", "director", "directors", "nematic", "q", "qtensor", *MAGNET_WORDS}
FIELD_WORDS = {"b", "e", "h", "electric", "efield", "magnetic", "polarization", "polarisation"}
FLOW_WORDS = {"velocity", "vorticity", "current", "flux"}
MECHANICS_WORDS = {"displacement", "force", "torque", "stress", "strain"}
GEOMETRY_WORDS = {"grad", "gradient", "normal", "normals"}
OTHER_WORDS = FIELD_WORDS | FLOW_WORDS | MECHANICS_WORDS | GEOMETRY_WORDS

BIAXIAL = 0.3  # a typical misfit above this is no nematic's
EVEN = 0.1  # of their median: a director's lengths differ by less, outside the cores of defects
MOST = 90  # per cent of the rows; cores and melted regions take the rest


@dataclass
class Reading:
    """One array, taken as the director.

    Attributes:
        array: the array, as the file has it.
        axes: the (rows, 3) vectors, or the tensors' main axes; zero where there is no direction.
        is_vector: whether the signs of `axes` are the file's.
        has_fitting_values: whether the vectors have one length, or the tensors are uniaxial.
        doubts: what speaks against this reading.
    """

    array: DataArray
    axes: Array
    is_vector: bool
    has_fitting_values: bool
    doubts: list[str] = field(default_factory=list)

    @property
    def is_named_otherwise(self) -> bool:
        """Whether its name is that of another quantity, such as a velocity."""
        words = words_of(self.array)
        return bool(words & OTHER_WORDS) and not words & {"director", "nematic"}

    @property
    def is_plausible(self) -> bool:
        """Whether the name or the values are a director's. Unit vectors count, by any name."""
        if self.is_named_otherwise:
            return self.is_vector and self.has_fitting_values and _are_unit(self.axes)
        return self.has_fitting_values or bool(words_of(self.array) & DIRECTOR_WORDS)


def named_array(arrays: list[DataArray], name: str | Sequence[str]) -> DataArray | None:
    """The vector or tensor of this name, or these scalars as one. The nodes come first."""
    names = [name] if isinstance(name, str) else list(name)
    for location in ("nodes", "cells"):
        by_name = {array.name: array for array in arrays if array.location == location}
        if not all(each in by_name for each in names):
            continue
        found = [by_name[each] for each in names]
        if len(found) == 1 and found[0].width > 1:
            return found[0]
        if len(found) > 1 and all(array.width == 1 for array in found):
            return stacked(found)
    for group in groups_of_scalars(arrays):
        if group.name == name:  # as a message has listed it
            return group
    return None


def choose(arrays: list[DataArray], layout: Layout | None) -> Reading | None:
    """The reading of the array that is the director, or None if there is no candidate.

    It refuses to choose among plausible arrays that disagree. But a lone vector or tensor at the
    nodes may well be meant, so that is taken, with a doubt, unless it is named as something else.
    """
    widths = USUAL_ORDERS.keys() if layout is None else [len(layout)]
    readings = []
    for array in [*arrays, *groups_of_scalars(arrays)]:
        if array.width in widths and not array.name.startswith("gmsh:"):
            readings.append(read_array(array, layout))
    if not readings:
        return None

    plausible = [each for each in readings if each.is_plausible]
    at_nodes = [each for each in plausible if each.array.location == "nodes"]
    finalists = at_nodes or plausible or readings
    stored = [each for each in readings if each.array.location == "nodes"]
    stored = [each for each in stored if not is_group(each.array)]
    is_lone = len(stored) == 1 and not (plausible and stored[0].is_named_otherwise)

    chosen = stored[0] if is_lone else finalists[0]
    rivals = [each for each in finalists if not _agree(each, chosen)]
    if rivals and not is_lone:
        names = [each.array.name for each in finalists]
        raise InputError(f"Any of the arrays {names} could be the director. Pass name=.")

    taken = f"{chosen.array.name!r} is taken as the director"
    if rivals:
        names = [each.array.name for each in rivals]
        chosen.doubts.append(f"{taken}, but any of {names} could be. Pass name=.")
    elif chosen.is_named_otherwise:
        chosen.doubts.append(f"{taken}, though its name is another quantity's. Pass name= if so.")
    elif chosen.is_vector and not chosen.is_plausible:
        chosen.doubts.append(f"{taken}, though its lengths vary. Pass name= if it is.")
    return chosen


def read_array(array: DataArray, layout: Layout | None) -> Reading:
    """An array as a director: in the user's `layout`, or else as the file suggests."""
    values = np.nan_to_num(array.values, posinf=0, neginf=0)
    if layout is None and array.component_names and not _is_numbered_q(array):
        layout = named_layout(array.component_names)
    if layout is None and array.width not in USUAL_ORDERS:
        raise InputError(
            f"{array.name!r} has {array.width} components, as no vector or tensor does. Choose "
            "another with name=, or give the matrices of its basis as components=."
        )
    if layout is None:
        return _read_unlabelled(array, values)
    if len(layout) != array.width:
        raise InputError(
            f"{array.name!r} has {array.width} components, and components= describes "
            f"{len(layout)}. Describe each of them, in the file's order."
        )
    if isinstance(layout, tuple):
        return _read_vector(array, values, layout)
    return _read_tensor(array, values, layout)


def _is_numbered_q(array: DataArray) -> bool:
    """Whether its components are q1, q2, …, which count columns and name no axes."""
    has_one_digit = all(sum(map(str.isdigit, name)) == 1 for name in array.component_names)
    return has_one_digit and bool(words_of(array) & TENSOR_WORDS)


def _read_unlabelled(array: DataArray, values: Array) -> Reading:
    """Two or three columns are a vector, unless they are called a tensor and are not unit."""
    if array.width > 3:
        return _read_in_a_usual_order(array, values)

    words = words_of(array)
    is_called_a_tensor = array.kind == "tensor" or bool(words & TENSOR_WORDS)
    is_unit = _are_unit(values)
    if is_called_a_tensor and not is_unit:
        reading = _read_in_a_usual_order(array, values)
    else:
        reading = _read_vector(array, values, tuple(AXES[: array.width]))

    is_bare_pair = array.width == 2 and not is_unit and not words & DIRECTOR_WORDS
    is_axis_of_a_tensor = is_unit and bool(words & AXIS_WORDS)
    if (is_called_a_tensor and not is_axis_of_a_tensor) or is_bare_pair:
        taken_as = "a vector" if reading.is_vector else "a Q tensor of the plane"
        as_vector = " ".join(AXES[: array.width])
        reading.doubts.append(
            f"{array.name!r} could be a vector or a Q tensor of the plane, and is taken as "
            f"{taken_as}. Pass components={as_vector!r}, or the tensor's entries, as in "
            f"components={USUAL_ORDERS[array.width][0]!r}."
        )
    return reading


def _read_in_a_usual_order(array: DataArray, values: Array) -> Reading:
    """A tensor whose components have no labels."""
    best, *rivals = fitting_orders(values, " ".join(array.standard_order))
    basis = basis_of(best.split())
    reading = _read_tensor(array, values, basis)
    if not reading.has_fitting_values:
        return reading
    if rivals:
        reading.doubts.append(
            f"{array.name!r} is read in the order {best!r}, but its values also fit {rivals}, "
            "with another director. Pass the right one as components=."
        )
    elif has_an_unusual_layout(values, basis):
        reading.doubts.append(
            f"{array.name!r} is read in the order {best!r}, but it is far nearer to uniaxial in "
            "another order or basis, so the director is probably wrong. Pass its entries' order, "
            "or the matrices of its basis, as components=."
        )
    return reading


def _read_vector(array: DataArray, values: Array, labels: tuple[str, ...]) -> Reading:
    vectors = np.zeros((len(values), 3))
    vectors[:, [AXES.index(label) for label in labels]] = values
    lengths = _nonzero_lengths(vectors)
    is_even = len(lengths) > 0 and _mostly_near(lengths, float(np.median(lengths)))
    return Reading(array, vectors, is_vector=True, has_fitting_values=is_even)


def _read_tensor(array: DataArray, values: Array, basis: Array) -> Reading:
    if not basis[:, 2].any():
        # Any symmetric tensor of the plane has a main axis, and none is more uniaxial than another.
        skew = np.abs(values @ (basis[:, 0, 1] - basis[:, 1, 0]))
        fits = bool(np.median(skew) <= BIAXIAL * np.median(np.abs(values).max(axis=1)))
        axes = plane_axes(values, basis)
    else:
        spectrum = spectrum_of(values, basis)
        fits = spectrum.typical_misfit <= BIAXIAL
        axes = plane_axes(values, basis) if spectrum.is_plane else spectrum.axes

    reading = Reading(array, axes, is_vector=False, has_fitting_values=fits and bool(axes.any()))
    if not fits:
        reading.doubts.append(
            f"{array.name!r} is far from uniaxial in most places, so it may be no Q tensor, or "
            "have its components in another order or basis. Pass name= or components=."
        )
    return reading


def _nonzero_lengths(vectors: Array) -> Array:
    """Programs write zeros outside the liquid crystal, and those say nothing of the rest."""
    lengths = np.sqrt(dot(vectors, vectors))
    return lengths[lengths > 0]


def _mostly_near(lengths: Array, length: float) -> bool:
    return bool(np.percentile(np.abs(lengths - length), MOST) <= EVEN * length)


def _are_unit(vectors: Array) -> bool:
    lengths = _nonzero_lengths(vectors)
    return len(lengths) > 0 and _mostly_near(lengths, 1.0)


def _agree(first: Reading, second: Reading) -> bool:
    """Whether two readings give one state, as a file's director and its Q tensor do."""
    if first.array.location != second.array.location:
        return False
    have_directions = first.axes.any(axis=1) & second.axes.any(axis=1)
    cosines = dot(directions(first.axes), directions(second.axes))[have_directions]
    return bool((1 - cosines**2 <= SAME_LINE).all())

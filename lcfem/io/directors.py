"""Directors that other programs computed: from a file's arrays to unit vectors at the nodes.

`candidates` picks the array, with `components` and `tensor_layouts` to say what its columns mean.
This module brings the result to the nodes, settles its signs, and tells the user of any doubt.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import Array, FilePath, brief, format_point, listed
from .._support.errors import InputError, warn
from .._support.vectors import directions, dot
from ..mesh.formats.contents import Contents, read_contents
from ..mesh.formats.opening import opened
from ..mesh.mesh import Mesh
from ..mesh.signs import aligned, is_oriented, seams
from ..models.signs import align_signs, align_signs_gently
from .candidates import MAGNET_WORDS, Reading, choose, named_array, read_array
from .components import Layout, checked_layout, words_of

WORTH_ALIGNING = 0.9  # of the jumps: if more are left, they are the seams of half-integer lines


def read_director(
    path: FilePath,
    *,
    name: str | Sequence[str] | None = None,
    components: str | Sequence[str] | ArrayLike | None = None,
    location: str | None = None,
    keep_signs: bool | None = None,
    scale: float = 1.0,
    merge: bool = False,
    periodic: str | bool | ArrayLike = "",
    crystal: str | int | Sequence[str | int] | None = None,
    thickness: float | None = None,
) -> tuple[Mesh, Array]:
    """Read a mesh and its director from another program's VTU, VTK or XDMF file.

    The director may be a vector or a Q tensor, in one array or in several scalars, at the nodes or
    on the cells. Where the names, types and values in the file fit only one reading, that is taken.
    Otherwise a warning or an error lists the readings, and names the option that settles it.

    Args:
        path: the file. Of a series in time, the last frame is read.
        name: the director's array, or a list of the scalars that are its components. By default
            it is the one whose name and values are a director's.
        components: what the columns are, in the file's order: "x y z" for a vector, "xx xy xz yy
            yz" or the like for a tensor, or "xx xy" for a Q tensor of the plane. A missing entry
            of the diagonal makes the trace zero. It may also be the (columns, 3, 3) matrices Bₖ in
            Q = Σₖ cₖ Bₖ. By default the file's names for them count, or else the usual order in
            which the tensor is nearest to uniaxial.
        location: "nodes" or "cells", to look only there. Values on cells are averaged round each
            node. By default the nodes come first.
        keep_signs: True leaves a vector's signs as they are, and False aligns them between
            neighbours. By default signs that jump are aligned with a warning, but those of a
            magnetisation are kept. A tensor has no signs, so it always gets aligned ones.
        scale: multiplies the coordinates; 1e-6 turns micrometres into metres. By default 1.
        merge: whether to join nodes that coincide; False by default.
        periodic: the periodic axes or lattice vectors, as for `mesh.read`; by default none.
        crystal: the volumes that are liquid crystal, by name or tag; by default all.
        thickness: of a flat mesh, in the units after `scale`; by default 1.

    Returns:
        The mesh, and the (nodes, 3) unit director.

    Notes:
        This is how each layout is read.

        - Among several vectors or tensors, it looks for a director's name (`n`, `director`, `Q`),
          vectors of one length, or uniaxial tensors. An array that is named as another quantity
          (`E`, `velocity`, `stress`) counts only if it holds unit vectors. If the candidates
          disagree, the file is refused; give `name`.
        - Scalars, such as `nx`, `ny`, `nz` or `Q_00`, `Q_01`, …, are joined in the order that their
          names give.
        - Values on the cells are used if the nodes have no director. Each node gets the main
          eigenvector of the mean n⊗n around it, weighted by volume.
        - Five or six components follow the file's names for them. Without names, the usual orders
          are tried.
        - Two or three columns that are named `Q` are taken for a plane Q, as (Qxx, Qxy), with a
          warning. But unit vectors are read as vectors, with a warning unless the name also says
          `director`. To settle it, give `components="xx xy"`, or `"x y"` for a vector. A 2×2
          tensor, or one that is padded to 3×3, gets no warning.
        - Coefficients in a basis of tensors get a warning if another order or basis makes Q far
          more nearly uniaxial. Give the matrices of the basis as `components`.

        The usual orders of six components are `xx yy zz xy yz xz` (VTK), `xx xy xz yy yz zz`
        (XDMF), `xx yy zz xy xz yz` (Nemaktis) and `xx yy zz yz xz xy` (Voigt). Those of five are
        `xx xy xz yy yz` and `xx yy xy xz yz`. A nematic's Q is nearly uniaxial, and the same
        numbers in a wrong order seldom are, so lcfem takes the order that makes it so. In a nearly
        uniform sample, noise can hide the difference, and you get a warning.

        One case cannot be noticed: a usual order with two axes swapped, such as `yy xx zz xy xz
        yz`. Give `components=` for that.

        The overall sign of a tensor's director is arbitrary.

    Example:
        >>> import lcfem
        >>> import meshio, pathlib, tempfile
        >>> corners = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]
        >>> theirs = meshio.Mesh(corners, {"tetra": [[0, 1, 2, 3]]}, {"Q": 4 * [(0.0, 0.3)]})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "plane.vtu")
        ...     theirs.write(path)
        ...     mesh, director = lcfem.io.read_director(path, components="xx xy")
        >>> director[0].round(3).tolist()
        [0.707, 0.707, 0.0]
    """
    _check_options(name, location, keep_signs)
    layout = None if components is None else checked_layout(components)
    with opened(path) as (path, reader):
        contents = read_contents(path, reader, scale, merge, periodic, crystal, thickness)
        mesh = contents.mesh
        reading = _find(contents, name, location, layout)
        _check_finite(mesh, reading)
        if keep_signs and not reading.is_vector:
            raise InputError(
                f"{reading.array.name!r} is a tensor, which has no signs to keep. Leave out "
                "keep_signs=, or choose a vector with name=."
            )

    vectors = reading.axes
    if reading.array.location == "cells":
        vectors = _at_nodes(mesh, vectors)
    is_empty = dot(vectors, vectors) == 0
    if is_empty.any():
        reading.doubts.append(
            f"{reading.array.name!r} has no direction at {is_empty.sum()} node(s), first at "
            f"{format_point(mesh.places[is_empty.argmax()])}, and is taken along z there. If they "
            "are not liquid crystal, pass crystal= with the regions that are."
        )
    n = _with_signs(mesh, directions(vectors), reading, keep_signs)
    if reading.doubts:
        warn(" ".join(reading.doubts))
    return mesh, n


def _check_options(name: object, location: object, keep_signs: object) -> None:
    names = listed(name)
    if name is not None and not (names and all(isinstance(each, str) for each in names)):
        raise InputError(f"name must be an array's name, or a list of names, not {brief(name)}.")
    if location not in (None, "nodes", "cells"):
        raise InputError(f'location must be "nodes" or "cells", not {brief(location)}.')
    if not isinstance(keep_signs, bool | np.bool_ | None):
        raise InputError(f"keep_signs must be True or False, not {brief(keep_signs)}.")


def _find(
    contents: Contents,
    name: str | Sequence[str] | None,
    location: str | None,
    layout: Layout | None,
) -> Reading:
    """The reading of the array that the user names, or else of the one that is the director."""
    arrays = [array for array in contents.arrays if location in (None, array.location)]
    why_unread = " ".join(f"{key!r} is not read. {why}" for key, why in contents.unread.items())
    if name is None:
        reading = choose(arrays, layout)
        if reading is not None:
            if why_unread:
                reading.doubts.append(
                    f"{reading.array.name!r} is taken from what could be read. {why_unread}"
                )
            return reading
    else:
        array = named_array(arrays, name)
        if array is not None:
            return read_array(array, layout)

    at_nodes = [array.name for array in contents.arrays if array.location == "nodes"]
    on_cells = [array.name for array in contents.arrays if array.location == "cells"]
    is_the_name_unread = any(each in contents.unread for each in listed(name))
    if why_unread and (not at_nodes or is_the_name_unread):
        raise InputError(why_unread)

    wanted = "vector or tensor"
    if layout is not None:
        wanted += f" of {len(layout)} components"
    if location is not None:
        wanted += f" on its {location}"
    if name is not None:
        wanted += f" named {name!r}"
    raise InputError(
        f"It has no {wanted}; its point arrays are {at_nodes}, and its cell arrays {on_cells}. If "
        f"the director is held in several scalars, list them as name=[...]. {why_unread}".strip()
    )


def _check_finite(mesh: Mesh, reading: Reading) -> None:
    is_finite = np.isfinite(reading.array.values).all(axis=1)
    if is_finite.all():
        return
    row = is_finite.argmin()
    if reading.array.location == "nodes":
        place = mesh.places[row]
    else:
        place = mesh.places[mesh.cells[row]].mean(axis=0)
    raise InputError(
        f"{reading.array.name!r} is NaN or infinite at {format_point(place)}. If that is not "
        "liquid crystal, pass crystal= with the regions that are."
    )


def _at_nodes(mesh: Mesh, vectors: Array) -> Array:
    """The (nodes, 3) means of (cells, 3) directions, over the cells T round each node.

    The mean is the main axis of Σ |T| n⊗n, so that opposite signs do not cancel. It points the way
    of Σ |T| n. It is zero where no cell has a direction.
    """
    weights = np.where(vectors.any(axis=1), mesh.volumes, 0.0)
    n = directions(vectors)
    weighted = weights[:, None] * n
    products = weighted[:, :, None] * n[:, None, :]
    owners = mesh.owner[mesh.cells].ravel()  # periodic copies of a node share their cells

    def sums_round_nodes(columns: Array) -> Array:
        sums = [np.bincount(owners, column.repeat(4), len(mesh.points)) for column in columns.T]
        return np.column_stack(sums)[mesh.owner]

    tensors = sums_round_nodes(products.reshape(-1, 9)).reshape(-1, 3, 3)
    eigenvalues, eigenvectors = np.linalg.eigh(tensors)
    axes = np.where(eigenvalues[:, 2:] > 0, eigenvectors[..., 2], 0.0)
    return aligned(axes, sums_round_nodes(weighted))


def _with_signs(mesh: Mesh, n: Array, reading: Reading, keep_signs: bool | None) -> Array:
    """The unit directors with the signs that `keep_signs` asks for. A guess adds a doubt."""
    if not reading.is_vector:
        return align_signs(mesh, n)
    if keep_signs is not None:
        return n if keep_signs else align_signs_gently(mesh, n)
    if words_of(reading.array) & MAGNET_WORDS or is_oriented(mesh, n, None):
        return n

    smooth = align_signs_gently(mesh, n)
    jumps_before = sum(len(simplices) for simplices in seams(mesh, n))
    jumps_after = sum(len(simplices) for simplices in seams(mesh, smooth))
    if jumps_after > WORTH_ALIGNING * jumps_before:
        return n
    reading.doubts.append(
        f"The signs of {reading.array.name!r} jump between neighbours, so it is turned over at "
        f"{(dot(smooth, n) < 0).sum()} node(s). That suits a nematic, but erases the domains of a "
        "magnet. Pass keep_signs=False if the signs mean nothing, and True to keep them."
    )
    return smooth

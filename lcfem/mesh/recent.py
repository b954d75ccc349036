"""The meshes that gmsh made last in this process, so that asking again does not start it again.

A mesh is copied on its way in and on its way out, which takes a small share of the time to make it.
So no two callers share an array, a dict of parts, or the matrices that a solve leaves on its mesh.
"""

from __future__ import annotations

import copy

import numpy as np

from .mesh import Mesh

MAX_BYTES = 200_000_000  # for all of them together: about 700,000 nodes
MAX_MESHES = 100  # a tiny mesh takes more memory than its arrays do

# The most recently used come last. The dict is replaced and never edited, so threads need no lock,
# which a fork could inherit closed. At worst, two threads at once have a mesh forgotten.
_meshes: dict[str, Mesh] = {}


def recall(description: str) -> Mesh | None:
    """A copy of the mesh that was kept under this description, if it is still there."""
    mesh = _meshes.get(description)
    if mesh is None:
        return None
    _put_last(description, mesh)
    return copy.deepcopy(mesh)


def keep(description: str, mesh: Mesh) -> None:
    """Keep a copy of the mesh, unless it is too large even by itself."""
    if _bytes_of(mesh) <= MAX_BYTES:
        _put_last(description, copy.deepcopy(mesh))


def _put_last(description: str, mesh: Mesh) -> None:
    """Make this the most recent mesh, and forget the oldest until the rest fit."""
    global _meshes
    meshes = {key: other for key, other in _meshes.items() if key != description}
    meshes[description] = mesh
    while len(meshes) > MAX_MESHES or sum(map(_bytes_of, meshes.values())) > MAX_BYTES:
        oldest = next(iter(meshes))
        del meshes[oldest]
    _meshes = meshes


def _bytes_of(mesh: Mesh) -> int:
    """A little more than its arrays take, as one that has two names is counted twice."""
    values = [*vars(mesh).values(), *mesh.boundaries.values()]
    return sum(value.nbytes for value in values if isinstance(value, np.ndarray))

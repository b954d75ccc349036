"""A few numbers by which a saved run knows its problem."""

from __future__ import annotations

import zlib

import numpy as np

from .._support.arguments import Array
from .._support.vectors import normalised
from ..mesh import Mesh
from ..problem import Problem

# For each part of a problem, numbers that change when it does. That of a run also has the
# `director_marks` of its "start", unless it was saved by a release that did not keep them.
Fingerprint = dict[str, list[float]]


def fingerprint(problem: Problem) -> Fingerprint:
    """Terms may hold functions, so they are known by their energies at a probe director.

    That fixes the steps of any solver. It misses what only the outputs show, such as the sign of a
    voltage. A solver that keeps outputs from before a checkpoint must check that too, as `evolve`
    does.
    """
    mesh = problem.mesh
    probe = _probe(mesh)
    data = np.zeros(probe.shape)
    data[problem.fixed] = normalised(problem.boundary_values[problem.fixed])
    energies = problem.space.probe_energies(problem.discrete_terms, probe)
    return {
        "mesh": [_checksum(mesh.cells), _checksum(mesh.owner)],
        "geometry": [float(np.vdot(mesh.points, probe)), float(mesh.volumes.sum())],
        "fixed nodes": [_checksum(np.flatnonzero(problem.fixed))],
        "Dirichlet values": [float(np.vdot(data, probe))],
        "energy": sorted(map(float, energies)),
    }


def director_marks(mesh: Mesh, n: Array) -> list[float]:
    """Three numbers by which to know a (nodes, 3) director. They are of the size of its entries."""
    return [float(mean) for mean in (n * _probe(mesh)).mean(axis=0)]


def _probe(mesh: Mesh) -> Array:
    """A rough (nodes, 3) unit director.

    Saved checkpoints depend on it, so it must never change. That is why it is a formula: a random
    generator's stream may differ between versions of NumPy.
    """
    phases = np.arange(len(mesh.points), dtype=float)[:, None] * [1.0, 2**0.5, 3**0.5]
    return normalised(np.sin(phases) + np.array([0.3, 0.5, 1.1]))[mesh.owner]


def _checksum(indices: Array) -> int:
    return zlib.crc32(np.ascontiguousarray(indices, dtype="<i8").data)

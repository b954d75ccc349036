"""A curved mesh that is asked for again is a copy of its own, and does not start gmsh."""

import gc
import weakref

import numpy as np
import pytest
from common import ball

import lcfem
from lcfem.mesh import recent, shapes


@pytest.fixture
def starts(monkeypatch):
    """The requests that reach gmsh, from a process with no recent meshes.

    A small ball stands in for each answer, as gmsh is slow to start.
    """
    made = ball(1 / 4)
    answer = {"points": made.points, "cells": made.cells, "triangles": made.surface}
    requests = []

    def call_gmsh(request, *_):
        requests.append(request)
        return answer

    monkeypatch.setattr(shapes, "call_gmsh", call_gmsh)
    monkeypatch.setattr(recent, "_meshes", {})
    return requests


def test_the_same_mesh_starts_gmsh_once_however_it_is_spelt(starts):
    first = lcfem.mesh.ball(0.5, h_near=[((0, 0, 0), 0.25)])
    near = (pair for pair in [[np.zeros(3), np.float32(0.25)]])
    again = lcfem.mesh.ball(h=1 / 2, radius=1, center=[0, 0, 0], h_near=near, algorithm="delaunay")
    assert len(starts) == 1
    for name in ("points", "cells", "volumes", "surface", "owner", "source_nodes"):
        assert np.array_equal(getattr(again, name), getattr(first, name))
    assert repr(again) == repr(first)
    with pytest.raises(lcfem.InputError, match="cannot be changed"):
        again.points = 2 * again.points
    assert not again.points.flags.writeable


def test_every_argument_tells_meshes_apart(starts):
    changes = [
        {},
        {"h": np.nextafter(0.5, 1)},
        {"h": 1, "radius": 2},
        {"centre": (0, 0, 1e-9)},
        {"h_near": [((0, 0, 0), 0.25)]},
        {"h_near": [((0, 0, 0.1), 0.25)]},
        {"algorithm": "hxt"},
    ]
    for change in changes:
        lcfem.mesh.ball(**{"h": 0.5, **change})
    assert len(starts) == len(changes)


def test_a_recent_mesh_is_still_held_to_max_nodes(starts):
    lcfem.mesh.ball(0.5)
    with pytest.raises(lcfem.InputError, match="past the limit"):
        lcfem.mesh.ball(0.5, max_nodes=5)


def test_no_edit_reaches_the_next_caller(starts):
    for _ in range(3):  # the first mesh is gmsh's own, and the others are recalled
        mesh = lcfem.mesh.ball(0.5)
        assert np.linalg.norm(mesh.points[mesh.boundaries["sphere"]], axis=2) == pytest.approx(1)
        assert list(mesh.boundaries) == ["sphere"] and mesh.curved["sphere"].radii == [1]
        assert not (mesh.tags or mesh.regions or mesh.node_sets or hasattr(mesh, "note"))

        mesh.points.flags.writeable = True
        mesh.points[:] *= 2
        mesh.curved["sphere"].radii[:] = 2
        mesh.boundaries["cap"] = mesh.boundaries.pop("sphere")
        mesh.tags[1] = mesh.note = "cap"
        mesh.regions["all"] = mesh.node_sets["all"] = np.arange(4)
    assert len(starts) == 1


def test_what_a_solve_leaves_on_a_mesh_goes_with_it(starts):
    for _ in range(2):
        mesh = lcfem.mesh.ball(0.5)
        left = weakref.ref(mesh._remembered("matrix", None, lambda: np.eye(3)))
        assert left() is not None
        del mesh
        gc.collect()
        assert left() is None


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_MESHES"])
def test_the_mesh_that_was_used_longest_ago_is_forgotten(starts, limit, monkeypatch):
    one = recent._bytes_of(lcfem.mesh.ball(0.5)) if limit == "MAX_BYTES" else 1
    monkeypatch.setattr(recent, limit, 2 * one)
    for h in (0.5, 0.6, 0.5, 0.7, 0.5, 0.6):
        lcfem.mesh.ball(h)
    assert [request["h"] for request in starts] == [0.5, 0.6, 0.7, 0.6]


def test_a_mesh_past_the_limit_is_not_kept_and_displaces_none(starts, monkeypatch):
    small = lcfem.mesh.ball(0.5)
    monkeypatch.setattr(recent, "MAX_BYTES", 2 * recent._bytes_of(small))
    recent.keep("large", lcfem.mesh.refine(small))
    assert recent.recall("large") is None
    lcfem.mesh.ball(0.5)
    assert len(starts) == 1

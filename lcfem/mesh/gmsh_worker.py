"""Meshes one shape, or converts one file. `gmsh_process` runs this in a process of its own.

gmsh is a global: it takes over Ctrl-C, reads personal options, closes the caller's model and
works on the main thread only. A separate process keeps all that away from the user's. This file
runs as a script, and imports nothing from lcfem.
"""

from __future__ import annotations

import json
import os
import shutil
import threading
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import meshio
    from pygmsh.occ import Geometry

Point = list[float]

DEFAULT_CELLS_ACROSS = 10  # gmsh's own cell size is the bounding box's diagonal over this
PARTITION_PREFIX = "_part{"  # of the names of the groups that gmsh makes for partitions


def mesh_shape(
    shape: str,
    size: list[float],
    h: float,
    holes: list[tuple[Point, float]],
    fine: list[tuple[Point, float, float]],
    growth: float,
    periods: list[Point],
    edges: list[Point],
    algorithm: int,
) -> meshio.Mesh:
    """Mesh a shape at the origin with tetrahedra.

    Args:
        shape: "ball", "cylinder" or "box".
        size: the radius; the radius and the height; or the box's sides.
        h: the largest cell size.
        holes: the centre and radius of each sphere to take out.
        fine: the centre and radius of each ball of smaller cells, and the cell size within it.
        growth: the cell size gained for each unit of distance from such a ball.
        periods: translations, each of which takes the mesh of one face onto another.
        edges: the three edges of a box that may be slanted; empty for one along the axes.
        algorithm: gmsh's number for the mesher of volumes.
    """
    import gmsh
    import pygmsh

    with pygmsh.occ.Geometry() as geometry:
        gmsh.option.restoreDefaults()
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Mesh.Algorithm3D", algorithm)
        gmsh.option.setNumber("General.NumThreads", 1)  # on more, HXT's mesh varies from run to run
        body = _add_body(geometry, shape, size, edges)
        if holes:
            spheres = [geometry.add_ball(centre, radius) for centre, radius in holes]
            geometry.boolean_difference(body, spheres)
        geometry.characteristic_length_max = h
        geometry.synchronize()
        _match_faces(periods)
        _allow_cells_as_large_as(h)
        if fine:
            _shrink_cells(fine, h, growth)
        return geometry.generate_mesh()


def _add_body(geometry: Geometry, shape: str, size: list[float], edges: list[Point]) -> object:
    origin = [0, 0, 0]
    if shape == "ball":
        return geometry.add_ball(origin, size[0])
    if shape == "cylinder":
        radius, height = size
        return geometry.add_cylinder(origin, [0, 0, height], radius)
    if not edges:
        return geometry.add_box(origin, size)
    a, b, c = np.array(edges)
    base = geometry.add_polygon([np.zeros(3), a, a + b, b])
    _top, body, _sides = geometry.extrude(base, c)
    return body


def _match_faces(periods: list[Point]) -> None:
    """For each period, have the two faces whose centres lie that far apart meshed alike."""
    import gmsh

    faces = [tag for _, tag in gmsh.model.getEntities(2)]
    centres = np.array([gmsh.model.occ.getCenterOfMass(2, tag) for tag in faces])
    for period in periods:
        misses = np.linalg.norm(centres[:, None] + period - centres, axis=2)
        source, target = np.unravel_index(misses.argmin(), misses.shape)
        translation = np.eye(4)  # as an affine map
        translation[:3, 3] = period
        gmsh.model.mesh.setPeriodic(2, [faces[target]], [faces[source]], translation.ravel())


def _allow_cells_as_large_as(h: float) -> None:
    """Turn off gmsh's default size where it is less than h, and would override it."""
    import gmsh

    lower, upper = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
    if h > np.linalg.norm(upper - lower) / DEFAULT_CELLS_ACROSS:
        gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)


def _shrink_cells(fine: list[tuple[Point, float, float]], h: float, growth: float) -> None:
    """Take the cell size from the least of one field for each ball of smaller cells."""
    import gmsh

    fields = gmsh.model.mesh.field
    balls = []
    for (x, y, z), radius, size in fine:
        settings = {
            "XCenter": x,
            "YCenter": y,
            "ZCenter": z,
            "Radius": radius,
            "Thickness": (h - size) / growth,  # of the shell in which the size rises to h
            "VIn": size,
            "VOut": h,
        }
        ball = fields.add("Ball")
        for key, value in settings.items():
            fields.setNumber(ball, key, value)
        balls.append(ball)
    least = fields.add("Min")
    fields.setNumbers(least, "FieldsList", balls)
    fields.setAsBackgroundMesh(least)
    # Otherwise the small cells of a surface would spread through the whole volume.
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)


def convert(name: str) -> bytes:
    """The mesh in this file, with all its groups, in binary format 4.1."""
    import gmsh

    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.open(name)
    _join_partitions()
    gmsh.option.setNumber("Mesh.MshFileVersion", 4.1)
    gmsh.option.setNumber("Mesh.Binary", 1)
    gmsh.option.setNumber("Mesh.SaveAll", 1)
    gmsh.write("converted.msh")
    return Path("converted.msh").read_bytes()


def _join_partitions() -> None:
    """Make one mesh of a partitioned one, and keep the user's groups.

    gmsh takes any group with an underscore in its name for one of the partitions' own, and deletes
    it. So the user's groups go without their names meanwhile.
    """
    import gmsh

    model = gmsh.model
    names = {group: model.getPhysicalName(*group) for group in model.getPhysicalGroups()}
    names = {group: name for group, name in names.items() if not name.startswith(PARTITION_PREFIX)}
    for name in names.values():
        model.removePhysicalName(name)
    model.mesh.unpartition()
    for (dimension, tag), name in names.items():
        model.setPhysicalName(dimension, tag, name)


def end_with_parent(folder: Path) -> None:
    """Wait until the parent is gone, then remove the folder and stop, however busy gmsh is."""
    os.read(0, 1)  # returns when the parent's end of the pipe closes
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


def main() -> None:
    """Answer the request.json of the current folder with a mesh.npz there."""
    request = json.loads(Path("request.json").read_text())
    is_conversion = "convert" in request

    # On Windows a library built with gfortran hangs as it loads if another thread is reading a
    # stdin pipe (numpy#24290). So the libraries load before that thread starts.
    import gmsh  # noqa: F401

    if not is_conversion:
        import pygmsh  # noqa: F401
    threading.Thread(target=end_with_parent, args=[Path.cwd()], daemon=True).start()

    if is_conversion:
        content = convert(request["convert"])
        np.savez("mesh.npz", converted=np.frombuffer(content, dtype=np.uint8))
    else:
        mesh = mesh_shape(**request)
        np.savez(
            "mesh.npz",
            points=mesh.points,
            cells=mesh.cells_dict["tetra"].astype(np.int64),
            triangles=mesh.cells_dict["triangle"].astype(np.int64),
        )


if __name__ == "__main__":
    main()

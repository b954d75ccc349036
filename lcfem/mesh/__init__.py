"""Tetrahedral meshes: generators, files and refinement."""

from .core import Mesh
from .generators import ball, colloid, cylinder
from .reading import from_meshio, read
from .refinement import refine
from .regions import select_crystal
from .structured import box

__all__ = [
    "Mesh",
    "ball",
    "box",
    "colloid",
    "cylinder",
    "from_meshio",
    "read",
    "refine",
    "select_crystal",
]

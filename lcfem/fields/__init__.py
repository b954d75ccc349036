"""Director fields: what a start, Dirichlet data or a magnetic field is given as.

A *field* is a 3-vector, a (nodes, 3) array, a `Result`, or a function from (N, 3) points to (N, 3)
vectors. The built-in ones here return such functions, with unit vectors as their values. Each can
be pickled, and so sent to another process.
"""

from typing import TYPE_CHECKING

from .._support.arguments import Array as Array
from .._support.lazy import lazy_names
from .cells import random, tilted, twist
from .defects import degree, dipole, toron
from .nodal import Field as Field
from .nodal import Function as Function
from .nodal import nodal_directors as nodal_directors
from .nodal import nodal_vectors as nodal_vectors
from .nodal import with_lengths as with_lengths
from .simple import radial, uniform

if TYPE_CHECKING:
    from .grid import from_grid
else:
    __getattr__, __dir__ = lazy_names(__name__, {"from_grid": ".grid"})

__all__ = [
    "degree",
    "dipole",
    "from_grid",
    "radial",
    "random",
    "tilted",
    "toron",
    "twist",
    "uniform",
]

"""Equilibria of nematic liquid crystals: the full Frank-Oseen energy on tetrahedral meshes."""

from . import analysis, fields, io, materials, mesh, plot
from .analysis import find_defects
from .energy.anchoring import PlanarAnchoring, WeakAnchoring
from .energy.electric import Electric
from .energy.frank import Frank
from .energy.magnetic import Magnetic
from .energy.term import Term
from .errors import InputError, Interrupted, LcfemError, LcfemWarning, SolverError
from .flow.branch import continuation
from .flow.lbfgs import minimize
from .flow.projection_free import gradient_flow
from .flow.result import Result, load
from .flow.second_variation import stability
from .mesh import Mesh
from .problem import Dirichlet, Problem
from .sweep import sweep

__version__ = "0.1.0"

__all__ = [
    "Dirichlet",
    "Electric",
    "Frank",
    "InputError",
    "Interrupted",
    "LcfemError",
    "LcfemWarning",
    "Magnetic",
    "Mesh",
    "PlanarAnchoring",
    "Problem",
    "Result",
    "SolverError",
    "Term",
    "WeakAnchoring",
    "analysis",
    "continuation",
    "fields",
    "find_defects",
    "gradient_flow",
    "io",
    "load",
    "materials",
    "mesh",
    "minimize",
    "plot",
    "stability",
    "sweep",
]

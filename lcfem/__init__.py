"""Equilibria of nematic liquid crystals: the full Frank-Oseen energy on tetrahedral meshes.

The import loads what the paper's method needs: meshes, `Frank`, `Magnetic`, `Problem` and
`gradient_flow`. Everything else is loaded when it is first used.

Make a mesh with `lcfem.mesh`, pose a `Problem` on it, and solve that with `minimize`. Then
`lcfem.analysis` measures the result, and `lcfem.plot` draws it. `help(lcfem.minimize)` has an
example, as does each of the other main names.

A *field* is a 3-vector, a (nodes, 3) array, a `Result`, or a function from (N, 3) points to (N, 3)
vectors; `lcfem.fields` has some ready-made. Any consistent units will do, and angles are in
radians. The docstrings name the SI units, in which a mesh is in metres.
"""

from typing import TYPE_CHECKING

from . import assembly, fields, mesh
from ._moved import keep_old_names as _keep_old_names
from ._support.errors import InputError, Interrupted, LcfemError, LcfemWarning, SolverError
from ._support.lazy import lazy_names as _lazy_names
from ._support.version import __version__ as __version__
from .dirichlet import Dirichlet
from .energy.frank import Frank
from .energy.hooks import Term
from .energy.magnetic import Magnetic
from .flow.projection_free import gradient_flow
from .mesh import Mesh
from .problem import Problem
from .runs.result import Result

if TYPE_CHECKING:
    from . import analysis, io, materials, plot
    from .analysis.defects import find_defects
    from .analysis.lines import find_lines
    from .dynamics.evolve import evolve
    from .dynamics.schedule import Schedule
    from .energy.custom.typed import BulkEnergy, SurfaceEnergy
    from .energy.electric import Charge, Electric
    from .energy.surface.anchoring import ConicAnchoring, PlanarAnchoring, WeakAnchoring
    from .equilibrium.forces import force, torque
    from .equilibrium.minimize import minimize
    from .equilibrium.saddle import saddle
    from .equilibrium.stability import stability
    from .io.results import load
    from .paths.barrier import barrier
    from .studies.adapt import adapt
    from .studies.continuation import continuation
    from .studies.convergence import convergence
    from .studies.equilibria import equilibria
    from .studies.manufactured import manufactured
    from .studies.sensitivity import sensitivity
    from .studies.sweep import sweep
else:
    __getattr__, __dir__ = _lazy_names(
        __name__,
        {
            "analysis": ".analysis",
            "io": ".io",
            "materials": ".materials",
            "plot": ".plot",
            "find_defects": ".analysis.defects",
            "find_lines": ".analysis.lines",
            "evolve": ".dynamics.evolve",
            "Schedule": ".dynamics.schedule",
            "BulkEnergy": ".energy.custom.typed",
            "SurfaceEnergy": ".energy.custom.typed",
            "Charge": ".energy.electric",
            "Electric": ".energy.electric",
            "ConicAnchoring": ".energy.surface.anchoring",
            "PlanarAnchoring": ".energy.surface.anchoring",
            "WeakAnchoring": ".energy.surface.anchoring",
            "adapt": ".studies.adapt",
            "continuation": ".studies.continuation",
            "force": ".equilibrium.forces",
            "torque": ".equilibrium.forces",
            "minimize": ".equilibrium.minimize",
            "saddle": ".equilibrium.saddle",
            "stability": ".equilibrium.stability",
            "load": ".io.results",
            "barrier": ".paths.barrier",
            "convergence": ".studies.convergence",
            "equilibria": ".studies.equilibria",
            "manufactured": ".studies.manufactured",
            "sensitivity": ".studies.sensitivity",
            "sweep": ".studies.sweep",
        },
    )

_keep_old_names()

__all__ = [
    "BulkEnergy",
    "Charge",
    "ConicAnchoring",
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
    "Schedule",
    "SolverError",
    "SurfaceEnergy",
    "Term",
    "WeakAnchoring",
    "adapt",
    "analysis",
    "assembly",
    "barrier",
    "continuation",
    "convergence",
    "equilibria",
    "evolve",
    "fields",
    "find_defects",
    "find_lines",
    "force",
    "gradient_flow",
    "io",
    "load",
    "manufactured",
    "materials",
    "mesh",
    "minimize",
    "plot",
    "saddle",
    "sensitivity",
    "stability",
    "sweep",
    "torque",
]

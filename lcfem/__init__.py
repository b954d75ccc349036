from . import fields, mesh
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

"""Pictures. Each function draws on the matplotlib axes `ax`, or on new ones, and returns them."""

from typing import TYPE_CHECKING

from .._support.lazy import lazy_names
from .curves import barrier, convergence, equilibria, history, micrograph, profile
from .markers import defects
from .polar import viewing_angle
from .slices import slice

if TYPE_CHECKING:
    from .films import animate
else:  # its module loads matplotlib
    __getattr__, __dir__ = lazy_names(__name__, {"animate": ".films"})

__all__ = [
    "animate",
    "barrier",
    "convergence",
    "defects",
    "equilibria",
    "history",
    "micrograph",
    "profile",
    "slice",
    "viewing_angle",
]

"""Pictures. Each function draws on the matplotlib axes `ax`, or on new ones, and returns them."""

from .curves import convergence, history, micrograph, profile
from .slices import slice

__all__ = ["convergence", "history", "micrograph", "profile", "slice"]

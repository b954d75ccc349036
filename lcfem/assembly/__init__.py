"""Vectorised P1 finite elements: basis gradients, quadrature and sparse matrices."""

from .blocks import basis_gradients
from .matrices import constraint_matrix, divergence_matrix, mass_matrix, stiffness_matrix
from .quadrature import quadrature_rule

__all__ = [
    "basis_gradients",
    "constraint_matrix",
    "divergence_matrix",
    "mass_matrix",
    "quadrature_rule",
    "stiffness_matrix",
]

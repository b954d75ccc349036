"""Vectorised P1 finite elements: basis gradients, quadrature and sparse matrices."""

from .matrices import constraint_matrix, divergence_matrix, mass_matrix, stiffness_matrix

__all__ = ["constraint_matrix", "divergence_matrix", "mass_matrix", "stiffness_matrix"]

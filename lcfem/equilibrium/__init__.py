"""Equilibria by direct minimisation, and what follows: stability, branches, forces."""

"""Equilibria by direct minimisation, and what follows from one: its stability and forces.

Read `spheres.py` first, for the geometry, and then `minimize.py`.
"""

from .._support.lazy import lazy_names

__getattr__, __dir__ = lazy_names(__name__, {})  # its modules load on first use

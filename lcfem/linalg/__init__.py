"""Multigrid and Krylov solvers. Nothing here knows any physics."""

"""Equilibria by direct minimisation, and what is asked of them: stability and branches."""

"""Sweeps over grids of parameters: their workers, store and table."""

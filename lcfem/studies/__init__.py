"""Studies made of many solves: over the values of parameters, and over meshes.

- `continuation` follows a `family` of problems, and finds `thresholds` with a `threshold_error`.
- `adapt` refines a mesh where the estimated error is largest.
- `sweep` wraps each point in one of `calls`, has `workers` run them, and keeps the rows in a
  `store`, whose `digests` tell whether the user's function has changed.
- `convergence` takes each mesh's h from `mesh_sizes`, and rates and limits from `extrapolation`.
"""

from .._support.lazy import lazy_names

__getattr__, __dir__ = lazy_names(__name__, {})  # its modules load on first use

"""Studies made of many solves: over the values of parameters, and over meshes.

- `continuation` follows a `family` of problems, and finds `thresholds` with a `threshold_error`.
  By `arclength`, it goes round folds.
- `sensitivity` differentiates an equilibrium, from `variants` of its problem and `trial` results.
- `adapt` refines a mesh where the estimated error is largest.
- `sweep` wraps each point in one of `calls`, has `workers` run them, and keeps the rows in a
  `store`, whose `digests` tell whether the user's function has changed.
- `convergence` solves each of its `refinements`, judges the `solutions`, and measures its
  `columns`. Its `convergence_table` claims `limits` by `extrapolation`.
- `manufactured` loads a problem, so that a chosen field solves it.
- A `table` prints and saves by the rules of `typesetting`.
"""

from .._support.lazy import lazy_names

__getattr__, __dir__ = lazy_names(__name__, {})  # its modules load on first use

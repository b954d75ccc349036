"""Former homes of modules and attributes, for programs and pickles written against 0.1."""

from __future__ import annotations

import sys
from functools import partial
from typing import Any

from .problem import Problem
from .runs.scales import scales_of

MODULES = {
    ("lcfem", "_support"): "arguments errors files vectors",
    ("lcfem.linalg", "_support"): "threads",
    ("lcfem", "studies"): "sweep table workers",
    ("lcfem.flow", "runs"): "archive fingerprint progress result run state vtu",
    ("lcfem.flow", "equilibrium"): "branch lbfgs line_search second_variation spheres",
}
SCALES = "stiffness length energy_scale rounding weights floating_mass preconditioner"


def _scale(name: str, problem: Problem) -> Any:
    return getattr(scales_of(problem), name)


def keep_old_names() -> None:
    for (old, new), names in MODULES.items():
        for name in names.split():
            module = sys.modules[f"{old}.{name}"] = sys.modules[f"lcfem.{new}.{name}"]
            vars(sys.modules[old]).setdefault(name, module)
    for name in SCALES.split():
        setattr(Problem, name, property(partial(_scale, name)))
    # Each solve starts afresh, so there is nothing to forget.
    Problem.reset = lambda problem: None  # type: ignore[attr-defined]

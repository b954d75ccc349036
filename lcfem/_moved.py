"""Former homes of names, so that programs and pickles written against a release keep working.

Nothing is loaded for them until an old name is used.
"""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable, Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# A module of some release → the modules that have its names today. It may itself still exist.
MOVED = {
    "arguments": "_support.arguments",
    "errors": "_support.errors",
    "files": "_support.files",
    "sweep": "studies.sweep",
    "table": "studies.table",
    "vectors": "_support.vectors",
    "workers": "studies.workers",
    "analysis.defects": "analysis.boojums",
    "analysis.display": "analysis.optics.display",
    "analysis.oblique": "analysis.optics.oblique",
    "analysis.phase": "analysis.optics.phase",
    "dynamics.evolution": "dynamics.evolve",
    "energy.anchoring": "energy.surface.anchoring",
    "energy.term": "energy.hooks energy.built_in linalg.krylov",
    "energy.typed": "energy.custom.typed",
    "equilibrium.adapt": "studies.adapt",
    "equilibrium.adaptivity": "studies.adapt",
    "equilibrium.branch": "studies.continuation",
    "equilibrium.continuation": "studies.continuation",
    "equilibrium.lbfgs": "equilibrium.minimize",
    "equilibrium.second_variation": "equilibrium.stability",
    "flow.archive": "io.archive",
    "flow.branch": "studies.continuation",
    "flow.fingerprint": "runs.fingerprint runs.resuming",
    "flow.lbfgs": "equilibrium.minimize",
    "flow.line_search": "equilibrium.line_search",
    "flow.progress": "runs.progress runs.console",
    "flow.result": "runs.result",
    "flow.run": "runs.run runs.driver",
    "flow.second_variation": "equilibrium.stability",
    "flow.spheres": "equilibrium.spheres",
    "flow.state": "runs.state",
    "flow.vtu": "io.vtu",
    "linalg.threads": "_support.threads",
    "mesh.core": "mesh.mesh",
    "mesh.directors": "io.directors",
    "mesh.structured": "mesh.flat mesh.generators",
    "runs.archive": "io.archive",
    "runs.result": "runs.starts io.results",
    "runs.trajectory": "dynamics.trajectory",
    "runs.vtu": "io.vtu",
}

# Attributes of a `Problem` that are now those of its `scales`.
SCALES = "stiffness length energy_scale rounding weights floating_mass preconditioner"


def former_names(module: str) -> Callable[[str], object]:
    """The `__getattr__` of a module in the table, which looks for a name in its new homes."""

    def get_attribute(name: str) -> object:
        if not name.startswith("__"):
            for home in MOVED[module.removeprefix("lcfem.")].split():
                new_home = importlib.import_module(f"lcfem.{home}")
                if hasattr(new_home, name):
                    return getattr(new_home, name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return get_attribute


def former_attribute(problem: object, name: str) -> object:
    """The `__getattr__` of `Problem`."""
    if name in SCALES.split():
        return getattr(problem.__getattribute__("scales"), name)
    if name == "reset":  # each solve starts afresh, so there is nothing to forget
        return lambda: None
    raise AttributeError(f"'Problem' object has no attribute {name!r}")


class _FormerModules(MetaPathFinder, Loader):
    """Python asks this last, so it only ever makes the modules that no longer exist."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name.startswith("lcfem.") and name.removeprefix("lcfem.") in MOVED:
            return ModuleSpec(name, self)
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = former_names(module.__name__)


def keep_old_names() -> None:
    """Serve the table. A module in it that is loaded later sets its own `__getattr__`."""
    sys.meta_path.append(_FormerModules())
    # Importing the old module `lcfem.sweep` would put it in the place of the function.
    sys.modules["lcfem.sweep"] = ModuleType("lcfem.sweep")
    for name in MOVED:
        module = sys.modules.get(f"lcfem.{name}")
        if module is not None:
            vars(module)["__getattr__"] = former_names(module.__name__)

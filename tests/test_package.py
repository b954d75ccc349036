"""The package as a whole: its command, what it imports, and the order of its layers."""

import ast
import inspect
import re
from importlib.util import resolve_name
from pathlib import Path

import meshio
import pytest
from common import DATA, ROOT, python, require_gmsh

from lcfem.flow.projection_free import algorithm_1

PACKAGE = ROOT / "lcfem"

# At its top, each entry may import from itself and from those before it.
LAYERS = [
    *("_support", "_moved", "mesh", "linalg", "assembly", "fields", "dirichlet"),
    *("energy", "models", "energy.surface", "energy.electric", "energy.custom"),
    *("checks.boundary_data", "checks.data_misfit", "checks.posing"),
    *("problem", "runs", "flow", "analysis", "checks", "io"),
    *("equilibrium", "paths", "dynamics", "studies", "plot", "materials", "__init__", "__main__"),
]
# The only imports within functions. Each loads a folder beyond the paper, or must reach upwards.
LATE_IMPORTS = {
    "checks.resolution": "checks.diagnosis",
    "checks.saddles": "checks.saddle_search",
    "checks.standard": "checks.signs",
    "energy.frank": "models.frank",
    "io.results": "dynamics.trajectory paths.outcome",
    "problem": "energy.custom.adapter equilibrium.spheres flow.tangent_solve models.cores "
    "models.unoriented",
    "runs.result": "analysis.summary io.results",
    "runs.resuming": "io.results",
    "runs.run": "analysis.estimate checks.standard",
    "runs.starts": "checks.signs",
    "dynamics.trajectory": "analysis.optics",
}
BEYOND_THE_PAPER = (
    *("models", "energy.surface", "energy.electric", "energy.custom", "equilibrium", "paths"),
    *("dynamics", "studies", "plot", "io", "mesh.formats"),
)


def run_the_command(**environment):
    output = python("-m", "lcfem", **environment)
    assert "converged in" in output and "\x1b" not in output
    assert Path("helein.png").read_bytes().startswith(b"\x89PNG")
    assert {"splay", "twist", "bend"} < set(meshio.read("helein.vtu").cell_data)
    return output, float(re.search(r"energy +([\d.]+)", output)[1])


def test_the_command_solves_the_helein_case():
    require_gmsh()
    output, energy = run_the_command()
    assert energy == pytest.approx(21.871, rel=0.006)
    assert "NumPy" not in output


def test_the_command_finishes_without_gmsh():
    Path("broken").mkdir()
    Path("broken/gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open shared object')")
    output, energy = run_the_command(PYTHONPATH=str(Path("broken").resolve()))
    assert energy == pytest.approx(21.871, rel=0.01)
    assert "built with NumPy" in output and "libglu1-mesa" in output


def test_importing_is_light():
    loaded = python("-c", "import lcfem, sys; print(*sys.modules)").split()
    assert "lcfem.flow.projection_free" in loaded
    assert not {"gmsh", "pygmsh", "meshio", "matplotlib", "rich", "scipy.spatial"} & set(loaded)


def test_the_papers_solve_loads_nothing_beyond_the_paper():
    script = """
import sys, lcfem
mesh, hedgehog = lcfem.mesh.box((-1, -1, -1), (1, 1, 1), 2 / 7), lcfem.fields.radial()
terms = [lcfem.Frank(1, 0.1, 1), lcfem.Magnetic((0, 0, 1), 1)]
problem = lcfem.Problem(mesh, terms, [lcfem.Dirichlet("boundary", hedgehog)])
assert lcfem.gradient_flow(problem, hedgehog, tau=1 / 4, tol=1e-3).converged
print(*sys.modules)
"""
    loaded = python("-c", script).split()
    assert "lcfem.energy.magnetic" in loaded
    beyond = tuple(f"lcfem.{name}." for name in BEYOND_THE_PAPER)
    assert not [name for name in loaded if f"{name}.".startswith(beyond)]


def test_every_name_is_seen_before_it_is_loaded():
    script = """
import lcfem
assert set(lcfem.__all__) <= set(dir(lcfem))
for package in (lcfem.mesh, lcfem.fields, lcfem.analysis, lcfem.io, lcfem.plot):
    assert set(package.__all__) <= set(dir(package))
    assert all(callable(getattr(package, name)) for name in package.__all__)
from lcfem import *
assert not hasattr(lcfem, "nothing")
print(minimize.__name__, lcfem.equilibrium.adapt.__name__)
"""
    assert python("-c", script).split() == ["minimize", "lcfem.equilibrium.adapt"]


def layer_of(module):
    """The longest entry of LAYERS that the dotted name, without "lcfem.", lies in."""
    return max((layer for layer in LAYERS if f"{module}.".startswith(f"{layer}.")), key=len)


def imports(path, nodes):
    """The module and the name of each import from lcfem among these nodes."""
    home = ".".join(path.parent.relative_to(ROOT).parts)
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.level:
            source = resolve_name("." * node.level + (node.module or ""), home)
            for alias in node.names:
                yield source, alias.name


def modules():
    """Each file's dotted name, path and syntax tree."""
    for path in PACKAGE.rglob("*.py"):
        name = ".".join(path.relative_to(PACKAGE).with_suffix("").parts)
        yield name, path, ast.parse(path.read_text(encoding="utf-8"))


def test_imports_follow_the_layers():
    for name, path, tree in modules():
        allowed = LAYERS[: LAYERS.index(layer_of(name)) + 1]
        for source, imported in imports(path, tree.body):
            assert layer_of(f"{source}.{imported}".removeprefix("lcfem.")) in allowed, path


def test_only_the_listed_imports_stand_within_functions():
    found = {}
    for name, path, tree in modules():
        functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
        inner = [node for function in functions for node in ast.walk(function)]
        sources = {source.removeprefix("lcfem.") for source, _ in imports(path, inner)}
        if sources:
            found[name] = " ".join(sorted(sources))
    assert found == LATE_IMPORTS


def test_every_file_is_in_a_layer_and_algorithm_1_fits_on_a_screen():
    assert {layer_of(name) for name, _, _ in modules()} == set(LAYERS)
    assert len(inspect.getsourcelines(algorithm_1)[0]) <= 40


def test_each_public_name_imports_from_its_home_in_every_release():
    script = """
import importlib, pathlib, sys, lcfem
for row in pathlib.Path(sys.argv[1]).read_text().splitlines()[1:]:
    module, name = row.split()
    assert getattr(importlib.import_module(module), name).__name__ == name, row
print(callable(lcfem.sweep))
"""
    assert python("-c", script, DATA / "old_homes.tsv").split() == ["True"]


def test_programs_written_against_the_first_layout_still_run():
    script = """
import lcfem.errors
from lcfem.flow.result import Result
from lcfem.table import Table
from lcfem.flow.lbfgs import minimize
from lcfem.equilibrium.branch import Branch
from lcfem.dynamics.evolution import evolve
mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), 0.5)
problem = lcfem.Problem(mesh, [lcfem.Frank(1, 2, 3)], [lcfem.Dirichlet("top", (1, 0, 0))])
problem.reset()
print(Result is lcfem.Result, lcfem.errors.InputError is lcfem.InputError, problem.stiffness)
"""
    assert python("-c", script).split() == ["True", "True", "2.0"]


def test_help_prints_on_an_ascii_console():
    assert "--out" in python("-m", "lcfem", "--help")
    assert "H\\xe9lein" in python(ROOT / "benchmarks" / "helein_tau.py", "--help")

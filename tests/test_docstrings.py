"""`help()` answers: each public name describes its arguments and its result, and examples run."""

import doctest
import importlib
import inspect
import re
import textwrap
from functools import cached_property
from operator import attrgetter

import pytest
from common import ROOT, require_gmsh

import lcfem

REFERENCE = ROOT / "docs" / "reference"
# Methods that only lcfem itself calls, though their names have no underscore.
INTERNAL_METHODS = {"discretise", "surface_density", "add", "at_rest", "after_step"}
WITH_EXAMPLES = """
    Problem Dirichlet Mesh Term Frank Magnetic Electric BulkEnergy SurfaceEnergy WeakAnchoring
    PlanarAnchoring ConicAnchoring minimize gradient_flow stability barrier continuation adapt
    evolve force sweep convergence load find_defects find_lines mesh.box mesh.rectangle mesh.disc
    mesh.ball mesh.cylinder mesh.colloid mesh.read mesh.refine analysis.sample analysis.profile
    analysis.micrograph analysis.transmittance analysis.error_norms plot.slice manufactured
""".split()  # noqa: SIM905


def exported():
    """Full name → function or class, for `lcfem.__all__` and that of each public sub-package."""
    found = {}
    for name in lcfem.__all__:
        value = getattr(lcfem, name)
        if inspect.ismodule(value):
            for inner in value.__all__:
                found[f"lcfem.{name}.{inner}"] = getattr(value, inner)
        else:
            found[f"lcfem.{name}"] = value
    return found


def in_the_reference():
    """Full name → function or class, for all that the site's reference pages show."""
    found = {}
    for page in sorted(REFERENCE.glob("*.md")):
        for name in re.findall(r"^::: (\S+)", page.read_text(encoding="utf-8"), re.M):
            found[name] = attrgetter(name.removeprefix("lcfem."))(lcfem)
    return found


EXPORTED = exported()
# The reference adds the classes that functions return, such as `Trajectory`.
PUBLIC = {**EXPORTED, **in_the_reference()}
CLASSES = {name: value for name, value in PUBLIC.items() if inspect.isclass(value)}


def members(kind):
    """Name → each public method or property that the class has from lcfem."""
    found = {}
    for owner in reversed(kind.__mro__):
        if not owner.__module__.startswith("lcfem"):
            continue
        for name, value in vars(owner).items():
            is_public = name == "__call__" or not name.startswith("_")
            is_member = inspect.isroutine(value) or isinstance(value, property | cached_property)
            if is_public and is_member and name not in INTERNAL_METHODS:
                found[name] = getattr(kind, name)
    return found


def functions():
    """Full name → each public function and method. A method that is inherited stands once."""
    found = {name: value for name, value in PUBLIC.items() if not inspect.isclass(value)}
    for kind in CLASSES.values():
        for member in filter(inspect.isfunction, members(kind).values()):
            found[member.__qualname__] = member
    return found


def section(value, title):
    """The text under this title in the docstring, without its indent; empty if there is none."""
    found = re.search(rf"^{title}:\n((?:(?: .*)?\n)*)", f"{inspect.getdoc(value)}\n", re.M)
    return textwrap.dedent(found[1]).strip() if found else ""


def entries(value, title):
    """Name → description, for a section such as `Args:`."""
    return dict(re.findall(r"^\**(\w+): (.+(?:\n .+)*)", section(value, title), re.M))


def arguments(value):
    parameters = inspect.signature(value).parameters
    return {name: parameter for name, parameter in parameters.items() if name != "self"}


def assert_describes_its_arguments(value):
    described = entries(value, "Args")
    assert list(described) == list(arguments(value))
    for name, parameter in arguments(value).items():
        if parameter.default is not parameter.empty:
            assert re.search(r"default|as for", described[name]), f"the default of {name}"


FUNCTIONS = functions()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_its_arguments_and_its_result(name):
    function = FUNCTIONS[name]
    assert inspect.getdoc(function)
    assert_describes_its_arguments(function)
    returns_nothing = inspect.signature(function).return_annotation in (None, "None")
    assert bool(section(function, "Returns")) != returns_nothing


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_its_arguments_and_its_properties(name):
    kind = CLASSES[name]
    assert kind.__doc__
    if issubclass(kind, BaseException):
        return
    if name in EXPORTED and kind not in (lcfem.Result, lcfem.materials.Material):
        assert_describes_its_arguments(kind)
    else:  # users get these from lcfem, and do not construct them
        fields = {field for field in arguments(kind) if not field.startswith("_")}
        assert set(entries(kind, "Attributes")) == fields
    for member_name, member in members(kind).items():
        assert inspect.getdoc(member), member_name


def test_the_site_shows_every_public_name():
    shown = in_the_reference().values()
    assert [name for name, value in EXPORTED.items() if value not in shown] == []


def test_the_main_names_have_examples():
    lacking = [name for name in WITH_EXAMPLES if not section(EXPORTED[f"lcfem.{name}"], "Example")]
    assert lacking == []


def modules_with_examples():
    for path in sorted((ROOT / "lcfem").rglob("*.py")):
        if ">>> " in path.read_text(encoding="utf-8"):
            parts = path.relative_to(ROOT).with_suffix("").parts
            yield ".".join(parts).removesuffix(".__init__")


@pytest.mark.parametrize("module", list(modules_with_examples()))
def test_examples_run(module):
    """Each starts with no names defined, as it does for a reader who pastes it."""
    found = doctest.DocTestFinder().find(importlib.import_module(module), globs={})
    docstrings = [docstring for docstring in found if docstring.examples]
    assert docstrings
    for docstring in docstrings:
        if re.search(r"mesh\.(ball|cylinder|colloid)\(", docstring.docstring):
            require_gmsh()
        assert doctest.DocTestRunner(verbose=False).run(docstring).failed == 0

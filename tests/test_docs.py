"""The docs' snippets run and print what the docs say, and their names and links exist."""

import importlib
import inspect
import re
from functools import reduce
from pathlib import Path

import pytest
from common import ROOT, python, require_gmsh

import lcfem

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
PAGES.append(ROOT / "docs" / "course" / "index.md")
NUMBER = re.compile(r"-?\d+\.\d+")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page):
    """The language and code of each fenced block, and the name that the page saves it under."""
    for prose, language, code in re.findall(r"(.*?)```(\w+)\n(.*?)```", text_of(page), re.S):
        saved = re.search(r"Save this as\s+`(.+?)`", prose)
        yield language, code, saved and saved[1]


def assert_printed(expected, output):
    """The same words, and the same decimals to three digits. "…" stands for a rounding error."""
    pattern = f"({NUMBER.pattern})".join(map(re.escape, NUMBER.split(expected)))
    pattern = pattern.replace("…", r"[-+.\de]+")
    found = re.search(pattern, output)
    assert found, output
    numbers = [float(number) for number in NUMBER.findall(expected)]
    assert [float(number) for number in found.groups()] == pytest.approx(numbers, rel=1e-3)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in text_of(page)], ids=lambda page: page.name
)
def test_snippets_run(page):
    """A block that imports lcfem starts a script, and the blocks after it go on with that."""
    if re.search(r"mesh\.(ball|cylinder|colloid)\(", text_of(page)):
        require_gmsh()
    scripts, expected = [], []
    for language, code, name in blocks(page):
        if name:
            Path(name).write_text(code, encoding="utf-8")
        if language == "python" and "import lcfem" in code:
            scripts.append(code)
        elif language == "python":
            scripts[-1] += code
        elif language == "text":
            expected.append(code)
        elif code.startswith("gmsh "):
            python("-c", "import gmsh, sys; gmsh.initialize(sys.argv, run=True)", *code.split()[1:])
    output = ""
    for script in scripts:
        Path("snippet.py").write_text(script, encoding="utf-8")
        output += python("snippet.py")
    for text in expected:
        assert_printed(text, output)


@each_page
def test_links_and_scripts_exist(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target).lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", line).replace(" ", "-") for line in headings]
    for script in re.findall(r"(?:benchmarks|examples|tests)/[\w/]+\.py", text_of(page)):
        assert (ROOT / script).exists(), script


def test_the_table_of_equations_names_real_functions():
    rows = re.findall(r"\| `([\w.]+)` \| `([\w/]+)\.py` \|", text_of(ROOT / "docs" / "method.md"))
    assert len(rows) > 10
    for name, path in rows:
        module = importlib.import_module("lcfem." + path.replace("/", "."))
        assert reduce(getattr, name.split("."), module)


def test_the_reference_lists_each_public_name_with_its_arguments():
    reference = text_of(ROOT / "docs" / "api.md") + text_of(ROOT / "docs" / "assembly.md")
    public = {name: getattr(lcfem, name) for name in lcfem.__all__}
    for name, module in list(public.items()):
        if inspect.ismodule(module):
            del public[name]
            inner = set(module.__all__) - set(lcfem.__all__)
            public.update({f"{name}.{each}": getattr(module, each) for each in inner})
    for name, value in public.items():
        row = re.search(rf"`{re.escape(name)}(?:\((.*?)\))?`", reference)
        assert row, name
        if row[1] is not None:
            assert re.findall(r"\w+", row[1]) == list(inspect.signature(value).parameters), name

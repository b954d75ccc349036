"""MkDocs hooks, by which pages that are written for a code host also work as a web site.

A file outside docs/ that a page links to becomes a page of the site. Formulas become MathML, which
a browser draws with no script and no network. The docstrings' examples become blocks of code.
The names in api.md link to the reference, and the search finds a word without its accents.
"""

import html
import json
import posixpath
import re
import unicodedata
from functools import partial
from pathlib import Path

import griffe
from latex2mathml.converter import convert
from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).resolve().parent.parent
# The folder of the site that holds the files from outside docs/.
OUTSIDE = "repository"
# The path in a Markdown link, without its anchor. An address with a colon does not match.
LINK = re.compile(r"(?<=\]\()[^():#\s]+(?=[#)])")
# What the arithmatex extension makes of $...$ and $$...$$.
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)
# A table whose first column is headed "Name", and that column in one row.
TABLE_OF_NAMES = re.compile(r"^\| Name \|.*(?:\n\|.*)+", re.M)
FIRST_COLUMN = re.compile(r"^\|[^|\n]*", re.M)
# A name with any arguments, as in `mesh.ball(h)`. An attribute such as `.energy` does not match.
NAME = re.compile(r"`(\w[\w.]*)(?:\([^`]*\))?`")


def on_files(files, config):
    """Add the linked files from outside docs/, and point each link at its place in the site."""
    pending = [(page, ROOT / "docs" / page.src_uri) for page in files.documentation_pages()]

    def relink(page, source, link):
        target = (source.parent / link[0]).resolve()
        if not (target.exists() and target.is_relative_to(ROOT)):
            return link[0]  # MkDocs warns of it
        place = place_in_site(target)
        if files.get_file_from_path(place) is None:
            added = File.generated(
                config, place, content=as_markdown(target), inclusion=InclusionLevel.NOT_IN_NAV
            )
            files.append(added)
            if target.is_dir() or target.suffix == ".md":
                pending.append((added, target))
        return posixpath.relpath(place, posixpath.dirname(page.src_uri) or ".")

    while pending:
        page, source = pending.pop()
        page.content_string = LINK.sub(partial(relink, page, source), page.content_string)
    return files


def place_in_site(path):
    """The name by which MkDocs knows this file or folder of the repository."""
    if path.is_file() and path.is_relative_to(ROOT / "docs"):
        shown = path.with_suffix(".md") if path.suffix == ".py" else path  # a lesson's page
        return shown.relative_to(ROOT / "docs").as_posix()
    # The added suffix also keeps MkDocs from taking a README.md for the folder's index.
    return f"{OUTSIDE}/{path.relative_to(ROOT).as_posix()}.md"


def as_markdown(path):
    """A page for a Markdown file, a source file, or a folder's Python and Markdown files."""
    title = f"# {path.relative_to(ROOT).as_posix()}\n\n".replace("_", r"\_")
    if path.is_dir():
        names = sorted(file.name for file in path.iterdir() if file.suffix in (".py", ".md"))
        return title + "".join(f"- [`{name}`]({path.name}/{name})\n" for name in names)
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".md":
        return text
    language = "python" if path.suffix == ".py" else "text"
    return f"{title}`````{language}\n{text}`````\n"


def on_page_markdown(markdown, page, **_):
    """Link the names in api.md's tables to the reference. MkDocs warns of any that it lacks."""
    if page.file.src_uri != "api.md":
        return markdown

    def link_names(column):
        return NAME.sub(r"[\g<0>][lcfem.\1]", column[0])

    return TABLE_OF_NAMES.sub(lambda table: FIRST_COLUMN.sub(link_names, table[0]), markdown)


def on_page_content(content, **_):
    """Turn the page's formulas into MathML."""

    def as_mathml(formula):
        display = "block" if formula[1] == "div" else "inline"
        # latex2mathml would print each & of "aligned", but it knows the like "split".
        latex = html.unescape(formula[2]).replace("{aligned}", "{split}")
        mathml = convert(latex, display=display)
        # As an operator, the first bar of |n| would get a space on each side.
        return mathml.replace('<mo stretchy="false">&#x0007C;</mo>', "<mi>|</mi>")

    return FORMULA.sub(as_mathml, content)


def on_post_build(config):
    """In the search's index, follow each word that has accents by its plain spelling."""
    path = Path(config.site_dir, "search", "search_index.json")
    index = json.loads(path.read_text(encoding="utf-8"))
    for section in index["docs"]:
        for part in ("title", "text"):
            section[part] = re.sub(r"\w+", with_plain_spelling, section[part])
    path.write_text(json.dumps(index), encoding="utf-8")


def with_plain_spelling(match):
    """Make "Fréedericksz (Freedericksz)" of "Fréedericksz", and leave other words as they are."""
    word = match[0]
    letters_and_accents = unicodedata.normalize("NFD", word)
    plain = "".join(sign for sign in letters_and_accents if not unicodedata.combining(sign))
    return word if plain == word else f"{word} ({plain})"


class ExampleSections(griffe.Extension):
    """mkdocstrings looks for doctests under "Examples:" alone, and takes "Example:" for prose."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = obj.docstring.value.replace("\nExample:\n", "\nExamples:\n")

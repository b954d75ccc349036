"""A MkDocs hook that runs the course's lessons in a Jupyter kernel, and makes a page of each.

An error or a warning in a lesson fails the build.
"""

import base64
import os
from pathlib import Path

import jupytext
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File
from nbclient import NotebookClient

LESSONS = sorted((Path(__file__).resolve().parent / "course").glob("*.py"))
# A backend that the caller has chosen would keep the figures out of the notebook.
INLINE_FIGURES = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}


def on_files(files, config):
    """Add each lesson's page, its pictures, and its notebook without outputs."""

    def add(name, content):
        files.append(File.generated(config, f"course/{name}", content=content))

    for lesson in LESSONS:
        notebook = jupytext.read(lesson)
        add(f"{lesson.stem}.ipynb", jupytext.writes(notebook, fmt="ipynb"))
        client = NotebookClient(notebook, kernel_name="python3", timeout=600)
        client.execute(env={**os.environ, **INLINE_FIGURES})
        page, pictures = as_page(lesson.stem, notebook)
        add(f"{lesson.stem}.md", page)
        for name, picture in pictures.items():
            add(name, picture)
    return files


def as_page(stem, notebook):
    """The Markdown of a notebook that has run, and its PNG pictures by their file names."""
    parts = []
    pictures = {}
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            parts.append(cell.source)
            continue
        parts.append(f"```python\n{cell.source.strip()}\n```")
        streams = [output for output in cell.outputs if output.output_type == "stream"]
        for stream in streams:
            if stream.name == "stderr":
                raise PluginError(f"The lesson {stem} warned: {stream.text}")
        printed = "".join(stream.text for stream in streams).rstrip()
        if printed:
            parts.append(f"```text\n{printed}\n```")
        for output in cell.outputs:
            if "image/png" in output.get("data", {}):
                name = f"{stem}_{len(pictures) + 1}.png"
                pictures[name] = base64.b64decode(output.data["image/png"])
                parts.append(f"![The figure that the code above draws]({name})")
    parts.insert(1, f"[Download this lesson as a notebook.]({stem}.ipynb)")
    return "\n\n".join(parts), pictures

"""What progress leaves behind in a notebook."""

import io
from contextlib import redirect_stdout

from common import splay_cell

import lcfem
from lcfem.runs import console
from lcfem.runs.progress import display


class Cell(io.StringIO):
    """The output of a notebook's cell, in which a carriage return lets text be written over."""

    __module__ = "ipykernel.iostream"

    def visible(self):
        lines = []
        for line in self.getvalue().split("\n"):
            shown = ""
            for text in line.split("\r"):
                shown = text + shown[len(text) :]
            lines.append(shown.rstrip())
        return lines


def test_a_quick_solve_prints_nothing(monkeypatch):
    monkeypatch.setattr(console, "PATIENCE", 1e6)
    with redirect_stdout(Cell()) as cell:
        lcfem.minimize(splay_cell(6, 8), (1, 0, 0.3))
    assert cell.getvalue() == ""


def test_slow_solves_show_progress_and_leave_no_line(monkeypatch):
    monkeypatch.setattr(console, "PATIENCE", 0)
    with redirect_stdout(Cell()) as cell:
        for _ in range(3):
            lcfem.minimize(splay_cell(6, 8), (1, 0, 0.3))
            print("done")
    assert cell.getvalue().count("minimize: step 1,") == 3
    assert cell.visible() == ["done", "done", "done", ""]


def test_progress_that_was_asked_for_leaves_its_last_line():
    with redirect_stdout(Cell()) as cell, display(True) as show:
        show("a long first line", 0.5)
        show("the last", 1)
    assert cell.visible() == ["the last", ""]

"""The rows that a study returns, and how they print and save.

A table holds only numbers and text. `typesetting` has the rules by which each format writes them.
"""

from __future__ import annotations

import csv
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from .._support.arguments import Array, FilePath
from .._support.errors import InputError
from .._support.files import atomically, writable
from .._support.values import FillsDefaults
from .._support.version import __version__
from .typesetting import Html, Latex, Markdown, Style, common_format

Entry = int | float | str | None
# Each value is an Entry. Only a column's reader knows which kind, and may compute with it.
Row = dict[str, Any]

FORMULA_SIGNS = "=", "+", "-", "@"  # a spreadsheet runs text that starts with one


@dataclass(repr=False)
class Table(FillsDefaults):
    """The outcome of a study. It prints as a table, and `table[name]` is a column.

    A column's name may hold a formula between dollar signs. Any other text stays text.

    Attributes:
        rows: a dict for each row, from the names of columns to numbers and text. In a sweep, a
            point's parameters come first, and then its values or its "error".
        title: a line above the table.
        remarks: sentences under the table, such as caveats.
        method: lines that say how the table was made. They are saved, but not printed.
        formats: the format of a column's numbers by its name, such as ".2e". Any other column
            gets one format that shows six digits.
        headings: what LaTeX has in place of a column's name, such as "$L^2$" for "L2".
    """

    rows: list[Row]
    _: KW_ONLY
    title: str = ""
    remarks: list[str] = field(default_factory=list)
    method: list[str] = field(default_factory=list)
    formats: dict[str, str] = field(default_factory=dict)
    headings: dict[str, str] = field(default_factory=dict)

    @property
    def columns(self) -> list[str]:
        """The names of the columns as they first appear, but with "error" last."""
        names = list(dict.fromkeys(name for row in self.rows for name in row))
        if "error" in names:
            names.remove("error")
            names.append("error")
        return names

    @property
    def failures(self) -> list[Row]:
        """The rows of the points that raised an error."""
        return [row for row in self.rows if "error" in row]

    @property
    def notes(self) -> list[str]:
        """The sentences under the table."""
        return list(self.remarks)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> Array:
        """A column, as (rows,). Where a row has no value, numbers hold NaN and text is empty."""
        if column not in self.columns:
            raise InputError(f"The table has no column {column!r}. It has {self.columns}.")
        missing = "" if self._is_text(column) else np.nan
        values = [row.get(column) for row in self.rows]
        return np.array([missing if value is None else value for value in values])

    def save(self, path: FilePath) -> None:
        """Write the table to a file, with its notes and a record of how it was made.

        Args:
            path: a name that ends in .tex for LaTeX with booktabs, or in .md for Markdown; these
                hold the numbers as they print. A .csv holds all the digits, and only the rows: any
                notes and record go beside it, into a file that ends in .csv.txt. There, text that
                starts with =, +, - or @ gets a leading apostrophe, so that a spreadsheet does not
                run it as a formula.
        """
        path = writable(path, ".csv", ".md", ".tex")
        suffix = path.suffix.lower()
        if suffix == ".csv":
            self._save_csv(path)
        else:
            _write_lines(path, self._markdown() if suffix == ".md" else self._latex())

    # What all the formats share.

    def _is_text(self, column: str) -> bool:
        return any(isinstance(row.get(column), str) for row in self.rows)

    def _entries(self, column: str, style: Style) -> list[str]:
        """A column as it prints. Its numbers have one format."""
        values = [row.get(column) for row in self.rows]
        numbers = [value for value in values if _is_number(value)]
        if column in self.formats:
            number_format = self.formats[column]
        elif all(isinstance(number, Integral) for number in numbers):
            number_format = "d"
        else:
            number_format = common_format(np.array(numbers, dtype=float))

        entries = []
        for value in values:
            if value is None:
                entries.append("")
            elif _is_number(value):
                entries.append(style.number(format(value, number_format)))
            else:
                entries.append(style.text(_one_line(str(value))))
        return entries

    def _body(self, style: Style) -> list[list[str]]:
        """The entries of each row."""
        columns = [self._entries(column, style) for column in self.columns]
        return [list(row) for row in zip(*columns)]

    def _record(self) -> list[str]:
        return [f"Made with lcfem {__version__}.", *map(_one_line, self.method)]

    def _title(self) -> list[str]:
        return [self.title] if self.title else []

    # The formats.

    def __repr__(self) -> str:
        rows = [_names(self.columns, Style()), *self._body(Style())]
        widths = [max(len(text) for text in column) for column in zip(*rows)]
        lines = []
        for row in rows:
            lines.append("  ".join(text.rjust(width) for text, width in zip(row, widths)))
        return "\n".join([*self._title(), *lines, *self.notes])

    def _repr_html_(self) -> str:
        """How a notebook shows the table."""
        style = Html()
        title = [f"<caption>{line}</caption>" for line in _sentences(self._title(), style)]
        heading = _html_row("th", _names(self.columns, style))
        body = [_html_row("td", row) for row in self._body(style)]
        notes = [f"<p>{note}</p>" for note in _sentences(self.notes, style)]
        return "".join(["<table>", *title, heading, *body, "</table>", *notes])

    def _markdown(self) -> list[str]:
        style = Markdown()
        title = [f"{line}\n" for line in _sentences(self._title(), style)]
        rule = ["--:"] * len(self.columns)
        rows = [_names(self.columns, style), rule, *self._body(style)]
        notes = [*_sentences(self.notes, style), style.text(" ".join(self._record()))]
        return [
            *title,
            *(f"| {' | '.join(row)} |" for row in rows),
            *(f"\n{note}" for note in notes),
        ]

    def _latex(self) -> list[str]:
        style = Latex()
        comments = [*self._record(), r"The preamble needs \usepackage{booktabs}."]
        title = [f"{line}\\par\\smallskip" for line in _sentences(self._title(), style)]
        alignment = "".join("l" if self._is_text(column) else "r" for column in self.columns)
        headings = _names([self.headings.get(column, column) for column in self.columns], style)
        heading, *body = (" & ".join(row) + r" \\" for row in [headings, *self._body(style)])
        return [
            *(f"% {line}" for line in comments),
            *title,
            f"\\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            heading,
            r"\midrule",
            *body,
            r"\bottomrule",
            r"\end{tabular}",
            *(f"\\par\\smallskip {note}" for note in _sentences(self.notes, style)),
        ]

    def _save_csv(self, path: Path) -> None:
        columns = self.columns
        with atomically(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow([_escape_csv(name) for name in columns])
            writer.writerows([_escape_csv(row.get(name)) for name in columns] for row in self.rows)

        # CSV has no comments that every reader skips. An older table's notes must not stay.
        beside = path.with_name(f"{path.name}.txt")
        if self.title or self.notes or self.method or beside.exists():
            _write_lines(beside, [*self._title(), *self.notes, *self._record()])


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _one_line(text: str) -> str:
    return " ".join(text.splitlines())


def _names(names: Iterable[str], style: Style) -> list[str]:
    return [style.name(_one_line(name)) for name in names]


def _sentences(sentences: Iterable[str], style: Style) -> list[str]:
    return [style.note(_one_line(sentence)) for sentence in sentences]


def _escape_csv(value: Entry) -> Entry:
    if isinstance(value, str) and value.lstrip().startswith(FORMULA_SIGNS):
        return f"'{value}"
    return value


def _html_row(tag: str, texts: list[str]) -> str:
    cells = "".join(f"<{tag}>{text}</{tag}>" for text in texts)
    return f"<tr>{cells}</tr>"


def _write_lines(path: Path, lines: list[str]) -> None:
    with atomically(path) as draft:
        draft.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8", newline="")


def plain(values: object, what: str) -> Row:
    """Check a dict from the user, and turn NumPy's scalars in it into Python's.

    Such values come back from a store as they went in.

    Args:
        values: should map names to numbers and text.
        what: names the dict in an error, as in "A point".

    Returns:
        A new dict.
    """
    if not isinstance(values, Mapping):
        raise InputError(f"{what} must be a dict of numbers and text, not {values!r:.60}.")
    row: Row = {}
    for name, value in values.items():
        if name == "error":
            raise InputError(f'{what} uses the name "error", which marks failures. Rename it.')
        if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
            value = value.item()
        if not isinstance(name, str) or not isinstance(value, Entry):
            raise InputError(
                f"{what} may hold only numbers and text, and {name!r} is {value!r:.60}."
            )
        row[name] = value
    return row

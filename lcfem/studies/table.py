"""The rows that a sweep returns."""

from __future__ import annotations

import csv
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.arguments import Array, FilePath
from .._support.errors import InputError
from .._support.files import atomically, writable

Row = dict[str, Any]


@dataclass(repr=False)
class Table:
    """One row for each point, in the grid's order: its parameters, then its values or "error"."""

    rows: list[Row]

    @property
    def columns(self) -> list[str]:
        names = dict.fromkeys(name for row in self.rows for name in row)
        return sorted(names, key=lambda name: name == "error")

    @property
    def failures(self) -> list[Row]:
        return [row for row in self.rows if "error" in row]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> Array:
        """A column. Where a row has no value, numbers hold NaN and text is empty."""
        if column not in self.columns:
            raise InputError(f"The table has no column {column!r}. It has {self.columns}.")
        is_text = any(isinstance(row.get(column), str) for row in self.rows)
        return np.array([row.get(column, "" if is_text else np.nan) for row in self.rows])

    def save(self, path: FilePath) -> None:
        """Write a .csv file. Text that a spreadsheet would run gets a leading apostrophe."""
        with (
            atomically(writable(path, ".csv")) as draft,
            draft.open("w", newline="", encoding="utf-8") as file,
        ):
            columns = self.columns
            lines: list[Any] = [
                columns,
                *([row.get(name) for name in columns] for row in self.rows),
            ]
            csv.writer(file).writerows(map(_inert, line) for line in lines)

    def __repr__(self) -> str:
        def text(value: Any) -> str:
            return f"{value:.6g}" if isinstance(value, float) else str(value)

        columns = self.columns
        lines = [columns, *([text(row.get(name, "")) for name in columns] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines)]
        return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)


def _inert(value: Any) -> Any:
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value

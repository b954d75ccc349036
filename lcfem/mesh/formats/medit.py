"""Medit's .mesh (text) and .meshb (binary), which Mmg and FreeFEM write too.

A file is a list of tables. Each has a keyword, a count, and that many rows that end in a tag:

    Vertices 4     x y z tag …
    Tetrahedra 1   1 2 3 4 tag
    End

Nodes are counted from 1. A binary file has a code in place of each keyword.
"""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ..._support.arguments import Array
from .raw import RawMesh, damaged, not_tetrahedra
from .text import Cursor, check_last_line, numbers, table, unix_text, without_comments

# The number of nodes of each kind of element that is read. Its corners come first.
NODE_COUNTS = {
    "edges": 2,
    "quadrilaterals": 4,
    "triangles": 3,
    "tetrahedra": 4,
    "edgesp2": 3,
    "edgesp3": 4,
    "edgesp4": 5,
    "quadrilateralsq2": 9,
    "trianglesp2": 6,
    "trianglesp3": 10,
    "trianglesp4": 15,
    "tetrahedrap2": 10,
    "tetrahedrap3": 20,
    "tetrahedrap4": 35,
}
OTHER_VOLUMES = ("prisms", "pentahedra", "hexahedra", "hexahedraq2", "pyramids")
KEYWORD_OF_CODE = {
    3: "dimension",
    4: "vertices",
    5: "edges",
    6: "triangles",
    7: "quadrilaterals",
    8: "tetrahedra",
    9: "prisms",
    10: "hexahedra",
    24: "trianglesp2",
    25: "edgesp2",
    27: "quadrilateralsq2",
    30: "tetrahedrap2",
    33: "hexahedraq2",
    49: "pyramids",
    54: "end",
    90: "trianglesp3",
    91: "trianglesp4",
    92: "edgesp3",
    93: "edgesp4",
    96: "tetrahedrap3",
    97: "tetrahedrap4",
}
# A keyword starts with a capital. After N or I the next letter must show that it is no NaN or Inf.
KEYWORD = re.compile(rb"\s((?:[A-HJ-MO-Z]|No|Id|It)[A-Za-z]+\d?)")


def read_medit(path: Path) -> RawMesh:
    """Read a Medit file. The elements' tags, which it calls references, give parts and regions."""
    data = path.read_bytes()
    is_binary = path.suffix.lower() == ".meshb"
    tables = _binary_tables(data) if is_binary else _text_tables(unix_text(data))
    if "vertices" not in tables:
        raise damaged("it has no Vertices")

    points = tables.pop("vertices")
    raw = RawMesh(points, labels=np.arange(len(points)) + 1)
    for keyword, rows in tables.items():
        if len(rows):
            _check_elements(keyword, rows)
        tags = rows[:, -1]
        if keyword.startswith("tetrahedra"):
            raw.add_tetrahedra(rows, tags)
        elif keyword.startswith("triangles"):
            raw.add_simplices(rows[:, :3], tags)
        elif keyword.startswith("edges"):
            raw.add_simplices(rows[:, :2], tags)
        elif keyword.startswith("quadrilaterals") and len(rows):
            raw.has_quadrilaterals = True
    return raw


def _check_elements(keyword: str, rows: Array) -> None:
    """Edges may have any width: only a flat mesh uses them, and then only their ends and tag."""
    if keyword in OTHER_VOLUMES:
        raise not_tetrahedra(keyword)
    if keyword != "edges" and rows.shape[1] != NODE_COUNTS[keyword] + 1:
        raise damaged(f"its {keyword} have the wrong number of nodes")


def _append(tables: dict[str, Array], keyword: str, rows: Array) -> None:
    """A keyword may come more than once."""
    if keyword in tables:
        rows = np.concatenate([tables[keyword], rows])
    tables[keyword] = rows


def _text_tables(text: bytes) -> dict[str, Array]:
    """Keyword in lower case → its rows. Those of "vertices" are the coordinates alone."""
    pieces = KEYWORD.split(b"\n" + without_comments(text) + b"\n")
    keywords = [keyword.decode().lower() for keyword in pieces[1::2]]
    bodies = pieces[2::2]
    if "end" not in keywords:
        check_last_line(text)  # the counts vouch for all but the last number

    tables: dict[str, Array] = {}
    dimension = 3
    for keyword, body in zip(keywords, bodies):
        if keyword == "dimension":
            dimension = 2 if numbers(body)[:1].tolist() == [2] else 3
        elif keyword == "vertices" or keyword in NODE_COUNTS or keyword in OTHER_VOLUMES:
            values = numbers(body)
            if not len(values):
                raise damaged(f"its {keyword} have no count")
            _append(tables, keyword, table(values[1:], values[0], keyword))

    if "vertices" in tables:
        tables["vertices"] = tables["vertices"][:, :dimension]
    return tables


def _binary_tables(data: bytes) -> dict[str, Array]:
    """The same tables as `_text_tables`.

    The file opens with the integer 1, which shows the order of its bytes, and a version, which
    sets the sizes of its numbers. Each table then has its code, and the position of the next.
    """
    byte_order = "<" if data[:1] == b"\x01" else ">"
    cursor = Cursor(data, binary=True, byte_order=byte_order)
    _, version = cursor.integers(2, "i4")
    real_type = "f4" if version == 1 else "f8"
    position_type = "i8" if version >= 3 else "i4"
    integer_type = "i8" if version == 4 else "i4"

    tables: dict[str, Array] = {}
    dimension = 3
    while True:
        keyword = KEYWORD_OF_CODE.get(cursor.integer("i4"), "")
        if keyword == "end":
            return tables
        next_position = cursor.integer(position_type)
        if next_position < cursor.position:
            raise damaged("its sections do not follow each other")

        if keyword == "dimension":
            dimension = cursor.integer("i4")
        elif keyword == "vertices":
            count = cursor.integer(integer_type)
            row = [("point", byte_order + real_type, dimension), ("tag", byte_order + integer_type)]
            tables[keyword] = np.frombuffer(data, row, count, cursor.position)["point"]
        elif keyword in NODE_COUNTS:
            count = cursor.integer(integer_type)
            width = NODE_COUNTS[keyword] + 1
            _append(tables, keyword, cursor.take(count * width, integer_type).reshape(-1, width))
        elif keyword in OTHER_VOLUMES and cursor.integer(integer_type) != 0:
            raise not_tetrahedra(keyword)
        cursor.position = next_position

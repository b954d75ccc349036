"""Abaqus's .inp. Node sets, sets of triangles and element-based surfaces become parts."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..._support.arguments import Array
from ..._support.errors import InputError
from ..checks import checked_points
from .notches import has_notches
from .raw import RawMesh, check_count, damaged, integers, look_up, other_cells
from .text import check_last_line, name_of, numbers, plain, ragged

SIDES = {"S1": [0, 1, 2], "S2": [0, 3, 1], "S3": [1, 3, 2], "S4": [2, 3, 0]}
TRIANGLE = re.compile(r"(?:CPS|CPE|S|STRI|R3D|M3D|SFM3D|DS|DC2D)([36])")
VOLUME = re.compile(r"(?:[A-Z]*C3D|SC)(\d+)")

Card = tuple[str, dict[str, str], bytes]  # keyword, options, data lines


class _Sets(dict[str, list[Array]]):
    """Sets of labels by name. Abaqus ignores the case of a name."""

    def spelling(self, name: str) -> str:
        return next((known for known in self if known.upper() == name.upper()), name)

    def add(self, name: str | None, labels: Array) -> None:
        if name:
            self.setdefault(self.spelling(name), []).append(labels)

    def members(self, body: bytes, generate: bool = False) -> Array:
        """The labels that data lines list, by number, by range or by the name of a set."""
        if generate:
            rows = [[*numbers(line.replace(b",", b" ")), 1] for line in body.strip().splitlines()]
            check_count(sum((row[1] - row[0]) / max(row[2], 1) for row in rows), "a GENERATE")
            return np.concatenate([np.arange(row[0], row[1] + 1, row[2]) for row in rows])
        if not re.search(rb"[^\d\s,]", body):
            return numbers(body.replace(b",", b" "))
        words = [name_of(word).strip().strip('"') for word in re.split(rb"[,\n]", body)]
        pieces = [
            [np.array([int(w)])] if w.isdigit() else self[self.spelling(w)] for w in words if w
        ]
        return np.concatenate([labels for piece in pieces for labels in piece])


def read_abaqus(path: Path) -> RawMesh:
    text = plain(path.read_bytes())
    check_last_line(text)
    cards = list(_cards(text, path.parent))
    _check_single_part(cards)
    nodes, node_sets, element_sets = [np.empty((0, 4))], _Sets(), _Sets()
    elements = {3: [np.empty((0, 4))], 4: [np.empty((0, 5))]}  # label and corners, by corner count
    for keyword, options, body in cards:
        if keyword == "NODE":
            nodes.append(_nodes(body))
            node_sets.add(options.get("NSET"), nodes[-1][:, 0])
        elif keyword == "ELEMENT":
            rows = _elements(options["TYPE"].upper(), body)
            elements.setdefault(rows.shape[1] - 1, []).append(rows)
            element_sets.add(options.get("ELSET"), rows[:, 0])
        elif keyword in ("NSET", "ELSET"):
            sets = node_sets if keyword == "NSET" else element_sets
            sets.add(options[keyword], sets.members(body, "GENERATE" in options))

    listed, triangles, cells = map(np.concatenate, (nodes, elements[3], elements[4]))
    raw = RawMesh(listed[:, 1:], listed[:, 0], [cells[:, 1:]], node_sets=dict(node_sets))
    for name, labels in element_sets.items():
        if (chosen := np.isin(triangles[:, 0], np.concatenate(labels))).any():
            raw.parts[name] = [triangles[chosen, 1:]]
    for keyword, options, body in cards:
        if keyword == "SURFACE" and (faces := list(_faces(body, element_sets, cells))):
            raw.parts[options["NAME"]] = faces
    ends_in_comment = text.rstrip().rpartition(b"\n")[2].lstrip().startswith(b"**")
    if len(cells) and cards[-1][0] == "ELEMENT" and not ends_in_comment:
        _check_whole(raw, cards)
    return raw


def _check_whole(raw: RawMesh, cards: list[Card]) -> None:
    """The format has no counts and no end mark, so a cut among the elements shows only in shape."""
    points, cells = checked_points(raw.points), raw.rows(raw.tetrahedra)
    second_order = any("D10" in options.get("TYPE", "").upper() for _, options, _ in cards)
    unused = 0 if second_order else len(points) - len(np.unique(cells))
    if has_notches(points, cells, unused):
        raise InputError(
            "It ends in a list of elements, and the mesh has notches, so it is probably truncated. "
            "Export or copy it again; if it is whole, add a last line of two stars, **."
        )


def _cards(text: bytes, folder: Path, depth: int = 0) -> Iterator[Card]:
    pieces = re.split(rb"\n[ \t]*\*([^\n]*)", re.sub(rb"\n[ \t]*\*\*[^\n]*", b"", b"\n" + text))
    for line, body in zip(pieces[1::2], pieces[2::2]):
        keyword, *settings = name_of(line).split(",")
        pairs = (setting.partition("=") for setting in settings)
        options = {key.strip().upper(): value.strip().strip('"') for key, _, value in pairs}
        keyword = keyword.strip().upper()
        if "INPUT" in options and keyword in ("INCLUDE", "NODE", "ELEMENT"):
            if depth > 8 or not (folder / options["INPUT"]).is_file():
                raise InputError(
                    f"It includes {options['INPUT']}, which is missing or includes itself."
                )
            body = b"\n" + plain((folder / options["INPUT"]).read_bytes())
        if keyword == "INCLUDE":
            yield from _cards(body, folder, depth + 1)
        else:
            yield keyword, options, body


def _check_single_part(cards: list[Card]) -> None:
    placements = [body for keyword, _, body in cards if keyword == "INSTANCE"]
    if len(placements) > 1 or any(body.strip() for body in placements):
        raise InputError(
            "It is an assembly of several or moved instances. Export it flat (in Abaqus/CAE: "
            '"Do not use parts and assemblies in input files").'
        )
    keywords = [keyword for keyword, _, _ in cards]
    for opening in ("PART", "ASSEMBLY"):
        if keywords.count(opening) > keywords.count(f"END {opening}"):
            raise damaged(f"*{opening} has no end")


def _nodes(body: bytes) -> Array:
    values, bounds = ragged(body.replace(b",", b" "))
    if (np.diff(bounds) < 4).any():
        raise damaged("a node does not have three coordinates")
    return values[bounds[:-1, None] + np.arange(4)]


def _elements(kind: str, body: bytes) -> Array:
    """Rows of the label and the corners; no rows for a kind that lcfem has no use for."""
    volume = VOLUME.match(kind)
    if volume and volume[1] not in ("4", "10"):
        raise other_cells(kind)
    if not (match := volume or TRIANGLE.match(kind)):
        return np.empty((0, 1))
    values, width = numbers(body.replace(b",", b" ")), 1 + int(match[1])
    if len(values) % width:
        raise damaged(f"an element of type {kind} has the wrong number of nodes")
    return values.reshape(-1, width)[:, : 5 if volume else 4]


def _faces(body: bytes, element_sets: _Sets, cells: Array) -> Iterator[Array]:
    for side, corners in SIDES.items():
        owners = re.findall(rb"^(.+?),[ \t]*" + side.encode() + rb"\s*$", body, re.M | re.I)
        if owners:
            labels = integers(element_sets.members(b"\n".join(owners)))
            yield cells[look_up(labels, integers(cells[:, 0]), "element"), 1:][:, corners]

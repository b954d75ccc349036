"""The structure of an Abaqus file: includes, scopes, and coordinate systems."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..._support.arguments import Array
from ..._support.errors import InputError
from ..._support.vectors import normalised
from .raw import warn_if_cut
from .text import check_last_line, name_of, numbers, plain

# These make or move nodes and elements.
REFUSED = {"NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPERFECTION", "PARAMETER"}
FLAT = 'Export it flat (in Abaqus/CAE: "Do not use parts and assemblies in input files").'


@dataclass
class Card:
    keyword: str
    options: dict[str, str]
    body: bytes
    own: str = ""  # goes before the names that the card defines: its instance and a dot
    prefix: str = ""  # and before those that it uses

    def name(self, option: str) -> str:
        return self.own + self.options[option] if option in self.options else ""


class Model:
    """The `cards` of the one mesh in a file. An instance's set is named "instance.set"."""

    def __init__(self, path: Path) -> None:
        text = plain(path.read_bytes())
        check_last_line(text)
        scopes: dict[str, list[Card]] = {"": []}
        scope, instances, unclosed = "", [], 0
        for card in _cards(text, path.parent):
            if card.keyword in REFUSED:
                raise InputError(
                    f"It has *{card.keyword}, which lcfem does not apply. Export it with every "
                    "node and element written out."
                )
            if card.keyword in ("PART", "INSTANCE"):
                scope = card.options.get("NAME" if card.keyword == "PART" else "PART", "?").upper()
                instances += [card] if card.keyword == "INSTANCE" else []
            elif card.keyword in ("END PART", "END INSTANCE"):
                scope = ""
            unclosed += (card.keyword in ("PART", "ASSEMBLY")) - (
                card.keyword in ("END PART", "END ASSEMBLY")
            )
            scopes.setdefault(scope, []).append(card)
        if unclosed > 0:
            warn_if_cut("has no *End Part or *End Assembly")
        outer = scopes.pop("")
        if len(instances) > 1 or (not instances and len(scopes) > 1):
            raise InputError(f"It has several instances or parts. {FLAT}")

        self._prefix, self._placement = "", np.empty(0)
        if not instances:
            self.cards = [*next(iter(scopes.values()), []), *outer]
            return
        (instance,) = instances
        self._prefix, self._placement = instance.name("NAME") + ".", values_of(instance.body)
        if any(
            card.keyword == "ELEMENT" and "3D" in card.options["TYPE"].upper() for card in outer
        ):
            raise InputError(f"It has elements outside its instance. {FLAT}")
        inner = scopes[instance.options.get("PART", "?").upper()]
        self.cards = [replace(card, own=self._prefix, prefix=self._prefix) for card in inner]
        # The assembly's own nodes are reference points, with a numbering of their own.
        self.cards += [
            replace(card, prefix=self._prefix * ("INSTANCE" in card.options))
            for card in outer
            if card.keyword == "SURFACE"
            or (card.keyword in ("NSET", "ELSET") and _is_on_instance(card))
        ]

    def placed(self, points: Array) -> Array:
        """As the instance is: translated, then turned about the line through two points."""
        from scipy.spatial.transform import Rotation

        given = np.pad(self._placement, (0, 10))
        points, start, axis = points + given[:3], given[3:6], given[6:9] - given[3:6]
        if not given[9]:
            return points
        turn = Rotation.from_rotvec(given[9] * axis / np.linalg.norm(axis), degrees=True)
        return start + turn.apply(points - start)

    def shortened(self, sets: dict[str, list[Array]], taken: list[str]) -> dict[str, list[Array]]:
        """Without the instance's name, unless the assembly has a set of the same name."""
        used = {name.upper() for name in taken}
        shorts = {name: name.removeprefix(self._prefix) for name in sets}
        return {
            name if short.upper() in used else short: sets[name] for name, short in shorts.items()
        }


def _is_on_instance(card: Card) -> bool:
    return bool(({"INSTANCE", "ELSET"} - {card.keyword}) & set(card.options)) or bool(
        re.search(rb"[^\d\s,]", card.body)
    )


def values_of(body: bytes) -> Array:
    return numbers(body.replace(b",", b" "))


def local_frame(body: bytes) -> tuple[Array, Array]:
    """The origin and (3, 3) axes of a *SYSTEM: from its origin, a point on its x axis, and a point
    in its xy plane. Without the last, z stays as it is."""
    given = values_of(body)
    origin, on_x, in_plane = np.pad(given, (0, 9))[:9].reshape(3, 3)
    x = on_x - origin if len(given) > 3 else np.eye(3)[0]
    z = np.cross(x, in_plane - origin) if len(given) > 6 else np.eye(3)[2]
    if not np.cross(z, x).any():
        raise InputError("The points of a *SYSTEM lie on one line. Correct them.")
    return origin, normalised(np.array([np.cross(np.cross(z, x), z), np.cross(z, x), z]))


def _cards(text: bytes, folder: Path) -> list[Card]:
    text = re.sub(rb"\n[ \t]*\*\*[^\n]*", b"", _with_includes(b"\n" + text, folder))
    # A keyword line that ends in a comma goes on, if an option follows.
    text = re.sub(rb",[ \t]*\n(?=[ \t]*[A-Za-z][^\n,]*=)", b",", text)
    pieces, cards = re.split(rb"\n[ \t]*\*([^\n]*)", text), []
    for line, body in zip(pieces[1::2], pieces[2::2]):
        keyword, *settings = name_of(line).split(",")
        pairs = (setting.partition("=") for setting in settings)
        options = {key.strip().upper(): value.strip(' \t"') for key, _, value in pairs}
        cards.append(Card(" ".join(keyword.upper().split()), options, body))
    return cards


def _with_includes(text: bytes, folder: Path, depth: int = 0) -> bytes:
    def expand(match: re.Match[bytes]) -> bytes:
        name = name_of(match[2]).strip(' \t"')
        if depth > 8 or not (folder / name).is_file():
            raise InputError(f"It includes {name}, which is missing or includes itself.")
        content = _with_includes(b"\n" + plain((folder / name).read_bytes()), folder, depth + 1)
        return content if match[1].upper() == b"INCLUDE" else match[0] + content

    line = rb"\n[ \t]*\*(INCLUDE|NODE|ELEMENT|NSET|ELSET) *,[^\n]*?\bINPUT *=([^,\n]*)[^\n]*"
    return re.sub(line, expand, text, flags=re.I)

"""Numbers and names from the bytes of a file, with no loop over lines."""

from __future__ import annotations

import codecs
import re

import numpy as np

from ..._support.arguments import Array
from .raw import damaged, warn_if_cut


def plain(data: bytes) -> bytes:
    """Text with Unix line ends and no byte-order mark; UTF-16 becomes UTF-8."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16").encode()
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def without_comments(text: bytes) -> bytes:
    return re.sub(rb"#[^\n]*", b"", text)


def name_of(data: bytes) -> str:
    """Bytes that are not UTF-8 are taken as Western European, as older Windows tools write."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def numbers(text: bytes) -> Array:
    if not text or text.isspace():
        return np.empty(0)
    try:
        return np.fromstring(text, sep=" ")
    except ValueError:
        raise damaged("there is text where numbers should be") from None


def table(values: Array, rows: float, what: str) -> Array:
    """`values` as that many rows of equal length."""
    if rows == 0 and not len(values):
        return np.empty((0, 5))
    if not rows > 0 or not len(values) or len(values) % rows:
        raise damaged(f"its {what} do not fill the {rows:.0f} rows that it announces")
    return values.reshape(int(rows), -1)


def ragged(text: bytes) -> tuple[Array, Array]:
    """All the numbers, and the (lines + 1,) bounds of each non-empty line among them."""
    characters = np.frombuffer(text, dtype=np.uint8)
    words = np.flatnonzero(np.diff((characters > 32).view(np.int8), prepend=np.int8(0)) > 0)
    breaks = np.searchsorted(words, np.flatnonzero(characters == 10))
    bounds = np.concatenate([[0], breaks, [len(words)]])
    values = numbers(text)
    if len(values) != len(words):
        raise damaged("there is text where numbers should be")
    return values, bounds[np.diff(bounds, prepend=-1) > 0]


def check_last_line(text: bytes) -> None:
    """For formats with no end mark, where a cut can shorten the last number unseen."""
    last = text[text.rfind(b"\n") + 1 :]
    if last.strip() and not last.lstrip().startswith((b"#", b"**")) and not last[-1:].isspace():
        warn_if_cut("has no final line break")


class Cursor:
    """Reads typed values in turn, from text or from binary data."""

    def __init__(self, data: bytes, binary: bool, byte_order: str = "<") -> None:
        self._data, self._order, self.position = data, byte_order, 0
        self._numbers = None if binary else numbers(data)

    def take(self, count: int, dtype: str) -> Array:
        start, kind = self.position, np.dtype(self._order + dtype)
        self.position += count * (kind.itemsize if self._numbers is None else 1)
        source = self._data if self._numbers is None else self._numbers
        if count < 0 or self.position > len(source):
            raise damaged("a section is shorter than it announces")
        if self._numbers is None:
            return np.frombuffer(self._data, kind, count, start)
        return self._numbers[start : self.position]

    def integers(self, count: int, dtype: str) -> list[int]:
        return [int(value) for value in self.take(count, dtype)]

    def finish(self) -> None:
        rest = (
            self._data[self.position :].strip()
            if self._numbers is None
            else self._numbers[self.position :]
        )
        if len(rest):
            raise damaged("a section is longer than it announces")

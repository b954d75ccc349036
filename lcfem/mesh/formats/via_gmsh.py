"""Nastran and UNV, which gmsh reads for us. What it would pass over is refused here."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ..._support.errors import InputError
from .gmsh import through_gmsh
from .raw import RawMesh, damaged, warn_if_cut
from .text import numbers, plain

# The coordinate system is a GRID's third field, in the small, large or free layout.
LOCAL_GRID = (
    rb"^GRID(?:  {3}[^,\n]{8}[ 0]{0,7}|\* {3}[^,\n]{16}[ 0]{0,15}|\*? *,[^,\n]*,[ 0]*)[1-9]"
)


def read_nastran(path: Path) -> RawMesh:
    text = plain(path.read_bytes()).expandtabs(8)
    if card := re.search(rb"^(INCLUDE|GRDSET)\b|" + LOCAL_GRID, text, re.M | re.I):
        what = card[1].decode() if card[1] else "a GRID in a local coordinate system (CP)"
        raise InputError(
            f"It has {what}, which lcfem does not apply. Export one file, with its nodes in the "
            "basic coordinate system."
        )
    if not re.search(rb"^ *ENDDATA", text, re.M | re.I):
        warn_if_cut("has no ENDDATA")
    return through_gmsh(text + b"\n", ".bdf")


def read_unv(path: Path) -> RawMesh:
    text = plain(path.read_bytes()).rstrip() + b"\n"
    pieces = re.split(rb"^ {4}-1 *\n", text, flags=re.M)
    if len(pieces) % 2 == 0 or pieces[-1]:
        raise damaged("its last dataset has no end")
    for dataset in pieces[1::2]:
        if dataset.split(maxsplit=1)[:1] == [b"2420"]:
            reals = b" ".join(re.findall(rb"-?\d*\.\d+[ED][+-]\d+", dataset.upper()))
            if (numbers(reals.replace(b"D", b"E")).reshape(-1, 4, 3) != np.eye(4, 3)).any():
                raise InputError(
                    "It defines a local coordinate system (dataset 2420), which lcfem does not "
                    "apply. Export it in the global one."
                )
    return through_gmsh(text, ".unv")

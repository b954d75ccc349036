"""Writing files so that a crash leaves the old one or the new one, never half of one."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .arguments import FilePath
from .errors import InputError


def as_path(path: FilePath) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected a file path, not {path!r:.60}.")
    return Path(path).expanduser()


def writable(path: FilePath, *suffixes: str) -> Path:
    """`path`, once it is known to have one of the `suffixes` and to accept a file."""
    path = as_path(path)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {path}: its name must end in {' or '.join(suffixes)}.")
    if not os.path.isdir(path.parent):
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}. Create it first.")
    if os.path.isdir(path):
        raise InputError(f"Cannot write {path}: it is a folder. Choose another name.")
    with _draft_of(path) as draft:
        draft.touch()
    return path


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Yields a path to write to, which replaces `path` once the block has succeeded."""
    path = Path(os.path.realpath(path))  # write through a link, not over it
    with _draft_of(path) as draft:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(path)


@contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        yield draft
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Check the folder's permissions and "
            "free space, or choose another path."
        ) from error
    finally:
        if os.path.exists(draft):
            draft.unlink()

"""Writing files so that a crash leaves the old one or the new one, never half of one."""

from __future__ import annotations

import os
import platform
import re
import shutil
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .arguments import FilePath
from .errors import InputError

DRAFT = re.compile(r"\.(.+)\.(?:([0-9a-f]{8})-(\d+)-)?[0-9a-f]{8}\.part")  # name, host, process
DAY = 86_400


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
        _clear_stale_drafts(Path(os.path.realpath(path)))
    return path


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Yields a path to write to, which replaces `path` once the block has succeeded."""
    path = Path(os.path.realpath(path))  # write through a link, not over it
    with _draft_of(path) as draft:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        with suppress(FileNotFoundError):
            shutil.copymode(path, draft)
        draft.replace(path)


@contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    draft = path.with_name(f".{path.name}.{_host()}-{os.getpid()}-{uuid.uuid4().hex[:8]}.part")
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


def _host() -> str:
    return f"{zlib.crc32(platform.node().encode()):08x}"


def _clear_stale_drafts(path: Path) -> None:
    """Remove what killed runs left in the folder, but not what a live one is writing."""
    with suppress(OSError):
        for entry in os.listdir(path.parent):
            if not (match := DRAFT.fullmatch(entry)):
                continue
            (name, host, process), draft = match.groups(), path.with_name(entry)
            with suppress(OSError):
                if host is None:
                    is_stale = name == path.name
                elif host == _host() and os.name == "posix":
                    is_stale = _has_ended(int(process))
                else:
                    is_stale = time.time() - draft.stat().st_mtime > DAY
                if is_stale:
                    draft.unlink()


def _has_ended(process: int) -> bool:
    try:
        os.kill(process, 0)  # sends nothing
    except ProcessLookupError:
        return True
    return False

"""The folder in which a sweep keeps each finished point."""

from __future__ import annotations

import hashlib
import inspect
import json
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from types import CodeType
from typing import Any

from .._support.arguments import FilePath
from .._support.errors import InputError, warn
from .._support.files import as_path, atomically, writable
from .table import Row

FORMAT_VERSION = 1  # of a stored point; its keys "function" and "warnings" are optional


class Store:
    """One JSON file for each of `points`, which are known by their number."""

    def __init__(self, folder: FilePath, function: Callable[..., Any], points: list[Row]) -> None:
        self.folder, self._points = as_path(folder), points
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot make the folder {self.folder}: {error.strerror}. Choose another."
            ) from None
        writable(self.folder / "point.json", ".json")
        name, *ingredients = _ingredients(function, set())
        self._function = {"name": name, "digest": _digest(ingredients)}
        seen: Counter[str] = Counter()
        self._stems = []
        for point in points:
            # 2 and 2.0 are one point. Each replicate of a point has a file of its own.
            key = {
                k: int(v) if isinstance(v, float) and v.is_integer() else v
                for k, v in point.items()
            }
            seen[stem := _digest(key)] += 1
            self._stems.append(stem if seen[stem] == 1 else f"{stem}-{seen[stem]}")

    def path(self, number: int, suffix: str) -> Path:
        return self.folder / (self._stems[number] + suffix)

    def write(self, number: int, values: Row, warnings: list[str]) -> None:
        saved = {"format_version": FORMAT_VERSION, "point": self._points[number], "values": values}
        with atomically(self.path(number, ".json")) as draft:
            draft.write_text(
                json.dumps({**saved, "function": self._function, "warnings": warnings})
            )

    def read(self) -> dict[int, dict[str, Any]]:
        """What was written for each finished point."""
        found = {n: saved for n in range(len(self._points)) if (saved := self._read(n))}
        makers = [saved.get("function", self._function) for saved in found.values()]
        others = [maker for maker in makers if maker["digest"] != self._function["digest"]]
        # A function of another name that has nothing to compute is only reading the store.
        is_mixed = len(found) < len(self._points) or any(maker != makers[0] for maker in makers)
        if others and (is_mixed or others[0]["name"] == self._function["name"]):
            warn(
                f"{len(others)} row(s) in {self.folder} were computed by a different function, or "
                "before this one was changed, and are reused. To compute them again, use another "
                "store or delete this one."
            )
        return found

    def _read(self, number: int) -> dict[str, Any] | None:
        if not (path := self.path(number, ".json")).exists():
            return None
        try:
            saved = json.loads(path.read_bytes())
            if saved["format_version"] == FORMAT_VERSION:
                return {**saved, "values": {**saved["values"]}}
        except (ValueError, KeyError, TypeError):
            warn(f"{path} is damaged, so its point {self._points[number]} runs again.")
            return None
        raise InputError(
            f"{path} was written by a newer lcfem. Upgrade lcfem, or use another store."
        )


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


def _ingredients(function: Any, seen: set[Any]) -> Iterator[str]:
    """Its name, and then its code, its constants, and the same of its module's that it uses."""
    if isinstance(function, partial):
        yield from _ingredients(function.func, seen)
        yield from map(_constant, [*function.args, *function.keywords.items()])
        return
    function = inspect.unwrap(function)
    yield getattr(function, "__qualname__", type(function).__qualname__)
    function = function if inspect.isroutine(function) else type(function).__call__
    if not hasattr(function, "__code__") or function in seen:
        return
    seen.add(function)
    yield _constant((function.__defaults__, tuple((function.__kwdefaults__ or {}).items())))
    codes, used = [function.__code__], [cell.cell_contents for cell in function.__closure__ or ()]
    for code in codes:
        codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
        yield from (code.co_code.hex(), _constant(code.co_names), _constant(code.co_consts))
        used += [function.__globals__.get(name) for name in code.co_names]
    for value in used:
        if callable(value) and getattr(value, "__module__", None) == function.__module__:
            yield from _ingredients(value, seen)
        else:
            yield _constant(value)


def _constant(value: Any) -> str:
    """Nothing for a mutable value: it may be a cache, or print its address."""
    if isinstance(value, tuple):
        return ",".join(map(_constant, value))
    return repr(value) if isinstance(value, int | float | str) else ""

"""Inputs as values: private copies that refuse to be edited, and say what to do instead."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable
from dataclasses import MISSING, fields
from typing import Any, Generic, NoReturn, TypeVar

import numpy as np

from .errors import InputError

T = TypeVar("T")


def _refuse(*_: Any, **__: Any) -> NoReturn:
    raise InputError(
        "This belongs to a Problem, and cannot be edited. Build a new one from edited copies, as "
        "in lcfem.Problem(problem.mesh, [*problem.terms, term], [*problem.dirichlet, condition])."
    )


class FrozenList(list):
    """A list, so that `+` and slices give lists. Its copies are plain ones."""

    append = extend = insert = remove = pop = clear = sort = reverse = _refuse
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return list, (list(self),)


class FrozenDict(dict):
    """Its copies are plain dicts."""

    update = setdefault = pop = popitem = clear = __setitem__ = __delitem__ = __ior__ = _refuse

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return dict, (dict(self),)


def own_copy(value: Any, frozen: bool = False) -> Any:
    """A copy of any arrays, lists and dicts in `value`, which the caller can no longer change."""
    if isinstance(value, np.ndarray):
        value = value.copy()
        value.flags.writeable = not frozen
    elif isinstance(value, list):
        value = (FrozenList if frozen else list)(own_copy(item, frozen) for item in value)
    elif isinstance(value, dict):
        value = (FrozenDict if frozen else dict)(value)
    return value


def make_read_only(values: Iterable[Any]) -> None:
    for value in values:
        if isinstance(value, np.ndarray):
            value.flags.writeable = False


class Sealable:
    """Once sealed, the attributes from which others were computed cannot be rebound."""

    _sealed: frozenset[str] = frozenset()

    def _seal(self) -> None:
        self._sealed = frozenset(name for name in vars(self) if not name.startswith("_"))

    def _remedy(self) -> str:
        raise NotImplementedError

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._sealed:
            raise InputError(
                f"{type(self).__name__}.{name} cannot be changed, as other values were computed "
                f"from it. Build a new one, {self._remedy()}."
            )
        super().__setattr__(name, value)


class FillsDefaults:
    """A dataclass whose older pickles lack some of its fields. Those get their defaults."""

    def __setstate__(self, state: dict[str, object]) -> None:
        for each in fields(self):  # type: ignore[arg-type]
            if each.name not in state and each.default_factory is not MISSING:
                vars(self)[each.name] = each.default_factory()
        vars(self).update(state)


class Deferred(Generic[T]):
    """A value that is computed when it is first called for, or else when it is pickled."""

    def __init__(self, compute: Callable[[], T]) -> None:
        self._compute, self._lock = compute, threading.Lock()

    @classmethod
    def of(cls, value: T) -> Deferred[T]:
        return cls(lambda: value)

    def __call__(self) -> T:
        with self._lock:
            value = self._compute()
            self._compute = lambda: value  # which also lets go of what the computation held
        return value

    def __reduce__(self) -> tuple[Any, ...]:
        return Deferred.of, (self(),)

"""Telling whether the function of a sweep has changed since a row was stored.

A function is its code and the values that it reads: its defaults, its closure and its globals.
`describe` walks through those, and takes a digest of each part under a label such as
`constants['k2']`. Two descriptions are compared on the labels that both have.

Bytecode ignores comments and is always at hand, but differs between versions of Python. So the
source's digest is kept as well, and serves when the versions differ.
"""

from __future__ import annotations

import copy
import dataclasses
import dis
import hashlib
import inspect
import json
import platform
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import PurePath
from types import CodeType, FunctionType, SimpleNamespace
from typing import TypedDict

import numpy as np

# A container with more entries than this gets one digest in all, which keeps a store's files small.
MOST_LABELS = 20
DEEPEST = 50  # levels of nesting that are followed, well within Python's limit on recursion
PLAIN_TYPES = bool, int, float, complex, str, bytes, range, PurePath, type(None)
# The attributes in which a class of lcfem's keeps its arguments, if their names are not the same.
KEPT_ARGUMENTS = {
    "Problem": ["mesh", "_parameters", "dirichlet", "oriented", "core"],
    "Schedule": ["_times", "_values", "_period"],
}


class Description(TypedDict, total=False):
    """What a store keeps of a function. The oldest stores have only `name` and `digest`."""

    name: str
    digest: str  # of the bytecode and the immutable values together
    python: str  # the version that compiled the bytecode
    bytecode: dict[str, str]  # these three map labels to digests
    source: dict[str, str]
    values: dict[str, str]


def digest(value: object) -> str:
    """A short hash of anything that JSON can hold."""
    text = json.dumps(value, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def describe(function: Callable[..., object]) -> Description:
    """The digests of a function, of what it calls in its own module, and of what those read."""
    name, *ingredients = _ingredients(function, set())
    innermost = function
    while isinstance(innermost, partial):
        innermost = innermost.func
    walk = _Walk(getattr(innermost, "__module__", None))
    walk.visit("the function", function)
    return {
        "name": name,
        "digest": digest(ingredients),
        "python": f"{platform.python_implementation()} {platform.python_version()}",
        "bytecode": walk.bytecode,
        "source": walk.source,
        "values": walk.values,
    }


def changes(stored: Description, present: Description, values: Iterable[str]) -> list[str]:
    """The labels of the parts that differ, among all the code and the given `values`."""
    if stored["python"] == present["python"]:
        changed = _differing(stored["bytecode"], present["bytecode"])
    else:
        changed = _differing(stored["source"], present["source"])
    changed_values = _differing(stored["values"], present["values"])
    return changed + sorted(set(changed_values).intersection(values))


def _differing(first: dict[str, str], second: dict[str, str]) -> list[str]:
    return [label for label in first if label in second and first[label] != second[label]]


class _Walk:
    """Collects digests by label. Code is followed only within the user's `module`."""

    def __init__(self, module: str | None) -> None:
        self._module = module
        self._functions: set[FunctionType] = set()
        # What the present variable has led to, by id. Holding an object keeps its id from reuse.
        self._seen: dict[int, object] = {}
        self._depth = 0
        self.bytecode: dict[str, str] = {}
        self.source: dict[str, str] = {}
        self.values: dict[str, str] = {}

    def visit(self, label: str, value: object) -> None:
        """Record a value and what it holds. One of an unknown kind leaves no record."""
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, PLAIN_TYPES):
            self._record(label, repr(value))
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            content = hashlib.sha256(value.tobytes()).hexdigest()
            self._record(label, [value.shape, value.dtype.str, content])
        elif isinstance(value, set | frozenset):
            self._record(label, sorted(map(_key_text, list(value))))
        elif id(value) not in self._seen and self._depth < DEEPEST:
            self._seen[id(value)] = value
            self._depth += 1
            self._visit_parts(label, value)
            self._depth -= 1

    def _visit_variable(self, name: str, value: object) -> None:
        """Record all that a variable holds, even what another variable holds too."""
        outer_seen = self._seen
        self._seen = {}
        self.visit(name, value)
        self._seen = outer_seen

    def _record(self, label: str, content: object) -> None:
        # Two functions may each have a variable of one name. Then both count.
        self.values[label] = digest([self.values.get(label), content])

    def _visit_parts(self, label: str, value: object) -> None:
        if isinstance(value, dict):
            entries = {_key_text(key): entry for key, entry in list(value.items())}
            self._visit_entries(label, entries)
        elif isinstance(value, list | tuple):
            self._visit_entries(label, {str(place): entry for place, entry in enumerate(value)})
        elif isinstance(value, partial):
            self.visit(label, value.func)
            self.visit(f"{label}.args", value.args)
            self.visit(f"{label}.keywords", value.keywords)
        elif inspect.ismethod(value):
            self.visit(label, value.__func__)
            self.visit(f"{label}.self", value.__self__)
        elif inspect.isroutine(value) and hasattr(value, "__wrapped__"):
            self.visit(label, value.__wrapped__)
        elif isinstance(value, FunctionType):
            self._visit_function(label, value)
        else:
            for name, attribute in self._attributes(value).items():
                self.visit(f"{label}.{name}", attribute)

    def _visit_entries(self, label: str, entries: dict[str, object]) -> None:
        self._record(label, sorted(entries))
        if len(entries) <= MOST_LABELS:
            for key, entry in entries.items():
                self.visit(f"{label}[{key}]", entry)
        else:
            inner = copy.copy(self)  # it shares all but the values
            inner.values = {}
            for key, entry in entries.items():
                inner.visit(f"{label}[{key}]", entry)
            self._record(label, inner.values)

    def _attributes(self, value: object) -> dict[str, object]:
        """What defines one of the user's classes or objects, a record, or an object of lcfem's."""
        if isinstance(value, type):
            if value.__module__ != self._module:
                return {}
            members = vars(value).items()
            return {name: each for name, each in members if name[0] != "_" or callable(each)}
        kind = type(value)
        attributes = dict(getattr(value, "__dict__", {}))
        if kind.__module__ == self._module:
            return {**attributes, "__class__": kind}
        if kind.__module__.startswith("lcfem."):
            # Its other attributes are derived from the arguments, and some only on first use.
            arguments = inspect.signature(kind.__init__).parameters
            names = KEPT_ARGUMENTS.get(kind.__name__, list(arguments))
            return {name: attributes[name] for name in names if name in attributes}
        if isinstance(value, SimpleNamespace | Namespace) or dataclasses.is_dataclass(value):
            return attributes
        return {}

    def _visit_function(self, label: str, function: FunctionType) -> None:
        closure = _closure(function)
        if function.__module__ != self._module:
            # A field such as lcfem.fields.twist(q) holds its parameters in its closure.
            for name, value in closure.items():
                self.visit(f"{label}.{name}", value)
            if not closure:
                self._record(label, function.__name__)
            return

        if function in self._functions:
            return
        self._functions.add(function)
        codes = _with_inner_codes(function.__code__)
        self.bytecode[label] = digest([_bytecode_text(code) for code in codes])
        with suppress(OSError):  # a function that was typed at the prompt has no source
            lines = inspect.getsource(function).splitlines()
            statements = [line for line in lines if line.strip()[:1] not in ("", "#")]
            self.source[label] = digest(statements)

        self.visit(f"the defaults of {label}", function.__defaults__)
        self.visit(f"the keyword defaults of {label}", function.__kwdefaults__)
        for name, value in sorted(closure.items()):
            self._visit_variable(name, value)
        for name in _global_names(codes):
            if name in function.__globals__:
                self._visit_variable(name, function.__globals__[name])


def _key_text(key: object) -> str:
    """The text of a key, or only its type where the text might hold an address."""
    if isinstance(key, np.generic):
        key = key.item()
    if isinstance(key, tuple):
        return ", ".join(map(_key_text, key))
    return repr(key) if isinstance(key, PLAIN_TYPES) else type(key).__name__


def _closure(function: FunctionType) -> dict[str, object]:
    """The variables that a function takes from those around it, by name."""
    variables = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
        with suppress(ValueError):  # the variable has no value yet
            variables[name] = cell.cell_contents
    return variables


def _with_inner_codes(code: CodeType) -> list[CodeType]:
    """A function's code, and that of the lambdas, comprehensions and functions within it."""
    codes = [code]
    for each in codes:  # the list grows as it is read
        codes += [constant for constant in each.co_consts if isinstance(constant, CodeType)]
    return codes


def _bytecode_text(code: CodeType) -> list[object]:
    constants = []
    for constant in code.co_consts:
        if isinstance(constant, frozenset):  # its order changes from run to run
            constants += sorted(map(_key_text, constant))
        else:
            constants.append(_key_text(constant))
    return [code.co_code.hex(), code.co_names, constants]


def _global_names(codes: list[CodeType]) -> list[str]:
    """The globals that are read. `co_names` would also hold attributes, as in `result.energy`."""
    names = set()
    for code in codes:
        for instruction in dis.get_instructions(code):
            if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                names.add(instruction.argval)
    return sorted(names)


# The two functions below give `Description.digest`. It is all that some stores hold, so what they
# yield must never change.


def _ingredients(function: Callable[..., object], seen: set[object]) -> Iterator[str]:
    """A function's name; then its code and immutable values, and those of what it calls."""
    if isinstance(function, partial):
        yield from _ingredients(function.func, seen)
        yield from map(_immutable_text, [*function.args, *function.keywords.items()])
        return
    function = inspect.unwrap(function)
    yield getattr(function, "__qualname__", type(function).__qualname__)
    routine = function if inspect.isroutine(function) else type(function).__call__
    plain = getattr(routine, "__func__", routine)
    if not isinstance(plain, FunctionType) or routine in seen:
        return
    seen.add(routine)

    keyword_defaults = tuple((plain.__kwdefaults__ or {}).items())
    yield _immutable_text((plain.__defaults__, keyword_defaults))
    used = list(_closure(plain).values())
    for code in _with_inner_codes(plain.__code__):
        yield code.co_code.hex()
        yield _immutable_text(code.co_names)
        yield _immutable_text(code.co_consts)
        used += [plain.__globals__.get(name) for name in code.co_names]
    for value in used:
        if callable(value) and getattr(value, "__module__", None) == plain.__module__:
            yield from _ingredients(value, seen)
        else:
            yield _immutable_text(value)


def _immutable_text(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(map(_immutable_text, value))
    return repr(value) if isinstance(value, int | float | str) else ""

"""Independent solves over a grid of parameters."""

from __future__ import annotations

import hashlib
import itertools
import json
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._support.arguments import FilePath, whole
from .._support.errors import InputError, Interrupted, warn
from .._support.files import as_path, atomically, writable
from ..runs.progress import counter, quiet
from ..runs.result import Result
from .table import Row, Table
from .workers import Calls, run_here, run_on, run_on_pool

FORMAT_VERSION = 1  # of a stored point


def sweep(
    function: Callable[..., Mapping[str, Any] | Result],
    grid: Mapping[str, Any] | Iterable[Mapping[str, Any]],
    *,
    store: FilePath | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> Table:
    """Call `function(**point)` at each point of the grid, and collect what it returns.

    A point that raises gets an "error" in its row, and one warning reports them all.

    Args:
        function: returns a dict of numbers and text, or a `Result`.
        grid: the values of each parameter, to be combined in every way; or a list of points.
        store: a folder in which each finished point is kept at once. A later call runs only the
            missing and failed points. Use a new folder when the function changes.
        executor: any `concurrent.futures.Executor`, or a Dask `Client`.
        workers: the size of the default pool of processes, by default one a core. With 0, the
            points run in this process.
    """
    if not callable(function):
        raise InputError(f"The first argument must be a function, not {function!r:.60}.")
    if executor is not None and workers is not None:
        raise InputError("Give either executor or workers: workers sizes the default pool.")
    points, folder = _points(grid), None if store is None else _open_store(store)
    rows = {number: row for number, point in enumerate(points) if (row := _stored(folder, point))}
    calls: Calls = {
        number: partial(_call_quietly, function, point)
        for number, point in enumerate(points)
        if number not in rows
    }
    if executor is not None:
        outcomes = run_on(getattr(executor, "get_executor", lambda: executor)(), calls)
    elif workers is not None and whole("workers", workers, least=0) == 0:
        outcomes = run_here(calls)
    else:
        outcomes = run_on_pool(calls, workers)

    try:
        with counter("sweep", len(points), progress) as show:
            for number, outcome in outcomes:
                rows[number] = _record(folder, points[number], outcome)
                show(len(rows))
    except KeyboardInterrupt:
        stop = Interrupted(f"Stopped after {len(rows)} points. See this error's `result`.")
        stop.result = Table([rows[number] for number in sorted(rows)])
        raise stop from None
    finally:
        outcomes.close()
    table = Table([rows[number] for number in range(len(points))])
    if failures := table.failures:
        warn(f"{len(failures)} of {len(table)} points failed; see `failures`. First: {failures[0]}")
    return table


def _call_quietly(function: Callable[..., Any], point: Row) -> Any:
    with quiet():
        return function(**point)


def _points(grid: Any) -> list[Row]:
    if isinstance(grid, Mapping):
        axes = [[values] if np.isscalar(values) else list(values) for values in grid.values()]
        grid = [dict(zip(grid, values)) for values in itertools.product(*axes)]
    points = [_plain(point, "A point") for point in grid]
    if not points or not all(points):
        raise InputError('The grid has no points. Give values, as in {"H": [0, 1, 2]}.')
    return points


def _plain(values: Any, what: str) -> Row:
    """Plain Python values, which come back from a store as they went in."""
    if not isinstance(values, Mapping):
        raise InputError(f"{what} must be a dict of numbers and text, not {values!r:.60}.")
    row = {}
    for name, value in values.items():
        is_numpy_scalar = isinstance(value, np.generic | np.ndarray) and value.ndim == 0
        row[name] = value.item() if is_numpy_scalar else value
        if name == "error":
            raise InputError(f'{what} uses the name "error", which marks failures. Rename it.')
        if not isinstance(name, str) or not isinstance(row[name], int | float | str | None):
            raise InputError(
                f"{what} may hold only numbers and text, and {name!r} is {value!r:.60}."
            )
    return row


def _open_store(store: FilePath) -> Path:
    folder = as_path(store)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another."
        ) from None
    return writable(folder / "point.json", ".json").parent


def _file(folder: Path, point: Row, suffix: str) -> Path:
    """Named after the parameters, with 2 and 2.0 alike."""
    key = {k: int(v) if isinstance(v, float) and v.is_integer() else v for k, v in point.items()}
    digest = hashlib.sha256(json.dumps(key, sort_keys=True).encode()).hexdigest()
    return folder / (digest[:20] + suffix)


def _stored(folder: Path | None, point: Row) -> Row | None:
    if folder is None or not (path := _file(folder, point, ".json")).exists():
        return None
    try:
        saved = json.loads(path.read_bytes())
        if saved["format_version"] == FORMAT_VERSION:
            return {**point, **saved["values"]}
    except (ValueError, KeyError, TypeError):
        warn(f"{path} is damaged, so its point {point} runs again.")
        return None
    raise InputError(f"{path} was written by a newer lcfem. Upgrade lcfem, or use another store.")


def _record(folder: Path | None, point: Row, outcome: Any) -> Row:
    try:
        values = outcome if isinstance(outcome, Exception) else _values(folder, point, outcome)
    except InputError as error:
        values = error
    if isinstance(values, Exception):
        return {**point, "error": f"{type(values).__name__}: {values}"}
    if folder is not None:
        saved = {"format_version": FORMAT_VERSION, "point": point, "values": values}
        with atomically(_file(folder, point, ".json")) as draft:
            draft.write_text(json.dumps(saved))
    return {**point, **values}


def _values(folder: Path | None, point: Row, outcome: Any) -> Row:
    if not isinstance(outcome, Result):
        return _plain(outcome, "The function's value")
    values: Row = {"energy": outcome.energy, "steps": outcome.steps, "converged": outcome.converged}
    if folder is not None:
        outcome.save(_file(folder, point, ".npz"))
        values["file"] = _file(folder, point, ".npz").name
    return values

"""`sweep`: independent solves over a grid of parameters.

The grid becomes a list of points. Those that the store does not already hold go to the workers,
and each outcome becomes a row of the table.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Protocol, runtime_checkable

import numpy as np

from .._support.arguments import FilePath, whole
from .._support.errors import InputError, LcfemWarning, keeping, noting_warnings, warn
from ..runs.progress import counter
from ..runs.result import Result
from .calls import Call, CaughtWarning, Outcome
from .store import Store
from .table import Row, Table, plain
from .workers import Calls, run_here, run_on, run_on_pool

MAX_POINTS = 1_000_000  # a larger grid is a mistake, and its list alone might fill the memory

Grid = Mapping[str, object] | Iterable[Mapping[str, object]]


@runtime_checkable
class Client(Protocol):
    """What hands out an executor, as Dask's `Client` does."""

    def get_executor(self) -> Executor: ...


def sweep(
    function: Callable[..., Mapping[str, object] | Result],
    grid: Grid,
    *,
    store: FilePath | None = None,
    executor: Executor | Client | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> Table:
    """Call `function(**point)` at each point of the grid, and collect what it returns.

    A point that raises gets an "error" in its row, and one warning reports them all. The
    warnings of other processes are issued again in this one. On Ctrl-C, or if the store cannot be
    written, the sweep stops, and the exception's `result` is the table so far.

    Args:
        function: takes the parameters by name, and returns a dict of numbers and text, or a
            `Result`. The workers must be able to load it; see the notes.
        grid: a dict of each parameter's values, to be combined in every way; or a list of
            points, each a dict.
        store: a folder in which each finished point is kept at once. A later call runs only the
            missing and failed points, and warns if the function or a value that it reads has
            changed since. By default nothing is written.
        executor: any `concurrent.futures.Executor`, or a Dask `Client`. By default, a new pool
            of processes.
        workers: the size of that pool; by default one process for each CPU, and on Windows at
            most 61. With 0, the points run in this process.
        progress: whether to count the points on the screen; by default, only on a terminal or
            in a notebook.

    Returns:
        A table with a row for each point, in the grid's order: its parameters, then its values.
        A `Result` gives "energy", "steps" and "converged", and with a store its "file".

    Notes:
        A function at the top level of a file runs in any pool, if the script keeps its sweep under
        `if __name__ == "__main__":`. One at the top level of a notebook runs in the default pool
        only if `multiprocessing.get_start_method()` is "fork". That is the default on Linux up to
        Python 3.13, and not on macOS or Windows. Dask sends a notebook's function whole, and so
        also takes a lambda or a nested function, which the default pool refuses. With `workers=0`,
        any function runs.

        A point fails alone even if it calls `sys.exit`, or if its worker is killed. Each warning
        names the point that gave it. A point that is listed twice runs twice. If the function
        returns a value with a parameter's name, that goes into the column `returned <name>`.

        Stored rows go stale if you edit the function. So the store keeps hashes of the function's
        code, of the functions and classes that it uses from its module, and of the values that they
        read. Those values may be numbers, text, arrays, lists, dicts, simple records, or lcfem's
        meshes, terms and problems. A later sweep warns if any of these has changed, and names it.

        The store cannot see a change in a data file or in another module. It also ignores a value
        that the function itself changes, which it takes for a cache. Another version of Python does
        not count as a change, provided that the function is in a file. If a store's rows do not
        record their version of Python, the warning says that either may have changed.

    Example:
        >>> import lcfem
        >>> def threshold(k1, d):
        ...     return {"H": 3.1416 * k1**0.5 / d}
        >>> lcfem.sweep(threshold, {"k1": [1, 4], "d": 2}, workers=0, progress=False)
        k1  d       H
         1  2  1.5708
         4  2  3.1416
    """
    if not callable(function):
        raise InputError(f"The first argument must be a function, not {function!r:.60}.")
    if executor is not None and workers is not None:
        raise InputError("Give either executor or workers: workers sizes the default pool.")
    if workers is not None:
        workers = whole("workers", workers, least=0)
    if isinstance(executor, Client):
        executor = executor.get_executor()

    points = _points(grid)
    collector = _Collector(points, None if store is None else Store(store, function, points))
    calls: Calls = {}
    for number, point in enumerate(points):
        if number not in collector.rows:
            calls[number] = Call(partial(function, **point))

    with (
        keeping(collector.table, lambda: f"after {len(collector.rows)} points"),
        counter("sweep", len(points), progress) as show,
    ):

        def record(number: int, outcome: Outcome) -> None:
            collector.record(number, outcome)
            show(len(collector.rows))

        if executor is not None:
            run_on(executor, calls, record)
        elif workers == 0:
            run_here(calls, record)
        else:
            run_on_pool(workers, calls, record)

    with noting_warnings() as warnings:
        collector.issue_warnings()
    table = collector.table()
    table.method = [f"A sweep of {len(points)} points.", *warnings]
    return table


class _Collector:
    """Turns outcomes into rows, and writes them to the store. It starts with the stored rows.

    Attributes:
        rows: the rows so far, by the number of their point.
    """

    def __init__(self, points: list[Row], store: Store | None) -> None:
        self._points = points
        self._store = store
        self._points_by_warning: dict[CaughtWarning, list[int]] = {}
        self.rows: dict[int, Row] = {}
        if store is not None:
            for number, stored in store.read().items():
                warnings: list[CaughtWarning] = [(LcfemWarning, text) for text in stored.warnings]
                self._add_row(number, stored.values, warnings)

    def table(self) -> Table:
        """The rows so far, in the grid's order."""
        return Table([self.rows[number] for number in sorted(self.rows)])

    def record(self, number: int, outcome: Outcome) -> None:
        """Add a point's row. A failed point is not stored, so that it runs again next time."""
        values = _values(outcome)
        try:
            if self._store is not None and "error" not in values:
                self._keep(self._store, number, outcome, values)
        except InputError as error:
            raise InputError(
                f"{error} The sweep has stopped, since it could keep no further point. This "
                "error's `result` is the table so far. Run it again to go on."
            ) from error
        finally:
            self._add_row(number, values, outcome.warnings)

    def issue_warnings(self) -> None:
        """Warn once of all the failures, and once of each distinct warning of the points."""
        failures = self.table().failures
        if failures:
            warn(
                f"{len(failures)} of {len(self.rows)} points failed; see `failures`. "
                f"First: {failures[0]}"
            )
        for (category, message), numbers in self._points_by_warning.items():
            where = str(self._points[min(numbers)])
            if len(numbers) > 1:
                where += f" and {len(numbers) - 1} more"
            warn(f"{message} (At {where}.)", category)

    @staticmethod
    def _keep(store: Store, number: int, outcome: Outcome, values: Row) -> None:
        """Write a point. A whole `Result` is saved beside it, and `values` gains that "file"."""
        if isinstance(outcome.value, Result):
            path = store.path(number, ".npz")
            outcome.value.save(path)
            values["file"] = path.name
        ours = [message for category, message in outcome.warnings if category is LcfemWarning]
        store.write(number, values, ours)

    def _add_row(self, number: int, values: Row, warnings: list[CaughtWarning]) -> None:
        row = dict(self._points[number])
        warnings = list(warnings)
        for name, value in values.items():
            if name not in row:
                row[name] = value
            elif row[name] is not value and row[name] != value:  # NaN is unequal to itself
                row[f"returned {name}"] = value
                clash = (
                    f"The function returned {name!r}, which is also a parameter, so that value is "
                    f"in the column 'returned {name}'. Rename one of the two."
                )
                warnings.append((LcfemWarning, clash))
        self.rows[number] = row
        for warning in dict.fromkeys(warnings):  # each once, in their order
            self._points_by_warning.setdefault(warning, []).append(number)


def _values(outcome: Outcome) -> Row:
    """The columns that an outcome gives."""
    if outcome.error:
        return {"error": outcome.error}
    if isinstance(outcome.value, Result):
        result = outcome.value
        return {"energy": result.energy, "steps": result.steps, "converged": result.converged}
    try:
        return plain(outcome.value, "The function's value")
    except InputError as error:
        return {"error": f"InputError: {error}"}


def _points(grid: Grid) -> list[Row]:
    """The parameters of each point. In a dict of axes, the last varies fastest."""
    if isinstance(grid, Mapping):
        axes = [_listed(values) for values in grid.values()]
        _check_count(math.prod(len(axis) for axis in axes))
        given: list[object] = [dict(zip(grid, values)) for values in itertools.product(*axes)]
    else:
        given = _listed(grid)
    points = [plain(point, "A point") for point in given]
    if not points or not all(points):
        raise InputError('The grid has no points. Give values, as in {"H": [0, 1, 2]}.')
    return points


def _listed(values: object) -> list[object]:
    """One value or many, as a list. An endless iterator is refused before it fills the memory."""
    if np.isscalar(values) or not isinstance(values, Iterable):
        return [values]
    listed = list(itertools.islice(values, MAX_POINTS + 1))
    _check_count(len(listed))
    return listed


def _check_count(count: int) -> None:
    if count > MAX_POINTS:
        raise InputError(
            f"The grid is past the limit of {MAX_POINTS} points. Take fewer values, or split it."
        )

"""The errors and warnings that lcfem raises on purpose."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any


class LcfemError(Exception):
    """Base of every error raised on purpose."""


class InputError(LcfemError, ValueError):
    """An argument or a file cannot be used.

    A request beyond one of these limits is more likely a slip than meant. It is refused with this
    error before the work is done.

    - Nodes from a generator or from `refine`: `max_nodes`, which is 5 million by default. A flat
      mesh has two nodes for each point of the plane.
    - Points in `h_near`: 1,000, with sizes down to 10⁻⁶ of the shape's size.
    - Entries that a mesh file announces in one list: 2·10⁸.
    - Modes in `stability`: 500, and 1.5·10⁷ for modes times nodes.
    - States on the first path of `barrier`, which needs two for each radian that a director turns:
      1,000, and 10⁸ for states times nodes. A path that grows later is spaced more widely.
    - Frames times nodes in `evolve`: 2·10⁸.
    - Steps of `evolve`, as foreseen from `max_step` or from the drive's first ten periods: 10⁷.
    - Directions in `transmittance`: 10⁶ if the mesh is periodic and the director depends only on
      the depth, and otherwise 10⁴.
    - `pixels` along a side: 4,096.
    - `glyphs` along a side: 500.
    - Points of a profile: 10⁶.
    - Points of an exported grid: 5·10⁷.
    - Points of a sweep: 10⁶.
    """


class SolverError(LcfemError):
    """A solver cannot go on.

    Attributes:
        result: its last good state, or None if it had none.
    """

    result: Any = None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C reached a solver. `except Exception` lets this pass, as any `KeyboardInterrupt`.

    Attributes:
        result: its last good state.
    """

    result: Any = None


class LcfemWarning(UserWarning):
    """The work went on, but the result needs a second look.

    A solver warns that the mesh may not resolve the state in these cases, besides those of a thin
    layer and of a wall.

    - A smooth state turns by over 120° along some edge during the run, or 90° with
      `oriented=False`, and ends smooth. A twist or a skyrmion may have slipped through the mesh.
    - The run ends with a pair of point defects that its start did not have. They may be true, and
      then they form on a finer mesh too. Or a smooth structure has torn through the mesh, as a
      hopfion can into a toron.
    - There is a disclination line, and the problem has no core.
    - The degree of order stays above 0.6 at a defect, as it does when the cells are larger than
      about the core's width.

    Other point defects in three dimensions, a resolved core and a jump within the Dirichlet data
    give no warning. A degree of order that rises above 1.5 gives one, since the core is then too
    wide.
    """


_is_quiet = ContextVar("quiet", default=False)


@contextmanager
def quietly() -> Iterator[None]:
    """No warnings from this thread, for auxiliary solves whose results the user never sees."""
    token = _is_quiet.set(True)
    try:
        yield
    finally:
        _is_quiet.reset(token)


def is_quiet() -> bool:
    return _is_quiet.get()


# The list of each `noting_warnings` block that is open in this thread.
_warning_lists: ContextVar[tuple[list[str], ...]] = ContextVar("warning_lists", default=())


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """Yields a list that gains the message of each warning from this thread. They still show."""
    messages: list[str] = []
    token = _warning_lists.set((*_warning_lists.get(), messages))
    try:
        yield messages
    finally:
        _warning_lists.reset(token)


@contextmanager
def keeping(outcome: Callable[[], Any], place: Callable[[], str]) -> Iterator[None]:
    """On Ctrl-C or any error, the exception's `result` is the work so far, up to `place`."""
    try:
        yield
    except KeyboardInterrupt:
        stop = Interrupted(f"Stopped {place()}. See this error's `result`.")
        stop.result = outcome()
        raise stop from None
    except Exception as error:
        if isinstance(error, SolverError):
            reason = str(error).partition(" This error's `result`")[0]
            error.args = (f"{reason} This error's `result` is the state {place()}.",)
        vars(error)["result"] = outcome()
        raise


def warn(message: str, category: type[Warning] = LcfemWarning, *, lasting: bool = False) -> None:
    """Issue a warning that points at the first caller outside lcfem.

    A `lasting` fault is handed on to later solves, so it is told even of an auxiliary one.
    """
    if is_quiet() and not lasting:
        return
    for messages in _warning_lists.get():
        messages.append(message)
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("lcfem", "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)

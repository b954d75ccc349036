"""What is measured in each row of a table of convergence: energy, errors and quantities."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from numbers import Real

import numpy as np

from .._support.arguments import brief, finite
from .._support.errors import InputError, quietly
from .._support.vectors import directions
from ..analysis.norms import Norms, norms_from_exact, norms_from_reference
from ..analysis.sampling import FAR_BEYOND
from ..fields import Field
from ..mesh.mesh import Mesh
from ..problem import Problem
from ..runs.result import Result
from .refinements import Refinement
from .table import Row, plain

Quantity = Callable[[Problem, Result], object]

NORMS = "L2", "H1"
DRIFTS = "err_1", "err_inf"


class Columns:
    """What the user has asked for, checked against the `finest` row. See `convergence`."""

    def __init__(
        self,
        finest: Refinement,
        quantities: Mapping[str, Quantity] | None,
        exact: Field | Result | None,
        exact_values: Mapping[str, float] | None,
    ) -> None:
        self.quantities = _checked_quantities(quantities, has_taus=finest.tau is not None)
        self.exact_values = _checked_values(exact_values, self.quantities)
        self.exact = exact
        if isinstance(exact, Result):
            _check_reference(exact.mesh, finest.mesh)

    @property
    def errors(self) -> list[str]:
        """The columns that should tend to zero. A quantity may take the name of a flow's column."""
        drifts = [name for name in DRIFTS if name not in self.quantities]
        return [*NORMS, *drifts, *(f"{name} error" for name in self.exact_values)]

    def rows(
        self, refinement: Refinement, problem: Problem, result: Result, settled: Result | None
    ) -> tuple[Row, Row | None]:
        """The table's row; and the energy and quantities of the `settled` result, if any."""
        settled_values = None
        if settled is not None and settled is not result:
            with quietly():
                settled_values = self._values(problem, settled)
        values = self._values(problem, result)
        if settled is result:
            settled_values = values

        row: Row = {"h": refinement.h}
        if refinement.tau is not None:
            row["tau"] = refinement.tau
        row["nodes"] = len(problem.mesh.points)
        row.update(self._with_error("energy", values))
        if self.exact is not None:
            row.update(_norms(problem, result, self.exact)._asdict())
        if refinement.tau is not None or result.solver == "gradient_flow":
            row["err_1"] = float(result.history.err_1[-1])
            row["err_inf"] = float(result.history.err_inf[-1])
            row["steps"] = result.steps
        for name in self.quantities:
            row.update(self._with_error(name, values))
        return row, settled_values

    def _values(self, problem: Problem, result: Result) -> Row:
        measured = {name: measure(problem, result) for name, measure in self.quantities.items()}
        values: Row = {"energy": result.energy}
        for name, value in plain(measured, "A quantity").items():
            is_unknown = isinstance(value, float) and math.isnan(value)
            values[name] = None if is_unknown else value
        return values

    def _with_error(self, name: str, values: Row) -> Row:
        value = values[name]
        if name not in self.exact_values:
            return {name: value}
        error = abs(value - self.exact_values[name]) if isinstance(value, Real) else None
        return {name: value, f"{name} error": error}


def _norms(problem: Problem, result: Result, exact: Field | Result) -> Norms:
    """The errors of the director as it is. Only with a core may its length differ from one."""
    n = result.director if problem.core is None else directions(result.director)
    if isinstance(exact, Result):
        return norms_from_reference(result.mesh, n, exact.mesh, exact.director)
    return norms_from_exact(result.mesh, n, exact)


def _checked_quantities(
    quantities: Mapping[str, Quantity] | None, has_taus: bool
) -> dict[str, Quantity]:
    try:
        checked = dict(quantities or {})
    except (TypeError, ValueError):
        raise InputError(
            "quantities must be a dict from names to functions of (problem, result), as in "
            f'quantities={{"tilt": tilt}}, not {quantities!r:.60}.'
        ) from None
    own_columns = ["h", "nodes", "energy", *NORMS]
    if has_taus:
        own_columns.append("tau")
    rate_columns = [f"{name} rate" for name in [*own_columns, *checked]]
    for name, measure in checked.items():
        if name in [*own_columns, *rate_columns, "error"] or not callable(measure):
            raise InputError(
                f"The quantity {name!r} needs a name that the table does not use, and a function "
                "of (problem, result)."
            )
    return checked


def _checked_values(
    exact_values: Mapping[str, float] | None, quantities: dict[str, Quantity]
) -> dict[str, float]:
    if exact_values is None:
        return {}
    names = ["energy", *quantities]
    if not isinstance(exact_values, Mapping) or not set(exact_values) <= set(names):
        raise InputError(
            f"exact_values must be a dict from some of {names} to numbers, not "
            f"{brief(exact_values)}."
        )
    for name in exact_values:
        if f"{name} error" in quantities:
            raise InputError(f"exact_values adds the column '{name} error'. Rename that quantity.")
    return {name: finite(f"exact_values[{name!r}]", value) for name, value in exact_values.items()}


def _check_reference(reference: Mesh, finest: Mesh) -> None:
    if len(reference.points) < len(finest.points):
        raise InputError(
            f"exact is a Result on {len(reference.points)} nodes, and a mesh of the table has "
            f"{len(finest.points)}. Give a Result on a finer mesh."
        )
    own_bounds = np.array([finest.places.min(axis=0), finest.places.max(axis=0)])
    other_bounds = np.array([reference.places.min(axis=0), reference.places.max(axis=0)])
    if (np.abs(own_bounds - other_bounds) > FAR_BEYOND * np.ptp(own_bounds, axis=0)).any():
        raise InputError("exact is a Result on another domain. Check that the units agree.")

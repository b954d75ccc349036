"""The table that `convergence` returns: its rates, its notes, and the record of how it was made."""

from __future__ import annotations

from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from .._support.errors import InputError
from .._support.graphs import loglog
from ..runs.result import Result
from .columns import DRIFTS, NORMS
from .extrapolation import rate_of_three
from .limits import Level, Limits, limits_of
from .solutions import has_drifted
from .table import Table
from .typesetting import with_error

if TYPE_CHECKING:
    from matplotlib.axes import Axes

HEADINGS = {
    "h": "$h$",
    "tau": r"$\tau$",
    "L2": "$L^2$ error",
    "H1": "$H^1$ error",
    "err_1": r"$\mathrm{err}_1$",
    "err_inf": r"$\mathrm{err}_\infty$",
}


@dataclass(repr=False)
class Convergence(Table):
    """A table with one row for each mesh or step size, the coarsest first.

    Attributes:
        rows: "h", "nodes", "energy", any errors and quantities, and rates such as "energy rate".
        limits: the value at h = 0 and its error, for the energy and each quantity that has one.
        results: the `Result` of each row.
        errors: the names of the columns that hold errors, and so should tend to zero.
        against: the column that the rates refer to: "h", or on one mesh "tau".
        title: as for any `Table`.
        remarks: as for any `Table`.
        method: as for any `Table`.
        formats: as for any `Table`.
        headings: as for any `Table`.
    """

    limits: Limits = field(default_factory=Limits)
    results: list[Result] = field(default_factory=list)
    errors: list[str] = field(default_factory=lambda: list(NORMS))
    against: str = "h"

    @property
    def columns(self) -> list[str]:
        """The names of the columns. Each rate follows its quantity, even if it is empty."""
        rates = {name: f"{name} rate" for name in self._rated}
        columns = []
        for name in super().columns:
            if name in rates:
                columns += [name, rates[name]]
            elif name not in rates.values():
                columns.append(name)
        return columns

    @property
    def notes(self) -> list[str]:
        """The sentences under the table: each limit, each reason for none, and any caveats."""
        claims = []
        for name, (value, error) in self.limits.items():
            claims.append(f"{name} tends to {with_error(value, error)}")
        return [*claims, *self.missing_limits(), *self.remarks]

    def missing_limits(self) -> list[str]:
        """Why some quantities have no limit.

        Returns:
            A sentence for each of them, with the reason.
        """
        return [f"{name} has no limit: {why}" for name, why in self.limits.why_not.items()]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the errors against h or τ on logarithmic axes, with reference slopes.

        Where a quantity has no exact value, its error is its distance from its limit.

        Args:
            ax: the matplotlib axes to draw on; by default, those of a new figure.

        Returns:
            The axes.
        """
        errors = {}
        for name in filter(self._has_a_rate, self.errors):
            errors[name.removesuffix(" error")] = self[name]
        for name, (value, _) in self.limits.items():
            errors.setdefault(name, np.abs(self[name] - value))
        series = {}
        for name, values in errors.items():
            if (values > 0).all():  # zero has no logarithm
                series[name.replace("$", r"\$")] = values
        if not series:
            raise InputError("There is no error to draw. Give exact=, or meshes that have a limit.")
        return loglog(self[self.against], series, HEADINGS[self.against], ax)

    @property
    def _rated(self) -> list[str]:
        return [*self.limits, *self.limits.why_not, *self.errors]

    def _has_a_rate(self, name: str) -> bool:
        return any(f"{name} rate" in row for row in self.rows)


def tabulated(
    levels: list[Level], names: list[str], errors: list[str], against: str
) -> Convergence:
    """The levels' rows, with the rates of the `errors`, and the rates and limits of `names`."""
    rows = [dict(level.row) for level in levels]
    table = Convergence(rows, results=[level.result for level in levels], against=against)
    if not levels:
        return table

    table.errors = [name for name in errors if name in rows[0]]
    has_drift = any(has_drifted(level.result) for level in levels)
    for name in table.errors:
        if has_drift or name not in DRIFTS:  # rounding has no rate
            _add_error_rates(table, name)

    numeric = [name for name in names if all(isinstance(row[name], Real) for row in rows)]
    for name in numeric:
        _add_rates(table, name, levels[-1].negligible(name))
    table.limits = limits_of(levels, numeric)

    rates = [f"{name} rate" for name in table._rated]
    table.formats = dict.fromkeys(table.errors, ".3e") | dict.fromkeys(rates, ".2f")
    table.headings = HEADINGS | dict.fromkeys(rates, "rate")
    table.remarks = _caveats(levels)
    for number, result in enumerate(table.results, 1):
        table.method.append(f"Row {number}: {method_of(result)}")
    return table


def _add_error_rates(table: Convergence, name: str) -> None:
    """An error e tends to zero, so two levels give its rate: log(e₀ / e₁) / log(h₀ / h₁)."""
    h = table[table.against]
    errors = table[name]
    for fine in range(1, len(table)):
        coarse = fine - 1
        if errors[coarse] > 0 and errors[fine] > 0:
            rate = np.log(errors[coarse] / errors[fine]) / np.log(h[coarse] / h[fine])
            table.rows[fine][f"{name} rate"] = float(rate)


def _add_rates(table: Convergence, name: str, negligible: float) -> None:
    """Give each row the rate through it and the two before, where there is one."""
    h = table[table.against]
    values = table[name].astype(float)
    for last in range(2, len(table)):
        triple = slice(last - 2, last + 1)
        rate = rate_of_three(h[triple], values[triple])
        if np.isfinite(rate) and np.abs(values[triple]).max() > negligible:
            table.rows[last][f"{name} rate"] = rate


def _caveats(levels: list[Level]) -> list[str]:
    """The first sentence of each warning, after the rows that gave it."""
    rows_by_sentence: dict[str, list[str]] = {}
    for number, level in enumerate(levels, 1):
        sentences = [message.partition(". ")[0].rstrip(".") for message in level.warnings]
        for sentence in dict.fromkeys(sentences):
            rows_by_sentence.setdefault(sentence, []).append(str(number))
    return [f"Row {', '.join(rows)}: {sentence}." for sentence, rows in rows_by_sentence.items()]


def method_of(result: Result) -> str:
    """As in "388 nodes, 1435 cells; gradient_flow, tol = 0.0005, tau = 0.25."."""
    words = [result.solver]
    for name, value in result.settings.items():
        if name in ("solver", "max_steps") or value is False:
            continue
        if isinstance(value, float):
            words.append(f"{name} = {value:.12g}")
        else:
            words.append(f"{name} = {'automatic' if value is None else value}")
    mesh = result.mesh
    return f"{len(mesh.points)} nodes, {len(mesh.cells)} cells; {', '.join(words)}."

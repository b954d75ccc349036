"""`convergence`: one problem on finer and finer meshes, with its rates and limits.

Each mesh is a level. The levels are solved from the coarsest on, and then tabulated. A limit is
claimed only from levels that have converged to one and the same state.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from .._support.arguments import Array
from .._support.errors import InputError, keeping, warn
from .._support.graphs import loglog
from .._support.vectors import dot, normalised
from ..analysis.norms import error_norms
from ..analysis.sampling import transfer
from ..equilibrium.minimize import minimize
from ..fields import Field, nodal_vectors
from ..mesh.mesh import Mesh, checked_mesh
from ..problem import Problem
from ..runs.progress import counter, quiet
from ..runs.result import History, Result
from .extrapolation import SETTLED, limit, rate_of_three
from .family import posed_on
from .mesh_sizes import mesh_sizes
from .table import Row, Table, plain
from .typesetting import with_error

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Quantity = Callable[[Problem, Result], object]
Solver = Callable[[Problem, Field], Result | Array]

NORMS = "L2", "H1"
LEAST_STEP = 0.01  # in log h; meshes that are closer than this give no rate

# A level's turn is the root mean square angle, in radians, from the level before. It has found
# another state if that is large; or if it is not small, and far larger than the last level's.
LARGE_TURN = 0.3
SMALL_TURN = 0.06
TURN_GROWTH = 3


class Limits(dict[str, tuple[float, float]]):
    """The value at h = 0 and its error, by name. A quantity with no limit gives two NaNs.

    Attributes:
        why_not: the reason, for each quantity that has no limit.
    """

    def __init__(self) -> None:
        self.why_not: dict[str, str] = {}

    def __missing__(self, name: str) -> tuple[float, float]:
        if name not in self.why_not:
            raise KeyError(name)
        return np.nan, np.nan


@dataclass(repr=False)
class Convergence(Table):
    """A table with one row for each mesh, the coarsest first.

    Attributes:
        rows: "h", "nodes", "energy", any errors and quantities, and rates such as "energy rate".
        limits: the value at h = 0 and its error, for the energy and each quantity that has one.
        results: the `Result` on each mesh.
    """

    limits: Limits = field(default_factory=Limits)
    results: list[Result] = field(default_factory=list)

    @property
    def columns(self) -> list[str]:
        """The names of the columns. Each rate follows its quantity, even if it is empty."""
        with_rates = {*self.limits, *self.limits.why_not, *NORMS}
        columns = []
        for name in super().columns:
            if not self._is_rate(name):
                columns.append(name)
                if name in with_rates:
                    columns.append(f"{name} rate")
        return columns

    @property
    def notes(self) -> list[str]:
        """The sentences under the table: each limit, and then each reason for none."""
        notes = []
        for name, (value, error) in self.limits.items():
            notes.append(f"{name} tends to {with_error(value, error)}")
        return notes + self._missing_limits()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the errors against h on logarithmic axes, with reference slopes.

        A quantity's error is its distance from its limit.

        Args:
            ax: the matplotlib axes to draw on; by default, those of a new figure.

        Returns:
            The axes.
        """
        errors = {name: self[name] for name in NORMS if name in self.columns}
        for name, (value, _) in self.limits.items():
            errors[name] = np.abs(self[name] - value)
        series = {}
        for name, values in errors.items():
            if values.all():  # zero has no logarithm
                series[name.replace("$", r"\$")] = values
        if not series:
            raise InputError("There is no error to draw. Give exact=, or meshes that have a limit.")
        return loglog(self["h"], series, "$h$", ax)

    def _missing_limits(self) -> list[str]:
        return [f"{name} has no limit: {why}" for name, why in self.limits.why_not.items()]

    def _is_rate(self, name: str) -> bool:
        return name.endswith(" rate") and name.removesuffix(" rate") in self.rows[0]


@dataclass
class _Level:
    """What was found on one mesh.

    Attributes:
        row: its values, without rates.
        result: its solution.
        turn: the root mean square angle from the level before; 0 on the first.
        negligible_energy: an energy that is zero to the solver's accuracy.
    """

    row: Row
    result: Result
    turn: float
    negligible_energy: float


def convergence(
    make_problem: Callable[[Mesh], Problem],
    meshes: Iterable[Mesh],
    initial: Field | Result,
    *,
    exact: Field | None = None,
    quantities: Mapping[str, Quantity] | None = None,
    solver: Solver = minimize,
    warm_start: bool | None = None,
    progress: bool | None = None,
) -> Convergence:
    """Solve `make_problem(mesh)` on each mesh, from the coarsest on, and tabulate the rates.

    h is the side of a cube that holds six mean cells, in the directions in which the meshes
    differ. On any error, or Ctrl-C, the exception's `result` is the table so far.

    Args:
        make_problem: a function from a mesh to the problem on it.
        meshes: two or more, in any order. A limit takes three, and a fourth confirms it.
        initial: the start: a field, a `Result` on any mesh, or nodal values on the coarsest.
        exact: the exact director, as a function of (N, 3) points. It adds the errors "L2" and
            "H1". By default there are none.
        quantities: further columns by name, each a function of the problem and the result that
            gives a number or text. By default there are none.
        solver: is called with the problem and the start, and returns a `Result` or the
            (nodes, 3) director. It is `minimize` by default.
        warm_start: whether each mesh starts from the last one's result, and not from `initial`.
            By default it does only if that came from `minimize`. The errors of a flow depend on
            its start, so a better start on each finer mesh would give them a false rate.
        progress: whether to count the meshes on the screen; by default, only on a terminal or
            in a notebook.

    Returns:
        The table, with its `limits`, its `results` and a `plot` method.

    Example:
        >>> import lcfem
        >>> helix = lcfem.fields.twist(1.0)
        >>> def cell(mesh):
        ...     plates = lcfem.Dirichlet(["bottom", "top"], helix)
        ...     return lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)], [plates])
        >>> meshes = [
        ...     lcfem.mesh.box((0, 0, 0), (1, 1, 1), (1, 1, h), periodic="xy")
        ...     for h in (1 / 4, 1 / 8, 1 / 16)
        ... ]
        >>> table = lcfem.convergence(cell, meshes, helix, exact=helix, progress=False)
        >>> print(f"{table['L2 rate'][-1]:.1f} {table.limits['energy'][0]:.4f}")
        2.0 0.5000
    """
    quantities = _checked_quantities(quantities)
    sized_meshes = _coarsest_first(meshes)
    coarsest = sized_meshes[0][1]
    levels: list[_Level] = []

    def table_so_far() -> Convergence:
        return _tabulate(levels, ["energy", *quantities])

    with (
        keeping(table_so_far, lambda: f"after {len(levels)} mesh(es)"),
        counter("convergence", len(sized_meshes), progress) as show,
        quiet(),
    ):
        for h, mesh in sized_meshes:
            show(len(levels))
            problem = posed_on(make_problem, mesh)
            if levels and _starts_warm(warm_start, levels[-1].result):
                start: Field = _transferred(levels[-1].result, mesh)
            else:
                start = _initial_on(problem, initial, coarsest)
            result = _as_result(problem, solver(problem, start))

            row: Row = {"h": h, "nodes": len(mesh.points), "energy": result.energy}
            if exact is not None:
                row.update(error_norms(mesh, result.director, exact)._asdict())
            measured = {name: measure(problem, result) for name, measure in quantities.items()}
            row.update(plain(measured, "A quantity"))

            turn = _turn(levels[-1].result, result) if levels else 0.0
            levels.append(_Level(row, result, turn, _negligible_energy(problem)))
        show(len(levels))

    table = table_so_far()
    if table.limits.why_not and len(levels) > 2:
        warn(". ".join(table._missing_limits()) + ".")
    return table


def _checked_quantities(quantities: Mapping[str, Quantity] | None) -> dict[str, Quantity]:
    try:
        checked = dict(quantities or {})
    except (TypeError, ValueError):
        raise InputError(
            "quantities must be a dict from names to functions of (problem, result), as in "
            f'quantities={{"tilt": tilt}}, not {quantities!r:.60}.'
        ) from None
    own_columns = ["h", "nodes", "energy", *NORMS]
    rate_columns = [f"{name} rate" for name in [*own_columns, *checked]]
    for name, measure in checked.items():
        if name in [*own_columns, *rate_columns, "error"] or not callable(measure):
            raise InputError(
                f"The quantity {name!r} needs a name that the table does not use, and a function "
                "of (problem, result)."
            )
    return checked


def _coarsest_first(meshes: object) -> list[tuple[float, Mesh]]:
    """Each mesh after its size h."""
    checked = []
    if isinstance(meshes, Iterable):
        checked = [checked_mesh(mesh) for mesh in meshes]
    if len(checked) < 2:
        raise InputError(
            "A convergence table needs a list of two meshes or more, and a limit three."
        )
    sizes = mesh_sizes(checked)
    if np.diff(np.log(np.sort(sizes))).min() < LEAST_STEP:
        raise InputError("Two of the meshes have cells of equal size, and give no rate. Drop one.")
    # Twelve digits drop the rounding, so that h = 1/4 is 0.25 in a saved table.
    return [(float(f"{sizes[i]:.12g}"), checked[i]) for i in np.argsort(-sizes)]


def _starts_warm(warm_start: bool | None, previous: Result) -> bool:
    if warm_start is None:
        return previous.solver == "minimize"
    return warm_start


def _transferred(result: Result, mesh: Mesh) -> Array:
    return transfer(result.mesh, result.director, mesh, oriented=result.oriented)


def _initial_on(problem: Problem, initial: Field | Result, coarsest: Mesh) -> Field:
    """The user's start, for this problem's mesh. Nodal values belong to the coarsest mesh."""
    if isinstance(initial, Result):
        return _transferred(initial, problem.mesh)
    if problem.mesh is coarsest or callable(initial) or np.asarray(initial).ndim < 2:
        return initial
    return transfer(coarsest, initial, problem.mesh, oriented=problem.oriented)


def _as_result(problem: Problem, returned: object) -> Result:
    """What the solver returned. A bare director is taken as it is, and as converged."""
    if isinstance(returned, Result):
        return returned
    mesh = problem.mesh
    if not isinstance(returned, np.ndarray) or returned.shape != mesh.points.shape:
        given = type(returned).__name__
        if isinstance(returned, np.ndarray):
            given = f"an array of shape {returned.shape}"
        raise InputError(
            f"solver must return a Result, or the director as an array of shape "
            f"{mesh.points.shape}, not {given}."
        )
    n = nodal_vectors("The solver's director", returned, mesh.places).copy()
    length_errors = np.abs(dot(n, n) - 1)
    history = History(
        energy=np.array([problem.energy(n)]),
        err_1=np.array([length_errors @ mesh.node_volumes]),
        err_inf=np.array([length_errors.max()]),
        iterations=np.array([0]),
        time=np.array([0.0]),
        residual=np.array([np.nan]),  # only the user's algorithm knows it
    )
    return Result(
        mesh=mesh,
        director=n,
        history=history,
        converged=True,
        settings={"solver": "user's solver"},
        point_data={},
        cell_data={},
        fingerprint={},
        memory={},
        other_energies={"all": float(history.energy[0])},
        oriented=problem.oriented,
    )


def _turn(previous: Result, result: Result) -> float:
    """The root mean square, over the volume, of the sine of the angle between two directors."""
    cosines = dot(_transferred(previous, result.mesh), normalised(result.director))
    mean_square = np.average(1 - cosines**2, weights=result.mesh.node_volumes)
    return float(np.sqrt(abs(mean_square)))


def _negligible_energy(problem: Problem) -> float:
    """A tiny share of the energy that it takes to turn n by a radian across the cell."""
    try:
        return SETTLED * problem.scales.energy_scale
    except InputError:  # a user's solver may do without an elastic term, and so without a scale
        return 0.0


def _tabulate(levels: list[_Level], names: list[str]) -> Convergence:
    """The levels' rows, with the rates of the norms, and the rates and limits of `names`."""
    rows = [dict(level.row) for level in levels]
    table = Convergence(rows, results=[level.result for level in levels])
    if not levels:
        return table
    for name in NORMS:
        if name in rows[0]:
            _add_error_rates(table, name)

    first = _first_level_of_last_state(levels)
    for name in names:
        if not all(isinstance(row[name], Real) for row in rows):
            continue
        values = table[name].astype(float)
        # Changes of an energy of zero are rounding, and are small only beside a typical energy.
        negligible = levels[-1].negligible_energy if name == "energy" else 0.0
        _add_rates(table, name, values, negligible)
        _add_limit(table, name, values, negligible, first)
    table.formats = {name: ".2f" for name in table.columns if table._is_rate(name)}
    table.formats.update(dict.fromkeys(NORMS, ".3e"))
    return table


def _add_error_rates(table: Convergence, name: str) -> None:
    """An error e tends to zero, so two levels give its rate: log(e₀ / e₁) / log(h₀ / h₁)."""
    h = table["h"]
    errors = table[name]
    for fine in range(1, len(table)):
        coarse = fine - 1
        if errors[coarse] > 0 and errors[fine] > 0:
            rate = np.log(errors[coarse] / errors[fine]) / np.log(h[coarse] / h[fine])
            table.rows[fine][f"{name} rate"] = float(rate)


def _add_rates(table: Convergence, name: str, values: Array, negligible: float) -> None:
    """Give each row the rate through it and the two before, where there is one."""
    h = table["h"]
    for last in range(2, len(table)):
        triple = slice(last - 2, last + 1)
        rate = rate_of_three(h[triple], values[triple])
        if np.isfinite(rate) and np.abs(values[triple]).max() > negligible:
            table.rows[last][f"{name} rate"] = rate


def _add_limit(table: Convergence, name: str, values: Array, negligible: float, first: int) -> None:
    """Record the limit of the levels from `first` on, or why there is none."""
    h = table["h"]
    why_not = table.limits.why_not
    if not all(result.converged for result in table.results[first:]):
        why_not[name] = "a solve did not converge"
    elif len(table) - first < 3:
        why_not[name] = "it takes three meshes with one state"
        if first > 0:
            why_not[name] = f"the state changed at h = {h[first]:.3g}, and {why_not[name]}"
    elif np.abs(values[-3:]).max() < negligible:
        table.limits[name] = (0.0, negligible)
    else:
        found = limit(h[first:], values[first:])
        if found is None:
            why_not[name] = "the meshes are not yet in the asymptotic range; add finer ones"
        else:
            table.limits[name] = found


def _first_level_of_last_state(levels: list[_Level]) -> int:
    """The last level at which the solver found another state than on the mesh before, or 0."""
    first = 0
    for index in range(1, len(levels)):
        threshold = LARGE_TURN
        if index > 1:
            expected = max(TURN_GROWTH * levels[index - 1].turn, SMALL_TURN)
            threshold = min(threshold, expected)
        if levels[index].turn > threshold:
            first = index
    return first

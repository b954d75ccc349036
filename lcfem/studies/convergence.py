"""`convergence`: one problem on finer and finer meshes, or with shorter and shorter steps.

Each row of the table is a level. `refinements` lists the levels, and this module solves them,
from the coarsest on. `columns` measures each, `convergence_table` adds the rates, and `limits` the
limits.
"""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from .._support.arguments import Array, brief
from .._support.errors import InputError, keeping, noting_warnings, warn
from .._support.vectors import directions, dot
from ..analysis.sampling import transfer
from ..equilibrium.minimize import minimize
from ..fields import Field
from ..flow.projection_free import gradient_flow
from ..mesh.facets import has_unknown_curves
from ..mesh.geometry import areas
from ..mesh.mesh import Mesh
from ..problem import Problem
from ..runs.progress import counter, quiet
from ..runs.result import Result
from .columns import Columns, Quantity
from .convergence_table import Convergence, tabulated
from .extrapolation import SETTLED
from .family import posed_on
from .limits import Level
from .limits import Limits as Limits
from .refinements import Refinement, Taus, refinements
from .solutions import as_result, broken_constraint, is_on_mesh, settled

Solver = Callable[..., Result | Array | Iterator[Array]]

SAME_FACETS = (
    "The meshes share one faceted surface, which seems to stand for a curved one. The limits are "
    "those of the polyhedron, and leave out the volume that its facets cut off. To converge to "
    "the curved shape, make each mesh afresh from the geometry."
)


def convergence(
    make_problem: Callable[[Mesh], Problem],
    meshes: Iterable[Mesh] | Mesh,
    initial: Field | Result,
    *,
    taus: Taus | None = None,
    exact: Field | Result | None = None,
    exact_values: Mapping[str, float] | None = None,
    quantities: Mapping[str, Quantity] | None = None,
    solver: Solver | None = None,
    warm_start: bool | None = None,
    progress: bool | None = None,
) -> Convergence:
    """Solve `make_problem(mesh)` on each mesh, from the coarsest on, and tabulate the rates.

    A cubic brick of side h holds six cells, so on any mesh h³ is taken as six times the mean volume
    of a cell. If the meshes differ in some directions only, h is measured in those. A flow's table
    also has the columns "err_1", "err_inf" and "steps". On any error, or Ctrl-C, the exception's
    `result` is the table so far.

    A limit's error covers the solver's own. To find that, `minimize` goes on from each result that
    is not yet an equilibrium, and the quantities are taken there too, before they are taken of the
    result itself. With the default solver, that equilibrium is the result.

    Args:
        make_problem: a function from a mesh to the problem on it.
        meshes: two or more, in any order. A limit takes three, and a fourth confirms it. Or one
            mesh with a list of `taus`; the rates are then against τ, and there is no limit.
        initial: the start: a field, a `Result` on any mesh, or nodal values on the coarsest.
        taus: a step size for each row, which goes to the solver as `tau=`: a list in the order of
            `meshes`, or a function of h. By default the solver gets none.
        exact: the exact director, as a function of (N, 3) points, or a `Result` on a mesh that is
            at least as fine as all the others. It adds the errors "L2" and "H1", of the director
            as the solver gave it. By default there are none.
        exact_values: the known values of "energy" or of quantities, by name. Each adds a column
            such as "energy error". By default there are none.
        quantities: further columns by name, each a function of the problem and the result that
            gives a number or text, or None for a blank. By default there are none.
        solver: is called with the problem and the start, and returns a `Result` or the
            (nodes, 3) director. Or it yields the director after each step, and so has its steps
            counted. By default it is `minimize`, or with `taus` `gradient_flow`.
        warm_start: whether each row starts from the last one's result, and not from `initial`.
            By default it does only if that came from `minimize`. The errors of a flow depend on
            its start, so a better start on each finer mesh would give them a false rate.
        progress: whether to count the rows on the screen; by default, only on a terminal or
            in a notebook.

    Returns:
        The table, with its `limits`, its `results` and a `plot` method.

    Notes:
        No limit is claimed if the values do not follow a power of h, if a solve fails, if two
        meshes find different states, or if the solver's error or the facets of a curved surface do
        not shrink with h. A warning says which, and `limits[name]` holds NaN.

        An energy that is negligible on the problem's own scale has the limit 0. No scale is known
        for a quantity of yours, so one that is zero but for rounding gets no limit.

        A director that a `solver` returns is measured as it is, and a warning says if it breaks the
        Dirichlet data. Its "steps" are blank, unless the solver yields them. To compare numbers of
        steps, pass `warm_start=False`.

        A saved table records the version, the meshes, the solver's options and any warnings. A
        column's name may hold a formula between dollar signs.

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
    plan = refinements(meshes, taus)
    coarsest = plan[0].mesh
    finest = plan[-1].mesh
    against = "tau" if coarsest is finest else "h"
    seeks_limits = against == "h" and len(plan) > 2
    is_default_solver = solver is None and taus is None
    solver = _checked_solver(solver, taus)
    columns = Columns(plan[-1], quantities, exact, exact_values)
    levels: list[Level] = []

    def solved(refinement: Refinement, problem: Problem) -> Result:
        if levels and _starts_warm(warm_start, levels[-1].result):
            start: Field = _transferred(levels[-1].result, problem.mesh)
        else:
            start = _initial_on(problem, initial, coarsest)
        options = {} if refinement.tau is None else {"tau": refinement.tau}
        return as_result(problem, start, solver(problem, start, **options))

    def level_at(refinement: Refinement) -> Level:
        with noting_warnings() as warnings:
            problem = posed_on(make_problem, refinement.mesh)
            result = solved(refinement, problem)
            broken = ""
            if is_on_mesh(problem, result):
                broken = broken_constraint(problem, result.director)
            if broken:
                warn(f"The solver's director breaks {broken}. See problem.admissible.")
            at_equilibrium = None
            if seeks_limits and result.converged:
                at_equilibrium = settled(problem, result, refinement.h)
            if is_default_solver and at_equilibrium is not None:
                result = at_equilibrium  # nobody has asked for the solver's error
            row, settled_row = columns.rows(refinement, problem, result, at_equilibrium)
        turn = _turn(levels[-1].result, result) if levels else 0.0
        return Level(row, settled_row, result, broken, turn, _negligible_energy(problem), warnings)

    def table_so_far() -> Convergence:
        table = tabulated(levels, ["energy", *columns.quantities], columns.errors, against)
        if isinstance(exact, Result):
            table.remarks.append(
                f"L2 and H1 are distances from a solution on {len(exact.mesh.points)} nodes, and "
                "leave out its own error."
            )
        return table

    with (
        keeping(table_so_far, lambda: f"after {len(levels)} row(s)"),
        counter("convergence", len(plan), progress) as show,
        quiet(),
    ):
        for refinement in plan:
            show(len(levels))
            levels.append(level_at(refinement))
        show(len(levels))

    table = table_so_far()
    if table.limits.why_not and seeks_limits:
        warn(". ".join(table.missing_limits()) + ".")
    if table.limits and _share_their_facets(coarsest, finest):
        table.remarks.append(SAME_FACETS)
        warn(SAME_FACETS)
    return table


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


def _turn(previous: Result, result: Result) -> float:
    """The root mean square, over the volume, of the sine of the angle between two directors."""
    cosines = dot(_transferred(previous, result.mesh), directions(result.director))
    mean_square = np.average(1 - cosines**2, weights=result.mesh.node_volumes)
    return float(np.sqrt(abs(mean_square)))


def _negligible_energy(problem: Problem) -> float:
    """A tiny share of the energy that it takes to turn n by a radian across the cell."""
    try:
        return SETTLED * problem.scales.energy_scale
    except InputError:  # a user's solver may do without an elastic term, and so without a scale
        return 0.0


def _share_their_facets(coarse: Mesh, fine: Mesh) -> bool:
    """Whether both meshes fill one polyhedron, which stands for a curved shape."""
    coarse_area, fine_area = (areas(mesh.points, mesh.surface).sum() for mesh in (coarse, fine))
    return math.isclose(coarse_area, fine_area) and has_unknown_curves(coarse)


def _checked_solver(solver: Solver | None, taus: Taus | None) -> Solver:
    if solver is None:
        return minimize if taus is None else gradient_flow
    if not callable(solver):
        raise InputError(f"solver must be a function of (problem, start), not {brief(solver)}.")
    if taus is not None:
        try:
            inspect.signature(solver).bind_partial(tau=1.0)
        except TypeError:
            raise InputError(
                "With taus, the solver must take the keyword tau, as gradient_flow does."
            ) from None
    return solver

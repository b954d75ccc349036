"""`equilibria`, and the table that it returns. `paths/exploration.py` has the search itself."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from .._support.arguments import Array, finite, positive, whole
from .._support.errors import InputError, keeping, warn
from .._support.threads import solver_threads
from ..checks.diagnosis import UNMELTED
from ..checks.resolution import STEEP, edge_cosines, edge_ends, warn_of_defects
from ..equilibrium.cores import point_of, state_of
from ..equilibrium.minimize import TOL
from ..equilibrium.spheres import Landscape
from ..fields import Field
from ..paths.exploration import Exploration, Found
from ..paths.first_guess import holds_several
from ..problem import Problem, checked_problem
from ..runs.fingerprint import Fingerprint, fingerprint
from ..runs.progress import display
from ..runs.result import Result, Settings
from ..runs.run import bare_result, completed
from .table import Row, Table


@dataclass(repr=False)
class Equilibria(Table):
    """A table of the equilibria that a search has found, by rising energy. There may be others.

    Attributes:
        rows: each state's number, "energy" and "index", and where it "leads down to".
        results: the `Result` of each state.
        indices: the (states,) Morse indices.
        neutral_modes: the (states,) numbers of neutral modes. A state that has any stands for a
            whole family.
        connections: pairs of states' numbers, from a saddle to where a search down from it ended.
        finished: whether every state has had all its searches.
        title: as for any `Table`.
        remarks: what there is to say of the search, such as that it did not finish.
        method: as for any `Table`.
        formats: as for any `Table`.
        headings: as for any `Table`.
    """

    results: list[Result] = field(default_factory=list)
    indices: Array = field(default_factory=lambda: np.empty(0, dtype=int))
    neutral_modes: Array = field(default_factory=lambda: np.empty(0, dtype=int))
    connections: list[tuple[int, int]] = field(default_factory=list)
    finished: bool = False

    @property
    def alternating_sum(self) -> int:
        """Σ (−1)^index over the states without neutral modes.

        It is 1 for a complete list, if there are no families and the states below `max_energy` form
        one region without holes. That is a useful sign but no proof, since a pair may be missing.
        """
        return int(((-1) ** self.indices[self.neutral_modes == 0]).sum())

    @property
    def notes(self) -> list[str]:
        """The sentences under the table."""
        over = " over the states without neutral modes" if self.neutral_modes.any() else ""
        return [*self.remarks, f"The sum of (-1)^index{over} is {self.alternating_sum}."]


@solver_threads()
def equilibria(
    problem: Problem,
    starts: Field | Result | Sequence[Field | Result] | Equilibria,
    *,
    max_energy: float,
    max_states: int = 100,
    tol: float = TOL,
    progress: bool | None = None,
) -> Equilibria:
    """Search for the minima and the saddles below an energy, and for which leads down to which.

    Each start goes to the nearest equilibrium, or failing that to a minimum. From every state that
    is found, searches go down along its unstable modes, up along its two lowest stable ones, and
    halfway to its nearest neighbour of the same index. No search can prove the list complete.

    Two states are one if no director differs by 0.02 radians. Copies under a discrete symmetry
    are listed apart, and so are n and −n unless the problem is unoriented. States with neutral
    modes are listed once for each energy and index.

    The table gives Σ(−1)^index, which is 1 for a complete list in a simple landscape; but a missing
    pair does not change it. More starts help, and symmetric ones most, as searches down are surer
    than those up. After a stop at `max_states`, Ctrl-C or an error, pass the states so far as the
    starts of another search.

    Args:
        problem: any problem. A search takes some hundred solves, so begin on a coarse mesh.
        starts: a list of fields or results, or just one; or what an earlier search has found.
        max_energy: states above this are left out. The higher it is, the more there are, and far
            above the minima most are artefacts of the mesh.
        max_states: the number of states at which to stop, with a warning. By default 100.
        tol: the residual of each state, as in `minimize`. By default 1e-6.
        progress: whether to show progress. By default, on a terminal or in a notebook.

    Returns:
        The `Equilibria`. On Ctrl-C or any error, the exception's `result` has those found so far.

    Example:
        Above the Fréedericksz threshold, the uniform state is the pass between two tilted ones.

        >>> import lcfem
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=(1, 1, 1 / 16), periodic="xy")
        >>> plates = lcfem.Dirichlet(["bottom", "top"], (1, 0, 0))
        >>> terms = [lcfem.Frank(1, 1, 1), lcfem.Magnetic((0, 0, 4), chi=1)]
        >>> problem = lcfem.Problem(mesh, terms, [plates])
        >>> found = lcfem.equilibria(problem, [(1, 0, 0)], max_energy=1)
        >>> found.indices.tolist(), found.connections
        ([0, 0, 1], [(2, 0), (2, 1)])
    """
    landscape = Landscape(checked_problem(problem))
    max_energy = finite("max_energy", max_energy)
    max_states = whole("max_states", max_states)
    tol = positive("tol", tol)
    if not len(problem.unknowns):
        raise InputError("Every node of this problem is fixed, so there is nothing to search for.")
    points = [point_of(landscape, start) for start in _listed(problem, starts)]
    marks = fingerprint(problem)
    search = Exploration(max_energy, max_states, tol)

    def table() -> Equilibria:
        return _table(search, marks, max_energy, tol)

    def salvaged() -> Equilibria:
        """What failed may fail again, and then the results will do without the terms' outputs."""
        try:
            return _with_outputs(table(), search)
        except (Exception, KeyboardInterrupt):
            return table()

    with keeping(salvaged, lambda: f"after {len(search.found)} equilibria"):
        with display(progress) as show:
            for _ in search.searches(points):
                count = len(search.found)
                text = f"equilibria: {count} found, {search.explored} explored"
                show(text, search.explored / max(count, 1))
        found = _with_outputs(table(), search)
        _report(search, found, max_energy)
    return found


def _listed(problem: Problem, starts: object) -> Sequence[Field | Result]:
    if isinstance(starts, Equilibria):
        starts = starts.results
    if not holds_several(problem, starts):
        return [cast("Field", starts)]
    several = cast("Sequence[Field]", starts)
    if len(several) == 0:
        raise InputError("starts is empty. Give at least one field, such as [(1, 0, 0)].")
    return several


def _by_energy(search: Exploration) -> list[Found]:
    return sorted(search.found, key=lambda state: state.point.energy)


def _table(search: Exploration, marks: Fingerprint, max_energy: float, tol: float) -> Equilibria:
    """The table, with bare results. It calls no term, so it can be had whatever has gone wrong."""
    states = _by_energy(search)
    numbers = {state: number for number, state in enumerate(states)}
    connections = sorted((numbers[upper], numbers[lower]) for upper, lower in search.connections)
    neutral_modes = np.array([state.neutral_modes for state in states], dtype=int)

    rows = []
    results = []
    for number, state in enumerate(states):
        row: Row = {"state": number, "energy": state.point.energy, "index": state.index}
        if neutral_modes.any():
            row["neutral modes"] = state.neutral_modes
        below = [str(lower) for upper, lower in connections if upper == number]
        rows.append({**row, "leads down to": ", ".join(below)})
        last = replace(state_of(state.point), converged=True, stable=state.index == 0)
        results.append(bare_result(last, Settings(solver="equilibria", tol=tol), marks))

    return Equilibria(
        rows,
        results,
        indices=np.array([state.index for state in states], dtype=int),
        neutral_modes=neutral_modes,
        connections=connections,
        finished=search.is_finished,
        remarks=_remarks(search, max_energy),
        formats={"energy": ".7g"},
        method=[f"equilibria, with max_energy = {max_energy:g} and tol = {tol:g}."],
    )


def _with_outputs(table: Equilibria, search: Exploration) -> Equilibria:
    results = []
    for bare, state in zip(table.results, _by_energy(search)):
        point = state.point
        results.append(completed(bare, state_of(point), point.problem.total()))
    return replace(table, results=results)


def _remarks(search: Exploration, max_energy: float) -> list[str]:
    if search.is_finished:
        remarks = [f"The search finished. Other states may exist below {max_energy:g}."]
    else:
        left = len(search.found) - search.explored
        remarks = [f"The search did NOT finish: {left} of these states are still to be explored."]
    if search.lost:
        remarks.append(f"{search.lost} of its solves did not converge, and were given up.")
    if any(state.neutral_modes for state in search.found):
        remarks.append("A state with neutral modes stands for a whole family.")
    steep = [str(number) for number, state in enumerate(_by_energy(search)) if _is_steep(state)]
    if steep:
        remarks.append(
            f"In the state(s) {', '.join(steep)}, the director turns by over 60 degrees along an "
            "edge. Try a finer mesh, as this one may have made them."
        )
    return remarks


def _is_steep(state: Found) -> bool:
    """Whether the mesh fails to follow the director, where that is neither melted nor fixed."""
    problem = state.point.problem
    director, order = problem.space.split(state.point.director)
    ends = edge_ends(problem)
    cosines = edge_cosines(director, ends)
    if not problem.oriented:
        cosines = np.abs(cosines)
    is_excused = problem.fixed[ends].all(axis=0)
    if order is not None:
        is_excused |= order[ends].min(axis=0) < UNMELTED
    return bool((cosines[~is_excused] < STEEP).any())


def _report(search: Exploration, found: Equilibria, max_energy: float) -> None:
    """Warn of whatever needs a second look."""
    if search.is_full:
        warn(
            f"equilibria stopped at max_states = {len(found)}, and there are more. Lower "
            "max_energy, or raise max_states and pass this result as `starts`."
        )
    elif not search.found and np.isfinite(search.lowest_energy):
        warn(
            f"No equilibrium was found below max_energy = {max_energy:g}: the lowest has the "
            f"energy {search.lowest_energy:.7g}. Raise max_energy, or try other starts."
        )
    elif not search.found:
        warn("No start converged to an equilibrium. Run minimize from one, to see why.")

    if found.results:
        lowest = found.results[0]
        warn_of_defects(search.found[0].point.problem, lowest.director, lowest.order)

"""What a solver returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypedDict, cast

from .._support.arguments import Array, FilePath
from .._support.values import Deferred, FillsDefaults
from .._support.version import __version__
from ..energy.term import Output
from ..mesh import Mesh
from ..mesh.regions import own_cells
from .fingerprint import Fingerprint
from .state import Memory

if TYPE_CHECKING:
    from ..analysis.estimate import Estimate

# Up to format 3, these outputs were fields of their own, and no version was recorded.
EARLY_OUTPUTS = "charges", "capacitance", "whole_data"
EARLY_VERSION = "0.1.0"


class Settings(TypedDict, total=False):
    """The solver's name, and those of its options that a resumed run needs."""

    solver: str
    max_steps: int
    tol: float
    tau: float | None
    order: int
    escape: bool
    unpin: bool
    index: int | None


@dataclass(frozen=True, eq=False)
class History:
    """The course of a solve. Each array has `steps + 1` entries, of which entry 0 is the start.

    Attributes:
        energy: the total energy.
        err_1: the error of the unit length in L¹: the nodal quadrature of ||n|² − 1|.
        err_inf: the largest ||n|² − 1| at a node.
        iterations: the work: MINRES iterations in a flow, or else evaluations of the energy.
        time: the sum of the step sizes in a flow, and the step's number in `minimize`.
        residual: the quantity that the solver compares with `tol`; infinite at the start.
    """

    energy: Array
    err_1: Array
    err_inf: Array
    iterations: Array
    time: Array
    residual: Array


@dataclass(frozen=True, eq=False, repr=False)
class Result(FillsDefaults):
    """A director, and how it was found. Print it for a summary.

    Attributes:
        mesh: the mesh.
        director: the (nodes, 3) values on it.
        history: the energy and the errors at each step.
        converged: whether the solver reached its tolerance.
        settings: the solver's name and options.
        point_data: further (nodes,) fields by name, such as "potential".
        cell_data: (cells,) energy densities by name, such as "splay". With `other_energies`, their
            integrals add up to the energy.
        other_energies: the energies that have no density in the liquid crystal, by name: anchoring,
            dielectrics and held charges.
        outputs: all else that the terms report, by name, such as the `result_fields` of your own.
        stable: the verdict of a check of stability, or None if there was none.
        oriented: False if the signs of `director` mean nothing.
        levels: from `adapt`, the "nodes", "energy" and "error" on each of its meshes.
        fingerprint: the numbers by which a resumed run knows its problem.
        memory: what else the solver needs to resume.
        estimate: what `error`, `cell_error` and `distortion` are computed from, on first use.
        version: that of the lcfem which computed it.
    """

    mesh: Mesh
    director: Array
    history: History
    converged: bool
    settings: Settings
    point_data: dict[str, Array]
    cell_data: dict[str, Array]
    fingerprint: Fingerprint
    memory: Memory
    other_energies: dict[str, float] = field(default_factory=dict)
    stable: bool | None = None
    oriented: bool = True
    outputs: dict[str, Output] = field(default_factory=dict)
    levels: dict[str, Array] = field(default_factory=dict)
    estimate: Deferred[Estimate] | None = None
    version: str = __version__

    @property
    def energy(self) -> float:
        """The final energy, in joules if the units are SI."""
        return float(self.history.energy[-1])

    @property
    def steps(self) -> int:
        """The number of steps taken."""
        return len(self.history.energy) - 1

    @property
    def solver(self) -> str:
        """The solver's name."""
        return self.settings["solver"]

    @property
    def order(self) -> Array | None:
        """The (nodes,) degree of order, or None if the problem has no core."""
        return self.point_data.get("order")

    @property
    def error(self) -> float | None:
        """An estimate of the energy's discretisation error, or None if that is unknown.

        It is the change of the energy when quadratic fields are recovered from the nodal values,
        with a margin of safety. Recovery alone would miss three kinds of error, so the estimate
        adds them.

        - Sharp boundary patterns. Dirichlet data that are given as a function are also read at the
          middle of each boundary edge, and what the nodes miss there counts as error. This cannot
          be done for data that are given as an array, or on an interior surface.
        - Facets. On lcfem's own curved meshes, the volume and the anchored area that the flat
          facets cut off count with their energy.
        - The rims of electrodes. The electric field is infinite there, and no quadratic can follow
          the potential. The cells at a rim get a larger error, by a factor that was calibrated on
          strips of known capacitance.
        """
        found = self._estimate()
        if found is None:
            return None
        found.warn_of_omissions()
        return float(found.cells.sum())

    @property
    def cell_error(self) -> Array | None:
        """The (cells,) shares of `error`, less that of any dielectrics."""
        found = self._estimate()
        if found is None:
            return None
        found.warn_of_omissions()
        return found.cells[own_cells(self.mesh)]

    @property
    def distortion(self) -> float | None:
        """The Frank energy without q0 and k4: what `error` is to be compared with."""
        found = self._estimate()
        return None if found is None else found.distortion

    def _estimate(self) -> Estimate | None:
        if self.estimate is None or self.estimate().is_blank:
            return None
        return self.estimate()

    # Short names for some `outputs`.

    @property
    def charges(self) -> dict[str, float]:
        """The charge on each electrode by its name, in coulombs if the units are SI.

        They sum to zero. An electrode that is given by a predicate is "electrode 0", and so on.
        """
        return cast("dict[str, float]", self.outputs.get("charges", {}))

    @property
    def voltages(self) -> dict[str, float]:
        """The potential of each electrode that has just one, by its name, in volts."""
        return cast("dict[str, float]", self.outputs.get("voltages", {}))

    @property
    def capacitance(self) -> float | None:
        """The capacitance with the director held, in farads if the units are SI.

        It is that of two electrodes, or of two groups at one voltage each; and otherwise None.
        """
        return cast("float | None", self.outputs.get("capacitance"))

    @property
    def whole_data(self) -> dict[str, Array]:
        """Fields on the nodes of `mesh.whole`, which are NaN where they are not defined."""
        return cast("dict[str, Array]", self.outputs.get("whole_data", {}))

    def save(self, path: FilePath) -> None:
        """Write the result to a file.

        Each write is atomic. A crash may leave a hidden draft that ends in `.part`, which a later
        write to that folder clears. An overwritten file keeps its permissions.

        Args:
            path: a .vtu for ParaView, or an .npz that `lcfem.load` reads back whole. In a .vtu, a
                flat mesh is written as triangles. The potential in any dielectrics goes into a
                second file that ends in _layers.vtu.
        """
        from ..io.results import save_result

        save_result(self, path)

    def __repr__(self) -> str:
        from ..analysis.summary import result_summary

        return result_summary(self)

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__(with_outputs(state))


def with_outputs(fields: dict[str, Any]) -> dict[str, Any]:
    """The fields of a result that any release has saved or pickled, laid out as they are today."""
    fields = {"version": EARLY_VERSION, "outputs": {}, **fields}
    for name in EARLY_OUTPUTS:
        value = fields.pop(name, None)
        if value not in (None, {}):
            fields["outputs"][name] = value
    return fields

"""What `evolve` returns. A checkpoint of a run in time is one of these too, saved unfinished."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, ClassVar, TypedDict

import numpy as np

from .._support.arguments import Array, FilePath
from .._support.files import writable
from .._support.values import FillsDefaults
from .._support.version import __version__
from ..io.archive import write_archive
from ..io.vtu import write_series
from ..mesh import Mesh
from ..runs.fingerprint import Fingerprint
from ..runs.result import EARLY_VERSION


class Settings(TypedDict):
    """The solver's name, and those of `evolve`'s options that a resumed run must share."""

    solver: str
    start: float
    viscosity: float
    rtol: float


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(FillsDefaults):
    """The director against time. The first axis of each array is the frame.

    A frame is the state at one of the times that were asked for. A frame at a jump of the drive
    has the drive from just before it, unless it is the start.

    Attributes:
        mesh: the mesh.
        times: the (times,) time of each frame.
        directors: (times, nodes, 3) unit vectors.
        orders: the (times, nodes) degree of order, or None if the problem has no core.
        energies: the (times,) total energy.
        dissipation: the (times,) energy γ₁ ∫∫ |∂n/∂t|² that has been lost since the start.
        capacitance: (times,) values as a `Result`'s, and NaN where that is None.
        charges: the (times,) charge of each electrode, by its name.
        voltages: the (times,) potential of each electrode, likewise.
        point_data: further (times, nodes) fields by name, such as "potential". Like `charges` and
            `voltages`, an entry is NaN in any frame whose problem does not have it.
        steps: the number of time steps.
        evaluations: the number of evaluations of the energy in all of them.
        converged: whether the run reached its last time.
        oriented: False if the signs of `directors` mean nothing.
        settings: the solver's name and options.
        fingerprint: the numbers by which a resumed run knows its problem.
        memory: what else the solver needs to resume.
        version: that of the lcfem which computed it.
    """

    COLUMNS: ClassVar = "directors", "orders", "energies", "dissipation", "capacitance"

    mesh: Mesh
    times: Array
    directors: Array
    orders: Array | None
    energies: Array
    dissipation: Array
    capacitance: Array
    steps: int
    evaluations: int
    converged: bool
    oriented: bool
    settings: Settings
    fingerprint: Fingerprint
    memory: dict[str, object]
    point_data: dict[str, Array] = field(default_factory=dict)
    charges: dict[str, Array] = field(default_factory=dict)
    voltages: dict[str, Array] = field(default_factory=dict)
    version: str = __version__

    @property
    def solver(self) -> str:
        """The solver's name."""
        return "evolve"

    def transmission(self, **optics: Any) -> Array:
        """The share of the polarised light that passes in each frame.

        Args:
            **optics: the keywords of `analysis.transmittance`, of which `n_o` and `n_e` are needed.

        Returns:
            (times,) values; for an array of directions, (times, …).
        """
        from ..analysis.optics import transmittance

        return np.array([transmittance(self.mesh, n, **optics) for n in self.directors])

    def save(self, path: FilePath) -> None:
        """Write the trajectory to a file.

        Args:
            path: a .pvd for ParaView, which gets a .vtu for each frame as well; or an .npz that
                `lcfem.load` reads back whole.
        """
        path = writable(path, ".pvd", ".npz")
        if path.suffix.lower() == ".npz":
            write_archive(path, vars(self))
            return
        fields = dict(self.point_data)
        if self.orders is not None:
            fields["order"] = self.orders
        write_series(path, self.mesh, self.times, self.directors, fields, self.oriented)

    def __repr__(self) -> str:
        frames = f"{len(self.times)} frames"
        if len(self.times):
            frames += f", from t = {self.times[0]:g} to {self.times[-1]:g}"
        if not self.converged:
            frames += ", NOT finished"
        per_step = self.evaluations / max(self.steps, 1)
        return f"evolve: {frames}; {self.steps} steps of {per_step:.1f} evaluations"

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__({"version": EARLY_VERSION, **state})

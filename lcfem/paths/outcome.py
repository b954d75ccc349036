"""What `barrier` returns: the path, and the saddle on it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TypedDict

from .._support.arguments import Array, FilePath
from .._support.files import writable
from ..io.archive import Fields, write_archive
from ..io.results import result_fields, result_from
from ..io.vtu import write_series
from ..runs.fingerprint import Fingerprint
from ..runs.result import Result
from ..runs.starts import Start
from .string import StringMemory


class ViaMarks(TypedDict):
    """How a checkpoint knows the `via` with which its path began."""

    is_given: bool
    states: list[list[float]]  # the `director_marks` of each


class PathMemory(TypedDict, total=False):
    """What else `barrier` needs, to go on from a checkpoint."""

    string: StringMemory
    saddle: int  # its index among the images, once it is found
    error: float  # of the saddle's energy, if it slides
    via: ViaMarks
    is_front_due: bool  # whether the front is still to be tried, or to be finished
    front: StringMemory
    front_images: Array  # the (images, nodes, 3) values of its inner images


@dataclass(frozen=True, eq=False, repr=False)
class Barrier:
    """A path between two equilibria. Its states are called images. Print it for a summary.

    Attributes:
        saddle: the highest saddle on the path; unless `converged`, only its highest state.
        energies: the (images,) energies, from the start to the end.
        directors: the (images, nodes, 3) directors.
        positions: (images,) shares of the path's length in the L² norm, from 0 to 1.
        point_data: further (images, nodes) fields by name, such as "order".
        minima: the other equilibria that the path passes through.
        least_energy: whether the path has converged, and each of its humps parts two different
            minima. Humps under 1% of the height do not count.
        steps: the number of sweeps and steps of climbs that were taken.
        memory: what else the solver needs to resume.
    """

    saddle: Result
    energies: Array
    directors: Array
    positions: Array
    point_data: dict[str, Array]
    minima: list[Result]
    least_energy: bool = False
    steps: int = 0
    memory: PathMemory | None = None

    @property
    def height(self) -> float:
        """The saddle's energy above the start's, in joules if the units are SI."""
        return self.saddle.energy - float(self.energies[0])

    @property
    def error(self) -> float:
        """How far the height is known on this mesh. For the mesh's own error, see `saddle.error`.

        It is zero if the saddle has converged to `tol`, and infinite if the path has not converged.
        But a saddle may slide, as when a skyrmion can leave a disc anywhere on its rim. Its climb
        is followed until the energy has stayed within √tol of the height for a dozen steps.
        `saddle` is then the last state of the slide that lies on the path, and this is the range of
        the energies from there on. Saddles further round the rim may differ by more. The path
        counts as converged, though the saddle's residual is above `tol`. A smaller `tol` follows
        the slide further.
        """
        return self._sliding_error if self.converged else math.inf

    @property
    def _sliding_error(self) -> float:
        if self.memory is not None and "error" in self.memory:
            return self.memory["error"]
        # Earlier releases kept no error, but stopped a slide at this one.
        tol = self.saddle.settings["tol"]
        return 0.1 * tol**0.5 * self.height if self.saddle.history.residual[-1] > tol else 0.0

    @property
    def converged(self) -> bool:
        """Whether the saddle was found to the tolerance, or its height to `error`."""
        return self.saddle.converged

    @property
    def solver(self) -> str:
        """The solver's name."""
        return self.saddle.solver

    @property
    def fingerprint(self) -> Fingerprint:
        """The numbers by which a checkpoint knows its problem."""
        return self.saddle.fingerprint

    def _images(self) -> list[Start]:
        """Each image's director, with its order if the problem has a core."""
        if "order" not in self.point_data:
            return [Start(director) for director in self.directors]
        return [Start(*pair) for pair in zip(self.directors, self.point_data["order"])]

    def save(self, path: FilePath) -> None:
        """Write the path to a file.

        Args:
            path: a .pvd for ParaView, which shows `positions` as its times; or an .npz that
                `lcfem.load` reads back whole.
        """
        path = writable(path, ".pvd", ".npz")
        if path.suffix.lower() == ".npz":
            write_archive(path, _fields_of(self))
            return
        saddle = self.saddle
        write_series(
            path, saddle.mesh, self.positions, self.directors, self.point_data, saddle.oriented
        )

    def __repr__(self) -> str:
        above_end = self.saddle.energy - self.energies[-1]
        text = (
            f"barrier: {self.height:.7g} above the start and {above_end:.7g} above the end, on a "
            f"path of {len(self.energies)} states"
        )
        if not self.converged:
            text += "; NOT converged"
        elif not self.least_energy:
            text += "; NOT a path of least energy"
        if self.converged and self.error > 0:
            text += f"; the saddle slides along a nearly neutral orbit, by {self.error:.1g}"
        if self.minima:
            text += f"; {len(self.minima)} minimum(s) on the way"
        return text


def _fields_of(path: Barrier) -> Fields:
    """A barrier as the plain tree that an archive holds. Its results share one mesh."""

    def without_mesh(result: Result) -> Fields:
        return {name: value for name, value in result_fields(result).items() if name != "mesh"}

    return {
        **vars(path),
        "mesh": path.saddle.mesh,
        "saddle": without_mesh(path.saddle),
        "minima": [without_mesh(minimum) for minimum in path.minima],
    }


def barrier_from(fields: Fields) -> Barrier:
    """The inverse of `_fields_of`."""
    fields = dict(fields)
    mesh = fields.pop("mesh")
    fields["saddle"] = result_from({**fields["saddle"], "mesh": mesh})
    fields["minima"] = [result_from({**each, "mesh": mesh}) for each in fields["minima"]]
    return Barrier(**fields)

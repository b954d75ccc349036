"""Saving a result, and loading whatever a solver has saved."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._support.arguments import FilePath
from .._support.files import writable
from .._support.values import Deferred
from ..analysis.estimate import Estimate
from ..runs.result import EARLY_VERSION, History, Result, with_outputs
from .archive import Fields, read_archive, write_archive
from .vtu import write_layers, write_vtu

if TYPE_CHECKING:
    from typing import Any


def save_result(result: Result, path: FilePath) -> None:
    """See `Result.save`."""
    path = writable(path, ".vtu", ".npz")
    if path.suffix.lower() == ".npz":
        write_archive(path, result_fields(result))
        return
    mesh = result.mesh
    write_vtu(path, mesh, result.director, result.point_data, result.cell_data, result.oriented)
    if result.whole_data:
        write_layers(path.with_stem(path.stem + "_layers"), mesh, result.whole_data)


def result_fields(result: Result) -> Fields:
    """A result as the plain tree that an archive holds."""
    estimate = None if result.estimate is None else vars(result.estimate())
    return {**vars(result), "history": vars(result.history), "estimate": estimate}


def result_from(fields: Fields) -> Result:
    """The inverse of `result_fields`, for any format."""
    fields = with_outputs(fields)
    fields["history"] = History(**fields["history"])
    if fields.get("estimate"):
        fields["estimate"] = Deferred.of(Estimate(**fields["estimate"]))
    return Result(**fields)


def load(path: FilePath) -> Any:
    """Open an .npz file that `save` or a checkpoint has written, with this or an earlier lcfem.

    Args:
        path: the file.

    Returns:
        The `Result`, the trajectory of `evolve`, or the path of `barrier`.

    Example:
        >>> import lcfem
        >>> import pathlib, tempfile
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=0.5)
        >>> held = lcfem.Dirichlet("boundary", lcfem.fields.twist(1))
        >>> result = lcfem.minimize(lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)], [held]), (1, 0, 0))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "twist.npz")
        ...     result.save(path)
        ...     loaded = lcfem.load(path)
        >>> loaded.energy == result.energy
        True
    """
    return read_archive(path, _outcome_from)


def _outcome_from(fields: Fields) -> object:
    if "times" in fields:
        from ..dynamics.trajectory import Trajectory

        return Trajectory(**{"version": EARLY_VERSION, **fields})
    if "saddle" in fields:
        from ..paths.outcome import barrier_from

        return barrier_from(fields)
    return result_from(fields)

"""Solves and meshes that measure themselves, each meant for a process of its own.

They use only the public names of lcfem, so that an earlier version can run them too.
"""

from __future__ import annotations

import resource
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import cases
import timed_cases
from timing import timed

import lcfem

Pose = Callable[[int], cases.Case]


class Measured(NamedTuple):
    """One solve. `set_up` is the time for the mesh and the problem; times are in seconds."""

    nodes: int
    steps: int
    work: float  # MINRES iterations, or evaluations, in a step
    set_up: float
    solve: float
    cpu: float  # for both, on all threads and with gmsh's process
    peak_GB: float  # without gmsh's process

    @property
    def seconds(self) -> float:
        return self.set_up + self.solve


Job = Callable[[], Measured]


def cpu_seconds() -> float:
    """The CPU time so far of this process, and of those of its children that have ended."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def peak_GB() -> float:
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
    # On Linux, ru_maxrss is never less than the memory of the process that started this one.
    _, peak_and_rest = Path("/proc/self/status").read_text().split("VmHWM:")
    kibibytes = int(peak_and_rest.split()[0])
    return 1024 * kibibytes / 1e9


def solved(pose: Callable[[], tuple[object, ...]], solver: Callable[..., lcfem.Result]) -> Measured:
    """Pose the solver's arguments, and then solve."""
    cpu_before = cpu_seconds()
    arguments, set_up = timed(pose)
    result, solve = timed(partial(solver, *arguments))
    cpu = cpu_seconds() - cpu_before
    work = float(result.history.iterations[1:].mean())
    return Measured(len(result.mesh.points), result.steps, work, set_up, solve, cpu, peak_GB())


def by_minimize(pose: Pose, size: int, tol: float = 1e-6) -> Measured:
    return solved(partial(pose, size), partial(lcfem.minimize, tol=tol, progress=False))


def by_flow(pose: Pose, size: int, tau: float, tol: float) -> Measured:
    flow = partial(lcfem.gradient_flow, tau=tau, tol=tol, progress=False)
    return solved(partial(pose, size), flow)


def curve(count: int) -> Measured:
    """The steps are those of the last voltage, and the time is that of all."""
    return solved(lambda: (count,), timed_cases.voltage_curve)


def meshing(generate: Callable[[], lcfem.Mesh], again: bool = False) -> Measured:
    """A mesh with no solve. With `again`, only the second time that it is asked for counts."""
    if again:
        generate()
    cpu_before = cpu_seconds()
    mesh, seconds = timed(generate)
    return Measured(len(mesh.points), 0, 0.0, seconds, 0.0, cpu_seconds() - cpu_before, peak_GB())

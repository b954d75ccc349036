"""The work of `equilibria`, of one `saddle` in a cube, and of barriers whose saddles slide."""

from __future__ import annotations

import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
from report import Report

import lcfem
from lcfem._support.arguments import Array
from lcfem._support.errors import noting_warnings
from lcfem.equilibrium.spheres import Point
from lcfem.linalg.krylov import Operator

PLATES = ["bottom", "top"]
DISCS = [(4, 0.3), (4.5, 0.35), (5, 0.3), (6, 0.4), (6, 0.3)]  # radius, and mesh size

Search = tuple[lcfem.Problem, Any, float]  # a problem, one start, and `max_energy`


def add_row(columns: dict[str, list[Any]], row: dict[str, Any]) -> None:
    for name, value in row.items():
        columns.setdefault(name, []).append(value)


# Many equilibria.


def freedericksz(field: float, h: Any = (1, 1, 1 / 64), periodic: str = "xy") -> Search:
    mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h, periodic)
    terms = [lcfem.Frank(1, 0.6, 1.4), lcfem.Magnetic((0, 0, field), chi=1)]
    return lcfem.Problem(mesh, terms, [lcfem.Dirichlet(PLATES, (1, 0, 0))]), (1, 0, 0), 0


def tilt_twist() -> Search:
    mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), (1, 1, 1 / 64), periodic="xy")
    helix = lcfem.fields.twist(np.pi / 2)
    return lcfem.Problem(mesh, [lcfem.Frank(1, 3, 1.2)], [lcfem.Dirichlet(PLATES, helix)]), helix, 4


def square_well() -> Search:
    """That of examples/landscape.py."""

    def walls(points: Array) -> Array:
        is_level = np.isclose(points[:, 1] * (1 - points[:, 1]), 0)
        is_upright = np.isclose(points[:, 0] * (1 - points[:, 0]), 0)
        return np.column_stack([1.0 * is_level - is_upright, 0 * is_level, is_level & is_upright])

    mesh = lcfem.mesh.rectangle((0, 0), (1, 1), 1 / 16)
    terms = [lcfem.Frank(1, 1, 1), lcfem.Magnetic((0, 0, 11), chi=-2)]
    problem = lcfem.Problem(mesh, terms, [lcfem.Dirichlet("boundary", walls)], core=1 / 11)
    return problem, (0, 1, 0), 25


# Each with the products that a first prototype of the search took.
SEARCHES: dict[str, tuple[Callable[[], Search], int]] = {
    "tilt-twist": (tilt_twist, 1400),
    "Fréedericksz, H = 7.5": (partial(freedericksz, 7.5), 2400),
    "Fréedericksz, H = 10.5": (partial(freedericksz, 10.5), 4500),
    "square well": (square_well, 53000),
}


@contextmanager
def counting_products() -> Iterator[list[None]]:
    """A list that gains an entry for each product with a Hessian."""
    products: list[None] = []
    set_up = Point.hessian

    def counted(point: Point, frames: Array) -> Operator:
        hessian = set_up(point, frames)

        def product(x: Array) -> Array:
            products.append(None)
            return hessian(x)

        return product

    with patch.object(Point, "hessian", counted):
        yield products


def searches(report: Report) -> None:
    columns: dict[str, list[Any]] = {}
    for name, (make_case, prototype) in list(SEARCHES.items())[: report.size(2, 4, 4)]:
        problem, start, max_energy = make_case()
        with counting_products() as products:
            found = lcfem.equilibria(problem, [start], max_energy=max_energy, progress=False)
        work = {
            "products": len(products),
            "of the prototype's": round(len(products) / prototype, 2),
        }
        add_row(columns, {"case": name, "states": len(found), **work})
    report.table("searches", "Hessian products of equilibria, from one start", columns)


# One saddle.


def measured(solve: Callable[[], lcfem.Result]) -> dict[str, Any]:
    """Tracing the memory slows a solve, so that is a second one."""
    start = time.process_time()
    result = solve()
    seconds = time.process_time() - start
    tracemalloc.start()
    solve()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return {"steps": result.steps, "CPU seconds": round(seconds, 2), "MB": round(peak / 1e6)}


def one_saddle(report: Report) -> None:
    """A cube with free sides, just above its threshold. The pass is its uniform state."""
    columns: dict[str, list[Any]] = {}
    for cells in report.size([6], [21], [21, 45]):
        problem, _, _ = freedericksz(4, 1 / cells, periodic="")
        x, y, z = problem.mesh.points.T
        bump = np.sin(np.pi * z)
        guess = np.column_stack([np.ones(len(z)), 0.3 * x * bump, 0.3 * (1 + y) * bump])
        solvers = {"minimize": partial(lcfem.minimize), "saddle": partial(lcfem.saddle, index=1)}
        for name, solver in solvers.items():
            work = measured(partial(solver, problem, guess, progress=False))
            add_row(columns, {"nodes": len(z), "solver": name, **work})
    report.table("one_saddle", "One saddle of index 1, beside one minimum", columns)


# Saddles that slide.


class Zeeman(lcfem.Term):
    """A polar field along z. It has no Hessian, so each product costs two of its evaluations."""

    evaluations = 0

    def evaluate(self, n: Array) -> tuple[float, Array]:
        Zeeman.evaluations += 1
        gradient = -np.outer(self.mesh.node_volumes, (0, 0, 0.72))
        return float(np.vdot(gradient, n)), gradient


def skyrmion(centre: float, points: Array) -> Array:
    x, y = points[:, 0] - centre, points[:, 1]
    polar = 4 * np.arctan(np.exp(-np.hypot(x, y) / 1.1))
    azimuth = np.arctan2(y, x) + np.pi / 2
    in_plane = np.sin(polar)
    return np.column_stack([in_plane * np.cos(azimuth), in_plane * np.sin(azimuth), np.cos(polar)])


def escapes(report: Report) -> None:
    columns: dict[str, list[Any]] = {}
    with noting_warnings() as warnings:
        for radius, h in report.size([(6, 0.4)], DISCS, DISCS):
            mesh = lcfem.mesh.disc(h, radius=radius)
            problem = lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1, k4=0, q0=1), Zeeman()])
            inside, *via = (partial(skyrmion, centre) for centre in np.linspace(0, radius, 4))
            Zeeman.evaluations = 0
            ends = [lcfem.minimize(problem, start, progress=False) for start in (inside, (0, 0, 1))]
            path = lcfem.barrier(problem, *ends, via=via, progress=False)
            outcome = {"height": path.height, "height error": path.error}
            add_row(
                columns, {"radius": radius, "h": h, **outcome, "evaluations": Zeeman.evaluations}
            )
    report.table("escapes", "A skyrmion leaves a disc", columns, remarks=warnings)


def main() -> None:
    report = Report(__doc__)
    searches(report)
    one_saddle(report)
    escapes(report)


if __name__ == "__main__":
    main()

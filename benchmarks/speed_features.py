"""The cost of reading meshes, voltage, thin cells, optics, stripes and sweeps."""

from __future__ import annotations

import tempfile
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import cases
import feature_costs
import meshio
import numpy as np
from report import Measure, Report
from timing import race, seconds_per_iteration

import lcfem

FORMATS = {
    "Gmsh 4.1 binary": ("a.msh", {"file_format": "gmsh", "binary": True}),
    "Gmsh 2.2 text": ("b.msh", {"file_format": "gmsh22", "binary": False}),
    "VTU": ("c.vtu", {}),
    "VTK 4.2 text": ("d.vtk", {"file_format": "vtk42", "binary": False}),
}
if find_spec("h5py"):  # which lcfem does not require
    FORMATS["XDMF"] = ("e.xdmf", {})
UNDULATION_THRESHOLD = 3.7405  # from a sine-Galerkin solution of the linearised problem


def peak_bytes(action: Callable[[], object]) -> int:
    """The most memory that Python and NumPy hold at once for this action."""
    tracemalloc.start()
    action()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def reading(report: Report) -> list[Measure]:
    """The larger box has exactly ten times the cells."""
    h, rows = report.size(1 / 5, 1 / 12, 1 / 24), []
    meshes = [lcfem.mesh.box((0, 0, 0), upper, h) for upper in ((1, 1, 1), (2, 5, 1))]
    with tempfile.TemporaryDirectory() as folder:
        for name, (file, options) in FORMATS.items():
            paths = [Path(folder, f"{len(mesh.cells)}{file}") for mesh in meshes]
            for path, mesh in zip(paths, meshes):
                tags = [np.ones(len(mesh.cells), dtype=int)]
                data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
                meshio.Mesh(mesh.points, [("tetra", mesh.cells)], cell_data=data).write(
                    path, **options
                )
            readings = [partial(lcfem.mesh.read, path) for path in paths]
            _, (small, large) = race(*readings, rounds=5)
            small_peak, large_peak = (peak_bytes(action) for action in readings)
            print(f"{name}: {len(meshes[1].cells)} cells read and checked in {large:.2f} s")
            measure = f"reading 10 times the cells, {name}"
            rows.append((f"{measure}: time", large / small))
            rows.append((f"{measure}: memory", large_peak / small_peak))
    return rows


def twisted_cell(width: float, cells: int, volts: float) -> cases.Case:
    """A 5CB cell, 5 µm thick, twisted by 90° and with free sides."""
    size, material = 5e-6 * np.array([width, width, 1]), lcfem.materials.get("5CB")
    mesh = lcfem.mesh.box((0, 0, 0), size, size / cells)
    terms: list[lcfem.Term] = [material.frank()]
    if volts:
        terms.append(material.electric({"bottom": 0, "top": volts}))
    helix = lcfem.fields.twist(np.pi / 2 / size[2])
    start = helix(mesh.points) + np.array([0, 0, 0.1])
    return lcfem.Problem(mesh, terms, [lcfem.Dirichlet(["bottom", "top"], start)]), start


def cells_under_voltage(report: Report) -> list[Measure]:
    cells = report.size(6, 16, 32)
    plain, driven = twisted_cell(1, cells, 0), twisted_cell(1, cells, 1.5)
    times = [[seconds_per_iteration(*case)[1] for case in (plain, driven)] for _ in range(3)]
    without, with_voltage = np.median(times, axis=0)
    rows: list[Measure] = [("iteration with Electric / without", with_voltage / without)]
    for volts in (0, 1.5):
        cube, thin = (
            lcfem.minimize(*twisted_cell(w, cells, volts), progress=False) for w in (1, 50)
        )
        print(f"{volts} V: {cube.steps} iterations on the cube, {thin.steps} on the thin cell")
        rows.append((f"iterations, thin cell / cube, {volts} V", thin.steps / cube.steps))
    return rows


def optics(report: Report) -> list[Measure]:
    mesh = lcfem.mesh.ball(report.size(1 / 4, 1 / 10, 0.056))
    solve = partial(lcfem.minimize, *cases.helein(mesh), progress=False)
    material, pixels = lcfem.materials.get("5CB"), report.size(32, 128, 256)
    optical = {"n_o": material.n_o, "n_e": material.n_e, "scale": 5e-6, "pixels": pixels}
    image = partial(lcfem.analysis.micrograph, mesh, solve().director, **optical)  # type: ignore[arg-type]
    _, (solver, green, white) = race(solve, image, partial(image, wavelength="white"))
    print(f"{len(mesh.points)} nodes: minimize {solver:.2f} s, {green:.2f} s, white {white:.2f} s")
    peak = peak_bytes(partial(image, wavelength="white"))
    return [
        ("micrograph / minimize, one wavelength", green / solver),
        ("micrograph / minimize, white light", white / solver),
        ("micrograph, peak GB allocated", peak / 1e9),
    ]


def viewing_angles(report: Report) -> list[Measure]:
    """A twisted-nematic slab of 64 layers at 2 V, solved from its rubbing and then looked at."""
    gap = 5e-6
    material = lcfem.materials.get("5CB")
    mesh = lcfem.mesh.box((0, 0, 0), (gap, gap, gap), (gap, gap, gap / 64), periodic="xy")
    start = lcfem.fields.twist(np.pi / 2 / gap)(mesh.points) + np.array([0, 0, 0.1])
    terms = [material.frank(), material.electric({"bottom": 0, "top": 2})]
    problem = lcfem.Problem(mesh, terms, [lcfem.Dirichlet(["bottom", "top"], start)])
    solve = partial(lcfem.minimize, problem, start, progress=False)
    look = partial(
        lcfem.analysis.transmittance,
        mesh,
        solve().director,
        n_o=material.n_o,
        n_e=material.n_e,
        polar=np.radians(np.linspace(0, 80, 25))[:, None],
        azimuth=np.linspace(0, 2 * np.pi, 40),
    )
    _, (solver, green, white) = race(solve, look, partial(look, wavelength="white"), rounds=5)
    print(f"A slab: minimize {solver:.3f} s, 1,000 directions {green:.3f} s, white {white:.3f} s")
    return [("1,000 directions / minimize, slab of 64 layers", green / solver)]


def undulation_threshold(bricks: int, width: float, layers: int) -> float:
    """Helfrich and Hurault's threshold, for three pitches and a period of 2. A cell that is
    narrower than that period finds it by a Bloch mode."""
    mesh = lcfem.mesh.rectangle((0, 0), (bricks * width, 3), (width, 3 / layers), periodic="x")
    helix = lcfem.fields.twist(2 * np.pi, phase=np.pi / 2, axis="y")  # along x on the plates

    def cell(field: float) -> lcfem.Problem:
        terms = [lcfem.Frank(1, 1, 1, q0=2 * np.pi), lcfem.Magnetic((0, field, 0), chi=1)]
        return lcfem.Problem(mesh, terms, [lcfem.Dirichlet(["bottom", "top"], helix)])

    wavevectors = [(np.pi, 0)] if bricks == 1 else None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The mesh does not resolve")  # the error is reported
        branch = lcfem.continuation(
            cell, [3, 7], helix, rtol=1e-3, wavevectors=wavevectors, progress=False
        )
    assert branch.critical is not None
    return branch.critical


def stripes(report: Report) -> list[Measure]:
    """Both ways use cells of one size, which is just fine enough for an error of 1%."""
    bricks, layers = report.size((16, 48), (160, 256), (160, 256))
    ways = [partial(undulation_threshold, count, 2 / bricks, layers) for count in (1, bricks)]
    (bloch, meshed), (bloch_time, meshed_time) = race(*ways, rounds=1)
    print(
        f"Helfrich-Hurault: {bloch:.4f} in {bloch_time:.1f} s, {meshed:.4f} in {meshed_time:.1f} s"
    )
    return [
        ("Helfrich-Hurault: relative error", abs(bloch / UNDULATION_THRESHOLD - 1)),
        ("Helfrich-Hurault: relative gap of the two ways", abs(bloch / meshed - 1)),
        ("Helfrich-Hurault: a meshed period / a Bloch mode", meshed_time / bloch_time),
    ]


def mid_tilt(cells: int, volts: float) -> dict[str, float]:
    return {"tilt": lcfem.minimize(*twisted_cell(1, cells, volts)).director[:, 2].max()}


def sweeping(report: Report) -> list[Measure]:
    grid = {"cells": [report.size(8, 12, 20)], "volts": np.linspace(1, 1.6, report.size(2, 12, 16))}
    runs = (partial(lcfem.sweep, mid_tilt, grid, workers=count, progress=False) for count in (1, 2))
    tables, (one, two) = race(*runs)
    if tables[0] != tables[1]:
        raise SystemExit("One worker and two gave different tables.")
    return [("sweep, one worker / two", one / two)]


def main() -> None:
    report = Report(__doc__)
    parts = (
        *feature_costs.PARTS,
        reading,
        cells_under_voltage,
        optics,
        viewing_angles,
        stripes,
        sweeping,
    )
    report.figures("speed_features", [row for part in parts for row in part(report)])


if __name__ == "__main__":
    main()

"""Layers, charges, flexoelectricity and anchoring, against one-dimensional solutions.

The tilts and capacitances are from an independent one-dimensional code, extrapolated in h.
"""

import meshio
import numpy as np
import pytest
from common import PLATES, column, cube, order, planar, smooth, tilt

import lcfem
from lcfem.analysis import sample

D = 5e-6
FRANK = lcfem.materials.get("5CB").frank()


def stack(layers):
    coats = {"below": {"lower": D / 10}, "above": {"upper": D / 10}}
    return lcfem.mesh.box((0, 0, 0), (D, D, D), (D, D, D / layers), "xy", **coats)


def layered(mesh, volts):
    drive = lcfem.Electric(
        18.5, 7, {"lower": 0, "upper": volts}, dielectrics={"lower": 3.5, "upper": 3.5}
    )
    return lcfem.Problem(mesh, [FRANK, drive], [lcfem.Dirichlet(PLATES, (1, 0, 0))])


def test_the_threshold_between_layers():
    mesh = stack(64)
    branch = lcfem.continuation(lambda volts: layered(mesh, volts), [0, 0.5, 1.2], (1, 0, 0))
    assert branch.critical == pytest.approx(1.08530, rel=0.002)
    assert [1e6 * r.capacitance / D**2 for r in branch.results] == pytest.approx(
        [8.8542] * 3, rel=1e-5
    )


@pytest.mark.parametrize(
    ("volts", "degrees", "capacitance"), [(1.5, 36.788, 10.5907), (3, 74.186, 13.5006)]
)
def test_tilt_and_capacitance_between_layers(volts, degrees, capacitance):
    results = [lcfem.minimize(layered(stack(n), volts), planar(0.3)) for n in (32, 64, 128)]
    errors = [np.degrees(tilt(result)) - degrees for result in results]
    assert abs(errors[-1]) < 0.1 and order(errors[:2]) == pytest.approx(2, abs=0.15)
    charges = results[-1].charges
    assert 1e6 * charges["upper"] / volts / D**2 == pytest.approx(capacitance, rel=0.002)
    assert 1e6 * results[-1].capacitance / D**2 == pytest.approx(capacitance, rel=0.002)
    assert abs(charges["lower"] / charges["upper"] + 1) < 1e-7


@pytest.mark.parametrize(
    ("volts", "e1", "e3", "degrees"), [(1, 20, 0, 68.464), (-1, 5, 15, 73.978), (-1, 0, 0, 72.531)]
)
def test_a_hybrid_cell_feels_the_sign_of_the_voltage(volts, e1, e3, degrees):
    errors = []
    for mesh in (column(16, D), column(32, D)):
        start = planar(np.pi / 2 * mesh.points[:, 2] / D)
        drive = lcfem.Electric(18.5, 7, {"bottom": 0, "top": volts}, e1=e1 * 1e-12, e3=e3 * 1e-12)
        result = lcfem.minimize(
            lcfem.Problem(mesh, [FRANK, drive], [lcfem.Dirichlet(PLATES, start)]), start
        )
        errors.append(
            np.degrees(np.arcsin(sample(mesh, result.director, (0, 0, D / 2))[2])) - degrees
        )
    assert abs(errors[-1]) < 0.1 and order(errors) == pytest.approx(2, abs=0.2)


def test_conic_anchoring():
    mesh = column(32, D)

    def cell(W):
        top = lcfem.ConicAnchoring("top", W * 1e-6, np.radians(60))
        return lcfem.Problem(mesh, [FRANK, top], [lcfem.Dirichlet("bottom", (1, 0, 0))])

    branch = lcfem.continuation(cell, [1, 10], (1, 0, 0), escape=True)
    assert branch.critical == pytest.approx(2.48, rel=0.005)
    assert np.degrees(tilt(branch.results[-1])) == pytest.approx(24.864, rel=0.005)
    assert 1e6 * branch.results[-1].energy / D**2 == pytest.approx(0.145824, rel=0.005)


def test_polar_and_azimuthal_strengths_act_apart():
    top = lcfem.WeakAnchoring("top", 3, planar(0.3, 0.5), azimuthal=0.4)
    energy = lcfem.Problem(cube(1), [top]).energy
    assert energy(planar(0.3 + 0.2, 0.5)) == pytest.approx(3 / 2 * np.sin(0.2) ** 2)
    aside = np.cos(0.2) * planar(0.3, 0.5) + np.sin(0.2) * planar(0, 0.5 + np.pi / 2)
    assert energy(aside) == pytest.approx(0.4 / 2 * np.sin(0.2) ** 2)


def pixel(mesh=None, **options):
    mesh = mesh or lcfem.mesh.box(
        (0, 0, 0), (1, 1, 1), 1 / 3, "y", below={"oxide": 0.2, "glass": 1}, above={"lid": 1}
    )
    voltages = {"oxide": 0, lambda x: (x[:, 2] == 0) & (x[:, 0] < 0.34): 1.5, "top": 0.3}
    options = {"voltages": voltages, "dielectrics": {"oxide": 4, "glass": 2}, **options}
    drive = lcfem.Electric(9, 3, eps0=1, e1=0.5, e3=0.2, **options)
    return lcfem.Problem(
        mesh, [lcfem.Frank(1, 0.6, 1.4), drive], [lcfem.Dirichlet("top", (1, 0, 0.2))]
    )


def test_derivatives_with_layers():
    problem, step = pixel(), 1e-4
    n, v = (
        smooth(problem.mesh.points),
        np.random.default_rng(0).standard_normal(problem.mesh.points.shape),
    )
    slope = (problem.energy(n + step * v) - problem.energy(n - step * v)) / (2 * step)
    assert np.vdot(problem.gradient(n), v) == pytest.approx(slope, rel=1e-6)
    change = (problem.gradient(n + step * v) - problem.gradient(n - step * v)) / (2 * step)
    assert np.abs(problem.hessian(n)(v) - change).max() < 1e-5 * np.abs(change).max()


def test_each_charge_is_the_energys_derivative_by_its_voltage():
    result, voltages = lcfem.minimize(pixel(), smooth), pixel().terms[1].voltages
    assert list(result.charges) == ["oxide", "electrode 1", "top"] and result.capacitance is None
    assert abs(sum(result.charges.values())) < 1e-7
    for (part, volts), charge in zip(voltages.items(), result.charges.values()):
        low, high = (
            pixel(voltages={**voltages, part: volts + s}).energy(result.director)
            for s in (-0.1, 0.1)
        )
        assert (low - high) / 0.2 == pytest.approx(charge, rel=1e-6)


def test_layers_survive_saving_refining_and_every_solver():
    result = lcfem.minimize(pixel(), smooth)
    result.save("run.npz")
    loaded = lcfem.load("run.npz")
    assert (str(loaded), str(loaded.mesh)) == (str(result), str(result.mesh))
    assert "'glass'" in str(loaded.mesh) and "dielectrics" in str(loaded)
    assert pixel(loaded.mesh).energy(result.director) == pytest.approx(result.energy)
    assert lcfem.gradient_flow(pixel(), smooth).energy == pytest.approx(result.energy, rel=0.03)
    fine, start = lcfem.mesh.refine(loaded.mesh, loaded.director)
    volumes = {name: fine.whole.volumes[cells].sum() for name, cells in fine.whole.regions.items()}
    assert volumes == pytest.approx({"oxide": 0.2, "glass": 1, "crystal": 1, "lid": 1})
    assert list(fine.boundaries) == list(cube(1).boundaries) and fine.periodic == "y"
    assert start == pytest.approx(sample(result.mesh, result.director, fine.points))

    loaded.save("run.vtu")
    grid = meshio.read("run_layers.vtu")
    assert np.ptp(grid.points[:, 2]) == pytest.approx(2.2)
    assert not grid.point_data["potential"][grid.points[:, 2] < -0.199].round(6).any()
    assert lcfem.plot.slice(loaded, normal="y", colour="potential").get_ylim() == pytest.approx(
        (-1.2, 1)
    )


def two_blocks(h, **options):
    one, other = cube(2), lcfem.mesh.box((0, 0, 1), (1, 1, 2), h)
    cells = [("tetra", one.cells), ("tetra", other.cells + 27)]
    tags = {"region": [np.full(len(block), tag) for tag, (_, block) in enumerate(cells, 1)]}
    grid = meshio.Mesh(np.vstack([one.points, other.points]), cells, cell_data=tags)
    return lcfem.mesh.from_meshio(grid, **options)


@pytest.mark.filterwarnings("ignore:Dropped")
def test_choosing_the_crystal():
    with pytest.warns(lcfem.LcfemWarning, match=r"volumes \['1', '2'\].*crystal="):
        whole = two_blocks(0.5, merge=True)
    for mesh in (two_blocks(0.5, merge=True, crystal=2), lcfem.mesh.select_crystal(whole, ["2"])):
        assert mesh.points[:, 2].min() == 1 and len(mesh.boundaries["1"]) == 8
        assert len(lcfem.mesh.refine(mesh).boundaries["1"]) == 32


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: pixel(dielectrics={"air": 1}), "no region 'air'.*'oxide', 'glass', 'crystal'"),
        (lambda: two_blocks(0.5, crystal="lc"), r"no region 'lc'.*\['1', '2'\]"),
        (lambda: pixel(dielectrics={"crystal": 3}), "is liquid crystal"),
        (lambda: pixel(voltages={"top": 0, "lid": 1}), "'lid'.*neither"),
        (lambda: pixel(voltages={"top": 0, "bottom": 1}, dielectrics={"glass": 3}), "not joined"),
        (lambda: pixel(dielectrics={"oxide": 0}), "permittivity of 'oxide'"),
        (lambda: two_blocks(0.5, crystal=1), "not conforming"),
        (lambda: two_blocks(0.34, crystal=1), "not conforming"),
        (lambda: lcfem.mesh.box((0, 0, 0), (1, 1, 1), 1, below={"a": 0}), "thickness of layer 'a'"),
        (lambda: lcfem.mesh.box((0, 0, 0), (1, 1, 1), 1, below={"a": 1}, above={"a": 1}), "taken"),
        (
            lambda: lcfem.Problem(stack(2), [lcfem.PlanarAnchoring("upper", 1)]),
            "only be an electrode",
        ),
        (lambda: lcfem.ConicAnchoring("top", 1, 60), "radians"),
        (
            lambda: lcfem.Problem(cube(1), [lcfem.WeakAnchoring("top", 1, "normal", azimuthal=1)]),
            "no azimuth",
        ),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(lcfem.InputError, match=message):
        mistake()

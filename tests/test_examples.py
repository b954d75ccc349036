"""Each example runs, draws its picture and gets the numbers that it should."""

import csv
import runpy
from pathlib import Path

import meshio
import numpy as np
import pytest
from common import ROOT, hedgehog, python, require_gmsh
from scipy.integrate import solve_bvp

import lcfem
from lcfem.analysis import sample

EXAMPLES = ROOT / "examples"


def run(name):
    variables = runpy.run_path(str(EXAMPLES / f"{name}.py"))
    assert name in ("own_term", "from_scratch") or Path(f"{name}.png").exists()
    return variables


def test_every_example_has_a_test():
    assert [
        path.name for path in EXAMPLES.glob("*.py") if f"test_{path.stem}" not in globals()
    ] == []


def test_hedgehog():
    result = run("hedgehog")["result"]
    assert result.energy == pytest.approx(21.871, rel=0.006)
    assert Path("hedgehog.pvd").read_text().count("<DataSet") == 1 - (-result.steps // 50)


@pytest.mark.slow
def test_twisted_nematic():
    example = run("twisted_nematic")
    material, transmitted = example["material"], example["transmitted"]
    u = 2 * example["d"] * (material.n_e(550e-9) - material.n_o(550e-9)) / 550e-9
    leak = np.sin(np.pi / 2 * np.hypot(1, u)) ** 2 / (1 + u**2)
    assert transmitted[0] == pytest.approx(1 - leak, abs=2e-3)
    assert example["voltages"][-1] == 20
    assert max(transmitted[-6:]) < 0.02


def test_in_plane_switching():
    """Between the electrodes, the director turns towards the field and stays in the plane."""
    result = run("in_plane_switching")["result"]
    along, _, up = sample(result.mesh, result.director, [8e-6, 0, 2e-6])
    assert along > 0.6 and abs(up) < 0.02


@pytest.mark.slow
def test_droplets():
    example = run("droplets")
    mesh, radius, bipolar = example["mesh"], example["radius"], example["bipolar"]
    (defect,) = lcfem.find_defects(mesh, example["radial"].director)
    assert defect.charge == 1 and np.linalg.norm(defect.position) < radius / 5
    # The director lies in the surface, except at two opposite poles.
    surface = np.unique(mesh.surface)
    outwards = mesh.points[surface] / radius
    normal_part = (bipolar.director[surface] * outwards).sum(axis=1)
    assert np.median(np.abs(normal_part)) < 0.05
    assert outwards[normal_part.argmax()] @ outwards[normal_part.argmin()] < -0.95


@pytest.mark.slow
def test_cholesteric_droplet():
    """At the centre, n·curl n is near its natural value of −q₀."""
    result = run("cholesteric_droplet")["result"]
    steps = np.multiply.outer([-0.1, 0, 0.1], np.eye(3))
    behind, centre, ahead = sample(result.mesh, result.director, steps)
    curl = np.cross(np.eye(3), (ahead - behind) / 0.2).sum(axis=0)
    assert centre[0] @ curl == pytest.approx(-np.pi, rel=0.3)


def test_escaped_capillary():
    assert run("escaped_capillary")["result"].energy == pytest.approx(2.5 * np.pi, rel=0.01)


def test_freedericksz_bifurcation():
    example = run("freedericksz_bifurcation")
    ratios, tilts = example["ratios"], example["tilts"]
    assert example["branch"].critical == pytest.approx(np.pi * np.sqrt(2.3), rel=0.005)
    assert not tilts[ratios < 1].any()
    exact = [example["exact_field"](tilt) for tilt in tilts[ratios > 1]]
    assert exact == pytest.approx(ratios[ratios > 1], rel=0.005)


@pytest.mark.slow
def test_stripes():
    """Against a sine-Galerkin solution for k₂/k₁ = 0.1 and 0.2. At 0.31 there are no stripes."""
    example = run("stripes")
    assert example["ratios"][[1, 3, 5]] == pytest.approx([0.1, 0.2, 0.31])
    assert example["fields"][[1, 3, 5]] == pytest.approx([2.36689, 2.96822, np.pi], rel=0.005)
    assert example["wavenumbers"][[1, 3, 5]] == pytest.approx([3.823, 2.674, 0], rel=0.03)


@pytest.mark.slow
def test_hedgehog_stability():
    require_gmsh()
    python(EXAMPLES / "hedgehog_stability.py", 5)
    with open("hedgehog_stability.csv") as file:
        rows = [{name: float(value) for name, value in row.items()} for row in csv.DictReader(file)]
    boundary = [row for row in rows if np.isfinite(row["k2"])]
    assert len(boundary) > 2 and all(8 * (row["k2"] - 1) + row["k3"] < 0 for row in boundary)
    assert (np.diff([row["k2"] for row in boundary]) < 0).all()
    assert Path("hedgehog_stability.png").exists()


def test_own_term():
    assert run("own_term")["tilt"] == pytest.approx(0.1 / 8, rel=1e-3)
    assert len((EXAMPLES / "own_term.py").read_text(encoding="utf-8").splitlines()) < 30


def test_from_scratch():
    flow = lcfem.gradient_flow(*hedgehog(), tau=1 / 4, tol=5e-4)
    assert run("from_scratch")["energies"] == pytest.approx(flow.history.energy, abs=1e-6)
    assert len((EXAMPLES / "from_scratch.py").read_bytes().splitlines()) <= 100


@pytest.mark.slow
def test_fringe_field():
    """Dark at rest. The strip's edges twist the crystal, and the charges balance."""
    example = run("fringe_field")
    assert example["transmitted"][0] < 1e-9 and max(example["transmitted"]) > 0.5
    common, strip = example["results"][-1].charges.values()
    plates = 8.854e-12 * 7 * 2e-6 * 3e-6 / 0.3e-6 * 6
    assert -common == pytest.approx(strip, rel=1e-6, abs=0) and plates < strip < 1.8 * plates


@pytest.mark.slow
def test_capacitance_fit():
    example = run("capacitance_fit")
    misses = np.abs(example["fit"].x - example["truth"])
    assert (misses < 3 * example["errors"]).all()
    assert (example["errors"] < 0.01 * example["truth"]).all()


@pytest.mark.slow
def test_lens_design():
    """The ray tracer checks the example's own optical path."""
    example = run("lens_design")
    light = {"n_o": 1.52, "n_e": 1.74, "axis": (0, -1, 0), "up": "z", "pixels": (49, 1)}
    traced = lcfem.analysis.retardation(example["mesh"], example["result"], **light)[0]
    between_taps = (example["target"][1:] + example["target"][:-1]) / 2
    assert 1e6 * traced == pytest.approx(between_taps, abs=0.05)


@pytest.mark.slow
def test_supertwist():
    branches = run("supertwist")["branches"]
    assert [len(branch.folds) for branch in branches.values()] == [0, 2, 2]
    assert branches[270].folds[0] == pytest.approx(1.94, abs=0.01)


@pytest.mark.slow
def test_saturn_ring():
    example = run("saturn_ring")
    (ring,) = lcfem.find_lines(example["mesh"], example["ring"].director)
    assert np.hypot(*ring.points[:, :2].T).mean() == pytest.approx(1.18, rel=0.06)
    (hedgehog,) = lcfem.find_defects(example["mesh"], example["dipole"].director)
    assert hedgehog.position == pytest.approx([0, 0, -1.26], abs=0.15)
    assert len(meshio.read("saturn_ring.vtu").cells_dict["line"]) == len(ring.points)


@pytest.mark.slow
def test_landscape():
    found = run("landscape")["found"]
    assert np.bincount(found.indices).tolist() == [6, 8, 6, 4, 2, 1]
    assert found["energy"][[0, -1]] == pytest.approx([17.939, 24.694], abs=1e-3)


def test_q_plate():
    """A half-wave plate at the angle φ/2 passes sin²φ: two dark brushes."""
    example = run("q_plate")
    assert [text.get_text() for text in example["angle"].texts] == ["+½"]
    image = example["picture"].image
    assert image[128, [30, 226]].max() < 0.01 and image[[30, 226], 128].min() > 0.9


@pytest.mark.slow
def test_quench():
    example = run("quench")
    first, second, third = example["counts"]
    assert first > second > third
    panel = example["panels"][-1]
    assert [text.get_text() for text in panel.get_legend().texts] == ["+½", "−½"]
    positive, negative = panel.collections[-2:]
    assert len(positive.get_offsets()) == len(negative.get_offsets()) == third / 2


@pytest.mark.slow
def test_dipole_forces():
    example = run("dipole_forces")
    distances, lower, upper = example["distances"], example["lower"], example["upper"]
    assert (lower > 0).all() and -upper == pytest.approx(lower, rel=0.05)
    assert np.polyfit(np.log(distances[1:]), np.log(lower[1:]), 1)[0] == pytest.approx(-4, abs=0.5)
    assert example["forces"](5, h_particle=0.14)[0] == pytest.approx(lower[1], rel=0.05)
    # The mesh overrates the force, so this catches only a gross slip in the law's coefficient.
    assert 1 < lower[-1] / example["far_field"][-1] < 1.4


@pytest.mark.slow
def test_switching():
    """It clears within the decay time of a tilt, γ₁d²/π²k₁ = 32 ms, and darkens far faster."""
    example = run("switching")
    assert example["light"][80] < 0.02 and example["light"][-1] > 0.9
    assert 3 * example["on"] < example["off"] < 0.032


@pytest.mark.slow
def test_cano_wedge():
    """One half turn and two have the same energy where d is ¾ of the pitch."""
    example = run("cano_wedge")
    assert example["thickness"] == pytest.approx(0.75, abs=0.05)  # the line's tension rises with d
    mesh, result = example["wedge"], example["result"]
    for x, half_turns in ((0.3, 1), (1.5, 2)):
        across = lcfem.analysis.profile(mesh, result.director, (x, 0, 0), (x, 0, example["gap"](x)))
        assert np.ptp(across.twist) == pytest.approx(half_turns * np.pi, abs=0.01)
    order = result.point_data["order"]
    assert order.min() < 0.5 and np.median(order) == pytest.approx(1, abs=0.03)


@pytest.mark.slow
def test_skyrmion_lattice():
    """Against one skyrmion in a circle of the cell's area, whose angle depends on r alone."""

    def circular(spacing):
        R, q = spacing * np.sqrt(np.sqrt(3) / 2 / np.pi), 2 * np.pi

        def rates(r, y):
            sine, cosine = np.sin(y[0]), np.cos(y[0])
            return [y[1], sine * cosine * (1 / r**2 + 40) - (y[1] + 2 * q * sine**2) / r]

        r = np.linspace(1e-4, R, 2000)
        guess = [np.pi * (1 - r / R), 0 * r - np.pi / R]
        found = solve_bvp(rates, lambda a, b: [a[0] - np.pi, b[0]], r, guess, max_nodes=10**5)
        angle, slope = found.sol(r)
        twist = slope + np.sin(2 * angle) / (2 * r)
        density = (slope**2 + (np.sin(angle) / r) ** 2 + q**2 - 40 * np.cos(angle) ** 2) / 2
        return np.average(density + q * twist, weights=r)

    found = run("skyrmion_lattice")
    best = found["best"]
    assert found["lowest"] == pytest.approx(circular(best.x), rel=0.02)
    assert circular(best.x) < min(circular(0.9 * best.x), circular(1.1 * best.x))


@pytest.mark.slow
def test_square_well():
    """The saddle is an equilibrium in the plane, so its angle a is harmonic, and on the walls
    ∂a/∂ν = ∓(W/2) sin 2a. Newton's method on the harmonic polynomials finds it again."""
    path = run("square_well")["path"]
    s, weights = np.polynomial.legendre.leggauss(60)
    sides = [s - 1j, s + 1j, 1j * s - 1, 1j * s + 1]
    z, normals = np.concatenate(sides), np.repeat([-1j, 1j, -1, 1], len(s))
    weights, easy = np.tile(weights, 4) / 2, np.repeat([0, 0, np.pi / 2, np.pi / 2], len(s))
    k = np.arange(25)
    powers, slopes = z[:, None] ** k, 2 * k * z[:, None] ** (k - 1.0) * normals[:, None]
    basis, flux = (np.c_[each.real, each.imag[:, 1:]] for each in (powers, slopes))
    stiffness = basis.T * weights @ flux
    n = sample(path.saddle.mesh, path.saddle.director, (np.c_[z.real, z.imag] + 1) / 2)
    c = np.linalg.lstsq(basis, np.angle((n[:, 0] + 1j * n[:, 1]) / 1j) + np.pi / 2)[0]
    for _ in range(8):
        twice = 2 * (basis @ c - easy)
        hessian = stiffness + basis.T * 10 * weights * np.cos(twice) @ basis
        c -= np.linalg.solve(hessian, stiffness @ c + basis.T @ (5 * weights * np.sin(twice)))
    energy = c @ stiffness @ c / 2 + 5 * weights @ np.sin(basis @ c - easy) ** 2
    assert path.saddle.energy == pytest.approx(energy, rel=2e-3)
    assert path.height == pytest.approx(2.09, abs=0.005)


def test_viewing_angle():
    """At 60° towards +x, a 4×4 calculation gives a bright 0.3289 over a dark 0.3559."""
    example = run("viewing_angle")
    bare, compensated = example["contrasts"]
    assert bare[30, 0] == pytest.approx(0.3289 / 0.3559, rel=0.03)
    assert example["dark"][30, 0] == pytest.approx(0.0445, abs=0.003)  # with the film
    assert compensated[:21].min() > 2 * bare[:21].min()


def test_modulator():
    """In the middle of a pixel at 3 V, the phase is that of an endless cell."""
    example = run("modulator")
    phase, efficiencies = example["phase"], example["efficiencies"]
    assert phase[32] == pytest.approx(2.336, rel=0.02)
    assert np.diff(phase[32::64]) == pytest.approx(np.pi / 2, rel=0.1)
    scalar_wave = np.abs(np.fft.fft(np.exp(1j * phase)) / len(phase)) ** 2
    assert efficiencies == pytest.approx(scalar_wave, abs=1e-4)
    assert efficiencies.argmax() == 1

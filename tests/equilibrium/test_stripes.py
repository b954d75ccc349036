"""Bloch modes, and thresholds over their wavevectors."""

import numpy as np
import pytest
from common import PLATES, column, flipped

import lcfem

X = (1, 0, 0)
FRANK = lcfem.Frank(1, 0.4, 1.3)
TILTED = (1, 0.5, 0.4)
PERIODS = 3


def brick(layers, d=1.0):
    """A cell that is one cube wide."""
    side = d / layers
    return lcfem.mesh.box((0, 0, 0), (side, side, d), side, periodic="xy")


def along_y(wavenumbers):
    return [(0, q, 0) for q in wavenumbers]


def splay(mesh, k2, **options):
    def cell(H):
        terms = [lcfem.Frank(1, k2, 1), lcfem.Magnetic((0, 0, H), 1)]
        return lcfem.Problem(mesh, terms, [lcfem.Dirichlet(PLATES, X)], **options)

    return cell


# Cells of period 1 in x, whose states vary along x. Each takes the number of periods to mesh.


def grating(periods, *terms, layers=None, **options):
    mesh = lcfem.mesh.rectangle((0, 0), (periods, 1), 1 / 4, periodic="x", below=layers)

    def pattern(x):
        angle = 0.4 * np.sin(2 * np.pi * x[:, 0])
        return np.column_stack([np.cos(angle), np.sin(angle) + 0.3, np.full(len(x), 0.3)])

    return lcfem.Problem(mesh, [FRANK, *terms], [lcfem.Dirichlet("top", pattern)], **options)


def drive(voltages, **options):
    return lcfem.Electric(9, 4, voltages, eps0=1, **options)


def islands(periods, charge):
    """A floating strip on the bottom of each period."""

    def strip(number):
        return lambda x: (np.abs(x[:, 0] - number - 0.5) < 0.2501) & (np.abs(x[:, 1]) < 1e-9)

    return {strip(number): lcfem.Charge(charge) for number in range(periods)}


def typed(x, n, grad):
    return np.cos(2 * np.pi * x[:, 0]) * n[:, 1] ** 2 + 0.1 * (grad**2).sum(axis=(1, 2))


class Pull(lcfem.Term):
    """−∫ (n·y)² by the nodal rule. It gives no Hessian and no density."""

    def evaluate(self, n):
        pull = self.mesh.node_volumes[:, None] * n * (0, 1, 0)
        return -np.vdot(pull, n), -2 * pull


FIELD = lcfem.Magnetic((0, 2, 0), 1)
VOLTS = {"bottom": 0, "top": 1}
CELLS = {
    "field": lambda p: grating(p, FIELD, lcfem.WeakAnchoring("bottom", 3, X)),
    "unoriented": lambda p: grating(p, FIELD, oriented=False),
    "core": lambda p: grating(p, drive({"bottom": 0, "top": 0.5}), oriented=False, core=0.25),
    "typed": lambda p: grating(p, lcfem.BulkEnergy(typed), Pull()),
    "voltage": lambda p: grating(p, drive(VOLTS, e1=0.3, e3=-0.1)),
    "layer": lambda p: grating(
        p, drive({"coat": 0, "top": 1}, dielectrics={"coat": 3}), layers={"coat": 0.25}
    ),
    "charged plate": lambda p: grating(p, drive({"bottom": 0, "top": lcfem.Charge(2 * p)})),
    "islands": lambda p: grating(p, drive({"top": 0, **islands(p, 1)})),
    "mean field": lambda p: grating(p, drive({}, field=(1, 0, 0))),
    "islands in a field": lambda p: grating(p, drive(islands(p, 0), field=(0.5, 0, 0))),
}


@pytest.mark.parametrize("name", CELLS)
def test_a_cell_of_several_periods_has_the_bloch_eigenvalues(name):
    one, several = CELLS[name](1), CELLS[name](PERIODS)
    state = lcfem.minimize(one, TILTED, tol=1e-9)
    repeated = lcfem.analysis.sample(one.mesh, state.director, several.mesh.places)
    wide_state = lcfem.minimize(several, repeated, tol=1e-9)
    assert wide_state.energy == pytest.approx(PERIODS * state.energy, rel=1e-8)

    periodic = lcfem.stability(one, state, count=3).eigenvalues
    bloch = lcfem.stability(one, state, count=2, wavevector=(2 * np.pi / PERIODS, 0)).eigenvalues
    expected = np.sort([*periodic, *bloch, *bloch])[:4]  # q and −q have the same
    assert bloch[0] <= expected[-1]
    found = lcfem.stability(several, wide_state, count=4).eigenvalues
    assert found == pytest.approx(expected, rel=1e-6)


def test_a_mode_has_its_phases_on_an_oblique_lattice():
    """With one constant, the eigenvalue of a uniform state is π² + |q|²."""
    box = brick(32)
    shear = np.array([[1, 0, 0], [0.5, 0.8, 0], [0, 0, 1]])
    plates = {name: box.boundaries[name] for name in PLATES}
    mesh = lcfem.Mesh(box.points @ shear, box.cells, plates, periodic=box.lattice @ shear)
    problem = lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)], [lcfem.Dirichlet(PLATES, X)])
    q = np.array([2.0, -3.0, 0.0])
    spectrum = lcfem.stability(problem, X, count=2, wavevector=q)
    assert spectrum.eigenvalues == pytest.approx(np.pi**2 + 13, rel=2e-3)

    phases = np.exp(1j * (mesh.points - mesh.points[mesh.owner]) @ q)
    modes = spectrum.modes
    assert modes == pytest.approx(phases[:, None] * modes[:, mesh.owner], abs=1e-9)
    products = np.einsum("z,azi,bzi->ab", mesh.node_volumes, modes.conj(), modes)
    assert products == pytest.approx(np.eye(2), abs=1e-9)


def test_a_reciprocal_lattice_vector_changes_nothing():
    mesh = lcfem.mesh.rectangle((0, 0), (1, 1), (1 / 12, 1 / 4), periodic="x")
    problem = lcfem.Problem(mesh, [FRANK], [lcfem.Dirichlet(PLATES, X)])

    def eigenvalues(q):
        return lcfem.stability(problem, X, wavevector=(q, 0, 0)).eigenvalues

    assert eigenvalues(2 * np.pi) == pytest.approx(lcfem.stability(problem, X).eigenvalues)
    assert eigenvalues(2 * np.pi + 1) == pytest.approx(eigenvalues(1))


def covers(branch, exact):
    return abs(branch.critical - exact) < branch.error < 5 * abs(branch.critical - exact)


@pytest.mark.parametrize(
    ("k2", "wavenumbers", "field", "wavenumber"),
    [
        (0.1, [0, 3.4, 3.6, 3.8, 4, 4.2, 5], 2.36689, 3.823),
        (0.2, [0, 2.3, 2.5, 2.7, 2.9, 3.1], 2.96822, 2.674),
        (0.31, [0, 0.5, 1, 2], np.pi, 0),
    ],
)
def test_lonberg_meyer(k2, wavenumbers, field, wavenumber):
    cell = splay(brick(64), k2)
    branch = lcfem.continuation(cell, [2, 3.5], X, wavevectors=along_y(wavenumbers))
    assert branch.critical == pytest.approx(field, rel=0.005) and covers(branch, field)
    assert branch.wavevector == pytest.approx([0, wavenumber, 0], rel=0.03)
    assert [result.stable for result in branch.results] == [True, False]


@pytest.mark.parametrize(
    ("wavenumbers", "beyond"), [([0, 1, 2.5], "2.75"), ([0, -2.5], "-2.75"), ([7, 6, 5], "4.5")]
)
def test_a_list_that_stops_short_of_the_critical_wavevector(wavenumbers, beyond):
    with pytest.warns(lcfem.LcfemWarning, match=rf"end of the list.*\(0, {beyond}, 0\)"):
        lcfem.continuation(splay(brick(16), 0.1), [2, 3.5], X, wavevectors=along_y(wavenumbers))


@pytest.mark.parametrize("wavenumbers", [[0, 3.8], [3.8, 5], [2.5]])
def test_a_list_that_ends_at_it_or_has_one_entry_gets_no_warning(wavenumbers):
    cell = splay(brick(16), 0.1)
    assert lcfem.continuation(cell, [2, 3.5], X, wavevectors=along_y(wavenumbers)).critical < 3


def test_stripes_where_signs_mean_nothing():
    mesh = brick(24)
    start = flipped(np.tile([1.0, 0, 0], (len(mesh.points), 1)))
    cell = splay(mesh, 0.1, oriented=False, core=0.1)
    branch = lcfem.continuation(cell, [2, 3], start, wavevectors=along_y([3.823]))
    assert covers(branch, 2.36689)
    assert branch.results[0].stable is None  # the cell's own modes were not looked at


def test_bobylev_pikin_in_si_units():
    d, k, e, mu, eps0 = 10e-6, 1e-11, 2e-11, 0.3, 8.8541878128e-12
    anisotropy = mu * e**2 / (eps0 * k)
    mesh = brick(32, d)

    def cell(volts):
        field = lcfem.Electric(5 + anisotropy, 5, {"bottom": 0, "top": volts}, e1=e / 2, e3=-e / 2)
        return lcfem.Problem(mesh, [lcfem.Frank(k, k, k), field], [lcfem.Dirichlet(PLATES, X)])

    wavenumber = np.pi / d * np.sqrt((1 - mu) / (1 + mu))
    wavevectors = along_y(wavenumber * np.array([0, 0.94, 0.97, 1, 1.03, 1.06]))
    branch = lcfem.continuation(cell, [1, 3], X, wavevectors=wavevectors)
    exact = 2 * np.pi * k / (e * (1 + mu))
    assert branch.critical == pytest.approx(exact, rel=0.005) and covers(branch, exact)
    assert branch.wavevector[1] == pytest.approx(wavenumber)


def helfrich_hurault(width, layers):
    mesh = lcfem.mesh.rectangle((0, 0), (width, 3), (width, 3 / layers), periodic="x")
    helix = lcfem.fields.twist(2 * np.pi, phase=np.pi / 2, axis="y")  # along x on the plates

    def cell(H):
        terms = [lcfem.Frank(1, 1, 1, q0=2 * np.pi), lcfem.Magnetic((0, H, 0), 1)]
        return lcfem.Problem(mesh, terms, [lcfem.Dirichlet(PLATES, helix)])

    return lcfem.continuation(cell, [3, 6.5], helix, wavevectors=[(np.pi, 0)])


def test_helfrich_hurault():
    assert covers(helfrich_hurault(1 / 32, 96), 3.7405)
    fine = helfrich_hurault(1 / 500, 256)
    assert fine.critical == pytest.approx(3.7405, rel=0.005) and covers(fine, 3.7405)
    with pytest.warns(lcfem.LcfemWarning, match="does not resolve the critical mode"):
        coarse = helfrich_hurault(1 / 8, 96)
    assert coarse.critical > 5 and covers(coarse, 3.7405)


def test_a_bloch_mode_has_the_error_of_its_meshed_period():
    """The potential responds in the crystal and in a dielectric, as n is oblique to q."""
    rubbing = (0.25, 0, 1)

    def threshold(bricks, **options):
        mesh = lcfem.mesh.rectangle(
            (0, 0), (bricks / 4, 1), (1 / 4, 1 / 8), periodic="x", below={"coat": 0.25}
        )

        def cell(volts):
            field = drive({"coat": 0, "top": volts}, dielectrics={"coat": 6}, e1=2, e3=-1)
            held = lcfem.Dirichlet(PLATES, rubbing)
            return lcfem.Problem(mesh, [lcfem.Frank(1, 0.3, 1), field], [held])

        return lcfem.continuation(cell, [0.5, 2.5], rubbing, **options)

    bloch, meshed = threshold(1, wavevectors=[(np.pi, 0)]), threshold(8)
    assert bloch.critical == pytest.approx(meshed.critical, rel=1e-5)
    assert bloch.error == pytest.approx(meshed.error, rel=1e-4)


def test_a_wide_cell_starts_from_the_mode():
    q = 3.8
    spectrum = lcfem.stability(splay(brick(12), 0.1)(3), X, count=1, wavevector=(0, q, 0))
    assert str(spectrum).startswith("UNSTABLE at the wavevector (0, 3.8, 0)")
    wide = lcfem.mesh.box((0, 0, 0), (1, 4 * np.pi / q, 1), (1, 1 / 12, 1 / 12), periodic="xy")
    start = spectrum.perturbed(0.01)(wide.points)
    problem = splay(wide, 0.1)(3)

    # The energy falls as the eigenvalue says: by ½ λ ∫|v|².
    squares = wide.node_volumes @ (start[:, 1:] ** 2).sum(axis=1)
    gain = problem.energy(start) - problem.energy(X)
    assert gain == pytest.approx(spectrum.eigenvalues[0] * squares / 2, rel=0.01)
    assert np.linalg.norm(start - X, axis=1).max() == pytest.approx(0.01, rel=0.05)
    with pytest.raises(lcfem.InputError, match="no mode 1"):
        spectrum.perturbed(mode=1)


@pytest.mark.parametrize(
    ("mesh", "wavevector", "message"),
    [
        (column(8), (0, 3.8, 0), "cannot carry .* narrower brick"),
        (brick(8), (1, 0, 1), r"part \(0, 0, 1\) along a direction .* not periodic"),
        (lcfem.mesh.box((0, 0, 0), (1, 1, 1), 0.5), (1, 0, 0), "not periodic"),
        (lcfem.mesh.rectangle((0, 0), (1, 1), 0.25, periodic="x"), (0, 0, 1), "flat mesh"),
        (brick(8), 3.8, "must be a"),
        (brick(8), (np.nan, 0, 0), "finite"),
    ],
)
def test_wavevectors_that_cannot_work(mesh, wavevector, message):
    cell = splay(mesh, 0.1)
    with pytest.raises(lcfem.InputError, match=message):
        lcfem.stability(cell(1), X, wavevector=wavevector)
    with pytest.raises(lcfem.InputError, match=message):
        lcfem.continuation(cell, [1], X, wavevectors=[wavevector])


def test_a_wrong_width_and_a_futile_escape_are_told():
    needle = lcfem.mesh.box((0, 0, 0), (1e-4, 1e-4, 1), (1e-4, 1e-4, 1 / 8), periodic="xy")
    with pytest.warns(lcfem.LcfemWarning, match="rounding may spoil"):
        lcfem.stability(splay(needle, 0.1, oriented=False)(1), X, wavevector=(0, 2, 0))
    with pytest.warns(lcfem.LcfemWarning, match="spans only 3.1 cells"):
        lcfem.stability(splay(column(8), 0.1)(1), X, wavevector=(0, 2, 0))
    with pytest.warns(lcfem.LcfemWarning, match="spans only 3.1 cells"):
        lcfem.continuation(splay(column(8), 0.1), [1], X, wavevectors=along_y([0, 2]))
    with pytest.warns(lcfem.LcfemWarning, match="does not fit in the cell"):
        cell = splay(brick(16), 0.1)
        lcfem.continuation(cell, [2, 3], X, wavevectors=along_y([0, 3.8]), escape=True)


def test_pairs_that_cannot_work_are_named():
    class Driven(lcfem.Electric):
        pass

    def cut(x):
        return (np.abs(x[:, 0] - 0.5) > 0.2499) & (np.abs(x[:, 1]) < 1e-9)

    for term, message in [
        (Driven(9, 4, VOLTS, eps0=1), "Driven acts at a distance"),
        (drive({"top": 0, cut: lcfem.Charge(1)}), "cut the floating conductor 'electrode 1'"),
    ]:
        problem = grating(1, term)
        with pytest.raises(lcfem.InputError, match=message):
            lcfem.stability(problem, lcfem.minimize(problem, TILTED), wavevector=(1, 0, 0))

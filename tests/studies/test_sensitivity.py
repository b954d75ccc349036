"""`sensitivity`, against closed forms and central differences of tight solves."""

import numpy as np
import pytest
from common import PLATES, column, cube, planar, splay_cell, tilt
from scipy.integrate import quad

import lcfem
from lcfem import Dirichlet, Frank, Magnetic, Problem, minimize, sensitivity

X = (1, 0, 0)


def energy(problem, result):
    return result.energy


def mean_squared_tilt(problem, result):
    weights = problem.mesh.node_volumes
    return weights @ result.director[:, 2] ** 2 / weights.sum()


def its_gradient(problem, result):
    weights = problem.mesh.node_volumes
    return np.outer(2 * weights * result.director[:, 2] / weights.sum(), (0, 0, 1))


def by_differences(make_problem, parameters, result, quantity, steps):
    columns = []
    for step in np.diag(steps):
        values = []
        for shifted in (parameters + step, parameters - step):
            problem = make_problem(shifted)
            values.append(quantity(problem, minimize(problem, result.director, tol=1e-10)))
        columns.append(np.subtract(*values) / (2 * step.sum()))
    return np.stack(columns, axis=-1)


def device(p):
    k1, volts, strength, pretilt, thickness, e1, eps = p
    mesh = lcfem.mesh.box((0, 0, 0), (5e-6, 5e-6, thickness), (5e-6, 5e-6, thickness / 24), "xy")
    terms = [
        Frank(k1, 3.9e-12, 8.2e-12),
        lcfem.Electric(eps, 7, {"bottom": 0, "top": volts}, e1=e1),
        lcfem.WeakAnchoring("top", strength, planar(0.1, 0.5)),
    ]
    return Problem(mesh, terms, [Dirichlet("bottom", planar(pretilt))])


def readings(problem, result):
    light = {"n_o": 1.52, "n_e": 1.72}
    straight = lcfem.analysis.transmittance(problem.mesh, result, **light)
    oblique = lcfem.analysis.transmittance(problem.mesh, result, polar=0.5, azimuth=1, **light)
    retardation = lcfem.analysis.retardation(problem.mesh, result, pixels=2, **light).mean()
    return [result.energy, result.capacitance, tilt(result), straight, oblique, retardation]


def test_each_kind_of_parameter_in_si_units():
    parameters = np.array([6.2e-12, 1.4, 2e-5, 0, 5e-6, 0, 18.5])
    sizes = np.array([6e-12, 1, 2e-5, 1, 5e-6, 1e-11, 10])
    result = minimize(device(parameters), planar(0.3))
    found = sensitivity(device, parameters, result, readings)
    with lcfem._support.precision.in_double_precision():
        expected = by_differences(device, parameters, result, readings, 3e-4 * sizes)
    assert found.shape == (6, 7)
    assert found == pytest.approx(expected, rel=1e-4, abs=0)


def test_the_slope_of_the_freedericksz_curve():
    """H/H_c = (2/π) ∫ √[(1 + κms)/(1 − ms)] dψ, for m = sin²θ. Two meshes remove the h² error."""

    def field(m):
        def integrand(psi):
            ms = m * np.sin(psi) ** 2
            return np.sqrt((1 + (4.8 / 2.3 - 1) * ms) / (1 - ms))

        return 2 * np.sqrt(2.3) * quad(integrand, 0, np.pi / 2)[0]

    slopes = []
    for layers in (32, 64):
        result = minimize(splay_cell(field(0.5), layers), planar(0.5))
        slopes.append(
            sensitivity(
                lambda H, layers=layers: splay_cell(H, layers),
                field(0.5),
                result,
                lambda problem, result: np.sin(tilt(result)) ** 2,
            )
        )
    assert (4 * slopes[1] - slopes[0]) / 3 == pytest.approx(
        2e-4 / (field(0.5001) - field(0.4999)), rel=1e-4
    )


class Own(lcfem.Term):
    def __init__(self, strength):
        self.strength = strength

    def evaluate(self, n):
        gradient = -np.outer(self.strength * self.mesh.node_volumes * n[:, 2], (0, 0, 1))
        return np.vdot(gradient, n) / 2, gradient


def flat():
    return lcfem.mesh.rectangle((0, 0), (1, 1), (1 / 2, 1 / 8), "x")


SETTINGS = {
    "plain": (lambda: cube(3), {}),
    "unoriented": (lambda: column(8), {"oriented": False}),
    "core": (lambda: column(8), {"core": 0.3}),
    "flat, unoriented core": (flat, {"oriented": False, "core": 0.3}),
    "layers": (
        lambda: lcfem.mesh.box((0, 0, 0), (1, 1, 1), (1, 1, 1 / 8), "xy", above={"lid": 0.3}),
        {},
    ),
}


@pytest.mark.parametrize("setting", SETTINGS)
def test_with_other_terms_and_models_and_by_the_adjoint(setting):
    mesh, options = SETTINGS[setting][0](), SETTINGS[setting][1]

    def cell(p):
        terms = [
            Frank(1, p[0], 1.4, q0=p[1]),
            Own(p[2]),
            lcfem.BulkEnergy(lambda x, n, grad: p[3] * (n[:, 0] * n[:, 2]) ** 2),
            lcfem.ConicAnchoring("top", 3, p[4]),
            lcfem.WeakAnchoring("top", 2, planar(0.6, 0.4)),
        ]
        return Problem(mesh, terms, [Dirichlet("bottom", planar(0.4, p[5]))], **options)

    parameters = np.array([0.6, 0, 1, 0, 0.9, np.pi / 2])
    result = minimize(cell(parameters), planar(0.4, 1))
    expected = by_differences(cell, parameters, result, mean_squared_tilt, np.full(6, 1e-3))
    for gradient in (None, its_gradient):
        found = sensitivity(cell, parameters, result, mean_squared_tilt, gradient=gradient)
        assert found == pytest.approx(expected, rel=1e-4, abs=1e-6)

    adjoint = sensitivity(cell, parameters, result, energy, gradient=Problem.gradient)
    assert adjoint == pytest.approx(sensitivity(cell, parameters, result, energy), abs=1e-6)


@pytest.mark.parametrize("angle", [0, 1e-15, 1e-8, 1e-4, 0.3])
def test_a_parameter_at_or_near_zero(angle):
    def cell(angle):
        held = [Dirichlet("bottom", planar(0.2)), Dirichlet("top", planar(angle))]
        return Problem(column(8), [Frank(1, 1, 1)], held)

    def mean_tilt(problem, result):
        return problem.mesh.node_volumes @ np.arcsin(result.director[:, 2])

    result = minimize(cell(angle), X)
    assert sensitivity(cell, angle, result, mean_tilt) == pytest.approx(0.5, rel=1e-5)


def test_a_parameter_with_a_large_offset():
    def cell(kelvin):
        k = (308.2 - kelvin) ** 0.4
        return Problem(column(8), [Frank(k, k, k)], [Dirichlet(PLATES, lcfem.fields.twist(1))])

    result = minimize(cell(308.15), X)
    slope = sensitivity(cell, 308.15, result, energy)
    assert slope == pytest.approx(-0.4 * result.energy / 0.05, rel=1e-5)


def test_a_strength_of_zero_is_differenced_on_one_side():
    def cell(strength):
        terms = [Frank(1, 1, 1), lcfem.WeakAnchoring("top", strength, planar(0.4))]
        return Problem(column(8), terms, [Dirichlet("bottom", X)])

    result = minimize(cell(0), X)
    slope = sensitivity(cell, 0, result, lambda problem, result: result.director[-1, 2])
    assert slope == pytest.approx(np.sin(0.8) / 2, rel=1e-5)


def test_a_kink_is_told_and_a_parabola_is_not():
    """min(k₁, k₂, k₃) has a kink where they are equal. The field's energy is quadratic at H = 0."""

    def box(p):
        terms = [Frank(p[0], 1, 1), Magnetic((0, 0, p[1]), 1)]
        return Problem(cube(3), terms, [Dirichlet("boundary", lambda x: x + 0.5)])

    result = minimize(box([1, 0]), X)
    with pytest.warns(lcfem.LcfemWarning, match=r"kink in the parameter\(s\) \[0\]:"):
        slopes = sensitivity(box, [1, 0], result, energy)
    expected = by_differences(box, np.array([1, 0]), result, energy, [1e-4, 1e-4])
    assert slopes == pytest.approx(expected, rel=1e-4)


def test_parameters_that_the_state_does_not_feel():
    """k₂ and ε⊥ leave a planar cell at no voltage as it is, and the last one is not used."""

    def cell(p):
        terms = [Frank(1, p[0], 1), lcfem.Electric(9, p[1], {"bottom": 0, "top": 0}, eps0=1)]
        return Problem(column(8), terms, [Dirichlet(PLATES, X)])

    def quantity(problem, result):
        return problem.terms[0].k2 ** 3, np.log(result.capacitance)

    result = minimize(cell([2, 4, 0]), X)
    found = sensitivity(cell, [2, 4, 0], result, quantity)
    assert found == pytest.approx(np.array([[12, 0, 0], [0, 1 / 4, 0]]), abs=1e-6)


def test_the_shape_is_the_quantitys_and_then_the_parameters():
    def cell(H):
        return Problem(column(4), [Frank(1, 1, 1), Magnetic(H[0], 1)], [Dirichlet(PLATES, X)])

    H = [[1, 0, 1]]
    found = sensitivity(cell, H, minimize(cell(H), X), lambda problem, result: result.director)
    assert found.shape == (20, 3, 1, 3)


def test_an_unstable_state_has_a_derivative():
    def cell(angle):
        terms = [Frank(1, 1, 1), Magnetic((0, 0, 4), 1)]
        return Problem(column(64), terms, [Dirichlet(PLATES, planar(angle))])

    with pytest.warns(lcfem.LcfemWarning, match="saddle|unstable"):
        result = minimize(cell(0), X)
    middle = np.argmin(np.abs(result.mesh.points[:, 2] - 0.5))
    slope = sensitivity(cell, 0, result, lambda problem, result: result.director[middle, 2])
    assert slope == pytest.approx(1 / np.cos(2), rel=2e-3)


@pytest.mark.parametrize("quantity", [energy, mean_squared_tilt])
@pytest.mark.parametrize("start", [0, 0.3])
def test_there_is_none_at_a_threshold(quantity, start):
    critical = lcfem.continuation(splay_cell, [4, 5], X).critical
    result = minimize(splay_cell(critical), planar(start))
    with pytest.raises(lcfem.SolverError, match="at a threshold"):
        sensitivity(splay_cell, critical, result, quantity)


def test_there_is_one_just_beside_a_threshold():
    H = 1.001 * lcfem.continuation(splay_cell, [4, 5], X).critical
    result = minimize(splay_cell(H), planar(0.3))
    expected = by_differences(lambda p: splay_cell(*p), H, result, mean_squared_tilt, [1e-3])
    assert sensitivity(splay_cell, H, result, mean_squared_tilt) == pytest.approx(expected, 1e-4)


def free_to_turn(p):
    terms = [Frank(1, 0.6, 1.4), Magnetic((0, 0, p[0]), -1), Magnetic((1, 0, 0), p[1])]
    return Problem(column(16), terms, [Dirichlet(PLATES, (0, 0, 1))])


def test_a_free_turn_is_no_obstacle_unless_it_is_seen_or_broken():
    def cell(p):
        return free_to_turn([p[0], 0])

    result = minimize(cell([5]), planar(0.8, 0.5))
    expected = by_differences(cell, 5.0, result, mean_squared_tilt, [1e-3])
    for gradient in (None, its_gradient):
        found = sensitivity(cell, [5], result, mean_squared_tilt, gradient=gradient)
        assert found == pytest.approx(expected, rel=1e-4)

    with pytest.raises(lcfem.SolverError, match="quantity changes along that family"):
        sensitivity(cell, [5], result, lambda problem, result: result.director[:, 0].mean())
    with pytest.raises(lcfem.SolverError, match="parameter 1 breaks that symmetry"):
        sensitivity(free_to_turn, [5, 0], result, mean_squared_tilt)


def test_what_is_refused():
    result = minimize(splay_cell(6), planar(0.5))
    with pytest.raises(lcfem.InputError, match="not an equilibrium"):
        sensitivity(splay_cell, 6.1, result, energy)
    with pytest.raises(lcfem.InputError, match="132 nodes"):
        sensitivity(lambda H: splay_cell(H, 16), 6, result, energy)
    with pytest.raises(lcfem.InputError, match="same nodes and cells"):
        sensitivity(lambda H: splay_cell(H, 32 if H == 6 else 33), 6, result, energy)
    for side in (1, -1):
        with pytest.raises(lcfem.SolverError, match="jumps"):
            sensitivity(lambda H, s=side: splay_cell(6 + (s * H > s * 6)), 6, result, energy)
    with pytest.raises(lcfem.InputError, match="gradient is not the derivative"):
        sensitivity(splay_cell, 6, result, energy, gradient=its_gradient)
    with pytest.raises(lcfem.InputError, match="one number"):
        sensitivity(splay_cell, 6, result, lambda p, r: r.director, gradient=its_gradient)
    with pytest.raises(lcfem.InputError, match="must be finite numbers"):
        sensitivity(splay_cell, 6, result, lambda problem, result: result.capacitance)

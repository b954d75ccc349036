"""Each mistake gets an error that names it."""

import numpy as np
import pytest
from common import cube

import lcfem

MESH = cube(2)
FRANK = lcfem.Frank(1, 1, 1)
PROBLEM = lcfem.Problem(MESH, [FRANK], [lcfem.Dirichlet("top", (0, 0, 1))])
UP = 0, 0, 1


def held(where, field=UP, mesh=MESH):
    return lcfem.Problem(mesh, [FRANK], [lcfem.Dirichlet(where, field)])


def spoiled(value):
    n = np.ones((27, 3))
    n[13] = value
    return n


def electric(voltages):
    return lcfem.Problem(MESH, [FRANK, lcfem.Electric(2, 1, voltages)])


MISTAKES = [
    (lambda: lcfem.Frank(0, 1, 1), "k1 must be a positive"),
    (lambda: lcfem.Frank(1, np.nan, 1), "k2 must be a positive"),
    (lambda: lcfem.Frank(1, 1, np.inf), "k3 must be a positive"),
    (lambda: lcfem.Frank(1, 1, "1"), "k3 must be a positive"),
    (lambda: lcfem.Frank(1, 1, 1, q0=np.nan), "q0 must be a finite"),
    (lambda: lcfem.Magnetic(UP, np.inf), "chi must be a finite"),
    (lambda: lcfem.WeakAnchoring("top", -1, UP), "PlanarAnchoring"),
    (lambda: lcfem.Electric(-1, 1, {"top": 0, "bottom": 1}), "eps_parallel"),
    (lambda: electric({"top": 1}), "two parts"),
    (lambda: electric({"top": 1, "left": 0}), "Leave a gap"),
    (lambda: lcfem.minimize(PROBLEM, np.ones((5, 3))), r"shape \(5, 3\)"),
    (lambda: lcfem.minimize(PROBLEM, lambda x: x[:, 0]), r"shape \(27,\)"),
    (lambda: lcfem.minimize(PROBLEM, spoiled(np.nan)), r"NaN.*node 13, \(0.5, 0.5, 0.5\)"),
    (lambda: lcfem.gradient_flow(PROBLEM, spoiled(0)), r"zero vector.*node 13, \(0.5, 0.5, 0.5\)"),
    (lambda: held("lid"), "no boundary part 'lid'.*'bottom', 'top'"),
    (lambda: held(7), "no boundary part 7"),
    (lambda: held(lambda x: x[:, 0] > 2), "selects no node"),
    (lambda: held(np.zeros(27, dtype=bool)), "selects no node"),
    (lambda: held("top", "tangent"), '"normal"'),
    (lambda: held("top", lambda x: x + 1, cube(2, "x")), "periodic copies"),
    (lambda: lcfem.gradient_flow(PROBLEM, UP, tau=0), "tau must be a positive"),
    (lambda: lcfem.gradient_flow(PROBLEM, UP, tol=-1), "tol must be a positive"),
    (lambda: lcfem.minimize(PROBLEM, UP, tol=0), "tol must be a positive"),
    (lambda: lcfem.minimize(PROBLEM, UP, max_steps=1.5), "max_steps"),
    (lambda: lcfem.minimize(PROBLEM, UP, resume=True), "checkpoint="),
    (lambda: lcfem.minimize(MESH, UP), "Problem"),
    (lambda: lcfem.minimize(lcfem.Problem(MESH, [lcfem.Magnetic(UP, 1)]), UP), "no elastic term"),
    (lambda: lcfem.Problem(MESH, []), "terms is empty"),
    (lambda: lcfem.Problem(MESH, [lcfem.Frank]), "Term objects"),
    (lambda: lcfem.fields.degree(1.5), "integer"),
    (lambda: lcfem.mesh.box((0, 0, 0), (1, 0, 1), 0.5), "upper must exceed"),
    (lambda: cube(2, "xw"), "periodic must name axes"),
    (lambda: lcfem.mesh.ball(1e-4), r"about 3.4e\+12 nodes.*max_nodes"),
    (lambda: lcfem.mesh.ball(0.1, max_nodes=100), "max_nodes"),
    (lambda: cube(1000), r"about 1e\+09 nodes"),
    (lambda: lcfem.mesh.colloid(1, radii=2), "not strictly inside"),
    (lambda: lcfem.mesh.colloid(1, centres=[(0, 0, 0), (1, 0, 0)]), "overlap"),
    (lambda: lcfem.analysis.sample(MESH, UP, [(2, 0, 0)]), "outside the mesh"),
    (lambda: lcfem.analysis.micrograph(MESH, UP, n_o=1.5, n_e=1.7), "scale"),
    (lambda: lcfem.io.write_nemaktis("a.vti", MESH, UP, 0.5), "scale"),
    (lambda: lcfem.plot.slice(MESH, UP, origin=(0, 0, 2)), "misses the mesh"),
    (lambda: lcfem.plot.slice(MESH, UP, colour="twist"), "Choose from"),
    (lambda: lcfem.materials.get("water"), "5CB"),
    (lambda: lcfem.sweep(lambda a: {}, {"a": [1]}), "top level"),
    (lambda: lcfem.sweep(dict, {"a": []}), "no points"),
    (lambda: lcfem.sweep(dict, {"a": [[1, 2]]}), "only numbers and text"),
]


@pytest.mark.parametrize(("mistake", "message"), MISTAKES, ids=[row[1] for row in MISTAKES])
def test_the_error_names_the_cause(mistake, message):
    with pytest.raises(lcfem.LcfemError, match=message) as caught:
        mistake()
    assert isinstance(caught.value, ValueError)

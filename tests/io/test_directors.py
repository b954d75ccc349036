"""Other programs' directors come back right, or with a warning or a refusal."""

import warnings
from functools import cache
from pathlib import Path

import meshio
import numpy as np
import pytest
from common import cube, flipped, half_lines, planar, smooth

import lcfem
from lcfem import InputError, LcfemWarning
from lcfem.io import read_director

ORDERS = [
    "xx xy xz yx yy yz zx zy zz",
    "xx yy zz xy yz xz",
    "xx xy xz yy yz zz",
    "xx yy zz xy xz yz",
    "xx yy zz yz xz xy",
    "xx xy xz yy yz",
    "xx yy xy xz yz",
]
TEXTURES = {
    "toron": lcfem.fields.toron(1.2, 1),
    "hedgehog": lcfem.fields.radial((0.03, 0.05, 0.07)),
    "half defect": half_lines((0.04, 0.5)),
    "nearly along z": lambda x: planar(np.pi / 2 - 0.1 * np.cos(x[:, 2]), 0.2),
    "nearly along x": lambda x: planar(0.1 * np.cos(x[:, 2]), 0.02 * x[:, 0]),
}
MESH = cube(4)
N = smooth(MESH.points)


@cache
def slab():
    return lcfem.mesh.box((-2, -2, -0.5), (2, 2, 0.5), (0.4, 0.4, 0.5))


def written(mesh=MESH, cell_data=None, path="a.vtu", **arrays):
    on_cells = {name: [values] for name, values in (cell_data or {}).items()}
    meshio.write(path, meshio.Mesh(mesh.points, {"tetra": mesh.cells}, arrays, on_cells))
    return path


def q_tensor(n):
    return 0.6 * (n[:, :, None] * n[:, None] - np.eye(3) / 3)


def entries(tensors, order):
    return np.column_stack([tensors[:, "xyz".index(i), "xyz".index(j)] for i, j in order.split()])


def degrees_off(found, n):
    return np.degrees(np.arcsin(np.linalg.norm(np.cross(found, n), axis=1).clip(max=1))).max()


def read_and_listen(path, **options):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        return read_director(path, **options)[1], said


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("texture", TEXTURES)
def test_no_layout_is_silently_wrong(texture, noise):
    n = TEXTURES[texture](slab().points)
    errors = noise * np.random.default_rng(0).uniform(-1, 1, (len(n), 3, 3))
    errors = (errors + errors.swapaxes(1, 2)) / 2
    errors -= np.trace(errors, axis1=1, axis2=2)[:, None, None] * np.eye(3) / 3
    tensors = q_tensor(n) + errors
    truth = np.linalg.eigh(tensors)[1][..., 2]
    for order in ORDERS:
        path = written(slab(), Q=entries(tensors, order).astype(np.float32))
        found, said = read_and_listen(path)
        if said:
            # Only noise hides the order, and only where some component of n is always small.
            assert noise > 0 and texture not in ("toron", "hedgehog"), (order, said[0].message)
            assert order in str(said[0].message)
            found = read_director(path, components=order)[1]
        assert degrees_off(found, truth) < 1, order

    for columns in ("x y z", "z x y"):
        vectors = (n + errors[:, 0])[:, ["xyz".index(axis) for axis in columns.split()]]
        found = read_director(written(slab(), n=vectors), components=columns, keep_signs=True)[1]
        assert degrees_off(found, n) < 2


def test_a_small_texture_in_a_large_cell_settles_the_order():
    mesh = cube(17)
    n = np.tile([0.0, 0, 1], (len(mesh.points), 1))
    n[1001] = (0.48, 0.6, 0.64)
    assert degrees_off(read_director(written(mesh, Q=entries(q_tensor(n), ORDERS[4])))[1], n) < 1e-6


def test_orders_that_fit_alike_are_listed_unless_the_file_says():
    n = np.tile([0.5, -0.5, 0.5**0.5], (125, 1))  # swapping x and y swaps only xz and yz
    path = Path(written(Q=entries(q_tensor(n), ORDERS[1])))
    with pytest.warns(LcfemWarning, match="also fit.*xx yy zz xy xz yz.*components="):
        assert degrees_off(read_director(path)[1], n) < 1e-6

    text = path.read_text()
    path.write_text(text.replace("<PointData>", '<PointData Tensors="Q">'))
    assert degrees_off(read_director(path)[1], n) < 1e-6
    names = " ".join(f'ComponentName{i}="{x.upper()}"' for i, x in enumerate(ORDERS[3].split()))
    path.write_text(text.replace('Name="Q"', f'Name="Q" {names}'))
    assert degrees_off(read_director(path)[1], n[:, [1, 0, 2]]) < 1e-6

    with pytest.warns(LcfemWarning, match="also fit"):  # meshio declares XDMF's order
        found = read_director(written(path="a.xdmf", Q=entries(q_tensor(n), ORDERS[1])))[1]
    assert degrees_off(found, n) < 1e-6


@pytest.mark.parametrize("kind", ["orthonormal", "Mandel"])
def test_coefficients_in_a_basis(kind):
    x, y, z = np.eye(3)
    basis = [(np.outer(a, b) + np.outer(b, a)) / 2**0.5 for a, b in [(y, z), (x, z), (x, y)]]
    if kind == "Mandel":
        basis = [np.diag(x), np.diag(y), np.diag(z), *basis]
    else:
        basis = [np.diag([-1, -1, 2]) / 6**0.5, np.diag([1, -1, 0]) / 2**0.5, *basis]
    path = written(q=np.einsum("zij,kij->zk", q_tensor(N), basis))
    with pytest.warns(LcfemWarning, match="order or basis.*components="):
        read_director(path)
    assert degrees_off(read_director(path, components=basis)[1], N) < 1e-6


@pytest.mark.parametrize("name", ["Q_ab_director", "QEigenvector"])
def test_the_unit_director_of_a_q_tensor_is_no_tensor(name):
    assert degrees_off(read_director(written(**{name: N}))[1], N) < 1e-5
    with pytest.warns(LcfemWarning, match="taken as a vector"):
        read_director(written(Q=N))


def test_a_q_tensor_of_the_plane():
    n = half_lines((0.4, 0.5))(MESH.points - (0, 0.4, 0))
    tensors = 0.6 * (n[:, :, None] * n[:, None] - np.diag([0.5, 0.5, 0]))
    for order in ["xx xy", "xx xy yy", "xx yy xy", "xx xy zz"]:
        path = written(Q=entries(tensors, order))
        with pytest.warns(LcfemWarning, match="taken as a Q tensor of the plane.*components="):
            assert degrees_off(read_director(path)[1], n) < 1e-5, order
        assert degrees_off(read_director(path, components=order)[1], n) < 1e-5
    for order in ["xx xy yx yy", *ORDERS]:
        assert degrees_off(read_director(written(Q=entries(tensors, order)))[1], n) < 1e-5, order

    path = written(Q11=tensors[:, 0, 0], Q12=tensors[:, 0, 1])
    assert degrees_off(read_director(path)[1], n) < 1e-5
    with pytest.warns(LcfemWarning, match="taken as a vector.*components='xx xy'"):
        read_director(written(u=entries(tensors, "xx xy")))


@pytest.mark.parametrize(
    "names",
    ["Q_00 Q_01 Q_02 Q_11 Q_12", "Q11 Q12 Q13 Q22 Q23", "qxx qxy qxz qyy qyz", "q1 q2 q3 q4 q5"],
)
def test_scalars_are_joined_and_the_electric_field_is_left(names):
    scalars = dict(zip(names.split(), entries(q_tensor(N), "xx xy xz yy yz").T.copy()))
    path = written(electric_field=1e6 * (MESH.points + 3), energy=N[:, 0].copy(), **scalars)
    assert degrees_off(read_director(path)[1], N) < 1e-6


def test_scalars_by_name():
    u, v, w = N.T.copy()
    assert np.allclose(read_director(written(nz=w, nx=u, ny=v))[1], N)
    with pytest.raises(InputError, match=r"\['u', 'v', 'w'\].*name=\["):
        read_director(written(u=u, v=v, w=w))
    assert np.allclose(read_director("a.vtu", name=["u", "v", "w"])[1], N)
    assert np.allclose(read_director("a.vtu", name=["w", "u", "v"], components="z x y")[1], N)


def test_the_choice_of_an_array():
    field = np.tile([0, 0, 1e6], (125, 1))
    assert np.allclose(read_director(written(E=field, u=MESH.points + 1, f_12=N))[1], N)
    for arrays, doubt in [({"E": field}, "another quantity"), ({"u": MESH.points + 1}, "vary")]:
        with pytest.warns(LcfemWarning, match=f"{doubt}.*name="):
            read_director(written(**arrays))
        read_director("a.vtu", name=list(arrays))
    with pytest.raises(InputError, match=r"\['n', 'Q'\].*name="):
        read_director(written(n=N, Q=q_tensor(N[::-1]).reshape(-1, 9)))
    with pytest.warns(LcfemWarning, match="'state' is taken.*'a_x, a_y'.*name="):
        path = written(state=N, a_x=field[:, 2].copy(), a_y=field[:, 2].copy())
        assert np.allclose(read_director(path)[1], N)
    assert np.allclose(read_director(path, name="a_x, a_y")[1], planar(0, np.pi / 4))


def test_cell_data_converges_to_the_director():
    errors = []
    for mesh in (cube(4), cube(8)):
        on_cells = smooth(mesh.points[mesh.cells].mean(axis=1))
        n = smooth(mesh.points)
        found = read_director(written(mesh, {"n": on_cells}))[1]
        is_inner = (np.abs(mesh.points - 0.5) < 0.49).all(axis=1)
        errors.append(np.abs(found - n)[is_inner].max())
    assert errors[0] / errors[1] > 3

    for values in (flipped(on_cells), entries(q_tensor(on_cells), ORDERS[4])):
        path = written(mesh, {"state": values}, state=n[::-1].copy())
        assert np.allclose(read_director(path)[1], n[::-1])
        aligned = read_director(path, location="cells", keep_signs=False)[1]
        assert np.allclose(aligned * np.sign(aligned[0] @ found[0]), found)


def test_signs_are_never_turned_over_silently():
    domains = np.where(MESH.points[:, :1] > 0.8, -N, N)
    with pytest.warns(LcfemWarning, match="turned over at 25 node.*keep_signs="):
        assert np.allclose(read_director(written(m=domains))[1], N)
    assert np.allclose(read_director("a.vtu", keep_signs=False)[1], N)
    assert np.allclose(read_director("a.vtu", keep_signs=True)[1], domains)
    assert np.allclose(read_director(written(Magnetization=8e5 * domains))[1], domains)
    seam = half_lines((0.4, 0.5))(MESH.points - (0, 0.4, 0))
    assert np.allclose(read_director(written(n=seam))[1], seam)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"components": "xx yy"}, "no whole vector or tensor"),
        ({"components": "x x y"}, "no whole vector or tensor"),
        ({"components": np.eye(3)}, "matrices of a basis"),
        ({"components": "x y z"}, "no vector or tensor of 3 components"),
        ({"components": "x y z", "name": "Q"}, "9 components.*describes 3"),
        ({"location": "points"}, '"nodes" or "cells"'),
        ({"location": "cells"}, "no vector or tensor on its cells"),
        ({"keep_signs": "no"}, "True or False"),
        ({"keep_signs": True}, "no signs to keep"),
        ({"name": 3}, "list of names"),
        ({"name": []}, "list of names"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        read_director(written(Q=q_tensor(N).reshape(-1, 9)), **options)


def test_nan_on_a_cell_is_refused():
    values = np.tile([1.0, 0, 0], (len(MESH.cells), 1))
    values[5] = np.nan
    with pytest.raises(InputError, match=r"NaN.*crystal="):
        read_director(written(cell_data={"n": values}))

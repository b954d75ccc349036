"""What a slice says of its colours and its defects."""

import numpy as np
import pytest

import lcfem


@pytest.mark.parametrize(
    ("colour", "unit", "label"),
    [
        ("potential", "µm", "potential (V)"),
        ("potential", None, "potential"),
        ("splay", "nm", "splay density (J/m³)"),
        ("energy", None, "energy density"),
    ],
)
@pytest.mark.parametrize("layers", [{}, {"glass": 1e-6}])
def test_a_colour_bar_has_si_units_if_the_axes_have(colour, unit, label, layers):
    mesh = lcfem.mesh.box((0, 0, 0), (1e-6, 1e-6, 1e-6), h=0.5e-6, above=layers)
    material = lcfem.materials.get("5CB")
    electric = material.electric({"bottom": 0, "top": 0.1}, dielectrics=dict.fromkeys(layers, 5))
    plates = lcfem.Dirichlet(["bottom", "top"], (1, 0, 0))
    result = lcfem.minimize(lcfem.Problem(mesh, [material.frank(), electric], [plates]), (1, 0, 0))
    ax = lcfem.plot.slice(result, normal="y", colour=colour, unit=unit, glyphs=0)
    assert ax.collections[0].colorbar.ax.get_ylabel() == label


PLACES = np.array([(x, y) for x in (0.52, 1.53, 2.54) for y in (0.51, 1.56)])
WINDINGS = np.array([0.5, -0.5, -0.5, 0.5, 0.5, -0.5])


def six_lines(points):
    offsets = (points[:, None, :2] - PLACES) @ [1, 1j]
    angle = np.angle(offsets) @ WINDINGS
    return np.column_stack([np.cos(angle), np.sin(angle), np.zeros_like(angle)])


@pytest.mark.parametrize("flat", [True, False])
def test_many_defects_get_a_legend_and_a_few_in_a_window_get_labels(flat):
    if flat:
        mesh = lcfem.mesh.rectangle((0, 0), (3, 2), h=0.1)
    else:
        mesh = lcfem.mesh.box((0, 0, 0), (3, 2, 0.1), h=0.1)
    ax = lcfem.plot.slice(mesh, six_lines, oriented=False, glyphs=0)
    assert not ax.texts
    assert [text.get_text() for text in ax.get_legend().texts] == ["+½", "−½"]
    for symbols, winding in zip(ax.collections[1:], (0.5, -0.5), strict=True):
        drawn = np.array(sorted(symbols.get_offsets().tolist()))
        assert drawn == pytest.approx(PLACES[np.equal(WINDINGS, winding)], abs=0.1)

    ax = lcfem.plot.slice(mesh, six_lines, oriented=False, glyphs=0, window=(0, 1, 0, 2))
    assert ax.get_legend() is None and ax.texts

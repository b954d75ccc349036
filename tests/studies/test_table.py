"""How a table prints and saves."""

import csv
from pathlib import Path

import numpy as np
import pytest

import lcfem
from lcfem.studies.table import Table
from lcfem.studies.typesetting import with_error


def saved(table, suffix):
    table.save(f"table.{suffix}")
    return Path(f"table.{suffix}").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("values", "printed"),
    [
        ([0.5, 0.25, 2], ["0.50", "0.25", "2.00"]),
        ([100.0, 20.0], ["100", "20"]),
        ([21.41234567, -0.0123456], ["21.4123", "-0.0123"]),
        ([54321.0, 0.0123456], ["54321.0000", "0.0123"]),
        ([0.5, 1.25e-7, 0.0], ["5.00e-01", "1.25e-07", "0.00e+00"]),
        ([12345678, 1], ["12345678", "1"]),
        ([1.5, None, np.nan, True, "no"], ["1.5", "", "nan", "True", "no"]),
    ],
)
def test_a_column_has_one_format(values, printed):
    lines = str(Table([{"x": value} for value in values])).split("\n")
    assert [line.strip() for line in lines[1:]] == printed


@pytest.mark.parametrize(
    ("value", "error", "printed"),
    [
        (1.3333723, 1.04e-3, "1.3334 +- 0.0010"),
        (-1.23456e-18, 3e-21, "-1.2346e-18 +- 3.0e-21"),
        (0.0, 1e-9, "0 +- 1e-09"),
    ],
)
def test_a_value_has_the_digits_that_its_error_allows(value, error, printed):
    assert with_error(value, error) == printed


def test_text_stays_text_in_every_format():
    table = Table([{"a_b": "=1|<b>\n$x$ & 5%", "c": 0.5}, {"a_b": "[\\end]"}])
    table.save("table.csv")
    with open("table.csv", newline="") as file:
        assert list(csv.reader(file))[1] == ["'=1|<b>\n$x$ & 5%", "0.5"]
    assert saved(table, "md").splitlines()[2] == r"| =1\|\<b\> \$x\$ \& 5% | 0.5 |"
    assert saved(table, "tex").splitlines()[6:8] == [
        r"=1$|$$<$b$>$ \$x\$ \& 5\% & $0.5$ \\",
        r"{[}\textbackslash{}end] &  \\",
    ]
    assert "<th>a_b</th>" in table._repr_html_() and "<b>" not in table._repr_html_()


def test_latex_has_real_mathematics():
    row = {r"mean $|\bar n_x|$": -1.25e-7, "$5 or $6": 1, "θ in ${$": np.inf, "L2": 2}
    note = r"$\bar n_x$ tends to -1.2e-07 +- 3e-09 on mesh_2"
    text = saved(Table([row], remarks=[note], headings={"L2": "$L^2$"}), "tex")
    assert r"mean $|\bar n_x|$ & \$5 or \$6 & $\theta$ in \$\{\$ & $L^2$ \\" in text
    assert r"$-1.25 \times 10^{-7}$ & $1$ & $\infty$ & $2$ \\" in text
    assert r"$\bar n_x$ tends to $-1.2 \times 10^{-7} \pm 3 \times 10^{-9}$ on mesh\_2" in text
    assert r"| mean $\vert \bar n_x\vert $ |" in saved(Table([row]), "md")


def test_a_saved_table_says_how_it_was_made():
    table = Table([{"x": 1 / 3}], title="Thirds", remarks=["Take care."], method=["By division."])
    table.save("table.csv")
    assert np.loadtxt("table.csv", skiprows=1) == 1 / 3
    for text in saved(table, "tex"), saved(table, "md"), Path("table.csv.txt").read_text():
        assert "Thirds" in text and "Take care." in text and "By division." in text
        assert text.replace("$", "").count(lcfem.__version__) == 1
    Table([{"x": 1}]).save("table.csv")
    assert "Take care." not in Path("table.csv.txt").read_text()


def test_a_saved_sweep_has_its_warnings():
    with pytest.warns(lcfem.LcfemWarning, match="1 of 2 points failed"):
        table = lcfem.sweep(lambda x: {"inverse": 1 / x}, {"x": [0, 1]}, workers=0)
    assert "1 of 2 points failed" in saved(table, "md")

"""The real benchmark scripts, at their smallest sizes. Times are never checked."""

import csv
import shutil
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from common import ROOT, python, require_gmsh

import lcfem

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("benchmarks")]
BENCHMARKS = ROOT / "benchmarks"


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    require_gmsh()
    folder = tmp_path_factory.mktemp("output")
    in_the_strongest_field = "The mesh does not resolve the director"
    python(BENCHMARKS / "run_all.py", "--quick", "--out", folder, warnings=[in_the_strongest_field])
    return folder


def column(path, name, kind=float):
    with open(path, encoding="utf-8") as file:
        return np.array([kind(row[name]) for row in csv.DictReader(file) if row[name]])


def test_helein_under_mesh_refinement(output):
    table = output / "helein_mesh.csv"
    assert column(table, "final") == pytest.approx([21.147, 21.557], rel=0.015)
    assert (column(table, "final") < column(table, "initial")).all()
    initial, final = column(output / "helein_distortions.csv", "lcfem").reshape(2, 3)
    assert final[0] < initial[0] and final[1] > 10 * initial[1]


def test_helein_under_step_refinement(output):
    assert column(output / "helein_tau.csv", "err_1 rate") == pytest.approx([1, 1], abs=0.1)
    assert column(output / "helein_tau.csv", "steps rate") == pytest.approx([-1, -1], abs=0.1)
    for name in "helein_tau.csv.txt", "helein_tau.tex":
        text = (output / name).read_text(encoding="utf-8").replace("$", "")
        assert "the paper's has h = 0.125" in text and "gradient_flow, tol = 0.0005" in text


def test_degree_two_splits(output):
    assert column(output / "degree_two.csv", "charges", str).tolist() == ["'+1 +1"] * 4


def test_freedericksz_cell_tilts(output):
    """With six layers, the threshold lies a little higher than on the paper's mesh."""
    splay, twist, bend = column(output / "freedericksz.csv", "lcfem")[3:]
    assert splay == pytest.approx(1.82, rel=0.3)
    assert max(twist, bend) < splay / 10


def test_colloid_keeps_its_defect_and_gains_from_the_field(output):
    energies = column(output / "colloid.csv", "final")
    assert column(output / "colloid.csv", "charge").tolist() == [-1] * 4
    assert energies[0] == pytest.approx(28.4, rel=0.15)
    assert (np.diff(energies) < 0).all()


@pytest.mark.parametrize(("norm", "order"), [("L2", 2), ("H1", 1), ("energy", 2)])
def test_orders_of_the_smooth_solution(output, norm, order):
    rates = column(output / "smooth_solution.csv", f"{norm} rate")
    assert rates[-1] == pytest.approx(order, abs=0.1)


def test_each_table_has_latex_and_each_experiment_a_picture(output):
    tables = list(output.glob("*.csv"))
    assert len(tables) == len(list(output.glob("*.png"))) == 7
    for table in tables:
        rows = len(table.read_text(encoding="utf-8").splitlines())
        assert table.with_suffix(".tex").read_text(encoding="utf-8").count(r"\\") == rows


def test_adaptive_meshes_beat_uniform_ones():
    require_gmsh()
    assert "Hélein: E = 21.".encode("ascii", "backslashreplace").decode() in python(
        BENCHMARKS / "adaptivity.py", "--quick"
    )
    errors = np.abs(column("output/adaptivity.csv", "error"))
    assert errors[3] < errors[1] / 2 and Path("output/adaptivity.png").exists()


def figures(name, *options, warnings=()):
    python(BENCHMARKS / f"{name}.py", "--quick", *options, warnings=warnings)
    table = Path("output", f"{name}.csv")
    assert table.read_text(encoding="utf-8").splitlines()[0] == "measure,figure"
    return dict(zip(column(table, "measure", str), column(table, "figure")))


def test_speed_of_the_solves():
    require_gmsh()
    pytest.importorskip("resource")
    measured = figures("speed_solves")
    assert measured["Hélein: MINRES iterations a step"] <= 10
    assert measured["most steps of minimize"] <= 150
    assert measured["steps, from 1000 to 8000 nodes"] <= 1.5


def test_whole_jobs_beside_another_version():
    """The other version is a copy whose balls are coarser, which shows that it is the one run."""
    require_gmsh()
    pytest.importorskip("resource")
    shutil.copytree(Path(lcfem.__file__).parent, "other/lcfem")
    with open("other/lcfem/mesh/generators.py", "a", encoding="utf-8") as file:
        file.write("_ball = ball\ndef ball(h):\n    return _ball(2 * h)\n")
    for_each_coarse_colloid = 4 * ["The mesh does not resolve the director"]
    assert len(figures("speed_jobs", "--against", "other", warnings=for_each_coarse_colloid)) == 5
    table = "output/jobs_against.csv"
    nodes = dict(zip(column(table, "case", str), column(table, "nodes")))
    assert nodes["smooth cube"] == 1 and nodes["ball"] < 0.5 and nodes["ball, HXT"] < 0.5


def test_speed_of_the_features():
    require_gmsh()
    measured = figures("speed_features")
    assert 0 < measured["the checks / minimize, twisted cube"] < 1
    assert measured["evolve: evaluations a step"] <= 6
    assert 1 <= measured["the potential's iterations, with layers / without"] <= 2
    assert measured["iterations, thin cell / cube, 1.5 V"] <= 3
    assert measured["reading 10 times the cells, VTU: memory"] <= 13
    assert measured["Helfrich-Hurault: relative gap of the two ways"] <= 1e-3


@pytest.mark.skipif(
    not all(map(find_spec, ("ngsolve", "skfem", "pyamg"))), reason="needs the benchmark extra"
)
def test_the_peers_agree_with_lcfem():
    """The script stops without a figure if a result differs."""
    require_gmsh()
    assert len(figures("speed_peers")) == 4


def test_the_rival_schemes():
    python(BENCHMARKS / "rival_schemes.py", "--quick")
    drift = column("output/rival_schemes.csv", "err_1").reshape(4, 2)
    paper, second_order, penalty = np.log2(drift[[0, 1, 3], 0] / drift[[0, 1, 3], 1])
    assert [paper, second_order] == pytest.approx([1, 2], abs=0.15) and penalty > 0.3
    assert drift[2].max() < 1e-14
    assert column("output/rival_schemes.csv", "residual").max() < 0.02
    one_constant, _, unequal = column("output/projections.csv", "that raise E")
    assert one_constant == 0 and unequal > 10


def test_a_full_run_keeps_its_finished_rows():
    script = f"""
import sys
sys.path.insert(0, {str(BENCHMARKS)!r})
import lcfem, cases, report
problem, start = cases.smooth_cube(1 / 3)
steps = []
def flow(*case, **options):
    return lcfem.gradient_flow(*case, callback=steps.append, **options)
solver = report.Report("").resumable("rows", flow)
print(lcfem.convergence(lambda _: problem, problem.mesh, start, taus=[0.5, 0.25], solver=solver))
print(len(steps))
"""
    *first, steps = python("-c", script, "--full").splitlines()
    *second, steps_again = python("-c", script, "--full").splitlines()
    assert first == second and int(steps) > 10 and int(steps_again) == 0


def test_the_second_order_flow():
    require_gmsh()
    python(BENCHMARKS / "second_order.py", "--quick")
    assert column("output/second_order.csv", "rate") > 1.8


def test_derivatives_agree_with_differences_of_solves():
    python(BENCHMARKS / "speed_derivatives.py", "--quick")
    assert (column("output/speed_derivatives.csv", "gap") < 0.01).all()


def test_the_work_of_saddles():
    python(BENCHMARKS / "speed_saddles.py", "--quick")
    assert column("output/searches.csv", "states").tolist() == [3, 5]
    assert (column("output/searches.csv", "of the prototype's") < 0.5).all()
    assert column("output/escapes.csv", "height") == pytest.approx([4.85], abs=0.05)
    assert column("output/escapes.csv", "evaluations") < 20_000

"""Sweeps in this process, on a pool and on Dask."""

import csv
import json
import multiprocessing
import os
import queue
import shutil
import signal
import subprocess
import sys
import time
import uuid
import warnings
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from common import DATA, ROOT, python, splay_cell, tilt
from dask.distributed import Client, LocalCluster
from threadpoolctl import threadpool_info, threadpool_limits

import lcfem
from lcfem.studies import workers

GRID = {"field": np.array([4.0, 6.0, 8.0]), "layers": [8, 12]}


def solve(field, layers):
    return lcfem.minimize(splay_cell(field, layers), (1, 0, 0.2))


def measure(field, layers):
    result = solve(field, layers)
    return {"tilt": tilt(result), "steps": result.steps}


@pytest.fixture
def client():
    cluster = LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        yield client


def test_the_table_is_the_same_everywhere(client):
    table = lcfem.sweep(measure, GRID, workers=0)
    assert table["layers"].tolist() == [8, 12] * 3
    assert table["tilt"][3] == tilt(solve(6.0, 12))
    assert lcfem.sweep(measure, GRID) == table
    with ThreadPoolExecutor(2) as pool:
        assert lcfem.sweep(measure, GRID, executor=pool) == table
    assert lcfem.sweep(measure, GRID, executor=client.get_executor()) == table
    assert lcfem.sweep(measure, GRID, executor=client) == table
    table.save("table.csv")
    rows = csv.DictReader(Path("table.csv").read_text().splitlines())
    assert [float(row["tilt"]) for row in rows] == table["tilt"].tolist()


def test_results_are_stored_whole():
    table = lcfem.sweep(solve, GRID, store="runs")
    assert lcfem.load(Path("runs", table["file"][4])).energy == table["energy"][4]
    assert lcfem.sweep(pytest.fail, GRID, store="runs", workers=0) == table


def fragile(x):
    if x == 2 and not Path("mended").exists():
        raise ValueError("no good")
    if x == 4 and not Path("mended").exists():
        os._exit(1)
    with open("calls", "a") as log:
        log.write(f"{x}\n")
    return {"square": x * x}


def test_a_failing_point_and_a_dying_worker_cost_only_themselves():
    with pytest.warns(lcfem.LcfemWarning, match="2 of 8 points failed.*no good"):
        table = lcfem.sweep(fragile, {"x": range(8)}, store="runs", workers=2)
    assert [row["x"] for row in table.failures] == [2, 4]
    np.testing.assert_equal(table["square"], [0, 1, np.nan, 9, np.nan, 25, 36, 49])
    Path("calls").rename("mended")
    assert not lcfem.sweep(fragile, {"x": range(8)}, store="runs").failures
    assert sorted(Path("calls").read_text().split()) == ["2", "4"]


def slow(x):
    time.sleep(0.1)
    return {"process": os.getpid()}


def test_a_killed_sweep_loses_no_finished_point():
    call = "lcfem.sweep(test_sweep.slow, {'x': range(24)}, store='runs', workers=2)"
    script = f"import lcfem, test_sweep; {call}"
    environment = {
        **os.environ,
        "PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests"), str(Path(__file__).parent)]),
    }
    victim = subprocess.Popen(
        [sys.executable, "-c", script], env=environment, stdout=subprocess.PIPE
    )
    while victim.poll() is None and len(list(Path().glob("runs/*.json"))) < 12:
        time.sleep(0.01)
    victim.kill()
    victim.communicate(timeout=30)  # the pipe closes only once the workers have gone too
    finished = len(list(Path().glob("runs/*.json")))
    table = lcfem.sweep(slow, {"x": range(24)}, store="runs", workers=0)
    assert 12 <= finished == (table["process"] != os.getpid()).sum() < 24


def test_ctrl_c_hands_over_the_rows_so_far():
    def impatient(x):
        if x == 2:
            raise KeyboardInterrupt
        return {"y": -x}

    with pytest.raises(lcfem.Interrupted) as caught:
        lcfem.sweep(impatient, {"x": range(4)}, workers=0)
    assert caught.value.result["y"].tolist() == [0, -1]


def blas_threads(x=None):
    return {
        "most": max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
    }


@pytest.mark.skipif(not threadpool_info(), reason="this BLAS has no thread control")
def test_workers_and_solvers_use_one_blas_thread_and_restore_the_callers(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "3")  # for workers that are not forked
    during = []
    with threadpool_limits(3):
        assert blas_threads() == {"most": 3}
        assert lcfem.sweep(blas_threads, {"x": [1]})["most"].tolist() == [1]
        for solver in (lcfem.minimize, lcfem.gradient_flow):
            solver(splay_cell(6, 8), (1, 0, 0.2), callback=lambda _: during.append(blas_threads()))
        assert blas_threads() == {"most": 3}
    assert {each["most"] for each in during} == {1}


def test_a_store_of_format_1_opens():
    shutil.copytree(DATA / "sweep_format_1", "runs")
    table = lcfem.sweep(pytest.fail, {"x": [3.0]}, store="runs", workers=0)
    assert table.rows == [{"x": 3, "square": 9}]


def draw(x):
    return {"token": uuid.uuid4().hex}


def grumble(x):
    warnings.warn("my own", DeprecationWarning, stacklevel=1)
    if x == 2:
        sys.exit(3)
    return lcfem.minimize(splay_cell(6, 8), (1, 0, 0.2), max_steps=1)


@pytest.mark.parametrize("where", ["here", "pool", "dask"])
def test_replicates_exits_and_warnings(where, request):
    options = {"here": {"workers": 0}, "pool": {}}.get(where)
    if options is None:
        options = {"executor": request.getfixturevalue("client").get_executor()}
    table = lcfem.sweep(draw, {"x": [1, 1, 1]}, store="runs", **options)
    assert len(set(table["token"])) == 3
    assert lcfem.sweep(draw, {"x": [1, 1, 1]}, store="runs", **options) == table
    with pytest.warns(Warning) as caught:
        table = lcfem.sweep(grumble, {"x": [1, 2, 3]}, **options)
    assert table.failures == [{"x": 2, "error": "SystemExit: 3"}]
    for category, text in ((DeprecationWarning, "my own"), (lcfem.LcfemWarning, "not converge")):
        assert any(w.category is category and text in str(w.message) for w in caught)


def test_a_returned_key_does_not_replace_a_parameter():
    with pytest.warns(lcfem.LcfemWarning, match="also a parameter"):
        table = lcfem.sweep(lambda x, y: {"x": -x, "y": y}, {"x": 1, "y": 2}, workers=0)
    assert table.rows == [{"x": 1, "y": 2, "returned x": -1}]


@pytest.mark.parametrize("change", [("* 2", "* 3"), ("K = 1", "K = 2")])
@pytest.mark.parametrize("values", [[1], [1, 2]])
def test_a_store_of_a_changed_function_warns(change, values):
    def run(source, values):
        exec(source, names := {"__name__": "study"})
        return lcfem.sweep(names["f"], {"x": values}, store="runs", workers=0)

    source = "K = 1\ndef g(x): return K * x * 2\ndef f(x): return {'y': g(x)}"
    assert run(source, [1]) == run("# a comment\n" + source, [1])
    with pytest.warns(lcfem.LcfemWarning, match="1 row.*changed"):
        run(source.replace(*change), values)


VALUES = """
import functools, types, numpy as np, lcfem
k = {"k1": 1.0, "k2": [0.5, None]}
many = list(range(30))
table = np.array([2.0, 3.0])
options = types.SimpleNamespace(tol=1e-3)
frank = lcfem.Frank(7, 7, 7)
helix = lcfem.fields.twist(1.25)
mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), 1 / 2)
cache, real = {}, 5
class Cell:
    depth = 11
    def width(self): return 12
cell = Cell()
@functools.cache
def cached(): return 13
def f(x):
    cache[x] = (k, many, table, options, frank, helix, mesh.node_volumes, cell, cached())
    return {"y": x.real}
"""


def defined(source):
    exec(source, names := {"__name__": "study"})
    return names["f"]


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("0.5,", "0.9,", r"k\['k2'\]\[0\]"),
        ('"k1"', '"k3"', "k"),
        ("range(30)", "range(1, 31)", "many"),
        ("3.0]", "4.0]", "table"),
        ("1e-3", "1e-4", "options.tol"),
        ("7, 7)", "8, 7)", "frank.k2"),
        ("1.25", "1.5", "helix"),
        ("1 / 2", "1 / 3", "mesh"),
        ("11", "21", "cell.*depth"),
        ("12", "22", "cell.*width"),
        ("13", "23", "cached"),
    ],
)
def test_a_store_names_the_value_that_changed(old, new, named):
    lcfem.sweep(defined(VALUES), {"x": 1}, store="runs", workers=0)
    with pytest.warns(lcfem.LcfemWarning, match=f"changed: {named}"):
        lcfem.sweep(defined(VALUES.replace(old, new)), {"x": 1}, store="runs", workers=0)


def test_a_cache_and_an_unread_global_are_no_change():
    warm = defined(VALUES)
    for function in (warm, warm, defined(VALUES.replace("{}, 5", "{}, 6")), warm):
        assert len(lcfem.sweep(function, {"x": [1, 2]}, store="runs", workers=0)) == 2


def test_another_python_is_no_change_but_another_source_is():
    def run(name, source):
        Path(name).write_text(source)
        exec(compile(source, name, "exec"), names := {"__name__": "study"})
        return lcfem.sweep(names["f"], {"x": 1}, store="runs", workers=0)

    table = run("first.py", "def f(x):\n    return {'y': 2 * x}\n")
    (path,) = Path("runs").glob("*.json")
    stored = json.loads(path.read_text())
    stored["function"].update(python="CPython 3.9.0", digest="0", bytecode={"the function": "0"})
    path.write_text(json.dumps(stored))
    assert run("second.py", "def f(x):\n    # twice\n    return {'y': 2 * x}\n") == table
    with pytest.warns(lcfem.LcfemWarning, match="changed: the function"):
        run("third.py", "def f(x):\n    return {'y': 3 * x}\n")


def test_a_store_that_does_not_know_its_python_claims_no_more_than_it_knows():
    source = "def f(x): return {'y': 2 * x}"
    table = lcfem.sweep(defined(source), {"x": 1}, store="runs", workers=0)
    (path,) = Path("runs").glob("*.json")
    stored = json.loads(path.read_text())
    stored["function"] = {key: stored["function"][key] for key in ("name", "digest")}
    path.write_text(json.dumps(stored))
    assert lcfem.sweep(defined(source), {"x": 1}, store="runs", workers=0) == table
    with pytest.warns(lcfem.LcfemWarning, match="either the function or the version of Python"):
        lcfem.sweep(defined(source.replace("2", "3")), {"x": 1}, store="runs", workers=0)


@pytest.mark.parametrize("asked", [None, 100])
def test_a_pool_on_windows_has_at_most_61_workers(asked, monkeypatch):
    def pool(size, **options):
        raise InterruptedError(f"a pool of {size}")

    monkeypatch.setattr(workers, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(workers, "cpu_count", lambda: 64)
    monkeypatch.setattr("concurrent.futures.ProcessPoolExecutor", pool)
    with pytest.raises(InterruptedError, match="a pool of 61"):
        lcfem.sweep(dict, {"x": range(100)}, workers=asked)


def test_ctrl_c_reaches_a_sweep_on_windows(monkeypatch):
    class WindowsQueue(queue.SimpleQueue):
        """Ctrl-C, pressed during a wait, is raised only once that wait is over."""

        def get(self, timeout=None):
            assert timeout is not None and timeout < 1, "Ctrl-C would wait for a point to end"
            try:
                return super().get(timeout=timeout)
            except queue.Empty:
                raise KeyboardInterrupt from None

    class Stuck(Executor):
        """Only its first call ever ends."""

        def submit(self, call):
            future = Future()
            if call.action.keywords["x"] == 0:
                future.set_result(call())
            return future

    monkeypatch.setattr(workers.queue, "SimpleQueue", WindowsQueue)
    with pytest.raises(lcfem.Interrupted) as caught:
        lcfem.sweep(dict, {"x": range(3)}, executor=Stuck())
    assert caught.value.result.rows == [{"x": 0}]


STUDY = """
import multiprocessing, lcfem
def square(x):
    return {{"y": x * x}}
if {guard}:
    multiprocessing.set_start_method("{method}", force=True)
    try:
        print(lcfem.sweep(square, {{"x": range(30)}}, workers=1)["y"].sum())
    except lcfem.InputError as error:
        print(error)
"""


@pytest.mark.parametrize("method", sorted({*multiprocessing.get_all_start_methods()} - {"fork"}))
def test_workers_that_are_not_forked_run_or_are_refused(method):
    for guard, expected in (("__name__ == '__main__'", "8555"), ("True", "if __name__ ==")):
        Path("study.py").write_text(STUDY.format(guard=guard, method=method))
        assert expected in python("study.py")
    assert "notebook" in python("-c", STUDY.format(guard="True", method=method))


def interrupting(x):
    Path(f"started {x}").touch()
    if x == 3:
        time.sleep(0.3)
        os.kill(os.getppid(), signal.SIGINT)
    time.sleep(60 * (x > 1))
    return {"y": x}


@pytest.mark.skipif(multiprocessing.get_start_method() != "fork", reason="signals the parent")
def test_ctrl_c_starts_no_further_point(ctrl_c):
    with pytest.raises(lcfem.Interrupted) as caught:
        lcfem.sweep(interrupting, {"x": range(9)}, workers=2)
    assert caught.value.result["y"].tolist() == [0, 1]
    assert len(list(Path().glob("started*"))) == 4


def test_text_is_never_a_formula():
    values = {"a": "=1+1", "b": "-x", "@c": -2.5, "d": "plain"}
    lcfem.sweep(lambda x: values, {"x": -1}, workers=0).save("table.csv")
    assert Path("table.csv").read_text().split() == ["x,a,b,'@c,d", "-1,'=1+1,'-x,-2.5,plain"]


@pytest.mark.parametrize(("function", "column"), [(solve, "energy"), (measure, "tilt")])
def test_a_full_disk_stops_the_sweep_and_loses_no_row(function, column, monkeypatch):
    def run():
        grid = {"field": [5, 6, 7, 8], "layers": 8}
        return lcfem.sweep(function, grid, store="store", workers=0)

    def full_after_one_point(descriptor):
        if list(Path("store").glob("*.json")):
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_after_one_point)
        with pytest.raises(lcfem.InputError, match=r"No space left.*sweep has stopped") as stop:
            run()
    so_far = stop.value.result
    assert len(so_far) == 2 and not so_far.failures
    assert so_far[column] == pytest.approx(run()[column][:2])


@pytest.mark.parametrize("make", [splay_cell, lambda time: lcfem.Schedule({time: 1})])
def test_a_store_sees_a_change_in_a_problem_or_a_schedule(make):
    def run(read):
        lcfem.sweep(lambda a: {"text": str(read)}, {"a": 1}, store="store", workers=0)

    run(make(1))
    run(make(1))
    with pytest.warns(lcfem.LcfemWarning, match="before this changed: read"):
        run(make(2))

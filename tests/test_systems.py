"""What other operating systems and terminals need, with mocks in their place."""

import io
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest

import lcfem
from lcfem._support import threads
from lcfem.mesh import recent
from lcfem.runs.progress import display


@pytest.mark.parametrize("library", ["gmsh", "pygmsh"])
def test_gmsh_loads_before_a_thread_reads_stdin(library, monkeypatch):
    Path("gmsh.py").touch()
    Path(f"{library}.py").write_text(
        "import threading\nraise ImportError(f'{threading.active_count()} thread(s)')"
    )
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(recent, "_meshes", {})
    with pytest.raises(lcfem.LcfemError, match=r"cannot be loaded.* 1 thread"):
        lcfem.mesh.ball(0.5)


@pytest.mark.parametrize("variable", ["OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"])
@pytest.mark.parametrize(("value", "helpers"), [("1", 0), ("2", 1)])
def test_the_environment_limits_threads_where_no_blas_is_seen(
    variable, value, helpers, monkeypatch
):
    unseen = SimpleNamespace(info=list, limit=threads._blas().limit)
    monkeypatch.setattr(threads, "_blas", lambda: unseen)
    monkeypatch.setattr(threads, "cpu_count", lambda: 8)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    monkeypatch.setenv(variable, value)
    with threads.solver_threads():
        names, _ = threads.both(lambda: [each.name for each in threading.enumerate()], list)
    assert sum(name.startswith("lcfem") for name in names) == helpers


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_the_progress_bar_leaves_the_streams_alone(monkeypatch):
    terminal = Terminal()
    log = io.StringIO()
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stdout", terminal)
    monkeypatch.setattr(sys, "stderr", log)
    with display(True) as show:
        show("working", 0.5)
        print("logged", file=sys.stderr)
        print("tilt [rad]", end="", flush=True)
    assert log.getvalue() == "logged\n"
    assert "tilt [rad]" in terminal.getvalue() and "working" in terminal.getvalue()

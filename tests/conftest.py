import signal

import matplotlib
import matplotlib.pyplot as plt
import pytest

from lcfem.mesh.gmsh_process import GmshUnavailable

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.fixture
def ctrl_c():
    """A shell starts a background job with Ctrl-C ignored."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """Where gmsh cannot load, the tests that need it are skipped. `.ci/run` sees that it can."""
    report = yield
    if call.excinfo is not None and call.excinfo.errisinstance(GmshUnavailable):
        report.outcome = "skipped"
        report.longrepr = "gmsh", None, str(call.excinfo.value)
    return report

"""Saving a barrier, and going on with one that was stopped."""

from pathlib import Path

import numpy as np
import pytest
from common import column

import lcfem
from lcfem import InputError, LcfemWarning
from lcfem.paths.outcome import Barrier

ALONG = 1, 0, 0
HEIGHT = 2.706795  # of E = φ²/4 + 2 sin²φ


class Fuse(lcfem.Term):
    """It has no energy. It counts its evaluations, and fails from a chosen one on."""

    calls = 0
    failing = np.inf
    error = RuntimeError

    def evaluate(self, n):
        Fuse.calls += 1
        if Fuse.calls >= Fuse.failing:
            raise Fuse.error
        return 0.0, np.zeros_like(n)

    def hessian(self, n):
        return np.zeros_like


def cell(azimuthal=4, **options):
    anchoring = lcfem.WeakAnchoring("top", 100, ALONG, azimuthal=azimuthal)
    terms = [lcfem.Frank(1, 0.5, 1), anchoring, Fuse()]
    problem = lcfem.Problem(column(16), terms, [lcfem.Dirichlet("bottom", ALONG)], **options)
    return problem, lcfem.minimize(problem, ALONG), lcfem.minimize(problem, lcfem.fields.twist(2.8))


def stopped(case, steps, **options):
    with pytest.warns(LcfemWarning, match="did not converge"):
        return lcfem.barrier(*case, max_steps=steps, checkpoint="path.npz", **options)


def test_a_saved_path_loads_whole():
    problem, flat, _ = cell(12)
    twists = [lcfem.fields.twist(angle) for angle in (2, 4, 6)]
    with pytest.warns(LcfemWarning, match="1 more minimum"):
        path = lcfem.barrier(problem, flat, lcfem.minimize(problem, twists[2]), via=twists[:2])
    path.save("path.npz")
    loaded = lcfem.load("path.npz")
    assert str(loaded) == str(path) and loaded.steps == path.steps and loaded.least_energy
    for name in ("energies", "directors", "positions"):
        assert np.array_equal(getattr(loaded, name), getattr(path, name))
    assert np.array_equal(loaded.minima[0].director, path.minima[0].director)
    assert loaded.saddle.distortion == path.saddle.distortion and loaded.saddle.stable is False


@pytest.mark.parametrize("options", [{}, {"oriented": False, "core": 0.1}])
def test_a_resumed_string_goes_on_as_if_it_had_never_stopped(options):
    case = cell(**options)
    whole = lcfem.barrier(*case)
    stopped(case, 2)
    resumed = lcfem.barrier(*case, checkpoint="path.npz", resume=True)
    assert resumed.steps == whole.steps
    assert resumed.energies == pytest.approx(whole.energies, abs=1e-8)
    loaded = lcfem.load("path.npz")
    assert loaded.converged and loaded.point_data.keys() == whole.point_data.keys()
    for name, values in whole.point_data.items():
        assert loaded.point_data[name] == pytest.approx(values, abs=1e-6)


def test_resuming_evaluates_each_state_once(monkeypatch):
    case = cell()
    early = stopped(case, 2)
    evaluated = []

    def record(self, n):
        evaluated.append(n.copy())
        return 0.0, np.zeros_like(n)

    monkeypatch.setattr(Fuse, "evaluate", record)
    stopped(case, 3, resume=True)
    for director in early.directors:
        assert sum(np.allclose(n, director, rtol=0, atol=1e-12) for n in evaluated) == 1


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt])
def test_a_failure_at_any_moment_leaves_the_path_and_the_checkpoint(error, monkeypatch):
    case = cell()
    Fuse.calls = 0
    lcfem.barrier(*case)
    monkeypatch.setattr(Fuse, "error", error)
    for failing in (4, 10, Fuse.calls // 2, Fuse.calls):
        name = f"{failing}.npz"
        Fuse.calls = 0
        with monkeypatch.context() as patch, pytest.raises(error) as caught:
            patch.setattr(Fuse, "failing", failing)
            lcfem.barrier(*case, checkpoint=name)
        assert np.array_equal(lcfem.load(name).energies, caught.value.result.energies)
        resumed = lcfem.barrier(*case, checkpoint=name, resume=True)
        assert resumed.height == pytest.approx(HEIGHT, abs=1e-4)


def test_checkpoints_are_written_on_the_way(monkeypatch):
    steps = []
    monkeypatch.setattr(Barrier, "save", lambda self, _: steps.append(self.steps))
    stopped(cell(), 5, checkpoint_every=2)
    assert steps == [2, 4, 5]


def test_a_checkpoint_is_neither_overwritten_nor_misused():
    problem, flat, turned = case = cell()
    early = stopped(case, 2)
    written = Path("path.npz").read_bytes()
    with pytest.raises(InputError, match="unfinished run of 2 steps"):
        lcfem.barrier(*case, checkpoint="path.npz")
    with pytest.raises(InputError, match="different problem"):
        lcfem.barrier(*cell(5), checkpoint="path.npz", resume=True)
    with pytest.raises(InputError, match="different start"):
        lcfem.barrier(problem, turned, flat, checkpoint="path.npz", resume=True)
    with pytest.raises(InputError, match="written by barrier"):
        lcfem.minimize(problem, ALONG, checkpoint="path.npz", resume=True)
    assert Path("path.npz").read_bytes() == written
    assert lcfem.barrier(*case, via=early, checkpoint="path.npz").converged


def test_a_refused_call_leaves_no_checkpoint():
    problem, flat, _ = cell()
    with (
        pytest.warns(LcfemWarning, match="not an equilibrium"),
        pytest.raises(InputError, match="same state"),
    ):
        lcfem.barrier(problem, flat, lcfem.fields.twist(0.5), checkpoint="path.npz")
    assert not Path("path.npz").exists()


def test_resuming_honours_a_tighter_tol():
    problem, *ends = cell()
    keep = {"checkpoint": "path.npz", "resume": True}
    rough = lcfem.barrier(problem, *ends, tol=1e-2, **keep)
    tight = lcfem.barrier(problem, *ends, tol=1e-9, **keep)
    assert problem.residual(tight.saddle) <= 1e-9 < problem.residual(rough.saddle)
    assert tight.error == 0 and stopped(cell(), 2).error == np.inf


def test_resuming_refuses_another_via():
    """From +x to −x, the pass at +y costs 1.5, and that at −y costs 0.5."""
    hills = lcfem.BulkEnergy(lambda x, n, g: n[:, 1] ** 2 * (1 + n[:, 1] / 2) + 3 * n[:, 2] ** 2)
    case = lcfem.Problem(column(2), [lcfem.Frank(1, 1, 1), hills]), ALONG, (-1, 0, 0)
    keep = {"checkpoint": "path.npz", "resume": True}
    first = lcfem.barrier(*case, via=[(0, 1, 0)], **keep)
    for other in ([(0, -1, 0)], [], [(0, 1, 0), (-1, 1, 0)]):
        with pytest.raises(InputError, match="different `via`"):
            lcfem.barrier(*case, via=other, **keep)
    with pytest.warns(LcfemWarning, match="keeps to that route"):
        lcfem.barrier(*case, **keep)
    for same in ((0, 2, 0), first):
        assert lcfem.barrier(*case, via=same, **keep).height == pytest.approx(1.5)

    keep["checkpoint"] = "without.npz"
    lcfem.barrier(*case, **keep)
    with pytest.raises(InputError, match="different `via`"):
        lcfem.barrier(*case, via=[(0, -1, 0)], **keep)

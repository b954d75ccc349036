"""Running jobs in new processes, with this version of lcfem and perhaps with an earlier one."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

import numpy as np
from report import Report
from timed_solves import Job, Measured

import lcfem

BENCHMARKS = Path(__file__).resolve().parent
PRESENT = Path(lcfem.__file__).resolve().parent.parent

Found = dict[str, Measured]


@contextmanager
def folder_of(version: str) -> Iterator[Path]:
    """A folder that holds the package: the one of this name, or else one with that commit's."""
    if Path(version, "lcfem", "__init__.py").is_file():
        yield Path(version).resolve()
        return
    command = ["git", "archive", "--format=zip", version, "lcfem"]
    archive = subprocess.run(command, cwd=BENCHMARKS.parent, capture_output=True)
    if archive.returncode != 0:
        raise SystemExit(
            f"{version!r} is neither a folder that holds lcfem nor a commit that git has here "
            f"({archive.stderr.decode(errors='replace').strip()})."
        )
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(BytesIO(archive.stdout)).extractall(folder)
        yield Path(folder)


def in_new_process(job: Job, folder: Path) -> Measured:
    """Run the job with the lcfem in this folder. It finds nothing cached, and has its own peak."""
    script = "import pickle, sys; pickle.dump(pickle.load(sys.stdin.buffer)(), sys.stdout.buffer)"
    finished = subprocess.run(
        [sys.executable, "-c", script],
        input=pickle.dumps(job),
        stdout=subprocess.PIPE,
        cwd=BENCHMARKS,
        env={**os.environ, "PYTHONPATH": str(folder)},
        check=True,
    )
    return pickle.loads(finished.stdout)


def medians(report: Report, jobs: dict[str, Job], stand_ins: dict[str, Job]) -> tuple[Found, Found]:
    """Each job's median now, and with the version of `--against` if there is one.

    That version runs a job's stand-in, if it has one, and otherwise the job itself. All take turns,
    in case the machine's speed drifts.
    """
    now: dict[str, list[Measured]] = {name: [] for name in jobs}
    earlier: dict[str, list[Measured]] = {name: [] for name in jobs if report.against}
    with folder_of(report.against or str(PRESENT)) as earlier_folder:
        for _ in range(report.size(1, 3, 3)):
            for name, job in jobs.items():
                now[name].append(in_new_process(job, PRESENT))
                line = f"{name}: {_in_words(now[name][-1])}"
                if report.against:
                    earlier[name].append(in_new_process(stand_ins.get(name, job), earlier_folder))
                    line += f"; earlier {_in_words(earlier[name][-1])}"
                print(line, flush=True)
    return _median_of_each(now), _median_of_each(earlier)


def _in_words(run: Measured) -> str:
    return f"{run.seconds:.3g} s, {run.cpu:.3g} s of CPU, {run.peak_GB:.3g} GB"


def _median_of_each(runs: dict[str, list[Measured]]) -> Found:
    return {name: Measured(*np.median(rows, axis=0)) for name, rows in runs.items()}


def show(report: Report, name: str, title: str, now: Found, earlier: Found) -> None:
    """The table of the jobs, and that of their ratios to any earlier version."""
    columns = dict(zip(Measured._fields, zip(*now.values())))
    report.table(name, title, {"case": list(now), **columns})
    if not earlier:
        return
    ratios = {
        field: [getattr(earlier[case], field) / getattr(now[case], field) for case in now]
        for field in ("seconds", "cpu", "peak_GB", "nodes")
    }
    heading = f"{title}: the earlier version's figures over this one's"
    report.table(f"{name}_against", heading, {"case": list(now), **ratios})

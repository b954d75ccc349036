"""Running `gmsh_worker` in a process of its own."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from .._support.arguments import Array
from .._support.errors import LcfemError


class GmshUnavailable(LcfemError):
    """gmsh or one of its system libraries is missing."""


def call_gmsh(
    request: dict[str, Any], task: str, remedy: str, file: bytes | None = None
) -> dict[str, Array]:
    """The worker's arrays. `task` and `remedy` word the error if it fails.

    A request to convert a file gives its name, and `file` its content.
    """
    worker = Path(__file__).with_name("gmsh_worker.py")
    search_path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    script = f"import runpy; runpy.run_path({str(worker)!r}, {{}}, '__main__')"
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as log:
        Path(folder, "request.json").write_text(json.dumps(request))
        if file is not None:
            Path(folder, request["convert"]).write_bytes(file)
        # The worker ends when its input closes, which even a kill of this process brings about.
        with subprocess.Popen(
            [sys.executable, "-c", script],
            cwd=folder,
            env={**os.environ, "GMSH_HOME": folder, "PYTHONPATH": search_path},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=log,
        ) as process:
            code = process.wait()
        if code == 0:
            with np.load(Path(folder, "mesh.npz")) as made:
                return dict(made)
        log.seek(0)
        complaint = log.read().decode(errors="replace")
    reason = (complaint.strip().splitlines() or [f"exit code {code}"])[-1]
    if "import gmsh" in complaint or "import pygmsh" in complaint:
        raise GmshUnavailable(
            f"gmsh cannot be loaded ({reason}). Run `pip install pygmsh`, and on Debian or Ubuntu "
            "`apt-get install libglu1-mesa libgl1 libxrender1 libxcursor1 libxfixes3 libxext6 "
            "libxft2 libfontconfig1 libxinerama1 libx11-6 libgomp1`. Where gmsh has no wheel "
            "(Linux on ARM), install it from conda-forge or the system's packages. "
            "lcfem.mesh.box, and lcfem.mesh.read for most formats, work without it."
        )
    raise LcfemError(f"gmsh could not {task} ({reason}). {remedy}")

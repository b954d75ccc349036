"""The mesh package loads its readers and gmsh's generators on first use."""

import pytest
from common import python

import lcfem
from lcfem.mesh import formats, reading


def test_late_names_are_listed_and_are_the_modules_own():
    assert set(lcfem.mesh.__all__) <= set(dir(lcfem.mesh))
    assert lcfem.mesh.__getattr__("read") is reading.read
    assert lcfem.mesh.__getattr__("formats") is formats
    with pytest.raises(AttributeError, match="no attribute 'sphere'"):
        _ = lcfem.mesh.sphere


def test_a_box_needs_no_reader_and_no_gmsh():
    script = "import lcfem, sys; lcfem.mesh.box((0, 0, 0), (1, 1, 1), 0.5); print(*sys.modules)"
    loaded = set(python("-c", script).split())
    assert "lcfem.mesh.structured" in loaded
    late = "reading", "formats", "directors", "generators"
    assert not loaded & {f"lcfem.mesh.{name}" for name in late}

"""Has Gmsh itself write one geometry in many formats. Run in a process of its own."""

import gmsh
import numpy as np


def build(volumes=True, order=1):
    """Two unit cubes side by side. "ends" overlaps "côté gauche"; "wall" lies between them."""
    gmsh.clear()
    occ, model = gmsh.model.occ, gmsh.model
    cubes = [(3, occ.addBox(x, 0, 0, 1, 1, 1)) for x in (0, 1)]
    occ.fragment(cubes, [])
    occ.synchronize()

    def at(x):
        return [
            tag for _, tag in model.getEntities(2) if np.isclose(occ.getCenterOfMass(2, tag)[0], x)
        ]

    model.addPhysicalGroup(2, at(0), 1, "côté gauche")
    model.addPhysicalGroup(2, at(0) + at(2), 2, "ends")
    model.addPhysicalGroup(2, at(1), 7, "wall")
    if volumes:
        model.addPhysicalGroup(3, [1, 2], 1, "crystal")
        model.addPhysicalGroup(3, [1], 2, "half")
    gmsh.option.setNumber("Mesh.MeshSizeMin", 0.5)
    model.mesh.generate(3)
    model.mesh.setOrder(order)


def write(name, version=4.1, **options):
    settings = {
        "Binary": 0,
        "SaveAll": 0,
        "SaveParametric": 0,
        "MshFileVersion": version,
        **options,
    }
    for key, value in settings.items():
        gmsh.option.setNumber(f"Mesh.{key}", value)
    gmsh.write(name)


gmsh.initialize(readConfigFiles=False)
gmsh.option.setNumber("General.Terminal", 0)
build()
for version in (2.2, 4.1):
    write(f"text{version}.msh", version)
    write(f"binary{version}.msh", version, Binary=1)
    write(f"all{version}.msh", version, SaveAll=1)
write("parametric.msh", SaveParametric=1)
write("old.msh", 4.0)
write("gmsh.inp")
write("gmsh.mesh")
write("gmsh.vtk")
build(order=2)
write("second4.1.msh")
write("second2.2.msh", 2.2, Binary=1)
write("second.inp")
build(volumes=False)
write("no_volume.msh")

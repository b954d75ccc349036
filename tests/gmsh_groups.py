"""Has Gmsh itself write a cell with named plates in every way. Run in a process of its own."""

import gmsh

# The end of each file's name, which gives its format, and the options that it is written with.
WHOLE = {
    "v1.msh": {"MshFileVersion": 1},
    "v2.msh": {"MshFileVersion": 2.2},
    "v3.msh": {"MshFileVersion": 3},
    "v40.msh": {"MshFileVersion": 4.0},
    "v41.msh": {},
    "cell.unv": {},
    "cell.med": {},
    "cell.inp": {},
    "cell.vtk": {},
    "cell.bdf": {"SaveElementTagType": 2},
    "cell.mesh": {"SaveElementTagType": 2},
}
PARTITIONED = {"parts2.msh": {"MshFileVersion": 2.2}, "parts41.msh": {}}
DEFAULTS = {"MshFileVersion": 4.1, "SaveElementTagType": 1}


def build(dimension, order):
    """A unit square or cube. The plates' tags are those of each other's geometric entities."""
    gmsh.clear()
    model = gmsh.model
    if dimension == 2:
        model.occ.addRectangle(0, 0, 0, 1, 1)
        bottom, top = 1, 3
    else:
        model.occ.addBox(0, 0, 0, 1, 1, 1)
        bottom, top = 5, 6
    model.occ.synchronize()
    model.addPhysicalGroup(dimension - 1, [top], bottom, "top_plate")
    model.addPhysicalGroup(dimension - 1, [bottom], top, "floor")
    model.addPhysicalGroup(dimension, [1], 13, "liquid_crystal")
    model.mesh.generate(dimension)
    model.mesh.setOrder(order)


def write(start, files):
    for name, options in files.items():
        for key, value in {**DEFAULTS, **options}.items():
            gmsh.option.setNumber(f"Mesh.{key}", value)
        gmsh.write(f"{start}_{name}")


gmsh.initialize(readConfigFiles=False)
gmsh.option.setNumber("General.Terminal", 0)
gmsh.option.setNumber("Mesh.MeshSizeMin", 0.7)
for dimension in (2, 3):
    for order in (1, 2):
        build(dimension, order)
        write(f"{dimension}_{order}", WHOLE)
        gmsh.model.mesh.partition(2)
        write(f"{dimension}_{order}", PARTITIONED)
    for order in (3, 4):
        build(dimension, order)
        write(f"{dimension}_{order}", {"cell.mesh": WHOLE["cell.mesh"]})

"""A radial and a bipolar droplet of 5CB, and how they look between crossed polarisers."""

import matplotlib.pyplot as plt
import numpy as np

import lcfem

material, radius = lcfem.materials.get("5CB"), 2e-6
mesh = lcfem.mesh.ball(radius / 10, radius=radius)
outwards = lcfem.fields.radial()
homeotropic = lcfem.Problem(mesh, [material.frank()], [lcfem.Dirichlet("sphere", outwards)])
planar = lcfem.Problem(mesh, [material.frank(), lcfem.PlanarAnchoring("sphere", strength=1e-4)])
radial = lcfem.minimize(homeotropic, outwards)
bipolar = lcfem.minimize(planar, (1, 0, 0))

figure, rows = plt.subplots(2, 3, figsize=(12, 7.6), layout="compressed")
for (section, green, white), name, result in zip(rows, ("radial", "bipolar"), (radial, bipolar)):
    lcfem.plot.slice(result, colour="angle", glyphs=20, unit="µm", ax=section).set_title(name)
    for ax, light, angle in ((green, 550e-9, 0), (white, "white", 30)):
        picture = lcfem.analysis.micrograph(
            mesh,
            result.director,
            n_o=material.n_o,
            n_e=material.n_e,
            wavelength=light,
            pixels=160,
            polariser=np.radians(angle),
        )
        lcfem.plot.micrograph(picture, unit="µm", ax=ax)
    green.set_title("550 nm, polariser along $x$")
    white.set_title("white light, polariser at 30°")
figure.savefig("droplets.png", bbox_inches="tight")

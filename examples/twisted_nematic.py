"""A twisted-nematic pixel of 5CB: its director under voltage, and its transmission."""

import matplotlib.pyplot as plt
import numpy as np

import lcfem

material, d = lcfem.materials.get("5CB"), 5e-6
mesh = lcfem.mesh.box((0, 0, 0), (d, d, d), h=(d, d, d / 96), periodic="xy")
twisted = lcfem.fields.twist(np.pi / 2 / d)(mesh.points)
twisted[:, 2] = np.tan(np.radians(2))  # the pretilt, which chooses the way to tilt
plates = lcfem.Dirichlet(["bottom", "top"], twisted)


def pixel(volts: float) -> lcfem.Problem:
    terms = [material.frank(), material.electric({"bottom": 0, "top": volts})]
    return lcfem.Problem(mesh, terms, [plates])


def transmission(result: lcfem.Result) -> float:
    """Of green light, between crossed polarisers."""
    indices = {"n_o": material.n_o, "n_e": material.n_e}
    return lcfem.analysis.micrograph(mesh, result.director, **indices, pixels=1).image.item()


voltages = np.r_[np.arange(0, 3, 0.125), 3, 4, 6, 10, 15, 20]
results = lcfem.continuation(pixel, voltages, twisted).results
transmitted = [transmission(result) for result in results]

figure, (off, on, angles, curve) = plt.subplots(1, 4, figsize=(16, 3.7), layout="compressed")
for ax, index in ((off, 0), (on, 16)):
    lcfem.plot.slice(results[index], normal="y", colour="z", glyphs=14, unit="µm", ax=ax)
    ax.set_title(f"{voltages[index]:g} V")
across = lcfem.analysis.profile(mesh, results[16].director, (0, 0, 0), (0, 0, d))
lcfem.plot.profile(across, unit="µm", ax=angles).set(title=f"{voltages[16]:g} V", box_aspect=1)
curve.plot(voltages, transmitted, "o-")
curve.set(xlabel="voltage (V)", ylabel="transmission at 550 nm", box_aspect=1)
curve.set_xscale("function", functions=(np.sqrt, np.square))
curve.set(xlim=(0, 21), xticks=[0, 1, 2, 5, 10, 20])
figure.savefig("twisted_nematic.png", bbox_inches="tight")

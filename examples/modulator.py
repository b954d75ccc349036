"""The phase across four pixels of a reflective modulator, on a flat section through it.

The pixels are driven to a staircase of phases. Their fringing fields round its steps, and most of
all the fall from the last pixel to the first.
"""

from collections.abc import Callable

import matplotlib.pyplot as plt
import numpy as np

import lcfem

um = 1e-6
pitch = 8 * um
gap = 3 * um
wavelength = 633e-9
voltages = [3.0, 2.15, 1.8, 1.55]  # a quarter of a wave apart
material = lcfem.materials.get("E7")

# The section's x runs along the pixels, and its y from the mirror up to the common electrode.
width = len(voltages) * pitch
mesh = lcfem.mesh.rectangle((0, 0), (width, gap), h=(um / 4, gap / 32), periodic="x")
rubbing = lcfem.fields.tilted(np.radians(3), np.pi / 2, axis="y")  # along x, and rising


def electrode(centre: float) -> Callable[[np.ndarray], np.ndarray]:
    """An electrode on the mirror. It is 7.5 µm wide, and 0.5 µm from its neighbours."""

    def contains(points: np.ndarray) -> np.ndarray:
        return (abs(points[:, 0] - centre) < 3.76 * um) & (points[:, 1] == 0)

    return contains


centres = (np.arange(len(voltages)) + 0.5) * pitch
drive = {electrode(centre): volts for centre, volts in zip(centres, voltages)}
terms = [material.frank(), material.electric({"top": 0, **drive})]
problem = lcfem.Problem(mesh, terms, [lcfem.Dirichlet(["bottom", "top"], rubbing)])
result = lcfem.minimize(problem, rubbing)

# The light comes down through the common electrode, and crosses the crystal twice.
columns = 256
optics = {"n_o": 1.52, "n_e": 1.74, "axis": (0, -1, 0), "up": "z", "pixels": (columns, 1)}
retardation = lcfem.analysis.retardation(mesh, result, **optics)[0]
phase = 2 * (2 * np.pi / wavelength) * retardation

# Far away, the light is the Fourier transform of the field that returns.
matrices = lcfem.analysis.jones(mesh, result, mirror=True, wavelength=wavelength, **optics)[0]
field = matrices @ (1, 0)
amplitudes = np.fft.fft(field, axis=0) / columns
efficiencies = (np.abs(amplitudes) ** 2).sum(axis=1)
print(f"{efficiencies[1]:.0%} of the light goes into the first order")

figure, (above, below) = plt.subplots(
    2, 1, figsize=(9, 4.2), sharex=True, height_ratios=(1, 3), layout="constrained"
)
lcfem.plot.slice(result, colour="potential", glyphs=64, unit="µm", ax=above)
above.set(xlabel="", title="director and potential")
positions = (np.arange(columns) + 0.5) * width / columns
below.plot(positions / um, phase / np.pi)
for centre, volts in zip(centres, voltages):
    below.text(centre / um, 0.1, f"{volts:g} V", ha="center")
below.set(xlabel="$x$ (µm)", ylabel="phase at 633 nm, over π", ylim=(0, None))
below.grid(alpha=0.3)
figure.savefig("modulator.png", bbox_inches="tight")

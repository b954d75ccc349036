"""A cholesteric droplet, one pitch across, with planar anchoring and no fixed node."""

import matplotlib.pyplot as plt
import numpy as np

import lcfem

q0 = np.pi  # a pitch of 2
mesh = lcfem.mesh.ball(h=1 / 10)
terms = [lcfem.Frank(1, 0.6, 1.3, q0=q0), lcfem.PlanarAnchoring("sphere", strength=10)]
problem = lcfem.Problem(mesh, terms)
result = lcfem.minimize(problem, lcfem.fields.twist(q0))
print(result)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="compressed")
lcfem.plot.slice(result, normal="y", ax=left)
lcfem.plot.slice(result, normal="z", ax=right)
figure.savefig("cholesteric_droplet.png", bbox_inches="tight")

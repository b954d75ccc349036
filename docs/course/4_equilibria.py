# %% [markdown]
# # Lesson 4: stability, and the many equilibria of a cell
#
# A flow stops wherever the energy is level, and that need not be a minimum. In this lesson you tell
# minima from saddles, find the field at which a cell switches, and map its equilibria. Here a
# *cell* is a device: a layer of nematic between two plates.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np

import lcfem

# %% [markdown]
# ## The Fréedericksz cell
#
# The plates lie at z = 0 and z = 1, and hold the director along x. A magnetic field H along z adds
# −½∫(n·H)² to the energy, and so pulls the director upright. Nothing varies along the plates, so
# the mesh is one periodic column of bricks.

# %%
mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=(1, 1, 1 / 32), periodic="xy")
k1, k2, k3 = 1.0, 0.6, 1.4
along_x = (1, 0, 0)


def cell(H, rubbing=along_x):
    terms = [lcfem.Frank(k1, k2, k3), lcfem.Magnetic((0, 0, H), chi=1)]
    return lcfem.Problem(mesh, terms, [lcfem.Dirichlet(["bottom", "top"], rubbing)])


# One node at each height, from the bottom up.
heights, column = np.unique(mesh.points[:, 2], return_index=True)


def tilts(result):
    """The angle between the director and the plates, at each height."""
    x, _, z = result.director[column].T
    return np.arctan2(z, x)


# %% [markdown]
# ## The second variation
#
# The uniform director is an equilibrium in any field, as the field exerts no torque on a director
# at right angles to it. But is it a minimum? Tilt it by a small angle θ(z), and turn it by φ(z)
# within the plates. To second order, the energy changes by
#
# $$\frac12\int_0^1 k_1\theta_z^2 - H^2\theta^2 + k_2\phi_z^2 \; dz.$$
#
# This quadratic form is the *second variation*. Its eigenfunctions, the *modes*, are sin(mπz).
# Their eigenvalues are k₁m²π² − H² for a tilt, and k₂m²π² for a turn. A state is stable if all are
# positive, and the number of negative ones is its *Morse index*.
#
# `stability` finds them for any equilibrium. It includes the Lagrange multiplier's term, which
# comes from the curvature of the constraint |n| = 1.

# %%
H = 4
spectrum = lcfem.stability(cell(H), along_x, count=3)
exact = sorted([k1 * np.pi**2 - H**2, k2 * np.pi**2, k1 * 4 * np.pi**2 - H**2])
print(spectrum)
print("the formulas give", np.round(exact, 2), "and the index is", spectrum.index)
assert np.allclose(spectrum.eigenvalues, exact, rtol=0.01)

# %% [markdown]
# ## The threshold
#
# The lowest eigenvalue turns negative at H = π√k₁. There two tilted states branch off, in a
# *pitchfork bifurcation*. `continuation` solves for one field after another, and locates the
# threshold. With `escape=True` it leaves an unstable state along its lowest mode.

# %%
fields = np.concatenate([[2, 3], np.pi + np.linspace(0.15, 1.8, 12) ** 2])
branch = lcfem.continuation(cell, fields, along_x, escape=True)
print(f"the threshold is {branch.critical:.4f} ± {branch.error:.4f}")
assert abs(branch.critical - np.pi) < branch.error

is_tilted = fields > branch.critical
largest = np.array([np.abs(tilts(result)).max() for result in branch.results])
figure, ax = plt.subplots(figsize=(5.5, 3.8), layout="constrained")
for sign in (1, -1):
    ax.plot([branch.critical, *fields[is_tilted]], [0, *sign * largest[is_tilted]], "C0")
ax.plot([2, branch.critical], [0, 0], "C0", label="stable")
ax.plot([branch.critical, fields[-1]], [0, 0], "C1--", label="unstable")
ax.set(xlabel="$H$", ylabel="tilt in the middle (radians)")
ax.legend()
plt.show()

# %% [markdown]
# ## Saddles, and the whole map
#
# At H = 2π the second mode turns unstable too, and a further pair of states branches off. These are
# saddles, so a descent finds them only if it starts with exactly their symmetry. `saddle` goes *up*
# along a chosen number of the lowest modes, and down in all other directions. `equilibria` does
# that again and again, from each state that it finds.

# %%
found = lcfem.equilibria(cell(7.5), [along_x], max_energy=1)
print(found)
assert found.indices.tolist() == [0, 0, 1, 1, 2]

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
lcfem.plot.equilibria(found, ax=left)
for number, (result, index) in enumerate(zip(found.results, found.indices)):
    right.plot(tilts(result), heights, label=f"state {number}, index {index}")
right.set(xlabel="tilt (radians)", ylabel="$z$", xlim=(-1.6, 3.2))
right.legend()
plt.show()

# %% [markdown]
# Think of a landscape with two valleys, two passes between them, and one summit. The sum of
# (−1)^index is 2 − 2 + 1 = 1, as it is for any island without a lake. A sum other than 1 suggests
# that a state is missing. A sum of 1 proves nothing, since a pair can be missing.
#
# ## Exercises
#
# 1. Predict the index of the uniform state at H = 10.5, and the number of states that branch from
#    it up to there. Check both.
# 2. To switch from one tilted state to the other, the cell must cross a pass. How high is that
#    barrier at H = 7.5? Check with `lcfem.barrier`.
# 3. Real plates hold the director at a small *pretilt*. What does 0.02 radians do to the pitchfork?
#    Follow both tilted states down from H = 5 with `arclength=True`.
#
# ## Solutions
#
# **1.** Since 3π < 10.5 < 4π, three tilt modes are unstable. Each has given off a pair of states,
# so there are seven with the uniform one. They are not all: a director that makes a whole turn
# across the cell is an equilibrium too, and no search from the uniform state leads to it.

# %%
assert lcfem.stability(cell(10.5), along_x).index == 3
found = lcfem.equilibria(cell(10.5), [along_x], max_energy=0.1)
print("the indices are", found.indices)
assert len(found) == 7

# %% [markdown]
# **2.** The lowest pass is a saddle of index 1. Its tilt changes sign in the middle of the cell.

# %%
problem = cell(7.5)
up, down = (lcfem.minimize(problem, (1, 0, lean)) for lean in (0.3, -0.3))
pass_between = lcfem.saddle(problem, along_x, index=1)
path = lcfem.barrier(problem, up, down)
print(f"the saddle lies {pass_between.energy - up.energy:.4f} above the minima")
print(f"the barrier has the height {path.height:.4f}")
assert np.isclose(path.height, pass_between.energy - up.energy, rtol=1e-4)

# %% [markdown]
# **3.** The pitchfork comes apart. The favoured state now grows smoothly out of the uniform one,
# with no sharp threshold. The other one ends at a *fold*, where it turns back as the unstable
# state. So that branch never reaches our last value, and `continuation` says so.

# %%
rubbing = lcfem.fields.tilted(0.02)
figure, ax = plt.subplots(figsize=(5.5, 3.8), layout="constrained")
for lean in (1, -1):
    with warnings.catch_warnings(record=True) as caught:
        branch = lcfem.continuation(
            lambda H: cell(H, rubbing), [5, 2], (1, 0, lean), arclength=True
        )
    for warning in caught:
        print(warning.message)
    middle = np.array([tilts(result)[len(heights) // 2] for result in branch.results])
    is_unstable = (branch.indices > 0) | np.isin(branch.values, branch.folds)
    ax.plot(branch.values, np.where(branch.stable, middle, np.nan), "C0")
    ax.plot(branch.values, np.where(is_unstable, middle, np.nan), "C1--")
ax.set(xlabel="$H$", ylabel="tilt in the middle (radians)", xlim=(2, 5))
print(f"the fold is at H = {branch.folds[0]:.3f}")

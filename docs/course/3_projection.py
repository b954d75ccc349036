# %% [markdown]
# # Lesson 3: why not project?
#
# The flow of lesson 2 lets the director grow longer than 1. The obvious cure is to *project*: to
# normalise n at each node after every step. In this lesson you see what can go wrong with that, and
# you measure the price of doing without it, by convergence tables.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np

import lcfem

# %% [markdown]
# ## A projection scheme
#
# We hold a smooth field on the faces of a cube, and let the inside relax. `problem.tangent_solve`
# is the saddle-point solve that you wrote in lesson 2, and `problem.admissible` normalises. Our
# scheme notes by how much each projection changes the energy.


# %%
def field(points):
    x, y, z = points.T
    tilt = 0.6 * np.sin(np.pi * x) * np.cos(np.pi * y) + 0.4 * z
    turn = 1.5 * z + x * y / 2
    return np.column_stack([np.cos(tilt) * np.cos(turn), np.cos(tilt) * np.sin(turn), np.sin(tilt)])


def cube(bricks):
    return lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=1 / bricks)


def posed(mesh, k=(1, 0.1, 1)):
    return lcfem.Problem(mesh, [lcfem.Frank(*k)], [lcfem.Dirichlet("boundary", field)])


def changes_by_projection(problem, tau=0.5, steps=12):
    n = problem.admissible(field)
    changes = []
    for _ in range(steps):
        stepped = n + tau * problem.tangent_solve(n, -problem.gradient(n), tau=tau)
        n = problem.admissible(stepped)
        changes.append(problem.energy(n) - problem.energy(stepped))
    return np.array(changes)


mesh = cube(6)
materials = [(1, 1, 1), (1, 0.1, 1)]
for k in materials:
    changes = changes_by_projection(posed(mesh, k))
    print(f"k = {k}: {(changes > 0).sum()} of {len(changes)} projections raise the energy")
assert changes.max() > 0

# %% [markdown]
# ## Why it can raise the energy
#
# To shorten nₐ by the share s changes the energy by about −s nₐ·E′ₐ. So a projection is safe at a
# node where n·E′ is positive. The rows of K add up to zero. So with one constant k, and while
# the directors are still about of unit length,
#
# $$n_a\cdot E'_a = k\sum_b K_{ab}\,n_a\cdot n_b = k\sum_{b\ne a} (-K_{ab})(1 - n_a\cdot n_b).$$
#
# That is never negative if K has no positive entry off its diagonal, as on a mesh with no obtuse
# angle between two faces. Such meshes are hard to make for a curved body. And with unequal
# constants there is no such argument on any mesh. Here is n·E′ at the free nodes of an equilibrium:

# %%
figure, axes = plt.subplots(1, 2, figsize=(9, 3), sharey=True, layout="constrained")
for ax, k in zip(axes, materials):
    problem = posed(mesh, k)
    n = lcfem.minimize(problem, field).director
    slopes = (n * problem.gradient(n)).sum(axis=1) / mesh.node_volumes
    ax.hist(slopes[~problem.fixed], bins=20)
    ax.axvline(0, color="black")
    ax.set(title=f"k = {k}", xlabel="$n \\cdot E'(n)$ per volume", ylabel="nodes")

# %% [markdown]
# Whether a whole projection raises the energy depends on which nodes have moved most. The rises are
# small here, and projection often works well. But nothing proves that it will. Without it, the
# paper can prove that every step lowers the energy, if τ/h is small enough.
#
# ## The price: a drift of order τ
#
# `convergence` solves a problem several times, and tabulates the errors with their *rates*. The
# rate is p if an error falls as τᵖ, or as hᵖ. First we keep the mesh, and vary τ. The errors of the
# length are err₁ = ∫(|n|² − 1) and its largest value err∞. The energy is compared with that of
# `minimize`, which finds this mesh's equilibrium with |n| = 1 at the nodes.

# %%
taus = [1 / 2, 1 / 4, 1 / 8, 1 / 16]
least = {"energy": lcfem.minimize(posed(mesh), field).energy}
first_order = lcfem.convergence(posed, mesh, field, taus=taus, exact_values=least)
print(first_order)
assert abs(first_order["err_1 rate"][-1] - 1) < 0.05

# %% [markdown]
# ## The error of the mesh
#
# To measure that, we need an exact solution, and few are known for unequal constants. So we
# *manufacture* one: `manufactured` adds a load with which our field is an equilibrium. P1 elements
# should give the rate 2 for the director in L², and the rate 1 for its gradient, in H¹.


# %%
def loaded(mesh):
    return lcfem.manufactured(posed(mesh, (1, 0.6, 1.4)), field)


meshes = [cube(bricks) for bricks in (4, 6, 9, 13)]
table = lcfem.convergence(loaded, meshes, field, exact=field)
print(table)
table.plot()
assert abs(table["L2 rate"][-1] - 2) < 0.1 and abs(table["H1 rate"][-1] - 1) < 0.1

# %% [markdown]
# `table.save("rates.tex")` would write it for a paper.
#
# ## Exercises
#
# 1. `gradient_flow(..., order=2)` extrapolates from the last two steps. Tabulate its err₁ against
#    τ.
# 2. With one constant, spoil the mesh: move its inner nodes at random. Does K get positive entries
#    off its diagonal? Find a director of length at least 1 whose projection raises the energy.
# 3. The error of the mesh is O(h²) in L², and the drift is O(τ). Which rate do you expect in L² for
#    τ = 4h? Start the flow away from the solution, so that it has some way to go.
#
# ## Solutions
#
# **1.** Any function of the problem, the start and `tau` can be the solver. The rate is 2.


# %%
def second_order_flow(problem, start, tau):
    return lcfem.gradient_flow(problem, start, tau=tau, order=2)


second_order = lcfem.convergence(posed, mesh, field, taus=taus, solver=second_order_flow)
figure, ax = plt.subplots(figsize=(5, 3.5), layout="constrained")
ax.loglog(taus, first_order["err_1"], "o-", label="Algorithm 1")
ax.loglog(taus, second_order["err_1"], "s-", label="second order")
ax.set_xticks(taus, taus)
ax.minorticks_off()
ax.set(xlabel="τ", ylabel="err₁")
ax.legend()
print("the rates are", second_order["err_1 rate"][1:].round(2))

# %% [markdown]
# **2.** Take a pair of nodes with a positive entry K_ab, and a uniform director that is turned by a
# small angle at b alone. By the formula above, n·E′ is then negative at a. So a slightly longer
# director at a has less energy, and its projection raises that.

# %%
shifts = np.random.default_rng(0).uniform(-0.04, 0.04, mesh.points.shape)
shifts[mesh.surface] = 0
spoilt = lcfem.Mesh(mesh.points + shifts, mesh.cells, mesh.boundaries)
K = lcfem.assembly.stiffness_matrix(spoilt).toarray()
off_diagonal = K - np.diag(np.diag(K))
a, b = np.unravel_index(off_diagonal.argmax(), K.shape)
print(f"{(off_diagonal > 1e-12).sum() // 2} edges have a positive entry")

unit = np.tile([1.0, 0, 0], (len(K), 1))
unit[b] = np.cos(0.5), np.sin(0.5), 0
longer = unit.copy()
longer[a] *= 1.002
one_constant = lcfem.Problem(spoilt, [lcfem.Frank(1, 1, 1)])
rise = one_constant.energy(unit) - one_constant.energy(longer)
print(f"the projection raises the energy by {rise:.1e}")
assert rise > 0

# %% [markdown]
# **3.** The sum of the two is O(h), so the rate falls towards 1 once the drift is the larger. To
# keep the rate 2, let τ fall as h², or use the second-order flow. lcfem sees that the drift spoils
# the energy's limit too, and would warn of that.


# %%
def dented(points):
    bump = np.sin(np.pi * points).prod(axis=1)
    return field(points) + np.outer(bump, (0, 0, 1))


with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "energy has no limit")
    table = lcfem.convergence(loaded, meshes, dented, exact=field, taus=lambda h: 4 * h)
print("the rates in L² are", table["L2 rate"][1:].round(2))
assert table["L2 rate"][-1] < 1.5

# %% [markdown]
# # Lesson 2: Algorithm 1, step by step
#
# An equilibrium is a minimum of the energy E of lesson 1, among directors with |n| = 1. In this
# lesson you build the projection-free gradient flow of Bouck and Nochetto, which finds one. Then
# you check it against `lcfem.gradient_flow`, step for step.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import lcfem
from lcfem import assembly

# %% [markdown]
# ## The problem
#
# On the faces of a cube, the director is held so that it points away from the centre. We start from
# the *hedgehog* r/|r|, which is pure splay. Twist is cheap in our material, so the flow should
# trade some splay for it. An odd number of bricks keeps the defect off the nodes.

# %%
k1, k2, k3 = 1.0, 0.1, 0.3
mesh = lcfem.mesh.box((-1, -1, -1), (1, 1, 1), h=2 / 7)
hedgehog = lcfem.fields.radial()
held = [lcfem.Dirichlet("boundary", hedgehog)]
problem = lcfem.Problem(mesh, [lcfem.Frank(k1, k2, k3)], held)

start = hedgehog(mesh.points)
free = np.flatnonzero(~problem.fixed)
print(f"{len(free)} of the {len(mesh.points)} nodes are free; E = {problem.energy(start):.4f}")

# %% [markdown]
# ## Step 1: the derivative
#
# E is a function of the nodal values, so its derivative E′(n) is an array of the shape of n. It
# follows from lesson 1's sums by the chain rule, which
# [`examples/from_scratch.py`](../../examples/from_scratch.py) spells out. Here we take it from
# lcfem. But never trust a derivative before you have compared it with a difference.

# %%
v = np.random.default_rng(0).standard_normal(start.shape)
difference = (problem.energy(start + 1e-5 * v) - problem.energy(start - 1e-5 * v)) / 2e-5
derivative = np.vdot(problem.gradient(start), v)
print(f"E′(n)v = {derivative:.6f}, and the difference gives {difference:.6f}")
assert np.isclose(derivative, difference, rtol=1e-6)

# %% [markdown]
# ## Step 2: which way is down?
#
# That depends on how we measure the size of a change v. In the H¹ metric it is ∫|∇v|², and the
# velocity d of the flow solves (∇d, ∇v) = −E′(n)v for all v. Brackets stand for integrals. This
# metric makes all wavelengths relax at about one rate, so the number of steps hardly depends on the
# mesh.
#
# A step of size τ goes from n to n + τd. The energy has a quadratic part E₁ = ½ n·Gn, which holds
# the terms with c₀ and c₁. We take its derivative at the end of the step, and that of the quartic
# rest at the start. Since G(n + τd) = Gn + τGd, that gives
#
# $$(K\otimes I + \tau G)\,d = -E'(n).$$
#
# We call this matrix A. It is the same at every step.

# %%
c0 = min(k1, k2, k3)
c1 = k1 - c0
K = sparse.kron(assembly.stiffness_matrix(mesh), sparse.eye_array(3))
G = c0 * K + c1 * assembly.divergence_matrix(mesh)
free_entries = (3 * free[:, None] + np.arange(3)).ravel()


def step_matrix(tau):
    """A, on the free nodes."""
    return (K + tau * G).tocsr()[free_entries][:, free_entries]


# %% [markdown]
# ## Step 3: the constraint
#
# The derivative of |n|² = 1 is n·d = 0. So we ask d to be *tangent*: at right angles to n at each
# node. That is a linear condition Bd = 0, with one row for each free node. The row is weighted by
# the node's share of the volume, so that λ·Bd is a quadrature of ∫ λ n·d. This Lagrange multiplier
# λ enforces the condition, and we get a *saddle-point system*:
#
# $$\begin{pmatrix} A & B^T \\ B & 0\end{pmatrix}\begin{pmatrix} d \\ \lambda\end{pmatrix}
# = \begin{pmatrix} -E'(n) \\ 0\end{pmatrix}.$$
#
# It is symmetric but indefinite. The library solves it by MINRES. Ours is small enough to factor.


# %%
def increment(n, A):
    """The (nodes, 3) tangent velocity d, which is zero on the fixed nodes."""
    B = assembly.constraint_matrix(mesh.node_volumes[free], n[free])
    system = sparse.block_array([[A, B.T], [B, None]], format="csc")
    load = np.concatenate([-problem.gradient(n)[free].ravel(), np.zeros(len(free))])
    d = np.zeros(n.shape)
    d[free] = spsolve(system, load)[: len(free_entries)].reshape(-1, 3)
    return d


tau = 1 / 2
d = increment(start, step_matrix(tau))
print(f"largest |n·d| at a node: {np.abs((start * d).sum(axis=1)).max():.0e}")
print(f"one step changes E by {problem.energy(start + tau * d) - problem.energy(start):.4f}")

# %% [markdown]
# ## Step 4: the loop
#
# Now repeat. We do *not* normalise n after a step, which is why the method is called
# projection-free; lesson 3 says why. The flow stops after the first step that lowers E by less than
# τε, for a tolerance ε.


# %%
def flow(n, tau, epsilon):
    """The last director, and the energy after each step."""
    A = step_matrix(tau)
    energies = [problem.energy(n)]
    while True:
        n = n + tau * increment(n, A)
        energies.append(problem.energy(n))
        if energies[-2] - energies[-1] < tau * epsilon:
            return n, np.array(energies)


final, energies = flow(start, tau, epsilon=1e-4)
result = lcfem.gradient_flow(problem, hedgehog, tau=tau, tol=1e-4)
print(f"we take {len(energies) - 1} steps, and lcfem takes {result.steps}")
assert np.allclose(energies, result.history.energy, rtol=1e-6)
assert np.allclose(final, result.director, atol=1e-4)

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
left.plot(result.history.energy, color="0.75", linewidth=5, label="lcfem")
left.plot(energies, label="ours")
left.set(xlabel="step", ylabel="energy")
left.legend()
lcfem.plot.slice(mesh, final, normal=(1, 1, 1), glyphs=18, ax=right)
print("splay, twist and bend at first:", np.round(problem.splay_twist_bend(start), 2))
print("splay, twist and bend at last: ", np.round(problem.splay_twist_bend(final), 2))

# %% [markdown]
# The energy has fallen at every step, and some splay has become twist. But the flow keeps the
# threefold symmetry of the mesh and of its start. There are lower states without it, which
# `escape=True` finds. Lesson 4 shows how to tell a minimum from a saddle.

# %%
lower = lcfem.minimize(problem, final, escape=True)
print(f"the flow ends at E = {energies[-1]:.3f}, and a minimum has {lower.energy:.3f}")

# %% [markdown]
# ## Exercises
#
# 1. Show that each step adds τ²|dₐ|² to |nₐ|² at the node a. So can a director ever get shorter?
#    Check the sum over the first twenty steps.
# 2. `result.history.err_1` is the integral of |n|² − 1. Predict how its last value, and the number
#    of steps, change if you halve τ. Then try it.
# 3. Keep τ, and set k₁ = 30. Then set k₃ = 30 instead. Why can one of them make the energy rise,
#    and the other not?
#
# ## Solutions
#
# **1.** Since n·d = 0, Pythagoras gives |n + τd|² = |n|² + τ²|d|². So the length never falls.

# %%
n = start
growth = np.zeros(len(n))
A = step_matrix(tau)
for _ in range(20):
    d = increment(n, A)
    n = n + tau * d
    growth += tau**2 * (d**2).sum(axis=1)
assert np.allclose((n**2).sum(axis=1), 1 + growth)
print(f"the longest director has the length {np.sqrt(1 + growth.max()):.4f}")

# %% [markdown]
# **2.** The flow needs about the same time T, whatever τ is, so it takes T/τ steps. Each adds a
# multiple of τ² to |n|², and the sum is of order τ. So the steps double, and err₁ halves.

# %%
for size in (1 / 2, 1 / 4, 1 / 8):
    halved = lcfem.gradient_flow(problem, hedgehog, tau=size, tol=1e-4)
    print(f"τ = {size:5}: {halved.steps:4} steps, err₁ = {halved.history.err_1[-1]:.4f}")

# %% [markdown]
# **3.** The term with c₁ is convex and implicit, so it is stable for any τ, though so long a step
# lets |n| drift far. The term with c₃ is explicit, and an explicit step overshoots if the term is
# much stiffer than 1/τ. lcfem sees the energy rise, and stops.

# %%
for k in [(30, k2, k3), (k1, k2, 30)]:
    stiff = lcfem.Problem(mesh, [lcfem.Frank(*k)], held)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The directors are far from unit length")
            steps = lcfem.gradient_flow(stiff, hedgehog, tau=tau, tol=1).steps
        print(f"k = {k}: the energy falls in all {steps} steps")
    except lcfem.SolverError as error:
        print(f"k = {k}:", str(error).split(". ")[0])

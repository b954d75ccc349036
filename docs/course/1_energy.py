# %% [markdown]
# # Lesson 1: the energy, and P1 assembly
#
# A nematic liquid crystal is described by its *director* n, a field of unit vectors. In this lesson
# you compute the elastic energy of a director on a mesh, with nothing but NumPy, and check each
# step against lcfem. You need vector calculus, and some NumPy.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse

import lcfem

# %% [markdown]
# ## Splay, twist and bend
#
# A uniform director costs nothing. It can be distorted in three ways, and each has its own elastic
# constant:
#
# $$E_{FO}[n] = \frac12\int k_1(\mathrm{div}\,n)^2 + k_2(n\cdot\mathrm{curl}\,n)^2
# + k_3|n\times\mathrm{curl}\,n|^2.$$
#
# Here is one field of each kind. A field is a function from (N, 3) points to (N, 3) vectors. A rod
# in the picture gets shorter as it points out of the page.


# %%
def splay(points):
    """Away from a line, like the spokes of a wheel."""
    x, y, _ = points.T
    return np.column_stack([x + 0.3, y - 0.5, 0 * x])


def twist(points):
    """Turning about the x axis, by half a turn across the cube."""
    angle = np.pi * points[:, 0]
    return np.column_stack([0 * angle, np.cos(angle), np.sin(angle)])


def bend(points):
    """Round that line, like the rim of the wheel."""
    return np.cross((0, 0, 1), splay(points))


def cube(bricks):
    return lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=1 / bricks)


mesh = cube(12)
one_constant = lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)])
figure, axes = plt.subplots(1, 3, figsize=(10, 3.4), layout="constrained")
for ax, field in zip(axes, [splay, twist, bend]):
    lcfem.plot.slice(mesh, field, glyphs=12, colourbar=False, ax=ax)
    ax.set_title(field.__name__)
    integrals = one_constant.splay_twist_bend(field)
    print(f"{field.__name__:6} has the three integrals {np.round(integrals, 2)}")

# %% [markdown]
# ## The mesh, and P1 fields
#
# The cube is cut into bricks, and each brick into six tetrahedra, the *cells*. Their corners are
# the *nodes*. A *P1* field is continuous, and linear on each cell. So it is fixed by its values at
# the nodes:
#
# $$n(x) = \sum_a n_a\,\varphi_a(x).$$
#
# The *hat function* φₐ is 1 at the node a, and 0 at all others. We will work with a field that has
# all three distortions.


# %%
def mixed(points):
    x, y, z = points.T
    tilt, turn = x * y + z / 2, 2 * z - x
    return np.column_stack([np.cos(tilt) * np.cos(turn), np.cos(tilt) * np.sin(turn), np.sin(tilt)])


mesh = cube(4)
n = mixed(mesh.points)
print("points:", mesh.points.shape, " cells:", mesh.cells.shape, " n:", n.shape)

# %% [markdown]
# On a cell with the corners x₀ to x₃, any point is x = x₀ + Σ φₐ(x) (xₐ − x₀), summed over a = 1,
# 2, 3. So ∇φ₁ to ∇φ₃ come from the inverse of the matrix of those three edges. The four hat
# functions add up to 1, which gives ∇φ₀.
#
# There is no loop over the cells. The first axis of each array runs over all of them.

# %%
corners = mesh.points[mesh.cells]  # [cell, corner, component]
edges = corners[:, 1:] - corners[:, :1]
volumes = np.abs(np.linalg.det(edges)) / 6
last_three = np.linalg.inv(edges).transpose(0, 2, 1)
first = -last_three.sum(axis=1, keepdims=True)
grad_phi = np.concatenate([first, last_three], axis=1)  # [cell, corner, component]

assert np.allclose(volumes, mesh.volumes)
assert np.allclose(grad_phi, lcfem.assembly.basis_gradients(mesh))

# %% [markdown]
# ## Assembly
#
# The simplest energy is ½∫|∇n|². It is quadratic in the nodal values, with the *stiffness matrix*
#
# $$K_{ab} = \int \nabla\varphi_a\cdot\nabla\varphi_b.$$
#
# Each cell gives a 4 × 4 matrix, for its own corners. To *assemble* K is to add each of those
# entries at its row and column. SciPy's COO format adds repeated entries by itself.

# %%
cell_matrices = np.einsum("c,cai,cbi->cab", volumes, grad_phi, grad_phi)
rows, columns = np.broadcast_arrays(mesh.cells[:, :, None], mesh.cells[:, None, :])
K = sparse.coo_array((cell_matrices.ravel(), (rows.ravel(), columns.ravel()))).tocsr()

assert np.allclose(K.toarray(), lcfem.assembly.stiffness_matrix(mesh).toarray())
figure, ax = plt.subplots(figsize=(4, 4))
ax.spy(K, precision=1e-12, markersize=1.5)
ax.set_title("K joins each node to its neighbours")
print(f"½∫|∇n|² = {np.vdot(n, K @ n) / 2:.6f}")

# %% [markdown]
# ## The modified energy
#
# Between the nodes, a P1 director is shorter than 1, and the next lesson's algorithm lets it grow
# at the nodes. So we need a form of the energy that is sound at any length. For unit n,
#
# $$|\nabla n|^2 = (\mathrm{div}\,n)^2 + (n\cdot\mathrm{curl}\,n)^2 + |n\times\mathrm{curl}\,n|^2
# + \left(\mathrm{tr}\left((\nabla n)^2\right) - (\mathrm{div}\,n)^2\right).$$
#
# The last bracket is the *saddle-splay*. It is a divergence, so its integral is a constant if n is
# fixed on the boundary. With c₀ = min kᵢ and cᵢ = kᵢ − c₀, we may therefore minimise
#
# $$E[n] = \frac12\int c_0|\nabla n|^2 + c_1(\mathrm{div}\,n)^2 + c_2(n\cdot\mathrm{curl}\,n)^2
# + c_3|n\times\mathrm{curl}\,n|^2.$$
#
# No term is negative, and the first controls all of ∇n.
#
# On a cell, div n and curl n are constant, and n is linear. So the last two terms are quadratic in
# x, and a quadrature rule with four points integrates them exactly.


# %%
def modified_energy(n, k, phi, weights):
    """For a rule with the hat functions `phi` [point, corner], and these `weights` [point]."""
    c0 = min(k)
    c1, c2, c3 = np.subtract(k, c0)
    at_corners = n[mesh.cells]
    div = np.einsum("cai,cai->c", grad_phi, at_corners)
    curl = np.cross(grad_phi, at_corners).sum(axis=1)[:, None]  # [cell, 1, component]
    at_points = phi @ at_corners  # [cell, point, component]
    twist_squared = (at_points * curl).sum(axis=2) ** 2
    bend_squared = (np.cross(at_points, curl) ** 2).sum(axis=2)

    quadratic = c0 * np.vdot(n, K @ n) + c1 * volumes @ div**2
    quartic = volumes @ (c2 * twist_squared + c3 * bend_squared) @ weights
    return (quadratic + quartic) / 2


k = 1.0, 0.6, 1.4
ours = modified_energy(n, k, *lcfem.assembly.quadrature_rule())
theirs = lcfem.Problem(mesh, [lcfem.Frank(*k)]).energy(n)
print(f"ours {ours:.10f}, lcfem's {theirs:.10f}")
assert np.isclose(ours, theirs, rtol=1e-12)

# %% [markdown]
# ## How good is it?
#
# The field `twist` has the energy ½k₂π². With bricks of side h, the error of its P1 interpolant's
# energy falls as h².


# %%
def energy_errors(field, exact, k, counts):
    energies = [lcfem.Problem(cube(count), [lcfem.Frank(*k)]).energy(field) for count in counts]
    return np.abs(np.subtract(energies, exact))


counts = np.array([3, 7, 15, 31])
twist_errors = energy_errors(twist, 0.6 * np.pi**2 / 2, k, counts)
figure, ax = plt.subplots(figsize=(5, 3.5), layout="constrained")
ax.loglog(1 / counts, twist_errors, "o-", label="a twist")
ax.loglog(1 / counts, 1 / counts**2, "k:", label="$h^2$")
ax.set_xticks(1 / counts, [f"1/{count}" for count in counts])
ax.minorticks_off()
ax.set(xlabel="$h$", ylabel="error of the energy")
ax.legend()
plt.show()

# %% [markdown]
# ## Exercises
#
# 1. Assemble the matrix D for which ∫(div n)² = n·Dn, where n is laid out flat by `n.ravel()`.
#    Compare it with `lcfem.assembly.divergence_matrix`.
# 2. Replace the four-point rule by one point at the centre of each cell. Is the energy then too
#    high or too low, and why?
# 3. The *hedgehog* n = r/|r| points away from the centre of the cube. Show that |∇n|² = 2/|r|², so
#    that its energy is finite. For k = (1, 1, 1) it is 7.67412. At which rate does the P1 energy
#    approach that, and why is the rate not 2?
#
# ## Solutions
#
# **1.** Entry 3a + i of the flat array is component i at the node a. On a cell, div n is
# Σ ∂ᵢφₐ nₐᵢ. So the cell's 12 × 12 matrix is its volume times the outer product of the twelve
# numbers ∂ᵢφₐ with themselves.

# %%
div_phi = grad_phi.reshape(-1, 12)
entries = (3 * mesh.cells[:, :, None] + np.arange(3)).reshape(-1, 12)
cell_matrices = np.einsum("c,ca,cb->cab", volumes, div_phi, div_phi)
rows, columns = np.broadcast_arrays(entries[:, :, None], entries[:, None, :])
D = sparse.coo_array((cell_matrices.ravel(), (rows.ravel(), columns.ravel())))
assert np.allclose(D.toarray(), lcfem.assembly.divergence_matrix(mesh).toarray())

# %% [markdown]
# **2.** On a cell, n·curl n and n × curl n are linear in x, so their values at the centre are their
# means. The square of a mean is at most the mean of the square. So the energy is too low.

# %%
one_point = modified_energy(n, k, phi=np.full((1, 4), 1 / 4), weights=np.ones(1))
print(f"one point gives {one_point:.4f}, and four give {ours:.4f}")
assert one_point < ours

# %% [markdown]
# **3.** The gradient is ∇n = (I − n⊗n)/|r|, and that projection has the squared norm 2. So the
# density is 1/|r|², and a ball of radius ρ holds the energy 4πρ. The cells next to the centre
# cannot follow the field at all, and they hold an energy of order h. So the rate is 1.

# %%
hedgehog = lcfem.fields.radial((0.5, 0.5, 0.5))
errors = energy_errors(hedgehog, 7.67412, (1, 1, 1), counts)
rates = -np.diff(np.log(errors)) / np.diff(np.log(counts))
print("the rates are", rates.round(2))
assert abs(rates[-1] - 1) < 0.05

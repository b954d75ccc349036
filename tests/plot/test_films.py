"""Animations of a trajectory."""

import numpy as np
from common import column

import lcfem


def test_the_potential_is_shown_in_one_range_of_colours():
    mesh = column(4)

    def driven(t):
        electric = lcfem.Electric(2, 1, {"bottom": 0, "top": 1 + 100 * t}, eps0=1)
        plates = lcfem.Dirichlet(["bottom", "top"], (1, 0, 0))
        return lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1), electric], [plates])

    frames = lcfem.evolve(driven, (1, 0, 0), [0, 0.01], viscosity=1)
    ax = lcfem.plot.slice(mesh, (1, 0, 0))
    film = lcfem.plot.animate(frames, normal="y", colour="potential", ax=ax)
    ax.figure.canvas.draw()  # which starts the film at its first frame
    painted = ax.collections[0]
    assert np.allclose([painted.get_array().max(), *painted.get_clim()], [1, 0, 2], atol=1e-5)
    assert painted.colorbar.ax.get_ylabel() == "potential"
    film.pause()

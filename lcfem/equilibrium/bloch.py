"""The second variation for Bloch waves, by which a periodic state can buckle into stripes.

A periodic state's Hessian commutes with the lattice's translations. So each mode of the endless
lattice has a wavevector q, with v(x + L) = exp(i q·L) v(x), and can be found in a single cell.
`assembly/bloch.py` has the unknowns of such a wave. Here they meet the terms.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, diags_array

from .._support.arguments import Array, brief, format_point, real_array
from .._support.errors import InputError, warn
from .._support.frames import padded
from ..assembly.bloch import BlochUnknowns, on_complex, plane_wave
from ..assembly.hessians import sum_of
from ..energy.term import BlochForm, DiscreteTerm
from ..linalg.krylov import Operator
from ..linalg.multigrid import Multigrid
from ..mesh import Mesh
from .preconditioner import Preconditioner, block_preconditioner
from .spheres import Landscape, Point

# The phase that a wave gains across one cell, in radians. Its elastic energy is wrong by about a
# twelfth of the square of that.
COARSE_PHASE = 1.0  # an error of 8%
LARGEST_PHASE = np.pi * (1 + 1e-6)  # beyond two nodes a wavelength, it is taken for a longer wave
# Of the sample's thickness. A brick's stiffness grows as 1/width², as does the error of a Hessian
# that is found by differences. At this width, that error is about 0.1% of an eigenvalue.
NARROWEST = 2e-4
ACROSS_LATTICE = 1e-5  # of a wavevector: a part that is no larger is the rounding of the periods
NONLOCAL = 1e-6  # of a Hessian's largest response; a smaller one far away is only rounding


class BlochHessian:
    """The Hessian on the spheres at one point, for any wavevector. It is assembled only once.

    Args:
        point: a periodic state.
        frames: (d, 3, unknowns) orthogonal tangent vectors, as for `Point.hessian`.

    Attributes:
        nodal_frames: the same frames on all nodes.
        forms: the Bloch form of each term that has one, by its place among the terms.
    """

    def __init__(self, point: Point, frames: Array) -> None:
        _warn_if_too_narrow(point.landscape)
        self._problem = point.problem
        self._curvature = point.multiplier() * (frames**2).sum(axis=1)
        self.nodal_frames = point.nodal_frames(frames)
        self.forms: dict[int, BlochForm] = {}
        self._local_products = []
        for place, term in enumerate(point.landscape.total.terms):
            form = term.bloch_form(point.director, self.nodal_frames)
            if form is not None:
                self.forms[place] = form
                continue
            product = term.framed_hessian(point.director, self.nodal_frames)
            _check_local(term, product, len(frames))
            self._local_products.append(product)

    def unknowns(self, wavevector: Array) -> BlochUnknowns:
        """The map from the periodic part of a wave to its nodal values."""
        factors = plane_wave(self._problem.mesh.points, wavevector)
        return BlochUnknowns(self._problem.unknowns, factors)

    def at(self, wavevector: Array) -> Operator:
        """The Hermitian product with the complex (d, unknowns) coordinates of a periodic part."""
        unknowns = self.unknowns(wavevector)
        products = [on_complex(sum_of(self._local_products))]
        products += [form.hessian(wavevector) for form in self.forms.values()]
        second_derivative = sum_of(products)

        def product(coordinates: Array) -> Array:
            nodal_image = second_derivative(unknowns.expand_rows(coordinates))
            return unknowns.reduce_rows(nodal_image) + self._curvature * coordinates

        return product


def _warn_if_too_narrow(landscape: Landscape) -> None:
    width = np.linalg.norm(landscape.problem.mesh.lattice, axis=1).min()
    thickness = landscape.scales.length
    if width < NARROWEST * thickness and landscape.total.hessian_cost > 0:
        warn(
            f"The cell is only {width:.2g} wide, so rounding may spoil the eigenvalues of its "
            f"Bloch modes. Make it at least {5 * NARROWEST * thickness:.2g} wide."
        )


def _check_local(term: DiscreteTerm, product: Operator, frame_count: int) -> None:
    """Refuse a term whose Hessian joins nodes that share no cell.

    It would treat a Bloch wave as if that were periodic. Each half of the mesh is disturbed in
    turn, and the response must end one cell beyond it.
    """
    mesh = term.mesh
    along = mesh.points[:, np.argmax([len(np.unique(column)) for column in mesh.points.T])]
    is_lower = along < np.median(along)
    noise = np.random.default_rng(0).standard_normal((frame_count, len(along)))
    for is_disturbed in (is_lower, ~is_lower):
        response = np.abs(product(np.where(is_disturbed, noise, 0.0)))
        is_far = np.ones(len(along), dtype=bool)
        is_far[mesh.cells[is_disturbed[mesh.cells].any(axis=1)]] = False
        if response[:, is_far].max(initial=0) > NONLOCAL * response.max():
            raise InputError(
                f"{term.name} acts at a distance, as a term with a field of its own does, so its "
                "Bloch modes cannot be found. Use lcfem.Electric itself if that is the field; or "
                "leave out the wavevector, and mesh a cell of several periods."
            )


class _Shifted(Landscape):
    """On the periodic part of a wave, the elastic Hessian acts about as S + k|q|² M does."""

    def __init__(self, landscape: Landscape, wavevector: Array) -> None:
        super().__init__(landscape.problem, landscape.total, landscape.scales)
        self._shift = self.scales.stiffness * (wavevector @ wavevector)

    def matrix(self, terms: list[DiscreteTerm] | None = None) -> csr_array:
        return super().matrix(terms) + diags_array(self._shift * self.scales.weights)


def bloch_preconditioner(point: Point, wavevector: Array) -> Preconditioner:
    """A preconditioner for the real and for the imaginary part of a wave's periodic part."""
    shifted = _Shifted(point.landscape, wavevector)
    with_blocks = block_preconditioner(shifted, point.director)
    return with_blocks or Preconditioner(shifted, Multigrid(shifted.matrix()))


def as_wavevectors(name: str, value: object, ndim: int) -> Array:
    """One (3,) wavevector if `ndim` is 1, or (count, 3) of them if it is 2. z may be left out."""
    wavevectors = padded(real_array(name, value))
    has_shape = wavevectors.ndim == ndim and wavevectors.shape[-1] == 3 and wavevectors.size > 0
    if not has_shape or not np.isfinite(wavevectors).all():
        example = "a vector, such as (q, 0, 0)"
        if ndim == 2:
            example = "a list of vectors, such as [(q, 0, 0) for q in wavenumbers]"
        raise InputError(f"{name} must be {example}, of finite numbers. It is {brief(value)}.")
    return wavevectors.copy()


def check_wavevectors(mesh: Mesh, wavevectors: Array) -> None:
    """Raise unless the mesh repeats along each of the (count, 3) wavevectors, and can carry it."""
    periods = mesh.lattice[:-1] if mesh.flat else mesh.lattice
    along_periods = wavevectors @ np.linalg.pinv(periods) @ periods
    for wavevector, across in zip(wavevectors, wavevectors - along_periods):
        if np.linalg.norm(across) > ACROSS_LATTICE * np.linalg.norm(wavevector):
            remedy = "Give the mesh periodic= along it, or leave that part out."
            if mesh.flat and wavevector[2] != 0:
                remedy = (
                    "On a flat mesh nothing depends on z: use a box that is one thin brick high, "
                    "and periodic in z."
                )
            raise InputError(
                f"The wavevector {format_point(wavevector)} has the part {format_point(across)} "
                f"along a direction in which the mesh is not periodic. {remedy}"
            )
        if _phase_across_cells(mesh, wavevector) > LARGEST_PHASE:
            raise InputError(f"The mesh cannot carry {_too_short(mesh, wavevector)}")


def warn_if_coarse(mesh: Mesh, wavevectors: Array) -> None:
    """Warn once if the mesh carries any of the (count, 3) wavevectors only poorly."""
    phases = [_phase_across_cells(mesh, wavevector) for wavevector in wavevectors]
    if max(phases) > COARSE_PHASE:
        worst = wavevectors[np.argmax(phases)]
        warn(f"The eigenvalues may be far off for {_too_short(mesh, worst)}")


def _phase_across_cells(mesh: Mesh, wavevector: Array) -> float:
    """The largest change of q·x within one cell."""
    phases = mesh.points @ wavevector
    return float(np.ptp(phases[mesh.cells], axis=1).max())


def _too_short(mesh: Mesh, wavevector: Array) -> str:
    wavelength = 2 * np.pi / np.linalg.norm(wavevector)
    cells = 2 * np.pi / _phase_across_cells(mesh, wavevector)
    return (
        f"the wavevector {format_point(wavevector)}: its wavelength of {wavelength:.3g} spans only "
        f"{cells:.2g} cells. Make the cells at most {wavelength / 20:.2g} long in that direction. "
        "A cell that is one brick wide needs only a narrower brick, and no more nodes."
    )

"""Whether an equilibrium is a minimum: the lowest eigenvalues of the second variation.

The eigenproblem is H v = μ M v for tangent fields v, where H is the Hessian on the spheres and M
the lumped mass matrix. In the coordinates of `tangent_hessian.py` it is an ordinary
symmetric one, and LOBPCG solves it from products with H alone. On a periodic cell, `bloch.py` gives
the Hermitian H of the modes that have a wavevector.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import Array, finite, format_point, positive, whole
from .._support.errors import InputError, SolverError, warn
from .._support.frames import to_coordinates
from .._support.threads import solver_threads
from .._support.values import Deferred
from .._support.vectors import capped, directions, largest
from ..analysis.sampling import sample
from ..assembly.bloch import on_complex, plane_wave, reduced_wavevector
from ..assembly.unknowns import Unknowns
from ..fields import Field
from ..linalg.krylov import Operator
from ..linalg.lobpcg import lobpcg
from ..mesh import Mesh
from ..problem import Problem, checked_problem
from ..runs.result import Result
from .bloch import (
    BlochHessian,
    as_wavevectors,
    bloch_preconditioner,
    check_wavevectors,
    warn_if_coarse,
)
from .cores import EQUILIBRIUM, equilibrium_at
from .spheres import Point
from .tangent_hessian import TangentHessian

NEUTRAL = 1e-3  # of k/ℓ², below which an eigenvalue counts as zero; a cell's lowest is π² k/ℓ²
MAX_MODES = 500  # the eigensolver's dense work grows as the square of their number
MAX_MODE_NODES = 15_000_000  # modes times nodes; a mode takes about 250 bytes a node
MODE_TOL = 1e-4  # the eigensolver's default; it leaves eight digits of an eigenvalue
SAMPLING_TURN = 1e-6  # radians: so small a turn that normalising a director does not change it
SAME_ENERGY = 1e-6  # of the energy scale: more than an inner solve leaves uncertain

# An eigenvalue is in doubt if a Newton step along the modes would change it by this share.
DOUBTFUL = 0.1
SETTLED = 1e-5  # a residual that leaves no such doubt
LONGEST_PROBE = 0.3  # radians: a longer Newton step is not believed


@dataclass(frozen=True, eq=False)
class _State:
    """The equilibrium that a mode belongs to."""

    mesh: Mesh
    director: Array
    oriented: bool


@dataclass(frozen=True, eq=False, repr=False)
class Stability:
    """The lowest eigenpairs of the second variation.

    Attributes:
        eigenvalues: (count,) ascending, against the lumped L² product. Their unit is that of an
            elastic constant over a length squared.
        modes: (count, nodes, 3) tangent fields, orthonormal in that product. Bloch modes are
            complex, and the real part of any multiple of one is a mode of the endless lattice.
        neutral: (count,) mask of the eigenvalues that count as zero, as a symmetry's do.
        wavevector: the (3,) wavevector that was asked for, or None.
    """

    eigenvalues: Array
    modes: Array
    neutral: Array
    wavevector: Array | None = None
    _state: _State | None = field(default=None, kw_only=True)
    _index: Deferred[int] | None = field(default=None, kw_only=True)

    @property
    def stable(self) -> bool:
        """Whether every eigenvalue is positive or neutral."""
        return not self._unstable.any()

    @property
    def index(self) -> int:
        """The Morse index: the number of negative eigenvalues that are not neutral.

        It is 0 at a minimum. If all of `eigenvalues` are negative, more are found when this is
        first read. With a wavevector, only the modes of that wavevector count.
        """
        if self._index is None:
            return int(self._unstable.sum())
        return self._index()

    @property
    def _unstable(self) -> Array:
        """The (count,) mask of the listed eigenvalues that count towards the index."""
        return ~(self.neutral | (self.eigenvalues > 0))

    def perturbed(self, amplitude: float = 0.1, *, mode: int = 0) -> Callable[[Array], Array]:
        """The director after a turn along a mode, as a field on any mesh.

        A periodic cell repeats without end, and a Bloch mode runs on through its copies. So this
        draws the mode over several periods, or starts a solve in a wide cell.

        Args:
            amplitude: about the largest turn, in radians. By default 0.1.
            mode: its place in `modes`. By default 0, the lowest.

        Returns:
            A function from (N, 3) points to (N, 3) unit directors.
        """
        amplitude = finite("amplitude", amplitude)
        state = self._state
        if state is None or mode not in range(len(self.modes)):
            raise InputError(f"There is no mode {mode!r}: stability found {len(self.modes)}.")
        wavevector = np.zeros(3) if self.wavevector is None else self.wavevector
        wave = self.modes[mode] / largest(np.abs(self.modes[mode]))
        periodic_part = wave / plane_wave(state.mesh.points, wavevector)[:, None]

        def director_at(points: Array) -> Array:
            def sampled(n: Array) -> Array:
                return sample(state.mesh, n, points, outside="nearest", oriented=state.oriented)

            def sampled_turn(v: Array) -> Array:
                return (sampled(state.director + SAMPLING_TURN * v) - at_rest) / SAMPLING_TURN

            at_rest = sampled(state.director)
            turn = on_complex(sampled_turn)(periodic_part) * plane_wave(points, wavevector)[:, None]
            return directions(at_rest + amplitude * turn.real)

        return director_at

    def __repr__(self) -> str:
        entries = []
        for value, is_neutral in zip(self.eigenvalues, self.neutral):
            remark = " (neutral)" if is_neutral else ""
            entries.append(f"{value:.5g}{remark}")
        verdict = "stable" if self.stable else "UNSTABLE"
        if self.wavevector is not None:
            verdict += f" at the wavevector {format_point(self.wavevector)}"
        text = f"{verdict}; lowest eigenvalues: {', '.join(entries) or 'none'}"
        if self._index is not None:
            text += f"; its index is at least {len(entries)}, see .index"
        return text


@solver_threads()
def stability(
    problem: Problem,
    director: Field | Result,
    *,
    count: int = 3,
    tol: float = MODE_TOL,
    wavevector: ArrayLike | None = None,
) -> Stability:
    """Find whether an equilibrium is stable, and the modes in which it is least so.

    These are the lowest eigenpairs of E″(n)[v, v] − Σ_z (n·E′(n))(z) |v(z)|², for v tangent to n.
    The second term is the Lagrange multiplier's: it is how the spheres curve.

    Args:
        problem: any problem.
        director: an equilibrium of it, as a `Result` or a field. It is normalised first. There is
            a warning if it is so far from one that an eigenvalue may be wrong by a tenth.
        count: the number of eigenpairs. By default 3.
        tol: the eigensolver's. The eigenvalues' relative error is about its square. By default
            1e-4.
        wavevector: a vector q along the periodic directions, in radians per unit of length. The
            modes are then the Bloch waves with v(x + L) = exp(i q·L) v(x) for each period L, such
            as stripes of wavelength 2π/|q|. By default the modes are as periodic as the cell.

    Returns:
        The `Stability`, with its eigenvalues, its modes, the verdict and the Morse index.

    Notes:
        An eigenvalue within 10⁻³ k/ℓ² of zero is neutral, for the elastic constant k and the
        sample's thickness ℓ. The mesh of a sphere is not quite round, so the eigenvalues of its
        rotations are only near zero. They tend to zero as the mesh is refined.

        These rules hold for a `wavevector` q that is not zero.

        - On a flat mesh, q must lie in the plane.
        - The width of a brick is the mesh size for the wave. It may be as little as a thousandth of
          the sample's thickness. A wavelength that spans fewer than about six bricks gets a
          warning, and one that spans fewer than two is refused.
        - In a unit cell with a pattern, such as a grating, q matters only through the phases q·L.
          So the range −π ≤ q·L ≤ π covers all modes. Also, q and −q have the same eigenvalues.
        - The electric potential responds as a Bloch wave too, also in any dielectrics, while a mean
          field stays as it is.
        - A floating or charged conductor that runs on from one unit cell to the next, such as a
          plate, keeps its voltage, since a wave along it moves no net charge.
        - If such a conductor lies inside the unit cell, or runs only at right angles to q, each
          copy is a separate conductor, and keeps its own charge.
        - If it is finite, but is cut by the periodic faces, it is refused. Shift the unit cell so
          that the conductor lies inside.
        - A term of your own class that acts at a distance, such as a subclass of `Electric`, is
          refused. Mesh several periods instead.

    Example:
        The lowest eigenvalue of a planar cell of thickness d is π² k / d².

        >>> import lcfem
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=(1, 1, 1 / 32), periodic="xy")
        >>> plates = lcfem.Dirichlet(["bottom", "top"], (1, 0, 0))
        >>> problem = lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)], [plates])
        >>> lcfem.stability(problem, (1, 0, 0), count=1)
        stable; lowest eigenvalues: 9.8617
    """
    checked_problem(problem)
    count = whole("count", count, most=MAX_MODES)
    tol = positive("tol", tol)
    size = count * len(problem.unknowns)
    if size > MAX_MODE_NODES:
        raise InputError(
            f"count times the free nodes is {size:.2g}, past the limit of {MAX_MODE_NODES:.2g}. "
            "Ask for fewer modes."
        )
    if wavevector is not None:
        wavevector = as_wavevectors("wavevector", wavevector, ndim=1)
        check_wavevectors(problem.mesh, wavevector[None])
        warn_if_coarse(problem.mesh, wavevector[None])
    point = equilibrium_at(problem, director, "stability of one")
    variation = SecondVariation(point)
    spectrum = variation.lowest_modes(count, tol, wavevector=wavevector)
    if len(problem.unknowns) and SETTLED < point.residual <= EQUILIBRIUM:
        periodic = spectrum if wavevector is None else variation.lowest_modes(1, tol)
        _warn_if_unsettled(variation.hessian, periodic)
    if 0 < spectrum.index == count < variation.hessian.size:
        # The rest may be many, and most callers want only the verdict.
        index = Deferred(partial(_morse_index, point, count, tol, wavevector))
        return replace(spectrum, _index=index)
    return spectrum


@solver_threads()
def _morse_index(point: Point, least: int, tol: float, wavevector: Array | None) -> int:
    """The index at a point that is known to have `least` unstable modes."""
    energy_now = point.landscape.point(point.director).energy
    if abs(energy_now - point.energy) > SAME_ENERGY * point.landscape.scales.energy_scale:
        raise InputError(
            "A term of your own has changed since `stability` was called, so the index can no "
            "longer be found. Read `.index` before you change the term."
        )
    return SecondVariation(point).unstable_modes(least + 1, tol, wavevector=wavevector).index


def _warn_if_unsettled(hessian: TangentHessian, spectrum: Stability) -> None:
    """Near a threshold, a small residual may hide a long way to go along a soft mode.

    So take Newton's step along the modes, and see whether their Rayleigh quotients change.
    """
    point = hessian.point
    modes = modes_of(point, spectrum)
    slopes = np.einsum("kzi,zi->k", modes, point.tangent_gradient)
    curvatures = np.where(spectrum.neutral, NEUTRAL * hessian.unit, spectrum.eigenvalues)
    newton_step = np.tensordot(-slopes / curvatures, modes, axes=1)
    step = capped(newton_step, LONGEST_PROBE)

    nearer = TangentHessian(point.retracted(step))
    for mode, eigenvalue in zip(modes, spectrum.eigenvalues):
        x = nearer.coordinates(mode)
        quotient = hessian.unit * (x @ nearer.product(x)) / (x @ x)
        if abs(quotient - eigenvalue) > DOUBTFUL * max(abs(eigenvalue), hessian.unit):
            warn(
                f"This director is not quite an equilibrium, so its eigenvalue {eigenvalue:.3g} "
                "may be wrong by a tenth or more. Run minimize first, or again with a smaller tol."
            )
            return


def modes_of(point: Point, spectrum: Stability) -> Array:
    """The spectrum's modes on the unknowns: (count, unknowns, 3)."""
    return spectrum.modes.take(point.problem.unknowns.nodes, axis=1)


def lowest_modes(point: Point, count: int, tol: float, near: Array | None = None) -> Stability:
    """The `count` lowest eigenpairs at a point. `near` holds (k, nodes, 3) guesses at the modes."""
    return SecondVariation(point).lowest_modes(count, tol, near)


class SecondVariation:
    """The eigenproblem at one point, for periodic modes and for Bloch modes.

    Attributes:
        hessian: that of the periodic modes. The eigensolver works in its coordinates.
    """

    def __init__(self, point: Point) -> None:
        self.point = point
        self.hessian = TangentHessian(point)

    @cached_property
    def bloch_hessian(self) -> BlochHessian:
        return BlochHessian(self.point, self.hessian.frames)

    def nodal_coordinates(self, field: Array) -> Array:
        """The (d, nodes) coordinates of a (nodes, 3) tangent field."""
        return to_coordinates(self.point.nodal_frames(self.hessian.duals), field)

    def unstable_modes(
        self,
        count: int,
        tol: float = MODE_TOL,
        near: Array | None = None,
        wavevector: Array | None = None,
    ) -> Stability:
        """At least `count` eigenpairs, and as many more as it takes to give the Morse index."""
        most = min(MAX_MODES, MAX_MODE_NODES // max(len(self.point.values), 1))
        while True:
            spectrum = self.lowest_modes(count, tol, near, wavevector)
            if spectrum.index < count or count >= self.hessian.size:
                return spectrum
            if count >= most:
                raise SolverError(
                    f"The index is at least {count}, and no more modes can be found on this mesh. "
                    "Use a smaller cell or a coarser mesh."
                )
            count = min(2 * count, most)
            near = spectrum.modes if wavevector is None else None

    def lowest_modes(
        self,
        count: int,
        tol: float = MODE_TOL,
        near: Array | None = None,
        wavevector: Array | None = None,
    ) -> Stability:
        """The `count` lowest eigenpairs. `near` holds (k, nodes, 3) guesses at periodic modes."""
        point = self.point
        problem = point.problem
        hessian = self.hessian
        if len(problem.unknowns) == 0:
            no_modes = np.empty((0, *point.director.shape))
            return Stability(np.empty(0), no_modes, np.empty(0, dtype=bool), wavevector)

        # Noise has a part along every mode. One spare vector speeds convergence.
        random = np.random.default_rng(0)
        noise = random.standard_normal((min(count + 1, hessian.size), hessian.size))

        reduced = np.zeros(3)
        if wavevector is not None:
            reduced = reduced_wavevector(problem.mesh, wavevector)
        if reduced.any():
            unknowns: Unknowns = self.bloch_hessian.unknowns(reduced)
            product: Operator = partial(self._bloch_product, self.bloch_hessian.at(reduced))
            for_waves = bloch_preconditioner(point, reduced)
            precondition = on_complex(partial(hessian.precondition_with, for_waves))
            noise = noise + 1j * random.standard_normal(noise.shape)
        else:
            unknowns = problem.unknowns
            product = hessian.product
            precondition = hessian.precondition

        start = np.array([precondition(row) for row in noise])
        if near is not None:
            for row, guess in zip(start, near):
                row[:] = hessian.coordinates(unknowns.pick(guess))

        values, vectors = lobpcg(product, start, precondition, count, tol)
        modes = np.array([_with_phase_fixed(unknowns.expand(hessian.field(x))) for x in vectors])
        is_neutral = np.abs(values) < NEUTRAL
        state = _State(problem.mesh, point.director, problem.oriented)
        return Stability(hessian.unit * values, modes, is_neutral, wavevector, _state=state)

    def _bloch_product(self, operator: Operator, x: Array) -> Array:
        return operator(self.hessian.by_frame(x)).ravel() / self.hessian.unit


def _with_phase_fixed(mode: Array) -> Array:
    """The sign or the phase of a mode is arbitrary: make its largest entry real and positive."""
    entry = mode.flat[np.abs(mode).argmax()]
    return mode * (abs(entry) / entry)

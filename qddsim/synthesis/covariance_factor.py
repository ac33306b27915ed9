"""Gaussian noise drawn only at a few times ("knots") that all trajectories share.

Φ = ∫β at the knots is then one Gaussian vector, L z, where z holds independent normals and L Lᵀ is
the covariance. The slow band keeps its polynomial, which stays exact under any cancellation. The
rest of L is the square root of the covariance of the spectrum above 2π/T. Since Φ has the spectrum
S/ω², the Wiener–Khinchin theorem gives that as

    ⟨Φ(t) Φ(t + τ)⟩ = ∫ S(ω)/ω² cos ωτ dω/π.
"""

import math
from dataclasses import dataclass

import numpy as np

from qddsim.base.arrays import Floats, Singles, aligned
from qddsim.base.compiling import LANES, kernel
from qddsim.base.fastmath import cos_2pi, sin_2pi
from qddsim.base.lattice import Lattice
from qddsim.base.normals import single_normals
from qddsim.synthesis.mixing import mix
from qddsim.synthesis.probe_filters import Probe
from qddsim.synthesis.slow_band import slow_factor, slow_powers
from qddsim.synthesis.spectrum_cells import SpectrumCells

MOST_KNOTS = 520
"""Bounds the cost, which grows as the square of the knots per trajectory and as the cube to set up.

It is a round figure that leaves room for 512 instantaneous pulses and the two ends.
"""
_MOST_TERMS = 4e7
"""Distinct lags times cells. It is a round figure that bounds the work of setting up."""
_LAG_GRID = 2.0**-50
"""Lags within this share of the duration count as equal. It is four units in the last place."""
_LEAST_SHARE = 1e-11
"""The least share of the covariance that the pulses may leave uncancelled.

Rounding errs by about 10⁻¹⁶ of the covariance, so this keeps it under 10⁻⁴ of C².
"""
_WELL_CONDITIONED = 1e-9
"""The least ratio of eigenvalues for a triangular factor, which halves the products per draw.

It is a round figure at which rounding leaves the factor about 7 of its 16 digits.
"""
_PRODUCT_COST = 0.02
"""The rough nanoseconds per entry of the factor and trajectory. It only sizes the blocks."""


@dataclass(frozen=True)
class CovarianceFactor:
    """Gaussian noise about `mean`, in rad/s, drawn at fixed knots from a factor L."""

    factor: Floats
    """L in radians, with a row per knot and a column per normal."""
    triangular: bool
    mean: float

    @classmethod
    def build(
        cls, cells: SpectrumCells, mean: float, knots: Floats, probe: Probe
    ) -> "CovarianceFactor | None":
        """None if that takes long, or if the pulses cancel more than rounding allows."""
        if max(knots.size, probe.times.size) > MOST_KNOTS:
            return None
        duration = float(max(knots[-1], probe.times[-1]))
        ramps = _fast_ramps(cells, duration)
        grid = duration * _LAG_GRID
        lags = abs(knots[:, None] - knots)
        probed = abs(probe.times[:, None] - probe.times)
        if (
            np.union1d(np.rint(lags / grid), np.rint(probed / grid)).size * ramps.shape[1]
            > _MOST_TERMS
        ):
            return None
        slow = slow_factor(cells, duration).T
        phase_variance = np.sum(probe.jumps @ _covariances(ramps, probed, grid) * probe.jumps)
        phase_variance += np.sum((probe.jumps @ slow_powers(probe.times, duration) @ slow) ** 2)
        rounding_scale = 4 * knots.size * ramps[2] @ (knots.size + math.tau * ramps[0] * duration)
        if phase_variance < _LEAST_SHARE * rounding_scale:
            return None
        values, vectors = np.linalg.eigh(_covariances(ramps, lags, grid))
        # Another processor must find the same factor. Eigenvectors would not do, nor would the
        # cheaper triangle of a matrix that is nearly singular.
        root = vectors * np.sqrt(values.clip(min=0)) @ vectors.T
        factor = np.hstack([slow_powers(knots, duration) @ slow, root])
        if triangular := bool(values[0] > _WELL_CONDITIONED * values[-1]):
            factor = np.asarray(np.linalg.qr(factor.T, mode="r")).T
            factor = factor * np.sign(factor.diagonal())
        return cls(np.ascontiguousarray(factor), triangular, mean)

    def cost(self, knots: int) -> float:
        return _PRODUCT_COST * self.factor.size

    def sensitivity(self, knots: Floats, switching: Floats) -> Floats:
        return np.asarray(switching @ np.diff(self.factor, axis=0))

    def draw(self, rng: np.random.Generator, times: Floats, lattice: Lattice | None) -> Floats:
        rank, phases = self.factor.shape[1], aligned(*times.shape)
        draws = single_normals(rng, (rank, times.shape[1]), lattice)
        _draw_jointly(self.factor, self.triangular, draws, aligned(rank * LANES), phases)
        if self.mean:
            phases += self.mean * times[:, :1]
        return phases


@kernel
def _draw_jointly(
    factor: Floats, triangular: bool, draws: Singles, tile: Floats, phases: Floats
) -> None:
    for first in range(0, phases.shape[1], LANES):
        mix(factor, triangular, draws, first, tile, phases, first)


def _fast_ramps(cells: SpectrumCells, duration: float) -> Floats:
    """The cells and lines above 2π/T, with a column for each.

    The rows are the centre and the half-width in Hz, the variance of ∫β, and the tilt.
    """
    lower, width, power, tilt = cells.ramps(math.tau / duration, math.inf)
    omega, variance = cells.lines_between(math.tau / duration, math.inf)
    ramps = np.c_[
        np.array([(lower + width / 2) / math.tau, width / 2 / math.tau, power, tilt]),
        np.array([omega / math.tau, 0 * omega, variance / omega**2, 0 * omega]),
    ]
    return np.ascontiguousarray(ramps[:, ramps[2] > 0])


def _covariances(ramps: Floats, lags: Floats, grid: float) -> Floats:
    """The covariance of ∫β at each lag. Lags that round to one point of `grid` share the work."""
    distinct, places = np.unique(np.rint(lags / grid), return_inverse=True)
    found = np.zeros(distinct.size)
    _sum_ramps(ramps, distinct * grid, found)
    return found[places].reshape(lags.shape)


@kernel
def _sum_ramps(ramps: Floats, lags: Floats, covariances: Floats) -> None:
    """Add each cell's covariance at each lag τ, starting from the faint top of the spectrum.

    A density that goes as 1 + tilt · u across a cell with centre ω and half-width h integrates to
    power · (j₀(hτ) cos ωτ − tilt · j₁(hτ) sin ωτ), with the spherical Bessel functions j₀ and j₁.
    Below hτ = 0.1 they are summed as series, since j₁ would lose digits.
    """
    for cell in range(ramps.shape[1] - 1, -1, -1):
        centre, half, power, tilt = ramps[0, cell], ramps[1, cell], ramps[2, cell], ramps[3, cell]
        for i in range(lags.size):
            cycles = half * lags[i]
            x = math.tau * cycles + 1e-100
            inverse, u = 1 / x, x * x
            sinc = sin_2pi(cycles) * inverse
            slope = (sinc - cos_2pi(cycles)) * inverse
            if x < 0.1:
                sinc = 1 - u * (1 / 6 - u * (1 / 120 - u * (1 / 5040 - u * (1 / 362880))))
                slope = x * (1 / 3 - u * (1 / 30 - u * (1 / 840 - u * (1 / 45360))))
            wave = centre * lags[i]
            covariances[i] += power * (cos_2pi(wave) * sinc - tilt * sin_2pi(wave) * slope)

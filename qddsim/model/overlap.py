"""The overlap integral of filter and spectrum for the noise on one axis, in three bands.

    C²ₐᵦ = ∫₀^∞ Re[Yₐ(ω) Yᵦ(ω)*] S(ω) dω/π,    Y(ω) = ∫ y(t) exp(iωt) dt.

This is the paper's `eq::overlap`, for each two components of the switching function y. The slow
band, below 8/T, and the passband, up to about the pulse rate, are Gauss quadratures
(`overlap_quadrature`). Above them F oscillates without end, so the far band is summed in the time
domain (`overlap_time_domain`).
"""

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.control.pulse_train import PulseTrain
from qddsim.model import magnus
from qddsim.model.nufft import NonuniformFFT
from qddsim.model.overlap_quadrature import SLOW, filter_matrices, passband_rule, slow_rule
from qddsim.model.overlap_time_domain import FarBand, damping, far_share
from qddsim.model.spectrum_panels import SpectrumPanels
from qddsim.model.toggling_frame import SwitchingFunction
from qddsim.specs.noise import Axis, Noise

_ALLOWANCE = 1e-4
"""The share of C² that each short cut in the far band may cost: a tenth of the 0.1% aimed at."""
_MOST_ROWS_ALL_PAIRED = 160
"""Up to this many times in a switching function, the far band sums over all pairs of them.

Above it, the bands overlap smoothly so that only neighbours need pairing, and the passband goes
through an FFT. It is a round figure, which trades quadratic work against the cost of setting up.
"""
_LEAST_SMOOTH_TOP = 200.0
"""The least ωT at which a smooth passband ends. A round figure, which leaves room for a reach."""
_COST_OF_A_RADIAN = 600.0
"""About how many nanoseconds a passband takes for each unit of ωT up to its top."""
_WORTH_A_TRY = 2.0
"""A higher top is tried only if it may save this factor, since the first try is then wasted."""


def as_matrix(matrix: Floats) -> Floats:
    """The 3 × 3 form of a matrix that may have only its zz component."""
    return matrix if len(matrix) == 3 else np.diag([0.0, 0.0, matrix[0, 0]])


def as_vectors(components: Floats) -> Floats:
    """The three-component form of vectors that may have only their z component."""
    return np.concatenate([np.zeros((3 - len(components), *components.shape[1:])), components])


def _quadrature_overlap(switching: SwitchingFunction, omega: Floats, weights: Floats) -> Floats:
    if omega.size == 0:
        return np.zeros((3, 3))
    matrices = filter_matrices(switching.times, switching.jumps, omega)
    return as_matrix(np.einsum("w,wab->ab", weights, matrices))


class BandedSpectrum:
    """The quadratures of some sources' spectrum, for an idle of at most `duration` seconds.

    They are damped by `blur`, as `gaussian_misses` explains. The `panels` are not. `rough` rules
    have fewer nodes, which are enough beside the scatter of sampled schedules.
    """

    def __init__(
        self, sources: Sequence[Noise], duration: float, blur: float = 0.0, *, rough: bool = False
    ) -> None:
        self.panels, self.duration, self.blur = SpectrumPanels(sources, duration), duration, blur
        self.undamped_slow = omega, weights = slow_rule(self.panels, duration, 7 if rough else 14)
        self.slow = omega, weights * damping(omega, blur)
        self._rough = rough
        self._far_bands: dict[tuple[float, bool], FarBand] = {}
        self._passbands: dict[tuple[float, bool], _Passband] = {}

    def without_fast_bands(self) -> Self:
        """A copy that keeps its passbands and far bands to itself, since they may be large."""
        spectrum = copy.copy(self)
        spectrum._passbands, spectrum._far_bands = {}, {}
        return spectrum

    @cached_property
    def whole(self) -> tuple[Floats, Floats]:
        """Frequencies and variances of all the panels and lines, undamped."""
        edges, lines = self.panels.edges, np.reshape(self.panels.lines, (-1, 2))
        omega, variance = self.panels.nodes(edges[:-1], edges[1:])
        return np.append(omega, lines[:, 0]), np.append(variance, lines[:, 1])

    def slow_part(self, switching: SwitchingFunction) -> Floats:
        return _quadrature_overlap(switching, *self.slow)

    def slow_cost(self, switching: SwitchingFunction) -> float:
        """The rough time per schedule, in nanoseconds."""
        parts, rows, _ = switching.jumps.shape
        return float(rows * (6.0 * parts + (2 + parts / 2) * self.slow[0].size))

    def passband(self, top: float, *, smooth: bool) -> "_Passband":
        """Up to `top` in rad/s, or if `smooth`, all that a far band from there leaves."""
        if (top, smooth) not in self._passbands:
            end, frugal = top * (1 + smooth), self._rough and not smooth
            omega, weights = passband_rule(self.panels, self.duration, end, frugal=frugal)
            weights = weights * damping(omega, self.blur)
            if smooth:
                weights *= 1 - far_share(omega, top)
            transform = NonuniformFFT(omega, self.duration) if smooth and omega.size else None
            self._passbands[top, smooth] = _Passband(omega, weights, transform)
        return self._passbands[top, smooth]

    def far_band(self, top: float, *, smooth: bool) -> FarBand:
        """The rest of the spectrum, as a copy that the caller may shorten and tabulate."""
        if (top, smooth) not in self._far_bands:
            self._far_bands[top, smooth] = FarBand(self.panels, top, self.blur, smooth=smooth)
        return copy.copy(self._far_bands[top, smooth])


class _Passband(NamedTuple):
    omega: Floats
    weights: Floats
    transform: NonuniformFFT | None

    def cost(self, switching: SwitchingFunction) -> float:
        parts, rows, _ = switching.jumps.shape
        if self.transform is None:
            return float(rows * self.omega.size * (2 + parts / 2))
        return self.transform.cost(rows, parts)

    def overlap(self, switching: SwitchingFunction) -> Floats:
        if self.transform is None:
            return _quadrature_overlap(switching, self.omega, self.weights)
        return as_matrix(self.transform.overlap(switching.times, switching.jumps, self.weights))

    def ordered_overlap(self, switching: SwitchingFunction) -> Floats:
        method = magnus.by_quadrature if self.transform is None else magnus.on_a_grid
        return method(switching, self.omega, self.weights)


class FastBands:
    """The passband and the far band, prepared for filters like that of the `pilot` schedule."""

    def __init__(
        self, spectrum: BandedSpectrum, pilot: SwitchingFunction, train: PulseTrain, axis: Axis
    ) -> None:
        self._spectrum, self._pilot, self._train, self._axis = spectrum, pilot, train, axis
        rows, duration = len(pilot.times), spectrum.duration
        self._smooth = rows > _MOST_ROWS_ALL_PAIRED
        radians = max(2 * SLOW, math.pi * (train.targets.size + 1))
        if self._smooth:
            radians = max(radians, rows / 2, _LEAST_SMOOTH_TOP)
        self._slow_at_pilot = spectrum.slow_part(pilot)
        self._split_at(radians / duration)
        if self._smooth and (better := self._better_top(radians / duration)):
            self._split_at(better)
        self.rounding = self._far.rounding(pilot)
        self._far.tabulate(pilot, duration, self._allowance, 1)

    def _split_at(self, top: float) -> None:
        self._passband = self._spectrum.passband(top, smooth=self._smooth)
        self._near_at_pilot = self._slow_at_pilot + self._passband.overlap(self._pilot)
        self._allowance = _ALLOWANCE * float(self._near_at_pilot.trace())
        self._far = self._far_band(top)

    def _far_band(self, top: float) -> FarBand:
        spectrum, train, pilot = self._spectrum, self._train, self._pilot
        far = spectrum.far_band(top, smooth=self._smooth)
        if self._smooth and not far.is_empty:
            flip = 0.0 if self._axis == "amplitude" else 2.0
            times = np.concatenate([[0.0], train.targets, [spectrum.duration]])
            width = train.pulse.width * (len(pilot.times) > times.size)
            if not train.is_plain:
                largest = np.linalg.norm(pilot.jumps[:, :, 0], axis=0).max()
                times, flip, width = pilot.times[:, 0], float(largest), 0.0
            far.shorten(times, flip, width, self._allowance)
        return far

    def _better_top(self, top: float) -> float | None:
        """A higher top that saves work, by taking in a sharp feature which makes D ring on."""
        per_top = _COST_OF_A_RADIAN * self._spectrum.duration
        best, least = None, per_top * top + self._far.tabulated_cost(self._pilot)
        while _WORTH_A_TRY * per_top * (top := 2 * top) < least:
            cost = per_top * top + self._far_band(top).tabulated_cost(self._pilot)
            if cost < least:
                best, least = top, cost
        return best

    def prepared_for(self, schedules: int) -> Self:
        """A copy that has a table of the far band, if that saves time over so many schedules."""
        bands = copy.copy(self)
        bands._far = copy.copy(self._far)
        bands._far.tabulate(self._pilot, self._spectrum.duration, self._allowance, schedules)
        return bands

    @property
    def cost(self) -> float:
        """The rough time per schedule, in nanoseconds."""
        return self._passband.cost(self._pilot) + self._far.cost(self._pilot)

    def part(self, switching: SwitchingFunction) -> Floats:
        return self._passband.overlap(switching) + as_matrix(self._far.overlap(switching))

    def ordered_part(self, switching: SwitchingFunction) -> Floats:
        """The first schedule's overlap over t₁ > t₂, up to a symmetric part."""
        is_pilot = switching is self._pilot
        far = self._far_at_pilot if is_pilot else self._far.ordered_overlap(switching)
        return np.asarray(self._passband.ordered_overlap(switching) + far)

    def whole_at_pilot(self) -> Floats:
        """The pilot schedule's covariance from all bands, the slow one too."""
        return np.asarray(
            self._near_at_pilot + as_matrix(self._far_at_pilot + self._far_at_pilot.T)
        )

    @cached_property
    def _far_at_pilot(self) -> Floats:
        return self._far.ordered_overlap(self._pilot)

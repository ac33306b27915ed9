"""Choosing the cheapest comb and modes that are accurate enough for a study.

Every plan has the right covariance, except for the spline's images. Given its random frequencies, a
trajectory's phase is Gaussian, and plans differ in how much its variance scatters with those
frequencies. A relative scatter s gives the phase the fourth cumulant 3s² (C²)², or an excess
kurtosis of 3s². In the cumulant expansion (the paper's `eq::char_fun`), that lowers −2 ln|W| by the
share s² C²/4.

The three biases below are round parts of the 0.1% of C² that a simulation is allowed.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.remembering import remembered
from qddsim.synthesis.fft_band import OFFSETS, FrequencyComb
from qddsim.synthesis.narrow_peaks import NarrowPeaks
from qddsim.synthesis.probe_filters import Probe, ProbeResponse, first_response, probes_token
from qddsim.synthesis.random_sinusoids import MOST_MODES, RandomSinusoids, stratify
from qddsim.synthesis.spectrum_cells import SpectrumCells

KURTOSIS = 0.004
"""The most excess kurtosis of the final phase, however weak the noise.

It is about the standard error of a kurtosis from 1.5 million trajectories, which is √(24/n).
"""
KURTOSIS_BIAS = 5e-4
"""The share of C² by which the excess kurtosis may bias −2 ln|W|."""
IMAGE_BIAS = 2e-4
"""The share of C² that the images of the comb's spline may add."""
SLOW_BIAS = 1e-4
"""The share by which dropped terms of the slow band, or single precision, may change C²."""
MOST_TEETH = 2**15
"""A round figure that bounds the comb's table of amplitudes to 16 MiB."""
_MOST_REMOVED_TEETH = 16
"""The most teeth that are handed over to the modes. A round figure that bounds the search."""
_COMB_SCATTER = 0.8
"""The share of the allowed s² that the comb may use. A round figure that leaves some to the modes.
"""
_LEAST_RELIEF = 0.01
"""Combs are tried once they reach this share of the modes' importance, or as much as one mode can
take. It is a round figure, and a smaller comb could save only about twice that share of the modes.
"""
_DEPHASED = 8.0
"""Past this C² the coherence is gone, and with it the bias."""
_STRENGTHS = (12 * KURTOSIS_BIAS / KURTOSIS, 3.5, _DEPHASED)
"""The classes of C². A plan is the same for any up to the first, and the second lies midway."""
_DILUTIONS = 16.0
"""The classes of dilution are the powers of this round figure. A smaller one would give a source
that is faint beside others a cheaper plan, and give a sweep of its amplitude more plans to draw.
"""

# Nanoseconds, roughly. They only rank the plans.
_TOOTH_COST, _POINT_COST, _PASS_COST, _READ_COST = 3.0, 0.6, 0.25, 2.5
_MODE_COST, _WAVE_COST = 12.0, 0.6


@dataclass(frozen=True)
class SynthesisPlan:
    """A comb and modes, with their rough cost per trajectory in nanoseconds."""

    comb: FrequencyComb | None
    modes: RandomSinusoids
    cost: float
    excess: float
    """The excess kurtosis as a multiple of what is allowed."""


class Standing(NamedTuple):
    """How a spectrum stands among all the Gaussian noise on its axis, for each group of probes."""

    strengths: tuple[float, ...]
    """C² of all that noise."""
    dilutions: tuple[float, ...]
    """The factor by which the rest of it dilutes an error in this spectrum's part of C²."""

    @classmethod
    def of(cls, own: Floats, beside: Floats) -> "Standing":
        """From the parts of C² that this spectrum and the rest give."""
        return cls(tuple(own + beside), tuple(1 + beside / own))

    @classmethod
    def class_of(cls, own: Floats, beside: Floats, credit: float) -> "Standing":
        """The next stricter of a few standings, so that many amplitudes get the same plan.

        Only the share `credit` of the rest counts as diluting.
        """
        classes = np.searchsorted(_STRENGTHS, np.minimum(own + beside, _DEPHASED))
        powers = np.floor(np.log(1 + credit * beside / (own + 1e-280)) / math.log(_DILUTIONS))
        return cls(tuple(np.take(_STRENGTHS, classes)), tuple(_DILUTIONS**powers))


def felt_variances(cells: SpectrumCells, groups: list[list[Probe]], duration: float) -> Floats:
    """The part of C² that the spectrum in `cells` gives, for each group of probes."""
    probes = [probe for group in groups for probe in group]
    variances = remembered(
        (felt_variances, cells, probes_token(probes), duration),
        lambda: first_response(probes, duration).variances(cells),
    )
    parts = np.split(variances, np.cumsum([len(group) for group in groups])[:-1])
    return np.array([part.mean() for part in parts])


class SynthesisPlanner:
    """Finds the plan for the spectrum in `cells`, at `knots` times within `duration` seconds.

    `groups[0]` probes the whole sequence, and each other group probes it up to some earlier time.
    Without a `standing`, the spectrum is at its true size and alone on its axis.
    """

    def __init__(
        self,
        cells: SpectrumCells,
        standing: Standing | None,
        groups: list[list[Probe]],
        duration: float,
        knots: int,
    ) -> None:
        self._cells, self._duration, self._knots = cells, duration, knots
        self._probes = [probe for group in groups for probe in group]
        self._response = first_response(self._probes, duration)
        self._peaks = NarrowPeaks(cells, self._probes, duration, self._response.bins)
        sizes = [len(group) for group in groups]
        own = felt_variances(cells, groups, duration)
        strengths, dilutions = standing or Standing.of(own, 0 * own)
        totals = own * np.array(dilutions)
        kurtosis = np.minimum(12 * KURTOSIS_BIAS / np.minimum(strengths, _DEPHASED), 1.0)
        kurtosis[0] = min(kurtosis[0], KURTOSIS)
        self._totals = np.repeat(totals, sizes)[:, None]
        self._weights = np.repeat(3 / (kurtosis * sizes), sizes)
        self._whole = sizes[0]
        reach = max(np.abs(probe.jumps).sum() for probe in self._probes)
        self.slack = float(SLOW_BIAS / 2 * math.sqrt(totals.min()) / (reach or math.inf))
        """An error in ∫β below this changes C² by less than `SLOW_BIAS`, whatever its shape."""

    def best(self) -> SynthesisPlan:
        """Try modes alone, and then ever larger combs until a comb alone costs more."""
        lowest = math.tau / self._duration
        best = self._with_modes(None, 0.0, 0.0, np.array([[lowest, math.inf]]), math.inf)
        # A comb that relieves the modes of next to nothing cannot pay for itself.
        hertz, _, _, _, below, own = best.modes.cells
        useful = hertz[below + own > min(_LEAST_RELIEF * (below + own).max(initial=0.0), 1.0)]
        teeth = 4
        while teeth < min(useful.min(initial=math.inf) * self._duration, MOST_TEETH):
            teeth *= 2
        while teeth <= MOST_TEETH and self._comb_cost(teeth, 2 * teeth) < _penalised_cost(best):
            if teeth > self._response.bins:
                self._response = ProbeResponse(self._probes, self._duration, teeth)
            for padding in (1, 2, 4) if teeth > 8 else (1, 2):
                plan, smooth = self._with_comb(teeth, padding, _penalised_cost(best))
                best = min(best, plan or best, key=_penalised_cost)
                if smooth:
                    break
            teeth *= 2
        return best

    def covering(self, top: float) -> SynthesisPlan:
        """A plan whose comb has a tooth at every frequency up to `top`, in rad/s.

        A few modes can give a phase the right distribution, but not the square of the noise.
        """
        for padding in (1, 2, 4):
            # With twice the teeth, the spline's images stay far from the band.
            teeth = 2 ** math.ceil(math.log2(max(16, padding * top * self._duration / math.pi)))
            if teeth > self._response.bins:
                self._response = ProbeResponse(self._probes, self._duration, teeth)
            if plan := self._with_comb(teeth, padding, math.inf)[0]:
                return plan
        return self.best()

    def _comb_cost(self, teeth: int, size: int) -> float:
        points = size * (_POINT_COST + _PASS_COST * math.log2(teeth))
        return teeth * _TOOTH_COST + points + self._knots * _READ_COST

    def _with_comb(
        self, teeth: int, padding: int, ceiling: float
    ) -> tuple[SynthesisPlan | None, bool]:
        """A plan with this comb, if there is one, and whether more padding would be of no use.

        The comb's period is `padding` times the duration. A plan must cost less than `ceiling`.
        """
        period = padding * self._duration
        spacing = math.tau / period
        marks = spacing / OFFSETS * np.arange(padding * OFFSETS, teeth * OFFSETS + 1)
        edges = self._cells.cut(marks)
        pieces = self._cells.quadrature(edges)[1].sum(axis=1)
        variance = np.add.reduceat(pieces, edges.searchsorted(marks[:-1]))
        centres = (marks[:-1] + marks[1:]) / 2
        powers = (variance / centres**2).reshape(-1, OFFSETS)
        if not powers.any():
            return None, True
        shares = (self._response.mean(centres) / self._totals).reshape(-1, *powers.shape) * powers
        removed, scatter = self._remove_peaked_teeth(OFFSETS * shares)
        if scatter > _COMB_SCATTER:
            return None, False
        powers[removed], shares[:, removed] = 0.0, 0.0
        plateau = (self._response.plateau[:, None] / self._totals)[: self._whole].mean()
        exposed = np.maximum(shares[: self._whole].mean(axis=0), plateau * powers).ravel()
        size = 2 * teeth
        while exposed @ (centres / (size * spacing - centres)) ** 8 > IMAGE_BIAS:
            size *= 2
            if size > 4 * MOST_TEETH:
                return None, False
        cost = self._comb_cost(teeth, size)
        if cost >= ceiling:
            return None, True
        comb = FrequencyComb.build(np.r_[np.zeros((padding, OFFSETS)), powers], period, size)
        removed_bands = [spacing * (padding + tooth + np.arange(2)) for tooth in sorted(removed)]
        bands = np.array([*removed_bands, [teeth * spacing, math.inf]])
        return self._with_modes(comb, cost, scatter, bands, ceiling), not removed and scatter < 0.3

    def _remove_peaked_teeth(self, shares: Floats) -> tuple[list[int], float]:
        """The teeth whose share of C² varies too much with the offset, and the others' scatter."""
        swings = shares - shares.mean(axis=2, keepdims=True)
        removed: list[int] = []
        while True:
            total = swings.sum(axis=1)
            scatter = float(self._weights @ (total**2).mean(axis=1))
            if scatter <= _COMB_SCATTER or len(removed) == _MOST_REMOVED_TEETH:
                return removed, scatter
            blame = np.einsum("p,pko,po->k", self._weights, swings, total)
            removed.append(int(blame.argmax()))
            swings[:, removed[-1]] = 0.0

    def _with_modes(
        self, comb: FrequencyComb | None, cost: float, scatter: float, bands: Floats, ceiling: float
    ) -> SynthesisPlan:
        """Complete a plan with modes for the `bands` of ω that its comb leaves out."""
        spread = np.concatenate([self._cells.ramps(*band) for band in bands], axis=1)
        mean_square = np.maximum(
            self._response.square(*spread[:2]), self._peaks.square(*spread[:2])
        )
        importance = np.sqrt(self._weights @ ((spread[2] / self._totals) ** 2 * mean_square))
        omega, variance = self._cells.lines_between(math.tau / self._duration, math.inf)
        lines = np.array([omega, variance / omega**2])
        each = _MODE_COST + self._knots * _WAVE_COST
        most = int(min(MOST_MODES, (ceiling - cost) / each + 1))
        modes, left = stratify(spread, importance, lines, self._duration, 1 - scatter, most)
        return SynthesisPlan(comb, modes, cost + each * len(modes), scatter + left)


def _penalised_cost(plan: SynthesisPlan) -> float:
    """The cost, raised so that every accurate plan ranks ahead of every inaccurate one."""
    return plan.cost if plan.excess <= 1 + 1e-9 else 1e15 * (1 + math.log(plan.excess))

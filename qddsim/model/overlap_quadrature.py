"""The overlap of filter and spectrum up to the passband, as a sum of positive terms.

∫ F S dω/π ≈ Σ wᵢ F(ωᵢ), by Gauss rules that have the spectrum S as their weight function. The
number of nodes then depends only on how fast F varies, however sharp the spectrum is. Here DD
cancels the noise, so a sum in the time domain would lose its digits.
"""

import math

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.compiling import LANES, kernel
from qddsim.base.fastmath import cos_2pi, sin_2pi
from qddsim.model.spectrum_panels import ORDER, SpectrumPanels, joined

_STATIC, SLOW, _BAND = 1e-3, 8.0, 20.0
"""The top of the quasi-static band, the top of the slow band, and the width of each band above.

All are in units of 1/duration. F holds no faster oscillation than exp(iωT), which 12 nodes
integrate over a width of 20/T to better than 10⁻⁶. The first two are round figures. Quasi-static
noise may be far stronger than the rest, so it has a rule of its own.
"""
_FEW_PANELS = 4
"""The first band of a smooth spectrum spans up to three octaves, and may hold a corner."""
_FEWEST_LANES = 16
"""Fewer schedules than this leave vector registers idle, so each is folded into columns instead."""


def slow_rule(panels: SpectrumPanels, duration: float, nodes: int) -> tuple[Floats, Floats]:
    """Frequencies and weights for the band below `SLOW`, and for all lines."""
    lines = np.array(panels.lines, dtype=float).reshape(-1, 2)
    parts = [
        panels.even_rule(0.0, _STATIC / duration, 2),
        panels.even_rule(_STATIC / duration, SLOW / duration, nodes),
        (lines[:, 0], lines[:, 1]),
    ]
    return joined(parts)


def passband_rule(
    panels: SpectrumPanels, duration: float, top: float, *, frugal: bool = True
) -> tuple[Floats, Floats]:
    """Frequencies and weights from `SLOW` to `top`, in rad/s.

    Unless it is `frugal`, a band of a few panels keeps their nodes, which is quicker to set up.
    """
    edges = np.linspace(SLOW / duration, top, math.ceil((top * duration - SLOW) / _BAND) + 1)
    return panels.rule_over_bands(edges, ORDER * (1 if frugal else _FEW_PANELS))


def filter_matrices(times: Floats, jumps: Floats, omega: Floats) -> Floats:
    """Re Yₐ Y_b* in s² at each ω, averaged over the columns. Its trace is the filter function.

    Y = Σ jumps · (e^{iωt} − 1)/iω is the Fourier transform of a piecewise constant y(t), as in the
    paper's `eq::FF`. Written with half angles, its terms do not cancel as ω → 0.
    """
    parts, rows, count = jumps.shape
    if count >= min(rows, _FEWEST_LANES):
        return _filter_matrices(times, jumps, omega, False)
    lanes = min(LANES, _FEWEST_LANES * math.ceil(rows / _FEWEST_LANES))
    padded = np.zeros((count, 1 + parts, lanes * math.ceil(rows / lanes)))
    padded[:, 0, :rows], padded[:, 1:, :rows] = times.T, jumps.transpose(2, 0, 1)
    folded = padded.reshape(count, 1 + parts, -1, lanes)
    each = (_filter_matrices(one[0], one[1:], omega, True) for one in folded)
    return np.asarray(sum(each) / count)


@kernel
def _filter_matrices(times: Floats, jumps: Floats, omega: Floats, folded: bool) -> Floats:
    """If `folded`, the columns together hold the times of one schedule."""
    parts, rows, count = jumps.shape
    schedules = 1 if folded else count
    out = np.zeros((omega.size, parts, parts))
    real, imag = np.empty((parts, count)), np.empty((parts, count))
    along, across = np.empty(count), np.empty(count)
    for node in range(omega.size):
        rate = max(abs(omega[node]), 1e-100)
        cycles, scale = rate * (0.5 / math.tau), 2 / rate
        for a in range(parts):
            for n in range(count):
                real[a, n] = imag[a, n] = 0.0
        for k in range(rows):
            for n in range(count):
                s, c = sin_2pi(cycles * times[k, n]), cos_2pi(cycles * times[k, n])
                along[n], across[n] = scale * s * c, scale * s * s
            for a in range(parts):
                for n in range(count):
                    real[a, n] += jumps[a, k, n] * along[n]
                    imag[a, n] += jumps[a, k, n] * across[n]
        for a in range(parts):
            for n in range(schedules, count):
                real[a, 0] += real[a, n]
                imag[a, 0] += imag[a, n]
            for b in range(a + 1):
                total = 0.0
                for n in range(schedules):
                    total += real[a, n] * real[b, n] + imag[a, n] * imag[b, n]
                out[node, a, b] = out[node, b, a] = total / schedules
    return out

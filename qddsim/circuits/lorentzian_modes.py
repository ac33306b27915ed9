"""Noise as a short sum of modes, so that its phase can be followed in one pass over a circuit.

The autocovariance is Σ variance · Re exp(−rate·|t|) + white · δ(t). A real rate is a Lorentzian,
an imaginary one a line, and a rate of zero is static.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from qddsim.base.arrays import Floats
from qddsim.base.errors import InputError
from qddsim.model.spectrum_panels import SpectrumPanels
from qddsim.specs.noise import Noise, check_source, corners

_FASTEST = math.tau * 1000
"""Noise above this, in rad/s, is treated as white. Its period of under 1 ms is shorter than the
transport between gates."""
_FIT_TOLERANCE = 0.03
"""The relative error allowed in the power of each half octave. It is a round figure, well below the
10% to which lines can stand in for a spectrum."""
_LINES_PER_OCTAVE = 12
"""How finely lines stand in for a spectrum that Lorentzians do not fit. Each line costs one pass
over the circuit, so this round figure trades time against accuracy."""
_MOST_CORNERS = 8
"""How many of a source's own corner frequencies are tried as rates. It is a round limit on
modes."""


@dataclass(frozen=True)
class LorentzianModes:
    """The modes' variances in rad²/s² and rates in 1/s, and the white level in rad²/s."""

    variances: Floats
    rates: NDArray[np.complex128]
    white: float
    warnings: tuple[str, ...]


def modes_of(sources: Sequence[Noise], duration: float) -> LorentzianModes:
    """Exact for static, white and OU noise, and for lines. Any other spectrum is fitted."""
    found: list[tuple[float, complex]] = [(sum(s.mean_shift() for s in sources) ** 2, 0j)]
    white, warnings = 0.0, []
    for index, source in enumerate(sources):
        if source.axis != "z":
            problem = "a circuit's memory error counts only noise along z"
            raise InputError(f"noise.{index}.axis = {source.axis!r}: {problem}")
        if reason := source.why_no_model():
            raise InputError(f"noise.{index}: a circuit needs a spectrum, but {reason}")
        check_source(source, duration)
        found += [(variance, 1j * omega) for omega, variance in source.lines()]
        panels = SpectrumPanels([source], duration)
        fitted = _lorentzians(source, panels, duration)
        if fitted is None:
            fitted = _lines(panels, duration)
            warnings.append(
                f"noise.{index} is no sum of Lorentzians, so {len(fitted[0])} lines stand in for "
                "it: this is slow, and its share of the error is good to about 10%"
            )
        found += fitted[0]
        white += fitted[1]
    found = [mode for mode in found if mode[0] > 0]
    variances, rates = (np.array([mode[part] for mode in found]) for part in (0, 1))
    return LorentzianModes(variances.astype(float), rates.astype(complex), white, tuple(warnings))


def _edges(duration: float, per_octave: int) -> Floats:
    low = min(0.1 / duration, _FASTEST / 16)
    return np.asarray(
        np.r_[0, np.geomspace(low, _FASTEST, math.ceil(per_octave * math.log2(_FASTEST / low)))]
    )


def _bands(panels: SpectrumPanels, edges: Floats) -> tuple[Floats, Floats]:
    """Each band's variance, and its rms frequency."""
    table = np.zeros((2, edges.size - 1))
    for band in range(edges.size - 1):
        rule = panels.even_rule(edges[band], edges[band + 1], 1)
        for omega, weight in zip(*rule, strict=True):
            table[:, band] = weight, omega
    return table[0], table[1]


def _white_above(panels: SpectrumPanels) -> float:
    """The white level that dephases as much as the noise above `_FASTEST` does.

    A filter function falls as 1/ω² there, so the two are matched in ∫ S dω/ω².
    """
    edges = _FASTEST * 2.0 ** np.arange(0, 20.1, 0.125)
    variances, omega = _bands(panels, edges)
    return float(math.pi * _FASTEST * (variances / np.maximum(omega, _FASTEST) ** 2).sum())


_Fit = tuple[list[tuple[float, complex]], float]


def _lorentzians(source: Noise, panels: SpectrumPanels, duration: float) -> _Fit | None:
    """Fit Lorentzians and a white level to the power of each half octave, or return None.

    A Lorentzian of the rate γ has the share (2/π) arctan(ω/γ) of its variance below ω, so the fit
    is a non-negative least squares problem. The source's own corner frequencies are tried first,
    which is exact for OU noise, and then a grid of one rate per octave.
    """
    edges = _edges(duration, 2)
    powers = _bands(panels, edges)[0]
    if not powers.any():
        return None if _white_above(panels) else ([], 0.0)
    if not powers.all():
        return None
    own = corners([source])[:_MOST_CORNERS]
    grid = np.r_[1e-9 * edges[1], edges[1] / 4, edges[1::2], 4 * _FASTEST]
    for rates, tolerance in ((own, 1e-4), (np.r_[own, grid], _FIT_TOLERANCE)):
        shares = np.diff(np.arctan(edges[:, None] / rates), axis=0) * (2 / math.pi)
        design = np.c_[shares, np.diff(edges) / math.pi] / powers[:, None]
        scales = design.max(axis=0).clip(min=1e-300)
        weights = nnls(design / scales, np.ones(powers.size), maxiter=10_000)[0] / scales
        if np.abs(design @ weights - 1).max() <= tolerance:
            kept = weights * scales > 1e-6
            modes = zip(weights[:-1][kept[:-1]], rates[kept[:-1]], strict=True)
            return list(modes), float(weights[-1] * kept[-1])
    return None


def _lines(panels: SpectrumPanels, duration: float) -> _Fit:
    """One spectral line per narrow band, with the band's variance at its rms frequency."""
    variances, omega = _bands(panels, _edges(duration, _LINES_PER_OCTAVE))
    lines = [(v, 1j * w) for v, w in zip(variances, omega, strict=True) if v > 0]
    # A window's filter averages 2/ω² above `_FASTEST`, whatever the window's length, so one more
    # line stands for all of that noise.
    fast = _white_above(panels) * _FASTEST / math.pi
    return [*lines, (fast, 1j * _FASTEST)], 0.0

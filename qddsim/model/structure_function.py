"""The structure function D(τ) = ∫ S(ω)/ω² (1 − cos ωτ) dω/π of a band, and sums of it over pairs.

D is half the variance of ∫β over a time τ. On each panel S/ω² is a Legendre series, whose product
with the cosine has a closed integral at any τ, as in Filon's quadrature. So no cut-off in frequency
is needed.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qddsim.base.arrays import Floats
from qddsim.base.compiling import kernel
from qddsim.base.fastmath import cos_2pi, logarithm, sin_2pi
from qddsim.model.spectrum_panels import ORDER, POINTS, TO_SERIES, WEIGHTS, SpectrumPanels

_SHORTEST = -21.0
"""ln(lag / step) at the start of a table. Below these 10⁻⁹ steps, which no panel resolves, the
table falls linearly to zero."""
_MARGIN = 24
"""The half-width of the filter from values to B-spline coefficients.

That filter inverts (1, 4, 1)/6, and falls as (2 − √3)ⁿ, which is 2·10⁻¹⁴ at its ends.
"""
_TO_SPLINE = (math.sqrt(3) - 2) ** np.abs(np.arange(-_MARGIN, _MARGIN + 1))
FADE = 1.25
"""Between `reach` and this many times it, D is faded into its limit. It is a round figure, which
trades a smoother fade against more pairs.
"""
_FEW_RADIANS = 4.5
"""Where half-width · lag is below this, the cosine is slow enough for a panel's own Gauss–Legendre
rule. There the upward recurrence for the Bessel functions would be unstable."""
_NO_WIDTH = 1e-200
"""A half-width in rad/s at which every lag is few radians."""
_TIMES_AT_ONCE = 256
"""The times that are paired through a table together. Their rows stay in the first-level cache."""
_LAGS_AT_ONCE = 2**18
"""A round figure that bounds the arrays of pairs that have no table."""


class StructureFunction(NamedTuple):
    """D of one band, in rad². Times further apart than `reach` seconds need not be paired."""

    panels: Floats
    """A row per panel: its middle, half-width, Legendre series, nodes, and their weights."""
    beyond: float
    """∫ S/ω² dω/π above the last panel."""
    limit: float
    """D(∞)."""
    reach: float = math.inf
    spline: Floats = np.zeros(0)
    """A table of D, if not empty: a cubic B-spline in lag/step + density · ln(lag/step).

    Its second derivative is continuous, because narrow pulses take second differences of D.
    """
    step: float = 1.0
    density: float = 1.0


def of_band(
    panels: SpectrumPanels, edges: Floats, share: Callable[[Floats], Floats] | None = None
) -> StructureFunction:
    """D of the spectrum from the first of `edges` up, or of a `share` of it that is smooth in ω."""
    half = np.diff(edges)[:, None] / 2
    omega = edges[:-1, None] + half * (1 + POINTS)
    values, beyond = panels.density(omega) / omega**2 * half / math.pi, float(panels.beyond)
    if share is not None:
        values *= share(omega)
        beyond *= float(share(edges[-1:])[0])
    columns = [edges[:-1, None] + half, half, 2 * values @ TO_SERIES, omega, values * WEIGHTS]
    kept = np.hstack(columns)[values.any(axis=1)]
    return StructureFunction(kept, beyond, float(kept[:, 2].sum()) + beyond)


def with_lines(structure: StructureFunction, omega: Floats, variance: Floats) -> StructureFunction:
    """With power at single frequencies above 0. They fill the nodes of panels of no width."""
    nodes = np.zeros((2, math.ceil(omega.size / ORDER) * ORDER))
    nodes[:, : omega.size] = omega, variance / omega**2
    rows = np.full((nodes.shape[1] // ORDER, 2 + 3 * ORDER), _NO_WIDTH)
    rows[:, 2 + ORDER :] = np.hstack(list(nodes.reshape(2, -1, ORDER)))
    panels, limit = np.vstack([structure.panels, rows]), structure.limit + float(nodes[1].sum())
    return StructureFunction(panels, structure.beyond, limit)


def tabulated(
    structure: StructureFunction, longest: float, step: float, density: float
) -> StructureFunction:
    """`structure`, with a table for lags up to `longest` seconds."""
    first, last = density * _SHORTEST, longest / step + density * math.log(longest / step)
    positions = first + np.arange(-_MARGIN, last - first + _MARGIN + 4)
    logs = np.minimum(positions / density, np.log(np.maximum(positions, 1)))
    for _ in range(8):
        logs -= (np.exp(logs) + density * logs - positions) / (np.exp(logs) + density)
    exact = values_at(step * np.exp(logs), structure)
    spline = np.convolve(exact, _TO_SPLINE / _TO_SPLINE.sum(), "valid")
    return structure._replace(spline=spline, step=step, density=density)


def values_at(lags: Floats, structure: StructureFunction) -> Floats:
    """D at lags of any shape, without the table. It is 0 at a lag that is not positive."""
    panels, beyond, limit, reach, *_ = structure
    values, within = np.where(lags > 0, limit, 0.0), (lags > 0) & (lags < FADE * reach)
    # Even sequences repeat their lags, and the kernel wants them sorted.
    distinct, places = np.unique(lags[within], return_inverse=True)
    found = beyond + _over_panels(
        distinct, panels, distinct.searchsorted(_FEW_RADIANS / panels[:, 1])
    )
    if reach < math.inf:
        u = np.maximum(distinct / reach - 1, 0.0) / (FADE - 1)
        found += (limit - found) * u**3 * (10 + u * (6 * u - 15))
    values[within] = found[places]
    return values


def interpolated_at(lags: Floats, structure: StructureFunction) -> Floats:
    """D from the table, at a row of lags."""
    values = np.empty(lags.size)
    _interpolate(lags, *structure[2:], values)
    return values


def sum_over_pairs(times: Floats, jumps: Floats, structure: StructureFunction) -> Floats:
    """−Σ cᵢcⱼ D(tᵢ − tⱼ) over i > j, for each two components of c, averaged over the columns."""
    flat = jumps.reshape(len(jumps), -1)
    # The times that are out of reach count together, with the limit of D.
    distant = structure.limit * (jumps.cumsum(axis=1) - jumps)
    if structure.spline.size:
        sums = _sums_from_table(
            times.ravel(), flat, distant.reshape(flat.shape), times.shape[1], *structure[2:]
        )
    else:
        sums = _exact_sums(times, jumps, distant, structure).reshape(flat.shape)
    return np.asarray(-flat @ sums.T / times.shape[1])


def _exact_sums(
    times: Floats, jumps: Floats, distant: Floats, structure: StructureFunction
) -> Floats:
    """Σ cⱼ D(tᵢ − tⱼ) over j < i, for each i."""
    rows, sums = len(times), np.empty(jumps.shape)
    height = min(max(1, _LAGS_AT_ONCE // times.size), 64)
    for start in range(0, rows, height):
        part = slice(start, start + height)
        is_far = times[:start] < times[start] - FADE * structure.reach
        near = slice(int(is_far.all(axis=1).sum()), part.stop)
        values = values_at(times[part, None] - times[near], structure)
        sums[:, part] = np.einsum("ijn,bjn->bin", values, jumps[:, near])
        sums[:, part] += distant[:, near.start, None]
    return sums


@kernel
def _over_panels(lags: Floats, panels: Floats, shorts: NDArray[np.intp]) -> Floats:
    """The panels' D at sorted lags. For each panel, the first `shorts` of them are few radians."""
    totals = np.zeros(lags.size)
    for p in range(panels.shape[0]):
        for i in range(2 + ORDER, 2 + 2 * ORDER):
            cycles, weight = panels[p, i] / (2 * math.tau), 2 * panels[p, i + ORDER]
            for k in range(shorts[p]):
                sine = sin_2pi(cycles * lags[k])
                totals[k] += weight * sine * sine
        # ∫ Pₙ(u) e^{ixu} du = 2 iⁿ jₙ(x), with the spherical Bessel functions by recurrence.
        middle, half = panels[p, 0] / math.tau, panels[p, 1] / math.tau
        for k in range(np.uint64(shorts[p]), np.uint64(lags.size)):
            turns, cycles = half * lags[k], middle * lags[k]
            inverse = 1 / (math.tau * turns)
            before, bessel = cos_2pi(turns) * inverse, sin_2pi(turns) * inverse
            c, s, total = cos_2pi(cycles), sin_2pi(cycles), panels[p, 2]
            for n in range(ORDER):
                total -= panels[p, 2 + n] * bessel * c
                before, bessel, c, s = bessel, (2 * n + 1) * inverse * bessel - before, -s, c
            totals[k] += total
    return totals


@kernel
def _interpolate(
    lags: Floats,
    limit: float,
    reach: float,
    spline: Floats,
    step: float,
    density: float,
    values: Floats,
) -> None:
    """Fill the start of `values` with the table's D at `lags`."""
    shortest, rate, last = math.exp(_SHORTEST + 1 / density), 1 / step, spline.size - 2.000001
    for k in range(lags.size):
        steps = max(lags[k] * rate, shortest)
        values[k] = min(steps + density * (logarithm(steps) - _SHORTEST), last)
    for k in range(lags.size):
        i = max(np.uint32(values[k]), np.uint32(1))
        u, b, c = values[k] - i, spline[i], spline[np.uint32(i + 1)]
        a, d = spline[np.uint32(i - 1)], spline[np.uint32(i + 2)]
        v = 1 - u
        bend = v * v * v * (a - 2 * b + c) + u * u * u * (b - 2 * c + d)
        value = (b + u * (c - b) + bend * (1 / 6)) * min(max(lags[k], 0.0) * (rate / shortest), 1.0)
        values[k] = value if lags[k] < FADE * reach else limit


@kernel
def _sums_from_table(
    times: Floats,
    jumps: Floats,
    distant: Floats,
    count: int,
    limit: float,
    reach: float,
    spline: Floats,
    step: float,
    density: float,
) -> Floats:
    """As `_exact_sums`, with the rows of `count` columns joined end to end.

    A run of times is paired with the run one row earlier, then two, until all are out of reach.
    """
    sums = np.zeros(jumps.shape)
    lags, values = np.empty(_TIMES_AT_ONCE), np.empty(_TIMES_AT_ONCE)
    for start in range(count, times.size, _TIMES_AT_ONCE):
        stop = min(start + _TIMES_AT_ONCE, times.size)
        for shift in range(count, stop, count):
            first = max(start, shift)
            later, earlier, size = (
                np.uint64(first),
                np.uint64(first - shift),
                np.uint64(stop - first),
            )
            within = 0
            for k in range(size):
                lags[k] = times[later + k] - times[earlier + k]
                within += lags[k] < FADE * reach
            _interpolate(lags[:size], limit, reach, spline, step, density, values)
            for b in range(jumps.shape[0]):
                for k in range(size):
                    sums[b, later + k] += jumps[b, earlier + k] * values[k]
                for k in range(np.uint64(0) if within else size):
                    sums[b, later + k] += distant[b, earlier + k]
            if not within:
                break
    return sums

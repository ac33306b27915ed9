"""Samplers of the noise that is not Gaussian.

Each takes a column of sorted times a trajectory. It draws the whole window whatever the times, so
asking for more of them leaves the trajectories as they were.
"""

import math

import numpy as np
from numpy.typing import NDArray

from qddsim import numba_kernel

_Floats = NDArray[np.float64]
_LANES = 64
STATE_WORDS = 4 * _LANES
_HALF, _ONE, _LN2 = np.float32(0.5), np.float32(1), np.float32(math.log(2))
_ARTANH = tuple(np.float32(2 / (2 * n + 1)) for n in range(7))


@numba_kernel
def _next_flips(states: NDArray[np.uint64], dwell: float, flips: _Floats) -> None:
    """Add an exponential wait to each lane, from an SFC64 generator of its own.

    `Generator` gives one number at a time, which would take most of the sampler's time. The wait is
    −ln u in single precision. With u = 2ᵏ m and ½ ≤ m < 1, ln m = 2 artanh((m − 1)/(m + 1)).
    """
    for n in range(_LANES):
        a, b, c = states[n], states[_LANES + n], states[2 * _LANES + n]
        count = states[3 * _LANES + n] + np.uint64(1)
        word = a + b + count
        states[n], states[_LANES + n] = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
        states[2 * _LANES + n] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
        states[3 * _LANES + n] = count
        bits = np.float32(np.float32(np.int32(word >> np.uint64(33))) + _HALF).view(np.int32)
        m = np.int32((bits & 0x7FFFFF) | 0x3F000000).view(np.float32)
        s = (_ONE - m) / (_ONE + m)
        u, t = s * s, _ARTANH
        series = (t[0] + u * t[1]) + (u * u) * (
            (t[2] + u * t[3]) + (u * u) * (t[4] + u * t[5] + u * u * t[6])
        )
        flips[n] += dwell * (np.float32(np.int32(157 - (bits >> 23))) * _LN2 + s * series)


@numba_kernel
def integrate_telegraph(
    states: NDArray[np.uint64], times: _Floats, amplitude: float, rate: float, duration: float
) -> _Floats:
    """Exact: the phase is the first level times t, less twice the time spent at the other level.

    A tile of trajectories takes its first flips together, then its second, so the loops vectorise.
    `states` holds `STATE_WORDS` random words.
    """
    phases, dwell = np.empty(times.shape), 1 / rate
    levels, flips, earlier = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES)
    near, gathered = np.zeros(len(times) * _LANES), np.empty(len(times) * _LANES)
    for first in range(0, times.shape[1], _LANES):
        lanes = min(_LANES, times.shape[1] - first)
        for n in range(_LANES):
            flips[n] = 0.0
        _next_flips(states, 1.0, flips)
        for n in range(_LANES):
            levels[n], flips[n] = amplitude if flips[n] < _LN2 else -amplitude, 0.0
        for k in range(len(times)):
            row = times[k, first:]
            for n in range(lanes):
                near[np.uint64(k * _LANES + n)], gathered[np.uint64(k * _LANES + n)] = row[n], 0.0
        going = 1
        while going:
            # The level is reversed from one flip to the next.
            _next_flips(states, dwell, flips)
            for n in range(_LANES):
                earlier[n] = flips[n]
            _next_flips(states, dwell, flips)
            for k in range(len(times)):
                for n in range(_LANES):
                    at = np.uint64(k * _LANES + n)
                    time = near[at] if near[at] > earlier[n] else earlier[n]
                    gathered[at] += (time if time < flips[n] else flips[n]) - earlier[n]
            going = 0
            for n in range(_LANES):
                going += flips[n] < duration
        for k in range(len(times)):
            row = phases[k, first:]
            for n in range(lanes):
                at = np.uint64(k * _LANES + n)
                row[n] = levels[n] * (near[at] - 2 * gathered[at])
    return phases


@numba_kernel
def integrate_squared(
    rng: np.random.Generator,
    times: _Floats,
    gain: float,
    correlation_time: float,
    duration: float,
    steps: int,
) -> _Floats:
    """x is exact on a grid, and x² is joined by straight lines."""
    phases, step = np.empty(times.shape), duration / steps
    kept = math.exp(-step / correlation_time)
    fresh = math.sqrt(-math.expm1(-2 * step / correlation_time))
    for n in range(times.shape[1]):
        x, phase, k = rng.standard_normal(), 0.0, 0
        for i in range(steps):
            start = x * x
            x = kept * x + fresh * rng.standard_normal()
            while k < len(times) and (times[k, n] <= (i + 1) * step or i == steps - 1):
                share = times[k, n] / step - i
                phases[k, n] = gain * step * (phase + share * (start + share * (x * x - start) / 2))
                k += 1
            phase += (start + x * x) / 2
    return phases

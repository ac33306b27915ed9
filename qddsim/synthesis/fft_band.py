"""The middle band: evenly spaced sinusoids, summed by an FFT and read off through a cubic spline.

    Φ(t) = Re Σₖ aₖ zₖ exp(i (k + u) Δω t),

where zₖ has independent normal real and imaginary parts, and aₖ² is the variance of Φ = ∫β that
belongs to the "tooth" k. This is the spectral representation of a stationary process. Each
trajectory shifts the whole comb by its own fraction u of a tooth. Over the ensemble every frequency
then has its true power, so the noise has no period and needs little padding.

A cubic B-spline on a grid of rate fₛ multiplies the amplitude at f by sinc⁴(πf/fₛ), which is
divided out beforehand. It also adds images, of which the strongest is at fₛ − f and has the
relative power (f/(fₛ − f))⁸. The planner bounds those.
"""

import math
from dataclasses import dataclass

import numpy as np

from qddsim.base.arrays import Floats, Indices, Singles, aligned
from qddsim.base.compiling import LANES, inlined, kernel
from qddsim.base.fastmath import cos_2pi, sin_2pi
from qddsim.base.formulas import LANE_NUMBERS, PACK, ZEROS, Pack, add_to, formula, pack_at
from qddsim.base.random_numbers import normal_pairs, random_bits, uniform

OFFSETS = 64
"""The number of values of u. The noise repeats only after this many periods of the FFT.

It is a power of two, so that u can be read from random bits, and otherwise a round figure.
"""
_Complex = tuple[Pack, Pack]


@dataclass(frozen=True)
class FrequencyComb:
    """The tables for one comb, whose teeth lie 1/`period` apart. The period is in seconds."""

    period: float
    size: int
    """Grid points per period."""
    amplitudes: Floats
    """The rms of ∫β in each tooth (a row) at each offset (a column), before the spline."""
    bit_reversed: Indices
    """The place of each tooth in the FFT's input."""
    twiddles: Floats

    @classmethod
    def build(cls, powers: Floats, period: float, size: int) -> "FrequencyComb":
        """`powers` is the variance of ∫β in rad², by tooth and by offset within the tooth."""
        teeth = len(powers)
        cycles = np.arange(teeth)[:, None] + (np.arange(OFFSETS) + 0.5) / OFFSETS
        amplitudes = np.sqrt(OFFSETS * powers) / np.sinc(cycles / size) ** 4
        bit_reversed = np.zeros(1, np.int32)
        while bit_reversed.size < teeth:
            bit_reversed = np.concatenate([2 * bit_reversed, 2 * bit_reversed + 1])
        angles = math.tau / size * np.arange(size // 2)
        return cls(
            period, size, amplitudes, bit_reversed, np.array([np.cos(angles), np.sin(angles)])
        )

    def add(self, key: np.uint64, duration: float, times: Floats, phases: Floats) -> None:
        rate = self.size / self.period
        grid, work = (
            aligned(int(duration * rate * (1 + 1e-9)) + 6, PACK),
            aligned(self.size, 2, PACK),
        )
        tables = self.amplitudes, self.bit_reversed, self.twiddles
        _add_comb(key, tables, rate, work, grid, times, phases)


@formula
def _load(work: Floats, place: int) -> _Complex:
    return work[place, 0, pack_at(0)], work[place, 1, pack_at(0)]


@formula
def _store(work: Floats, place: int, value: _Complex) -> None:
    work[place, 0, pack_at(0)], work[place, 1, pack_at(0)] = value


@formula
def _times(a: _Complex, b: _Complex) -> _Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@formula
def _butterfly(a: _Complex, b: _Complex, twiddles: Floats, turn: int) -> list[_Complex]:
    x, y = _times(b, (twiddles[0, turn], twiddles[1, turn]))
    return [(a[0] + x, a[1] + y), (a[0] - x, a[1] - y)]


@formula
def _one_pass(work: Floats, twiddles: Floats, place: int, half: int, turn: int) -> None:
    pair = _butterfly(_load(work, place), _load(work, place + half), twiddles, turn)
    for n, value in enumerate(pair):
        _store(work, place + n * half, value)


@formula
def _two_passes(work: Floats, twiddles: Floats, place: int, half: int, turn: int) -> None:
    """The butterflies of the spans `half` and twice that, on four points that stay in registers."""
    a, b, c, d = (_load(work, place + n * half) for n in range(4))
    lower, upper = _butterfly(a, b, twiddles, 2 * turn), _butterfly(c, d, twiddles, 2 * turn)
    for n in range(2):
        pair = _butterfly(lower[n], upper[n], twiddles, turn + n * (twiddles.shape[1] >> 1))
        _store(work, place + n * half, pair[0])
        _store(work, place + (n + 2) * half, pair[1])


@inlined
def _inverse_fft(work: Floats, twiddles: Floats, half: int) -> None:
    """The passes of a radix-2 inverse FFT from span `half` on, for input in bit-reversed order."""
    size = work.shape[0]
    while 4 * half <= size:
        stride = size // (4 * half)
        for start in range(0, size, 4 * half):
            for j in range(half):
                _two_passes(work, twiddles, start + j, half, j * stride)
        half *= 4
    for j in range(half if half < size else 0):
        _one_pass(work, twiddles, j, half, j)


@formula
def _shift(key: Pack, counter: int, size: int) -> tuple[Pack, Pack, _Complex]:
    """The comb's offset, the grid's slide, and the turn that the offset adds at each grid point."""
    bits = random_bits(key, counter)
    offset = (bits & (OFFSETS - 1)).astype(np.int32)
    cycles = (offset + 0.5) / (OFFSETS * size)
    return offset, uniform(bits), (cos_2pi(cycles), sin_2pi(cycles))


@formula
def _tooth(pairs: Singles, amplitudes: Floats, tooth: int, offset: Pack) -> _Complex:
    scale = amplitudes[tooth, offset]
    return scale * pairs[pack_at(0)], scale * pairs[pack_at(PACK)]


@formula
def _one() -> _Complex:
    return ZEROS + 1, ZEROS


@formula
def _keep_real(grid: Floats, point: int, value: _Complex) -> None:
    grid[point, pack_at(0)] = value[0]


@formula
def _spline(grid: Floats, rate: float, slide: Pack, times: Floats, k: int, first: int) -> Pack:
    position = times[k, pack_at(first)] * rate + slide
    whole = np.floor(position)
    u, places = position - whole, whole.astype(np.int32) * PACK + LANE_NUMBERS
    a, b, c, d = (grid[n, places] for n in range(4))  # The places run on through later rows.
    cubic = u * (3 * (c - a) + u * (3 * (a + c) - 6 * b + u * (d - a + 3 * (b - c))))
    return (a + 4 * b + c + cubic) * (1 / 6)


@kernel
def _add_comb(
    key: np.uint64,
    tables: tuple[Floats, Indices, Floats],
    rate: float,
    work: Floats,
    grid: Floats,
    times: Floats,
    phases: Floats,
) -> None:
    amplitudes, bit_reversed, twiddles = tables
    teeth, size = amplitudes.shape[0], work.shape[0]
    copies, pairs = size // teeth, np.empty(2 * PACK, np.float32)
    for first in range(0, times.shape[1], PACK):
        counter = first // LANES * (teeth + 1) * LANES + first % LANES
        offset, slide, turn = _shift(key, counter, size)
        for tooth in range(teeth):
            normal_pairs(key, counter + (tooth + 1) * LANES, pairs, 0, PACK)
            value = _tooth(pairs, amplitudes, tooth, offset)
            # The FFT's first passes would only pair each tooth with zeros.
            for copy in range(copies):
                _store(work, bit_reversed[tooth] * copies + copy, value)
        _inverse_fft(work, twiddles, copies)
        turned = _one()
        for point in range(grid.shape[0]):
            _keep_real(grid, point, _times(_load(work, point & (size - 1)), turned))
            turned = _times(turned, turn)
        # Sliding the grid as well keeps the spline's images from adding up over the pulses.
        for k in range(times.shape[0]):
            add_to(phases, k, first, _spline(grid, rate, slide, times, k, first))

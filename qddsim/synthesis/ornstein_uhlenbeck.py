"""White and Lorentzian noise, which are Markov and so are drawn exactly from one time to the next.

Both are recognised by the shape of S(ω), whichever plugin gives it. Under white noise ∫β is a
random walk, whose steps have the variance S Δt. Lorentzian noise is the Ornstein–Uhlenbeck process,
with the autocovariance σ² exp(−|t|/τ) and S(0) = 2σ²τ.
"""

import math
from dataclasses import dataclass

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.compiling import inlined, kernel
from qddsim.base.fastmath import one_minus_exp
from qddsim.base.random_numbers import draw_key, normal_pairs
from qddsim.specs.noise import SAMPLING_RATIO, Noise, corners, density, span

_MISMATCH = 1e-9
"""The most that a matching spectrum may differ from a Lorentzian, as a share of it. It is a round
figure, far above rounding and far below any bias that could be seen.
"""
_KNOT_COST = 2.0
"""The rough nanoseconds per time and trajectory. It only sizes the blocks."""
_TRAJECTORIES_AT_ONCE = 512
"""The state of this many trajectories stays in the nearest cache."""


@dataclass(frozen=True)
class OrnsteinUhlenbeck:
    """Gaussian noise about `mean`, with S(ω) = level / (1 + ω² time²).

    `time` is the correlation time in seconds. If it is 0, the noise is white.
    """

    mean: float
    level: float
    time: float

    @classmethod
    def matching(cls, source: Noise, duration: float) -> "OrnsteinUhlenbeck | None":
        """The process that has this source's spectrum, or None if there is none.

        The two are compared at every frequency at which the synthesizer would sample.
        """
        if any(variance > 0 for _, variance in source.lines()):
            return None
        low, high = span([source], duration)
        level, top = density(source, np.array([low, high]))
        if not 0 < top <= level:
            return None
        # The ends of the span lie far from any corner that the source has declared.
        square = (level - top) / (top * high**2 - level * low**2 or math.inf)
        if not 0 <= square < math.inf:
            return None
        level *= 1 + low**2 * square
        fine = np.exp(np.arange(math.log(low), math.log(high), math.log(SAMPLING_RATIO)))
        for omega in (fine[::1000], corners([source]), fine):
            ratio = density(source, omega) * (1 + omega**2 * square) / level
            if np.any(np.abs(ratio - 1) > _MISMATCH):
                return None
        return cls(float(source.mean_shift()), float(level), math.sqrt(square))

    def cost(self, knots: int) -> float:
        return _KNOT_COST * knots

    def add(self, rng: np.random.Generator, times: Floats, phases: Floats) -> None:
        key = draw_key(rng)
        if self.time:
            _add_lorentzian(key, self.mean, self.level, self.time, times, phases)
        else:
            _add_white(key, self.mean, self.level, times, phases)


@kernel
def _add_white(key: np.uint64, mean: float, level: float, times: Floats, phases: Floats) -> None:
    count = times.shape[1]
    draws, phase = np.empty(count, np.float32), np.zeros(count)
    for k in range(1, times.shape[0]):
        normal_pairs(key, k * count, draws)
        for n in range(count):
            length = max(times[k, n] - times[k - 1, n], 0.0)
            phase[n] += mean * length + math.sqrt(level * length) * draws[n]
            phases[k, n] += phase[n]


@inlined
def _step_weights(x: float) -> tuple[float, float, float, float]:
    """The weights of an exact step over x correlation times, in units of τ and σ.

        β′ = β − forgotten · β + renewed · normal,
        ∫β = tanh(x/2) · (β + β′) + bridge · another normal.

    They follow from conditioning the jointly Gaussian β, β′ and ∫β: forgotten = 1 − exp(−x),
    renewed² = 1 − exp(−2x), and bridge² = 2x − 4 tanh(x/2). The last cancels for small x, so below
    0.01 its series is used, which is good to 10⁻⁹ there.
    """
    forgotten = one_minus_exp(x)
    tanh = forgotten / (2 - forgotten)
    variance = x * x * x * (1 / 6 - x * x * (1 / 60)) if x < 0.01 else 2 * x - 4 * tanh
    return forgotten, math.sqrt(forgotten * (2 - forgotten)), tanh, math.sqrt(variance)


@inlined
def _step(
    weights: tuple[float, float, float, float], beta: float, first: float, second: float
) -> tuple[float, float]:
    """The next β, and ∫β on the way there."""
    forgotten, renewed, tanh, bridge = weights
    later = beta + (renewed * first - forgotten * beta)
    return later, tanh * (beta + later) + bridge * second


@kernel
def _add_lorentzian(
    key: np.uint64, mean: float, level: float, time: float, times: Floats, phases: Floats
) -> None:
    unit, rate = math.sqrt(level * time / 2), 1 / time
    draws, state = (
        np.empty(2 * _TRAJECTORIES_AT_ONCE, np.float32),
        np.empty((2, _TRAJECTORIES_AT_ONCE)),
    )
    beta, phase = state[0], state[1]
    for start in range(0, times.shape[1], _TRAJECTORIES_AT_ONCE):
        count = min(_TRAJECTORIES_AT_ONCE, times.shape[1] - start)
        second = draws[count:]
        for k in range(times.shape[0]):
            normal_pairs(key, k * times.shape[1] + start, draws[: 2 * count])
            if k == 0:
                for n in range(count):
                    beta[n], phase[n] = draws[n], 0.0
                continue
            before, now, out = times[k - 1, start:], times[k, start:], phases[k, start:]
            usual, others = now[0] - before[0], 0
            for n in range(count):
                others += now[n] - before[n] != usual
            if others:
                for n in range(count):
                    length = max(now[n] - before[n], 0.0)
                    beta[n], area = _step(
                        _step_weights(length * rate), beta[n], draws[n], second[n]
                    )
                    phase[n] += mean * length + unit * area
            else:
                weights = _step_weights(max(usual, 0.0) * rate)
                for n in range(count):
                    beta[n], area = _step(weights, beta[n], draws[n], second[n])
                    phase[n] += mean * usual + unit * area
            for n in range(count):
                out[n] += phase[n]

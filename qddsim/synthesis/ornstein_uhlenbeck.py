"""White and Lorentzian noise, which are Markov and so are drawn exactly from one time to the next.

Both are recognised by the shape of S(ω), whichever plugin gives it. Under white noise ∫β is a
random walk, whose steps have the variance S Δt. Lorentzian noise is the Ornstein–Uhlenbeck process,
with the autocovariance σ² exp(−|t|/τ) and S(0) = 2σ²τ.
"""

import math
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from qddsim.base.arrays import Floats, Singles, aligned
from qddsim.base.compiling import kernel
from qddsim.base.fastmath import one_minus_exp
from qddsim.base.formulas import PACK, Pack, either, formula, pack_at, store, zeros
from qddsim.base.lattice import Lattice
from qddsim.base.normals import single_normals
from qddsim.specs.noise import SAMPLING_RATIO, Noise, corners, density, span

_MISMATCH = 1e-9
"""The most that a matching spectrum may differ from a Lorentzian, as a share of it. It is a round
figure, far above rounding and far below any bias that could be seen.
"""
_KNOT_COST = 2.0
"""The rough nanoseconds per time and trajectory. It only sizes the blocks."""
_ROUNDING = 2.0**-51
"""Steps whose lengths differ by this share of the time, which is two roundings, are equal."""
_AT_ONCE = 512
"""The state of this many trajectories stays in the nearest cache."""
_NEGLIGIBLE = 1e-200
"""A step with less variance than this, in units of σ²τ², is taken to have no length."""
_Process = tuple[float, float, float]
"""The mean, the rms times τ, and 1/τ."""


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

    @property
    def _unit(self) -> float:
        """The rms of β times the correlation time."""
        return math.sqrt(self.level * self.time / 2)

    def at(self, knots: Floats) -> "Innovations":
        """The same process, for trajectories that all need ∫β at these times."""
        lengths = np.maximum(np.diff(knots), 0.0)
        if self.time:
            forgotten, spread, learnt = _filtered(lengths / self.time)
            random = self._unit * forgotten, self._unit * spread, forgotten, learnt
        else:
            random = 0 * lengths, np.sqrt(self.level * lengths), 0 * lengths, 0 * lengths
        return Innovations(np.column_stack([self.mean * lengths, *random]))

    def cost(self, knots: int) -> float:
        return _KNOT_COST * knots

    def sensitivity(self, knots: Floats, switching: Floats) -> Floats:
        """How Σ `switching` · ∫β, over the steps between `knots`, depends on each deviate."""
        lengths = np.maximum(np.diff(knots), 0.0)
        if not self.time:
            return np.asarray(switching * np.sqrt(lengths))
        forgotten, renewed, tanh, bridge = _step_weights(lengths / self.time)
        felt = switching * tanh
        of_beta = _carried_back(np.r_[felt, 0.0] + np.r_[0.0, felt], np.r_[1 - forgotten, 0.0])
        return np.asarray(
            np.r_[of_beta[0], np.c_[renewed * of_beta[1:], switching * bridge].ravel()]
        )

    def draw(self, rng: np.random.Generator, times: Floats, lattice: Lattice | None) -> Floats:
        steps, columns, phases = len(times) - 1, times.shape[1], aligned(*times.shape)
        draws = single_normals(rng, (2 * steps + 1 if self.time else steps, columns), lattice)
        if self.time:
            process = self.mean, self._unit, 1 / self.time
            _draw_lorentzian(process, draws, times, aligned(2, _AT_ONCE), phases)
        else:
            _draw_white(self.mean, self.level, draws, times, phases)
        return phases


@dataclass(frozen=True)
class Innovations:
    """An `OrnsteinUhlenbeck` process at times that all trajectories share, for half the deviates.

    Only ∫β is wanted, so β itself need not be drawn. Given the steps of ∫β so far, β is normal
    about some m, with a variance that is the same in every trajectory. This is the Kalman filter.
    Each step then takes one normal deviate ξ:

        ∫β = drift + gain · m + spread · ξ,    m′ = m − forgotten · m + learnt · ξ.
    """

    weights: Floats
    """A row for each step, with those five in that order."""

    def cost(self, knots: int) -> float:
        return _KNOT_COST / 2 * knots

    def sensitivity(self, knots: Floats, switching: Floats) -> Floats:
        _, gain, spread, forgotten, learnt = self.weights.T
        of_known = _carried_back(switching * gain, 1 - forgotten)
        return np.asarray(switching * spread + learnt * np.r_[of_known[1:], 0.0])

    def draw(self, rng: np.random.Generator, times: Floats, lattice: Lattice | None) -> Floats:
        draws = single_normals(rng, (len(self.weights), times.shape[1]), lattice)
        phases = aligned(*times.shape)
        _draw_innovations(self.weights, draws, aligned(1, times.shape[1]), phases)
        return phases


def _carried_back(own: Floats, kept: Floats) -> Floats:
    """The solution of x[k] = own[k] + kept[k] · x[k + 1], with nothing beyond the end."""
    pairs = zip(own[::-1].tolist(), kept[::-1].tolist(), strict=True)
    return np.array(list(accumulate(pairs, lambda x, pair: pair[0] + pair[1] * x, initial=0.0)))[
        :0:-1
    ]


@formula
def _walked(
    phase: Pack, mean: float, level: float, draws: Singles, times: Floats, k: int, first: int
) -> Pack:
    lanes = pack_at(first)
    length = np.maximum(times[k, lanes] - times[k - 1, lanes], 0.0)
    return phase + (mean * length + np.sqrt(level * length) * draws[k - 1, lanes])


@kernel
def _draw_white(mean: float, level: float, draws: Singles, times: Floats, phases: Floats) -> None:
    for first in range(0, times.shape[1], PACK):
        phase = zeros()
        store(phases, 0, first, phase)
        for k in range(1, times.shape[0]):
            phase = _walked(phase, mean, level, draws, times, k, first)
            store(phases, k, first, phase)


@formula
def _step_weights(x: Pack) -> tuple[Pack, ...]:
    """The weights of an exact step over x correlation times, in units of τ and σ.

        β′ = β − forgotten · β + renewed · normal,
        ∫β = tanh(x/2) · (β + β′) + bridge · another normal.

    They follow from conditioning the jointly Gaussian β, β′ and ∫β: forgotten = 1 − exp(−x),
    renewed² = 1 − exp(−2x), and bridge² = 2x − 4 tanh(x/2). The last cancels for small x, so below
    0.01 its series is used, which is good to 10⁻⁹ there.
    """
    forgotten = one_minus_exp(x)
    tanh = forgotten / (2 - forgotten)
    variance = np.where(x < 0.01, x * x * x * (1 / 6 - x * x * (1 / 60)), 2 * x - 4 * tanh)
    return forgotten, np.sqrt(forgotten * (2 - forgotten)), tanh, np.sqrt(variance)


@formula
def _start(state: Floats, lane: int, draws: Singles, first: int) -> None:
    """The rows of `state` are β in units of its rms, and ∫β."""
    state[0, pack_at(lane)], state[1, pack_at(lane)] = draws[0, pack_at(first)], 0.0


@formula
def _usual(times: Floats, k: int, first: int, rate: float) -> tuple[Pack, tuple[Pack, ...]]:
    """One trajectory's length of a step, and its weights. Within a pulse the others share it."""
    length = np.maximum(times[k, first] - times[k - 1, first], 0.0)
    return length, _step_weights(length * rate)


@formula
def _step(
    process: _Process,
    usual: tuple[Pack, tuple[Pack, ...]],
    draws: Singles,
    times: Floats,
    at: tuple[int, int, int],
    state: Floats,
) -> Pack:
    (mean, unit, rate), (k, first, lane) = process, at
    columns, lanes = pack_at(first), pack_at(lane)
    length = times[k, columns] - times[k - 1, columns]
    forgotten, renewed, tanh, bridge = either(
        (abs(length - usual[0]) > _ROUNDING * times[k, columns]).any(),
        lambda: _step_weights(np.maximum(length, 0.0) * rate),
        lambda: usual[1],
    )
    beta = state[0, lanes]
    later = beta + (renewed * draws[2 * k - 1, columns] - forgotten * beta)
    area = tanh * (beta + later) + bridge * draws[2 * k, columns]
    state[0, lanes], state[1, lanes] = later, state[1, lanes] + (mean * length + unit * area)
    return state[1, lanes]


@kernel
def _draw_lorentzian(
    process: _Process, draws: Singles, times: Floats, state: Floats, phases: Floats
) -> None:
    columns = times.shape[1]
    for start in range(0, columns, _AT_ONCE):
        count = _AT_ONCE if start + _AT_ONCE < columns else columns - start
        for n in range(0, count, PACK):
            _start(state, n, draws, start + n)
            store(phases, 0, start + n, zeros())
        for k in range(1, times.shape[0]):
            usual = _usual(times, k, start, process[2])
            for n in range(0, count, PACK):
                phase = _step(process, usual, draws, times, (k, start + n, n), state)
                store(phases, k, start + n, phase)


def _filtered(lengths: Floats) -> Floats:
    """`forgotten`, `spread` and `learnt` for steps of these many correlation times, in τ and σ.

    β′ and ∫β are sums of three independent parts: the unknown in β, and the two normals of
    `_step_weights`. Lagrange's identity gives what stays unknown in β′ without a subtraction.
    """
    forgotten, renewed, tanh, bridge = _step_weights(lengths)
    kept, fresh = 1 - forgotten, (tanh * renewed) ** 2
    ratios = fresh + (bridge * kept) ** 2, (bridge * renewed) ** 2, forgotten**2, fresh + bridge**2
    unknown = [1.0]
    for a, b, c, d in zip(*(each.tolist() for each in ratios), strict=True):
        total = c * unknown[-1] + d
        unknown.append((a * unknown[-1] + b) / total if total > _NEGLIGIBLE else unknown[-1])
    before = np.array(unknown[:-1])
    variance = ratios[2] * before + ratios[3]
    spread = np.sqrt(variance) * (variance > _NEGLIGIBLE)
    shared = kept * forgotten * before + tanh * renewed**2
    return np.array([forgotten, spread, shared / np.where(spread > 0, spread, np.inf)])


@formula
def _innovate(
    weights: Floats, draws: Singles, k: int, first: int, known: Floats, phases: Floats
) -> None:
    drift, gain, spread, forgotten, learnt = (weights[k, column] for column in range(5))
    lanes = pack_at(first)
    before, drawn = known[0, lanes], draws[k, lanes]
    phases[k + 1, lanes] = phases[k, lanes] + (drift + gain * before + spread * drawn)
    known[0, lanes] = before + (learnt * drawn - forgotten * before)


@kernel
def _draw_innovations(weights: Floats, draws: Singles, known: Floats, phases: Floats) -> None:
    for first in range(0, phases.shape[1], PACK):
        store(known, 0, first, zeros())
        store(phases, 0, first, zeros())
    for k in range(weights.shape[0]):
        for first in range(0, phases.shape[1], PACK):
            _innovate(weights, draws, k, first, known, phases)

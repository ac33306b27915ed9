"""The Numba engine's short cut for equal pulses under noise along z.

In the frame whose x is the axis of the pulse, a step of any pulse turns about (θ, 0, z). Only the
noise z differs between pulses and trajectories. With decay, the step's map is then a short series
in z, whose coefficients are found once. The change of frame is a turn about z, which joins the gap
before a pulse.

A pack in which a pulse has left its slot, or whose noise is too strong for the series, is left to
the general kernels.
"""

from typing import Any

import numpy as np

from qddsim.base.arrays import Floats, Indices
from qddsim.base.compiling import kernel
from qddsim.base.fastmath import cos_2pi, sin_2pi
from qddsim.base.formulas import PACK, Pack, formula, pack_at
from qddsim.base.remembering import remembered
from qddsim.control.steps import Block
from qddsim.engines.dissipative import Decay, Map, composed, identity, precessed, read_map
from qddsim.engines.ideal_control import strays
from qddsim.engines.unitary import (
    Quaternion,
    half_angle,
    load_quaternion,
    no_rotation,
    product,
    read_quaternion,
    turned_about_z,
)

_POWERS, _LARGEST_NOISE = 10, 0.25
"""So many powers of z leave out at most 3·10⁻¹³, up to this angle in radians."""
_TERMS, _LARGEST_STEP = 32, 3.5
"""So many terms give the exponential of a step to rounding, up to this angle plus decay."""
_HALF = PACK // 2
"""The maps of so many trajectories fit the registers, which makes a step twice as quick."""
_Noise = tuple[Floats, float, int]
"""∫β at the knots, its scale, and the knots that one step of a pulse moves on: 1, or 0 if it takes
no time."""


class PulseFrames:
    """`steps` are those of `StepGrid.along_own_axis`, and `axes` are the pulses' angles from x."""

    def __init__(self, steps: Floats, axes: Floats, decay: Decay) -> None:
        self._angles, self._decay, self._stride = steps[0].copy(), decay, int(steps[1].any())
        self._series = None
        cycles = -np.diff(axes, prepend=0.0, append=0.0) / (2 * np.pi)
        if any(decay[:2]):
            key = PulseFrames, steps.tobytes(), decay[:2]
            self._series = remembered(key, lambda: _step_series(steps, decay))
        else:
            cycles /= 2  # A quaternion holds half the angle.
        self._turns = np.column_stack([cos_2pi(cycles), sin_2pi(cycles)])

    @staticmethod
    def suits(steps: Floats, decay: Decay) -> bool:
        return bool((abs(steps[0]) + max(decay[:2]) * steps[1]).max() <= _LARGEST_STEP)

    def fill(
        self, block: Block, inverses: Floats, start: tuple[int, float], outcomes: Floats
    ) -> np.ndarray:
        """Fill the rows of `Engine.outcomes`, and return where the packs begin that are left."""
        noise = block.phases["z"], float(block.scales.get("z", 1.0)), self._stride
        left = np.zeros(outcomes.shape[1] // PACK, bool)
        control = self._turns, block.schedules.pulses, inverses
        if self._series is None:
            _without_decay(noise, self._angles, *control, start[0], outcomes, left)
        else:
            _with_decay(
                noise, block.knots, self._series, *control, self._decay, start, outcomes, left
            )
        return left.nonzero()[0] * PACK


def _step_series(steps: Floats, decay: Decay) -> Floats:
    """The Taylor coefficients in z of each step's map, by step, column, row and power.

    The map is exp(A + zB) on (x, y, z, 1). Each term of the exponential is a polynomial in z.
    """
    angles, lengths = steps
    steady, noisy = np.zeros((angles.size, 1, 4, 4)), np.zeros((4, 4))
    steady[:, 0, 2, 1], steady[:, 0, 1, 2], noisy[1, 0], noisy[0, 1] = angles, -angles, 1, -1
    steady[:, 0, 0, 0] = steady[:, 0, 1, 1] = -decay[1] * lengths
    steady[:, 0, 2, 2], steady[:, 0, 2, 3] = -decay[0] * lengths, decay[0] * lengths
    series = np.zeros((angles.size, _POWERS, 4, 4))
    for term in range(_TERMS + _POWERS, 0, -1):
        raised = steady @ series
        raised[:, 1:] += noisy @ series[:, :-1]
        series = raised / term
        series[:, 0] += np.eye(4)
    return np.ascontiguousarray(series[:, :, :3].transpose(0, 3, 2, 1))


@formula
def _gathered(noise: _Noise, knot: int, stride: int, first: Any) -> Pack:
    phases, scale, _ = noise
    return scale * (phases[knot + stride, pack_at(first)] - phases[knot, pack_at(first)])


@formula
def _through_gap(q: Quaternion, z: Pack, turns: Floats, slot: int) -> Quaternion:
    (w, scale), c, s = half_angle(z * z), turns[slot, 0], turns[slot, 1]
    return turned_about_z(q, w * c - scale * z * s, scale * z * c + w * s)


@formula
def _through_step(q: Quaternion, angle: float, noise: Pack) -> Quaternion:
    w, scale = half_angle(angle * angle + noise * noise)
    x, (a, b, c, d) = scale * angle, turned_about_z(q, w, scale * noise)
    return a - x * q[1], b + x * q[0], c - x * q[3], d + x * q[2]


@kernel
def _without_decay(
    noise: _Noise,
    angles: Floats,
    turns: Floats,
    pulses: Indices,
    inverses: Floats,
    axis: int,
    outcomes: Floats,
    left: np.ndarray,
) -> None:
    slots = pulses.shape[0]
    for first in range(0, outcomes.shape[1], PACK):
        q, knot, is_left = no_rotation(), 0, False
        for slot in range(slots + 1):
            q, knot = _through_gap(q, _gathered(noise, knot, 1, first), turns, slot), knot + 1
            if slot == slots or is_left:
                break
            is_left = strays(pulses, slot, first)
            for k in range(angles.size):
                q = _through_step(q, angles[k], _gathered(noise, knot, noise[2], first))
                knot += noise[2]
        read_quaternion(product(load_quaternion(inverses, first), q), axis, outcomes, first)
        left[first // PACK] |= is_left


@formula
def _half_pack(first: int) -> tuple[slice, Pack]:
    """Its index, and zeros."""
    return pack_at(first, _HALF), np.zeros(_HALF)


@formula
def _decayed_in_gap(
    state: Map, z: Pack, knots: Floats, at: tuple[int, int, slice], turns: Floats, decay: Decay
) -> Map:
    slot, knot, lanes = at
    step = 0.0, 0.0, z, knots[knot + 1, lanes] - knots[knot, lanes]
    return precessed(state, step, decay, (turns[slot, 0], turns[slot, 1]))


@formula
def _decayed_in_step(state: Map, series: Floats, k: int, z: Pack) -> tuple[Map, Pack]:
    """The next state, and whether the noise was too strong for that to be right."""
    square = z * z

    def entry(column: int, row: int) -> Pack:
        # A turn by π about x reverses z. So an entry is odd if it joins x to anything else.
        is_odd = (row == 0) != (column == 0)
        total = series[k, column, row, _POWERS - 2 + is_odd]
        for power in range(_POWERS - 4 + is_odd, -1, -2):
            total = total * square + series[k, column, row, power]
        return total * z if is_odd else total

    step = [[entry(column, row) for row in range(3)] for column in range(4)]
    return composed(step, state), (square > _LARGEST_NOISE**2).any()


@kernel
def _with_decay(
    noise: _Noise,
    knots: Floats,
    series: Floats,
    turns: Floats,
    pulses: Indices,
    inverses: Floats,
    decay: Decay,
    start: tuple[int, float],
    outcomes: Floats,
    left: np.ndarray,
) -> None:
    slots = pulses.shape[0]
    for first in range(0, outcomes.shape[1], _HALF):
        lanes, zero = _half_pack(first)
        state, knot, is_left = identity(zero), 0, False
        for slot in range(slots + 1):
            z = _gathered(noise, knot, 1, lanes)
            state, knot = (
                _decayed_in_gap(state, z, knots, (slot, knot, lanes), turns, decay),
                knot + 1,
            )
            if slot == slots or is_left:
                break
            is_left = strays(pulses, slot, lanes)
            for k in range(series.shape[0]):
                z, knot = _gathered(noise, knot, noise[2], lanes), knot + noise[2]
                state, is_strong = _decayed_in_step(state, series, k, z)
                is_left |= is_strong
        read_map(state, load_quaternion(inverses, lanes), decay[2], start, outcomes, lanes)
        left[first // PACK] |= is_left

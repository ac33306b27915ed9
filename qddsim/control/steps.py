"""Trajectories as steps of constant Hamiltonian, cut at every pulse edge. Both engines use them.

A step's propagator is exp(−i ∫H dt), the first term of the Magnus series, with ∫β taken exactly.
The times at which ∫β is needed are called knots.
"""

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qddsim.base.arrays import Floats, Indices, aligned
from qddsim.base.compiling import kernel
from qddsim.base.formulas import PACK, ZEROS, Pack, either, formula, pack_at
from qddsim.control.pulse_train import PulseTrain
from qddsim.control.schedules import EMPTY, Schedules
from qddsim.specs.noise import Axis
from qddsim.specs.sequence import ROUNDING

_AXES: tuple[Axis, ...] = ("x", "y", "z", "amplitude")
_NO_NOISE = np.empty((0, 0))
_UNSCALED: Mapping[Axis, float] = {}

Step = tuple[Pack, Pack, Pack, Pack]
"""A step's rotations about x, y and z, and its length."""


class StepArrays(NamedTuple):
    """What a kernel needs to work out a block's steps, which `load_step` does a pack at a time."""

    slots: Indices
    """For each step, the slot of the pulse that it is part of, or `EMPTY` between pulses."""
    edges: Indices
    drives: Floats
    """For each step of a π pulse: its angle, its share of the peak drive, cos and sin of its phase,
    and its share of the width."""
    directions: Floats
    """For each pulse: cos and sin of its axis, its angle in units of π, its gain for amplitude
    noise, and its angle about z."""
    fields: Floats
    """For each step between pulses: a drive's x, y and z, and the x and y of its gain for amplitude
    noise. It is empty without a drive."""
    pulses: Indices
    knots: Floats
    x: Floats
    """∫β at the knots, as are the next three. An axis without noise has an empty array."""
    y: Floats
    z: Floats
    amplitude: Floats
    scales: Floats
    """The factor for each of x, y, z and the amplitude."""


@dataclass(frozen=True)
class Block:
    """The first `count` columns are trajectories. Any others fill the last tile of lanes.

    Blocks may share their schedules and knots, so nothing may write to those.
    """

    count: int
    schedules: Schedules
    knots: Floats
    phases: dict[Axis, Floats]
    """∫β at the knots, on each axis that has noise, in units of that axis's scale."""
    weights: Floats | None = None
    """The weight of each of the `count` trajectories, if rare events were drawn on purpose."""
    scales: Mapping[Axis, float] = field(default_factory=dict)
    """The scale of each axis on which it is not 1. It lets points of a sweep share `phases`."""
    group: int = 1
    """So many consecutive trajectories were drawn together. Only such groups are independent."""


@dataclass(frozen=True)
class Steps:
    """Arrays with a row per step and a column per trajectory."""

    rotations: Floats
    """∫H dt = rotations · σ/2. The first index is x, y, z."""
    lengths: Floats
    """In seconds; 0 for an instantaneous pulse."""
    tilted: np.ndarray
    """For each step, whether it can turn about any axis but z."""

    def columns(self, chosen: slice) -> "Steps":
        return Steps(self.rotations[..., chosen], self.lengths[:, chosen], self.tilted)


class StepGrid:
    """The steps that all trajectories of a study have in common: gap, pulse, gap, …, gap.

    No step is longer than 1/`per_pulse` of its pulse, before each of those is `split` equally.
    """

    def __init__(self, train: PulseTrain, per_pulse: int, per_gap: int, split: int = 1) -> None:
        self.train, pulse, axes = train, train.pulse, train.axes
        shares, angles, phases = pulse.segments()
        pieces = split * np.ceil(shares * per_pulse * (1 - 1e-12)).astype(int)
        shares, angles = np.repeat(shares / pieces, pieces), np.repeat(angles / pieces, pieces)
        phases = np.repeat(phases, pieces)
        self.axes, self._per_gap, self._split = axes, per_gap, split
        self.steps_per_pulse = int(shares.size)
        self.longest_in_pulse = pulse.width * float(shares.max())
        # Knots are the times at which noise is needed. An instantaneous pulse needs only one.
        self._offsets = np.cumsum(shares) if pulse.width else np.zeros(0)
        position = np.arange(axes.size * (per_gap + shares.size) + per_gap)
        slots, within = np.divmod(position, per_gap + shares.size)
        driven = within >= per_gap
        self.driven = driven
        """For each step, whether it is part of a pulse."""
        self._slots = np.where(driven, slots, EMPTY).astype(np.int32)
        self.edges = np.r_[0, np.cumsum(~driven | (pulse.width > 0))].astype(np.int32)
        """The knot at which each step starts, and then the last knot."""
        rate = angles / shares
        drives = [
            angles * (1 + pulse.angle_error),
            rate / rate.max(),
            np.cos(phases),
            np.sin(phases),
            shares,
        ]
        self._drives = np.ascontiguousarray(np.array(drives).T[np.maximum(within - per_gap, 0)])
        # The last entry serves an empty slot.
        half_turns = train.angles / math.pi * (train.poles == 0)
        each = np.cos(axes), np.sin(axes), half_turns, train.gains, train.angles * train.poles
        self._directions = np.pad(np.array(each), [(0, 0), (0, 1)])
        widths, self._width_of = np.unique(np.r_[train.widths, 0.0], return_inverse=True)
        self._offsets_by_width = np.outer(widths, self._offsets)
        self._fields = np.c_[train.actual_fields, train.field_gains[:, :2]]
        if train.is_drive:
            self._fields = self._fields[slots] * ~driven[:, None]

    @property
    def knot_count(self) -> int:
        return int(self.edges[-1]) + 1

    def along_own_axis(self) -> Floats | None:
        """Rows of the angle and the length of each of a pulse's steps.

        It is None unless all pulses are alike, each turns about one axis, and each gap is one step.
        """
        if not (self.train.is_plain and self.axes.size and self._per_gap == 1):
            return None
        angles, _, along, across, shares = self._drives[1 : 1 + self.steps_per_pulse].T
        if abs(across).max() > ROUNDING:
            return None
        return np.array([angles * along, shares * self.train.pulse.width])

    def switching(self) -> Floats:
        """Roughly, the switching function y between each two knots, if the pulses are π pulses."""
        within = np.cos(math.pi * (self._offsets - np.diff(self._offsets, prepend=0.0) / 2))
        signs = (-1.0) ** np.arange(self.axes.size + 1)
        return np.outer(signs, np.r_[np.ones(self._per_gap), within]).ravel()[: self.knot_count - 1]

    def knots(self, schedules: Schedules) -> Floats:
        knots = aligned(self.knot_count, schedules.durations.size)
        landed = schedules.starts, schedules.durations, schedules.pulses
        _place_knots(*landed, self._width_of, self._offsets_by_width, self._per_gap, knots)
        return knots

    def knots_shared_with(self, coarser: "StepGrid") -> Floats:
        """Which of the knots are those of a grid that joins these steps in equal groups."""
        within = np.arange(self.knot_count) % (self._per_gap + self._offsets.size)
        in_gap = within % (self._per_gap // coarser._per_gap) == 0
        in_pulse = (within - self._per_gap) % (self._split // coarser._split) == 0
        return np.flatnonzero(np.where(within > self._per_gap, in_pulse, in_gap))

    def arrays(
        self,
        schedules: Schedules,
        knots: Floats,
        phases: Mapping[Axis, Floats],
        scales: Mapping[Axis, float] = _UNSCALED,
    ) -> StepArrays:
        x, y, z, amplitude = (phases.get(axis, _NO_NOISE) for axis in _AXES)
        factors = [scales.get(axis, 1.0) for axis in _AXES]
        fixed = self._slots, self.edges, self._drives, self._directions, self._fields
        return StepArrays(*fixed, schedules.pulses, knots, x, y, z, amplitude, np.array(factors))

    def tilted(self, axes: Container[Axis]) -> np.ndarray:
        """For each step, whether it can turn about any axis but z, given those that have noise."""
        return np.asarray(self.driven | ("x" in axes or "y" in axes or self._fields[:, :2].any()))

    def steps(
        self,
        schedules: Schedules,
        knots: Floats,
        phases: Mapping[Axis, Floats],
        scales: Mapping[Axis, float] = _UNSCALED,
    ) -> Steps:
        loaded = np.empty((4, self._slots.size, knots.shape[1]))
        _load_steps(self.arrays(schedules, knots, phases, scales), loaded)
        return Steps(loaded[:3], loaded[3], self.tilted(phases))

    def control(self, schedules: Schedules) -> tuple[Floats, Floats, Floats]:
        """Each step without noise: its rotation, the vector of its amplitude noise, and its length.

        There may be any number of schedules.
        """
        knots = self.knots(schedules)
        lengths = np.diff(knots[self.edges], axis=0)
        index = np.broadcast_to(np.c_[: len(lengths)], lengths.shape)
        ones = np.ones(lengths.shape)
        rotations = self._within(schedules, index, lengths, ones, {})
        return (
            rotations,
            self._within(schedules, index, 0 * ones, 0 * ones, {"amplitude": ones}),
            lengths,
        )

    def partial_steps(
        self,
        steps: Steps,
        schedules: Schedules,
        index: Indices,
        lengths: Floats,
        phases: Mapping[Axis, Floats],
    ) -> Floats:
        """The rotations over the first `lengths` of the steps at `index`, given the noise there."""
        whole = np.take_along_axis(steps.lengths, index, axis=0)
        share = np.divide(lengths, whole, out=np.zeros_like(lengths), where=whole > 0)
        return self._within(schedules, index, lengths, share, phases)

    def _within(
        self,
        schedules: Schedules,
        index: np.ndarray,
        lengths: Floats,
        share: Floats,
        phases: Mapping[Axis, Floats],
    ) -> Floats:
        """The rotations over this `share` of the steps at `index`, which is so many seconds."""
        slots, drives = self._slots[index], np.moveaxis(self._drives[index], -1, 0)
        padded = np.r_[schedules.pulses, np.full((1, index.shape[1]), EMPTY)]
        c, s, size, gain, about_z = self._directions[:, np.take_along_axis(padded, slots, axis=0)]
        amplitude = phases.get("amplitude", 0.0)
        angle = size * drives[0] * share + gain * drives[1] * amplitude
        x, y = c * drives[2] - s * drives[3], s * drives[2] + c * drives[3]
        rotations = np.array([angle * x, angle * y, about_z * drives[4] * share])
        if self.train.is_drive:
            fields = np.moveaxis(self._fields[index], -1, 0)
            rotations += fields[:3] * lengths
            rotations[:2] += fields[3:] * amplitude
        for rotation, axis in zip(rotations, _AXES, strict=False):
            rotation += phases.get(axis, 0.0)
        return rotations


@kernel
def _place_knots(
    starts: Floats,
    durations: Floats,
    pulses: Indices,
    width_of: np.ndarray,
    offsets: Floats,
    per_gap: int,
    knots: Floats,
) -> None:
    slots, count = starts.shape
    for n in range(count):
        knots[0, n] = 0.0
    row, unequal = 0, False
    for pulse in range(slots):
        unequal |= width_of[pulse] != len(offsets) - 1
    for slot in range(slots + 1):
        ends = starts[slot] if slot < slots else durations
        for piece in range(1, per_gap):
            for n in range(count):
                knots[row + piece, n] = knots[row, n] + (ends[n] - knots[row, n]) * (
                    piece / per_gap
                )
        row += per_gap
        for n in range(count):
            knots[row, n] = ends[n]
        if slot < slots:
            for piece in range(offsets.shape[1]):
                row += 1
                widest = offsets[-1, piece]
                for n in range(count):
                    knots[row, n] = min(ends[n] + widest, durations[n])
                for n in range(count if unequal else 0):
                    own = offsets[width_of[pulses[slot, n]], piece]
                    knots[row, n] = min(ends[n] + own, durations[n])


@formula
def load_step(arrays: StepArrays, k: int, first: int) -> Step:
    """Step `k` of the pack of trajectories that begins at column `first`."""
    lanes, slot = pack_at(first), arrays.slots[k]
    start, end = arrays.edges[k], arrays.edges[k + 1]

    def gathered(values: Floats, axis: int) -> Pack:
        return either(
            values.size > 0,
            lambda: arrays.scales[axis] * (values[end, lanes] - values[start, lanes]),
            lambda: ZEROS,
        )

    def in_gap() -> tuple[Pack, ...]:
        amplitude, fields = gathered(arrays.amplitude, 3), arrays.fields
        return (
            x + fields[k, 0] * length + fields[k, 3] * amplitude,
            y + fields[k, 1] * length + fields[k, 4] * amplitude,
            z + fields[k, 2] * length,
        )

    def in_pulse(pulse: Pack) -> tuple[Pack, ...]:
        c, s, size, gain, about_z = (arrays.directions[row, pulse] for row in range(5))
        ideal, envelope, along, across, share = (arrays.drives[k, column] for column in range(5))
        angle = size * ideal + gain * envelope * gathered(arrays.amplitude, 3)
        towards_x, towards_y = c * along - s * across, s * along + c * across
        return x + angle * towards_x, y + angle * towards_y, z + about_z * share

    def in_slot() -> tuple[Pack, ...]:
        pulses = arrays.pulses[slot, lanes]
        landed = np.where(pulses == EMPTY, arrays.directions.shape[1] - 1, pulses)
        return either((pulses != slot).any(), lambda: in_pulse(landed), lambda: in_pulse(slot))

    x, y, z = (gathered(each, axis) for axis, each in enumerate((arrays.x, arrays.y, arrays.z)))
    length = arrays.knots[end, lanes] - arrays.knots[start, lanes]
    x, y, z = either(
        slot == EMPTY, lambda: either(arrays.fields.size > 0, in_gap, lambda: (x, y, z)), in_slot
    )
    return x, y, z, length


@formula
def _store_step(step: Step, loaded: Floats, k: int, first: int) -> None:
    for row, values in enumerate(step):
        loaded[row, k, pack_at(first)] = values


@kernel
def _load_steps(arrays: StepArrays, loaded: Floats) -> None:
    for k in range(loaded.shape[1]):
        for first in range(0, loaded.shape[2], PACK):
            _store_step(load_step(arrays, k, first), loaded, k, first)


def locate(times: Floats, openings: Floats, duration: float) -> tuple[Indices, Floats]:
    """The step that each time falls in, and how far into it, given when the steps open."""
    late = times + ROUNDING * duration
    index = np.array([column.searchsorted(late, "right") - 1 for column in openings.T], np.int32).T
    return index, np.maximum(times[:, None] - np.take_along_axis(openings, index, axis=0), 0.0)

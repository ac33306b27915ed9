"""Schedules: where each trajectory's pulses really land.

Pulse j lands at t_j + ε_j, or at t_j + ε_{j−1} + ε_j under the paper's robust protocol. The pulses
are then sorted. One that falls outside the idle time is dropped, and a finite one that would
overlap the pulse before it waits for that to end.
"""

from dataclasses import dataclass

import numpy as np

from qddsim.base.arrays import Floats, Indices, aligned
from qddsim.base.compiling import inlined, kernel
from qddsim.base.lattice import Lattice
from qddsim.control.pulse_train import PulseTrain
from qddsim.control.rare_misses import FORCED_SHARE, rare_misses, steer
from qddsim.control.timing_error import draw_misses
from qddsim.specs.sequence import ROUNDING
from qddsim.study.study import Study

EMPTY = -1
_LONG_SORT = 16
"""With more pulses out of order than this round figure, binning them first speeds up the sort."""


@dataclass(frozen=True)
class Schedules:
    """Arrays with a column per trajectory, and a row per slot. Slots are in the order of time.

    A slot whose pulse was dropped or never attempted is `EMPTY` and takes no time.
    """

    durations: Floats
    starts: Floats
    pulses: Indices
    """Which of the sequence's pulses fills each slot."""
    mistimed: Indices
    """Three rows: how many pulses were dropped, delayed and reordered."""
    weights: Floats | None = None
    """Each schedule's weight in a mean, if rare misses were drawn on purpose."""


class ScheduleSampler:
    """Draws the schedules of one study.

    If it is `steered`, rare misses are drawn on purpose, and the caller must heed the weights.
    """

    def __init__(self, study: Study, *, steered: bool = False) -> None:
        self.rare_misses = rare_misses(study) if steered else None
        self._study, self._sequence = study, study.sequence
        self.train = PulseTrain.of(study)
        self.targets, self.axes = self.train.targets, self.train.axes
        self._equal_durations = np.zeros(0)
        self.is_random = study.sequence.shortest < study.sequence.longest or (
            study.timing.is_random and self.targets.size > 0
        )

    def draw(
        self, rng: np.random.Generator, count: int, lattice: Lattice | None = None
    ) -> Schedules:
        low, high = self._sequence.shortest, self._sequence.longest
        if low < high:
            return self.draw_within(rng, rng.uniform(low, high, count), lattice)
        if (durations := self._equal_durations).size != count:
            durations = self._equal_durations = np.full(count, high)
        return self.draw_within(rng, durations, lattice)

    def draw_within(
        self, rng: np.random.Generator, durations: Floats, lattice: Lattice | None = None
    ) -> Schedules:
        """A schedule for each of these idle lengths."""
        count = durations.size
        misses, weights = draw_misses(self._study, rng, durations, self.targets.size, lattice), None
        if self.rare_misses is not None:
            weights = steer(self.rare_misses, rng, misses, rng.random(count) < FORCED_SHARE)
        return self.arrange(durations, misses, weights)

    def arrange(
        self, durations: Floats, misses: Floats, weights: Floats | None = None
    ) -> Schedules:
        """The schedules that these idle lengths and misses lead to."""
        sequence = self._sequence
        starts, pulses = aligned(*misses.shape), np.empty(misses.shape, np.int32)
        mistimed = np.zeros((3, durations.size), np.int32)
        scale = sequence.longest if sequence.stretches else 0.0
        rules = scale, float(sequence.robust)
        misses = np.ascontiguousarray(misses, dtype=float)
        if self.train.is_drive:
            # A drive's stretches keep their order and stay within the idle, however they are moved.
            landings = self.targets[:, None] * (durations / scale) + misses
            landings[1:] += sequence.robust * misses[:-1]
            starts, pulses[:] = np.sort(landings, axis=0).clip(0, durations), np.c_[: len(pulses)]
        else:
            given = self.targets, self.train.widths, durations
            scales, room = np.empty((2, durations.size))
            if starts.size and _land(*given, rules, misses, scales, room, starts, pulses):
                _untangle(*given, scales, room, starts, pulses, mistimed)
        return Schedules(durations, starts, pulses, mistimed, weights)


def ideal_rotations(train: PulseTrain, schedules: Schedules) -> Floats:
    """The rotation vectors that the applied control is meant to be, by axis, order and schedule."""
    if train.is_drive:
        lengths = np.diff(schedules.starts, axis=0, prepend=0.0, append=schedules.durations[None])
        return np.asarray(train.fields.T[:, :, None] * lengths)
    return np.asarray(pulse_rotations(train)[:, schedules.pulses])


def pulse_rotations(train: PulseTrain) -> Floats:
    """A column for each pulse's ideal rotation vector, and a last one for an empty slot."""
    on_equator = train.poles == 0
    axes = np.cos(train.axes) * on_equator, np.sin(train.axes) * on_equator, train.poles
    return np.asarray(np.c_[np.array(axes) * train.angles, np.zeros(3)])


@kernel
def _land(
    targets: Floats,
    widths: Floats,
    durations: Floats,
    rules: tuple[float, float],
    misses: Floats,
    scales: Floats,
    room: Floats,
    starts: Floats,
    pulses: Indices,
) -> int:
    """Land every pulse, and count the trajectories in which some pulse has no room.

    `rules` holds the idle length that the targets stretch from (0 if they do not), and the share of
    its miss that a pulse hands to the next. For each trajectory, `scales` gets the stretch of its
    targets, and `room` the least clearance around a pulse.
    """
    (longest, handed), (slots, count) = rules, starts.shape
    for n in range(count):
        scales[n], room[n] = durations[n] / longest if longest else 1.0, np.inf
    for j in range(slots):
        before, target, carried = max(j - 1, 0), targets[j], handed if j else 0.0
        width, earlier = widths[j], widths[before]
        for n in range(count):
            miss = misses[j, n] + carried * misses[before, n]
            starts[j, n], pulses[j, n] = target * scales[n] + miss - width / 2, j
        for n in range(count):
            room[n] = min(room[n], starts[j, n] - (starts[before, n] + earlier if j else 0.0))
    crowded = 0
    for n in range(count):
        end = max(starts[slots - 1, n] + widths[slots - 1], targets[slots - 1] * scales[n])
        room[n] = min(room[n], durations[n] * (1 - ROUNDING) - end)
        crowded += not room[n] > 0
    return crowded


@kernel
def _untangle(
    targets: Floats,
    widths: Floats,
    durations: Floats,
    scales: Floats,
    room: Floats,
    starts: Floats,
    pulses: Indices,
    mistimed: Indices,
) -> None:
    """Sort, delay and drop the pulses of each trajectory that `_land` found no room in."""
    (slots, count), narrowest = starts.shape, widths[0]
    for j in range(slots):
        narrowest = min(narrowest, widths[j])
    times, order = np.empty((2, slots)), np.empty((3, slots + 1), np.int32)
    for n in range(count):
        if room[n] > 0:
            continue
        duration, slack = durations[n], ROUNDING * durations[n]
        inside, dropped, reordered = 0, 0, 0
        for j in range(slots):
            if targets[j] * scales[n] >= duration - slack:
                break
            # Pulses are ordered by their centres. `lead` makes those of unequal width comparable.
            before, lead = max(j - 1, 0), (widths[j] - narrowest) / 2
            time = starts[j, n]
            if time >= -slack and 0 < time + widths[j] / 2 < duration:
                reordered += time + lead < starts[before, n] + (widths[before] - narrowest) / 2
                times[0, inside], order[0, inside] = time + lead, j
                inside += 1
            else:
                dropped += 1
        _sort(times, order, inside, duration, reordered > _LONG_SORT)
        free, kept, delayed = 0.0, 0, 0
        while kept < inside:
            width = widths[order[1, kept]]
            time = times[1, kept] - (width - narrowest) / 2
            if max(time, free) + width > duration + slack * (kept + 1):
                break
            delayed += time < free - slack * (kept + 1)
            starts[kept, n], pulses[kept, n] = max(time, free), order[1, kept]
            free = min(starts[kept, n] + width, duration)
            kept += 1
        mistimed[0, n], mistimed[1, n], mistimed[2, n] = dropped + inside - kept, delayed, reordered
        for j in range(kept, slots):
            starts[j, n], pulses[j, n] = duration, EMPTY


@inlined
def _sort(times: Floats, order: Indices, size: int, duration: float, shuffled: bool) -> None:
    """Sort row 0 of both into row 1, by insertion. If `shuffled`, bin them by time first."""
    source = 0
    if shuffled:
        rate, source = (size - 1) / duration, 1
        for i in range(size + 1):
            order[2, i] = 0
        for i in range(size):
            order[2, int(times[0, i] * rate) + 1] += 1
        for i in range(size):
            order[2, i + 1] += order[2, i]
        for i in range(size):
            share = int(times[0, i] * rate)
            place = order[2, share]
            times[1, place], order[1, place], order[2, share] = times[0, i], order[0, i], place + 1
    for i in range(size):
        time, pulse, place = times[source, i], order[source, i], i
        while place > 0 and times[1, place - 1] > time:
            times[1, place], order[1, place] = times[1, place - 1], order[1, place - 1]
            place -= 1
        times[1, place], order[1, place] = time, pulse

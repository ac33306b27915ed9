"""The steps of the drives, merged into one series for each trajectory.

Every step of every drive ends one merged step, so all trajectories have the same number of them,
each in its own order. A drive's field is constant within its own step. A merged step therefore
takes the share of that step's rotation that it lasts for, and the whole of an instantaneous pulse.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qddsim.base.arrays import Floats, Indices
from qddsim.control.schedules import Schedules
from qddsim.control.steps import StepGrid
from qddsim.specs.noise import Axis
from qddsim.specs.sequence import ROUNDING
from qddsim.systems.drives import DriveChannel
from qddsim.systems.merging import add_rotations, find_pieces, find_shares, gather_changes, merged
from qddsim.systems.propagation import StepWeights


class Integrals(NamedTuple):
    """∫β dt, with a row for each of `times` and a column for each trajectory."""

    times: Floats
    channels: list[Floats]
    amplitude: Floats | None


def weights_of_one_drive(
    drive: DriveChannel, grid: StepGrid, schedules: Schedules, noise: Integrals
) -> StepWeights:
    """As `MergedSteps.weights`, where the noise is at the knots and no time is requested."""
    amplitude: dict[Axis, Floats] = (
        {} if noise.amplitude is None else {"amplitude": noise.amplitude}
    )
    steps, axes = grid.steps(schedules, noise.times, amplitude), len(drive.operators)
    weights = np.empty((len(steps.lengths), 1 + axes + len(noise.channels), noise.times.shape[1]))
    by_generator = weights.swapaxes(0, 1)
    by_generator[0], by_generator[1 : 1 + axes] = steps.lengths, steps.rotations[:axes]
    for own, values in zip(by_generator[1 + axes :], noise.channels, strict=True):
        at_edges = values if grid.edges.size == len(values) else values[grid.edges]
        np.subtract(at_edges[1:], at_edges[:-1], out=own)
    no_times = np.empty((0, weights.shape[2]), np.int32)
    return StepWeights(weights, _undoing([drive], [schedules]), weights[:0], no_times)


class MergedSteps:
    """The steps of a block of trajectories. `grids` and `schedules` have one entry per drive."""

    def __init__(
        self,
        drives: Sequence[DriveChannel],
        grids: Sequence[StepGrid],
        schedules: Sequence[Schedules],
    ) -> None:
        self._drives, self._grids, self._schedules = drives, grids, schedules
        self.knots = [grid.knots(own) for grid, own in zip(grids, schedules, strict=True)]
        """For each drive, the times at which the noise is needed."""

    def weights(self, noise: Integrals, places: Indices, times: Floats) -> StepWeights:
        """`places` has the row of `noise` for each knot, then for each of the sorted `times`."""
        ends = merged(
            [own[grid.edges[1:]] for own, grid in zip(self.knots, self._grids, strict=True)]
        )
        firsts = np.cumsum([0, *map(len, self.knots)], dtype=np.int32)
        knots = np.concatenate([n + g.edges[1:] for n, g in zip(firsts, self._grids, strict=False)])
        steps, count = ends.times.shape
        pieces = np.empty((3, steps + times.size, count), np.int32)
        late = times + ROUNDING * self._drives[0].train.duration
        find_pieces(ends.times, knots[ends.rows], places, late, pieces)

        driving = sum(len(drive.operators) for drive in self._drives)
        weights = np.zeros((pieces.shape[1], 1 + driving + len(noise.channels), count))
        gather_changes(noise.times, pieces, weights, 0)
        np.maximum(weights[steps:, 0], 0, out=weights[steps:, 0])
        for generator, values in enumerate(noise.channels, 1 + driving):
            gather_changes(values, pieces, weights, generator)
        self._add_drives(ends.rows, pieces, noise.amplitude, weights)
        undoing = _undoing(self._drives, self._schedules)
        return StepWeights(weights[:steps], undoing, weights[steps:], pieces[0, steps:])

    def _add_drives(
        self, order: Indices, pieces: Indices, amplitude: Floats | None, weights: Floats
    ) -> None:
        own, shares = np.empty_like(pieces[0]), np.empty(pieces[0].shape)
        gathered, first, generator = np.empty_like(weights[:, :1]), 0, 1
        if amplitude is not None:
            gather_changes(amplitude, pieces, gathered, 0)
        parts = self._drives, self._grids, self._schedules, self.knots
        for drive, grid, schedules, knots in zip(*parts, strict=True):
            steps, axes = grid.steps(schedules, knots, {}), len(drive.operators)
            find_shares(order, first, steps.lengths, pieces, weights, own, shares)
            add_rotations(steps.rotations[:axes], own, shares, weights, generator)
            if amplitude is not None:
                # A step's rotation is linear in the noise. This noise gathers 1 in each.
                ramp = np.arange(len(knots))[:, None] + np.zeros_like(knots)
                gains = (
                    grid.steps(schedules, knots, {"amplitude": ramp}).rotations - steps.rotations
                )
                add_rotations(gains[:axes], own, gathered[:, 0], weights, generator)
            first, generator = first + len(steps.lengths), generator + axes


def _undoing(drives: Sequence[DriveChannel], schedules: Sequence[Schedules]) -> Floats:
    """Each drive's ideal rotations, reversed. Those of different drives commute."""
    parts = [
        drive.undoing.angles(drive.train, own) for drive, own in zip(drives, schedules, strict=True)
    ]
    rows, columns = (sum(part.shape[axis] for part in parts) for axis in (0, 1))
    weights, row, column = np.zeros((rows, columns, schedules[0].durations.size)), 0, 0
    for part in parts:
        weights[row : row + len(part), column : column + part.shape[1]] = part
        row, column = row + len(part), column + part.shape[1]
    return weights

"""A study's trajectories, drawn a block at a time. A block depends on the seed and its number."""

import math
from dataclasses import replace

import numpy as np

from qddsim.base.arrays import Floats, Indices
from qddsim.base.compiling import LANES
from qddsim.base.lattice import Lattice
from qddsim.base.statistics import joint_weights
from qddsim.control.schedules import Schedules
from qddsim.control.steps import Block, Steps, locate
from qddsim.model.measured_band import noise_warnings
from qddsim.specs.noise import Axis
from qddsim.study.study import Study
from qddsim.synthesis.noise_field import NoiseField
from qddsim.synthesis.rare_events import NoiseSteering
from qddsim.synthesis.shared_control import schedule_sampler, step_grid
from qddsim.synthesis.step_counts import Resolution
from qddsim.synthesis.streams import stream
from qddsim.trajectories.fast_tones import DrawnTones, FastTones
from qddsim.trajectories.pilot import steps_for
from qddsim.trajectories.sampling_method import SamplingMethod

_BLOCK_SIZES = (10_000, 5000, 2000, 1000, 500, 250, 125, LANES)
"""Round counts of trajectories end on a block's edge, where a run can be extended."""
_KNOTS_PER_BLOCK = 2**18
"""Each of a block's arrays then takes at most 2 MB. Larger ones would leave the cache, and with
smaller ones the threads would wait more for the interpreter's lock.
"""
_NANOSECONDS_PER_BLOCK = 2e7
"""20 ms, a round figure: long beside Python's overhead, yet quick to share out and to stop."""
_MOST_TERMS = 16
"""Noise in units takes an array for each source, so this round figure bounds a block's memory."""
_LARGEST_HISTORY_BLOCK = 250
"""A round figure that bounds the memory of a block that keeps its states at many times."""


class Ensemble:
    """The schedules and the noise of one point's trajectories.

    With `throughout`, the noise is planned for states at any time and not only at the end. Unless
    `steered` is turned off, rare events are drawn on purpose, and blocks carry weights. With
    `in_units`, the noise is drawn at unit size where it can be, for `SharedDraws`.
    """

    in_units = False

    def __init__(
        self,
        study: Study,
        *,
        throughout: bool = False,
        steered: bool = True,
        in_units: bool = False,
    ) -> None:
        assert study.run.seed is not None
        self.study, self._seed = study, study.run.seed
        self.schedule_sampler = schedule_sampler(study, steered=steered)
        self.steering = NoiseSteering(study, list(enumerate(study.noise)) if steered else [])
        tones, resolution = self._plan_steps(throughout)
        self._tones, self.resolution = tones, resolution
        counts = resolution.per_pulse, resolution.per_gap, resolution.split
        self.grid = step_grid(self.schedule_sampler.train, *counts)
        self._fixed: tuple[Schedules, Floats] | None = None
        knots, fixed = self.grid.knot_count, None
        if not (throughout or self.schedule_sampler.is_random):
            fixed = self.grid.knots(self.schedule_sampler.draw(stream(self._seed, 0, 0), 1))[:, 0]
        self.in_units = in_units and tones is None and len(study.noise) <= _MOST_TERMS
        self.noise = NoiseField(
            tones.rest if tones else study,
            knots,
            fixed=fixed,
            throughout=throughout,
            in_units=self.in_units,
            replaced=self.steering.places,
        )
        self.warnings = (*resolution.warnings, *self.noise.warnings, *noise_warnings(study))
        fast_noise = tones is not None or resolution.fast_noise
        self.method = SamplingMethod.of(study, self.schedule_sampler, self.steering, fast_noise)
        largest = min(
            _LARGEST_HISTORY_BLOCK if throughout else math.inf,
            _KNOTS_PER_BLOCK / knots,
            _NANOSECONDS_PER_BLOCK / (self.noise.cost + 1),
        )
        self.block_size = _BLOCK_SIZES[0]
        self.limit_blocks(largest)

    def limit_blocks(self, largest: float) -> None:
        """Keep each block to at most `largest` trajectories, or to one tile."""
        largest = min(largest, self.block_size)
        self.block_size = next((size for size in _BLOCK_SIZES if size <= largest), LANES)

    def _plan_steps(self, throughout: bool) -> tuple[FastTones | None, Resolution]:
        tones = FastTones.of(self.study)
        return tones, steps_for(self.study, tones, throughout=throughout)

    def block(self, number: int, count: int) -> Block:
        """The block of this number, with `count` ≤ `block_size` trajectories."""
        schedules, knots = self.frame(number, count)
        phases, tones, weights = self._draw(number, count, schedules, knots)
        return self._with_tones(Block(count, schedules, knots, phases, weights), tones)

    def block_with_times(
        self, number: int, count: int, times: Floats
    ) -> tuple[Block, Indices, Steps]:
        """The block, the step that each of `times` falls in, and that step up to the time."""
        schedules, knots = self.frame(number, count)
        merged = np.r_[knots, np.repeat(times[:, None], knots.shape[1], axis=1)]
        order, grid = merged.argsort(axis=0, kind="stable"), self.grid
        ordered, back = np.take_along_axis(merged, order, axis=0), order.argsort(axis=0)
        drawn, tones, weights = self._draw(number, count, schedules, ordered)
        drawn = {axis: np.take_along_axis(phases, back, axis=0) for axis, phases in drawn.items()}
        at_knots = {axis: phases[: len(knots)] for axis, phases in drawn.items()}
        block = Block(count, schedules, knots, at_knots, weights)
        index, lengths = locate(times, knots[grid.edges[:-1]], self.study.sequence.longest)
        since = {
            axis: phases[len(knots) :] - np.take_along_axis(phases, grid.edges[index], axis=0)
            for axis, phases in drawn.items()
        }
        rotations = grid.partial_steps(self.steps(block), schedules, index, lengths, since)
        if self._tones and tones:
            starts = np.take_along_axis(knots, grid.edges[index], axis=0)
            rotations += self._tones.rotations(
                tones, starts, lengths, grid.driven[index], rotations
            )
        return self._with_tones(block, tones), index, Steps(rotations, lengths, np.ones(1, bool))

    def _draw(
        self, number: int, count: int, schedules: Schedules, times: Floats
    ) -> tuple[dict[Axis, Floats], DrawnTones | None, Floats | None]:
        """∫β at `times` without the fast tones, those tones, and the trajectories' weights."""
        samplers, weights = self.steering.draw(self._seed, number, times.shape[1])
        weights = joint_weights(weights, schedules.weights)
        phases, tones = self.noise.draw(self._seed, number, times, samplers), None
        if self._tones:
            tones = self._tones.draw(self._seed, number, times.shape[1])
            phases = tones.with_slow(phases, times)
        return phases, tones, None if weights is None else weights[:count]

    def _with_tones(self, block: Block, tones: DrawnTones | None) -> Block:
        if self._tones is None or tones is None:
            return block
        phases = self._tones.with_fast(tones, self.grid, block.schedules, block.knots, block.phases)
        return replace(block, phases=phases)

    def frame(
        self, number: int, count: int, lattice: Lattice | None = None
    ) -> tuple[Schedules, Floats]:
        """A block's schedules and knots. Those that are not random are made only once."""
        columns, frame = -(-count // LANES) * LANES, self._fixed
        if frame is None or frame[0].durations.size != columns:
            schedules = self.schedule_sampler.draw(stream(self._seed, number, 0), columns, lattice)
            frame = schedules, self.grid.knots(schedules)
            if not self.schedule_sampler.is_random:
                self._fixed = frame
        return frame

    def knots(self, number: int, count: int) -> Floats:
        """The times at which `block` will need the noise, with a column per trajectory."""
        return self.frame(number, count)[1]

    def steps(self, block: Block) -> Steps:
        return self.grid.steps(block.schedules, block.knots, block.phases, block.scales)

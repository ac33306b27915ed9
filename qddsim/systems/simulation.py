"""One point of a system's run, as numbered blocks that any process can compute."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.compiling import LANES
from qddsim.base.statistics import Tally
from qddsim.control.schedules import Schedules
from qddsim.driver.blocks import LocalBlocks
from qddsim.driver.memory import keep_freed_memory
from qddsim.model.measured_band import noise_warnings
from qddsim.model.prediction import Prediction
from qddsim.runs.backends import PointPlan
from qddsim.study.study import Study
from qddsim.systems.equation import EquationOfMotion
from qddsim.systems.kernels import LINE
from qddsim.systems.operators import generic_ket
from qddsim.systems.paths import Paths
from qddsim.systems.qubit import DrivenQubit
from qddsim.systems.refinement import choose_steps
from qddsim.systems.sampling import WeightSampler
from qddsim.systems.sizes import fewest_trajectories
from qddsim.systems.state_sums import StateSum
from qddsim.systems.sums import JUMPS, Details, SystemSums
from qddsim.trajectories.sampling_method import SamplingMethod

_NUMBERS_PER_BLOCK = 2**21
"""Sizes a block so that its weights and states take a round 16 MiB as real numbers."""
_LARGEST_BLOCK = 127 * LANES
"""The most trajectories per block. Larger blocks spend less time in Python, and smaller ones spread
better over cores. Rows whose length is a power of two would compete for the same lines of the
cache. Changing it changes the random streams."""
_NANOSECONDS_OF_NOISE = 2e7
"""A block draws its noise in about this round time, so that costly noise is shared out too."""
_MOST_SENT = 2**14
"""The most elements of a block's states for which other processes may compute it. They send 256 kB,
which takes far less time than the block."""


class SystemSimulation:
    """A seeded study without a sweep, planned once. `cores` threads compute its blocks."""

    rounded = False

    def __init__(
        self,
        study: Study,
        equation: EquationOfMotion,
        times: Floats,
        cores: int,
        *,
        keeps_states: bool,
        fingerprinted: bool,
    ) -> None:
        assert study.run.seed is not None
        keep_freed_memory()
        self._seed, self._equation, self._keeps_states = study.run.seed, equation, keeps_states
        order = times.argsort(kind="stable")
        self._as_asked, times = np.r_[order.argsort(), times.size], times[order]
        resolution, drives = choose_steps(study, equation, times), equation.drives
        pulses = sum(drive.train.targets.size for drive in drives)
        knots = (pulses + len(drives)) * resolution.per_gap + pulses * resolution.per_pulse + 1
        self._sampler = sampler = WeightSampler(equation, times, knots, steered=True)
        self._grids = sampler.grids(resolution.per_pulse, resolution.per_gap)
        self._qubit = None if times.size else DrivenQubit.matching(equation)
        self.block_size = self._fitting_block(times.size)
        returned = (times.size + 1) * equation.levels**2
        self._blocks = LocalBlocks(self._summarize, self.block_size, cores, returned <= _MOST_SENT)
        self.fingerprint = self._marks() if fingerprinted else ()
        of_noise = [warning for drive in drives for warning in noise_warnings(drive.study)]
        warnings = tuple(dict.fromkeys([*resolution.warnings, *sampler.warnings, *of_noise]))
        self.plan = PointPlan(
            self.block_size, warnings, Prediction(), self.fingerprint, self._method()
        )

    def between(self, start: int, stop: int) -> Generator[SystemSums, None, None]:
        return self._blocks.between(start, stop)

    def _fitting_block(self, times: int) -> int:
        equation = self._equation
        steps = sum(grid.edges.size for grid in self._grids) + times
        axes = sum(len(drive.operators) for drive in equation.drives)
        footprint = steps * (1 + axes + len(equation.channels)) + (times + 64) * equation.entries
        noise = self._sampler.noise_cost + 1
        fitting = min(_NUMBERS_PER_BLOCK / footprint, _NANOSECONDS_OF_NOISE / noise)
        return max(
            fewest_trajectories(equation.levels), min(_LARGEST_BLOCK, int(fitting) // LANES * LANES)
        )

    def _method(self) -> SamplingMethod:
        sampler = self._sampler
        methods = [
            SamplingMethod.of(drive.study, own, sampler.steering, fast_noise=False)
            for drive, own in zip(self._equation.drives, sampler.schedule_samplers, strict=True)
        ]
        unsteered = dict.fromkeys(part for method in methods for part in method.unsteered)
        rarest = min(methods, key=lambda method: method.rarest)
        return replace(rarest, unsteered=(*unsteered, *[JUMPS] * self._equation.has_jumps))

    def _marks(self) -> tuple[float, ...]:
        """As a qubit's fingerprint. A system may have no infidelity, but it has this overlap."""
        paths, equation = self._trajectories(1, LINE)[0], self._equation
        kets = equation.target, generic_ket(equation.levels) / np.sqrt(equation.levels)
        values = np.array([equation.infidelities(paths.vectors[-1], ket) for ket in kets])
        tally = Tally.of(paths.mixed(values))
        return (*tally.mean.tolist(), *tally.standard_error.tolist())

    def _trajectories(self, number: int, count: int) -> tuple[Paths, list[Schedules]]:
        equation, sampler = self._equation, self._sampler
        schedules = sampler.schedules(self._seed, number, count)
        if self._qubit is not None:
            noise = sampler.integrals(self._seed, number, self._grids[0].knots(schedules[0]))
            return self._qubit.solve(self._grids[0], schedules[0], noise, count), schedules
        (steps,) = sampler.draw(self._seed, number, schedules, [self._grids])
        paths = equation.solve(steps, count, self._seed, number)
        if (np.diff(self._as_asked) < 0).any():
            paths = replace(paths, vectors=paths.vectors[self._as_asked])
        return paths, schedules

    def _summarize(self, number: int, count: int) -> SystemSums:
        (paths, schedules), equation = self._trajectories(number, count), self._equation
        vectors = paths.vectors
        infidelities = paths.mixed(equation.infidelities(vectors[-1], equation.target))
        of_jumps = [] if paths.hits is None else [paths.chance, *paths.hits]
        weights = self._sampler.importance(self._seed, number, schedules, count)
        each = np.ones(count) if weights is None else weights
        states = None
        if self._keeps_states:
            states = StateSum.of(vectors, paths.weights(weights), equation.levels)
        return SystemSums(
            Tally.of(np.array([infidelities, *of_jumps]), weights),
            np.sum([own.mistimed[:, :count] @ each for own in schedules], axis=0),
            Details(Tally.of(paths.mixed(equation.expectation_values(vectors)), weights), states),
            largest=float((infidelities * each).max()),
        )

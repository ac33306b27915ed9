"""Drawing a system's trajectories: schedules and noise, as the weights of its generators."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.compiling import LANES
from qddsim.base.errors import InputError
from qddsim.base.statistics import joint_weights
from qddsim.control.schedules import Schedules, ScheduleSampler
from qddsim.control.steps import StepGrid
from qddsim.specs.noise import Axis, Noise
from qddsim.study.study import Study
from qddsim.synthesis.noise_field import NoiseField
from qddsim.synthesis.ornstein_uhlenbeck import OrnsteinUhlenbeck
from qddsim.synthesis.probe_filters import Probe, Prober, draw_probes
from qddsim.synthesis.rare_events import NoiseSteering
from qddsim.synthesis.streams import stream
from qddsim.systems.drives import CONTROL_TABLES, DriveChannel
from qddsim.systems.equation import EquationOfMotion
from qddsim.systems.merged_steps import Integrals, MergedSteps, weights_of_one_drive
from qddsim.systems.merging import merged
from qddsim.systems.operators import Operator
from qddsim.systems.propagation import StepWeights
from qddsim.systems.resonances import Levels


class WeightSampler:
    """Draws pulse times and noise, and turns them into `StepWeights`.

    Each noise channel, and then each source on the amplitude, has its own field and its own seed.
    Schedules and grids come as lists, with one entry per drive. `times` are in order.
    """

    def __init__(
        self, equation: EquationOfMotion, times: Floats, knots: int, *, steered: bool
    ) -> None:
        self._drives, self._times, self._channels = equation.drives, times, len(equation.channels)
        # The busiest drive sets the time resolution that the sources' samplers are asked for.
        self._study = study = max(self._drives, key=lambda drive: drive.train.total_angle).study
        self.schedule_samplers = [ScheduleSampler(d.study, steered=steered) for d in self._drives]
        self._undriven = equation.hamiltonian + sum(
            channel.source.mean_shift() * channel.operator for channel in equation.channels
        )
        strongest = Levels(self.mean_hamiltonian())
        felt = [(*each[:2], strongest.resonances(each.operator)) for each in equation.channels]
        drawn: list[tuple[int, Noise, Prober]] = [
            (number, source, _of_each(self._drives, resonances.probes))
            for number, source, resonances in felt
        ]
        scaled = _of_each([d for d in self._drives if d.feels_amplitude_noise], draw_probes)
        drawn += [(n, s, scaled) for n, s in enumerate(study.noise) if s.axis == "amplitude"]
        self._fields = [(n, self._field(n, source, probes, knots)) for n, source, probes in drawn]
        self.steering = NoiseSteering(study, [each[:2] for each in drawn] if steered else [])
        self.warnings = [warning for _, field in self._fields for warning in field.warnings]
        self.warnings += [
            f"noise.{number}: it was measured up to {band[1] / math.tau:.3g} Hz and is taken as 0 "
            f"above, but it {resonances.verb} levels that are {fastest / math.tau:.3g} Hz apart"
            for number, source, resonances in felt
            if (band := source.measured_band())
            and (fastest := resonances.omega.max(initial=0)) > band[1]
        ]

    @property
    def noise_cost(self) -> float:
        """Very roughly, the nanoseconds that one trajectory's noise takes."""
        return sum(field.cost for _, field in self._fields)

    def mean_hamiltonian(self, quantile: float = 1.0) -> Operator:
        """That between pulses, with each continuous drive at this quantile of its strength."""
        return self._undriven + sum(drive.along(drive.field(quantile)) for drive in self._drives)

    def _field(self, number: int, source: Noise, probes: Prober, knots: int) -> NoiseField:
        alone = self._study.model_copy(update={"noise": (source,)})
        try:
            # White and Lorentzian noise are drawn exactly, whichever times are asked of them.
            is_planned = self._times.size > 0 and not _is_markov(source, alone.sequence.longest)
            return NoiseField(alone, knots, throughout=is_planned, probes=probes)
        except InputError as error:
            raise _renumbered(error, number) from None

    def grids(self, per_pulse: int, per_gap: int) -> list[StepGrid]:
        return [StepGrid(drive.train, per_pulse, per_gap) for drive in self._drives]

    def schedules(self, seed: int, block: int, count: int) -> list[Schedules]:
        """The drives share each trajectory's duration, and miss their targets independently."""
        rng, (first, *others) = stream(seed, block, 0), self.schedule_samplers
        leading = first.draw(rng, -(-count // LANES) * LANES)
        return [leading, *(other.draw_within(rng, leading.durations) for other in others)]

    def draw(
        self, seed: int, block: int, schedules: list[Schedules], cuts: list[list[StepGrid]]
    ) -> list[StepWeights]:
        """The weights of the same trajectories, cut into steps by each of `cuts`."""
        if len(cuts) == len(self._drives) == 1 and not self._times.size:
            noise = self.integrals(seed, block, cuts[0][0].knots(schedules[0]))
            return [weights_of_one_drive(self._drives[0], cuts[0][0], schedules[0], noise)]
        return self._merged(schedules, cuts, partial(self.integrals, seed, block))

    def _merged(
        self,
        schedules: list[Schedules],
        cuts: list[list[StepGrid]],
        noise_at: Callable[[Floats], Integrals],
    ) -> list[StepWeights]:
        each = [MergedSteps(self._drives, grids, schedules) for grids in cuts]
        runs = [knots for steps in each for knots in steps.knots]
        asked = np.repeat(self._times[:, None], schedules[0].durations.size, axis=1)
        times, _, places = merged([*runs, asked] if asked.size else runs)
        sizes = [sum(map(len, steps.knots)) for steps in each]
        noise, (*of_knots, of_times) = noise_at(times), np.split(places, np.cumsum(sizes))
        return [
            steps.weights(noise, np.concatenate([own, of_times]), self._times)
            for steps, own in zip(each, of_knots, strict=True)
        ]

    def importance(
        self, seed: int, block: int, schedules: list[Schedules], count: int
    ) -> Floats | None:
        """The weight of each trajectory in a mean, if rare events are drawn on purpose."""
        of_noise = self.steering.draw(seed, block, schedules[0].durations.size)[1]
        weights = joint_weights(of_noise, *(each.weights for each in schedules))
        return None if weights is None else weights[:count]

    def noiseless(self, schedules: list[Schedules]) -> StepWeights:
        """The weights of these schedules with no noise, for which one step per gap is exact."""

        def silence(times: Floats) -> Integrals:
            return Integrals(times, [np.zeros_like(times)] * self._channels, None)

        return self._merged(schedules, [self.grids(1, 1)], silence)[0]

    def integrals(self, seed: int, block: int, times: Floats) -> Integrals:
        """The noise at times that are in order."""
        samplers, drawn = self.steering.draw(seed, block, times.shape[1])[0], []
        seeds = np.random.SeedSequence(seed).generate_state(len(self._fields), np.uint64)
        for index, (number, field) in enumerate(self._fields):
            try:
                own = {0: samplers[index]} if index in samplers else None
                (phases,) = field.draw(int(seeds[index]), block, times, own).values()
            except InputError as error:
                raise _renumbered(error, number) from None
            drawn.append(np.ascontiguousarray(phases))
        channels, scaling = drawn[: self._channels], drawn[self._channels :]
        return Integrals(times, channels, sum(scaling[1:], scaling[0]) if scaling else None)


def _is_markov(source: Noise, duration: float) -> bool:
    is_gaussian = type(source).sampler is Noise.sampler
    return is_gaussian and OrnsteinUhlenbeck.matching(source, duration) is not None


def _of_each(drives: Sequence[DriveChannel], prober: Prober) -> Prober:
    """The probes that `prober` gives under the control of each drive in turn."""

    def probes(study: Study, axis: Axis, until: float) -> list[Probe]:
        controls = ({key: getattr(drive.study, key) for key in CONTROL_TABLES} for drive in drives)
        return [p for own in controls for p in prober(study.model_copy(update=own), axis, until)]

    return probes


def _renumbered(error: InputError, number: int) -> InputError:
    """Each field is built for a study with one source. Restore that source's index in an error."""
    return InputError(str(error).replace("noise.0", f"noise.{number}", 1))

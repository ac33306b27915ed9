"""How many steps of constant β a system needs.

No formula covers every Hamiltonian, so a small pilot run is repeated with finer steps until its
results stop changing. The criteria are derived here, and `_PilotRun.excess` lists them.
"""

import math
from collections import defaultdict
from itertools import combinations

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.errors import InputError
from qddsim.driver.refinement import refine
from qddsim.study.study import Study
from qddsim.synthesis.step_counts import Resolution, longest_gap
from qddsim.synthesis.unresolved_noise import TOLERATED, UnresolvedNoise
from qddsim.systems.drives import DriveChannel
from qddsim.systems.equation import EquationOfMotion
from qddsim.systems.operators import Operator, commutator, largest_element
from qddsim.systems.paths import Paths
from qddsim.systems.propagation import StepWeights
from qddsim.systems.resonances import Levels
from qddsim.systems.sampling import WeightSampler
from qddsim.systems.sizes import fewest_trajectories

MOST_STEPS = 20_000
"""The most steps per trajectory. It is a round figure that bounds a run's time and memory."""
_ALLOWED_CHANGE = 3e-4
"""How far finer steps may move a result, as a share of the noise's effect on it.

It applies to the gaps and again to the pulses. The bias falls as the step squared, so halving a
step shows three quarters of it, and the two biases together stay under 0.1%.
"""
_REFUSED_BIAS = 0.02
"""At `MOST_STEPS`, a smaller bias gives a warning and a larger one an error. This is a
judgement."""
_PILOT_TRAJECTORIES = 64
"""One group of `LANES`, the fewest that are drawn. Coarse and fine steps see the same noise, so few
trajectories are needed to compare them. Above twelve qubits, only two blocks of them are solved."""
_PILOT_TIMES = 3
"""About how many of the requested times the pilot checks. Each one more adds to its cost."""
_FEWEST_COMPARED = 7
"""The fewest steps per gap or pulse in the finer run. One step and its two halves could all hold
whole periods of the noise, and agree by accident. The value is a judgement."""
_STEPS_FOR_A_TRACE = 257
"""The same for a source with no spectrum, whose time scales are unknown. It is a judgement."""
_ROUNDING = 1e-11
"""A change of a state vector below this is rounding error. It allows a few times 1e-16 for each of
`MOST_STEPS` steps."""


def choose_steps(study: Study, equation: EquationOfMotion, times: Floats) -> Resolution:
    """The steps per pulse and per gap, which are the same for every seed.

    The pilot checks the end of the sequence, and a few of the sorted `times`, in seconds.
    """
    trains = [drive.train for drive in equation.drives]
    pulses = sum(train.targets.size for train in trains)
    shares = [train.pulse.segments().shares for train in trains]
    fewest = sum(t.targets.size * (s.size + 1) + 1 for t, s in zip(trains, shares, strict=True))
    if fewest > MOST_STEPS:
        raise InputError(
            f"sequence: {pulses} pulses or changes of a drive, of {max(map(len, shares))} "
            f"segments, exceed a system's limit of {MOST_STEPS:,} steps"
        )
    if not study.noise:
        return Resolution(1, 1)
    pilot = _PilotRun(study, equation, times[:: -max(1, times.size // _PILOT_TIMES)][::-1])
    # From here on, doubling the count cuts every segment of a pulse.
    counts, excess = refine(
        lambda counts: pilot.excess(*counts).tolist(),
        [round(1 / min(map(min, shares))) if pilot.has_finite_pulses else 1, 1],
        costs=[pulses, pulses + len(trains)],
        room=MOST_STEPS - 2 * pulses,
        most_growth=4,
    )
    if excess > 1:
        return _at_the_limit(
            counts, excess * _ALLOWED_CHANGE * 4 / 3, any(t.is_drive for t in trains)
        )
    return Resolution(counts[0], counts[1])


def _at_the_limit(counts: list[int], bias: float, is_driven: bool) -> Resolution:
    """The finest steps that fit, with a warning of their bias, or an error if it is too large."""
    problem = f"the noise drives transitions too fast for a system's limit of {MOST_STEPS:,} steps"
    if bias > _REFUSED_BIAS and is_driven:
        raise InputError(f"sequence: under this continuous drive and hamiltonian, {problem}")
    if bias > _REFUSED_BIAS:
        raise InputError(
            f"hamiltonian: {problem}; move to a frame that rotates with them, or write their "
            "rates as collapse_operators"
        )
    return Resolution(counts[0], counts[1], (f"{problem}: the bias may reach {bias:.2%}",))


def _noncommuting_noise(
    study: Study, equation: EquationOfMotion
) -> list[tuple[float, UnresolvedNoise]]:
    """Each pair of sources whose operators do not commute, after the size of their commutators.

    That size is 1 for σx/2 with σy/2.
    """
    sizes: dict[tuple[int, int], float] = defaultdict(float)
    for (i, _, first), (j, _, second) in combinations(equation.channels, 2):
        sizes[i, j] += 2 * largest_element(commutator(first, second))
    duration = study.sequence.longest
    gaps = max(drive.train.targets.size for drive in equation.drives) + 1
    return [
        (size, UnresolvedNoise([study.noise[i]], [study.noise[j]], duration, gaps))
        for (i, j), size in sizes.items()
        if size > _ROUNDING
    ]


class _PilotRun:
    """A few trajectories with fixed noise and pulse times, solved with different steps."""

    def __init__(self, study: Study, equation: EquationOfMotion, times: Floats) -> None:
        self._study, self._equation = study, equation
        self._count = min(_PILOT_TRAJECTORIES, 2 * fewest_trajectories(equation.levels))
        self._sampler = WeightSampler(equation, times, _PILOT_TRAJECTORIES, steered=False)
        self._schedules = self._sampler.schedules(0, 0, _PILOT_TRAJECTORIES)
        trains = [drive.train for drive in equation.drives]
        self._gaps = sum(train.targets.size + 1 for train in trains)
        self._width = max(train.widths.max(initial=0.0) for train in trains)
        self.has_finite_pulses = bool(self._width > 0)
        # Every drive's steps cut the others', so the finest of them bounds a merged step.
        self._longest_gap = min(longest_gap(drive.study) for drive in equation.drives)
        self._mixing = _noncommuting_noise(study, equation)
        self._noiseless = self._solve(self._sampler.noiseless(self._schedules))
        self._without_noise = self._figures(self._noiseless)

    def _solve(self, step_weights: StepWeights) -> Paths:
        return self._equation.solve(step_weights, self._count, 0, 0)

    def _distances(self, first: Paths, second: Paths) -> Floats:
        pairs = zip(first.vectors, second.vectors, strict=True)
        return first.mixed(np.array([self._equation.distances(*pair) for pair in pairs]))

    def _figures(self, paths: Paths) -> Floats:
        """The infidelity, each observable and the effect of the noise, by time and trajectory."""
        equation = self._equation
        infidelities = [equation.infidelities(each, equation.target) for each in paths.vectors]
        values = np.concatenate([[infidelities], equation.expectation_values(paths.vectors)])
        return np.concatenate([paths.mixed(values), [self._distances(paths, self._noiseless)]])

    def excess(self, per_pulse: int, per_gap: int) -> Floats:
        """The bias of the steps in pulses and in gaps, as multiples of what is allowed.

        Each is the larger of the change that finer steps make, and the probability of the
        transitions that the steps are too long to follow. Both are relative to the effect of the
        noise.
        """
        cuts = [
            (per_pulse, per_gap),
            (per_pulse, max(2 * per_gap, self._steps_to_resolve(self._longest_gap))),
            (max(2 * per_pulse, self._steps_to_resolve(self._width)), per_gap),
        ]
        grids = [self._sampler.grids(*cut) for cut in cuts[: 2 + self.has_finite_pulses]]
        first, *finer = self._sampler.draw(0, 0, self._schedules, grids)
        coarse = self._solve(first)
        before = self._figures(coarse)
        changes = [self._relative_change(coarse, before, self._solve(each)) for each in finer]
        effect = before[-1, -1].mean()
        unresolved = self._unresolved_transitions(per_pulse, per_gap) / (effect + _ROUNDING**2)
        step = self._longest_gap / per_gap
        mixed = sum(size**2 * pair.infidelity(step, effect) for size, pair in self._mixing)
        unresolved[1] += mixed / (effect + _ROUNDING**2) * _ALLOWED_CHANGE / TOLERATED
        return np.asarray(np.maximum([sum(changes[1:]), changes[0]], unresolved) / _ALLOWED_CHANGE)

    def _steps_to_resolve(self, length: float) -> int:
        """How many steps cut `length` seconds into at most one radian of the fastest spectral
        line."""
        sources = self._study.noise
        fastest = max((omega for source in sources for omega, _ in source.lines()), default=0.0)
        unknown = any(source.why_no_model() for source in sources)
        wanted = max(fastest * length, _STEPS_FOR_A_TRACE if unknown else _FEWEST_COMPARED)
        return math.ceil(min(wanted, MOST_STEPS / self._gaps))

    def _relative_change(self, coarse: Paths, before: Floats, fine: Paths) -> float:
        """The most that any result moves with finer steps, as a share of the noise's effect on it.

        A shift of a mean counts only beyond three of the pilot's standard errors.
        """
        after, noiseless = self._figures(fine), self._without_noise
        shifts = after - before
        moved = np.abs(shifts.mean(axis=-1)) - 3 * shifts.std(axis=-1) / math.sqrt(self._count)
        sizes = np.abs(after).max(axis=(1, 2))[:, None]
        effects = np.sqrt(((after - noiseless) ** 2).mean(axis=-1))
        # Broadband noise moves the means too little for a pilot to see, but it separates the
        # coarse and the fine state of each trajectory.
        separation = self._distances(coarse, fine).mean(axis=-1) - _ROUNDING**2
        shares = np.r_[moved - _ROUNDING * np.maximum(sizes, np.sqrt(sizes)), separation[None]]
        return float((shares / (np.r_[effects, after[-1:].mean(axis=-1)] + 1e-100)).max())

    def _unresolved_transitions(self, per_pulse: int, per_gap: int) -> Floats:
        """The probability of transitions that the steps cannot follow, in pulses and in gaps.

        Steps far longer than a transition's period hide it, and halving them shows no change.
        """
        drives, duration, gap = (
            self._equation.drives,
            self._study.sequence.longest,
            self._longest_gap,
        )
        continuous = [drive for drive in drives if drive.train.is_drive]
        in_gaps = 0.0
        # A continuous drive is tried at its weakest, its median and its strongest.
        for quantile in (0.0, 0.5, 1.0) if continuous else (1.0,):
            scaled = [drive.along(_direction(drive.field(quantile))) for drive in continuous]
            hamiltonian = self._sampler.mean_hamiltonian(quantile)
            in_gaps = max(in_gaps, self._unresolved(hamiltonian, scaled, per_gap, gap, duration))
        return np.array([sum(self._unresolved_in(drive, per_pulse) for drive in drives), in_gaps])

    def _unresolved_in(self, drive: DriveChannel, per_pulse: int) -> float:
        """The same in one drive's pulses, by the widest and by the one that turns furthest."""
        train, found = drive.train, 0.0
        if not train.has_finite_pulses:
            return found
        turns = np.abs(train.rabi_frequencies) * train.widths
        for pulse in {int(train.widths.argmax()), int(turns.argmax())}:
            operator = drive.operators[2 if train.poles[pulse] else 0]
            driven = self._sampler.mean_hamiltonian() + train.rabi_frequencies[pulse] * operator
            lengths = float(train.widths[pulse]), float(train.widths.sum())
            found = max(found, self._unresolved(driven, [operator], per_pulse, *lengths))
        return found

    def _unresolved(
        self,
        hamiltonian: Operator,
        scaled: list[Operator],
        steps: int,
        stretch: float,
        total: float,
    ) -> float:
        """Summed over all noise, where that on the amplitude multiplies each of `scaled`."""
        pairs = [(channel.source, channel.operator) for channel in self._equation.channels]
        pairs += [(s, each) for s in self._study.noise if s.axis == "amplitude" for each in scaled]
        levels = Levels(hamiltonian)
        return sum(
            levels.resonances(operator).unresolved_probability(
                source, stretch / steps, stretch, total
            )
            for source, operator in pairs
        )


def _direction(field: Floats) -> Floats:
    """The unit vector along a field's part in the equator, or 0 if it has none."""
    return np.asarray(field * [1, 1, 0] / (math.hypot(*field[:2]) or 1.0))

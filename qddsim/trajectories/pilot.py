"""Enough steps in pulses and between them, found by trying them on a few trajectories.

A step of constant β leaves out the second Magnus term: the commutator of the noise on two axes
within the step. However small the rotations, that term is the whole infidelity where the pulses
cancel everything else. The same holds for noise that |+⟩ feels only while a pulse tilts it. No rule
on angles sees this, so a pilot run compares the steps with finer ones on the same noise.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.compiling import LANES
from qddsim.base.statistics import ALLOWED_BIAS
from qddsim.control.pulse_train import PulseTrain
from qddsim.control.steps import Block, StepGrid
from qddsim.driver.refinement import refine
from qddsim.engines.numba_engine import NumbaEngine
from qddsim.specs.noise import Axis
from qddsim.study.study import Study
from qddsim.synthesis.gaussian_equivalent import GaussianEquivalent
from qddsim.synthesis.noise_field import NoiseField
from qddsim.synthesis.shared_control import schedule_sampler, step_grid
from qddsim.synthesis.step_counts import (
    MOST_PER_PULSE,
    MOST_STEPS,
    STEP_BIAS,
    Resolution,
    choose_resolution,
    longest_gap,
    steps_commute,
)
from qddsim.synthesis.streams import stream
from qddsim.synthesis.unresolved_in_pulses import UnresolvedInPulses
from qddsim.synthesis.unresolved_noise import TOLERATED, UnresolvedNoise
from qddsim.trajectories.fast_tones import FastTones

_FINER = 4
"""The pilot compares with so many times the steps, which shows three quarters of the bias."""
_KNOTS_AT_ONCE = 2**17
_MOST_TILES = 4
"""The pilot has up to this many tiles of trajectories, within `_KNOTS_AT_ONCE` knots. Both are
round figures that keep it as quick as one block of the run.
"""
_ROUNDING = 1e-20
"""A smaller infidelity is not judged. It is that of a phase of 10⁻¹⁰ rad."""
_SLACK_IN_PULSES = 1.5
"""The rule for the pulses aims at `STEP_BIAS` already, so the pilot's scatter gets some room."""


def steps_for(study: Study, tones: FastTones | None, *, throughout: bool) -> Resolution:
    """As many steps as keep the bias within `STEP_BIAS`. They do not depend on the seed."""
    first = choose_resolution(tones.as_steps_see_it() if tones else study, throughout=throughout)
    first = tones.checked(first) if tones else first
    unresolved = _unresolved_in_pulses(study, tones, first.per_pulse)
    if steps_commute(study) and not (first.pulses_in_doubt or unresolved):
        return first
    pilot = _Pilot(study, tones, first.per_pulse)
    coarsest = pilot.grid(1, 1)
    pulses, each = coarsest.axes.size, coarsest.steps_per_pulse
    found = first
    if not steps_commute(study):
        found = _refined_gaps(pilot, first, (MOST_STEPS - pulses * each) // (pulses + 1))
    per_gap, least = found.per_gap, 1
    notes: list[str] = []
    room = (MOST_STEPS - per_gap * (pulses + 1)) // max(pulses, 1)
    most = min(room, _FINER * MOST_PER_PULSE) // each
    if unresolved:
        missed = pilot.missed_in_pulses(per_gap, unresolved)
        problem = "the noise is too fast for the steps that fit in a pulse"
        least, notes = _resolving(missed, 1, most, problem)
    if not first.pulses_in_doubt and least == 1:
        return replace(found, warnings=(*found.warnings, *notes))
    split, bias = _enough(
        lambda count: pilot.bias((per_gap, count), (per_gap, _FINER * count)),
        least,
        most,
        _SLACK_IN_PULSES * STEP_BIAS,
    )
    notes += _shortfall(f"{split * each} steps per pulse", bias)
    is_raised = found.fast_noise or least > 1
    return replace(found, split=split, fast_noise=is_raised, warnings=(*found.warnings, *notes))


def _unresolved_in_pulses(
    study: Study, tones: FastTones | None, per_pulse: int
) -> Callable[[int, float], float] | None:
    """The infidelity that a `split` may miss, beside the one found. None if there is nothing."""
    train = PulseTrain.of(study)
    if not train.has_finite_pulses:
        return None
    averaged = (tones.averaged_in_pulses, tones.lowest) if tones else ((), math.inf)
    noise = UnresolvedInPulses(study, *averaged)
    step = step_grid(train, per_pulse, 1).longest_in_pulse
    if noise.infidelity(step, 0.0) <= _ROUNDING:
        return None
    return lambda split, found: noise.infidelity(step / split, found)


def _refined_gaps(pilot: "_Pilot", first: Resolution, most: int) -> Resolution:
    """Refine by the pilot. Then make sure that no noise is so fast that the pilot cannot see it."""

    def from_count(count: int) -> tuple[int, float | None]:
        return _enough(lambda n: pilot.bias((n, 1), (_FINER * n, 1)), count, most, STEP_BIAS)

    per_gap, bias = from_count(first.per_gap)
    problem = (
        f"noise on two axes is too fast for the limit of {MOST_STEPS:,} steps, and acts at second "
        "order: that is left out"
    )
    least, notes = _resolving(pilot.missed_by(per_gap), per_gap, most, problem)
    if is_raised := least > per_gap:
        per_gap, bias = from_count(least)
    notes += _shortfall(f"{per_gap} steps between pulses", bias)
    return replace(first, per_gap=per_gap, fast_noise=is_raised, warnings=(*first.warnings, *notes))


def _resolving(
    missed: Callable[[int], float], count: int, most: int, problem: str
) -> tuple[int, list[str]]:
    """The least count from `count` to `most` that misses nothing, or else `count` and a warning."""
    counts = np.unique(np.geomspace(count, max(most, count), 60).astype(int)).tolist()
    if enough := next((n for n in (count, *counts) if missed(n) == 0), None):
        return enough, []
    return count, [f"{problem}, and may change the infidelity by up to {missed(count):.2g}"]


def _enough(
    bias_at: Callable[[int], float], count: int, most: int, allowed: float
) -> tuple[int, float | None]:
    """A count from `count` to `most` whose bias is `allowed`, if there is one, and its bias.

    The bias is None if finer steps to compare with do not fit.
    """
    if most < _FINER:
        return count, None
    bias_at = cache(bias_at)

    def excess_at(counts: list[int]) -> list[float]:
        tried = min(counts[0], most // _FINER)
        # The bias falls at least as 1/steps, as under white noise.
        return [bias_at(tried) * tried / counts[0] / allowed]

    (count,), excess = refine(excess_at, [count], costs=[1], room=most)
    return count, excess * allowed


def _shortfall(steps: str, bias: float | None) -> list[str]:
    if bias is None:
        return [
            f"the pilot run that checks the {steps} was skipped, because finer steps to compare "
            "with do not fit the limits: their bias is not known to be under 0.1%"
        ]
    note = (
        f"the noise needs more than {steps}, the most that fit the limits: "
        f"the bias may reach {bias:.2%} of the infidelity"
    )
    return [note] * (bias > ALLOWED_BIAS)


class _Pilot:
    """A few trajectories, solved with different steps.

    Their noise is Gaussian with each source's spectrum, since so few would miss any rare event.
    """

    def __init__(self, study: Study, tones: FastTones | None, per_pulse: int) -> None:
        self._whole, self._tones, self._per_pulse = study, tones, per_pulse
        self._study = study = tones.rest if tones else study
        self._schedule_sampler = schedule_sampler(study)
        gaps = self._schedule_sampler.targets.size + 1
        self._random = [s for s in study.noise if s.fixed_integral(np.zeros(1)) is None]
        gaussian = tuple(GaussianEquivalent(source=s, axis=s.axis) for s in self._random)
        equivalent = study.model_copy(update={"noise": gaussian})
        self._noise = NoiseField(equivalent, _FINER * gaps, in_units=True)
        self._seen: dict[int, float] = {}

    def grid(self, per_gap: int, split: int) -> StepGrid:
        return step_grid(self._schedule_sampler.train, self._per_pulse, per_gap, split)

    def _steady(self, knots: Floats) -> dict[Axis, Floats]:
        """∫β of what is the same in every trajectory."""
        phases = {source.axis: np.zeros(knots.shape) for source in self._study.noise}
        for source in self._study.noise:
            fixed = source.fixed_integral(knots)
            if fixed is not None:
                phases[source.axis] += np.asarray(fixed)
            elif mean := source.mean_shift():
                phases[source.axis] += mean * knots
        return phases

    def missed_by(self, per_gap: int) -> Callable[[int], float]:
        """For a count of steps per gap: the infidelity that it may miss, or 0 if that is tolerable.

        It is judged beside the infidelity that `per_gap` steps find.
        """
        study, gaps = self._whole, self._schedule_sampler.targets.size + 1
        groups = [(study.noise, math.inf)]
        if self._tones:
            groups = [(study.noise, self._tones.lowest), (tuple(self._tones.beats()), math.inf)]
        pairs = []
        for sources, averaged in groups:
            axes = [[source for source in sources if source.axis == axis] for axis in "xyz"]
            pairs += [
                UnresolvedNoise(first, second, study.sequence.longest, gaps, averaged)
                for first, second in itertools.combinations(filter(None, axes), 2)
            ]
        found = partial(self._found, per_gap)

        def missed(count: int) -> float:
            step = longest_gap(study) / count
            if not any(pair.infidelity(step, 0.0) > _ROUNDING for pair in pairs):
                return 0.0
            total = sum(pair.infidelity(step, found()) for pair in pairs)
            return min(total, 1.0) if total > TOLERATED * found() else 0.0

        return missed

    def missed_in_pulses(
        self, per_gap: int, unresolved: Callable[[int, float], float]
    ) -> Callable[[int], float]:
        """The same for a `split`. Less is tolerated, because tones can reach this bound."""
        found = self._found(per_gap)
        allowed = max(ALLOWED_BIAS * found, _ROUNDING)
        return lambda split: total if (total := unresolved(split, found)) > allowed else 0.0

    def _found(self, per_gap: int) -> float:
        """The infidelity with so many steps per gap. `bias` has often found it already."""
        if per_gap not in self._seen:
            self._seen[per_gap] = float(self._infidelities([self.grid(per_gap, 1)])[0, :, 0].mean())
        return self._seen[per_gap]

    def _infidelities(self, grids: list[StepGrid]) -> Floats:
        """Both infidelities on the same noise, by grid, sign of the noise, kind and trajectory.

        The last grid is the finest. Each axis's noise is taken with both signs, which cancels the
        odd terms that would drown the bias.
        """
        fine = grids[-1]
        count = LANES * int(np.clip(_KNOTS_AT_ONCE // (LANES * fine.knot_count), 1, _MOST_TILES))
        schedules = self._schedule_sampler.draw(stream(0, 0, 0), count)
        knots = fine.knots(schedules)
        steady, drawn = self._steady(knots), self._noise.draw(0, 0, knots)
        for source in self._random:
            if mean := source.mean_shift():
                drawn[source.axis] -= mean * knots
        drawn = {axis: phases for axis, phases in drawn.items() if phases.any()}
        if self._tones:
            tones = self._tones.draw(0, 0, count)
            steady = tones.with_slow(steady, knots)

        def solve(grid: StepGrid) -> list[Floats]:
            rows = slice(None) if grid is fine else fine.knots_shared_with(grid)
            engine, own, found = NumbaEngine(self._study, grid), knots[rows], []
            choices = [
                (steady[a][rows] + drawn[a][rows], steady[a][rows] - drawn[a][rows]) for a in drawn
            ]
            fixed = {axis: values[rows] for axis, values in steady.items()}
            for chosen in itertools.product(*choices):
                phases = fixed | dict(zip(drawn, chosen, strict=True))
                if self._tones:
                    phases = self._tones.with_fast(tones, grid, schedules, own, phases)
                found.append(engine.outcomes(Block(count, schedules, own, phases))[:3:2])
            return found

        return np.asarray(np.array([solve(grid) for grid in grids]).clip(min=0))

    def bias(self, counts: tuple[int, int], finer: tuple[int, int]) -> float:
        """The larger relative bias of the two infidelities, from two sets of `grid`'s counts."""
        rough, sharp = self._infidelities([self.grid(*counts), self.grid(*finer)])
        if counts[1] == 1:
            self._seen.setdefault(counts[0], float(rough[:, 0].mean()))
        change = (sharp - rough).mean(axis=0)
        # A shift of the mean counts only beyond two of the pilot's standard errors.
        shifted = np.abs(change.mean(axis=1)) - 2 * change.std(axis=1) / math.sqrt(change.shape[1])
        # A part of the error vector that is lost at random shows in its length, long before that.
        lost = 1.5 * ((np.sqrt(sharp) - np.sqrt(rough)) ** 2).mean(axis=(0, 2))
        share = np.maximum(shifted, lost) / (sharp.mean(axis=(0, 2)) + _ROUNDING / STEP_BIAS)
        return float(share.max()) * _FINER / (_FINER - 1)

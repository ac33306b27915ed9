"""The first two cumulants of the error vector, over noise and schedules together.

In the toggling frame the qubit ends rotated by a = ∫ y(t) β(t) dt, the first Magnus term. For one
schedule its mean is C¹ (the paper's `eq::C1_R`) and its covariance is C² (`eq::overlap`), here with
three components. Over the schedules (`eq::K1` and `eq::K2`),

    mean = ⟨C¹⟩,    covariance = ⟨C²⟩ + cov C¹.

The limits of work below are in estimated nanoseconds. They are round figures, which trade the wait
for the model against its precision and the size of study that it accepts.
"""

from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.errors import InputError
from qddsim.base.remembering import remembering
from qddsim.control.pulse_train import PulseTrain
from qddsim.control.schedules import Schedules
from qddsim.model import magnus
from qddsim.model.averaging import FEWEST_BATCHES, SampledTerm, average
from qddsim.model.axis_noise import AxisNoise, parts_of_noise
from qddsim.model.control_variate import DistantCovariance
from qddsim.model.gaussian_misses import exact_blur
from qddsim.model.long_drive import DriveQuadrature
from qddsim.model.moments import Moments
from qddsim.model.pulse_refinement import PulseResolution, first_pieces, refine_pieces
from qddsim.model.rotating_modes import RotatingModes
from qddsim.model.schedule_draws import SMALLEST_BALANCED, Batch, ScheduleBatches
from qddsim.model.toggling_frame import decay_generator
from qddsim.specs.noise import corners
from qddsim.specs.timing import GaussianTiming
from qddsim.study.study import Study

_MIDDLE_LEVEL_PIECES = 3
"""The pieces per pulse of a level between the crudest and the finest. It is the least odd count
that resolves the inside of a pulse.
"""
_SCHEDULES_AFFORDED = 50_000
"""However many the pulses, the budget pays for this many of the cheapest term."""
_MOST_WORK = 3e10
"""A study that needs more than these 30 s has no model."""
_LEAST_BUDGET = 2e9
"""The budget is the work after which the average stops, precise or not. It is 2 s to 10 s."""
_MOST_BUDGET = 1e10
_LEAST_COST_OF_A_TERM = 3e4
"""The cost per schedule above which the fast bands are sampled as a term of their own."""
_ROWS_AT_SECOND_ORDER = 20_000
"""The schedules that give the second Magnus term have about this many times in all. One that has
more by itself is taken with half the pieces."""
_LONG_DRIVE = 2000
"""A drive that needs more pieces than this is taken by its modes, unless that is more work."""
_NODES_PER_PIECE, _CHEAP_NODES, _MOST_NODES = 20, 1e5, 3e7
"""The modes take about 0.5 µs per frequency and step. They may have so many of those for each piece
that they spare, at least the second figure, and at most the third."""
_MOST_RADIANS = 1e9
"""The spectrum's panels reach ten times as far in ωT."""


@dataclass(frozen=True, kw_only=True)
class Cumulants:
    """The cumulants of the error vector a, and the other parts of the channel.

    All are in the toggling frame. `mean` is in radians and `covariance` in rad².
    """

    mean: Floats
    covariance: Floats
    second_order: Floats
    """The mean of the second Magnus term, in radians. `mean` is that of the first alone."""
    decay: Floats
    """The Lindblad terms' generator over the whole time: 3 × 3, and then a column of drift."""
    residual: Floats
    """The rotation that angle errors leave, less the identity."""
    losses: Floats
    """The mean shares that gate errors depolarise, and that leak."""
    error: float
    """The relative standard error of c2 or of an infidelity, from sampling the schedules."""
    is_certain: bool
    """Whether neither the noise nor the schedule is random."""


def cumulants(study: Study) -> Cumulants:
    """Raises `InputError`, with the reason, if the model cannot treat the study."""
    with remembering():
        return _cumulants(study, ScheduleBatches(study))


def _cumulants(study: Study, batches: ScheduleBatches) -> Cumulants:
    train, random = batches.schedule_sampler.train, batches.schedule_sampler.is_random
    blur = exact_blur(study, train)
    sampled = random and not blur
    pilot = batches.batch("mean", batches.mean) if blur else batches.batch("pilot", batches.pilot)
    noise = parts_of_noise(study, blur, rough=sampled)
    if train.is_drive and not random and (found := _under_a_long_drive(study, noise, pilot)):
        return found
    most_work = _MOST_WORK / (FEWEST_BATCHES if sampled else 1)
    enough, level = refine_pieces(study, noise, pilot, most_work)
    if sampled:
        level = enough
        total, error = _averaged(study, noise, level, batches)
    else:
        level.reference = level.mean_coherent(pilot)
        total = level.measure_steady(pilot) + level.measure_pulse_errors(pilot)
        Moments.of(total).second[:], error = level.covariance_at_pilot, 0.0
    moments, turning = Moments.of(total), np.zeros(3)
    if not (train.only_flips and all(each.axis == "z" for each in noise)):
        used = level if level.control.rows <= _ROWS_AT_SECOND_ORDER else enough
        turning = (
            _sampled_second_order(study, used, batches) if sampled else used.second_order(pilot)
        )
    return Cumulants(
        mean=level.reference + moments.first,
        covariance=moments.second - np.outer(moments.first, moments.first),
        second_order=turning,
        decay=_over_durations(moments.decay, study),
        residual=moments.residual + moments.coupling,
        losses=moments.losses,
        error=error,
        is_certain=not random and not moments.second.any(),
    )


def _sampled_second_order(study: Study, level: PulseResolution, batches: ScheduleBatches) -> Floats:
    """The second Magnus term. It is a correction, so a few schedules give its mean."""
    count = int(np.clip(_ROWS_AT_SECOND_ORDER / level.control.rows, 2, FEWEST_BATCHES))

    @cache
    def drawn() -> tuple[Floats, Floats]:
        durations, misses, _ = batches.draw_misses(0, count)
        # Each schedule is paired with its mirror image, which cancels what is linear in the misses.
        if isinstance(timing := study.timing, GaussianTiming):
            misses[:, 1::2] = 2 * timing.mean - misses[:, :-1:2]
        return durations, misses

    def arranged(index: int) -> Schedules:
        return batches.schedule_sampler.arrange(*(each[..., [index]] for each in drawn()))

    schedules = (batches.batch(("mirrored", count, n), partial(arranged, n)) for n in range(count))
    return np.asarray(np.mean([level.second_order(each) for each in schedules], axis=0))


def _under_a_long_drive(study: Study, noise: list[AxisNoise], pilot: Batch) -> Cumulants | None:
    """The cumulants from the drive's modes, or None if cutting it into pieces serves better."""
    train, duration = PulseTrain.of(study), study.sequence.longest
    pieces = first_pieces(study) * train.gaps.size
    if pieces < _LONG_DRIVE or any(each.signals for each in noise):
        return None
    paths = [RotatingModes.of(train, pilot.schedules, each.axis) for each in noise]
    rules = [
        DriveQuadrature(each.spectrum.panels, corners(each.units), path, duration)
        for each, path in zip(noise, paths, strict=True)
    ]
    most = min(max(_NODES_PER_PIECE * pieces, _CHEAP_NODES), _MOST_NODES)
    if sum(rule.work for rule in rules) > most or train.total_angle > _MOST_RADIANS:
        return None
    pole = RotatingModes.of(train, pilot.schedules, "z")
    fields = (each.mean * duration * path.modes for each, path in zip(noise, paths, strict=True))
    steady = replace(pole, modes=sum(fields, 0 * pole.modes))
    overlaps = (each.power * np.array(r.overlaps()) for each, r in zip(noise, rules, strict=True))
    covariance, ordered = sum(overlaps, np.zeros((2, 3, 3)))
    ordered = ordered + steady.ordered_overlap(np.zeros(1), np.ones(1))
    reaches = (duration * path.reach() for path in paths)
    share = magnus.kept_share(sum(map(AxisNoise.square_angle, noise, reaches)))
    errors = Moments.of(PulseResolution(study, [], pilot, 1).measure_pulse_errors(pilot))
    square, area = duration * pole.mean_square(), duration * pole.area()
    return Cumulants(
        mean=steady.area(),
        covariance=covariance,
        second_order=share * magnus.turn_of(ordered),
        decay=decay_generator(study.lindblad, duration, square, area),
        residual=errors.residual,
        losses=errors.losses,
        error=0.0,
        is_certain=not covariance.any(),
    )


def _averaged(
    study: Study, noise: list[AxisNoise], fine: PulseResolution, batches: ScheduleBatches
) -> tuple[Floats, float]:
    """The flat `Moments` averaged over schedules, and their relative standard error.

    The first term of the multilevel sum is the slow band with the crudest pulses. The others
    correct it for the fast bands and for finer pieces.
    """
    least = int(any(axis.axis == "amplitude" for axis in noise))
    is_far = fine.control.pieces > 2 * _MIDDLE_LEVEL_PIECES and not fine.is_condensed
    counts = [least, _MIDDLE_LEVEL_PIECES] if is_far else [least]
    levels = [*(fine.in_pieces(count) for count in counts if count < fine.control.pieces), fine]
    crude, drawing = levels[0], batches.cost
    if any(axis.has_mean for axis in noise):
        few = batches.batch("few", partial(batches.draw, 0, FEWEST_BATCHES))
        for level in levels:
            level.reference = level.mean_coherent(few)

    def slow(batch: Batch) -> Floats:
        return crude.measure(batch, slow=True, fast=False) + crude.measure_pulse_errors(batch)

    def correction(
        coarse: PulseResolution, finer: PulseResolution, fast: bool, batch: Batch
    ) -> Floats:
        whole = finer.measure(batch, slow=True, fast=True)
        return whole - coarse.measure(batch, slow=True, fast=fast)

    distant = DistantCovariance.of(study, noise)
    cost = crude.slow_cost + drawing * (1 + bool(distant) + bool(study.pulse.angle_error))
    count = SMALLEST_BALANCED if batches.is_orderly or cost < 1e4 else 16
    terms = [SampledTerm(slow, cost, crude.control.rows, count, distant)]
    # Cheap fast bands go with the first correction, which saves preparing them twice.
    fast_is_separate = fine.cost_of_many() > (0 if crude is fine else _LEAST_COST_OF_A_TERM)
    if fast_is_separate:
        fast = partial(crude.measure, slow=False, fast=True)
        terms.append(SampledTerm(fast, crude.cost_of_many() + drawing, crude.control.rows))
    for coarse, finer in pairwise(levels):
        both = fast_is_separate or coarse is not crude
        work = drawing + coarse.slow_cost + finer.slow_cost + finer.cost_of_many()
        work += coarse.cost_of_many() if both else 0.0
        terms.append(
            SampledTerm(partial(correction, coarse, finer, both), work, finer.control.rows)
        )
    budget = min(max(_LEAST_BUDGET, _SCHEDULES_AFFORDED * cost), _MOST_BUDGET)
    if FEWEST_BATCHES * sum(term.count * term.cost for term in terms) > _MOST_WORK:
        raise InputError("the average over these schedules is beyond the model's limit of work")
    return average(terms, batches, fine.reference, budget)


def _over_durations(decay: Floats, study: Study) -> Floats:
    """The generator whose exponential is the decay's, averaged over the random idle length.

    Let the length be uniform within a share s of its mean, and let r be an eigenvalue of the decay
    over the mean length. Integrating gives ⟨exp(−r T/⟨T⟩)⟩ = exp(−r) sinh(rs)/(rs), so r becomes r
    − ln(sinh(rs)/(rs)).
    """
    shortest, longest = study.sequence.shortest, study.sequence.longest
    if shortest == longest or not decay.any():
        return decay
    rates, directions = np.linalg.eigh(-decay[:, :3])
    spread = (longest - shortest) / (longest + shortest)
    x = np.maximum(rates * spread, 1e-100)
    # ln(sinh x / x) / x, which keeps its digits and does not overflow.
    eased = np.where(x < 1e-3, x / 6, 1 + np.log(-np.expm1(-2 * x) / (2 * x)) / x)
    return np.asarray((directions * (1 - spread * eased)) @ directions.T @ decay)

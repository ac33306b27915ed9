"""How many steps of constant β a pulse, and a gap between pulses, need.

Within a step the engines replace β by its mean, which keeps the first Magnus term of the noise and
drops its commutators. The rules here estimate that bias from the spectrum. They are derived in the
functions below, and `trajectories.pilot` checks them on trajectories where they may fall short.
"""

import math
from dataclasses import dataclass

import numpy as np

from qddsim.base.arrays import Floats, Indices
from qddsim.base.errors import InputError
from qddsim.base.statistics import ALLOWED_BIAS
from qddsim.control.pulse_train import PulseTrain
from qddsim.specs.noise import Axis, Noise
from qddsim.study.study import Study
from qddsim.synthesis.planning import felt_variances
from qddsim.synthesis.probe_filters import draw_probes, probes_token
from qddsim.synthesis.scaled_cells import ScaledCells
from qddsim.synthesis.spectrum_cells import SpectrumCells

STEP_BIAS = 4e-4
"""The share of C² by which the steps may bias it.

The total bias is to stay under 0.1%. This is a round part of that, and the rest is left to the
synthesis of the noise.
"""
MOST_STEPS = 100_000
"""Per trajectory. It is a round figure that bounds the time and memory of one block."""
DEAR_STEPS = 10_000
"""So many steps make a run a hundred times slower. It is a round figure."""
MOST_PER_PULSE = 512
"""A round figure that bounds the cost of a pulse. A warning gives the bias if it is too few."""
_UNKNOWN_SPECTRUM_STEPS = 64
"""The fewest steps per pulse or gap if a source has no spectrum to judge by. A round figure."""
_STEPS_THROUGHOUT = 4
"""The fewest steps per gap if states are wanted within the gaps. A round figure."""
GAP_ANGLE = 0.07
"""The most that one step of a gap may rotate the qubit, in radians rms.

A step of angle θ is taken to err by a share of order θ²/12, and this angle makes that `STEP_BIAS`.
"""
_LINEAR_ANGLE = 0.5
"""The rms angle in radians, gathered within one pulse, above which the linear estimate of the bias
is not trusted. It is a round figure, which trades the cost of a pilot against that risk.
"""
_QUARTER_OCTAVES = 4100
"""So many hold every finite number."""


@dataclass(frozen=True)
class Resolution:
    """The numbers of steps in each pulse and each gap, and any warning that they are too few."""

    per_pulse: int
    per_gap: int
    warnings: tuple[str, ...] = ()
    split: int = 1
    """Each of a pulse's steps is cut again into this many."""
    fast_noise: bool = False
    """Whether `per_gap` or `split` was raised for the second-order effect of fast noise."""
    pulses_in_doubt: bool = False
    """Whether a pilot should check `per_pulse`. Its rule is linear in the noise and bounds the
    whole error, of which the infidelity may be a small part.
    """


def steps_commute(study: Study) -> bool:
    """Whether one step is exact for a whole gap."""
    axes = {str(source.axis) for source in study.noise} - {"amplitude"}
    if (drive := study.sequence.waveform()) is not None:
        axes |= {axis for axis, field in zip("xyz", drive.fields.T, strict=True) if field.any()}
    return axes <= {"z"} or (len(axes) == 1 and not any(study.lindblad.rates))


def longest_gap(study: Study) -> float:
    """The longest time without a pulse, in seconds, if every pulse lands on its target."""
    train = PulseTrain.of(study)
    return float(np.diff(np.concatenate([[0.0], train.targets, [train.duration]])).max())


def peak_rabi_frequency(study: Study) -> float:
    """Of the strongest finite pulse, in rad/s."""
    return float(np.abs(PulseTrain.of(study).rabi_frequencies).max())


def choose_resolution(study: Study, *, throughout: bool = False) -> Resolution:
    """Choose the steps from the spectrum. With `throughout`, states are wanted within gaps too."""
    train = PulseTrain.of(study)
    targets = train.targets
    by_axis: dict[Axis, list[Noise]] = {}
    for source in study.noise:
        by_axis.setdefault(source.axis, []).append(source)
    finite = train.has_finite_pulses
    if not finite and steps_commute(study):
        return Resolution(1, 1)
    cells = {
        axis: ScaledCells(sources, study.sequence.longest) for axis, sources in by_axis.items()
    }
    unknown = any(source.why_no_model() for source in study.noise)
    least = _UNKNOWN_SPECTRUM_STEPS if unknown else 1
    per_gap = 1
    # A step is exact for fields that do not change within it.
    if not steps_commute(study) and (unknown or _changes(cells)):
        per_gap = _steps_per_gap(study, cells, max(least, _STEPS_THROUGHOUT * throughout))
    segments = train.pulse.segments().angles.size
    room = (MOST_STEPS - per_gap * (targets.size + 1)) // max(targets.size, 1)
    if room < segments and train.is_drive:
        raise InputError(
            f"sequence: following the noise through the {train.total_angle / math.tau:.3g} cycles "
            f"of this drive, in {targets.size + 1} stretches, exceeds the limit of "
            f"{MOST_STEPS:,} steps"
        )
    if room < segments:
        raise InputError(
            f"sequence: {targets.size} pulses of {segments} segments, and {per_gap} steps between "
            f"them to follow the noise, exceed the limit of {MOST_STEPS:,} steps"
        )
    if not finite:
        return Resolution(1, per_gap)
    most = max(1, min(MOST_PER_PULSE, room - segments + 1))
    counts = np.unique(np.geomspace(min(least, most), most, 40).round())
    bias = np.zeros(counts.size)
    for axis, spectrum in cells.items():
        bias = np.maximum(bias, _pulse_bias(study, axis, spectrum, train.pulse.width / counts))
    if bias[-1] > STEP_BIAS:
        note = (
            f"the noise changes too fast for {most} steps per pulse, the most that fit the limits: "
            f"the bias may reach {bias[-1]:.2%} of C²"
        )
        if bias[-1] > ALLOWED_BIAS:
            return Resolution(most, per_gap, (note,))
    count = int(counts[(bias <= STEP_BIAS).argmax()]) if bias[-1] <= STEP_BIAS else most
    return Resolution(count, per_gap, pulses_in_doubt=_in_doubt(study, cells))


def _changes(cells: dict[Axis, ScaledCells]) -> bool:
    """Whether any of the noise changes in time."""
    return any(spectrum.reaches(1e-300) for spectrum in cells.values())


def _in_doubt(study: Study, cells: dict[Axis, ScaledCells]) -> bool:
    """Whether the rule for the steps per pulse may fail.

    The state |+⟩ may be blind to most of the noise off z, and noise that rivals the drive does not
    act linearly.
    """
    if not _changes(cells):
        return False
    if set(cells) != {"z"} or study.qubit.initial_state != "x" or not PulseTrain.of(study).is_plain:
        return True
    drift = sum(abs(source.mean_shift()) for source in study.noise)
    return _rms_angle_of(drift, cells["z"], study.pulse.width) > _LINEAR_ANGLE


def rms_angle(drift: float, omega: Floats, variance: Floats, time: float) -> float:
    """Roughly, the rms angle by which a steady `drift` and the noise rotate the qubit in `time`.

    The free-evolution filter t² sinc²(ωt/2) is replaced by its envelope t²/(1 + ω²t²/4).
    """
    gathered = time**2 / (1 + (omega * time) ** 2 / 4)
    return math.sqrt((drift * time) ** 2 + variance @ gathered)


def _rms_angle_of(drift: float, noise: ScaledCells, time: float) -> float:
    gathered = noise.total(
        (rms_angle, time), lambda part: rms_angle(0.0, *part.band(0.0, math.inf), time) ** 2
    )
    return math.sqrt((drift * time) ** 2 + gathered)


def _pulse_bias(study: Study, axis: Axis, cells: ScaledCells, steps: np.ndarray) -> np.ndarray:
    """The share of C² that is lost, for each step length h in `steps`.

    Averaging over a step multiplies both the noise and the switching function by sinc(ωh/2), so
    each frequency loses a share of order (ωh)². It is taken as (ωh)²/6, which is 1 − sinc⁴(ωh/2) at
    lowest order. Above the pulse rate the filter function of N pulses is about 4N/ω², and it rolls
    off above the Rabi frequency.
    """
    duration = study.sequence.longest
    rabi = peak_rabi_frequency(study)
    pulses = PulseTrain.of(study).targets.size
    repetition = math.pi * pulses / study.sequence.shortest

    def losses(part: SpectrumCells) -> Floats:
        """What the pulses feel in all, and then what each step loses of that."""
        omega, variance = part.band(repetition / 2, math.inf)
        order = omega.argsort(kind="stable")
        omega, variance = omega[order], variance[order]
        filtered = variance * 4 * pulses / omega**2 / (1 + (omega / rabi) ** 2)
        below, above = (
            np.r_[0, (filtered * omega**2).cumsum()],
            np.r_[filtered[::-1].cumsum()[::-1], 0],
        )
        edges = omega.searchsorted(math.sqrt(6) / steps)
        return np.asarray(np.r_[above[0], below[edges] * steps**2 / 6 + above[edges]])

    found = cells.total((_pulse_bias, repetition, pulses, rabi, steps.tobytes()), losses)
    felt, fast = found[0], found[1:]
    changes = cells.reaches(1e-300)
    # Slow noise leaks in through a cancellation that the steps upset by about (repetition · h)².
    slow = changes * (repetition * steps) ** 2 / 12
    # What the pulses feel is a lower bound on C², and short pulses need no better one.
    total = felt / 2 + 1e-300
    if fast[0] / total + slow[0] > STEP_BIAS:
        probes = draw_probes(study, axis)
        whole = cells.total(
            (felt_variances, (probes_token(probes),)),
            lambda part: felt_variances(part, [probes], duration),
        )
        total = max(total, whole[0])
    bias: np.ndarray = slow + fast / total
    return bias


def _steps_per_gap(study: Study, cells: dict[Axis, ScaledCells], count: int) -> int:
    """The steps per gap, from `count` up, that keep each step's rotation small.

    Rotations about different axes do not commute, so one step per gap is not exact.
    """
    gap = longest_gap(study)
    longitudinal, transverse = study.lindblad.rates
    is_drive = study.sequence.kind == "drive"
    idle = {axis: each for axis, each in cells.items() if is_drive or axis != "amplitude"}
    drift = sum(abs(sum(s.mean_shift() for s in study.noise if s.axis == axis)) for axis in idle)
    drift += max(longitudinal, transverse) + PulseTrain.of(study).strongest_field
    noise = ScaledCells.joined(list(idle.values()))
    narrow, shares = _narrow_peaks(study, noise)
    while count <= MOST_STEPS:
        step = gap / count
        turned = _rms_angle_of(drift, noise, step)
        # A narrow peak beats against the steps; the errors of a broad spectrum average out.
        beat_bias = turned * (shares @ np.minimum(narrow * step / 6, 1))
        if turned <= GAP_ANGLE and beat_bias <= STEP_BIAS:
            break
        count = math.ceil(1.2 * count)
    return count


def _narrow_peaks(study: Study, noise: ScaledCells) -> tuple[Floats, Floats]:
    """The frequencies at which the spectrum has narrow peaks, and their shares of the error.

    The power is summed in quarter octaves. One is a peak if it holds 1.5 times the geometric mean
    of those half an octave to either side, a ratio that is 1 for any power law.
    """
    duration, gaps = study.sequence.longest, PulseTrain.of(study).targets.size + 1

    def filtered(omega: Floats, variance: Floats) -> tuple[Indices, Floats]:
        band = np.floor(4 * np.log2(np.maximum(omega * duration, 1))).astype(np.int32) + 1
        return band, variance / (1 + (omega * duration) ** 2 / (4 * gaps))

    power = noise.total(
        (_narrow_peaks, duration, gaps),
        lambda part: np.bincount(*filtered(*part.band(0.0, math.inf)), _QUARTER_OCTAVES),
    )
    is_peak = np.r_[[False] * 3, power[3:-2] > 1.5 * np.sqrt(power[1:-4] * power[5:])]
    if not is_peak.any():
        return np.zeros(0), np.zeros(0)
    omega, variance = noise.band(0.0, math.inf)
    band, felt = filtered(omega, variance)
    narrow = is_peak[band]
    return omega[narrow], felt[narrow] / max(felt.sum(), 1e-300)

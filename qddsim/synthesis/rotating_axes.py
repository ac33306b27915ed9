"""The direction of a noise axis in the toggling frame of the pulses and of a steady field.

A qubit that precesses is sensitive to noise at that frequency, and a composite pulse cancels noise
that a plain one would not. Probes that missed either would have the noise sampled too coarsely.
Like the probes, the round figures here only steer the plan.
"""

import math

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.control.pulse_train import PulseTrain
from qddsim.control.schedules import Schedules
from qddsim.control.steps import StepGrid
from qddsim.specs.noise import SPACE, Axis
from qddsim.study.study import Study
from qddsim.synthesis.scaled_cells import ScaledCells

_DEVIATIONS = np.array([0.3, -0.7, 1.2, -2.0])
"""The values of a slow random field that are probed, in standard deviations. They cover both signs,
and sizes from small to rare.
"""
_NOTICEABLE_ANGLE = 0.5
"""A steady field is ignored if it rotates the noise's axis by fewer radians over the duration."""
_NOTICEABLE_DUTY = 0.05
"""The shape of the pulses is ignored if they fill less than this share of the time."""
_PIECES_PER_ENVELOPE = 8
"""The segments of a shaped pulse are pooled into at most this many pieces."""
_MOST_PIECES = 2**14
"""Pieces rotate by at most 1 rad each, unless that would take more than about this many."""


def steady_fields(study: Study, axis: Axis) -> Floats | None:
    """A few typical values of the field that hardly changes, as rows of x, y, z in rad/s.

    None if the noise on `axis` sees only plain flips.
    """
    duration, mean, spread = study.sequence.longest, np.zeros(3), np.zeros(3)
    for index, name in enumerate(SPACE):
        sources = [source for source in study.noise if source.axis == name]
        mean[index] = sum(source.mean_shift() for source in sources)
        if sources and name != axis:
            spread[index] = _slow_rms(ScaledCells(sources, duration), duration)
    across = np.hypot(mean, spread)[[name != axis for name in SPACE]]
    duty = study.sequence.targets()[0].size * study.pulse.width / duration
    shaped = study.pulse.segments().angles.size > 1 and duty > (
        0 if axis == "amplitude" else _NOTICEABLE_DUTY
    )
    if across.max() * duration < _NOTICEABLE_ANGLE and not shaped:
        return None
    # Any sizes near these would do, and round ones give nearby amplitudes the same probes.
    spread[spread > 0] = np.exp2(np.rint(np.log2(spread[spread > 0])))
    fields: Floats = mean + np.outer(_DEVIATIONS if spread.any() else [0.0], spread)
    return fields


def _slow_rms(cells: ScaledCells, duration: float) -> float:
    """The rms in rad/s of the noise that changes more slowly than it rotates the qubit."""
    omega, variance = cells.band(0.0, math.inf)
    rms = 0.0
    for _ in range(4):
        rms = math.sqrt(variance[omega < max(rms, math.tau / duration)].sum())
    return rms


def toggling_axis(
    study: Study, axis: Axis, field: Floats, starts: Floats, axes: Floats, end: float
) -> tuple[Floats, Floats]:
    """The edges of pieces of time, and three rows: the noise's mean direction within each."""
    shares, angles, phases = study.pulse.segments()
    width, azimuths = study.pulse.width, axes[:, None] + np.r_[0.0, phases]
    # Each row is a gap and then a pulse; the last gap follows.
    marks = starts[:, None] + width * np.r_[0.0, np.cumsum(shares)]
    lengths = np.diff(np.r_[0.0, marks.ravel(), end]).clip(min=0.0)
    drive = np.stack([np.cos(azimuths), np.sin(azimuths), 0 * azimuths], axis=-1)
    drive *= np.r_[0.0, angles][:, None]
    rotations = np.r_[drive.reshape(-1, 3) * (1 + study.pulse.angle_error), np.zeros((1, 3))]
    rotations += np.outer(lengths, field)
    if axis == "amplitude":
        drive /= np.r_[1.0, shares][:, None] * (angles / shares).max()
        pointing = np.r_[drive.reshape(-1, 3), np.zeros((1, 3))]
    else:
        pointing = np.tile(np.eye(3)[SPACE.index(axis)], (lengths.size, 1))
    # The many segments of a smooth envelope are pooled.
    pooled = np.arange(shares.size) % math.ceil(shares.size / _PIECES_PER_ENVELOPE) == 0
    return _in_pieces(rotations, pointing, lengths, np.r_[True, pooled], end)


def stepped_axis(
    train: PulseTrain, axis: Axis, field: Floats, schedules: Schedules, column: int
) -> tuple[Floats, Floats]:
    """`toggling_axis` for any control, in one `column` of the schedules."""
    rotations, gains, lengths = (
        part[..., column].T for part in StepGrid(train, 1, 1).control(schedules)
    )
    pointing = gains if axis == "amplitude" else 0 * gains + np.eye(3)[SPACE.index(axis)]
    rotations, end = rotations + np.outer(lengths, field), schedules.durations[column]
    return _in_pieces(rotations, pointing, lengths, np.ones(1, bool), end)


def _in_pieces(
    rotations: Floats, pointing: Floats, lengths: Floats, opens_a_piece: np.ndarray, end: float
) -> tuple[Floats, Floats]:
    """Cut steps that turn far, and pool those for which the cycle `opens_a_piece` is false."""
    sizes = np.linalg.norm(rotations, axis=1)
    cuts = np.ceil(sizes / max(1.0, sizes.sum() / _MOST_PIECES)).clip(min=1).astype(int)
    rotations, pointing = (
        np.repeat(rotations / cuts[:, None], cuts, 0),
        np.repeat(pointing, cuts, 0),
    )
    lengths = np.repeat(lengths / cuts, cuts)
    integrals = _toggling_means(rotations, pointing) * lengths
    first = np.flatnonzero(np.repeat(np.resize(opens_a_piece, cuts.size), cuts))
    integrals, lengths = np.add.reduceat(integrals, first, 1), np.add.reduceat(lengths, first)
    kept = lengths > 0
    edges = np.r_[0.0, np.cumsum(lengths[kept])].clip(max=end)
    return edges, integrals[:, kept] / lengths[kept]


def _toggling_means(rotations: Floats, pointing: Floats) -> Floats:
    """The mean of `pointing` over each of a series of `rotations`, seen from before the first.

    With K the cross-product matrix of the unit axis, Rodrigues' formula gives the rotation 1 + sin
    θ K + (1 − cos θ) K². Its mean from 0 to θ is 1 + (1 − cos θ)/θ K + (1 − sin θ/θ) K².
    """
    angle = np.linalg.norm(rotations, axis=1)[:, None, None] + 1e-30
    cross = np.cross(np.eye(3), rotations[:, None]) / angle
    sine, versine, square = np.sin(angle), 2 * np.sin(angle / 2) ** 2, cross @ cross
    mean = np.eye(3) + versine / angle * cross + (1 - sine / angle) * square
    frames, reach = np.eye(3) + sine * cross + versine * square, 1
    while reach < len(frames):
        frames[reach:], reach = frames[reach:] @ frames[:-reach], 2 * reach
    mean[1:] = mean[1:] @ frames[:-1]
    integrals: Floats = np.einsum("ka,kab->bk", pointing, mean)
    return integrals

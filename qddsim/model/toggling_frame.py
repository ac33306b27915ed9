"""The control matrix: where each noise axis points in the toggling frame of the pulses.

With U(t) the propagator of the pulses alone, noise along a has the switching function y_b(t) =
Tr[U† σₐ U σ_b]/2. The paper's `eqn:switching_function` is its zz component, which is ±1 for ideal
pulses. Here U follows the pulses as they are, with their angle errors. Within a pulse, y is
replaced by its exact mean over each of a few pieces.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from qddsim.base.arrays import Floats, Indices
from qddsim.base.compiling import kernel
from qddsim.control.schedules import EMPTY, Schedules
from qddsim.specs.lindblad import Lindblad
from qddsim.specs.noise import Axis
from qddsim.specs.pulse import Pulse

_DIRECTIONS = {"x": (1, 0, 0), "y": (0, 1, 0), "z": (0, 0, 1), "amplitude": (0, 0, 0)}
GENERATORS = -np.cross(np.eye(3)[:, None], np.eye(3)[None])
"""The generators of rotations about x, y and z."""


def cross_matrix(vector: Floats) -> Floats:
    """The matrix of `vector` ×, for vectors along the last axis."""
    return np.asarray(np.einsum("...a,abc->...bc", vector, GENERATORS))


def decay_generator(
    lindblad: Lindblad, duration: Floats | float, square: Floats, area: Floats
) -> Floats:
    """The Lindblad terms, integrated in the toggling frame: 3 × 3, and then a column of drift.

    There the z axis points along y(t), and the Bloch vector r obeys dr/dt = (1/T2 − 1/T1) y (y · r)
    − r/T2 + y/T1. `square` is ∫ y yᵀ dt and `area` is ∫ y dt, for one schedule or stacked.
    """
    longitudinal, transverse = lindblad.rates
    fading = transverse * np.multiply.outer(duration, np.eye(3))
    drift = longitudinal * lindblad.equilibrium * area[..., None]
    return np.concatenate([(transverse - longitudinal) * square - fading, drift], axis=-1)


def _rotation(axis: Floats, sine: Floats, versine: Floats) -> Floats:
    """Rodrigues' formula, where `versine` is 1 − cos θ. Their means give the mean rotation."""
    generator = cross_matrix(axis)
    return np.asarray(np.eye(3) + sine * generator + versine * generator @ generator)


@dataclass(frozen=True)
class SwitchingFunction:
    """A piecewise constant vector y(t) for each schedule: the error is ∫ y β dt."""

    times: Floats
    values: Floats
    """y by component, piece and schedule. If there is only one component, it is z."""

    def weighted(self, weights: Floats | None) -> "SwitchingFunction":
        """The same, scaled so that whatever is quadratic in it has each schedule's weight."""
        if weights is None:
            return self
        return SwitchingFunction(self.times, self.values * np.sqrt(weights))

    @cached_property
    def jumps(self) -> Floats:
        """y just before each time less y just after it, so that ∫ y β dt = Σ jumps · ∫β."""
        parts, pieces, count = self.values.shape
        jumps = np.zeros((parts, pieces + 1, count))
        jumps[:, 1:] = self.values
        jumps[:, :-1] -= self.values
        return jumps

    @property
    def area(self) -> Floats:
        """∫ y dt, by component and schedule."""
        area: Floats = np.einsum("akn,kn->an", self.values, np.diff(self.times, axis=0))
        return area


def _cuts(pulse: Pulse, pieces: int) -> tuple[Floats, Floats]:
    """Where segments and pieces start and end, on a scale that is half time and half angle.

    Pieces end where segments do, unless there are too few pieces for that.
    """
    shares, angles, _ = pulse.segments()
    lengths = (shares + angles / angles.sum()) / 2
    segments = np.r_[0.0, np.cumsum(lengths)]
    if pieces < shares.size:
        return segments, np.linspace(0.0, segments[-1], max(pieces, 1) + 1)
    counts = np.ceil(lengths * pieces * (1 - 1e-12)).astype(int)
    starts = map(partial(np.linspace, endpoint=False), segments[:-1], segments[1:], counts)
    return segments, np.concatenate([*starts, segments[-1:]])


class PulsePath(NamedTuple):
    """A pulse about x, as pieces in which the frame stands still."""

    marks: Floats
    """The edges of the pieces, in seconds from its start."""
    means: Floats
    """Each piece's mean rotation."""
    drives: Floats
    """Each piece's mean drive in the toggling frame, as a share of the strongest."""
    whole: Floats
    """The rotation by the whole pulse."""


@lru_cache(maxsize=32)
def within_pulse(pulse: Pulse, pieces: int) -> PulsePath:
    """The pulse cut into about `pieces`. With no pieces, it acts at once, at its centre."""
    shares, angles, phases = pulse.segments()
    segments, cuts = _cuts(pulse, pieces)
    edges = np.union1d(segments, cuts)
    segment, piece = (marks.searchsorted(edges[:-1], "right") - 1 for marks in (segments, cuts))
    part = np.diff(edges) / np.diff(segments)[segment]
    angle = (part * angles[segment] * (1 + pulse.angle_error))[:, None, None]
    axis = np.c_[np.cos(phases), np.sin(phases), np.zeros(phases.size)][segment]
    frames = [np.eye(3)]
    for turn in _rotation(axis, np.sin(angle), 1 - np.cos(angle)):
        frames.append(turn @ frames[-1])
    mean_sine, mean_versine = angle / 2 * np.sinc(angle / math.tau) ** 2, 1 - np.sinc(angle / np.pi)
    means = _rotation(axis, mean_sine, mean_versine) @ frames[:-1]
    rate = angles / shares
    drives = np.einsum("k,ka,kab->kb", rate[segment] / rate.max(), axis, frames[:-1])
    lengths = part * shares[segment]
    totals, firsts = np.bincount(piece, lengths), np.flatnonzero(np.diff(piece, prepend=-1))
    weights = lengths / totals[piece]
    if not pieces:
        return PulsePath(np.full(1, pulse.width / 2), means[:0], drives[:0], frames[-1])
    return PulsePath(
        pulse.width * np.append(np.cumsum(totals) - totals, 1.0),
        np.add.reduceat(weights[:, None, None] * means, firsts),
        np.add.reduceat(weights[:, None] * drives, firsts),
        frames[-1],
    )


class TogglingFrame:
    """The frame of a sequence whose pulses have the azimuths `axes`, in radians.

    Each pulse is cut into about `pieces`, or follows a `path` that stands in for those.
    """

    def __init__(
        self, pulse: Pulse, axes: Floats, pieces: int, path: PulsePath | None = None
    ) -> None:
        self._pulse, self.pieces = pulse, pieces if pulse.width else 0
        self.path = path or within_pulse(pulse, self.pieces)
        self.rows = axes.size * self.path.marks.size + 2
        """The number of times in a `SwitchingFunction`."""
        # Sequences have few distinct axes, so each is worked out once.
        distinct, kinds = np.unique(axes, return_inverse=True)
        self._kinds = kinds.astype(np.int32)
        distinct = distinct[:, None, None]
        self._frames = _rotation(np.array([0.0, 0.0, 1.0]), np.sin(distinct), 1 - np.cos(distinct))
        self._actual = self._about_each_axis(self.path.whole)
        self._ideal = self._about_each_axis(np.diag([1.0, -1.0, -1.0]))

    def _about_each_axis(self, matrix: Floats) -> Floats:
        return np.ascontiguousarray(self._frames @ matrix @ self._frames.transpose(0, 2, 1))

    def switching(self, schedules: Schedules, axis: Axis) -> SwitchingFunction:
        """The switching function of noise on `axis`, for each schedule."""
        slots, count = schedules.starts.shape
        marks = self.path.marks
        times = np.empty((slots * marks.size + 2, count))
        times[0], times[-1] = 0.0, schedules.durations
        edges = times[1:-1].reshape(slots, marks.size, count)
        np.add(schedules.starts[:, None], marks[:, None], out=edges)
        np.minimum(edges, schedules.durations, out=edges)
        if axis == "z" and (slots == 0 or self.pieces == self._pulse.angle_error == 0):
            # Empty slots come last and take no time, so their signs do not matter.
            signs = (-1.0) ** np.arange(slots + 1)
            return SwitchingFunction(times, np.broadcast_to(signs[:, None], (1, slots + 1, count)))
        pieces = self.path.drives if axis == "amplitude" else self.path.means.reshape(-1, 9)
        inside = pieces @ self._from_pulse(axis)
        return SwitchingFunction(times, self._carried(schedules, _DIRECTIONS[axis], inside))

    def _from_pulse(self, axis: Axis) -> Floats:
        """For each kind of pulse, the matrix that takes a piece of the path to y before it."""
        back = self._frames.transpose(0, 2, 1)
        if axis == "amplitude":
            return back
        local = np.array(_DIRECTIONS[axis]) @ self._frames
        return np.asarray((local[:, :, None, None] * back[:, None]).reshape(-1, 9, 3))

    def _carried(self, schedules: Schedules, between: tuple[int, ...], inside: Floats) -> Floats:
        """A vector `between` the pulses and each kind's vectors `inside`, in the frame."""
        slots, count = schedules.starts.shape
        values = np.zeros((3, slots * (inside.shape[1] + 1) + 1, count))
        self._propagate(schedules, self._actual, np.array(between, float), inside, values)
        return values

    def residuals(self, schedules: Schedules) -> Floats:
        """For each schedule, the rotation left once the ideal pulses are undone, less 1."""
        nothing = (np.zeros(3), np.zeros((0, 0, 3)), np.zeros((3, 0, 0)))
        actual = self._propagate(schedules, self._actual, *nothing)
        ideal = self._propagate(schedules, self._ideal, *nothing)
        return np.asarray(ideal.transpose(0, 2, 1) @ (actual - ideal))

    def _propagate(self, schedules: Schedules, rotations: Floats, *wanted: Floats) -> Floats:
        return _propagate(schedules.pulses, self._kinds, rotations, *wanted)


@kernel
def _propagate(
    pulses: Indices,
    kinds: Indices,
    rotations: Floats,
    direction: Floats,
    inside: Floats,
    values: Floats,
) -> Floats:
    """Multiply each schedule's rotations; on the way, fill `values` unless it is empty."""
    slots, count = pulses.shape
    pieces = inside.shape[1]
    frames = np.zeros((count, 3, 3))
    for n in range(count):
        frames[n, 0, 0] = frames[n, 1, 1] = frames[n, 2, 2] = 1.0
    for slot in range(slots + 1):
        row = slot * (pieces + 1)
        for n in range(count):
            kind = kinds[pulses[slot, n]] if slot < slots and pulses[slot, n] != EMPTY else EMPTY
            for a in range(3):
                x, y, z = frames[n, 0, a], frames[n, 1, a], frames[n, 2, a]
                if values.size:
                    values[a, row, n] = direction[0] * x + direction[1] * y + direction[2] * z
                if kind == EMPTY:
                    continue
                for p in range(pieces):
                    along = inside[kind, p, 0] * x + inside[kind, p, 1] * y
                    values[a, row + 1 + p, n] = along + inside[kind, p, 2] * z
                for b in range(3):
                    along = rotations[kind, b, 0] * x + rotations[kind, b, 1] * y
                    frames[n, b, a] = along + rotations[kind, b, 2] * z
    return frames

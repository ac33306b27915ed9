"""The toggling frame of any control: pulses of any angle, axis and width, or a continuous drive.

The control is cut into pieces of constant field, and each noise axis is followed through them.
Within a piece that turns by θ about the unit axis u, Rodrigues' formula gives the exact mean of a
vector v that it carries along:

    v + (1 − cos θ)/θ · u × v + (1 − sin θ/θ) · u × (u × v).
"""

import math

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.compiling import kernel
from qddsim.control.pulse_train import PulseTrain
from qddsim.control.schedules import Schedules, ideal_rotations
from qddsim.control.steps import StepGrid
from qddsim.model.toggling_frame import SwitchingFunction, TogglingFrame
from qddsim.specs.noise import Axis


class SteppedFrame:
    """As `TogglingFrame`. Each finite pulse, or each stretch of a drive, is cut into `pieces`."""

    def __init__(self, train: PulseTrain, pieces: int) -> None:
        self._train = train
        self.pieces = max(pieces, 1) if train.is_drive or train.has_finite_pulses else 0
        cuts = max(self.pieces, 1)
        self._grid = StepGrid(train, 1, cuts) if train.is_drive else StepGrid(train, cuts, 1)
        self.rows = self._grid.knot_count

    def switching(self, schedules: Schedules, axis: Axis) -> SwitchingFunction:
        """The switching function of noise on `axis`, for each schedule."""
        rotations, pointing, _ = self._grid.control(schedules)
        if axis != "amplitude":
            pointing[:] = np.eye(3)["xyz".index(axis), :, None, None]
        _follow(rotations, pointing)
        lasting = np.diff(self._grid.edges) > 0
        return SwitchingFunction(self._grid.knots(schedules), pointing.compress(lasting, axis=1))

    def residuals(self, schedules: Schedules) -> Floats:
        """For each schedule, the rotation left once the ideal control is undone, less 1."""
        applied = StepGrid(self._train, 1, 1).control(schedules)[0]
        actual, ideal = (
            _follow(np.ascontiguousarray(rotations), np.zeros((3, 0, 0)))
            for rotations in (applied, ideal_rotations(self._train, schedules))
        )
        return np.asarray(ideal.transpose(0, 2, 1) @ (actual - ideal))


def halfway_in_frame(rotations: Floats, vectors: Floats) -> Floats:
    """Each step's vector in the toggling frame, halfway through that step. Both have a row each."""
    parts = np.zeros((2, 3, 3 * len(rotations), 1))
    parts[0, :, 0::3, 0] = parts[0, :, 2::3, 0] = rotations.T / 2
    parts[1, :, 1::3, 0] = vectors.T
    _follow(parts[0], parts[1])
    return parts[1, :, 1::3, 0].T.copy()


Frame = TogglingFrame | SteppedFrame


def frame_of(train: PulseTrain, pieces: int) -> Frame:
    """The toggling frame of the control, by the quicker way if it is plain π pulses."""
    if train.is_plain:
        return TogglingFrame(train.pulse, train.axes, pieces)
    return SteppedFrame(train, pieces)


@kernel
def _follow(rotations: Floats, pointing: Floats) -> Floats:
    """Multiply each schedule's rotations. Unless it is empty, turn `pointing` into the frame."""
    _, steps, count = rotations.shape
    frames, work = np.zeros((count, 3, 3)), np.empty((3, 3))
    unit, once, mean = work[0], work[1], work[2]
    for n in range(count):
        frame = frames[n]
        frame[0, 0] = frame[1, 1] = frame[2, 2] = 1.0
        for k in range(steps):
            x, y, z = rotations[0, k, n], rotations[1, k, n], rotations[2, k, n]
            angle = math.sqrt(x * x + y * y + z * z) + 1e-150
            unit[0], unit[1], unit[2] = x / angle, y / angle, z / angle
            sine, versine = math.sin(angle), 2 * math.sin(angle / 2) ** 2
            for column in range(3):
                for a in range(3):
                    b, c = (a + 1) % 3, (a + 2) % 3
                    once[a] = unit[b] * frame[c, column] - unit[c] * frame[b, column]
                mean[column] = 0.0
                for a in range(3):
                    b, c = (a + 1) % 3, (a + 2) % 3
                    twice = unit[b] * once[c] - unit[c] * once[b]
                    if pointing.size:
                        within = versine / angle * once[a] + (1 - sine / angle) * twice
                        mean[column] += pointing[a, k, n] * (frame[a, column] + within)
                    frame[a, column] += sine * once[a] + versine * twice
            for a in range(3 if pointing.size else 0):
                pointing[a, k, n] = mean[a]
    return frames

"""A study's control as arrays: its pulses, or the stretches of its continuous drive."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.remembering import Same, remembered
from qddsim.specs.content import content_token
from qddsim.specs.pulse import Pulse
from qddsim.specs.sequence import Sequence
from qddsim.study.study import Study


@dataclass(frozen=True)
class PulseTrain:
    """Gap, pulse, gap, …, gap. Each array but `fields` has an entry per pulse.

    A continuous drive is a field in the gaps. Its "pulses" turn by nothing and take no time: they
    mark where the field changes, so that timing error moves those changes as it moves pulses.
    """

    pulse: Pulse
    """The shape and the errors that the pulses share, with the width of the widest."""
    targets: Floats
    """When each pulse's centre is due in the longest idle, in seconds."""
    axes: Floats
    """Each axis's angle from x, in radians."""
    poles: Floats
    """1 or −1 for a pulse about z or −z, and 0 for one about an axis of the equator."""
    angles: Floats
    widths: Floats
    fields: Floats
    """A row of x, y and z in rad/s for each gap. Without a drive it has no rows."""
    duration: float

    @classmethod
    def of(cls, study: Study) -> "PulseTrain":
        key = "train", content_token(study.sequence), content_token(study.pulse)
        return remembered(key, lambda: cls._built(study))

    @classmethod
    def _built(cls, study: Study) -> "PulseTrain":
        tables = study.sequence, study.pulse
        return remembered((cls, *map(Same, tables)), lambda: cls._of(*tables))

    @classmethod
    def _of(cls, sequence: Sequence, pulse: Pulse) -> "PulseTrain":
        (targets, axes), drive = sequence.targets(), sequence.waveform()
        angles, poles = sequence.rotations(targets.size)
        widths = sequence.pulse_widths(targets.size, pulse.width)
        if drive is not None:
            pulse = Pulse(angle_error=pulse.angle_error)
        elif sequence.widths:
            pulse = pulse.model_copy(update={"width": max(sequence.widths)})
        fields = np.zeros((0, 3)) if drive is None else drive.fields
        return cls(pulse, targets, axes, poles, angles, widths, fields, sequence.longest)

    @property
    def is_drive(self) -> bool:
        return len(self.fields) > 0

    @cached_property
    def is_plain(self) -> bool:
        """Whether it is equal π pulses about axes of the equator, which allow short cuts."""
        alike = (self.angles == math.pi) & (self.poles == 0) & (self.widths == self.pulse.width)
        return bool(alike.all()) and not (self.is_drive or self.pulse.has_quadrature)

    @property
    def only_flips(self) -> bool:
        """Whether it does nothing but reverse z, at once and exactly."""
        return self.is_plain and (self.pulse.is_ideal or self.targets.size == 0)

    @property
    def has_finite_pulses(self) -> bool:
        return bool(self.widths.any())

    @cached_property
    def rabi_frequencies(self) -> Floats:
        """Each finite pulse's highest rate of turning in rad/s, with the sign of its angle."""
        shares, angles, _ = self.pulse.segments()
        peaks = np.where(self.poles == 0, (angles / shares).max(), math.pi) * (
            self.angles / math.pi
        )
        return np.asarray(peaks / np.where(self.widths > 0, self.widths, math.inf))

    @property
    def gains(self) -> Floats:
        """How strongly each pulse feels amplitude noise, which is measured on the strongest."""
        driven = self.rabi_frequencies * (self.poles == 0)
        return np.asarray(driven / (np.abs(driven).max(initial=0.0) or 1.0))

    @property
    def actual_fields(self) -> Floats:
        """`fields`, with the angle error."""
        return np.asarray(self.fields * (1 + self.pulse.angle_error * np.array([1, 1, 0])))

    @property
    def field_gains(self) -> Floats:
        """The vector that amplitude noise multiplies in each gap. The longest is a unit vector."""
        driven = self.fields * [1, 1, 0]
        return np.asarray(driven / (np.linalg.norm(driven, axis=1).max(initial=0.0) or 1.0))

    @property
    def strongest_field(self) -> float:
        """Of the drive, in rad/s."""
        return float(np.linalg.norm(self.actual_fields, axis=1).max(initial=0.0))

    @property
    def gaps(self) -> Floats:
        """The times from each pulse's centre to the next one's, and to the ends, in seconds."""
        return np.diff(np.concatenate([[0.0], self.targets, [self.duration]]))

    @property
    def total_angle(self) -> float:
        """The angle that all of it turns through, in radians."""
        if self.is_drive:
            return float(np.linalg.norm(self.fields, axis=1) @ self.gaps)
        return float(np.abs(self.angles / math.pi).sum() * self.pulse.segments().angles.sum())

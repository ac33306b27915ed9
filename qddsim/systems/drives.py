"""The drives of a system, each with its operators and the control that it follows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.errors import InputError, show
from qddsim.control.pulse_train import PulseTrain
from qddsim.study.control_checks import why_no_amplitude
from qddsim.study.study import Study
from qddsim.systems.operators import Operator, matrix_of, weighted_sum, zero
from qddsim.systems.system import Drive, System
from qddsim.systems.undoing import Undoing

CONTROL_TABLES = ("sequence", "timing", "pulse")


@dataclass(frozen=True)
class DriveChannel:
    """One drive. `operators` and `ideal` are those for x, y and, if it has one, z."""

    study: Study
    """The run's study, with this drive's own `CONTROL_TABLES`."""
    operators: list[Operator]
    ideal: list[Operator]

    @cached_property
    def train(self) -> PulseTrain:
        return PulseTrain.of(self.study)

    @cached_property
    def undoing(self) -> Undoing:
        return Undoing(self.ideal)

    @property
    def feels_amplitude_noise(self) -> bool:
        return why_no_amplitude(self.study.sequence, self.study.pulse) is None

    def along(self, vector: Floats) -> Operator:
        """The operator of a field with these x, y and z components."""
        return weighted_sum(vector[: len(self.operators)], self.operators)

    def field(self, quantile: float) -> Floats:
        """A continuous drive's field in rad/s: its weakest at 0, and its strongest at 1."""
        fields = self.train.actual_fields if self.train.is_drive else np.zeros((1, 3))
        order = np.linalg.norm(fields, axis=1).argsort()
        return np.asarray(fields[order[round(quantile * (order.size - 1))]])


def drive_channels(system: System, study: Study, controls: Sequence[Study]) -> list[DriveChannel]:
    """Each drive, given `own_studies`. A system without one gets one whose operators are 0."""
    channels = list(_channels(system, controls))
    train = PulseTrain.of(study)
    if (train.targets.size or train.fields.any()) and not any(
        drive.sequence is None for _, _, drive in system.named_drives()
    ):
        raise InputError(
            f"sequence.kind = {study.sequence.kind!r}: every drive has a sequence of its own, so "
            'none follows this one; make it "free"'
            if channels
            else "drive is missing: it says how the sequence's pulses act on the system"
        )
    zeros = [zero(system.initial_state.shape[0])] * 2
    channels = channels or [DriveChannel(_checked(study), zeros, zeros)]
    for number, source in enumerate(study.noise):
        if source.axis == "amplitude" and not any(c.feels_amplitude_noise for c in channels):
            raise InputError(
                f"noise.{number}.axis = 'amplitude': no drive has pulses with a width, or a "
                "continuous field along x or y"
            )
    return channels


def own_studies(system: System, study: Study) -> list[Study]:
    """For each drive, the study with that drive's own tables."""
    found = []
    for name, _, drive in system.named_drives():
        try:
            found.append(_checked(_own_study(drive, study)))
        except InputError as error:
            where = name.removesuffix("operators") if system.drives else ""
            raise InputError("\n".join(where + line for line in str(error).splitlines())) from None
    return found


def _channels(system: System, controls: Sequence[Study]) -> Iterator[DriveChannel]:
    for (name, _, drive), own in zip(system.named_drives(), controls, strict=True):
        operators = [matrix_of(each) for each in drive.operators]
        ideal = [matrix_of(each) for each in drive.ideal_operators or ()]
        channel = DriveChannel(own, operators, ideal + operators[len(ideal) :])
        if len(operators) < 3 and (channel.train.poles.any() or channel.train.fields[:, 2].any()):
            raise InputError(
                f"{name}: the sequence turns about z, so give a third operator for z, as in "
                "(sigmax() / 2, sigmay() / 2, sigmaz() / 2)"
            )
        yield channel


def _own_study(drive: Drive, study: Study) -> Study:
    given = {key: table for key in CONTROL_TABLES if (table := getattr(drive, key)) is not None}
    if not given:
        return study
    if isinstance(sequence := given.get("sequence"), Mapping):
        given["sequence"] = {"duration": study.sequence.duration, **sequence}
    # Amplitude noise need not act on every drive, so the noise is not checked against this one.
    own = study.replace({**given, "noise": ()})
    if own.sequence.duration != study.sequence.duration:
        raise InputError(
            f"sequence.duration = {show(own.sequence.model_dump()['duration'])}: all drives share "
            "the study's duration, so leave it out"
        )
    return own.model_copy(update={"noise": study.noise})


def _checked(study: Study) -> Study:
    if study.pulse.gate_error:
        raise InputError(
            f"pulse.gate_error = {study.pulse.gate_error}: describes one qubit, and a system "
            "cannot count it"
        )
    return study

"""Undoing a drive's ideal control at the end of the sequence."""

import math
from dataclasses import replace

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.control.pulse_train import PulseTrain
from qddsim.control.schedules import Schedules, ideal_rotations
from qddsim.engines.unitary import ideal_inverses
from qddsim.systems.operators import Operator, commutator, generic_ket, largest_element, turned

_ROUNDING = 1e-14
"""Commutators that differ by less than this share of their size are equal, and a turn by fewer
radians is none. An allowance for some tens of roundings."""


class Undoing:
    """The operators and the angles that reverse the ideal pulses.

    If the operators are those of a spin, or the sums of several, all the pulses make one rotation
    of at most π, and only that is applied. Otherwise each pulse is undone in turn.
    """

    def __init__(self, ideal: list[Operator]) -> None:
        spin = _spin_operators(ideal)
        self.operators, self.is_spin = spin or ideal, spin is not None
        self._latest: tuple[bytes | None, Floats] = None, np.zeros(0)

    def angles(self, train: PulseTrain, schedules: Schedules) -> Floats:
        """By step, operator and trajectory. One column serves all, if their pulses are the same."""
        first = schedules.pulses[:, :1]
        if train.is_drive or not (schedules.pulses == first).all():
            return self._angles(train, schedules)
        if (latest := self._latest)[0] != first.tobytes():
            angles = self._angles(train, replace(schedules, pulses=first))
            turns = np.abs(angles).max(axis=(1, 2)) > _ROUNDING
            latest = self._latest = first.tobytes(), angles[turns]
        return latest[1]

    def _angles(self, train: PulseTrain, schedules: Schedules) -> Floats:
        rotations = ideal_rotations(train, schedules)
        if not self.is_spin:
            return -rotations[: len(self.operators), ::-1].swapaxes(0, 1)
        inverses = ideal_inverses(np.ascontiguousarray(rotations))
        cosine, vector = inverses[0], inverses[1:]
        sine = np.sqrt(np.einsum("in,in->n", vector, vector))
        angle = np.copysign(2 * np.arctan2(sine, np.abs(cosine)), cosine)
        return np.asarray(vector * (angle / np.where(sine > 0, sine, 1.0)))[None]


def _spin_operators(ideal: list[Operator]) -> list[Operator] | None:
    """x, y and z, if [x, y] = iz and so on cyclically, and a full turn is only a global phase."""
    x, y = ideal[:2]
    z = ideal[2] if len(ideal) > 2 else -1j * commutator(x, y)
    size = max(largest_element(each) for each in (x, y, z))
    for first, second, third in ((x, y, z), (y, z, x), (z, x, y)):
        if largest_element(commutator(first, second) - 1j * third) > _ROUNDING * size**2:
            return None
    # The levels of z are now whole or half numbers, so a full turn multiplies each by 1 or −1.
    ket = generic_ket(x.shape[0])
    after = turned(z, math.tau, ket)
    return [x, y, z] if np.allclose(after, ket) or np.allclose(after, -ket) else None

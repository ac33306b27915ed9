"""The rotation that undoes each trajectory's ideal control, as a quaternion."""

import numpy as np

from qddsim.base.arrays import Floats, Indices, aligned
from qddsim.base.compiling import kernel
from qddsim.base.formulas import PACK, Pack, either, formula, pack_at, store
from qddsim.control.pulse_train import PulseTrain
from qddsim.control.schedules import EMPTY, Schedules, ideal_rotations, pulse_rotations
from qddsim.engines.unitary import Quaternion, ideal_inverses, no_rotation, product, quaternion


class IdealControl:
    """Undoes one train. Threads may call it at once."""

    def __init__(self, train: PulseTrain) -> None:
        self._train = train
        self._latest: tuple[Schedules, Floats] | None = None
        if not train.is_drive:
            self._each = np.array(quaternion(*-pulse_rotations(train)))
            self._each[:, -1] = 1.0, 0.0, 0.0, 0.0

    def inverses(self, schedules: Schedules) -> Floats:
        """Four rows, with a column per schedule. Fixed schedules are worked through only once."""
        latest = self._latest
        if latest is not None and latest[0] is schedules:
            return latest[1]
        if self._train.is_drive:
            found = ideal_inverses(np.ascontiguousarray(ideal_rotations(self._train, schedules)))
        else:
            found = aligned(4, schedules.durations.size)
            _undo_pulses(schedules.pulses, self._each, found)
        self._latest = schedules, found
        return found


@formula
def strays(pulses: Indices, slot: int, first: int | slice) -> Pack:
    """Whether any trajectory of the pack has another pulse in this slot, or none."""
    return (pulses[slot, pack_at(first)] != slot).any()


@formula
def _undone(q: Quaternion, pulses: Indices, each: Floats, slot: int, first: int) -> Quaternion:
    """`q`, with the inverse of the pulse in this slot applied before it."""

    def inverse(pulse: Pack) -> Quaternion:
        return each[0, pulse], each[1, pulse], each[2, pulse], each[3, pulse]

    landed = pulses[slot, pack_at(first)]
    landed = np.where(landed == EMPTY, each.shape[1] - 1, landed)
    moved = strays(pulses, slot, first)
    return product(q, either(moved, lambda: inverse(landed), lambda: inverse(slot)))


@formula
def store_quaternion(q: Quaternion, out: Floats, first: int) -> None:
    for row, part in enumerate(q):
        store(out, row, first, part)


@kernel
def _undo_pulses(pulses: Indices, each: Floats, out: Floats) -> None:
    """`each` holds the inverse of every pulse, and then that of an empty slot."""
    usual, is_known = no_rotation(), False
    for first in range(0, pulses.shape[1], PACK):
        moved = False
        for slot in range(pulses.shape[0]):
            moved |= strays(pulses, slot, first)
        q = usual
        if moved or not is_known:
            q = no_rotation()
            for slot in range(pulses.shape[0]):
                q = _undone(q, pulses, each, slot, first)
        if not moved:
            usual, is_known = q, True
        store_quaternion(q, out, first)

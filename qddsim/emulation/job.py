"""A circuit on a machine, ready to give numbered blocks of trajectories under some DD settings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.errors import InputError
from qddsim.driver.blocks import LocalBlocks
from qddsim.emulation.distances import Batches, Distances
from qddsim.emulation.ion_noise import IonNoise
from qddsim.emulation.listing import Listing
from qddsim.emulation.method import Method, UnsuitableError
from qddsim.emulation.pauli_frames import PauliFrames
from qddsim.emulation.state_vector import StateVector
from qddsim.specs.noise import Noise
from qddsim.specs.trap_layout import ErrorRates
from qddsim.synthesis.streams import stream
from qddsim.transport.decoupling import Pulses

METHODS = StateVector.name, PauliFrames.name
_DEAR_SECONDS, _VERY_DEAR_SECONDS = 0.02, 0.5
"""A Clifford circuit whose state vector costs more per trajectory goes by Pauli frames, whose error
bars are then far smaller. The second round figure holds if they would come with a warning."""
_BLOCK_SECONDS, _LARGEST_BLOCK = 0.2, 1024
"""Round figures: a block is long beside Python's overhead, yet quick to share out and to stop."""
_OVERHEADS_PER_BLOCK = 4
"""A long circuit's block is longer still, by this round multiple of its overhead."""
_MOST_BATCHES, _OUTCOMES_PER_BLOCK = 32, 2**17
"""A block keeps up to so many batches apart for the error bar, as their distributions fit."""
VALUES_PER_BLOCK = 2**22
"""A round figure that bounds the memory of a block's noise, faults and bits."""
_PER_VALUE = 3e-8
"""Rough seconds to draw one value of ∫β."""
_MEMORY = 7e8
"""The bytes that all threads together may take, so that a run of 20 qubits stays under 1 GB."""


@dataclass(frozen=True)
class Job:
    """All that a worker needs, as plain data."""

    listing: Listing
    rates: ErrorRates
    noise: tuple[Noise, ...]
    correlation: float
    parities: tuple[list[int], ...]
    """Each is a list of places in an outcome."""
    asked: str | None
    """One of `METHODS`, or None for the best."""

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "method"}

    @cached_property
    def method(self) -> Method:
        """Raises InputError if none will do."""
        found, reasons = list[Method](), []
        for kind in (PauliFrames, StateVector):
            try:
                if self.asked in (None, kind.name):
                    found.append(kind(self.listing, self.rates, self.parities))
            except UnsuitableError as error:
                reasons.append(f"The {kind.name} method cannot take it, because {error}")
        if not found:
            raise InputError(
                f"the circuit cannot be emulated. {'. '.join(reasons)}. `qddsim circuit` gives the "
                "memory error of any circuit, averaged over its inputs"
            )
        dear = _VERY_DEAR_SECONDS if found[0].warnings else _DEAR_SECONDS
        return found[-1] if found[-1].seconds <= dear else found[0]


class Comparison:
    """Blocks of `size`, if that is given, in which all `cases` meet the same noise and faults."""

    def __init__(
        self, job: Job, cases: Sequence[Pulses], seed: int, *, gates: bool, size: int | None = None
    ) -> None:
        self.rounding = job.method.rounding
        self._method, self.cases, self._seed, self._gates = job.method, cases, seed, gates
        self.noise = IonNoise(job.noise, job.correlation, cases, job.listing.windows)
        values = self.noise.size + len(cases) * job.listing.windows.size
        values += len(job.listing.instructions) + job.listing.bit_count
        seconds = max(_BLOCK_SECONDS, _OVERHEADS_PER_BLOCK * job.method.overhead)
        self.size = size or _LARGEST_BLOCK
        if size is None:
            self.shorten(min(seconds / job.method.seconds, VALUES_PER_BLOCK / values))

    @property
    def seconds(self) -> float:
        """Roughly, the cost of one trajectory under all the cases."""
        each = self._method.seconds + self._method.overhead / self.size
        return len(self.cases) * each + _PER_VALUE * self.noise.size

    @cached_property
    def _fault_chances(self) -> Floats:
        pairs = zip(self.cases, self.noise.draw(self._seed, 0, self.size), strict=True)
        return np.array([self._method.fault_chances(*pair) for pair in pairs])

    def unseen(self, sums: Distances) -> Floats:
        """What a fault that no trajectory has met could add to a probability.

        It is one trajectory's share of the chance of any fault, by case and then without and with
        the gates' errors.
        """
        return self._fault_chances / (sums.blocks * self.size)

    def errors(self, sums: Distances) -> tuple[Floats, Floats]:
        """The distances and their standard errors but for rounding, laid out as `unseen` is."""
        errors, bars = sums.figures()
        return errors[:-1], np.hypot(bars[:-1], self.unseen(sums))

    def shorten(self, most: float) -> None:
        """Keep a block to at most so many trajectories. Two fill the lanes of one tile."""
        self.size = 2 ** int(math.log2(np.clip(most, 2, self.size)))

    @property
    def batches(self) -> int:
        """Per block."""
        apart = _OUTCOMES_PER_BLOCK // self._method.ideal.size
        return int(np.clip(apart, 1, min(self.size, _MOST_BATCHES)))

    def block(self, number: int, count: int) -> Distances:
        method, phases = self._method, self.noise.draw(self._seed, number, self.size)
        shape = self.batches, len(self.cases), 1 + self._gates
        # Single precision keeps the digits of a change, and halves what waits to be added.
        changes: Floats = np.empty((*shape, method.ideal.size), np.float32)
        odd = np.empty((*shape, method.ideal_odd.size))
        for case, pulses in enumerate(self.cases):
            rng = stream(self._seed, number, 0)
            means = method.means(rng, pulses, phases[case], self.batches, gates=self._gates)
            changes[:, case], odd[:, case] = means.classes - method.ideal, means.odd
        return Distances(waiting=Batches(changes, odd))

    def blocks(self, cores: int) -> LocalBlocks[Distances]:
        memory = self._method.memory + 24 * len(self.cases) * self._method.ideal.size
        return LocalBlocks(self.block, self.size, int(np.clip(_MEMORY // memory, 1, cores)))

    def whole(self, trajectories: int, batches: int = 0) -> int:
        """Rounded up to whole blocks, which hold at least so many `batches`."""
        return self.size * max(-(-trajectories // self.size), -(-batches // self.batches))

"""One point of a study, as numbered blocks that can be summed up in any order and any process."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qddsim.base.arrays import Floats, Indices
from qddsim.base.compiling import LANES, kernel
from qddsim.base.remembering import remembering
from qddsim.base.statistics import Tally, group_means
from qddsim.control.losses import has_losses, loss_shares, with_losses
from qddsim.control.steps import Block
from qddsim.driver.blocks import LocalBlocks
from qddsim.driver.memory import keep_freed_memory
from qddsim.driver.together import SharingBlocks, Shelf
from qddsim.engines.numba_engine import NumbaEngine, toggled
from qddsim.engines.selection import start_engine
from qddsim.study.study import Study
from qddsim.trajectories.selection import ensemble_of
from qddsim.trajectories.shared_draws import SharedDraws


@dataclass(frozen=True)
class Summary:
    """What is kept of some trajectories. The last digits of a sum depend on its order."""

    tally: Tally
    """Of the rows of `Engine.outcomes`."""
    mistimed: NDArray[Any]
    """How many pulses were dropped, delayed and reordered in all, each times its weight."""
    largest: float = field(default=0.0, kw_only=True)
    """The largest infidelity times its weight, where that is watched for rare events."""

    @classmethod
    def of(cls, block: Block, outcomes: Floats, *, watched: bool = False) -> "Summary":
        weights, counts = block.weights, block.schedules.mistimed
        largest = 0.0
        if watched:
            largest = float((outcomes[0] if weights is None else outcomes[0] * weights).max())
        if weights is not None:
            tally = Tally.of(outcomes, weights)
            return cls(tally, counts[:, : block.count] @ weights, largest=largest)
        mean, squares, mistimed = *np.empty((2, len(outcomes))), np.empty(3, np.int64)
        means = np.ascontiguousarray(group_means(outcomes, block.group))
        _sum_up(means, counts, block.count, mean, squares, mistimed)
        tally = Tally(means.shape[1], mean, squares).of_members(block.group)
        return cls(tally, mistimed, largest=largest)

    def __add__(self, other: "Summary") -> "Summary":
        largest = max(self.largest, other.largest)
        return Summary(self.tally + other.tally, self.mistimed + other.mistimed, largest=largest)

    @property
    def mistimed_pulses(self) -> list[float]:
        """The pulses that were dropped, delayed and reordered, per trajectory."""
        counts: list[float] = (self.mistimed / self.tally.weight).tolist()
        return counts


class Simulation:
    """A seeded study without a sweep, planned once. `threads` may call `summarize` at once.

    Only the speed depends on `run.trajectories` and on `cores`. A caller that needs independent
    trajectories of equal weight turns `steered` off.
    """

    def __init__(self, study: Study, cores: int = 1, *, steered: bool = True) -> None:
        keep_freed_memory()
        with remembering():
            self._study, self.ensemble = study, ensemble_of(study, steered=steered)
            self._shared = (
                SharedDraws(self.ensemble, grouped=steered) if self.ensemble.in_units else None
            )
        self._engine, self.threads = start_engine(self.ensemble.study, self.ensemble.grid, cores)
        engine = self._engine
        self._toggling = (
            engine if isinstance(engine, NumbaEngine) and engine.only_dephasing else None
        )
        self.block_size, self.warnings = self.ensemble.block_size, self.ensemble.warnings
        self.method = self.ensemble.method

    @property
    def blocks(self) -> LocalBlocks[Summary]:
        return LocalBlocks(self.summarize, self.block_size, self.threads, is_pure=True)

    @property
    def sharing(self) -> SharingBlocks[Summary] | None:
        """The same blocks, if they can share their draws with those of other points."""
        if self._shared is None:
            return None
        return SharingBlocks(self.summarize, self.block_size, self.threads, self._shared.keys)

    def summarize(self, number: int, count: int, shelf: Shelf | None = None) -> Summary:
        """Block `number`, of `count` ≤ `block_size` trajectories. Call it within `serial_blas`.

        A short block is not the first part of the full one. A `shelf` changes only the speed.
        """
        return self.summary_of(*self._solved(number, count, shelf or Shelf()))

    def summary_of(self, block: Block, outcomes: Floats) -> Summary:
        return Summary.of(block, outcomes, watched=bool(self.method.unsteered))

    def trajectories(self, number: int, count: int) -> tuple[Block, Floats]:
        """The block that `summarize` sums up, and its outcomes."""
        shelf = Shelf()
        block, outcomes = self._solved(number, count, shelf)
        if self._shared and self.ensemble.in_units and self._toggling:
            block = self._shared.block(number, count, shelf)
        return block, outcomes

    def _solved(self, number: int, count: int, shelf: Shelf) -> tuple[Block, Floats]:
        """The outcomes, and their block. Its phases may have been toggled already."""
        if self._shared is None or not self.ensemble.in_units:
            block = self.ensemble.block(number, count)
            outcomes = self._engine.outcomes(block)
        elif self._toggling:
            block = self._shared.block(number, count, shelf, toggled)
            outcomes = self._toggling.outcomes_of_toggled(block)
        else:
            block = self._shared.block(number, count, shelf)
            outcomes = self._engine.outcomes(block)
        if has_losses(self._study):
            # The shelf keeps the schedules, so no others can get their `id`.
            study, schedules = self._study, block.schedules
            key = study.pulse.gate_error, study.lindblad.leakage_rate, id(schedules)
            shares, _ = shelf.get("losses", key, lambda: (loss_shares(study, schedules), schedules))
            outcomes = with_losses(outcomes, *(share[:count] for share in shares))
        return block, outcomes


@kernel
def _sum_up(
    outcomes: Floats,
    counts: Indices,
    schedules: int,
    mean: Floats,
    squares: Floats,
    mistimed: NDArray[np.int64],
) -> None:
    """`Tally.of`, without the interpreter's lock. Each lane keeps a sum, so the loops vectorise."""
    count, sums = outcomes.shape[1], np.empty(LANES)
    for row in range(len(outcomes)):
        centre = outcomes[row, 0]
        for power in (1, 2):
            for n in range(LANES):
                sums[n] = 0.0
            for start in range(0, count, LANES):
                tile = outcomes[row, start : start + LANES]
                for n in range(tile.size):
                    sums[n] += (tile[n] - centre) * (tile[n] - centre if power == 2 else 1.0)
            total = 0.0
            for n in range(LANES):
                total += sums[n]
            if power == 1:
                centre = mean[row] = centre + total / count
        squares[row] = total
    for row in range(3):
        seen = 0
        for n in range(schedules):
            seen += counts[row, n]
        mistimed[row] = seen

"""A point's blocks as this process computes them, and how to tell that another process agrees."""

from collections.abc import Callable, Generator, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Literal, Protocol, TypeVar

import numpy as np

from qddsim.base.compiling import LANES
from qddsim.base.errors import InputError
from qddsim.driver.blocks import Blocks
from qddsim.driver.second_compiler import compiled_on_two_cores
from qddsim.driver.together import Member, Shelf
from qddsim.engines.selection import engine_kind
from qddsim.model.prediction import Prediction, predict_with_cumulants
from qddsim.runs.exact_points import exact_point
from qddsim.runs.result_data import Point
from qddsim.study.study import Study
from qddsim.trajectories.sampling_method import SamplingMethod
from qddsim.trajectories.simulation import Simulation, Summary

ROUNDED = (
    "part of this was computed where arithmetic rounds differently (another processor, library "
    "or release): the trajectories are the same, but the last digits may not repeat"
)
_ROUNDING = 1e-5
"""The share by which two fingerprints may differ through rounding. Normal deviates are drawn in
single precision, to 10⁻⁷, and other streams would move a block's mean by 10⁻² or more.
"""
_NEGLIGIBLE = 1e-15
"""A few units in the last place of 1, below which infidelities are not compared."""

_T = TypeVar("_T")
Agreement = Literal["same", "rounded", "different"]


@dataclass(frozen=True)
class PointPlan:
    """What is known of a point before its trajectories."""

    block_size: int
    warnings: tuple[str, ...]
    model: Prediction
    fingerprint: tuple[float, ...]
    """Empty, unless the point leaves this process."""
    method: SamplingMethod = field(default_factory=SamplingMethod)

    def agreement(self, block_size: int, fingerprint: Sequence[float]) -> Agreement:
        """Other random streams move a mean by about its standard error; rounding, far less."""
        if (block_size, tuple(fingerprint)) == (self.block_size, self.fingerprint):
            return "same"
        if (block_size, len(fingerprint)) != (self.block_size, len(self.fingerprint)):
            return "different"
        ours, theirs = np.reshape([self.fingerprint, fingerprint], (2, 2, -1))
        allowed = _ROUNDING * np.abs(ours).sum(axis=0) + _NEGLIGIBLE
        return "rounded" if np.all(np.abs(ours - theirs) <= allowed) else "different"


def fingerprint(simulation: Simulation, study: Study) -> tuple[float, ...]:
    """The means and standard errors of block 1, which shows how streams depend on the number."""
    most = engine_kind(study).fingerprint_size or simulation.block_size
    tally = simulation.summarize(1, min(most, simulation.block_size)).tally
    return (*tally.mean.tolist(), *tally.standard_error.tolist())


def plan_of(simulation: Simulation, model: Prediction, marks: tuple[float, ...]) -> PointPlan:
    return PointPlan(
        simulation.block_size, tuple(simulation.warnings), model, marks, simulation.method
    )


class BlockSource(Blocks[Summary], Protocol):
    """The blocks of one point."""

    rounded: bool
    """Whether some came from a processor that rounds differently."""

    @property
    def plan(self) -> PointPlan: ...


class Backend(Protocol):
    def source(self, study: Study) -> BlockSource: ...

    def exact_point(self, study: Study, target: float | None) -> Point: ...

    def each(self, work: Callable[[int], _T], indices: Sequence[int]) -> list[_T]:
        """`work` at each of some points, perhaps at several at once."""


class LocalSource:
    rounded = False

    def __init__(self, study: Study, cores: int, fingerprinted: bool) -> None:
        simulation = cache(partial(Simulation, study, cores))
        self._model = cache(partial(predict_with_cumulants, study))
        self._prepared = partial(
            compiled_on_two_cores,
            cores=cores if engine_kind(study).threaded else 1,
            here=lambda: simulation().summarize(0, min(LANES, simulation().block_size)),
            there=self._model,
        )
        self._simulation = self._prepared(simulation)
        self.block_size = self._simulation.block_size
        # An engine with processes of its own is too slow to gain by sharing, or to wait for others.
        self.sharing = self._simulation.sharing if engine_kind(study).threaded else None
        marks = partial(fingerprint, self._simulation, study)
        self.fingerprint = self._prepared(marks) if fingerprinted else ()

    @cached_property
    def plan(self) -> PointPlan:
        return plan_of(self._simulation, self._prepared(self._model)[0], self.fingerprint)

    def between(self, start: int, stop: int) -> Generator[Summary, None, None]:
        return self._simulation.blocks.between(start, stop)


def hand_over(
    source: BlockSource,
    start: int,
    stop: int,
    take: Callable[[Summary], bool],
    naming: Callable[[], AbstractContextManager[None]] = nullcontext,
) -> Member[Summary] | None:
    """Give `take` the blocks until it returns true, as it must at `stop`.

    A source that can share its draws is returned for `advance_together` instead. A refusal is
    raised within `naming`.
    """
    if isinstance(source, LocalSource) and (blocks := source.sharing) is not None:

        def compute(number: int, count: int, shelf: Shelf) -> Summary:
            try:
                return blocks.compute(number, count, shelf)
            except InputError:
                with naming():
                    raise

        return Member(replace(blocks, compute=compute), start, stop, take)
    with closing(source.between(start, stop)) as parts:
        while True:
            with naming():
                part = next(parts)
            if take(part):
                return None


@dataclass(frozen=True)
class ThisMachine:
    cores: int
    fingerprinted: bool
    source_of: Callable[[Study, int, bool], BlockSource] = LocalSource

    def source(self, study: Study) -> BlockSource:
        return self.source_of(study, self.cores, self.fingerprinted)

    def exact_point(self, study: Study, target: float | None) -> Point:
        return exact_point(study, target)

    def each(self, work: Callable[[int], _T], indices: Sequence[int]) -> list[_T]:
        return [work(index) for index in indices]

"""What has been summed up at one point, kept so that any later request can start from it.

Blocks are added strictly in order, so the sum of the first n never depends on who computed them.
"""

from dataclasses import dataclass, field, replace
from typing import Any

from qddsim.runs.backends import ROUNDED, PointPlan
from qddsim.runs.model_gap import with_model_warning
from qddsim.runs.result_data import Point, point_from
from qddsim.runs.target import percent, shortfall
from qddsim.trajectories.simulation import Summary


@dataclass(frozen=True)
class Request:
    """One point of a run. With a `target`, `trajectories` is its cap."""

    parameters: dict[str, Any]
    trajectories: int
    target: float | None


def is_milestone(blocks: int) -> bool:
    """1, 2, … 8, 10, 12, 14, 16, 20, …: four counts to each doubling. Stored files rely on it."""
    return blocks % (1 << max(0, blocks.bit_length() - 3)) == 0


@dataclass(frozen=True)
class Inheritance:
    """Trajectories of an earlier release, whose random streams this release cannot go on with.

    Their sums are kept. New blocks are added to them from another seed, and so are independent.
    """

    count: int = 0
    generation: int = 0
    """How often the streams have changed. It picks the seed of the new blocks."""
    flaws: tuple[str, ...] = ()
    """Each way in which their method has since been found wrong for this study."""


@dataclass
class Progress:
    plan: PointPlan
    sums: dict[int, Summary] = field(default_factory=dict)
    """By their count: each milestone, the last whole block, and the last short block's end."""
    rounded: bool = False
    inherited: Inheritance = Inheritance()
    resumed: int | None = None
    """The count that this run went on from, once it has added to the sums."""

    def __post_init__(self) -> None:
        self.most = max(self.sums, default=0)

    def inherit(self, plan: PointPlan) -> None:
        """Keep the furthest sum, and go on from there with the other streams of `plan`."""
        flaws = (*self.inherited.flaws, *plan.method.flaws_of(self.plan.method, self.most))
        generation = self.inherited.generation + 1
        self.inherited = Inheritance(self.most, generation, tuple(dict.fromkeys(flaws)))
        self.plan, self.sums = plan, {self.most: self.sums[self.most]}

    def _whole(self, count: int) -> int:
        """`count`, less the trajectories of a short last block."""
        return count - (count - self.inherited.count) % self.plan.block_size

    def _at_milestone(self, count: int) -> bool:
        blocks, rest = divmod(count - self.inherited.count, self.plan.block_size)
        return rest == 0 and is_milestone(blocks)

    def add(self, total: Summary) -> bool:
        """Keep `total` if it goes beyond what is kept, and say whether it does."""
        count = total.tally.count
        if count <= self.most:
            return False
        self.sums[count], self.most = total, count
        before = self._whole(count - 1)
        if count == self._whole(count) and not self._at_milestone(before):
            self.sums.pop(before, None)
        return True

    def kept(self) -> list[Summary]:
        """The sums that a file holds. Their number grows as the logarithm of the trajectories."""
        ends = self._whole(self.most), self.most
        return [self.sums[n] for n in sorted(self.sums) if n in ends or self._at_milestone(n)]

    def settles(self, total: Summary, request: Request) -> bool:
        """Whether a run ends here. Only milestones are tested, so that a file can replay it."""
        count = total.tally.count
        if count >= request.trajectories:
            return True
        if request.target is None or not self._at_milestone(count):
            return False
        return self.shortfall(total, request.target) is None

    def shortfall(self, total: Summary, target: float) -> str | None:
        """Why these trajectories do not meet the target, or None if they do."""
        return shortfall(total, self.plan, target)

    def start(self, request: Request) -> Summary | None:
        """The sum that settles `request`, or else the furthest that it can go on from.

        Inherited trajectories cannot be drawn again, so they all count, however few are asked for.
        """
        furthest, most = None, max(request.trajectories, self.inherited.count)
        for count, total in sorted(self.sums.items()):
            if count <= most and self.settles(total, request):
                return total if self.can_start_from(total) else furthest
            is_whole = count == self._whole(count)
            if count < request.trajectories and is_whole and self.can_start_from(total):
                furthest = total
        return furthest

    def can_start_from(self, total: Summary) -> bool:
        """Whether a kept sum holds all that a result needs."""
        return True

    def covers(self, request: Request) -> bool:
        start = self.start(request)
        settled = start is not None and self.settles(start, request)
        return settled or self.most >= request.trajectories

    def point(self, total: Summary, request: Request, resumed: int) -> Point:
        plan, warnings = self.plan, self.warnings(total)
        doubts = plan.method.doubts(total.tally, total.largest, plan.model.infidelity)
        point = point_from(request.parameters, total, plan.model, [*warnings, *doubts])
        # Where the trajectories are known to be flawed, a gap does not speak against the model.
        if not self.inherited.flaws:
            point = with_model_warning(point, may_miss_events=bool(doubts))
        reached, capped = self.verdict(total, request, "--trajectories")
        return replace(
            point,
            resumed_trajectories=resumed,
            target_error=request.target,
            target_reached=reached,
            warnings=(*point.warnings, *capped),
        )

    def warnings(self, total: Summary) -> list[str]:
        """Those of the plan, and those on where and when the sums were computed."""
        return [*self.plan.warnings, *[ROUNDED] * self.rounded, *self._flaws(total)]

    def verdict(self, total: Summary, request: Request, cap: str) -> tuple[bool | None, list[str]]:
        """Whether the target is reached, and any warning that the option `cap` prevented it."""
        if request.target is None:
            return None, []
        reason = self.shortfall(total, request.target)
        if reason is None or total.tally.count < request.trajectories:
            return reason is None and not self.inherited.flaws, []
        return False, [
            f"the target error of {percent(request.target)} was not reached within the cap "
            f"of {request.trajectories:,} trajectories: {reason}. Raise {cap}"
        ]

    def _flaws(self, total: Summary) -> list[str]:
        if not self.inherited.flaws:
            return []
        old, whole, alone = self.sums[self.inherited.count].tally, total.tally, ""
        if whole.count > old.count:
            mean = whole.weight * whole.mean[0] - old.weight * old.mean[0]
            alone = f" The new trajectories alone give {mean / (whole.weight - old.weight):.3g}."
        return [
            f"the first {old.count:,} trajectories come from an earlier release, whose method was "
            f"since found wrong for this study: {'; '.join(self.inherited.flaws)}. They still "
            f"count, so this figure and its error bar may be wrong.{alone} Run the study into "
            "a new file"
        ]

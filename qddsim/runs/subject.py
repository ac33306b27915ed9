"""What a run evolves: the built-in qubit, or a user's own system.

The job, its file and its cluster know of a point only through `Subject`, its `BlockSource` and its
`Progress`. So sweeps, target errors, resuming and Dask serve both alike.
"""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any, Protocol

from qddsim.runs.backends import BlockSource, LocalSource, PointPlan
from qddsim.runs.progress import Progress, Request
from qddsim.runs.records import packed, unpacked
from qddsim.study.study import Study
from qddsim.trajectories.simulation import Summary


class SourceHere(BlockSource, Protocol):
    """Blocks that this process computes. A worker checks these two without asking for the plan."""

    block_size: int
    fingerprint: tuple[float, ...]


class Subject:
    """The built-in qubit. `qddsim.systems` has the subclass for a user's system."""

    name = "qubit"
    """What a run's file says that it holds."""

    def points_at_once(self) -> int:
        """How many points of a sweep may be under way.

        Each takes a prepared simulation, here or in every worker of a cluster. So this round figure
        trades memory against idle workers, and against the draws that points could share.
        """
        return 32

    def trajectories(self, study: Study) -> int:
        """The most that a point takes. It is asked of all points first, and may refuse one."""
        return study.run.trajectories

    def source(self, study: Study, cores: int, fingerprinted: bool) -> SourceHere:
        return LocalSource(study, cores, fingerprinted)

    def for_worker(self, study: Study, standalone: Callable[[Study], Study]) -> "Subject":
        """What is sent with this point. `standalone` frees a study from the user's files."""
        return self

    def progress(self, plan: PointPlan) -> Progress:
        return Progress(plan)

    def point(
        self, study: Study, progress: Progress, total: Summary, request: Request, resumed: int
    ) -> Any:
        """The result of one point, from the sum that settles it."""
        return progress.point(total, request, resumed)

    def identity(self, points: Sequence[Study]) -> dict[str, Any]:
        """The values, beside those of the study, that a stored run has to share with this one."""
        return {}

    def record(self, progress: Progress, request: Request, resumed: int) -> dict[str, Any]:
        """What a run's file holds of a point: its figures so far, and what it goes on from."""
        point = progress.point(progress.sums[progress.most], request, resumed)
        return {"point": asdict(point), "progress": packed(progress)}

    def progress_in(self, record: dict[str, Any]) -> Progress:
        return unpacked(record["progress"])


QUBIT = Subject()

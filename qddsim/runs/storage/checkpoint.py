"""A run's file while the run lasts: what can be taken from it, and saving what is new."""

import platform
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from qddsim._version import __version__
from qddsim.base.errors import InputError
from qddsim.engines.selection import engine_kind
from qddsim.runs.backends import PointPlan
from qddsim.runs.progress import Progress, Request
from qddsim.runs.records import unpacked_point
from qddsim.runs.result_data import Point, study_document
from qddsim.runs.storage.database import (
    FORMATS,
    HEADER,
    Writer,
    read_records,
    subject_of,
    understanding,
)
from qddsim.runs.storage.identity import differences, identify
from qddsim.runs.storage.lock import sole_writer
from qddsim.runs.subject import QUBIT, Subject
from qddsim.study.description import describe, key_unit
from qddsim.study.study import Study

SECONDS_BETWEEN_SAVES = 1.0
"""A round figure: it is the most work that a crash loses, and far longer than a save takes."""
_SLOW_SAVE = 0.05
"""After a save that takes more seconds than this, the wait grows in proportion. So saving the
states of a large system takes about a twentieth of a run."""
_WRITTEN_BY = {"qubit": "`run`", "system": "`run_system`"}
_WAY_OUT = "It was left as it is: choose another name, or delete it"


def _versions(points: Sequence[Study]) -> dict[str, str]:
    libraries = ["numpy", "scipy", "numba"]
    libraries += [name for point in points for name in engine_kind(point).libraries]
    found = {"qddsim": __version__, "python": platform.python_version()}
    return found | {name: version(name) for name in libraries}


class Checkpoint:
    """Nothing is written until the run has trajectories that the file lacks."""

    def __init__(self, path: Path, writer: Writer, subject: Subject) -> None:
        self._path, self._writer, self._subject = path, writer, subject
        records = read_records(path) if path.exists() else {}
        self.points: dict[int, Progress] = {}
        self._exact: dict[int, dict[str, Any]] = {}
        """The records of the exact engine's points, which have no progress to go on from."""
        self.seed: int | None = None
        self._identity: dict[str, Any] = {}
        self._versions: list[dict[str, str]] = []
        with understanding(path):
            if records and (held := subject_of(records)) != subject.name:
                raise InputError(
                    f"{path}: holds a run of {_WRITTEN_BY[held]}, which "
                    f"{_WRITTEN_BY[subject.name]} cannot go on with. {_WAY_OUT}"
                )
            if records:
                self.seed = records["study"]["study"]["run"]["seed"]
                self._identity = records["study"]["identity"]
                self._versions = records[HEADER]["versions"]
            for name in records.keys() - {HEADER, "study"}:
                index = int(name.removeprefix("point "))
                if "asked" in records[name]:
                    unpacked_point(records[name]["point"])
                    self._exact[index] = records[name]
                else:
                    self.points[index] = subject.progress_in(records[name])
        self._requests: Sequence[Request] = ()
        self._header: dict[str, Any] = {}
        self._study: dict[str, Any] = {}
        self._unsaved: set[int] = set()
        self._due = 0.0

    def begin(self, study: Study, points: Sequence[Study], requests: Sequence[Request]) -> None:
        """Refuse a file of another study."""
        identity = identify(study, points, self._subject.identity(points))
        versions = _versions(points)
        if self._identity and self._identity["digest"] != identity["digest"]:
            how = differences(self._identity, identity)
            raise InputError(f"{self._path}: holds a different study: {how}. {_WAY_OUT}")
        self._requests = requests
        self._header = {"versions": [v for v in self._versions if v != versions] + [versions]}
        if self._subject.name != QUBIT.name:
            self._header["subject"] = self._subject.name
        self._study = {
            "study": study_document(study, [request.parameters for request in requests]),
            "description": describe(study),
            "units": {key: key_unit(study, key) for key in study.sweep},
            "identity": identity,
        }

    def to_confirm(self) -> list[int]:
        """The points to recompute a block of before anything is written: all, after an upgrade."""
        stored = sorted(self.points)
        if self._versions[-1:] != self._header["versions"][-1:]:
            return stored
        return sorted({*stored[:1], *stored[-1:]})

    def confirm(self, index: int, plan: PointPlan) -> bool:
        """Whether `plan` draws the trajectories that a stored point was drawn with.

        After an upgrade it may draw others. If it does so with no upgrade, some code that the study
        uses has changed, and perhaps its noise with it, so the file is refused.
        """
        progress = self.points[index]
        agreement = progress.plan.agreement(plan.block_size, plan.fingerprint)
        if agreement != "different":
            progress.plan = replace(plan, fingerprint=progress.plan.fingerprint)
            progress.rounded |= agreement == "rounded"
        elif self._versions[-1] == self._header["versions"][-1]:
            readable = "`qddsim show` still reads it. " * (self._subject.name == QUBIT.name)
            raise InputError(
                f"{self._path}: cannot be resumed, because its seed now draws other trajectories "
                f"(has code changed?). {readable}{_WAY_OUT}"
            )
        return agreement != "different"

    def note(self, index: int, progress: Progress) -> None:
        """`progress` has grown. The first growth is saved at once."""
        self.points[index] = progress
        self._changed(index)

    def _asked(self, index: int) -> dict[str, Any]:
        request, versions = self._requests[index], self._header["versions"][-1]
        return {"cap": request.trajectories, "target": request.target, "qddsim": versions["qddsim"]}

    def exact_point(self, index: int) -> Point | None:
        """A stored point of the exact engine, if this release computed it for the same request."""
        record = self._exact.get(index)
        if record is None:
            return None
        point, asked = unpacked_point(record["point"]), self._asked(index)
        # Without any schedules, their cap makes no difference.
        if asked != record["asked"] | ({} if point.trajectories else {"cap": asked["cap"]}):
            return None
        return replace(point, resumed_trajectories=point.trajectories)

    def note_exact(self, index: int, point: Point) -> None:
        """Keep the point, unless the file has one from this release over more schedules."""
        asked, old = self._asked(index), self._exact.get(index)
        is_current = old is not None and old["asked"]["qddsim"] == asked["qddsim"]
        if old is None or not is_current or old["point"]["trajectories"] <= point.trajectories:
            self._exact[index] = {"point": asdict(point), "finished": True, "asked": asked}
            self._changed(index)

    def _changed(self, index: int) -> None:
        self._unsaved.add(index)
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        if not self._unsaved:
            return
        began = time.monotonic()
        # The first save says what is now asked, and how each stored point stands against that.
        indices = sorted({*self.points, *self._exact} if self._study else self._unsaved)
        records = {f"point {index}": self._record(index) for index in indices}
        self._writer.save(self._header, records | ({"study": self._study} if self._study else {}))
        self._study, self._unsaved = {}, set()
        ended = time.monotonic()
        self._due = ended + SECONDS_BETWEEN_SAVES * max(1, (ended - began) / _SLOW_SAVE)

    def _record(self, index: int) -> dict[str, Any]:
        if index in self._exact:
            return self._exact[index]
        progress, request = self.points[index], self._requests[index]
        resumed = progress.most if progress.resumed is None else progress.resumed
        record = self._subject.record(progress, request, resumed)
        return record | {"finished": progress.covers(request)}


@contextmanager
def checkpoint(path: Path, subject: Subject) -> Iterator[Checkpoint]:
    """The file, locked. However the run ends, what it has done is saved if that is possible."""
    with sole_writer(path), closing(Writer(path, FORMATS[subject.name])) as writer:
        existed, file = path.exists(), Checkpoint(path, writer, subject)
        try:
            yield file
            file.save()
        except BaseException:
            with suppress(InputError):
                file.save()
            with suppress(OSError):
                if not existed and path.stat().st_size == 0:
                    path.unlink()
            raise

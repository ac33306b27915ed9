"""Reading a run's file. That takes neither the study's data files nor its plugins."""

import copy
import math
import os
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from qddsim.base.errors import InputError, show
from qddsim.output.text import with_error
from qddsim.runs.records import unpacked_point
from qddsim.runs.result_data import Point
from qddsim.runs.results import Result
from qddsim.runs.storage.database import HEADER, read_records, subject_of, understanding
from qddsim.runs.storage.lock import is_being_written
from qddsim.study.loading import load_study
from qddsim.study.study import Study

_UNFINISHED = "unfinished: the figures are those of the trajectories saved so far"


def _point(record: dict[str, Any]) -> Point:
    point = unpacked_point(record["point"])
    return replace(point, warnings=(*point.warnings, *[_UNFINISHED] * (not record["finished"])))


def _point_records(records: dict[str, Any]) -> dict[int, Any]:
    names = records.keys() - {HEADER, "study"}
    return {int(name.removeprefix("point ")): records[name] for name in names}


def _point_count(record: dict[str, Any]) -> int:
    return math.prod(map(len, record["study"]["sweep"].values()))


class StoredResult(Result):
    """It holds the points that have trajectories, and the study as it was written down."""

    def __init__(self, records: dict[str, Any], being_written: bool) -> None:
        stored = _point_records(records)
        self._record, self._being_written = records["study"], being_written
        self._versions: list[dict[str, str]] = records[HEADER]["versions"]
        self._indices = sorted(stored)
        self._finished = sum(record["finished"] for record in stored.values())
        object.__setattr__(self, "points", tuple(_point(stored[i]) for i in self._indices))

    @cached_property
    def study(self) -> Study:
        """Loaded when first asked for, which does take the data files and plugins."""
        return load_study(self._record["study"])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and self.to_dict() == other.to_dict()

    @property
    def complete(self) -> bool:
        return self._finished == _point_count(self._record)

    def _places(self) -> list[int]:
        return self._indices

    def _units(self) -> dict[str, str]:
        return dict(self._record["units"])

    def _device(self) -> str | None:
        return None if "device" in self._units() else self._record["study"].get("device")

    def _study_document(self) -> dict[str, Any]:
        return copy.deepcopy(dict(self._record["study"]))

    def _description(self) -> list[tuple[str, str]]:
        lines = [(name, words) for name, words in self._record["description"]]
        for versions in self._versions:
            lines.append(("versions", ", ".join(" ".join(item) for item in versions.items())))
        return [*lines, ("state", self._state())]

    def _state(self) -> str:
        done = f"{self._finished:,} of {_point_count(self._record):,} points are finished"
        if self._being_written:
            return f"{'complete' if self.complete else 'partial'}, and a run is writing it: {done}"
        return "complete" if self.complete else f"partial: {done}; the same command resumes it"

    def _notes(self) -> list[str]:
        return [] if self.complete and not self._being_written else [f"the file is {self._state()}"]

    @property
    def version(self) -> str:
        return self._versions[-1]["qddsim"]

    def _document(self) -> dict[str, Any]:
        stored = {"versions": copy.deepcopy(self._versions), "complete": self.complete}
        return super()._document() | stored


def load_result(path: str | os.PathLike[str]) -> Result:
    """The result in a `.qdd` file, as far as it has got. A run may be writing it meanwhile.

    Reading takes neither the study's data files nor its plugins, and runs no code from the file.

    Args:
        path: A file that `run(study, out=path)` or `qddsim run --out` wrote.

    Returns:
        The points that have trajectories. Its `complete` says whether the run has finished.

    Raises:
        InputError: If the file is missing, damaged, of a newer format, or has no trajectories yet.
            Also if `run_system` wrote it, since that alone has the system.

    Examples:
        >>> study = {"device": "h2-1", "sequence": {"kind": "cpmg", "pulses": 2, "duration": 1}}
        >>> _ = qddsim.run(study, trajectories=1000, seed=1, out="run.qdd")
        >>> saved = qddsim.load_result("run.qdd")
        >>> saved.complete, saved.points[0].trajectories
        (True, 1000)
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path = {show(path)}: should be the path of a .qdd file")
    file = Path(path)
    being_written = is_being_written(file)
    records = {} if being_written and not file.exists() else read_records(file)
    if not records:
        why = "a run has only just begun it" if being_written else "it is empty"
        raise InputError(f"{file}: holds no trajectories yet: {why}")
    with understanding(file):
        if subject_of(records) != "qubit":
            raise InputError(f"{file}: {_of_a_system(records)}")
        return StoredResult(records, being_written)


def _of_a_system(records: dict[str, Any]) -> str:
    """What a file of `run_system` is, and how far its latest point has got."""
    stored = _point_records(records)
    finished, latest = (
        sum(each["finished"] for each in stored.values()),
        stored[max(stored)]["point"],
    )
    found = latest["infidelity"]
    figure = (
        ""
        if found is None
        else f" and an infidelity of {with_error(found, latest['infidelity_se'])}"
    )
    return (
        "holds a run of `run_system`, which gives its result when called again with the same "
        f"arguments. {finished:,} of {_point_count(records['study']):,} points are finished, and "
        f"the last that has begun has {latest['trajectories']:,} trajectories{figure}"
    )

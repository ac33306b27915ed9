"""The figures of a run, as its text, plots and files read them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from qddsim.base.errors import suggest
from qddsim.engines.protocol import row_of_plus
from qddsim.engines.selection import ENGINES
from qddsim.study.description import describe, key_unit
from qddsim.study.study import Study

if TYPE_CHECKING:
    from qddsim.model.prediction import Prediction
    from qddsim.trajectories.simulation import Summary

OUT_OF_RANGE = (
    "the model is out of its range at each point that has a (!) or a model_warning, so use the "
    "engine's figure there. qddsim validate finds the reason"
)
_TEXTS = ("model_note", "model_warning", "states_note")
_P = TypeVar("_P", bound=Any)


@dataclass(frozen=True, kw_only=True)
class Point:
    """One point of a sweep. Each `_se` is the standard error of the figure that it follows."""

    parameters: dict[str, Any]
    """The swept keys and their values here, in SI units."""
    trajectories: int
    """The number of trajectories behind the figures. The exact engine gives its schedules, or 0."""
    resumed_trajectories: int = 0
    """How many of those came from a stored run."""
    infidelity: float
    """That of the initial state. For the default, |+⟩, it is (1 − Re W)/2."""
    infidelity_se: float
    coherence_re: float
    """The real part of the coherence W = ⟨σx⟩ + i⟨σy⟩, which is always that of |+⟩."""
    coherence_re_se: float
    coherence_im: float
    """Its imaginary part."""
    coherence_im_se: float
    average_infidelity: float
    """The infidelity of the whole channel, averaged over input states."""
    average_infidelity_se: float
    model_infidelity: float | None
    """The filter-function model's infidelity."""
    model_c1: float | None
    """The model's mean phase, in rad."""
    model_c2: float | None
    """The model's variance of the phase, in rad²."""
    model_note: str | None = None
    """Why the model gives no figure, when it gives none."""
    model_warning: str | None = None
    """How far off the model is, when it lies well outside the trajectories' error bar."""
    dropped_pulses: float
    """Pulses per trajectory that fell outside the idle time or no longer fitted in it."""
    delayed_pulses: float
    """Pulses per trajectory that had to wait for the one before."""
    reordered_pulses: float
    """Pulses per trajectory that landed before the one planned ahead of them."""
    target_error: float | None = None
    """The standard error that was asked for, as a share of the infidelity."""
    target_reached: bool | None = None
    """Whether that target was met. It is None if there was none."""
    warnings: tuple[str, ...] = ()
    """Each reason to doubt a figure of this point."""


def point_from(
    parameters: dict[str, Any], summary: "Summary", model: "Prediction", warnings: Iterable[str]
) -> Point:
    """`warnings` are those of the sampling; the model's are added."""
    tally = summary.tally
    mean, error = tally.mean.tolist(), tally.standard_error.tolist()
    plus = row_of_plus(tally.mean)
    dropped, delayed, reordered = summary.mistimed_pulses
    return Point(
        parameters=parameters,
        trajectories=tally.count,
        infidelity=mean[0],
        infidelity_se=error[0],
        coherence_re=1 - 2 * mean[plus],
        coherence_re_se=2 * error[plus],
        coherence_im=mean[1],
        coherence_im_se=error[1],
        average_infidelity=mean[2],
        average_infidelity_se=error[2],
        model_infidelity=model.infidelity,
        model_c1=model.c1,
        model_c2=model.c2,
        model_note=model.note,
        dropped_pulses=dropped,
        delayed_pulses=delayed,
        reordered_pulses=reordered,
        warnings=(*warnings, *model.warnings),
    )


@dataclass(frozen=True, repr=False)
class SweepData(Generic[_P]):
    """A study, with the seed that was used, and its points in the order of the sweep."""

    study: Study
    """The study, with the seed that was used."""
    points: tuple[_P, ...]
    """A point for each combination of the sweep, the last key changing fastest."""

    @property
    def complete(self) -> bool:
        """False only for the file of a run that has not finished."""
        return True

    def __getitem__(self, name: str) -> np.ndarray:
        """A field of the points, or a swept key, as an array. A missing model figure is NaN."""
        known = [*self.points[0].parameters, *self._fields(self.points[0])]
        if name not in known:
            raise KeyError(f"{name!r}: {suggest(name, known)}")
        values = [(self._fields(point) | point.parameters)[name] for point in self.points]
        if all(isinstance(value, int | float | None) for value in values) and name not in _TEXTS:
            return np.array([np.nan if value is None else value for value in values])
        return np.fromiter(values, dtype=object)

    def _fields(self, point: _P) -> dict[str, Any]:
        return dict(vars(point))

    # Tables, plots and files ask for the study only through these, which a result that was read
    # from a file answers without loading it.

    def _study_document(self) -> dict[str, Any]:
        return study_document(self.study, [point.parameters for point in self.points])

    def _description(self) -> list[tuple[str, str]]:
        return describe(self.study)

    def _units(self) -> dict[str, str]:
        """The swept keys, each with its unit."""
        return {key: key_unit(self.study, key) for key in self.study.sweep}

    def _device(self) -> str | None:
        return None if "device" in self.study.sweep else self.study.device

    def _samples_nothing(self) -> bool:
        """Whether every point comes from an engine that draws no trajectories."""
        document = self._study_document()
        names = document["sweep"].get("run.engine", [document["run"]["engine"]])
        return not any(kind.samples for name, kind in ENGINES.items() if name in names)

    def _places(self) -> list[int]:
        """Each point's number in the sweep."""
        return list(range(len(self.points)))

    def _notes(self) -> list[str]:
        return []


@dataclass(frozen=True, repr=False)
class ResultData(SweepData[Point]):
    """The sweep of the built-in qubit."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each distinct warning of the points, and a note on a missing or far-off model."""
        found = self._notes()
        found += [warning for point in self.points for warning in point.warnings]
        found += [f"no model: {point.model_note}" for point in self.points if point.model_note]
        found += [OUT_OF_RANGE for point in self.points if point.model_warning]
        return tuple(dict.fromkeys(found))


def study_document(study: Study, parameters: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The study as JSON, in SI units. `parameters` are those of all its points."""
    document = study.model_dump(mode="json", exclude_none=True, exclude={"sweep"})
    document["sweep"], stride = {}, len(parameters)
    for key, values in study.sweep.items():
        stride //= len(values)
        document["sweep"][key] = [parameters[i * stride][key] for i in range(len(values))]
    return document

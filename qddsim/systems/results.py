"""What `run_system` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import qutip

from qddsim.base.arrays import Floats
from qddsim.output.report import Report
from qddsim.output.text import Section, labelled, time_table, with_error
from qddsim.runs.target import percent
from qddsim.study.study import Study


@dataclass(frozen=True, kw_only=True, repr=False)
class SystemResult(Report):
    """What `run_system` returns: means over trajectories, with their standard errors.

    An expectation value has the unit of its observable. The other figures have none, except
    `times`.
    """

    study: Study
    """The study as it ran, with its seed and its number of trajectories."""
    parameters: dict[str, Any] = field(default_factory=dict)
    """In a sweep, the swept keys and their values at this point, in SI units."""
    trajectories: int = 0
    """The number of trajectories behind the figures. It is 2 if nothing is random."""
    resumed_trajectories: int = 0
    """How many of those came from a stored run."""
    infidelity: float | None
    """1 − ⟨target|final_state|target⟩. It is None for a mixed initial state with no target."""
    infidelity_se: float | None
    """The standard error of `infidelity`."""
    final_state: Any
    """The density matrix at the end, as a `qutip.Qobj`, with the ideal pulses undone. It is None
    if there is a `states_note`."""
    final_expect: dict[str, float]
    """The expectation value of each observable in `final_state`."""
    final_expect_se: dict[str, float]
    """The standard error of each of `final_expect`."""
    times: Floats
    """The requested times, in seconds."""
    states: list[Any]
    """The density matrix at each of `times`, with no pulse undone."""
    states_note: str | None = None
    """Why there is no `final_state` and `states` is empty, if they would be too large."""
    expect: dict[str, Floats]
    """The expectation value of each observable in each of `states`."""
    expect_se: dict[str, Floats]
    """The standard error of each of `expect`."""
    dropped_pulses: float
    """Pulses per trajectory, of all drives, that fell outside the idle or no longer fitted."""
    delayed_pulses: float
    """Pulses per trajectory that had to wait for the one before."""
    reordered_pulses: float
    """Pulses per trajectory that landed before the one planned ahead of them."""
    target_error: float | None = None
    """The standard error that was asked for, as a share of the infidelity."""
    target_reached: bool | None = None
    """Whether that target was met. It is None if there was none."""
    warnings: tuple[str, ...] = ()
    """Each reason to doubt a figure of this result."""

    def _document(self) -> dict[str, Any]:
        study = self.study.model_dump(mode="json", exclude_none=True)
        return {"study": study} | self._figures()

    def _figures(self) -> dict[str, Any]:
        plain = {name: _plain(value) for name, value in vars(self).items() if name != "study"}
        return plain | {"warnings": list(self.warnings)}

    def _final_figures(self) -> list[tuple[str, float, float]]:
        """The name, the value and the standard error of each figure at the end."""
        final = [(name, v, self.final_expect_se[name]) for name, v in self.final_expect.items()]
        if self.infidelity is None or self.infidelity_se is None:
            return final
        return [("infidelity", self.infidelity, self.infidelity_se), *final]

    def _view(self) -> Sequence[Section]:
        pairs = [(f"{name} at the end", with_error(*pair)) for name, *pair in self._final_figures()]
        if self.target_error or self.resumed_trajectories:
            resumed = f", of which {self.resumed_trajectories:,} were resumed"
            counted = f"{self.trajectories:,}" + resumed * bool(self.resumed_trajectories)
            pairs.append(("trajectories", counted))
        if self.target_error:
            reached = "reached" if self.target_reached else "not reached"
            pairs.append((f"{percent(self.target_error)} target", reached))
        lines = [*labelled(pairs), *filter(None, [self.states_note])]
        columns = [(name, values, self.expect_se[name]) for name, values in self.expect.items()]
        if not (columns and self.times.size):
            return lines
        return [*lines, time_table(self.times.tolist(), columns)]


def _plain(value: Any) -> Any:
    """A field as JSON holds it. A density matrix becomes its real and its imaginary part."""
    if isinstance(value, qutip.Qobj):
        return {"re": value.full().real.tolist(), "im": value.full().imag.tolist()}
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray) else value

"""What is kept of a system's trajectories, during a run and in its file."""

import base64
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qddsim.base.statistics import Tally, WeightSums
from qddsim.runs.progress import Progress
from qddsim.runs.records import packed, unpacked
from qddsim.runs.target import shortfall
from qddsim.systems.state_sums import StateSum
from qddsim.trajectories.simulation import Summary

JUMPS = "the collapse operators"
"""What a `SamplingMethod` calls quantum jumps, among the parts that may have rare events."""
_FEWEST_HITS = 3
"""A run that expects fewer jumps of some kind has over a 5% chance to meet none."""
_NEVER = 1e-13
"""A probability of jumping below this may be the rounding error of a norm."""


@dataclass(frozen=True)
class Details:
    """The sums that may be large."""

    observables: Tally
    """By observable and time, with the end last."""
    states: StateSum | None

    def __add__(self, other: "Details") -> "Details":
        states = self.states + other.states if self.states and other.states else None
        return Details(self.observables + other.observables, states)


@dataclass(frozen=True)
class SystemSums(Summary):
    """The rows of `tally` are the final infidelity, and any `chance` and `hits` of `Paths`."""

    details: Details

    @classmethod
    def joining(cls, outline: Summary, details: Details) -> "SystemSums":
        return cls(**vars(outline), details=details)

    def outline(self) -> Summary:
        return Summary(**{name: value for name, value in vars(self).items() if name != "details"})

    def __add__(self, other: Summary) -> "SystemSums":
        assert isinstance(other, SystemSums)
        return self.joining(super().__add__(other), self.details + other.details)


class SystemProgress(Progress):
    """Only the sums that a longer run goes on from keep their details.

    So a file does not grow with them. A shorter run than the stored one is computed again.
    """

    def add(self, total: Summary) -> bool:
        if not super().add(total):
            return False
        ends = self.inherited.count, self._whole(self.most), self.most
        for count, kept in self.sums.items():
            if isinstance(kept, SystemSums) and count not in ends:
                self.sums[count] = kept.outline()
        return True

    def can_start_from(self, total: Summary) -> bool:
        return isinstance(total, SystemSums)

    def shortfall(self, total: Summary, target: float) -> str | None:
        """There is no model to reveal a missed event, so one is feared only where it may exist."""
        unsteered = self.plan.method.unsteered
        reach = float(total.tally.mean[1] if unsteered == (JUMPS,) else bool(unsteered))
        return shortfall(total, self.plan, target, reach)

    def doubts(self, total: SystemSums, *, has_infidelity: bool) -> list[str]:
        """The warnings on events that were too rare for these trajectories."""
        tally, method = total.tally, self.plan.method
        few = method.carried_by_few(tally, total.largest) if has_infidelity else None
        found = [few] if few else []
        if JUMPS not in method.unsteered:
            return found
        infidelity, chance, *hits = tally.mean.tolist()
        rare = [k for k, mean in enumerate(hits) if 0 < mean * tally.count < _FEWEST_HITS]
        unseen, error = chance * sum(hits[k] for k in rare), float(tally.standard_error[0])
        if unseen > max(_NEVER, 0.0 if total.details.observables.mean.size else error):
            found.append(
                f"collapse_operators.{rare[0]}{f' and {len(rare) - 1} more' * (len(rare) > 1)}: "
                f"{tally.count:,} trajectories are too few to sample these jumps, so the error "
                f"bars may leave out an effect of probability {unseen:.2g}; run more trajectories"
            )
        elif has_infidelity and chance / tally.count > max(_NEVER, error, 0.1 * infidelity):
            found.append(
                f"rare events may be missing: quantum jumps that are too rare for {tally.count:,} "
                f"trajectories could add {chance / tally.count:.2g} to the infidelity; run more "
                "trajectories"
            )
        return found

    def packed(self) -> dict[str, Any]:
        ends = [total for total in self.kept() if isinstance(total, SystemSums)]
        details = [[total.tally.count, _packed_details(total.details)] for total in ends]
        return packed(self) | {"details": details}

    @classmethod
    def unpacked(cls, record: dict[str, Any]) -> "SystemProgress":
        plain = unpacked(record)
        for count, details in record["details"]:
            outline = plain.sums[count]
            plain.sums[count] = SystemSums.joining(outline, _details(outline.tally, details))
        return cls(plain.plan, plain.sums, plain.rounded, plain.inherited)


def _packed_details(details: Details) -> dict[str, Any]:
    tally = details.observables
    arrays = {"mean": tally.mean, "squares": tally.squares}
    if tally.weights is not None:
        arrays["deviations"] = tally.weights.deviations
    if details.states is not None:
        arrays["states"] = details.states.matrices().view(float)
    return {
        name: [array.shape, base64.b64encode(array.astype("<f8", copy=False).tobytes()).decode()]
        for name, array in arrays.items()
    }


def _details(outline: Tally, record: dict[str, Any]) -> Details:
    """The observables have the count and the weights of `outline`."""
    arrays = {
        name: np.frombuffer(base64.b64decode(text), "<f8").astype(float).reshape(shape)
        for name, (shape, text) in record.items()
    }
    weights: WeightSums | None = outline.weights
    if weights is not None:
        weights = replace(weights, deviations=arrays["deviations"])
    states = StateSum(arrays["states"].view(complex)) if "states" in arrays else None
    return Details(Tally(outline.count, arrays["mean"], arrays["squares"], weights), states)

"""Running a point until its error bar is small enough."""

import numbers

from qddsim.base.errors import InputError, show
from qddsim.engines.selection import engine_kind
from qddsim.runs.backends import PointPlan
from qddsim.study.study import Study
from qddsim.trajectories.sampling_method import unseen_infidelity
from qddsim.trajectories.simulation import Summary
from qddsim.units.quantities import parse_share

FEWEST_TRAJECTORIES = 1000
"""Under Gaussian noise, so many trajectories give the standard error itself to about 6%."""
_NEGLIGIBLE = 1e-15
"""An error bar this small meets any target: it is a few units in the last place of 1."""


def parse_target(target_error: float | str) -> float:
    """The standard error wanted, as a share of the infidelity."""
    share = parse_share(target_error) if isinstance(target_error, str) else target_error
    if not isinstance(share, numbers.Real) or not 0 < share < 1:
        raise InputError(
            f"target_error = {show(target_error)}: should be a share of the infidelity above 0 "
            "and below 1, such as 0.01 or 1%"
        )
    return float(share)


def with_default_cap(study: Study) -> Study:
    """A count that was chosen for a run without a target should not cut one short."""
    if "run.trajectories" in study.sweep:
        return study
    cap = max(study.run.trajectories, engine_kind(study).default_cap)
    return study.replace({"run.trajectories": cap})


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def shortfall(total: Summary, plan: PointPlan, target: float, reach: float = 1.0) -> str | None:
    """Why these trajectories do not meet the target, or None if they do.

    A run that has met no rare, large error shows a small error bar around too low a mean. So what
    it may have missed must be within the target too, unless its rare events are drawn on purpose.
    `reach` is the most that such an event can add to one trajectory's infidelity.
    """
    tally, model, method = total.tally, plan.model.infidelity, plan.method
    allowed = max(target * abs(float(tally.mean[0])), _NEGLIGIBLE)
    if float(tally.standard_error[0]) > allowed:
        return "the error bar is still wider"
    if tally.count < FEWEST_TRAJECTORIES:
        return f"an error bar is not trusted on fewer than {FEWEST_TRAJECTORIES:,}"
    if method.carried_by_few(tally, total.largest):
        return "the error bar is that small, but few trajectories carry the result"
    is_steered = method.rarest < 1 and not method.unsteered
    if not is_steered and reach * unseen_infidelity(tally, model) > allowed:
        witness = "there is no model" if model is None else "the model lies higher"
        return f"the error bar is that small, but {witness}, so rare events may be missing"
    return None

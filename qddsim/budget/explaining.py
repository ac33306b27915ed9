"""Explaining a study: at each point, its trajectories again with each cause removed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qddsim.base.arguments import core_count
from qddsim.base.errors import InputError
from qddsim.budget.common_noise import CommonNoise
from qddsim.budget.differences import PairedSums
from qddsim.budget.result_data import ExplainedPoint, Removal
from qddsim.budget.results import Explanation
from qddsim.budget.variants import without_each_cause
from qddsim.budget.verdict import summarize
from qddsim.driver.blocks import LocalBlocks, add_up
from qddsim.driver.threads import serial_blas
from qddsim.engines.selection import EXACT, as_used, engine_kind, prefers_exact
from qddsim.model.prediction import predict_with_cumulants
from qddsim.runs.backends import plan_of
from qddsim.runs.exact_points import exact_point
from qddsim.runs.progress import Progress, Request
from qddsim.runs.result_data import Point
from qddsim.runs.target import parse_target, with_default_cap
from qddsim.specs.engine_names import EngineName
from qddsim.study.loading import StudyLike
from qddsim.study.options import seeded
from qddsim.study.study import Study
from qddsim.trajectories.simulation import Simulation, Summary

_DESCRIPTIONS = {
    "timing": "timing error",
    "pulse.width": "finite pulses",
    "pulse.angle_error": "over-rotation",
    "pulse.gate_error": "depolarising pulses",
    "lindblad": "T1, T2 and leakage",
}
_FOR_THE_CENTRES = 16
"""The median of so many trajectories is typical enough to measure the others from."""
_MOST_EXACT_WORK = 2e9
"""In nanoseconds for one study. It is a round figure, beyond which trajectories are quicker."""


def explain(
    study: StudyLike,
    *,
    trajectories: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    workers: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    target_error: float | str | None = None,
) -> Explanation:
    """Find what limits a study: its infidelity with each cause of error removed in turn.

    The causes are each noise source, the timing error, the pulses' width, angle error and gate
    error, and the Lindblad terms. Every trajectory is solved again without each, under the same
    β(t) and the same misses. So reduction = infidelity − (infidelity without the cause) is far
    sharper than either term. Causes interact, and the reductions need not add up to the infidelity.
    Under non-Gaussian noise the exact engine solves each variant instead, if it can.

    Args:
        study: A study file, a dictionary of its tables, or a `Study`. It may have a sweep.
        trajectories: The number at each point, in place of the study's. With `target_error` it is
            the most that a point may take.
        seed: The random seed, in place of the study's. With neither, one is drawn and reported.
        engine: A value of `run.engine`, in place of the study's. Without it, the exact engine is
            tried first if some noise is not Gaussian.
        workers: The most cores to use. The default is all of them. It never changes a digit.
        progress: Is called with the trajectories that are done, and their total.
        target_error: Run each point until the standard error of its whole infidelity is this share
            of it, such as 0.01 or "1%".

    Returns:
        The points of a run, each with its `budget`, its `dominant` cause and a `summary` in words.

    Raises:
        InputError: If the study or an argument is invalid.

    Examples:
        >>> study = {
        ...     "sequence": {"kind": "cpmg", "pulses": 4, "duration": "1 s"},
        ...     "pulse": {"gate_error": 1e-3},
        ...     "noise": {"kind": "white", "level": 0.004},
        ... }
        >>> point = qddsim.explain(study, seed=1).points[0]
        >>> point.dominant, round(point.budget["pulse.gate_error"].infidelity, 4)
        ('pulse.gate_error', 0.001)
    """
    resolved = seeded(study, trajectories=trajectories, seed=seed, engine=engine)
    target = None if target_error is None else parse_target(target_error)
    if target is not None and trajectories is None:
        resolved = with_default_cap(resolved)
    cores, sweep = core_count(workers), resolved.points()
    done, total = 0, sum(point.run.trajectories for _, point in sweep)

    def advance(count: int) -> None:
        nonlocal done
        done += count
        if progress is not None and count:
            progress(done, total)

    points = []
    with serial_blas():
        for swept, point in sweep:
            request = Request(swept, point.run.trajectories, target)
            exact = _explain_exactly(point, request) if prefers_exact(point, engine) else None
            advance(request.trajectories if exact else 0)
            points.append(exact or _explain_point(point, request, cores, advance))
    return Explanation(as_used(resolved, (point.engine for point in points)), tuple(points))


def _explain_exactly(study: Study, request: Request) -> ExplainedPoint | None:
    """None if the study may be sampled, and the exact engine refuses it or is slow on it."""
    from qddsim.exact.averaging import DEFAULT_TARGET, exact_average
    from qddsim.exact.sources import NotExactError

    may_sample, target = engine_kind(study).samples, request.target or DEFAULT_TARGET
    try:
        if may_sample:
            exact_average(study, target_error=1.0, most_work=_MOST_EXACT_WORK)
        point = replace(exact_point(study, request.target), parameters=request.parameters)
        variants = without_each_cause(study, keep_places=False)
        found = {name: exact_average(each, target_error=target) for name, each in variants.items()}
    except NotExactError:
        if may_sample:
            return None
        raise
    budget = {
        name: Removal(
            infidelity=each.infidelity,
            infidelity_se=each.infidelity_se,
            reduction=point.infidelity - each.infidelity,
            reduction_se=math.hypot(point.infidelity_se, each.infidelity_se),
            description=_describe(study, name),
        )
        for name, each in found.items()
    }
    # A variant numbers its sources anew, and their own warnings are among the study's.
    doubts = [
        f"without {name}: {doubt}"
        for name, each in found.items()
        for doubt in each.warnings
        if doubt not in point.warnings and not doubt.startswith("noise.")
    ]
    return _explained(point, budget, [*point.warnings, *doubts], EXACT)


def _explained(
    point: Point, budget: dict[str, Removal], warnings: list[str], engine: EngineName
) -> ExplainedPoint:
    dominant, summary = summarize(point.infidelity, budget)
    fields: dict[str, Any] = vars(point) | {"warnings": tuple(dict.fromkeys(warnings))}
    return ExplainedPoint(
        **fields, budget=budget, dominant=dominant, summary=summary, engine=engine
    )


@dataclass(frozen=True)
class _Sums:
    """Of the study and then of each variant, and of the study paired with each variant."""

    each: list[Summary]
    pairs: list[PairedSums]

    def __add__(self, other: "_Sums") -> "_Sums":
        return _Sums(
            [ours + theirs for ours, theirs in zip(self.each, other.each, strict=True)],
            [ours + theirs for ours, theirs in zip(self.pairs, other.pairs, strict=True)],
        )


def _explain_point(
    study: Study, request: Request, cores: int, advance: Callable[[int], None]
) -> ExplainedPoint:
    variants, simulations = without_each_cause(study), [Simulation(study, cores)]
    for name, variant in variants.items():
        try:
            simulations.append(Simulation(variant, cores))
        except InputError as error:
            raise InputError(f"without {name}: {error}") from None
    whole, noise = simulations[0], CommonNoise([each.ensemble for each in simulations])
    size = min(each.block_size for each in simulations)
    noise.begin(0, _FOR_THE_CENTRES)
    centres = [np.median(each.trajectories(0, _FOR_THE_CENTRES)[1][0]) for each in simulations]

    def block(number: int, count: int) -> _Sums:
        noise.begin(number, count)
        summaries, values, weights = [], [], []
        for simulation, centre in zip(simulations, centres, strict=True):
            drawn, outcomes = simulation.trajectories(number, count)
            summaries.append(simulation.summary_of(drawn, outcomes))
            values.append(outcomes[0] - centre)
            weights.append(drawn.weights)
        others = range(1, len(simulations))
        return _Sums(
            summaries, [PairedSums.of(values[0], values[n], weights[0], weights[n]) for n in others]
        )

    def watch(total: _Sums, latest: _Sums) -> bool:
        advance(latest.each[0].tally.count)
        return state.settles(total.each[0], request)

    model = predict_with_cumulants(study)[0]
    state = Progress(replace(plan_of(whole, model, ()), block_size=size))
    total = add_up(LocalBlocks(block, size, whole.threads), request.trajectories, watch=watch)
    point = state.point(total.each[0], request, 0)
    advance(request.trajectories - point.trajectories)
    budget, warnings = {}, [*point.warnings, *noise.warnings]
    for n, (name, pair) in enumerate(zip(variants, total.pairs, strict=True), 1):
        tally, simulation = total.each[n].tally, simulations[n]
        budget[name] = Removal(
            infidelity=float(tally.mean[0]),
            infidelity_se=float(tally.standard_error[0]),
            reduction=point.infidelity - float(tally.mean[0]),
            reduction_se=pair.standard_error(tally),
            description=_describe(study, name),
        )
        doubts = [
            *simulation.warnings,
            simulation.method.carried_by_few(tally, total.each[n].largest),
        ]
        warnings += [f"without {name}: {d}" for d in doubts if d and d not in point.warnings]
    return _explained(point, budget, warnings, study.run.engine)


def _describe(study: Study, name: str) -> str:
    if name in _DESCRIPTIONS:
        return _DESCRIPTIONS[name]
    source = study.noise[int(name.removeprefix("noise."))]
    where = {"z": "", "amplitude": " on the amplitude"}.get(source.axis, f" along {source.axis}")
    return f"{source.kind} noise{where}"

"""A point's progress as the JSON that a run's file holds. A key that is absent has its default."""

from dataclasses import asdict, fields
from typing import Any

import numpy as np

from qddsim.base.statistics import Tally, WeightSums
from qddsim.model.prediction import Prediction
from qddsim.runs.backends import PointPlan
from qddsim.runs.progress import Inheritance, Progress
from qddsim.runs.result_data import Point
from qddsim.trajectories.sampling_method import SamplingMethod
from qddsim.trajectories.simulation import Summary

_MODEL_KEYS = ("infidelity", "c1", "c2", "note", "warnings")


def packed(progress: Progress) -> dict[str, Any]:
    plan = progress.plan
    record = {
        "block_size": plan.block_size,
        "warnings": plan.warnings,
        "model": {key: getattr(plan.model, key) for key in _MODEL_KEYS},
        "fingerprint": plan.fingerprint,
        "rounded": progress.rounded,
        "sums": [_packed_sum(total) for total in progress.kept()],
    }
    if plan.method != SamplingMethod():
        record["method"] = asdict(plan.method)
    if progress.inherited != Inheritance():
        record["inherited"] = asdict(progress.inherited)
    return record


def unpacked(record: dict[str, Any]) -> Progress:
    plan = PointPlan(
        record["block_size"],
        tuple(record["warnings"]),
        Prediction(**_with_tuples(record["model"])),
        tuple(record["fingerprint"]),
        SamplingMethod(**_with_tuples(record.get("method", {}))),
    )
    sums = {entry[0]: _unpacked_sum(*entry) for entry in record["sums"]}
    inherited = Inheritance(**_with_tuples(record.get("inherited", {})))
    return Progress(plan, sums, record["rounded"], inherited)


def unpacked_point(record: dict[str, Any]) -> Point:
    """Fields that a later release has added are left out."""
    known = {field.name for field in fields(Point)}
    return Point(**_with_tuples({name: v for name, v in record.items() if name in known}))


def _with_tuples(table: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(v) if isinstance(v, list) else v for key, v in table.items()}


def _packed_sum(total: Summary) -> list[Any]:
    """The arguments of `_unpacked_sum`, less those at the end that have their defaults."""
    tally, weights = total.tally, total.tally.weights
    optional: list[Any] = [
        total.mistimed.tolist(),
        total.largest,
        weights and [weights.total, weights.squares, weights.deviations.tolist()],
    ]
    while optional and optional[-1] in (None, 0.0, [0, 0, 0]):
        optional.pop()
    return [tally.count, tally.mean.tolist(), tally.squares.tolist(), *optional]


def _unpacked_sum(
    count: int,
    mean: list[float],
    squares: list[float],
    mistimed: list[float] | None = None,
    largest: float = 0.0,
    weights: list[Any] | None = None,
) -> Summary:
    sums = WeightSums(weights[0], weights[1], np.array(weights[2])) if weights else None
    tally = Tally(count, np.array(mean), np.array(squares), sums)
    return Summary(tally, np.array(mistimed or [0, 0, 0]), largest=largest)

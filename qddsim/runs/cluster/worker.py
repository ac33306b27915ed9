"""What a Dask worker does. It plans a point once, and checks that it draws what the others do."""

import pickle
import threading
import time
from contextlib import ExitStack, nullcontext
from functools import cache
from typing import Any, NamedTuple

from qddsim.base.errors import InputError
from qddsim.driver.threads import serial_blas
from qddsim.engines.selection import engine_kind
from qddsim.runs.backends import PointPlan
from qddsim.runs.exact_points import exact_point
from qddsim.runs.result_data import Point
from qddsim.runs.subject import SourceHere
from qddsim.study.study import Study
from qddsim.trajectories.simulation import Summary

_ONE_AT_A_TIME = threading.Lock()
_PREPARED: dict[bytes, tuple[Study, SourceHere]] = {}
"""By their packages, the points that were used last. The latest is at the end."""


class Batch(NamedTuple):
    """A task's blocks, the time that they took, and whether this worker rounds differently."""

    blocks: list[Summary]
    seconds: float
    rounded: bool


@cache
def _keep_blas_serial() -> ExitStack:
    """The limit is never lifted, since a thread that restored it would lift it for the others."""
    stack = ExitStack()
    stack.enter_context(serial_blas())
    return stack


def unpacked(package: bytes) -> Any:
    _keep_blas_serial()
    try:
        return pickle.loads(package)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"a worker lacks code that the study uses ({error}): install it on every worker, "
            "or give its file with --plugin"
        ) from None


def exact(package: bytes, target: float | None) -> Point:
    with _ONE_AT_A_TIME:
        _, study = unpacked(package)
    return exact_point(study, target)


def _prepared(package: bytes) -> tuple[Study, SourceHere]:
    found = _PREPARED.pop(package, None)
    if found is None:
        subject, study = unpacked(package)
        while len(_PREPARED) >= subject.points_at_once():
            del _PREPARED[next(iter(_PREPARED))]
        found = study, subject.source(study, 1, True)
    _PREPARED[package] = found
    return found


def plan(package: bytes) -> PointPlan:
    with _ONE_AT_A_TIME:
        return _prepared(package)[1].plan


def confirm(agreed: PointPlan, here: SourceHere) -> bool:
    """Whether this process rounds differently. Any more is refused."""
    agreement = agreed.agreement(here.block_size, here.fingerprint)
    if agreement == "different":
        raise InputError(
            "a worker draws other trajectories from the same seed: give every worker the "
            "libraries, plugins and data files that are used here"
        )
    return agreement == "rounded"


def batch(package: bytes, agreed: PointPlan, start: int, stop: int) -> Batch:
    """The blocks from trajectory `start` up to `stop`."""
    with _ONE_AT_A_TIME:
        study, source = _prepared(package)
    rounded = confirm(agreed, source)
    with nullcontext() if engine_kind(study).threaded else _ONE_AT_A_TIME:
        began = time.perf_counter()
        blocks = list(source.between(start, stop))
        return Batch(blocks, time.perf_counter() - began, rounded)

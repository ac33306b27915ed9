"""The order in which the points of a sweep are taken, so that related ones meet.

It changes only the speed.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from qddsim.base.remembering import remembering
from qddsim.specs.unit_noise import by_spectrum
from qddsim.study.study import Study
from qddsim.synthesis.shared_control import schedule_token

Group = list[int]
"""The indices of points that have the same schedules, and can advance together."""


def batches(points: Sequence[tuple[dict[str, Any], Study]], most: int) -> list[list[Group]]:
    """Groups of points, in batches that share their set-up. A batch has at most `most` points."""
    families: dict[tuple[int, int | None], Group] = {}
    with remembering():
        for index, (_, study) in enumerate(points):
            families.setdefault((schedule_token(study), study.run.seed), []).append(index)
    found: list[list[Group]] = []
    for family in families.values():
        for group in [family] if len(family) <= most else _split(points, family, most):
            if not found or sum(map(len, found[-1])) + len(group) > most:
                found.append([])
            found[-1].append(group)
    return found


def _split(
    points: Sequence[tuple[dict[str, Any], Study]], family: Group, most: int
) -> Iterator[Group]:
    """Groups of at most `most`, which keep together the points whose noise has the same shape."""
    scales = _scale_fields(points[family[0]][1]) | _scale_fields(points[family[-1]][1])
    shapes: dict[str, Group] = {}
    for index in family:
        swept = points[index][0]
        keys = [key for key in swept if key.startswith("noise")]
        shape = [swept[key] for key in keys if key.rpartition(".")[2] not in scales]
        shapes.setdefault(repr(shape), []).append(index)
    group: Group = []
    for alike in shapes.values():
        for start in range(0, len(alike), most):
            part = alike[start : start + most]
            if len(group) + len(part) > most:
                yield group
                group = []
            group += part
    yield group


def _scale_fields(study: Study) -> set[str]:
    return {
        name
        for source in study.noise
        for name, value in by_spectrum(source, study.sequence.longest).unit
        if isinstance(value, float) and value != getattr(source, name)
    }

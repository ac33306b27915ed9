"""A noise source as a scale times a source of unit size, which the points of a sweep can share.

The unit source is the source itself, with 1 in each field that only scales it. So it is the very
same for every amplitude, and whatever is worked out from it has the same digits for all of them.
"""

import math
import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.remembering import remembered
from qddsim.specs.content import content_token
from qddsim.specs.noise import SAMPLING_RATIO, Noise, corners, density, span

_MISMATCH = 1e-11
"""The most that two proportional spectra may differ, as a share. It is a round figure, well above
the rounding of a spectrum that is interpolated in logarithms."""
_UNDERFLOW = 1e-250
"""A smaller density may have lost its digits, and is not compared. It is a round figure."""
_GLANCE = 200
"""Every so many frequencies are compared first, which rules out most fields at little cost."""
_QUANTITY = re.compile(r"\s*[-+]?[\d.]+(?:[eE][-+]?\d+)?\s*([^\d.].*)")


class Scaled(NamedTuple):
    """β(t) is `scale` times that of `unit`."""

    unit: Noise
    scale: float


def by_spectrum(source: Noise, duration: float) -> Scaled:
    """As far as the mean, the lines and the spectrum go, which is all there is to Gaussian noise.

    Each field that holds a number is tried. It is a scale if the spectrum keeps its shape at every
    frequency that an idle of `duration` seconds samples. Without one, the unit is the source.
    """

    def found() -> Scaled:
        unit, scale = source, 1.0
        for name in type(source).model_fields:
            value = getattr(source, name)
            if (one := _one_like(value)) is not None and one != value:
                try:
                    tried = _with(unit, name, one)
                    ratio = _ratio(source, tried, duration)
                except Exception:  # The plugin refuses a value that the user never gave.
                    continue
                if ratio is not None and not math.isclose(ratio, scale, rel_tol=_MISMATCH):
                    unit, scale = tried, ratio
        return Scaled(unit, scale)

    return remembered((by_spectrum, content_token(source), duration), found)


def by_declaration(source: Noise, duration: float) -> Scaled:
    """For a source that draws itself. Its spectrum proves nothing, so its class has to vouch.

    A claim that the spectrum does not bear out is ignored, and so is one that is only inherited.
    """
    name = vars(type(source)).get("amplitude_field")
    with suppress(Exception):  # The plugin may refuse a value that the user never gave.
        if name is not None:
            unit, scale = _with(source, name, 1.0), float(getattr(source, name))
            ratio = _ratio(source, unit, duration, glance=True)
            if ratio is not None and math.isclose(abs(ratio), abs(scale), rel_tol=_MISMATCH):
                return Scaled(unit, scale)
    return Scaled(source, 1.0)


def _one_like(value: object) -> float | str | None:
    """1 for a number, and "1 MHz/V" for a text such as "28 MHz/V". None for anything else."""
    if isinstance(value, str) and (quantity := _QUANTITY.fullmatch(value)):
        return f"1 {quantity[1]}"
    return 1.0 if isinstance(value, float) else None


def _with(source: Noise, name: str, value: object) -> Noise:
    """The source with one field changed. It is built anew, as it may derive more from that."""
    given = {field: getattr(source, field) for field in source.model_fields_set}
    return type(source).model_validate(given | {name: value})


def _ratio(source: Noise, unit: Noise, duration: float, *, glance: bool = False) -> float | None:
    """The factor by which β of `source` exceeds that of `unit`, or None if there is none."""
    marks = corners([source])
    if not np.array_equal(marks, corners([unit])):
        return None
    lines, unit_lines = (np.reshape(list(each.lines()), (-1, 2)) for each in (source, unit))
    if not np.array_equal(lines[:, 0], unit_lines[:, 0]):
        return None
    mean, unit_mean = float(source.mean_shift()), float(unit.mean_shift())
    omega = remembered(
        (_frequencies, marks.tobytes(), duration), lambda: _frequencies(source, duration)
    )
    ours = np.concatenate([density(source, omega[::_GLANCE]), lines[:, 1], [mean**2]])
    theirs = np.concatenate([density(unit, omega[::_GLANCE]), unit_lines[:, 1], [unit_mean**2]])
    largest = theirs.argmax()
    if not min(ours[largest], theirs[largest]) > _UNDERFLOW:
        return None
    power = float(ours[largest] / theirs[largest])
    if not _agree(ours, power * theirs):
        return None
    if not glance:
        whole = remembered((_ratio, content_token(unit), duration), lambda: density(unit, omega))
        if not _agree(density(source, omega), power * whole):
            return None
    return math.sqrt(power) * (-1 if mean * unit_mean < 0 else 1)


def _frequencies(source: Noise, duration: float) -> Floats:
    """A fine grid over the whole span, with each breakpoint, its two sides and the middles."""
    low, high = span([source], duration)
    fine = np.exp(np.arange(math.log(low), math.log(high), math.log(SAMPLING_RATIO)))
    marks = corners([source])
    sides = np.outer(marks, [1 - 1e-9, 1.0, 1 + 1e-9]).ravel()
    return np.concatenate([fine, sides, (marks[1:] + marks[:-1]) / 2])


def _agree(ours: Floats, theirs: Floats) -> bool:
    return bool(np.all(np.abs(ours - theirs) <= _MISMATCH * ours + _UNDERFLOW))

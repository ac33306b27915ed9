"""What the plot of a run shows: which field, against which key, and in which style."""

from collections.abc import Collection
from dataclasses import dataclass, fields

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.errors import InputError, show, suggest
from qddsim.output.key_names import key_name
from qddsim.runs.result_data import Point, ResultData

STYLES = ("auto", "curves", "map")
_NAMES = {
    "coherence": "Coherence |W|",
    "coherence_re": "Coherence, Re W",
    "coherence_im": "Coherence, Im W",
    "model_c1": "Model's mean phase (rad)",
    "model_c2": "Model's phase variance (rad²)",
    "phase_c3": "Third cumulant of the phase (rad³)",
    "phase_c4": "Fourth cumulant of the phase (rad⁴)",
    "deviation": "Model / trajectories − 1",
} | {
    f"{fault}_pulses": f"{fault.title()} pulses per trajectory"
    for fault in ("dropped", "delayed", "reordered")
}
_NUMERIC = (int, float, int | None, float | None, bool, bool | None)
_SMALL_PHASE = 0.03
"""In radians. Below it |Re W| is within 0.05% of |W|, which is less than the width of a line."""


@dataclass(frozen=True)
class Series:
    """One field at every point of a run. A figure that is missing is NaN."""

    name: str
    values: Floats
    errors: Floats | None
    model: Floats


def check_choices(
    swept: Collection[str],
    field: str = "infidelity",
    against: str | None = None,
    style: str = "auto",
    kind: type[Point] = Point,
) -> None:
    """Refuse a plot that cannot be made. It needs no result, so it can come before a long run."""
    known = ["coherence", *(each.name for each in fields(kind) if each.type in _NUMERIC)]
    if field not in known:
        raise InputError(f"field = {show(field)}: {suggest(field, known)}")
    check_layout(swept, against, style)


def check_layout(swept: Collection[str], against: str | None, style: str) -> None:
    if against is not None and against not in list(swept):
        choices = suggest(against, swept) if swept else "the study has no sweep"
        raise InputError(f"against = {show(against)}: is not swept; {choices}")
    if style not in STYLES:
        raise InputError(f"style = {show(style)}: {suggest(style, STYLES)}")
    if style == "map" and len(swept) < 2:
        raise InputError(f"style = 'map': needs a sweep over two keys, and this has {len(swept)}")


def series(result: ResultData, field: str) -> Series:
    """A field with its standard errors, and the model's figures for it where a run keeps them."""

    def column(name: str) -> Floats:
        return result[name].astype(float)

    model = np.full(len(result.points), np.nan)
    if field == "coherence":
        values, errors, model = _magnitudes(result)
        return Series(field_name(field), values, errors, model)
    if field == "infidelity":
        model = column("model_infidelity")
    elif field == "coherence_re":
        model = _model_real_part(result)
    has_errors = hasattr(result.points[0], f"{field}_se")
    return Series(
        field_name(field), column(field), column(f"{field}_se") if has_errors else None, model
    )


def field_name(field: str) -> str:
    if field.endswith("_se"):
        return f"{field_name(field.removesuffix('_se'))}, standard error"
    return _NAMES.get(field, key_name(field))


def _model_real_part(result: ResultData) -> Floats:
    """The model's Re W. Its infidelity gives that only where the infidelity is (1 − Re W)/2."""
    starts_along_x = np.abs(result["coherence_re"] - (1 - 2 * result["infidelity"])) < 1e-15
    return np.where(starts_along_x, 1 - 2 * result["model_infidelity"], np.nan)


def _magnitudes(result: ResultData) -> tuple[Floats, Floats, Floats]:
    """|W|, its standard error and the model's |W|.

    To first order δ|W| = cos φ δRe W + sin φ δIm W, with φ the phase of W. A run does not keep the
    covariance of the two parts, so their errors are added linearly, which is an upper bound. Nor
    does it keep the model's Im W, so the model is given only where W is real.
    """
    real, imaginary = result["coherence_re"], result["coherence_im"]
    real_se, imaginary_se = result["coherence_re_se"], result["coherence_im_se"]
    values, phase = np.hypot(real, imaginary), np.arctan2(imaginary, real)
    errors = np.abs(np.cos(phase)) * real_se + np.abs(np.sin(phase)) * imaginary_se
    is_real = np.abs(np.sin(result["model_c1"])) < _SMALL_PHASE
    is_real &= np.abs(imaginary) <= _SMALL_PHASE * values + 5 * imaginary_se
    return values, errors, np.where(is_real, np.abs(_model_real_part(result)), np.nan)

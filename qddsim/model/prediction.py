"""From the cumulants to the qubit's channel and its infidelities.

A rotation by the error vector a acts on the Bloch vector as exp(a×). The cumulant expansion of its
mean, cut at second order, is

    exp(⟨a + a₂⟩× + (Σ − tr Σ)/2 + decay),

where Σ is the covariance of a, and a₂ is the second Magnus term. For noise along z alone this is
the paper's `eq::char_phi`. The rotation that angle errors leave is applied afterwards.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.errors import InputError
from qddsim.carrier.frames import transverse_sources
from qddsim.control.losses import with_losses
from qddsim.control.pulse_train import PulseTrain
from qddsim.model.cumulants import Cumulants, cumulants
from qddsim.model.range_checks import range_warnings
from qddsim.model.toggling_frame import cross_matrix
from qddsim.output.report import Report
from qddsim.output.text import Section, labelled, quantity
from qddsim.study.loading import StudyLike
from qddsim.study.options import unswept
from qddsim.study.study import Study

_WORTH_A_WARNING = 4e-3
"""The relative standard error of the average over schedules above which the user is warned. It is a
round figure above the 0.24% that `averaging` accepts unless it runs out of budget.
"""


@dataclass(frozen=True, kw_only=True, repr=False)
class Prediction(Report):
    """The cumulant model's answer. Where it has none, the figures are None and `note` says why."""

    infidelity: float | None = None
    """That of the initial state, from 0 to 1. For |+⟩ it is (1 − Re W)/2."""
    average_infidelity: float | None = None
    """The infidelity of the whole channel, averaged over input states."""
    coherence: complex | None = None
    """W = ⟨σx⟩ + i⟨σy⟩ at the end, once the ideal pulses are undone."""
    c1: float | None = None
    """⟨C¹⟩, the mean of the phase over noise and schedules, in radians."""
    c2: float | None = None
    """⟨C²⟩ + var C¹, the variance of the phase over noise and schedules, in rad².

    It is None, as `c1` is, unless the control is π pulses, since no one phase describes any other.
    """
    note: str | None = None
    """Why the model gives no figures, if it gives none."""
    warnings: tuple[str, ...] = ()
    """Reasons to trust the figures less than usual."""

    def _document(self) -> dict[str, Any]:
        figures, coherence = asdict(self), self.coherence
        del figures["coherence"]
        parts = (None, None) if coherence is None else (coherence.real, coherence.imag)
        return figures | {"coherence_re": parts[0], "coherence_im": parts[1]}

    def _view(self) -> Sequence[Section]:
        figures = self._document().items()
        return labelled((name, quantity(v)) for name, v in figures if isinstance(v, float | str))


def predict(study: StudyLike) -> Prediction:
    """Predict a study's infidelity from its filter function, without any trajectory.

    With ideal pulses and no decay, infidelity = (1 − cos c1 · exp(−c2/2))/2, where c1 and c2 are
    the mean and variance of the phase. This is exact for Gaussian noise along z with ideal pulses
    that land on time. Otherwise it leaves out higher cumulants, and of the commutators of errors at
    different times it keeps only the mean of the second Magnus term. `warnings` says where the
    study suggests that the rest matters, and `validate` measures whether it does.

    Args:
        study: A study file, a dictionary of its tables, or a `Study`. It may not have a sweep.

    Returns:
        The model's figures. If it cannot treat the study, they are None and `note` says why.

    Raises:
        InputError: If the study is invalid or has a sweep.

    Examples:
        Under white noise of level S, the phase has the variance S T whatever the pulses.

        >>> study = {
        ...     "sequence": {"kind": "cpmg", "pulses": 4, "duration": "1 ms"},
        ...     "noise": [{"kind": "white", "level": 1000}],
        ... }
        >>> model = qddsim.predict(study)
        >>> print(f"{model.c2:.3f} {model.infidelity:.3f}")
        1.000 0.197
    """
    point = unswept(study)
    prediction, found = predict_with_cumulants(point)
    if found is None or prediction.infidelity is None:
        return prediction
    doubts = range_warnings(point, found, prediction.infidelity)
    return replace(prediction, warnings=(*prediction.warnings, *doubts))


def predict_with_cumulants(study: Study) -> tuple[Prediction, Cumulants | None]:
    """`predict` without its guesses at the model's range, for callers that have trajectories."""
    for index, source in enumerate(study.noise):
        if reason := source.why_no_model():
            return Prediction(note=f"noise.{index}: {reason}"), None
    try:
        if transverse_sources(study):
            from qddsim.model.larmor import cumulants_in_rotating_frame

            found, doubts = cumulants_in_rotating_frame(study)
        else:
            found, doubts = cumulants(study), []
    except InputError as error:
        return Prediction(note=str(error)), None
    prediction = _prediction_from(found, study)
    return replace(prediction, warnings=(*prediction.warnings, *doubts)), found


def _prediction_from(found: Cumulants, study: Study) -> Prediction:
    generator = np.zeros((4, 4))
    generator[:3] = found.decay
    # Each axis fades by the variance across it. Summing the others loses no digits.
    across = (1 - np.eye(3)) @ found.covariance.diagonal()
    spread = found.covariance * (1 - np.eye(3)) - np.diag(across)
    generator[:3, :3] += cross_matrix(found.mean + found.second_order) + spread / 2
    change = _expm1(generator)[:3]
    change += found.residual @ (np.eye(3, 4) + change)
    x, y, _ = change[:, 0] + change[:, 3]
    axis, sign = study.qubit.state_axis
    lost = -(change[axis, axis] + sign * change[axis, 3]) / 2
    outcomes = np.array([lost, y, -change.trace() / 6, -x / 2])
    has_a_phase = PulseTrain.of(study).is_plain
    infidelity, imaginary, average, of_plus = with_losses(outcomes, *found.losses).tolist()
    rough = f"the model's average over schedules is only good to {found.error:.1%}"
    return Prediction(
        infidelity=min(max(0.0, infidelity), 1.0),
        average_infidelity=min(max(0.0, average), 1.0),
        coherence=complex(1 - 2 * of_plus, imaginary),
        c1=float(found.mean[2]) if has_a_phase else None,
        c2=float(found.covariance[2, 2]) if has_a_phase else None,
        warnings=(rough,) if found.error > _WORTH_A_WARNING else (),
    )


def _expm1(matrix: Floats) -> Floats:
    """exp(matrix) − 1 by scaling and squaring, in a form that keeps the digits of a small matrix.

    The matrix is scaled to a norm under 1/4, where 14 terms of the Taylor series reach rounding.
    """
    halvings = max(0, math.frexp(np.abs(matrix).sum())[1] + 2)
    small, change = matrix / 2.0**halvings, np.zeros_like(matrix)
    for order in range(14, 0, -1):
        change = (small + small @ change) / order
    for _ in range(halvings):
        change = 2 * change + change @ change
    return change

"""Which kind of `Ensemble` a study needs. The rarer kinds are imported only when they are."""

import math

from qddsim.carrier.frames import transverse_sources
from qddsim.control.pulse_train import PulseTrain
from qddsim.study.study import Study
from qddsim.synthesis.step_counts import DEAR_STEPS, GAP_ANGLE
from qddsim.trajectories.ensemble import Ensemble


def ensemble_of(study: Study, *, throughout: bool = False, steered: bool = True) -> Ensemble:
    """The `Ensemble` of any study. Its own `study` is the one that the engine has to solve.

    Raises:
        InputError: If the cycles of the qubit or of a field can be neither averaged nor followed.
    """
    if not throughout and _has_strong_field(study):
        from qddsim.trajectories.larmor import under_strong_field

        if ensemble := under_strong_field(study, steered=steered):
            return ensemble
    if transverse_sources(study):
        from qddsim.trajectories.larmor import under_frequency

        return under_frequency(study, throughout=throughout, steered=steered)
    return Ensemble(study, throughout=throughout, steered=steered, in_units=not throughout)


def _has_strong_field(study: Study) -> bool:
    """Whether a drive, or the mean of the noise, has so many cycles that following them is dear."""
    field = math.fsum(abs(source.mean_shift()) for source in study.noise)
    if study.sequence.kind == "drive":
        field += PulseTrain.of(study).strongest_field
    return field * study.sequence.longest > DEAR_STEPS * GAP_ANGLE

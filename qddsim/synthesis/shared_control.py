"""What the points of a sweep have in common of their control."""

from qddsim.base.remembering import remembered, token
from qddsim.control.pulse_train import PulseTrain
from qddsim.control.schedules import ScheduleSampler
from qddsim.control.steps import StepGrid
from qddsim.specs.content import content_token
from qddsim.study.study import Study


def schedule_token(study: Study) -> int:
    """Equal for studies whose pulses land alike from the same random numbers, unless steered."""
    pulse = content_token(study.pulse, without=("angle_error", "gate_error"))
    tables = content_token(study.sequence), content_token(study.timing), pulse
    return token(schedule_token, study.device, *tables)


def schedule_sampler(study: Study, *, steered: bool = False) -> ScheduleSampler:
    """Which misses are steered also depends on the pulses' errors, and on the axes with noise."""
    axes = frozenset(source.axis for source in study.noise)
    key = schedule_sampler, schedule_token(study), content_token(study.pulse), axes, steered
    return remembered(key, lambda: ScheduleSampler(study, steered=steered))


def step_grid(train: PulseTrain, per_pulse: int, per_gap: int, split: int = 1) -> StepGrid:
    # A grid keeps its train, so no other train can get that `id`.
    key = step_grid, id(train), per_pulse, per_gap, split
    return remembered(key, lambda: StepGrid(train, per_pulse, per_gap, split))

"""Blocks whose schedules and unit noise are drawn once for all the points that have them."""

from qddsim.base.remembering import token
from qddsim.specs.content import content_token
from qddsim.study.study import Study


def schedule_token(study: Study) -> int:
    """Equal for studies whose pulses land alike, unless only one of them has its misses steered."""
    pulse = content_token(study.pulse, without=("angle_error", "gate_error"))
    tables = content_token(study.sequence), content_token(study.timing), pulse
    return token(schedule_token, study.run.seed, study.device, *tables)

"""Drawing by how much each pulse misses its target."""

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.lattice import Lattice
from qddsim.base.normals import normals
from qddsim.specs.timing import GaussianTiming, SampledTiming, ScheduledTiming
from qddsim.study.scheduled_timing import zone_visits_of
from qddsim.study.study import Study


def draw_misses(
    study: Study,
    rng: np.random.Generator,
    durations: Floats,
    pulses: int | None = None,
    lattice: Lattice | None = None,
) -> Floats:
    """Misses in seconds, late being positive: a row per pulse, and a column per idle length.

    A caller that knows the number of `pulses` saves the time to count them. A `lattice` spreads
    Gaussian misses evenly.
    """
    pulses = study.sequence.targets()[0].size if pulses is None else pulses
    timing, shape = study.timing, (pulses, durations.size)
    if isinstance(timing, GaussianTiming):
        return normals(rng, shape, timing.mean, timing.sigma, lattice)
    if isinstance(timing, SampledTiming):
        return rng.choice(timing.pool, shape)
    if isinstance(timing, ScheduledTiming):
        return zone_visits_of(timing, study.device).misses(study.sequence, rng, durations)
    return np.zeros(shape)

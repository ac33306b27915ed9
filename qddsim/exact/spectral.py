"""The variance of the phase under Gaussian noise that is known only by its spectrum.

That is the overlap of spectrum and filter function, so the model's quadrature computes it. Here it
is taken for one schedule at a time, since exp(−C²/2) is averaged over schedules, and not C².
"""

from collections.abc import Sequence

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.control.pulse_train import PulseTrain
from qddsim.model.overlap import BandedSpectrum, FastBands
from qddsim.model.toggling_frame import SwitchingFunction
from qddsim.specs.noise import Noise
from qddsim.study.study import Study

_MANY_SCHEDULES = 2048
"""Tables are made as for so many schedules, if there is more than one: the fewest of an average."""


class SpectralVariance:
    """Prepared for schedules like those of `study`, of which `edges` has a typical one first."""

    def __init__(self, study: Study, sources: Sequence[Noise], edges: Floats) -> None:
        self._slow = BandedSpectrum(sources, study.sequence.longest)
        self._fast = FastBands(self._slow, _switching(edges[:, 0]), PulseTrain.of(study), "z")
        if edges.shape[1] > 1:
            self._fast = self._fast.prepared_for(_MANY_SCHEDULES)
        self.cost = 4e4 + self._fast.cost + self._slow.slow_cost(_switching(edges[:, 0]))
        """The rough time per schedule, in nanoseconds."""

    def __call__(self, edges: Floats) -> Floats:
        """In rad², for each column of `edges`."""
        functions = map(_switching, edges.T)
        found = [(self._slow.slow_part(y) + self._fast.part(y))[2, 2] for y in functions]
        return np.maximum(found, 0.0)


def _switching(edges: Floats) -> SwitchingFunction:
    signs = (-1.0) ** np.arange(edges.size - 1)
    return SwitchingFunction(edges[:, None].copy(), signs[None, :, None])

"""Gaussian noise of any spectrum, drawn as its integral at any times."""

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.lattice import Lattice
from qddsim.base.normals import single_normals
from qddsim.base.random_numbers import draw_key
from qddsim.synthesis.planning import SynthesisPlan
from qddsim.synthesis.slow_band import draw_slow, slow_factor, slow_powers, trimmed
from qddsim.synthesis.spectrum_cells import SpectrumCells


class Synthesizer:
    """The noise of `cells` about `mean`, as the sum of three independent bands.

    Below one cycle per `duration` it is a random polynomial (`slow_band`). Up to a few harmonics of
    the pulses it is a `FrequencyComb`, and the rest is `RandomSinusoids`, also called modes. With
    no `plan`, there is only the slow band. To save time, the slow band and the modes may each err
    in ∫β by `slack` radians.
    """

    def __init__(
        self,
        cells: SpectrumCells,
        mean: float,
        duration: float,
        plan: SynthesisPlan | None,
        slack: float = 0.0,
    ) -> None:
        self._duration, self._mean, self.factor = duration, mean, slow_factor(cells, duration)
        self._single_precision = plan is not None and plan.modes.rounding < slack
        if slack:
            self.factor = trimmed(self.factor, slack)
        self.plan, self._weights = plan, np.ascontiguousarray(self.factor.T)

    def cost(self, knots: int) -> float:
        return knots + (self.plan.cost if self.plan else 0.0)

    def sensitivity(self, knots: Floats, switching: Floats) -> Floats:
        """Only the slow band counts, since the others have no fixed frequencies."""
        powers = slow_powers(knots, self._duration)[:, : self.factor.shape[1]]
        return np.asarray(self.factor @ (switching @ np.diff(powers, axis=0)))

    def draw(self, rng: np.random.Generator, times: Floats, lattice: Lattice | None) -> Floats:
        draws = single_normals(rng, (len(self.factor), times.shape[1]), lattice)
        phases = draw_slow(self._weights, self._mean, self._duration, draws, times)
        if self.plan is not None:
            if self.plan.comb is not None:
                self.plan.comb.add(draw_key(rng), self._duration, times, phases)
            self.plan.modes.add(
                draw_key(rng), times, phases, single_precision=self._single_precision
            )
        return phases

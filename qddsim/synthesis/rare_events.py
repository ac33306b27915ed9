"""Importance sampling of the rare events that noise sources declare.

An event of probability P is made to happen in a share α of the trajectories. Those get the weight
P/α, and the others (1 − P)/(1 − α). Sources are steered independently, so their weights multiply.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from qddsim.base.arrays import Floats
from qddsim.base.statistics import joint_weights
from qddsim.control.rare_misses import FORCED_SHARE, RARE
from qddsim.specs.given_noise import Trace
from qddsim.specs.noise import Noise, RareEvent, Sampler
from qddsim.specs.sampler_checks import checked_sample, sampler_error
from qddsim.study.study import Study
from qddsim.synthesis.noise_field import AXES, window_of
from qddsim.synthesis.streams import stream

_PURPOSE = 1 + len(AXES)
"""The number of the random stream that picks the trajectories. Lower numbers are taken."""


def declares_rare_events(source: Noise) -> bool:
    """Whether `rare_event` describes this source's sampler, and not one that it has replaced."""
    for parent in type(source).__mro__:
        if "rare_event" in vars(parent) or "sampler" in vars(parent):
            return "rare_event" in vars(parent)
    raise AssertionError


def may_hide_rare_events(source: Noise) -> bool:
    """Whether a source draws random trajectories of its own, and says nothing of rare ones."""
    is_fixed = isinstance(source, Trace) or source.fixed_integral(np.zeros(1)) is not None
    return not (is_fixed or declares_rare_events(source))


class NoiseSteering:
    """Forces the rare events of `sources`, each of which comes with its index in the study."""

    def __init__(self, study: Study, sources: Sequence[tuple[int, Noise]]) -> None:
        self._events: dict[int, RareEvent] = {}
        for place, (index, source) in enumerate(sources):
            try:
                event = (
                    source.rare_event(window_of(study)) if declares_rare_events(source) else None
                )
                if event is not None and not 0 <= event.probability <= 1:
                    raise ValueError(f"its rare event has the probability {event.probability}")
            except Exception as error:
                raise sampler_error(index, source, error) from error
            if event is not None and 0 < event.probability < RARE:
                self._events[place] = event
        # With α = 1/(K + 3) for K sources, the product of the weights stays below e.
        self._share = 1 / (len(self._events) - 1 + 1 / FORCED_SHARE)
        self.probability = min((e.probability for e in self._events.values()), default=1.0)
        """That of the rarest event that is forced, or 1 if there is none."""
        self.places = tuple(self._events)
        """Where the sources whose events are forced stand in the list."""

    def draw(self, seed: int, block: int, count: int) -> tuple[dict[int, Sampler], Floats | None]:
        """A block's samplers, by their source's place in the list, and its weights."""
        if not self._events:
            return {}, None
        rng, samplers, weights = stream(seed, block, _PURPOSE), {}, []
        for place, event in self._events.items():
            forced, chance = rng.random(count) < self._share, event.probability
            samplers[place] = partial(_sample, event, forced)
            weights.append(np.where(forced, chance / self._share, (1 - chance) / (1 - self._share)))
        return dict(samplers), joint_weights(*weights)


def _sample(
    event: RareEvent, forced: NDArray[np.bool_], rng: np.random.Generator, times: Floats
) -> Floats:
    phases = np.empty(times.shape)
    for rows, sampler in ((forced, event.with_event), (~forced, event.without_event)):
        if rows.any():
            phases[rows] = checked_sample(sampler, rng, times[rows].T).T
    return phases

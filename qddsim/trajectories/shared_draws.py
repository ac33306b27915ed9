"""Blocks whose schedules and unit noise are drawn once for all the points that have them.

A point alone takes the same path, with a shelf of its own. So its digits never depend on the rest.
"""

from collections.abc import Callable
from functools import partial

from qddsim.base.arrays import Floats
from qddsim.base.remembering import token
from qddsim.base.statistics import joint_weights
from qddsim.control.schedules import Schedules
from qddsim.control.steps import Block
from qddsim.driver.together import Shelf
from qddsim.specs.content import content_token
from qddsim.specs.noise import Axis
from qddsim.synthesis.noise_terms import GaussianTerm, summed
from qddsim.synthesis.shared_control import schedule_token
from qddsim.trajectories.ensemble import Ensemble
from qddsim.trajectories.even_groups import EvenGroups

Reduction = Callable[[Floats, Schedules], Floats]
"""Takes ∫β at the knots to all that an engine needs of it. It has to be linear."""


class SharedDraws:
    """The blocks of an `ensemble` whose noise is `in_units`."""

    def __init__(self, ensemble: Ensemble, *, grouped: bool) -> None:
        self._ensemble, study, steps = ensemble, ensemble.study, ensemble.resolution
        assert study.run.seed is not None
        self._seed, self._terms = study.run.seed, ensemble.noise.terms
        is_steered = ensemble.schedule_sampler.rare_misses is not None
        self._groups = EvenGroups(ensemble, wanted=grouped)
        counts = steps.per_pulse, steps.per_gap, steps.split, self._groups.size
        frame = token(self._seed, schedule_token(study), is_steered, *counts)
        forced = ((index, content_token(study.noise[index])) for index in ensemble.steering.places)
        self._forced = token(self._seed, *forced)
        terms = (token(frame, term.key, self._forced) for term in self._terms)
        self.keys = (frame, *terms)
        """Tokens of the schedules with their knots, and then of each term's unit noise."""

    def block(
        self, number: int, count: int, shelf: Shelf, reduce: Reduction | None = None
    ) -> Block:
        """`Ensemble.block`, but with scales. Nothing may write to its arrays.

        With `reduce`, its `phases` are what that makes of them.
        """
        ensemble, seed = self._ensemble, self._seed
        groups, group = self._groups, self._groups.size_in(number, count)
        schedules, knots = shelf.get(
            "frame",
            (self.keys[0], number, count),
            lambda: ensemble.frame(number, count, groups.of_misses if group > 1 else None),
        )

        def draw(place: int) -> Floats:
            term = self._terms[place]
            if group > 1 and isinstance(term, GaussianTerm):
                return term.unit(seed, number, knots, samplers, groups.of_terms.get(place, ()))
            return term.unit(seed, number, knots, samplers)

        samplers, weights = shelf.get(
            "forced",
            (self._forced, number, count),
            lambda: ensemble.steering.draw(seed, number, knots.shape[1]),
        )
        parts: dict[Axis, list[tuple[Floats, float]]] = {}
        for place, (term, key) in enumerate(zip(self._terms, self.keys[1:], strict=True)):
            unit = shelf.get(place, (key, number, count), partial(draw, place))
            if reduce is not None:
                unit = shelf.get(
                    (place, reduce), (key, number, count), partial(reduce, unit, schedules)
                )
            parts.setdefault(term.axis, []).append((unit, term.scale))
        phases, scales = {}, {}
        for axis, own in parts.items():
            phases[axis], scales[axis] = summed(own)
        weights = joint_weights(weights, schedules.weights)
        weights = None if weights is None else weights[:count]
        return Block(count, schedules, knots, phases, weights, scales, group)

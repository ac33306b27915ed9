"""Choosing how to draw the Gaussian noise on one axis.

It is drawn by the first of these methods that applies: `OrnsteinUhlenbeck` for a white or
Lorentzian spectrum, `CovarianceFactor` if all trajectories share a few times, and otherwise
`Synthesizer`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.remembering import remembered, token
from qddsim.specs.noise import Noise
from qddsim.synthesis.covariance_factor import CovarianceFactor
from qddsim.synthesis.ornstein_uhlenbeck import Innovations, OrnsteinUhlenbeck
from qddsim.synthesis.planning import Standing, SynthesisPlanner, felt_variances
from qddsim.synthesis.probe_filters import Probe, probes_token
from qddsim.synthesis.scaled_cells import MOST_APART, ScaledCells, Shape, scaled
from qddsim.synthesis.synthesizer import Synthesizer

GaussianProcess = OrnsteinUhlenbeck | Innovations | CovarianceFactor | Synthesizer

_MOST_SYNTHESIZED_APART = 2
"""Each further broad spectrum that is drawn apart costs about as much as their sum would. This
round figure lets a sweep share one beside another, and bounds what that costs a point alone.
"""
_CREDIT = 1 / 16
"""Two spectra that are synthesized apart each count this share of the other's variance as diluting
their errors. Together they then exceed an allowed bias by at most this share of it.
"""


class ScaledProcesses(NamedTuple):
    """β is `scale` times the sum of `processes`, which `key` stands for."""

    processes: list[GaussianProcess]
    scale: float
    key: int


@dataclass(frozen=True)
class GaussianPlanner:
    """Plans the noise for `knots` times within `duration` seconds."""

    duration: float
    knots: int
    fixed: Floats | None
    """Those times in seconds, if they are the same in every trajectory."""
    throughout: bool
    """Whether a trajectory has to be the same whichever times are asked of it."""
    probe: Callable[[], list[list[Probe]]]
    """Gives the groups of `SynthesisPlanner`."""
    may_trim: bool
    """Whether the probes measure all the error that matters, so that their slack can be used."""

    @cached_property
    def _groups(self) -> list[list[Probe]]:
        return self.probe()

    def whole(self, sources: Sequence[Noise]) -> ScaledProcesses:
        """The noise at its true size, with all spectra that are not Markov in one process."""
        matches = [self._markov(source) for source in sources]
        rest = [source for source, match in zip(sources, matches, strict=True) if not match]
        exact = [source for source, match in zip(sources, matches, strict=True) if match]
        found = [self._at_knots(match) for match in matches if match]
        key = token(*filter(None, matches))
        if rest:
            process, own = self._from_spectrum(Shape.of(*rest), 1.0, exact, None)
            found, key = [process, *found], token(own, key)
        return ScaledProcesses(found, 1.0, key)

    def apart(self, sources: Sequence[Noise]) -> list[ScaledProcesses]:
        """The noise as processes of unit size, which depend on the scales only through classes."""
        if len(sources) > MOST_APART:
            return [self.whole(sources)]
        found, rest = [], []
        for place, source in enumerate(sources):
            unit, scale = scaled(source, self.duration)
            if match := self._markov(unit):
                found.append(ScaledProcesses([self._at_knots(match)], scale, token(match)))
            else:
                rest.append(({place}, Shape.of(unit), scale))
        broad = sum(self._is_broad(shape) for _, shape, _ in rest)
        if broad > _MOST_SYNTHESIZED_APART:
            places = {place for each, _, _ in rest for place in each}
            rest, broad = [(places, Shape.of(*(sources[n] for n in sorted(places))), 1.0)], 1
        for places, shape, scale in rest:
            others = [source for place, source in enumerate(sources) if place not in places]
            credit = _CREDIT if broad > 1 else 1.0
            process, key = self._from_spectrum(shape, scale, others, credit)
            found.append(ScaledProcesses([process], scale, key))
        return found

    def _markov(self, source: Noise) -> OrnsteinUhlenbeck | None:
        if self.throughout:
            return None
        key = OrnsteinUhlenbeck, Shape.of(source).key, self.duration
        return remembered(key, lambda: OrnsteinUhlenbeck.matching(source, self.duration))

    def _at_knots(self, process: OrnsteinUhlenbeck) -> GaussianProcess:
        if (fixed := self.fixed) is None:
            return process
        return remembered((process, fixed.tobytes()), lambda: process.at(fixed))

    def _is_broad(self, shape: Shape) -> bool:
        return shape.cells(self.duration).reaches(math.tau / self.duration)

    def _from_spectrum(
        self, shape: Shape, scale: float, others: Sequence[Noise], credit: float | None
    ) -> tuple[GaussianProcess, int]:
        """One process for a summed spectrum that is drawn apart from `others`, and its token.

        With a `credit`, which is the share of the others that counts, the plan goes by classes.
        """
        duration, cells = self.duration, shape.cells(self.duration)
        mean = float(sum(each.mean_shift() for each in shape.sources))
        if not self._is_broad(shape):
            key = token(Synthesizer, cells)
            return remembered(key, lambda: Synthesizer(cells, mean, duration, None)), key
        groups, fixed = self._groups, self.fixed
        probes = tuple(map(probes_token, groups))
        if fixed is not None:
            key = token(CovarianceFactor, cells, fixed.tobytes(), probes[0])
            joint = remembered(
                key, lambda: CovarianceFactor.build(cells, mean, fixed, groups[0][0])
            )
            if joint:
                return joint, key
        own, beside = scale**2 * felt_variances(cells, groups, duration), np.zeros(len(groups))
        if others:
            beside = ScaledCells(others, duration).total(
                (felt_variances, probes), lambda each: felt_variances(each, groups, duration)
            )
        standing = (
            Standing.of(own, beside) if credit is None else Standing.class_of(own, beside, credit)
        )

        def planned() -> Synthesizer:
            planner = SynthesisPlanner(cells, standing, groups, duration, self.knots)
            return Synthesizer(cells, mean, duration, planner.best(), planner.slack * self.may_trim)

        key = token(Synthesizer, cells, standing, probes, self.knots, self.may_trim)
        return remembered(key, planned), key

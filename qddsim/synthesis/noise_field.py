"""All the noise of a study, each source drawn in the cheapest way that is right for it."""

import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import get_args

from qddsim.base.arrays import Floats
from qddsim.base.remembering import remembering, token
from qddsim.control.pulse_train import PulseTrain
from qddsim.specs.content import content_token
from qddsim.specs.noise import Axis, Noise, Sampler, Window, corners
from qddsim.specs.sampler_checks import sampler_error
from qddsim.study.study import Study
from qddsim.synthesis.gaussian_processes import GaussianPlanner, GaussianProcess
from qddsim.synthesis.noise_terms import GaussianTerm, SampledTerm, Term, summed
from qddsim.synthesis.planning import KURTOSIS
from qddsim.synthesis.probe_filters import Probe, Prober, draw_probes
from qddsim.synthesis.scaled_cells import scaled
from qddsim.synthesis.synthesizer import Synthesizer

AXES: tuple[Axis, ...] = get_args(Axis)
_STEPS_PER_PI_ROTATION = 64
"""Sets the time resolution that a plugin's sampler is asked for. It is a round figure, which trades
the error of a sampler that works on a grid against its cost.
"""
_MOST_PI_ROTATIONS = 2000
"""No steps follow a drive that turns further, so no sampler is asked to."""
_PROBED_FRACTIONS = (0.73, 0.41, *(4.0**-power for power in range(1, 8)))
"""The fractions of the duration at which the plan must also hold, if states are wanted throughout.

The first two are not simple fractions, at which a periodic sequence would refocus. The powers of 4
cover early times, down to 6·10⁻⁵ of the duration.
"""
_SAMPLER_COST = 50.0
"""A guess at a sampler's nanoseconds for each radian of its fastest breakpoint."""
_MOST_SAMPLER_COST = 3e4
"""Caps that guess, in nanoseconds. Both are round figures, and only set the size of a block."""
_PURPOSES = 16
"""An axis's further terms take every so many of the random streams. The first few are taken."""


def window_of(study: Study) -> Window:
    """The time that the study's samplers have to cover."""
    duration = study.sequence.longest
    train = PulseTrain.of(study)
    pi_rotations = train.total_angle / math.pi
    if train.is_drive:
        pi_rotations = min(pi_rotations, _MOST_PI_ROTATIONS) + train.targets.size
    return Window(duration, duration / (_STEPS_PER_PI_ROTATION * (pi_rotations + 1)))


class NoiseField:
    """Every noise source of a study, prepared once and then drawn as Φ(t) = ∫β dt.

    A source with its own sampler draws itself, and `GaussianPlanner` prepares the others.

    Args:
        study: One point of a study.
        knots: The number of times at which each trajectory needs Φ.
        fixed: Those times in seconds, if they are the same in every trajectory.
        throughout: Whether states are wanted at any time, and not only at the end. A Gaussian
            trajectory is then the same whichever times are asked of it.
        probes: Gives the filters for which the synthesis must be accurate.
        only: The number of the one source to draw, if not all are wanted.
        also_for: Other studies of the same duration, whose filters count too.
        in_units: Whether to draw each source at unit size and scale it, so that the points of a
            sweep can share its `terms`.
        replaced: The indices of the sources whose samplers `draw` will be given.
    """

    def __init__(
        self,
        study: Study,
        knots: int,
        *,
        fixed: Floats | None = None,
        throughout: bool = False,
        probes: Prober = draw_probes,
        only: int | None = None,
        also_for: Sequence[Study] = (),
        in_units: bool = False,
        replaced: Collection[int] = (),
    ) -> None:
        self._study, self._knots, self._throughout = study, knots, throughout
        self._probes, self._also_for = probes, also_for
        window, duration = window_of(study), study.sequence.longest
        self._sampled: list[SampledTerm] = []
        self.terms: list[Term] = []
        self.parts: dict[Axis, list[GaussianProcess]] = {}
        """The Gaussian processes on each axis, before they are scaled."""
        gaussian: dict[Axis, list[Noise]] = {}
        # Off z, the infidelity may be a small part of the error that the probes measure.
        plain = probes is draw_probes and all(each.axis == "z" for each in study.noise)
        with remembering():
            for index, source in enumerate(study.noise):
                if only not in (None, index):
                    continue
                if term := _sampled(index, source, window, in_units and index not in replaced):
                    self._sampled.append(term)
                else:
                    gaussian.setdefault(source.axis, []).append(source)
            for axis, sources in gaussian.items():
                probe = partial(self._groups, axis)
                planner = GaussianPlanner(duration, knots, fixed, throughout, probe, plain)
                found = planner.apart(sources) if in_units else [planner.whole(sources)]
                self.parts[axis] = [process for each in found for process in each.processes]
                for place, (processes, scale, key) in enumerate(found):
                    purpose = 1 + AXES.index(axis) + _PURPOSES * place
                    key = token(GaussianTerm, key, purpose)
                    self.terms.append(GaussianTerm(axis, scale, key, processes, purpose))
        self.terms += self._sampled

    def _groups(self, axis: Axis) -> list[list[Probe]]:
        duration = self._study.sequence.longest
        ends = [math.inf, *(duration * share for share in _PROBED_FRACTIONS if self._throughout)]
        groups = [self._probes(self._study, axis, end) for end in ends]
        return groups + [self._probes(other, axis, math.inf) for other in self._also_for]

    @property
    def study(self) -> Study:
        return self._study

    @property
    def warnings(self) -> list[str]:
        return [
            f"the noise along {axis} is too fast and broad for the synthesizer's limits: its "
            f"variance is right, but the phase may have an excess kurtosis of up to "
            f"{KURTOSIS * part.plan.excess:.2g}, which can bias C² by more than 0.1%"
            for axis, parts in self.parts.items()
            for part in parts
            if isinstance(part, Synthesizer) and part.plan and part.plan.excess > 2
        ]

    @property
    def cost(self) -> float:
        """Very roughly, the nanoseconds that a trajectory takes. It only sizes the blocks."""
        fastest = corners(term.source for term in self._sampled).max(initial=0.0)
        sampled = min(_SAMPLER_COST * fastest * self._study.sequence.longest, _MOST_SAMPLER_COST)
        parts = (part for parts in self.parts.values() for part in parts)
        return float(sampled + sum(part.cost(self._knots) for part in parts))

    def draw(
        self, seed: int, block: int, times: Floats, samplers: Mapping[int, Sampler] | None = None
    ) -> dict[Axis, Floats]:
        """∫β in radians at `times`, up to a constant, for each axis that has noise.

        `times` has a sorted column for each trajectory, and a multiple of `LANES` columns.
        `samplers` replace those of the sources with these indices.
        """
        phases: dict[Axis, Floats] = {}
        for term in self.terms:
            drawn = term.unit(seed, block, times, samplers or {})
            if term.axis in phases:
                drawn = summed([(phases[term.axis], 1.0), (drawn, term.scale)])[0]
            elif term.scale != 1:
                drawn = drawn * term.scale
            phases[term.axis] = drawn
        return phases


def _sampled(index: int, source: Noise, window: Window, in_units: bool) -> SampledTerm | None:
    """None if the source is Gaussian."""
    try:
        sampler = source.sampler(window)
    except Exception as error:
        raise sampler_error(index, source, error) from error
    if sampler is None:
        return None
    drawn, scale = source, 1.0
    # At unit size a source may pass for Gaussian, or be refused. It is then drawn as it is.
    with suppress(Exception):
        unit, factor = scaled(source, window.duration) if in_units else (source, 1.0)
        if unit is not source and (own := unit.sampler(window)) is not None:
            drawn, scale, sampler = unit, factor, own
    key = token(SampledTerm, content_token(drawn), index, window)
    return SampledTerm(source.axis, scale, key, index, source, sampler)

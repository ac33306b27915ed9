"""How much the steps of a pulse get wrong under noise that is faster than they are.

Noise across the drive rocks the qubit by the small angle θ = ∫β dt. That has three effects, which
are derived here from the first two Magnus terms.

- It weakens the drive by ⟨cos θ⟩ ≈ 1 − ⟨θ²⟩/2, like an error of the pulse's angle.
- It mixes with noise on another axis, as it does between pulses. The amplitude is such an axis.
- The drive sees the mean of θ, which is 0, but the steps see θ at their edges. This aliasing can
  tilt the axis of a whole pulse by θ, where the true effect is smaller by the ratio Ω/ω.
"""

import itertools
import math
from collections.abc import Collection
from functools import partial

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.remembering import remembered
from qddsim.control.pulse_train import PulseTrain
from qddsim.specs.noise import Noise, density, span
from qddsim.study.study import Study
from qddsim.synthesis.scaled_cells import Shape, powers_of
from qddsim.synthesis.unresolved_noise import Tail, UnresolvedNoise, infidelity_of


class UnresolvedInPulses:
    """The effect of a study's fast noise during its pulses, which have a width.

    The sources whose indices are in `tones` have their lines from `averaged` rad/s up counted
    elsewhere, both alone and with each other.
    """

    def __init__(self, study: Study, tones: Collection[int], averaged: float) -> None:
        train = PulseTrain.of(study)
        pulses, self._width = int(np.count_nonzero(train.widths)), train.pulse.width
        self._pulses, self._angle = pulses, train.total_angle / train.targets.size
        groups: dict[tuple[str, bool], list[Noise]] = {}
        for index, source in enumerate(study.noise):
            groups.setdefault((source.axis, index in tones), []).append(source)
        idle = study.sequence.longest
        self._pairs = [
            UnresolvedNoise(
                groups[one],
                groups[other],
                pulses * self._width,
                pulses,
                averaged if one[1] and other[1] else math.inf,
                idle,
            )
            for one, other in itertools.combinations(groups, 2)
            if one[0] != other[0]
        ]
        self._alone = []
        for (axis, is_averaged), sources in groups.items():
            given = idle, self._width, averaged if is_averaged else math.inf
            for shape, power in powers_of(sources, idle) if axis != "amplitude" else ():
                tails = remembered((_tails, shape.key, *given), partial(_tails, shape, *given))
                self._alone.append((*tails, power))

    def infidelity(self, step: float, found: float) -> float:
        """About the most that steps of this length miss, beside the infidelity `found` by them."""
        lines = sum(power * tail(step) for tail, _, power in self._alone)
        bands = sum(power * tail(step) for _, tail, power in self._alone)
        # A line may tilt every pulse alike. A band tilts each one anew.
        steady = self._pulses * self._angle * ((lines + bands) / 2 + math.sqrt(2 * lines))
        alone = infidelity_of(steady, self._pulses * self._angle**2 * bands, found)
        return min(1.0, alone + sum(pair.infidelity(step, found) for pair in self._pairs))


def _tails(shape: Shape, idle: float, width: float, highest: float) -> tuple[Tail, Tail]:
    """⟨θ²⟩ from the lines below `highest` rad/s, and from the spectrum that the steps overlook."""
    lines = [line for source in shape.sources for line in source.lines() if 0 < line[0] < highest]
    bands = np.hstack([_excess(source, idle, width) for source in shape.sources])
    first, second = (
        Tail(omega, variance / omega**2)
        for omega, variance in (np.reshape(lines, (-1, 2)).T, bands)
    )
    return first, second


def _excess(source: Noise, idle: float, width: float) -> Floats:
    """A row of ω and a row of variances, of the spectrum that the steps' rule overlooks.

    The pulses feel the spectrum at π/width at first order, and the steps are chosen for that. A
    spectrum that is no higher at any faster ω does far less harm in these ways.
    """
    cells, felt = Shape.of(source).cells(idle), np.array([math.pi / width])
    edges = cells.extended(span([source], width)[1])
    edges = edges[max(edges.searchsorted(felt[0]) - 1, 0) :]
    nodes = cells.nodes(edges)
    excess = (density(source, nodes) - density(source, felt)).clip(min=0) * (nodes > felt)
    variances = excess * np.diff(edges)[:, None] / nodes.shape[1] / math.pi
    return np.array([nodes.ravel(), variances.ravel()])

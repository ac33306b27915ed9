"""One realisation of the noise for several variants of a study.

Variants need ∫β at different times, since their pulses land elsewhere or have other widths. One
seed would not give them the same β(t). So each source is drawn once, by itself, at all their times
together, and each variant adds up the sources that it has at the times that it needs.
"""

import threading
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qddsim.base.arrays import Floats, Indices
from qddsim.budget.variants import Silenced
from qddsim.specs.noise import Axis, Sampler
from qddsim.synthesis.noise_field import NoiseField
from qddsim.trajectories.ensemble import Ensemble


class CommonNoise:
    """Takes over the noise of `ensembles`. Call `begin` before asking any of them for a block."""

    def __init__(self, ensembles: Sequence[Ensemble]) -> None:
        self._ensembles, self._block = ensembles, threading.local()
        self._studies = [ensemble.noise.study for ensemble in ensembles]
        knots = sum({ensemble.grid.knot_count for ensemble in ensembles})
        self._fields: dict[tuple[int, int], NoiseField] = {}
        for study in self._studies:
            for index, source in enumerate(study.noise):
                key = index, id(source)
                if key not in self._fields and not isinstance(source, Silenced):
                    others = [
                        other
                        for other in self._studies
                        if other is not study and any(each is source for each in other.noise)
                    ]
                    self._fields[key] = NoiseField(study, knots, only=index, also_for=others)
        for place, ensemble in enumerate(ensembles):
            ensemble.noise = _Share(self, place)  # type: ignore[assignment]
            ensemble.in_units = False

    @property
    def warnings(self) -> list[str]:
        return [warning for field in self._fields.values() for warning in field.warnings]

    def begin(self, number: int, count: int) -> None:
        """Merge the times of this block, for the calling thread."""
        distinct: list[Floats] = []
        owners = []
        for ensemble in self._ensembles:
            knots = ensemble.knots(number, count)
            same = (n for n, other in enumerate(distinct) if np.array_equal(knots, other))
            owners.append(next(same, len(distinct)))
            distinct += [knots] * (owners[-1] == len(distinct))
        times = distinct[0]
        rows: list[Indices | None] = [None]
        if len(distinct) > 1:
            merged = np.concatenate(distinct)
            order = merged.argsort(axis=0, kind="stable")
            times, back = np.take_along_axis(merged, order, axis=0), np.empty_like(order)
            np.put_along_axis(back, order, np.arange(len(order))[:, None], axis=0)
            rows = list(np.split(back, np.cumsum([len(each) for each in distinct[:-1]])))
        self._block.times, self._block.drawn = times, {}
        self._block.rows = [rows[owner] for owner in owners]

    def phases(
        self, place: int, seed: int, block: int, times: Floats, samplers: Mapping[int, Sampler]
    ) -> dict[Axis, Floats]:
        """What `NoiseField.draw` gives, for the variant at `place`."""
        drawn, rows = self._block.drawn, self._block.rows[place]
        sources = self._studies[place].noise
        phases = {source.axis: np.zeros(times.shape) for source in sources}
        for index, source in enumerate(sources):
            if field := self._fields.get((index, id(source))):
                # A forced event belongs to its weights, which are the same if the same are forced.
                key = field, tuple(samplers) * (index in samplers)
                if key not in drawn:
                    # The Gaussian noise of an axis has one stream, so each source needs a seed.
                    own = seed + (index << 64) * bool(field.parts)
                    drawn[key] = field.draw(own, block, self._block.times, samplers)[source.axis]
                whole = drawn[key]
                phases[source.axis] += whole if rows is None else np.take_along_axis(whole, rows, 0)
        return phases


class _Share:
    """Stands in for the `NoiseField` of one variant."""

    def __init__(self, common: CommonNoise, place: int) -> None:
        self._common, self._place = common, place

    def draw(self, *arguments: Any) -> dict[Axis, Floats]:
        return self._common.phases(self._place, *arguments)

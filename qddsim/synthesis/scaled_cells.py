"""A spectrum as a sum of powers times unit spectra, which a sweep of amplitudes examines once."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.remembering import remembered, token
from qddsim.specs.content import content_token
from qddsim.specs.noise import Noise, is_gaussian
from qddsim.specs.unit_noise import Scaled, by_declaration, by_spectrum
from qddsim.synthesis.gaussian_equivalent import GaussianEquivalent
from qddsim.synthesis.spectrum_cells import SpectrumCells

MOST_APART = 4
"""More sources than this on an axis are taken as one, and a sweep of one of them shares nothing. It
is a round figure that bounds the work of planning, and the arrays that a block holds.
"""


def scaled(source: Noise, duration: float) -> Scaled:
    """The source as a scale and a unit source. A Gaussian equivalent gives its original's."""
    if isinstance(source, GaussianEquivalent):
        return scaled(source.source, duration)
    if is_gaussian(source):
        return by_spectrum(source, duration)
    key = scaled, content_token(source), duration
    return remembered(key, lambda: by_declaration(source, duration))


class Shape(NamedTuple):
    """Some sources whose spectra are summed, and a token that stands for them."""

    sources: tuple[Noise, ...]
    key: int

    @classmethod
    def of(cls, *sources: Noise) -> "Shape":
        return cls(sources, token("shape", *map(content_token, sources)))

    def cells(self, duration: float) -> SpectrumCells:
        return remembered(
            (SpectrumCells, self.key, duration), lambda: SpectrumCells(self.sources, duration)
        )


def powers_of(sources: Sequence[Noise], duration: float) -> list[tuple[Shape, float]]:
    """The summed spectrum of `sources`, as shapes and the factor for each."""
    if len(sources) > MOST_APART:
        return [(Shape.of(*sources), 1.0)]
    units = (scaled(source, duration) for source in sources)
    return [(Shape.of(unit), scale**2) for unit, scale in units]


class ScaledCells:
    """The summed spectrum of `sources`, for an idle time of at most `duration`."""

    def __init__(self, sources: Sequence[Noise], duration: float) -> None:
        self._parts = [
            (each.cells(duration), power) for each, power in powers_of(sources, duration)
        ]

    @classmethod
    def joined(cls, spectra: Sequence["ScaledCells"]) -> "ScaledCells":
        """The sum of `spectra`."""
        whole = cls((), 1.0)
        whole._parts = [part for each in spectra for part in each._parts]
        return whole

    def total(self, key: Hashable, linear: Callable[[SpectrumCells], Any]) -> Any:
        """A quantity that is linear in the spectrum. `key` names it, and all else that it uses."""
        return sum(
            power * remembered((key, cells), lambda: linear(cells))  # noqa: B023
            for cells, power in self._parts
        )

    def reaches(self, omega: float) -> bool:
        """Whether there is any power from ω up."""
        return any(cells.reaches(omega) for cells, _ in self._parts)

    def band(self, low: float, high: float) -> tuple[Floats, Floats]:
        """Nodes and variances, lines included, for low ≤ ω < high. They are in no order."""
        bands = [(*cells.band(low, high), power) for cells, power in self._parts]
        omega = np.concatenate([omega for omega, _, _ in bands])
        return omega, np.concatenate([power * variance for _, variance, power in bands])

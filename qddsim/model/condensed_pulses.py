"""A finely cut pulse, condensed into a few pieces that other times cannot tell from it.

The overlap is a sum over pairs of jumps, −Σ cᵢcⱼ D(tᵢ − tⱼ). Where tⱼ lies outside a pulse, D is
smooth as tᵢ runs through it, and is interpolated from a few Chebyshev nodes. That is the same as
sharing out each jump among those nodes, by the weights of Lagrange's formula. D is not smooth at a
lag of zero, so the pairs within one pulse are put right. They are the same for every pulse, but for
a rotation. This is derived here.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from qddsim.base.arrays import Floats
from qddsim.control.schedules import Schedules
from qddsim.model.overlap import BandedSpectrum
from qddsim.model.structure_function import of_band, values_at, with_lines
from qddsim.model.toggling_frame import PulsePath, TogglingFrame, within_pulse
from qddsim.specs.noise import Axis
from qddsim.specs.pulse import Pulse

_DIGITS = 12
"""Lags within a pulse that agree to so many digits of its width are taken as one."""


class _Condensed(NamedTuple):
    path: PulsePath
    jumps: Floats
    """A row for each fine mark and then each node: nine entries of a rotation, three of a drive."""
    signs: Floats
    """−1 for a fine mark and 1 for a node."""
    lags: Floats
    """The distinct lags between two fine marks or two nodes, from 0 up."""
    places: NDArray[np.intp]
    """Which lag each two rows have. It is 0 for a mark with a node, and if the first is earlier."""


@lru_cache(maxsize=8)
def _condensed(pulse: Pulse, pieces: int, nodes: int) -> _Condensed:
    fine = within_pulse(pulse, pieces)
    before, after = (np.append(turn, np.zeros(3)) for turn in (np.eye(3), fine.whole))
    inside = np.hstack([fine.means.reshape(-1, 9), fine.drives])
    jumps = -np.diff(np.vstack([before, inside, after]), axis=0)
    points = -np.cos(np.linspace(0, math.pi, nodes))
    at_nodes, at_marks = (
        chebyshev.chebvander(x, nodes - 1).T for x in (points, 2 * fine.marks / pulse.width - 1)
    )
    shared = np.linalg.solve(at_nodes, at_marks @ jumps)
    values, marks = before - shared.cumsum(axis=0)[:-1], pulse.width * (points + 1) / 2
    path = PulsePath(marks, values[:, :9].reshape(-1, 3, 3), values[:, 9:], fine.whole)
    shares = np.append(fine.marks, marks) / pulse.width
    signs = np.append(-np.ones(fine.marks.size), np.ones(nodes))
    apart = (shares[:, None] - shares).clip(min=0.0) * (signs[:, None] == signs)
    lags, places = np.unique(apart.round(_DIGITS).ravel(), return_inverse=True)
    both = np.vstack([jumps, shared])
    return _Condensed(path, both, signs, pulse.width * lags, places.reshape(apart.shape))


class CondensedFrame(TogglingFrame):
    """A `TogglingFrame` whose switching functions jump at only so many `nodes` of each pulse.

    What that changes within one pulse is a "correction", which `over_pulses` adds up.
    """

    def __init__(self, pulse: Pulse, axes: Floats, pieces: int, nodes: int) -> None:
        self._condensed, self._count = _condensed(pulse, pieces, nodes), axes.size
        super().__init__(pulse, axes, pieces, self._condensed.path)

    def _correction(self, structure: Floats, axis: Axis) -> Floats:
        """−Σ cᵢcⱼ D over i > j for the fine marks, less that for the nodes, from D at the lags."""
        _, jumps, signs, _, places = self._condensed
        own = jumps[:, 9:] if axis == "amplitude" else jumps[:, :9]
        return np.asarray((own.T * signs) @ structure[places] @ own)

    def correction(self, spectrum: BandedSpectrum, axis: Axis) -> Floats:
        """To the overlap over t₁ > t₂.

        Noise that is slower than the pulses come is taken as steady. The nodes then give its
        covariance exactly, and miss only some of the area of the loop that y makes in a pulse.
        """
        panels, lags = spectrum.panels, self._condensed.lags
        edges = panels.edges[panels.edges.searchsorted(self._count / spectrum.duration) - 1 :]
        lines = np.reshape(panels.lines, (-1, 2))
        fast = with_lines(of_band(panels, edges), *lines[lines[:, 0] >= edges[0]].T)
        omega, variance = spectrum.whole
        loop = self._correction(variance[omega < edges[0]].sum() * lags**2 / 2, axis)
        return np.asarray(self._correction(values_at(lags, fast), axis) + (loop - loop.T) / 2)

    def square_correction(self, axis: Axis) -> Floats:
        """To ∫ y yᵀ dt, which is the overlap with white noise, whose D is τ/2."""
        ordered = self._correction(self._condensed.lags / 2, axis)
        return ordered + ordered.T

    def over_pulses(self, correction: Floats, schedules: Schedules, axis: Axis) -> Floats:
        """The sum over the pulses in the toggling frame, averaged over the schedules."""
        from_pulse = self._from_pulse(axis)
        each = from_pulse.transpose(0, 2, 1) @ correction @ from_pulse
        frames, turned = (
            self._carried(schedules, (0, 0, 0), inside)
            for inside in (np.zeros(each.shape) + np.eye(3), each)
        )
        if schedules.weights is not None:
            frames *= schedules.weights
        return np.asarray(frames.reshape(3, -1) @ turned.reshape(3, -1).T / frames.shape[2])

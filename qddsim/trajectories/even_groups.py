"""Which trajectories are drawn in evenly spread groups, and along which directions.

Under π pulses, most of the scatter of the infidelity comes from one number, the phase ∫ y β dt. It
is linear in the normal deviates behind Gaussian noise, so it picks out one direction among them.
Timing error adds the mean of β times the alternating sum of the misses, and so two more. A
`Lattice` covers those directions evenly. They come from the synthesizer's own tables, and never
from the model. A poor choice could only lose the gain.
"""

from functools import cached_property

import numpy as np

from qddsim.base.lattice import Lattice
from qddsim.specs.timing import GaussianTiming
from qddsim.synthesis.noise_terms import GaussianTerm
from qddsim.trajectories.ensemble import Ensemble

_INDEPENDENT_BLOCKS, _INDEPENDENT_TRAJECTORIES = 2, 2000
"""At least so many come first, without groups. So the groups decide the error bar only once there
are many of them. Both are round figures."""
_GROUPS_PER_BLOCK = 16
"""Fewer groups would be more even, but their scatter would be known less well. A round figure."""
_SMALL_GROUP = 50
"""Small blocks have fewer groups, of up to this size. It is a round figure."""


class EvenGroups:
    """The lattices of one ensemble. They depend only on its schedules and its unit noise."""

    def __init__(self, ensemble: Ensemble, *, wanted: bool) -> None:
        self._ensemble, size = ensemble, ensemble.block_size
        self._terms = {
            place: term
            for place, term in enumerate(ensemble.noise.terms)
            if isinstance(term, GaussianTerm) and term.axis == "z"
        }
        # Weights and the watch for rare events both count single trajectories.
        is_weighted = ensemble.steering.places or ensemble.schedule_sampler.rare_misses
        has_events = is_weighted or ensemble.method.unsteered
        applies = wanted and self._terms and ensemble.grid.train.is_plain and not has_events
        largest = min(max(size // _GROUPS_PER_BLOCK, _SMALL_GROUP), size // 2) if applies else 1
        self.size = next(each for each in range(largest, 0, -1) if size % each == 0)

    def size_in(self, number: int, count: int) -> int:
        """The size of the groups in this block, which is 1 if its trajectories are independent."""
        first = number * self._ensemble.block_size
        is_late = number >= _INDEPENDENT_BLOCKS and first >= _INDEPENDENT_TRAJECTORIES
        return self.size if is_late and count > self.size and count % self.size == 0 else 1

    @cached_property
    def of_misses(self) -> Lattice | None:
        study, pulses = self._ensemble.study, self._ensemble.grid.axes.size
        if not (isinstance(study.timing, GaussianTiming) and study.timing.is_random and pulses):
            return None
        signs = (-1.0) ** np.arange(pulses)
        return Lattice.along([signs + study.sequence.robust * np.r_[signs[1:], 0]], self.size, 0, 1)

    @cached_property
    def of_terms(self) -> dict[int, list[Lattice]]:
        """For the place of each Gaussian term along z, a lattice for each of its processes."""
        ensemble, sampler = self._ensemble, self._ensemble.schedule_sampler
        longest = np.array([ensemble.study.sequence.longest])
        on_target = sampler.arrange(longest, np.zeros((sampler.targets.size, 1)))
        knots, switching = ensemble.grid.knots(on_target)[:, 0], ensemble.grid.switching()
        found: dict[int, list[Lattice]] = {place: [] for place in self._terms}
        for place, term in self._terms.items():
            for index, process in enumerate(term.processes, place):
                steady = process.sensitivity(knots, np.ones(switching.size))
                toggled = process.sensitivity(knots, switching)
                vectors = [steady, toggled] if sampler.is_random else [toggled]
                size = float(np.linalg.norm([steady, toggled]))
                found[place].append(Lattice.along(vectors, self.size, 2 * index + 1, size))
        return found

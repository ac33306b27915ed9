"""A user's system as the subject of a run."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import qutip

from qddsim.base.arguments import checked_times
from qddsim.base.arrays import Floats
from qddsim.control.schedules import ScheduleSampler
from qddsim.engines.selection import engine_kind, needs_trajectories
from qddsim.runs.backends import PointPlan
from qddsim.runs.progress import Progress, Request
from qddsim.runs.subject import Subject
from qddsim.study.study import Study
from qddsim.systems.drives import own_studies
from qddsim.systems.equation import EquationOfMotion, check_study
from qddsim.systems.operators import MOST_DENSE_LEVELS, Operator
from qddsim.systems.results import SystemResult
from qddsim.systems.simulation import SystemSimulation
from qddsim.systems.sizes import holds_kets, is_pure
from qddsim.systems.sums import SystemProgress, SystemSums
from qddsim.systems.system import System
from qddsim.trajectories.simulation import Summary


@dataclass(frozen=True)
class SystemSubject(Subject):
    """The arguments of `run_system` that are the same at every point."""

    system: System
    observables: Mapping[str, Operator]
    times: Floats
    states_note: str | None
    """Why no density matrices are kept, if none are."""
    controls: Sequence[Study] | None = None
    """On a worker, each drive's own study at the one point that it was sent."""

    name = "system"

    def points_at_once(self) -> int:
        """A large system's generators may fill much of a worker's memory."""
        is_small = self.system.initial_state.shape[0] <= MOST_DENSE_LEVELS
        return super().points_at_once() if is_small else 1

    def trajectories(self, study: Study) -> int:
        """If nothing is random, two give the answer and its error bar of 0."""
        if not engine_kind(study).samples:
            raise needs_trajectories(study, "run_system")
        self._times_in(study)
        check_study(self.system, study)
        return study.run.trajectories if self._is_random(study) else 2

    def _is_random(self, study: Study) -> bool:
        if study.noise or (holds_kets(self.system) and not is_pure(self.system)):
            return True
        controls = own_studies(self.system, study) or [study]
        return any(ScheduleSampler(own).is_random for own in controls)

    def _times_in(self, study: Study) -> Floats:
        return checked_times(self.times, study.sequence.shortest) if self.times.size else self.times

    def source(self, study: Study, cores: int, fingerprinted: bool) -> SystemSimulation:
        equation = EquationOfMotion(self.system, study, self.observables.values(), self.controls)
        flags = {"keeps_states": self.states_note is None, "fingerprinted": fingerprinted}
        return SystemSimulation(study, equation, self._times_in(study), cores, **flags)

    def for_worker(self, study: Study, standalone: Callable[[Study], Study]) -> Subject:
        return replace(self, controls=[standalone(own) for own in own_studies(self.system, study)])

    def progress(self, plan: PointPlan) -> Progress:
        return SystemProgress(plan)

    def point(
        self, study: Study, progress: Progress, total: Summary, request: Request, resumed: int
    ) -> SystemResult:
        assert isinstance(progress, SystemProgress)
        assert isinstance(total, SystemSums)
        names, tally, sums = self.observables, total.details.observables, total.details.states
        means = np.zeros(0) if sums is None else sums.into_means(tally.weight)
        states = [qutip.Qobj(each, dims=self.system.dims, copy=False) for each in means]
        mean, error = tally.mean, tally.standard_error
        reached, capped = progress.verdict(total, request, "trajectories")
        if request.target is not None and not self._is_random(study):
            reached, capped = True, []
        doubts = progress.doubts(total, has_infidelity=self._has_target)
        dropped, delayed, reordered = total.mistimed_pulses
        return SystemResult(
            study=study,
            parameters=request.parameters,
            resumed_trajectories=resumed,
            **self._figures(total),
            final_state=states[-1] if states else None,
            final_expect=dict(zip(names, mean[:, -1].tolist(), strict=True)),
            final_expect_se=dict(zip(names, error[:, -1].tolist(), strict=True)),
            times=self._times_in(study),
            states=states[:-1],
            states_note=self.states_note,
            expect=dict(zip(names, np.array(mean[:, :-1]), strict=True)),
            expect_se=dict(zip(names, error[:, :-1], strict=True)),
            dropped_pulses=dropped,
            delayed_pulses=delayed,
            reordered_pulses=reordered,
            target_error=request.target,
            target_reached=reached,
            warnings=(*progress.warnings(total), *doubts, *capped),
        )

    @property
    def _has_target(self) -> bool:
        return self.system.target_state is not None or bool(self.system.initial_state.isket)

    def _figures(self, total: Summary) -> dict[str, Any]:
        tally, known = total.tally, self._has_target
        return {
            "trajectories": tally.count,
            "infidelity": max(0.0, float(tally.mean[0])) if known else None,
            "infidelity_se": float(tally.standard_error[0]) if known else None,
        }

    def identity(self, points: Sequence[Study]) -> dict[str, Any]:
        from qddsim.systems.identity import system_values

        return system_values(self.system, self.observables, self.times, points[0])

    def record(self, progress: Progress, request: Request, resumed: int) -> dict[str, Any]:
        assert isinstance(progress, SystemProgress)
        figures = self._figures(progress.sums[progress.most])
        return {
            "point": figures | {"parameters": request.parameters},
            "progress": progress.packed(),
        }

    def progress_in(self, record: dict[str, Any]) -> Progress:
        return SystemProgress.unpacked(record["progress"])

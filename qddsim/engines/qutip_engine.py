"""The reference engine: QuTiP, in worker processes when the job is worth their start."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.control.schedules import ideal_rotations
from qddsim.control.steps import Block, StepGrid, Steps
from qddsim.driver.processes import in_processes, usable_processes
from qddsim.engines.master_equation import GROUP, solve_history, solve_outcomes
from qddsim.study.study import Study

_STEPS_WORTH_A_POOL = 200_000
"""Below this many steps, starting processes that each import QuTiP would take a large part of the
time that they save. It is a round figure, and changes no digit."""


class QutipEngine:
    """The `Engine` that exponentiates the Liouvillian of each step with QuTiP."""

    _steps_asked = 0
    """The steps of every point so far. Many small points are worth a pool too, and share it."""

    def __init__(self, study: Study, grid: StepGrid, workers: int) -> None:
        self._grid, self._state = grid, study.qubit.state_axis
        self._decay = *study.lindblad.rates, study.lindblad.excited_population
        QutipEngine._steps_asked += study.run.trajectories * grid.edges.size
        is_long = self._steps_asked >= _STEPS_WORTH_A_POOL
        self._workers = usable_processes(workers) if is_long else 1

    def outcomes(self, block: Block) -> Floats:
        steps = self._grid.steps(block.schedules, block.knots, block.phases, block.scales)
        arrays = (steps.rotations, steps.lengths, block.schedules.pulses)
        if not self._grid.train.is_plain:
            # Any other control is undone by further steps, which take no time.
            undo = -ideal_rotations(self._grid.train, block.schedules)[:, ::-1]
            rotations = np.concatenate([steps.rotations, undo], axis=1)
            arrays = rotations, np.r_[steps.lengths, 0 * undo[0]], block.schedules.pulses[:0]
        return self._solve_in_parts(
            solve_outcomes, arrays, block.count, self._grid.axes, self._state
        )

    def history(self, steps: Steps, start: Floats, count: int) -> Floats:
        solved = self._solve_in_parts(solve_history, (steps.rotations, steps.lengths, start), count)
        return np.pad(solved, [(0, 0), (0, 0), (0, start.shape[1] - count)])

    def _solve_in_parts(
        self, solve: Callable[..., Floats], arrays: tuple[np.ndarray, ...], count: int, *rest: Any
    ) -> Floats:
        """Solve the first `count` columns of `arrays`, in equal parts that split no group."""
        groups = -(-count // GROUP)
        bounds = GROUP * np.linspace(0, groups, min(self._workers, groups) + 1).astype(int)
        bounds[-1] = count
        jobs = [
            (self._decay, *(array[..., low:high] for array in arrays), *rest)
            for low, high in pairwise(bounds)
        ]
        if len(jobs) == 1:
            return solve(*jobs[0])
        return np.concatenate(in_processes(self._workers, solve, jobs), axis=-1)

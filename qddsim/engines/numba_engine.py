"""The default engine: picks the simplest kernel that is exact for the study."""

from dataclasses import replace

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.formulas import PACK
from qddsim.base.remembering import remembered
from qddsim.control.schedules import Schedules
from qddsim.control.steps import Block, StepGrid, Steps
from qddsim.engines.dephasing import dephasing_outcomes, toggled_phase
from qddsim.engines.dissipative import dissipative_history, dissipative_outcomes
from qddsim.engines.ideal_control import IdealControl
from qddsim.engines.pulse_frames import PulseFrames
from qddsim.engines.unitary import unitary_outcomes
from qddsim.study.study import Study


def toggled(phases: Floats, schedules: Schedules) -> Floats:
    """Each trajectory's phase under perfect instantaneous pulses, from ∫β along z at the knots."""
    total = np.empty(phases.shape[1])
    toggled_phase(phases, schedules.pulses, total)
    return total


class NumbaEngine:
    """An `Engine` that carries a phase, a quaternion or an affine map of the Bloch vector.

    A phase is enough for noise along z with ideal pulses. Otherwise a quaternion is enough unless
    there is decay.
    """

    def __init__(self, study: Study, grid: StepGrid) -> None:
        self._grid = grid
        self._rates, self._state = study.lindblad.rates, study.qubit.state_axis
        self._from_plus = study.qubit.initial_state == "x"
        along_z = all(source.axis == "z" for source in study.noise)
        self.only_dephasing = along_z and grid.train.only_flips and self._from_plus
        self._tilted = grid.tilted({source.axis for source in study.noise})
        longitudinal, transverse = map(float, self._rates)
        self._decay = longitudinal, transverse, float(study.lindblad.equilibrium)
        # Points of a sweep share its latest answer. It keeps the train, so the `id` is safe.
        key = "ideal control", id(grid.train)
        self._ideal = remembered(key, lambda: IdealControl(grid.train))
        steps = grid.along_own_axis() if along_z and study.noise else None
        self._frames = None
        if steps is not None and PulseFrames.suits(steps, self._decay) and not self.only_dephasing:
            self._frames = PulseFrames(steps, grid.axes, self._decay)

    def outcomes(self, block: Block) -> Floats:
        schedules = block.schedules
        if self.only_dephasing:
            phases = {axis: toggled(each, schedules) for axis, each in block.phases.items()}
            return self.outcomes_of_toggled(replace(block, phases=phases))
        outcomes = np.empty((3 if self._from_plus else 4, schedules.durations.size))
        inverses = self._ideal.inverses(schedules)
        if self._frames is not None and block.phases.keys() == {"z"}:
            left = self._frames.fill(block, inverses, self._state, outcomes)
        else:
            left = np.arange(0, outcomes.shape[1], PACK)
        if left.size:
            arrays = self._grid.arrays(schedules, block.knots, block.phases, block.scales)
            if any(self._rates):
                dissipative_outcomes(
                    arrays, self._tilted, self._decay, inverses, self._state, left, outcomes
                )
            else:
                unitary_outcomes(arrays, self._tilted, inverses, self._state[0], left, outcomes)
        return outcomes[:, : block.count]

    def outcomes_of_toggled(self, block: Block) -> Floats:
        """`outcomes` if it is `only_dephasing`, for a block whose phases have been `toggled`."""
        durations = block.schedules.durations
        outcomes = np.empty((3, durations.size))
        phase = block.phases["z"] if block.phases else np.zeros(durations.size)
        dephasing_outcomes(phase, block.scales.get("z", 1.0), durations, *self._rates, outcomes)
        return outcomes[:, : block.count]

    def history(self, steps: Steps, start: Floats, count: int) -> Floats:
        history = np.empty((len(steps.lengths) + 1, *start.shape))
        history[0] = start
        rotations, lengths = map(np.ascontiguousarray, (steps.rotations, steps.lengths))
        dissipative_history(rotations, lengths, steps.tilted, self._decay, history)
        return history

"""A user's single qubit, evolved as the built-in one is.

In the basis where its drive is σ/2, its Hamiltonian and each of its noise operators are a field
along x, y and z. So the built-in qubit's steps apply, and no weights have to be written out.
"""

import numpy as np

from qddsim.base.arrays import Floats, aligned
from qddsim.base.compiling import kernel
from qddsim.base.formulas import PACK
from qddsim.control.schedules import Schedules
from qddsim.control.steps import StepArrays, StepGrid, load_step
from qddsim.engines.ideal_control import IdealControl, store_quaternion
from qddsim.engines.unitary import advanced, load_quaternion, no_rotation, product
from qddsim.specs.noise import Axis
from qddsim.systems.equation import EquationOfMotion
from qddsim.systems.merged_steps import Integrals
from qddsim.systems.operators import Matrix
from qddsim.systems.paths import Paths
from qddsim.systems.propagation import complex_rows, real_rows

_AXES: tuple[Axis, ...] = ("x", "y", "z")


class DrivenQubit:
    def __init__(self, equation: EquationOfMotion, ket: Matrix) -> None:
        (drive,) = equation.drives
        spin = np.array(drive.undoing.operators)
        operators = [equation.hamiltonian, *(each.operator for each in equation.channels)]
        self._fields = 2 * np.einsum("aij,kji->ak", spin, operators).real
        """By axis, the field of the Hamiltonian and then that of each noise channel."""
        self._kets = real_rows(np.c_[ket, -2j * (spin @ ket).T])
        """What each part of a quaternion makes of the initial state."""
        self._control = IdealControl(drive.train)

    @classmethod
    def matching(cls, equation: EquationOfMotion) -> "DrivenQubit | None":
        """None, unless the system is a ket of two levels under one drive that is ideal."""
        drive, ket = equation.drives[0], equation.initial_ket
        if ket is None or equation.levels != 2 or len(equation.drives) > 1:
            return None
        is_spin = drive.undoing.is_spin and drive.ideal[0].any()
        return (
            cls(equation, ket) if is_spin and np.array_equal(drive.operators, drive.ideal) else None
        )

    def solve(self, grid: StepGrid, schedules: Schedules, noise: Integrals, count: int) -> Paths:
        """`noise` is at the knots of the grid."""
        phases: dict[Axis, Floats] = (
            {} if noise.amplitude is None else {"amplitude": noise.amplitude}
        )
        scales: dict[Axis, float] = {}
        for axis, fields in zip(_AXES, self._fields.tolist(), strict=True):
            pairs = zip(fields, [noise.times, *noise.channels], strict=True)
            terms = [(field, values) for field, values in pairs if field]
            if len(terms) == 1:
                scales[axis], phases[axis] = terms[0]
            elif terms:
                phases[axis] = np.asarray(sum(field * values for field, values in terms))
        arrays = grid.arrays(schedules, noise.times, phases, scales)
        quaternions = aligned(4, schedules.durations.size)
        _propagate(arrays, grid.tilted(phases), self._control.inverses(schedules), quaternions)
        return Paths(complex_rows(self._kets @ quaternions[:, :count])[None])


@kernel
def _propagate(arrays: StepArrays, tilted: np.ndarray, inverses: Floats, found: Floats) -> None:
    """Each trajectory's propagator, with the ideal control undone."""
    for first in range(0, found.shape[1], PACK):
        q = no_rotation()
        for k in range(tilted.size):
            q = advanced(q, load_step(arrays, k, first), tilted[k])
        store_quaternion(product(load_quaternion(inverses, first), q), found, first)

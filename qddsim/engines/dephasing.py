"""The Numba engine for perfect instantaneous pulses and noise along z: only a phase matters."""

import math

from qddsim.base.arrays import Floats, Indices
from qddsim.base.compiling import kernel
from qddsim.base.fastmath import cos_2pi, one_minus_exp, sin_2pi
from qddsim.control.schedules import EMPTY


@kernel
def toggled_phase(phases: Floats, pulses: Indices, total: Floats) -> None:
    """The phase φ = ∫ y β dt, where the switching function y = ±1 changes sign at each pulse.

    `phases` is ∫β at the start, at each slot for a pulse, and at the end. This is the integral of
    the toggling-frame Hamiltonian, the paper's `eq::Rz`.
    """
    for n in range(total.size):
        total[n] = phases[1, n] - phases[0, n]
    for slot in range(pulses.shape[0]):
        sign = 1.0 if slot % 2 else -1.0
        for n in range(total.size):
            gathered = sign * (phases[slot + 2, n] - phases[slot + 1, n])
            total[n] += gathered if pulses[slot, n] != EMPTY else 0.0


@kernel
def dephasing_outcomes(
    phase: Floats,
    scale: float,
    durations: Floats,
    longitudinal: float,
    transverse: float,
    outcomes: Floats,
) -> None:
    """Fill the rows of `outcomes` with the infidelity, Im W and the average infidelity.

    The coherence is W = exp(iφ − T/T2) with φ = `scale` · `phase`, and the rates are 1/T1 and 1/T2.
    The infidelity is (1 − Re W)/2, and the average infidelity is (3 − 2 Re W − exp(−T/T1))/6. Both
    are written with sin²(φ/2), so that the smallest keep their digits.
    """
    for n in range(phase.size):
        cycles = phase[n] * (scale * (0.5 / math.tau))
        s, c = sin_2pi(cycles), cos_2pi(cycles)
        outcomes[0, n], outcomes[1, n], outcomes[2, n] = s * s, 2 * s * c, s * s * (2 / 3)
    for n in range(phase.size if transverse else 0):
        faded = one_minus_exp(transverse * durations[n])
        infidelity = faded / 2 + (1 - faded) * outcomes[0, n]
        outcomes[0, n] = infidelity
        outcomes[1, n] *= 1 - faded
        outcomes[2, n] = (4 * infidelity + one_minus_exp(longitudinal * durations[n])) / 6

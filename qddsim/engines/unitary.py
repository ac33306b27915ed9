"""The Numba engine without decay: each trajectory is a product of unit quaternions.

The quaternion (w, x, y, z) is the propagator w − i(xσx + yσy + zσz). A step has a constant
Hamiltonian, so its propagator exp(−iθ·σ/2) is exact. Once the ideal pulses are undone, the
infidelity from |+⟩ is y² + z², Im W is 2(xy + wz), and the average infidelity is 2(x² + y² + z²)/3.
The infidelities are sums of squares, so the smallest keep their digits.
"""

import math

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.compiling import kernel
from qddsim.base.fastmath import cos_2pi, sin_2pi
from qddsim.base.formulas import ZEROS, Pack, either, formula, pack_at, polynomial
from qddsim.control.steps import Step, StepArrays, load_step

Quaternion = tuple[Pack, Pack, Pack, Pack]

_COSINE = tuple((-0.25) ** n / math.factorial(2 * n) for n in range(11))
_SINC = tuple((-0.25) ** n / math.factorial(2 * n + 1) / 2 for n in range(11))
_SMALL_SQUARE, _LARGE_SQUARE = 0.25, 11.5
"""The largest θ², in rad², at which 6 and 11 terms of those series leave out 10⁻¹⁶. The second
covers a π pulse with an angle error of 7%."""
_FEW_TERMS = 6


@formula
def _by_sine(square: Pack) -> tuple[Pack, Pack]:
    angle = np.sqrt(square + 1e-300)
    cycles = angle * (0.5 / math.tau)
    return cos_2pi(cycles), sin_2pi(cycles) / angle


@formula
def quaternion(x: Pack, y: Pack, z: Pack) -> Quaternion:
    """The rotation about (x, y, z) by that vector's length."""
    w, scale = _by_sine(x * x + y * y + z * z)
    return w, scale * x, scale * y, scale * z


@formula
def half_angle(square: Pack) -> tuple[Pack, Pack]:
    """cos(θ/2) and sin(θ/2)/θ for a pack of θ², in the quickest way that is exact for all of it."""

    def by_series(terms: int) -> tuple[Pack, Pack]:
        return polynomial(_COSINE[:terms], square), polynomial(_SINC[:terms], square)

    return either(
        (square > _SMALL_SQUARE).any(),
        lambda: either(
            (square > _LARGE_SQUARE).any(), lambda: _by_sine(square), lambda: by_series(len(_SINC))
        ),
        lambda: by_series(_FEW_TERMS),
    )


@formula
def product(p: Quaternion, q: Quaternion) -> Quaternion:
    return (
        p[0] * q[0] - p[1] * q[1] - p[2] * q[2] - p[3] * q[3],
        p[0] * q[1] + p[1] * q[0] + p[2] * q[3] - p[3] * q[2],
        p[0] * q[2] - p[1] * q[3] + p[2] * q[0] + p[3] * q[1],
        p[0] * q[3] + p[1] * q[2] - p[2] * q[1] + p[3] * q[0],
    )


@formula
def turned_about_z(q: Quaternion, w: Pack, z: Pack) -> Quaternion:
    """The product of (w, 0, 0, z) and `q`."""
    return w * q[0] - z * q[3], w * q[1] - z * q[2], w * q[2] + z * q[1], w * q[3] + z * q[0]


@formula
def no_rotation() -> Quaternion:
    return ZEROS + 1, ZEROS, ZEROS, ZEROS


@formula
def load_quaternion(rows: Floats, first: int | slice) -> Quaternion:
    lanes = pack_at(first)
    return rows[0, lanes], rows[1, lanes], rows[2, lanes], rows[3, lanes]


@kernel
def ideal_inverses(rotations: Floats) -> Floats:
    """The quaternion that undoes each schedule's `ideal_rotations`, as four rows."""
    inverses = np.empty((4, rotations.shape[2]))
    for n in range(rotations.shape[2]):
        q = 1.0, 0.0, 0.0, 0.0
        for k in range(rotations.shape[1]):
            q = product(
                q, quaternion(-rotations[0, k, n], -rotations[1, k, n], -rotations[2, k, n])
            )
        inverses[0, n], inverses[1, n], inverses[2, n], inverses[3, n] = q
    return inverses


@formula
def advanced(q: Quaternion, step: Step, is_tilted: Pack) -> Quaternion:
    x, y, z, _ = step

    def about_any_axis() -> Quaternion:
        w, scale = half_angle(x * x + y * y + z * z)
        return product((w, scale * x, scale * y, scale * z), q)

    def about_z() -> Quaternion:
        w, scale = half_angle(z * z)
        return turned_about_z(q, w, scale * z)

    return either(is_tilted, about_any_axis, about_z)


@formula
def read_quaternion(q: Quaternion, axis: int, outcomes: Floats, first: int) -> None:
    (w, x, y, z), lanes = q, pack_at(first)
    outcomes[outcomes.shape[0] - 1, lanes] = y * y + z * z  # Without a fourth row, it is replaced.
    outcomes[0, lanes] = np.where(axis == 0, y * y, x * x) + np.where(axis == 2, y * y, z * z)
    outcomes[1, lanes] = 2 * (x * y + w * z)
    outcomes[2, lanes] = (x * x + y * y + z * z) * (2 / 3)


@kernel
def unitary_outcomes(
    arrays: StepArrays,
    tilted: np.ndarray,
    inverses: Floats,
    axis: int,
    firsts: np.ndarray,
    outcomes: Floats,
) -> None:
    """Fill the rows of `Engine.outcomes`, for an initial state along `axis`.

    `inverses` are the quaternions that undo the ideal control. Only the packs that begin at the
    columns `firsts` are filled.
    """
    for pack in range(firsts.size):
        q, first = no_rotation(), firsts[pack]
        for k in range(tilted.size):
            q = advanced(q, load_step(arrays, k, first), tilted[k])
        read_quaternion(product(load_quaternion(inverses, first), q), axis, outcomes, first)

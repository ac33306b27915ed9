"""The Numba engine with decay: each trajectory is an affine map of the Bloch ball.

Each step solves the Bloch equations dr/dt = Ω × r − (x/T2, y/T2, (z − z∞)/T1) for a constant Ω, to
rounding error. A rotation about z commutes with the decay. Over any other step of length h, write
the equations as h dr/dt = G r + b. Their solution is

    r(h) = (1 + G φ(G)) r(0) + φ(G) b,    φ(G) = Σ Gⁿ/(n + 1)!.

By the Cayley–Hamilton theorem, G³ is a combination of 1, G and G². So the series needs only those
three coefficients, and each term costs three products. A large step is halved until the series is
short, and its map is then squared.
"""

import math
from typing import Any

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.compiling import inlined, kernel
from qddsim.base.fastmath import SMALL_EXPONENT, one_minus_exp, small_one_minus_exp
from qddsim.base.formulas import PACK, ZEROS, Pack, either, formula, pack_at, zeros
from qddsim.control.steps import Step, StepArrays, load_step
from qddsim.engines.unitary import Quaternion, half_angle, load_quaternion

Decay = tuple[float, float, float]
"""1/T1, 1/T2 and z∞. The maps relax to z = 1, and their shift is scaled by z∞ when it is read."""
_Vector = tuple[Pack, Pack, Pack]
Map = Any
"""Four vectors: what becomes of x, y and z, and then the shift."""

_LARGEST_SQUARE = 12.0
"""The series serves up to this square of the size of G, which is a π pulse with 10% to spare."""
_SIZES_PER_UNIT = 16
_SERIES = np.array([1 / math.factorial(n + 1) for n in range(32)])
_SIZES = np.sqrt(np.arange(1, _LARGEST_SQUARE * _SIZES_PER_UNIT + 2) / _SIZES_PER_UNIT)
_TERMS = (_SIZES[:, None] ** np.arange(1, 33) * _SERIES > 1e-16).sum(axis=1)
"""The terms that leave out 10⁻¹⁶, for each square of the size in steps of 1/`_SIZES_PER_UNIT`."""
_MOST_HALVINGS = 600
"""Enough for any finite number."""


@formula
def identity(zero: Pack) -> Map:
    return [[zero + float(row == column) for row in range(3)] for column in range(4)]


@formula
def _applied(later: Map, vector: _Vector, shifted: Any) -> _Vector:
    """The linear part of the map times `vector`, added to the `shifted` vector if there is one."""
    moved = []
    for row in range(3):
        total = later[0][row] * vector[0]
        total = total if shifted is None else total + shifted[row]
        moved.append(total + later[1][row] * vector[1] + later[2][row] * vector[2])
    return moved[0], moved[1], moved[2]


@formula
def composed(later: Map, earlier: Map) -> Map:
    return [_applied(later, earlier[n], later[3] if n == 3 else None) for n in range(4)]


@formula
def precessed(state: Map, step: Step, decay: Decay, further: Any) -> Map:
    """Turn about z, and decay. `further` is None, or the cosine and the sine of a further turn."""
    exponents = decay[0] * step[3], decay[1] * step[3]
    relaxed, faded = either(
        (np.maximum(*exponents) > SMALL_EXPONENT).any(),
        lambda: [one_minus_exp(each) for each in exponents],
        lambda: [small_one_minus_exp(each) for each in exponents],
    )
    cosine, scale = half_angle(step[2] * step[2])
    sine = scale * step[2]
    twice = (2 - 2 * faded) * sine
    c, s = (1 - faded) - twice * sine, twice * cosine
    if further is not None:
        c, s = c * further[0] - s * further[1], s * further[0] + c * further[1]
    return [
        (c * x - s * y, s * x + c * y, z + relaxed * (1 - z) if n == 3 else z - relaxed * z)
        for n, (x, y, z) in enumerate(state)
    ]


@formula
def _squared_size(step: Step, decay: Decay) -> Pack:
    """A bound on the eigenvalues of G, squared, over the whole pack."""
    x, y, z, length = step
    lost = np.maximum(decay[0], decay[1]) * length
    return (x * x + y * y + z * z + lost * lost).max()


@formula
def _generator(step: Step, decay: Decay, share: float) -> tuple[Pack, ...]:
    """G for this share of a step: the rotation, and the decays along z and across it."""
    x, y, z, length = step
    return x * share, y * share, z * share, length * (share * decay[0]), length * (share * decay[1])


@formula
def _cubic(generator: tuple[Pack, ...]) -> _Vector:
    """The coefficients in G³ = −(p₀ + p₁G + p₂G²)."""
    x, y, z, along, across = generator
    tilt, level = x * x + y * y, z * z + across * across
    return along * level + across * tilt, tilt + level + 2 * along * across, along + 2 * across


@formula
def _horner(series: _Vector, cubic: _Vector, term: Pack) -> _Vector:
    """term + G · series, with both as the coefficients of 1, G and G²."""
    top = series[2]
    return term - cubic[0] * top, series[0] - cubic[1] * top, series[1] - cubic[2] * top


@formula
def _no_series() -> _Vector:
    return ZEROS, ZEROS, ZEROS


@formula
def _step_map(series: _Vector, cubic: _Vector, generator: tuple[Pack, ...]) -> Map:
    """The solution of a step, given its φ(G)."""
    x, y, z, along, across = generator

    def as_columns(constant: Pack, linear: Pack, square: Pack) -> list[_Vector]:
        about_z, tilting = (linear - square * (across + each) for each in (across, along))
        flat = constant - across * (linear - square * across)
        polar = constant - along * (linear - square * along)
        sx, sy, sz = square * x, square * y, square * z
        xy, xz, yz = sx * y, sx * z, sy * z
        return [
            (flat - sz * z - sy * y, xy + about_z * z, xz - tilting * y),
            (xy - about_z * z, flat - sz * z - sx * x, yz + tilting * x),
            (xz + tilting * y, yz - tilting * x, polar - sx * x - sy * y),
        ]

    shift = [along * each for each in as_columns(*series)[2]]
    return [*as_columns(*_horner(series, cubic, 1.0)), shift]


@inlined
def _advanced(state: Map, step: Step, is_tilted: bool, decay: Decay) -> Map:
    """Apply one step, which `is_tilted` if it may rotate off the z axis."""
    if not is_tilted:
        return precessed(state, step, decay, None)
    size, share, halvings = _squared_size(step, decay), 1.0, 0
    while size > _LARGEST_SQUARE and halvings < _MOST_HALVINGS:
        size, share, halvings = size / 4, share / 2, halvings + 1
    generator = _generator(step, decay, share)
    cubic, series = _cubic(generator), _no_series()
    terms = _TERMS[int(size * _SIZES_PER_UNIT) if size < _LARGEST_SQUARE else -1]
    for n in range(terms - 1, -1, -1):
        series = _horner(series, cubic, _SERIES[n])
    part = _step_map(series, cubic, generator)
    for _ in range(halvings):
        part = composed(part, part)
    return composed(part, state)


@formula
def _stored_step(rotations: Floats, lengths: Floats, k: int, first: int) -> Step:
    lanes = pack_at(first)
    x, y, z = (rotations[axis, k, lanes] for axis in range(3))
    return x, y, z, lengths[k, lanes]


@formula
def _record(state: Map, equilibrium: float, history: Floats, k: int, first: int) -> None:
    lanes = pack_at(first)
    start = history[0, 0, lanes], history[0, 1, lanes], history[0, 2, lanes]
    for row, moved in enumerate(_applied(state, start, [equilibrium * s for s in state[3]])):
        history[k, row, lanes] = moved


@kernel
def dissipative_history(
    rotations: Floats, lengths: Floats, tilted: np.ndarray, decay: Decay, history: Floats
) -> None:
    """Fill `history[1:]` with the Bloch vectors that `history[0]` becomes."""
    for first in range(0, lengths.shape[1], PACK):
        state = identity(zeros())
        for k in range(lengths.shape[0]):
            state = _advanced(state, _stored_step(rotations, lengths, k, first), tilted[k], decay)
            _record(state, decay[2], history, k + 1, first)


@formula
def _rotated(q: Quaternion, vector: _Vector) -> _Vector:
    (w, a, b, c), (x, y, z) = q, vector
    u, v, t = 2 * (b * z - c * y), 2 * (c * x - a * z), 2 * (a * y - b * x)
    return x + w * u + b * t - c * v, y + w * v + c * u - a * t, z + w * t + a * v - b * u


@formula
def read_map(
    state: Map,
    undo: Quaternion,
    pole: float,
    start: tuple[int, float],
    out: Floats,
    first: int | slice,
) -> None:
    """Undo the ideal control, and read the outcomes off the map. `pole` is z∞."""
    (axis, sign), lanes = start, pack_at(first)
    *linear, shift = (_rotated(undo, column) for column in state)
    own = [(1 - linear[n][n]) - (sign * pole) * shift[n] for n in range(3)]
    # Without a fourth row, this one is replaced.
    out[out.shape[0] - 1, lanes] = ((1 - linear[0][0]) - pole * shift[0]) / 2
    out[0, lanes] = np.where(axis == 0, own[0], np.where(axis == 1, own[1], own[2])) / 2
    out[1, lanes] = linear[0][1] + pole * shift[1]
    out[2, lanes] = ((1 - linear[0][0]) + (1 - linear[1][1]) + (1 - linear[2][2])) * (1 / 6)


@kernel
def dissipative_outcomes(
    arrays: StepArrays,
    tilted: np.ndarray,
    decay: Decay,
    inverses: Floats,
    start: tuple[int, float],
    firsts: np.ndarray,
    outcomes: Floats,
) -> None:
    """Fill the rows of `Engine.outcomes`, for an initial state given as an axis and a sign.

    `inverses` are the quaternions that undo the ideal control. The average infidelity is then
    (3 − tr M)/6, for the linear part M of the map. Only the packs that begin at the columns
    `firsts` are filled.
    """
    for pack in range(firsts.size):
        state, first = identity(zeros()), firsts[pack]
        for k in range(tilted.size):
            state = _advanced(state, load_step(arrays, k, first), tilted[k], decay)
        read_map(state, load_quaternion(inverses, first), decay[2], start, outcomes, first)

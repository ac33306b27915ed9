"""The compiled steps of a system, with one trajectory in each lane of the processor's vectors.

A state is a real array with a column per trajectory. A ket has two rows for each level, which hold
its real and its imaginary part.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from qddsim.base.arrays import Floats, Indices
from qddsim.base.compiling import LANES, kernel
from qddsim.base.fastmath import cos_2pi, sin_2pi
from qddsim.engines.unitary import product, quaternion

LINE = 8
"""The series takes this many trajectories at a time, since they fill one line of the cache."""
WIDE_LINE = 32
"""It takes this many of a small system, whose rows have too few terms to keep a processor busy.
That was 1.5 times as fast for two qubits, and twice as many gained little more."""
_ALL_BUT_THE_SIGN = 2**63 - 1


def _combine_lines(context: Any, work: Any, pairs: Any, places: Any, factors: Any) -> Any:
    """work[target] = keep · work[target] + share · work[extra] + Σ work[i] · work[base + j].

    The sum is over the rows (i, j) of `pairs` from start to stop. `places` are start, stop, base,
    target and extra, and `factors` are keep and share. No loop in Numba keeps it in registers.
    """

    def of_width(width: int, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector, index = ir.VectorType(ir.DoubleType(), width), ir.IntType(64)
        data, numbers = (
            context.make_array(signature.args[k])(context, builder, arguments[k]).data
            for k in (0, 1)
        )
        lines = builder.bitcast(data, vector.as_pointer())
        start, stop, base, target, extra = cgutils.unpack_tuple(builder, arguments[2])

        def line(first: Any, place: Any) -> Any:
            return builder.load(builder.gep(first, [place]), align=8)

        def spread(number: Any) -> Any:
            first = builder.insert_element(vector(None), number, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), width)(None))

        def plus_product(total: Any, a: Any, b: Any) -> Any:
            return builder.fadd(total, builder.fmul(a, b, flags=["contract"]), flags=["contract"])

        keep, share = map(spread, cgutils.unpack_tuple(builder, arguments[3]))
        first = plus_product(builder.fmul(keep, line(lines, target)), share, line(lines, extra))
        total, shifted = cgutils.alloca_once_value(builder, first), builder.gep(lines, [base])
        with cgutils.for_range_slice(builder, start, stop, index(1)) as (row, _):
            pair = builder.gep(numbers, [builder.add(row, row)])
            i, j = (
                builder.sext(builder.load(builder.gep(pair, [index(k)])), index) for k in (0, 1)
            )
            builder.store(
                plus_product(builder.load(total), line(lines, i), line(shifted, j)), total
            )
        builder.store(builder.load(total), builder.gep(lines, [target]), align=8)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        width = cgutils.unpack_tuple(builder, array.shape)[1]
        with builder.if_else(builder.icmp_signed("==", width, width.type(LINE))) as branches:
            for branch, known in zip(branches, (LINE, WIDE_LINE), strict=True):
                with branch:
                    of_width(known, context, builder, signature, arguments)
        return context.get_dummy_value()

    return numba.void(work, pairs, places, factors), emit


_combine: Any = intrinsic(_combine_lines)


def aligned_lines(count: int, width: int) -> Floats:
    """Rows of zeros, each of which starts a line of the cache."""
    raw = np.zeros(count * width + LINE)
    start = -raw.ctypes.data // raw.itemsize % LINE
    return raw[start : start + count * width].reshape(count, width)


@kernel
def sum_series(
    state: Floats,
    weights: Floats,
    coefficients: Floats,
    repeats: int,
    pairs: Indices,
    starts: np.ndarray,
    work: Floats,
) -> None:
    """Replace each column v by (c₀ v + Σ 2 c_k φ_k), and do so `repeats` times.

    Here φ₀ = v, φ₁ = B v/2 and φ_(k+1) = B φ_k + φ_(k−1), and Clenshaw's recurrence sums them.
    `SparseMatrix` describes `pairs`, `starts` and `work`, which give B in terms of the `weights`.
    """
    rows, elements = len(state), len(starts) - 1 - len(state)
    given, width = len(work) - 3 * rows, work.shape[1]
    of_weights = given - len(weights)
    for first in range(0, state.shape[1], width):
        for k in range(len(weights)):
            for n in range(width):
                work[of_weights + k, n] = weights[k, np.uint64(first + n)]
        for k in range(elements):
            _combine(work, pairs, (starts[k], starts[k + 1], of_weights, k, k), (0.0, 0.0))
        for _ in range(repeats):
            newer, older = given + rows, given + 2 * rows
            for row in range(rows):
                for n in range(width):
                    work[np.uint64(given + row), n] = state[row, np.uint64(first + n)]
                last = 2 * coefficients[-1]
                _combine(work, pairs, (0, 0, 0, newer + row, given + row), (0.0, last))
            for order in range(len(coefficients) - 2, -1, -1):
                keep = 0.0 if order == len(coefficients) - 2 else 1.0 if order else 2.0
                factors = keep, 2 * coefficients[order]
                for row in range(rows):
                    at = np.uint64(elements + row)
                    places = starts[at], starts[at + np.uint64(1)], newer, older + row, given + row
                    _combine(work, pairs, places, factors)
                newer, older = older, newer
            for row in range(rows):
                for n in range(width):
                    state[row, np.uint64(first + n)] = work[np.uint64(newer + row), n] / 2


@kernel
def turn_phases(state: Floats, cycles: Floats, weights: Floats, used: np.ndarray) -> None:
    """Multiply each level of each ket by exp(2πi Σ cycles[level, k] weights[k]), for the used k."""
    count = state.shape[1]
    turn = np.empty(count)
    for level in range(len(cycles)):
        for n in range(count):
            turn[n] = 0.0
        for k in range(len(weights)):
            factor = cycles[level, k]
            for n in range(count if used[k] else 0):
                turn[n] += factor * weights[k, n]
        for n in range(count):
            c, s = cos_2pi(turn[n]), sin_2pi(turn[n])
            x, y = state[2 * level, n], state[2 * level + 1, n]
            state[2 * level, n], state[2 * level + 1, n] = c * x - s * y, s * x + c * y


@kernel
def find_largest(steps: Floats, largest: Floats) -> None:
    """For each step and generator, the largest size of its weight."""
    # The bits of positive numbers are in their order, and a maximum of integers is vectorised.
    bits, found = steps.view(np.int64), largest.view(np.int64)
    for step in range(len(steps)):
        for k in range(steps.shape[1]):
            most = 0
            for n in range(steps.shape[2]):
                most = max(most, bits[step, k, n] & _ALL_BUT_THE_SIGN)
            found[step, k] = most


@kernel
def rotate_qubits(state: Floats, weights: Floats, axes: Floats) -> None:
    """Take kets of two levels through steps of H = Σ weights[step, k] axes[k] · σ/2.

    The ket (w − iz, y − ix) is the quaternion (w, x, y, z) acting on |0⟩. So a step is the product
    of quaternions that the built-in qubit takes.
    """
    q, turn = np.empty(4 * LANES), np.empty(3 * LANES)
    for first in range(0, state.shape[1], LANES):
        for part in range(4):
            row, sign = state[-part % 4, first:], 1.0 - 2 * (part % 2)
            for n in range(LANES):
                q[part * LANES + n] = sign * row[n]
        for step in range(len(weights)):
            for n in range(3 * LANES):
                turn[n] = 0.0
            for k in range(len(axes)):
                x, y, z, row = axes[k, 0], axes[k, 1], axes[k, 2], weights[step, k, first:]
                for n in range(LANES if x or y or z else 0):
                    weight = row[n]
                    turn[n] += x * weight
                    turn[LANES + n] += y * weight
                    turn[2 * LANES + n] += z * weight
            for n in range(LANES):
                q[n], q[LANES + n], q[2 * LANES + n], q[3 * LANES + n] = product(
                    quaternion(turn[n], turn[LANES + n], turn[2 * LANES + n]),
                    (q[n], q[LANES + n], q[2 * LANES + n], q[3 * LANES + n]),
                )
        for part in range(4):
            row, sign = state[-part % 4, first:], 1.0 - 2 * (part % 2)
            for n in range(LANES):
                row[n] = sign * q[part * LANES + n]

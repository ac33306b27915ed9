"""A compiled formula does what NumPy does with the same function."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qddsim
from qddsim.base.arrays import aligned
from qddsim.base.compiling import kernel
from qddsim.base.formulas import PACK, ZEROS, either, formula, pack_at, polynomial
from qddsim.base.kernel_digest import digest_of


@formula
def _everything(values, table, first, out):
    a, b = values[0, pack_at(first)], values[1, pack_at(first)]
    whole = np.floor(abs(a)).astype(np.int32)
    results = [
        (a + 1) * b - 3 / (1 + b * b) - a,
        np.where((a < b) & (a != 0) | (b >= 2), np.sqrt(abs(a)), -b),
        np.copysign(np.rint(a), b) + np.minimum(a, 0.5) * np.maximum(a, b),
        ((whole << 3) ^ (-5 - whole >> 1)) + 0.5,
        (a.view(np.uint64) >> 52).astype(np.float64),
        a.astype(np.float32) * 0.1,
        table[1, whole & 3] + table[0, first & 1] * table.shape[1],
        a.max() + b.sum() + values[0, pack_at(PACK)] + values[1, pack_at(first, PACK // 2)].sum(),
        polynomial((1.0, -2.0, 0.5, 3.0, 0.25), a),
        *either((a > 7).any(), lambda: (a, 2.0), lambda: (table[0, 0], ZEROS + b)),
    ]
    for row, result in enumerate(results):
        out[row, pack_at(first)] = result


@kernel
def _compiled(values, table, out):
    for first in range(0, values.shape[1], PACK):
        _everything(values, table, first, out)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.sampled_from([1.0, 4.0, 100.0]))
def test_compiled_and_plain_agree(seed, scale):
    rng = np.random.default_rng(seed)
    values, table = rng.normal(0, scale, (2, 4 * PACK)), rng.normal(size=(2, 4))
    compiled, plain = np.zeros((2, 11, 4 * PACK))
    _compiled(values, table, compiled)
    _compiled.py_func(values, table, plain)
    np.testing.assert_allclose(compiled, plain, rtol=1e-12, atol=1e-13 * scale)


def test_a_formula_cannot_branch_on_a_value_by_if():
    @formula
    def branching(x):
        return x if x > 0 else -x

    with pytest.raises(TypeError, match="either"):
        kernel(lambda x: branching(x))(1.0)


def test_a_formula_refuses_an_array_with_gaps():
    with pytest.raises(TypeError, match="C-contiguous"):
        _compiled(np.zeros((2, 2 * PACK))[:, ::2], np.zeros((2, 4)), np.zeros((11, PACK)))


def test_a_formula_is_part_of_the_digest_of_its_kernel():
    def using(factor):
        scaled = formula(lambda x: factor * x)
        return kernel(lambda x: scaled(x))

    assert digest_of(using(2.0)) == digest_of(using(2.0)) != digest_of(using(3.0))


def test_aligned_arrays_start_on_a_line_of_the_cache():
    assert {aligned(size, 3).ctypes.data % 64 for size in range(1, 40)} == {0}


def test_a_processor_with_other_vectors_draws_the_same_trajectories():
    study = {
        "sequence": {"kind": "xy4", "pulses": 8, "duration": 1.0},
        "timing": {"kind": "gaussian", "sigma": 0.03},
        "pulse": {"width": 0.01},
        "lindblad": {"t1": 30},
        "noise": [
            {"kind": "power-law", "exponent": 1, "amplitude": 1, "f_low": 0.01, "f_high": 300},
            {"kind": "ou", "rms": 1, "correlation_time": 0.2, "axis": "amplitude"},
        ],
        "run": {"seed": 1, "trajectories": 3000},
    }
    code = f"import qddsim; print(qddsim.run({study}).points[0].infidelity)"
    plainest = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    done = subprocess.run(
        [sys.executable, "-c", code], env=plainest, capture_output=True, check=True
    )
    assert json.loads(done.stdout) == pytest.approx(
        qddsim.run(study).points[0].infidelity, rel=1e-6
    )

import math

import numpy as np
import pytest
from scipy import stats

from qddsim.base import fastmath
from qddsim.base.compiling import kernel
from qddsim.base.fastmath import cos_2pi, one_minus_exp, sin_2pi
from qddsim.base.normals import normals
from qddsim.base.random_numbers import draw_key


@kernel
def _table(x):
    out = np.empty((3, x.size))
    for i in range(x.size):
        out[0, i], out[1, i] = sin_2pi(x[i] - 2), cos_2pi(x[i] - 2)
        out[2, i] = one_minus_exp(x[i])
    return out


def test_elementary_functions_match_numpy():
    x = np.r_[np.geomspace(1e-200, 1e3, 2000), np.linspace(0.001, 4, 4000)]
    sine, cosine, loss = _table(x)
    angle = math.tau * ((x - 2) % 1)
    np.testing.assert_allclose([sine, cosine], [np.sin(angle), np.cos(angle)], rtol=0, atol=2e-15)
    np.testing.assert_allclose(loss, -np.expm1(-x), rtol=1e-14)


@kernel
def _logarithms(x):
    return np.array([fastmath.logarithm(each) for each in x])


def test_the_logarithm_matches_numpy():
    x = np.r_[np.geomspace(1e-300, 1e300, 2000), np.linspace(0.5, 2, 4001), 2**0.5, 0.5**0.5]
    np.testing.assert_allclose(_logarithms(x), np.log(x), rtol=1e-15)


@kernel
def _single_cosines(x):
    return np.array([fastmath.single_cos_2pi(turns) for turns in x])


def test_the_single_precision_cosine_keeps_its_stated_error():
    x = np.linspace(1000, 1001, 200_001)
    error = np.abs(_single_cosines(x) - np.cos(math.tau * (x - 1000)))
    assert error.max() < fastmath.SINGLE_ERROR


def test_normals_are_the_box_muller_transform_of_splitmix():
    key = draw_key(np.random.default_rng(5))
    drawn = normals(np.random.default_rng(5), (1, 2**20), 0.0, 1.0)
    z = key + np.arange(drawn.size // 2, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
    z ^= z >> 31
    radius = np.sqrt(-2 * np.log(((z >> 24) + 0.5) / 2**40))
    exact = radius * np.exp(1j * math.tau * (z & 0xFFFFFF) / 2**24)
    first, second = drawn.reshape(-1, 2, 512).transpose(1, 0, 2).reshape(2, -1)
    assert np.abs(first + 1j * second - exact)[radius > 0.1].max() < 3e-6
    assert np.mean(first**2) / np.mean(exact.real**2) == pytest.approx(1, abs=1e-6)
    assert np.mean(second**2) / np.mean(exact.imag**2) == pytest.approx(1, abs=1e-6)


def test_normals_are_normal_and_independent():
    draws = normals(np.random.default_rng(0), (2, 1_000_000), 3.0, 2.0)
    z = (draws - 3) / 2
    assert stats.kstest(z.ravel(), "norm").pvalue > 1e-3
    assert stats.binomtest(int((np.abs(z) > 4).sum()), z.size, 2 * stats.norm.sf(4)).pvalue > 1e-3
    for a, b in [(z[0], z[1]), (z[0, 1:], z[0, :-1]), (z[0, 64:], z[0, :-64])]:
        assert abs(np.corrcoef(a, b)[0, 1]) < 4e-3
        assert abs(np.corrcoef(a**2, b**2)[0, 1]) < 4e-3

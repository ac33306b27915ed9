"""Evenly spread groups: no bias, honest error bars, and a real gain."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import qddsim
from helpers import H2_TIMING, cpmg_times, ou, ou_variance, point, study
from qddsim.base.lattice import Lattice, normal_quantile
from qddsim.base.normals import single_normals
from qddsim.base.statistics import Tally, group_means
from qddsim.coherence.samples import Trajectories
from qddsim.driver.blocks import add_up
from qddsim.trajectories.simulation import Simulation

ECHOES = (1 - math.exp(-ou_variance(cpmg_times(70), 1, 40, 0.5) / 2)) / 2


def test_the_quantile_is_that_of_the_normal_distribution():
    near = np.geomspace(1, 2**30, 2000)
    points = np.r_[np.linspace(-(2**31), 2**31 - 1, 20_001), near, near - 2**31].astype(np.int32)
    exact = -np.sign(points + 0.5) * special.ndtri(0.5 - abs(points + 0.5) / 2**32)
    np.testing.assert_allclose(normal_quantile(points), exact, rtol=2e-6)


def test_each_trajectory_keeps_independent_normal_deviates():
    rng = np.random.default_rng(1)
    lattice = Lattice.along(list(rng.normal(size=(3, 5))), 50, 0, 1.0)
    drawn = single_normals(rng, (5, 50 * 6400), lattice).astype(float)
    for one_per_group in (drawn[:, ::50], drawn[:, 17::50]):
        np.testing.assert_allclose(np.cov(one_per_group), np.eye(5), atol=4.5 * math.sqrt(2 / 6400))
        assert stats.kstest((one_per_group**2).sum(axis=0), "chi2", (5,)).pvalue > 1e-3
    shares = special.ndtr(lattice.directions @ drawn).reshape(3, -1, 50)
    np.testing.assert_allclose(np.diff(np.sort(shares)), 1 / 50, atol=1e-5)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(2, 30), st.integers(2, 30), st.integers(0, 2**32))
def test_a_tally_of_groups_has_the_standard_error_of_their_means(groups, size, seed):
    samples = np.random.default_rng(seed).normal(size=(1, groups * size))
    tally = Tally.of(group_means(samples, size)).of_members(size)
    means = samples.reshape(groups, size).mean(axis=1)
    assert tally.count == samples.size
    assert (tally.mean[0], tally.standard_error[0]) == pytest.approx(
        (means.mean(), stats.sem(means))
    )


def static_with_jitter(pulses, rms):
    """The phase is the product of two normal numbers, β and twice the alternating sum of misses."""
    exact = (1 - 1 / math.sqrt(1 + rms**2 * 4 * pulses * 0.005**2)) / 2
    timing = {"kind": "gaussian", "sigma": 0.005}
    return study(pulses=pulses, noise={"kind": "static", "rms": rms}, timing=timing), exact


@pytest.mark.parametrize(
    ("source", "exact", "count", "least_gain"),
    [
        (study(pulses=70, noise=ou(40, 0.5)), ECHOES, 8000, 1.5),
        (study(pulses=70, noise=ou(40, 0.5)), ECHOES, 40_000, 6),
        (*static_with_jitter(4, 10), 100_000, 3),
    ],
)
def test_error_bars_cover_the_truth_over_seeds(source, exact, count, least_gain):
    seeds, scores, gains = 150, [], []
    for seed in range(seeds):
        blocks = Simulation(source.replace({"run.seed": seed})).blocks
        first, tally = add_up(blocks, 2000).tally, add_up(blocks, count).tally
        scores.append((tally.mean[0] - exact) / tally.standard_error[0])
        gains.append(first.standard_error[0] ** 2 * 2000 / (tally.standard_error[0] ** 2 * count))
    assert abs(np.mean(scores)) < 4 / math.sqrt(seeds)
    assert np.std(scores) == pytest.approx(1, abs=4 / math.sqrt(2 * seeds))
    assert np.median(gains) > least_gain


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"noise": {"kind": "white", "level": 0.1}},
        {"noise": {"kind": "power-law", "exponent": 1, "amplitude": 1, "f_low": 0.1, "f_high": 50}},
        {"timing": H2_TIMING | {"sigma": 1e-4}},
        {"timing": H2_TIMING | {"sigma": 1e-4}, "noise": {"kind": "white", "level": 0.1}},
        {"pulse": {"width": 0.05}},
    ],
)
def test_every_way_of_drawing_noise_finds_the_direction_of_the_phase(changes):
    simulation = Simulation(study(pulses=3, **{"noise": ou(1, 0.3)} | changes))
    plain, even = (simulation.summarize(n, simulation.block_size).tally for n in (0, 50))
    assert even.standard_error[0] < plain.standard_error[0] / 4
    assert even.mean[0] == pytest.approx(plain.mean[0], abs=4.5 * plain.standard_error[0])


def test_noise_that_the_pulses_cancel_whole_gives_no_direction_and_no_error():
    found = point(study(pulses=2, noise={"kind": "static", "rms": 1e3}), trajectories=30_000)
    assert found.infidelity < 1e-24


def test_trajectories_with_weights_or_for_single_shots_stay_independent():
    rare = study(pulses=2, noise=[ou(), {"kind": "telegraph", "amplitude": 1, "rate": 1e-4}])
    for simulation in (Simulation(rare), Simulation(study(pulses=2, noise=ou()), steered=False)):
        assert simulation.trajectories(5, simulation.block_size)[0].group == 1


def test_validate_and_decay_keep_honest_error_bars():
    free = study("free", noise={"kind": "white", "level": 1})
    measure = Trajectories(free, 0, 50_000, 1)
    samples = [measure(2.0, None) for _ in range(100)]
    scores = [(sample.value - 1 / math.e) / sample.error for sample in samples]
    assert (np.mean(scores), np.std(scores)) == pytest.approx((0, 1), abs=0.3)
    checked = qddsim.validate(free, trajectories=100_000, engine="numba").points[0]
    assert checked.verdict == "agrees"
    assert checked.infidelity == point(free, trajectories=100_000).infidelity


def test_a_table_says_when_its_error_bar_is_below_the_allowed_bias(cli, tmp_path):
    (tmp_path / "s.toml").write_text(
        'sequence = {kind = "free", duration = 1}\nnoise = [{kind = "white", level = 1}]'
    )
    few, many = (cli("run", tmp_path / "s.toml", "--trajectories", n).out for n in (1000, 10**6))
    assert ("bias of the method" in few, "bias of the method" in many) == (False, True)

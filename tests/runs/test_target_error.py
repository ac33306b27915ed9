import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qddsim
from helpers import infidelity_of, ou, ou_variance, point, study
from long_run_helpers import SWEEP
from qddsim.base.statistics import Tally
from qddsim.runs import target
from qddsim.runs.backends import PointPlan
from qddsim.trajectories.simulation import Summary
from unsteered import UnsteeredTelegraph


def test_each_point_stops_soon_after_its_error_bar_is_small_enough():
    result = qddsim.run(SWEEP, target_error="0.4%")
    shares = result["infidelity_se"] / result["infidelity"]
    # A test comes every 25% or so, and in groups the error may fall as fast as 1/n.
    assert np.all((shares <= 0.004) & (shares > 0.004 / 1.3))
    assert result["target_reached"].all()
    assert result.study.run.trajectories == 10**7
    found = result.points[0]
    fixed = point(SWEEP, trajectories=found.trajectories)
    assert (fixed.infidelity, fixed.infidelity_se) == (found.infidelity, found.infidelity_se)


def test_stopping_leaves_the_error_bars_honest():
    seeds = study(pulses=1, noise=[ou()], sweep={"run.seed": list(range(60))})
    result = qddsim.run(seeds, target_error=0.01)
    exact = infidelity_of(ou_variance([0.5], 1, 1, 1))
    z = (result["infidelity"] - exact) / result["infidelity_se"]
    assert abs(z.mean()) < 3.5 / math.sqrt(z.size)
    assert z.std() == pytest.approx(1, abs=3.5 / math.sqrt(2 * z.size))


def test_a_lucky_run_without_a_rare_flip_does_not_stop():
    """An echo undoes a fluctuator unless it flips, and a flip scrambles the phase."""
    rate, t2 = 1e-5, 1e6
    flips = UnsteeredTelegraph(amplitude=100, rate=rate)
    seeds = study(pulses=1, noise=[flips], lindblad={"t2": t2}, sweep={"run.seed": list(range(5))})
    exact = rate / 2 + 1 / (2 * t2)
    lucky = qddsim.run(seeds, trajectories=10_000)
    assert np.any((lucky["infidelity_se"] < 1e-12) & (lucky["infidelity"] < exact / 5))
    result = qddsim.run(seeds, target_error=0.35)
    assert result["target_reached"].all()
    assert np.all(abs(result["infidelity"] - exact) < 3.5 * result["infidelity_se"])


def test_a_point_without_scatter_stops_at_once():
    for quiet in (study("free"), study("free", lindblad={"t2": 1e6})):
        found = point(quiet, target_error=0.001)
        assert found.target_reached
        assert target.FEWEST_TRAJECTORIES <= found.trajectories < 50_000


@given(st.integers(2, 10**10), st.floats(1e-12, 1), st.floats(0, 1), st.floats(1e-4, 0.9))
def test_without_a_model_one_more_trajectory_could_not_matter(count, mean, spread, share):
    tally = Tally(count, np.full(3, mean), np.full(3, (spread * mean) ** 2 * count))
    plan = PointPlan(64, (), qddsim.Prediction(), ())
    if target.shortfall(Summary(tally, np.zeros(3)), plan, share) is None:
        assert max(tally.standard_error[0], 1 / count) <= share * mean


@pytest.mark.parametrize("cap", [("--trajectories", 3000), ("--set", "run.trajectories=3000")])
def test_hitting_the_cap_is_reported(cli, cap):
    cli("init")
    done = cli(
        "run", "study.toml", "--set=sequence.pulses=1", "--target-error=0.1%", *cap, "--json"
    )
    found = json.loads(done.out)["points"][0]
    assert (done.code, found["trajectories"]) == (0, 3000)
    assert (found["target_error"], found["target_reached"]) == (0.001, False)
    assert "0.1% was not reached within the cap of 3,000" in done.err


@pytest.mark.parametrize("given", ["1%", " 1 % ", "0.01", "1e-2", "1e0%", 0.01])
def test_spellings(given):
    assert target.parse_target(given) == 0.01


@pytest.mark.parametrize("given", ["1", 0, "-1%", "100%", "nan", "inf%", "", "%", "1,5%", True, []])
def test_bad_targets(given):
    with pytest.raises(qddsim.InputError, match="target_error"):
        qddsim.run(SWEEP, target_error=given)

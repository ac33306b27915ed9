"""The sampled noise against time-domain answers and brute-force integrals."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

import qddsim
from helpers import cpmg_times, ou, ou_variance, plain_filter, study
from qddsim.driver.blocks import LocalBlocks
from qddsim.synthesis.covariance_factor import CovarianceFactor
from qddsim.synthesis.fft_band import OFFSETS
from qddsim.synthesis.ornstein_uhlenbeck import OrnsteinUhlenbeck
from qddsim.synthesis.planning import SynthesisPlanner
from qddsim.synthesis.probe_filters import draw_probes
from qddsim.synthesis.spectrum_cells import SpectrumCells
from qddsim.synthesis.synthesizer import Synthesizer
from qddsim.trajectories.ensemble import Ensemble

UNSEEN_JITTER = {"kind": "gaussian", "sigma": 1e-13}
"""It changes no answer, but keeps a study from being drawn at fixed knots."""


def phases(source, count):
    ensemble = Ensemble(source.replace({"run.trajectories": count}))
    blocks = LocalBlocks(
        lambda *block: ensemble.block(*block).phases["z"], ensemble.block_size
    ).between(0, ensemble.study.run.trajectories)
    signs = (-1.0) ** np.arange(ensemble.grid.knot_count - 1)
    return np.concatenate([signs @ np.diff(block, axis=0) for block in blocks])


def planned_variance(source):
    """The variance that the plan's tables imply, without sampling: its bias shows to 1e-5."""
    duration, inner = source.sequence.longest, source.sequence.targets()[0]
    cells = SpectrumCells(source.noise, duration)
    plan, slack = None, 0.0
    if cells.reaches(math.tau / duration):
        planner = SynthesisPlanner(
            cells, None, [draw_probes(source, "z")], duration, inner.size + 2
        )
        plan, slack = planner.best(), planner.slack
    made = Synthesizer(cells, 0.0, duration, plan, slack)
    jumps = -np.diff((-1.0) ** np.arange(inner.size + 1), prepend=0, append=0)
    powers = np.vander(2 * np.r_[0, inner, duration] / duration - 1, 19, True)[:, 1:]
    total = np.sum((made.factor @ (jumps @ powers[:, : made.factor.shape[1]])) ** 2)

    def felt(hertz):
        return plain_filter(inner, duration, math.tau * hertz) * (math.tau * hertz) ** 2

    if made.plan and (comb := made.plan.comb):
        cycles = np.arange(len(comb.amplitudes))[:, None] + (np.arange(OFFSETS) + 0.5) / OFFSETS
        for image in (-comb.size, 0, comb.size):
            passed = comb.amplitudes * np.sinc((cycles + image) / comb.size) ** 4
            total += np.sum(passed**2 * felt((cycles + image) / comb.period)) / OFFSETS
    if made.plan:
        for low, width, ratio, tilt, _, importance in made.plan.modes.cells.T:
            if width * duration > 30:
                total += ratio * importance * np.sum(jumps**2)
                continue
            x, weights = RULES[int(width * duration > 1)]
            total += (
                ratio
                * importance
                * weights
                @ ((1 + tilt * x) * felt(low + width * (1 + x) / 2))
                / 2
            )
    return total


def joint_variance(source):
    (joint,) = Ensemble(source).noise.parts["z"]
    assert isinstance(joint, CovarianceFactor)
    signs = (-1.0) ** np.arange(len(joint.factor) - 1)
    return np.sum((signs @ np.diff(joint.factor, axis=0)) ** 2)


RULES = [np.polynomial.legendre.leggauss(count) for count in (8, 80)]


@settings(max_examples=25)
@given(
    st.sampled_from(["cpmg", "udd", "pdd"]), st.integers(0, 40), st.floats(-6, 4), st.floats(-8, 2)
)
def test_the_plan_is_biased_by_less_than_a_thousandth(kind, pulses, slowness, power):
    duration, time = 10.0**power, 10.0 ** (power + slowness)
    source = study(kind, duration, pulses=pulses, noise=ou(1 / duration, time))
    exact = ou_variance(source.sequence.targets()[0], duration, 1 / duration, time)
    assert planned_variance(source) == pytest.approx(exact, rel=1e-3, abs=0)


def band(low, high, exponent=0.0):
    keys = {"f_low": low, "f_high": high, "below": "zero", "exponent": exponent}
    return {"kind": "power-law", "amplitude": 1.0, **keys}


@pytest.mark.parametrize(
    ("pulses", "low", "high", "exponent"),
    [
        (8, 3.99, 4.01, 0),  # on the passband
        (8, 2.0, 2.1, 0),  # beside a zero of the filter
        (3, 1000.2, 1000.7, 0),  # narrow and far above the pulses
        (2, 3000, 4000, 0),  # broad and far above them
        (16, 0.001, 5, 1),  # all of it below the passband
        (64, 0.001, 300, 1),
        (4, 1e-3, 30, 4),
        (5, 0.1, 40, -1),
    ],
)
def test_bands_have_the_right_variance_and_are_gaussian(pulses, low, high, exponent):
    hertz = np.geomspace(low, high, 100_001)
    overlap = hertz**-exponent * plain_filter(cpmg_times(pulses), 1, math.tau * hertz)
    exact = 2 * np.trapezoid(overlap, hertz)
    source = study(pulses=pulses, noise=band(low, high, exponent) | {"amplitude": 1 / exact})
    assert planned_variance(source) == pytest.approx(1, rel=1e-3)
    assert qddsim.predict(source).c2 == pytest.approx(1, rel=1e-4)
    for timing in ({}, UNSEEN_JITTER):
        phase = phases(source.replace({"timing": timing}), 100_000)
        assert phase.var() == pytest.approx(1, abs=4.5 * math.sqrt(2 / phase.size))
        assert abs(stats.kurtosis(phase)) < 4.5 * math.sqrt(24 / phase.size)


@settings(max_examples=25)
@given(st.sampled_from(["cpmg", "udd"]), st.integers(0, 40), st.floats(-6, 4), st.floats(-8, 2))
def test_the_joint_draw_is_biased_by_less_than_a_ten_thousandth(kind, pulses, slowness, power):
    duration, times = 10.0**power, 10.0 ** (power + slowness) * np.array([1, 3])
    source = study(
        kind,
        duration,
        pulses=pulses,
        noise=lambda w: sum(2 * t / (1 + (w * t) ** 2) for t in times),
    )
    exact = sum(ou_variance(source.sequence.targets()[0], duration, 1, time) for time in times)
    assert joint_variance(source) == pytest.approx(exact, rel=1e-4, abs=0)


@pytest.mark.parametrize("pulses", [10, 14, 18])
def test_a_deep_cancellation_survives_rounding(pulses):
    """UDD cancels a band below its passband by more than a covariance can hold."""
    hertz = np.linspace(1.5, 2.5, 20_001)
    source = study("udd", pulses=pulses, noise=band(1.5, 2.5))
    exact = 2 * np.trapezoid(plain_filter(source.sequence.targets()[0], 1, math.tau * hertz), hertz)
    assert phases(source, 100_000).var() == pytest.approx(exact, rel=4.5 * math.sqrt(2e-5), abs=0)


@pytest.mark.parametrize("time", [1e-7, 0.003, 0.1, 30, 1e5])
@pytest.mark.parametrize("timing", [{"kind": "exact"}, UNSEEN_JITTER])
def test_lorentzian_noise_is_drawn_exactly_from_knot_to_knot(time, timing):
    source = study("udd", pulses=5, noise=ou(2, time), timing=timing)
    found = OrnsteinUhlenbeck.matching(source.noise[0], 1.0)
    assert found == OrnsteinUhlenbeck(0, pytest.approx(8 * time), pytest.approx(time))
    exact = ou_variance(source.sequence.targets()[0], 1, 2, time)
    assert phases(source, 2_000_000).var() == pytest.approx(exact, rel=4.5e-3, abs=0)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(st.sampled_from([0.0, 1e-9, 1e-4, 0.01, 0.3, 1.0]), min_size=1, max_size=8),
    st.sampled_from([0.0, 1e-3, 0.2, 5.0, 1e6]),
)
def test_one_deviate_per_step_gives_the_covariance_of_lorentzian_noise(lengths, time):
    knots = np.cumsum([0.0, *lengths])
    rows, known = [], np.zeros(len(lengths))
    weights = OrnsteinUhlenbeck(0.0, 2 * time or 1.0, time).at(knots).weights
    for (_, gain, spread, forgotten, learnt), drawn in zip(
        weights, np.eye(known.size), strict=True
    ):
        rows.append(gain * known + spread * drawn)
        known = known - forgotten * known + learnt * drawn
    found, lengths = np.array(rows) @ np.array(rows).T, np.diff(knots)
    exact = np.diag(lengths)
    if time:
        x = lengths / time
        apart = np.maximum(knots[:-1, None] - knots[1:], knots[:-1] - knots[1:, None]).clip(0)
        exact = time**2 * np.outer(np.expm1(-x), np.expm1(-x)) * np.exp(-apart / time)
        own = np.where(x < 1e-4, x * x * (1 - x / 3 + x * x / 12), 2 * (x + np.expm1(-x)))
        np.fill_diagonal(exact, time**2 * own)
    np.testing.assert_allclose(found, exact, rtol=1e-8, atol=1e-15 * exact.max())


@pytest.mark.parametrize(
    "spectrum",
    [
        lambda omega: 1 + 1e-6 * (np.abs(np.log(omega / 300)) < 0.002),
        lambda omega: 1 / (1 + omega**2) + 1e-12,
        lambda omega: 1 / np.maximum(1, omega**2),
        lambda omega: 1.0 * (omega < 1e7),
        lambda omega: 2 - 1 / (1 + omega**2),
    ],
)
def test_a_spectrum_that_is_nearly_white_or_lorentzian_is_not_taken_for_one(spectrum):
    assert OrnsteinUhlenbeck.matching(study("free", noise=spectrum).noise[0], 1.0) is None


def test_a_fast_narrow_peak_between_the_teeth_of_the_filter_is_gaussian():
    peak, half = math.tau * 2047.3, 0.2
    source = study(
        "pdd",
        pulses=33,
        timing=UNSEEN_JITTER,
        noise=lambda omega: 1e6 * half / (half**2 + (omega - peak) ** 2),
    )
    phase = phases(source, 50_000)
    assert phase.var() == pytest.approx(
        qddsim.predict(source).c2, rel=4.5 * math.sqrt(2 / phase.size)
    )
    assert abs(stats.kurtosis(phase)) < 4.5 * math.sqrt(24 / phase.size)


@pytest.mark.parametrize(
    ("pulses", "noise"),
    [
        (706, [band(5, 1500, -0.75)]),
        (1100, [band(1, 1500, 0.3), band(58_845, 58_856) | {"amplitude": 400}]),
    ],
    ids=["narrower than a cell", "under a narrow peak"],
)
def test_a_sharp_harmonic_of_many_pulses_leaves_the_phase_gaussian(pulses, noise):
    phase = phases(study(pulses=pulses, noise=noise), 24_000)
    assert abs(stats.kurtosis(phase)) < 4.5 * math.sqrt(24 / phase.size)


def test_sources_of_every_form_add():
    noise = [ou(2, 0.3), lambda omega: 0.5 + 0 * omega, {"kind": "static", "mean": 1.5, "rms": 3}]
    phase = phases(study("pdd", pulses=2, noise=noise), 400_000)
    exact = ou_variance([1 / 3, 2 / 3], 1, 2, 0.3) + 0.5 + 1
    assert phase.var() == pytest.approx(exact, rel=4.5 * math.sqrt(2 / phase.size))
    assert phase.mean() == pytest.approx(0.5, abs=4.5 * math.sqrt(exact / phase.size))


def test_a_line_is_a_sinusoid_of_gaussian_amplitude():
    class Hum(qddsim.Noise):
        kind = "hum"

        def lines(self):
            return [(2.0, 30.0), (math.tau * 50.3, 9000.0)]

    exact = plain_filter(cpmg_times(3), 1, [2.0, math.tau * 50.3]) @ [30, 9000]
    source = study(pulses=3, noise=Hum())
    assert qddsim.predict(source).c2 == pytest.approx(exact, rel=1e-9)
    assert phases(source, 200_000).var() == pytest.approx(exact, rel=4.5 * math.sqrt(2 / 200_000))


def test_traces_have_the_autocovariance_at_every_lag():
    times = np.linspace(0, 1, 201)
    beta = qddsim.sample_noise(study("free", noise=ou(2, 0.2)), times, trajectories=20_000)
    for first, lag in [(0, 1), (0, 20), (70, 60), (0, 199), (150, 49)]:
        product = beta[:, first] * beta[:, first + lag]
        error = product.std() / math.sqrt(product.size)
        assert product.mean() == pytest.approx(4 * math.exp(-lag / 40), abs=4.5 * error)


@pytest.mark.parametrize("count", [256, 2048])
def test_a_few_traces_show_the_spectrum_whatever_the_sequence(count):
    noise = {"kind": "power-law", "exponent": 3, "amplitude": 1, "f_low": 0.01}
    times = np.linspace(0, 10, count + 1)
    beta = qddsim.sample_noise(study("free", 10, noise=noise), times, trajectories=64)
    hertz, density = signal.periodogram(beta, count / 10, "blackmanharris")
    expected = 2 * hertz[1:] ** -3 * np.sinc(hertz[1:] * 10 / count) ** 2
    ratio = density.mean(axis=0)[1:] / expected
    for octave in (ratio[count // 8 : count // 4], ratio[count // 16 : count // 8]):
        assert np.median(octave) == pytest.approx(1, abs=0.2)


def test_early_states_are_right_when_the_end_has_long_decayed():
    times = np.array([1e-3, 3e-3, 1e-2])
    found = qddsim.evolve(study("free", noise={"kind": "white", "level": 400}), times)
    assert np.all(np.abs(found.bloch[:, 0] - np.exp(-200 * times)) < 4.5 * found.bloch_se[:, 0])

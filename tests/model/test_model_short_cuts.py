"""The model's short cuts, each against the long way round."""

import itertools
import math
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qddsim
from helpers import ou
from qddsim.base.remembering import remembering
from qddsim.model import axis_noise, magnus, pulse_refinement, structure_function
from qddsim.model.cumulants import cumulants
from qddsim.model.prediction import predict_with_cumulants
from qddsim.model.schedule_draws import ScheduleBatches
from qddsim.model.spectrum_panels import SpectrumPanels


def peak(at, width, axis="z"):
    def spectrum(omega):
        return 1 / width / (1 + ((omega - at) / width) ** 2)

    return qddsim.Spectrum(function=spectrum, features=[at], axis=axis)


def loaded(pulses, *noise, kind="xy8", **tables):
    sequence = {"kind": kind, "pulses": pulses, "duration": 1.0}
    return qddsim.load_study({"sequence": sequence, "noise": list(noise), **tables})


NOISES = {
    "slow": lambda axis: ou(axis=axis),
    "as fast as a pulse": lambda axis: ou(1.0, 0.003, axis=axis),
    "white": lambda axis: {"kind": "white", "level": 0.01, "axis": axis},
    "steady": lambda axis: {"kind": "static", "mean": 0.4, "rms": 0.3, "axis": axis},
    "third harmonic": lambda axis: peak(3 * math.pi * 32, 1.0, axis),
    "tone": lambda axis: {"kind": "mains", "frequency": 170.0, "amplitude": 3.0, "axis": axis},
}


@settings(max_examples=30)
@given(
    st.sampled_from(sorted(NOISES)),
    st.sampled_from(["z", "x", "amplitude"]),
    st.sampled_from(["square", "gaussian", "corpse"]),
    st.sampled_from([0.001, 0.004]),
    st.sampled_from(["xy8", "cpmg", "ur"]),
)
def test_condensed_pulses_give_what_their_pieces_give(noise, axis, shape, width, kind):
    pulse = {"width": width, "shape": shape, "angle_error": 0.03}
    source = loaded(32, NOISES[noise](axis), kind=kind, pulse=pulse, lindblad={"t1": 5.0})
    found = cumulants(source)
    with mock.patch.object(pulse_refinement, "_MOST_CONDENSED", 0):
        pieces = cumulants(source)
    size = pieces.covariance.trace()
    np.testing.assert_allclose(found.covariance, pieces.covariance, 0, 1e-4 * size + 1e-20)
    np.testing.assert_allclose(found.second_order, pieces.second_order, 1e-3, 1e-3 * size + 1e-14)
    np.testing.assert_allclose(found.mean, pieces.mean, 0, 1e-12)
    np.testing.assert_allclose(found.decay, pieces.decay, 0, 1e-5)


def test_a_tone_that_swings_many_times_within_a_pulse_is_not_condensed_wrongly():
    width, omega = 0.02, math.tau * 430
    tone = {"kind": "mains", "frequency": 430.0, "amplitude": 1.0}
    found = qddsim.predict(loaded(1, tone, kind="cpmg", pulse={"width": width}))
    # y_z falls from 1 to −1 as a cosine, so Y has a closed form.
    rabi = math.pi / width
    edges = math.cos(omega * width / 2) * rabi**2 / (rabi**2 - omega**2)
    assert found.c2 == pytest.approx(2 * (edges - math.cos(omega / 2)) ** 2 / omega**2, rel=3e-4)


@pytest.mark.parametrize(
    ("noise", "pulse"),
    [
        ([ou(1.0, 0.05)], {}),
        ([peak(40.0, 3.0), {"kind": "white", "level": 0.02, "axis": "x"}], {"angle_error": 0.1}),
        ([ou(0.5), NOISES["steady"]("y"), NOISES["steady"]("amplitude")], {"width": 0.05}),
    ],
)
def test_normal_misses_are_averaged_as_by_a_quadrature_over_them(noise, pulse):
    targets, mean, sigma = np.array([0.3, 0.75]), 0.01, 0.02

    def at(times, **tables):
        sequence = {"kind": "custom", "times": list(times), "axes": "x,y", "duration": 1.0}
        others = {"noise": noise, "pulse": pulse, "lindblad": {"t1": 5.0}, **tables}
        return cumulants(qddsim.load_study({"sequence": sequence, **others}))

    found = at(targets, timing={"kind": "gaussian", "mean": mean, "sigma": sigma})
    points, weights = np.polynomial.hermite_e.hermegauss(6)
    each = [at(targets + mean + sigma * np.array(x)) for x in itertools.product(points, repeat=2)]
    weights = np.outer(weights, weights).ravel() / weights.sum() ** 2

    def average(values):
        return np.tensordot(weights, list(values), 1)

    first = average(one.mean for one in each)
    second = average(one.covariance + np.outer(one.mean, one.mean) for one in each)
    covariance, size = second - np.outer(first, first), found.covariance.trace()
    assert found.error == 0
    assert not found.is_certain
    np.testing.assert_allclose(found.mean, first, 0, 1e-12)
    np.testing.assert_allclose(found.covariance, covariance, 0, 2e-5 * size)
    turn = average(one.second_order for one in each)
    np.testing.assert_allclose(found.second_order, turn, 0, 2e-5 * size)
    np.testing.assert_allclose(found.decay, average(one.decay for one in each), 0, 1e-5)


def test_many_pulses_under_normal_misses_have_the_closed_form_of_ou_noise():
    pulses, sigma, time = 400, 1e-4, 0.05
    timing = {"kind": "gaussian", "sigma": sigma}
    found = qddsim.predict(loaded(pulses, ou(1.0, time), kind="cpmg", timing=timing))
    # D(τ) = time · τ − time² (1 − exp(−τ/time)), and a normal miss keeps the exponential's form.
    times = np.r_[0.0, (np.arange(pulses) + 0.5) / pulses, 1.0]
    jumps = -np.diff(np.r_[0.0, (-1.0) ** np.arange(pulses + 1), 0.0])
    variances = np.r_[0.0, np.full(pulses, sigma**2), 0.0]
    lags, spread = np.abs(times[:, None] - times), variances[:, None] + variances
    structure = time * lags + time**2 * np.expm1(spread / (2 * time**2) - lags / time)
    np.fill_diagonal(structure, 0.0)
    assert found.c2 == pytest.approx(-jumps @ structure @ jumps, rel=1e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {"timing.sigma": 0.01},
        {"timing.mean": 0.06},
        {"timing.mean": -0.06},
        {"pulse.width": 0.12},
        {"sequence.robust": True},
        {"sequence.duration": {"kind": "uniform", "low": 0.9, "high": 1.0}},
    ],
)
def test_misses_that_may_meet_or_are_not_independent_are_sampled(changes):
    source = loaded(8, ou(), kind="cpmg", timing={"kind": "gaussian", "sigma": 0.001})
    assert cumulants(source).error == 0
    assert cumulants(source.replace(changes)).error > 0


JITTER = {"kind": "gaussian", "sigma": 0.02}
SWEEPS = {
    "finite pulses": loaded(16, ou(), pulse={"width": 0.005}, lindblad={"t1": 9.0}),
    "two axes": loaded(8, ou(), ou(0.2, axis="x"), timing=JITTER | {"sigma": 0.001}),
    "two sources": loaded(24, ou(), peak(75.0, 1.0), timing=JITTER | {"sigma": 0.004}),
    "sampled": loaded(8, ou(), {"kind": "static", "mean": 1.0}, timing=JITTER),
    "steered": loaded(8, ou(), timing=JITTER, pulse={"angle_error": 0.02, "gate_error": 1e-4}),
    "long drive": qddsim.load_study(
        {"sequence": {"kind": "drive", "x": 1e4, "duration": 1.0}, "noise": ou()}
    ),
}


@pytest.mark.parametrize("name", SWEEPS)
def test_a_sweep_has_the_digits_of_its_points_alone(name):
    changes = [{"noise.0.rms": rms} for rms in (1.0, 0.03, 2.7)]
    changes += [{"noise.0.correlation_time": 0.1}, {"noise.0.axis": "y"}, {"lindblad.t1": 2.0}]
    changes += [{"lindblad.leakage_rate": 0.1}, {"pulse.angle_error": 0.01}]
    changes += [{"noise.1.mean": 2.0}] * (name == "sampled")
    points = [SWEEPS[name].replace(each) for each in changes]
    with remembering():
        together = [predict_with_cumulants(point)[0] for point in points]
    assert together == [predict_with_cumulants(point)[0] for point in points]


@pytest.mark.parametrize("name", ["finite pulses", "two axes", "two sources", "sampled"])
def test_another_amplitude_needs_no_new_quadrature_and_no_new_draw(name):
    with remembering():
        first = cumulants(SWEEPS[name].replace({"noise.0.rms": 1.5}))
        with (
            mock.patch.object(axis_noise, "BandedSpectrum", side_effect=AssertionError),
            mock.patch.object(ScheduleBatches, "draw_misses", side_effect=AssertionError),
        ):
            second = cumulants(SWEEPS[name].replace({"noise.0.rms": 1.5001}))
    assert second.covariance.trace() > first.covariance.trace()


@pytest.mark.parametrize("count", [2, 4])
def test_sources_on_one_axis_add_their_variances_and_their_means(count):
    steady = {"kind": "static", "mean": 0.2, "rms": 0.1}
    sources, pulse = [steady, steady, ou(), peak(30.0, 1.0)][:count], {"width": 0.01}
    whole = cumulants(loaded(3, *sources, kind="cpmg", pulse=pulse))
    each = [cumulants(loaded(3, source, kind="cpmg", pulse=pulse)) for source in sources]
    np.testing.assert_allclose(whole.mean, sum(one.mean for one in each), 0, 1e-14)
    summed = sum(one.covariance for one in each)
    np.testing.assert_allclose(whole.covariance, summed, 0, 1e-5 * summed.trace())


def test_a_spectrum_that_changes_between_runs_gets_a_new_answer():
    level = [0.1]
    source = loaded(8, lambda omega: np.full(omega.shape, level[0]))
    for level[0] in (0.1, 0.3):
        point = qddsim.run(source, trajectories=2, seed=1).points[0]
        assert point.model_c2 == pytest.approx(level[0], rel=1e-5)


@pytest.mark.parametrize("width", [1e-4, 0.1, 30.0])
def test_a_band_s_own_rule_is_that_of_its_panels(width):
    panels = SpectrumPanels([peak(47.0, width)], 1.0)
    bands = np.linspace(8.0, 108.0, 6)
    few, many = panels.rule_over_bands(bands, 12), panels.rule_over_bands(bands, 10**9)
    assert few[0].size == 60 < many[0].size
    assert few[1].min() >= 0
    for lag in (0.0, 0.3, 0.6):
        sums = [weights @ np.cos(omega * lag) for omega, weights in (few, many)]
        assert sums[0] == pytest.approx(sums[1], abs=1e-9 * many[1].sum())


def test_the_slow_rule_keeps_high_moments_of_a_steep_spectrum():
    steep = {"kind": "power-law", "exponent": 7, "amplitude": 1.0, "f_low": 1e-4}
    panels = SpectrumPanels(loaded(8, steep).noise, 1.0)
    omega, weights = panels.even_rule(1e-3, 8.0, 14)
    for power in (0, 2, 8, 20):
        exact = math.tau**7 / math.pi * (8.0 ** (power - 6) - 1e-3 ** (power - 6)) / (power - 6)
        assert weights @ omega**power == pytest.approx(exact, rel=1e-6)


@settings(max_examples=12)
@given(st.integers(2, 400), st.sampled_from([1, 3, 70]), st.sampled_from([0.05, math.inf]))
def test_sums_over_pairs_are_the_plain_double_sum(rows, count, reach):
    rng, panels = np.random.default_rng(rows), SpectrumPanels(loaded(8, ou()).noise, 1.0)
    rows = min(rows, 2000 // count)
    exact = structure_function.of_band(panels, panels.between(20.0, panels.edges[-1]))
    exact = exact._replace(reach=reach)
    table = structure_function.tabulated(exact, 1.0, 1e-4, 32.0)
    times = np.sort(rng.random((rows, count)).round(3) ** 3, axis=0)
    jumps = rng.normal(size=(3, rows, count))
    values = structure_function.values_at(times[:, None] - times, exact)
    plain = -np.einsum("ain,ijn,bjn->ab", jumps, values, jumps) / count
    for structure in (exact, table):
        found = structure_function.sum_over_pairs(times, jumps, structure)
        np.testing.assert_allclose(found, plain, 0, 1e-6 * rows * exact.limit)


def test_the_second_magnus_term_on_a_grid_is_that_of_the_quadrature():
    """The noise is at the third harmonic of the pulses, where a coarse grid would alias."""
    source = loaded(128, kind="xy4", pulse={"width": 6e-4, "shape": "corpse", "angle_error": 0.03})
    batches = ScheduleBatches(source)
    frame = pulse_refinement.frame_of(batches.schedule_sampler.train, 9)
    path = frame.switching(batches.pilot(), "x")
    omega, weights = np.array([1205.0, 1206.4, 1210.0, 2500.0]), np.array([1.0, 2.0, 0.5, 1e-6])
    plain, quick = (
        magnus.turn_of(way(path, omega, weights))
        for way in (magnus.by_quadrature, magnus.on_a_grid)
    )
    np.testing.assert_allclose(quick, plain, 0, 2e-3 * np.abs(plain).max())

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qddsim
from helpers import H2_TIMING, assert_sampled, cpmg_times, ou, ou_variance, plain_filter, study
from long_run_helpers import digits, interrupt
from qddsim.base.arguments import core_count
from qddsim.driver.forks import can_fork
from qddsim.driver.together import Member, SharingBlocks, advance_together
from qddsim.runs import head_starts
from qddsim.runs.related_points import batches
from qddsim.synthesis.covariance_factor import CovarianceFactor
from qddsim.synthesis.noise_terms import GaussianTerm, SampledTerm
from qddsim.synthesis.planning import Standing, SynthesisPlanner
from qddsim.trajectories.ensemble import Ensemble
from qddsim.trajectories.simulation import Simulation

PLUGINS = """
import qddsim

class Hump(qddsim.Noise):
    kind = "hump"
    loudness: float = 0.3

    def spectrum(self, omega):
        return self.loudness**3 * omega / (1 + omega**3)

class Fragile(qddsim.Noise):
    kind = "fragile"
    size: float = 1.0
    beyond: int = 0

    def sampler(self, window):
        return lambda rng, times: None if self.size == 2 and len(times[0]) > self.beyond else times
"""
PINK = {"kind": "power-law", "exponent": 1, "amplitude": 0.1, "f_low": 0.01, "f_high": 50}
HUMP = {"kind": "hump"}
TELEGRAPH = {"kind": "telegraph", "amplitude": 0.5, "rate": 3}
SOURCES = [
    (ou(0.5), "rms"),
    (ou(0.2, axis="x"), "rms"),
    (PINK, "amplitude"),
    ({"kind": "white", "level": 0.1}, "level"),
    ({"kind": "static", "rms": 0.5}, "rms"),
    (TELEGRAPH, "amplitude"),
    (TELEGRAPH | {"rate": 0.01}, "amplitude"),
    (HUMP, "loudness"),
    (ou(0.5), "correlation_time"),
]
OTHER_KEYS = {
    "lindblad.t1": [5.0, 50.0],
    "pulse.angle_error": [0.0, 0.02],
    "pulse.gate_error": [0.0, 0.001],
    "pulse.width": [0.0, 0.001],
    "qubit.initial_state": ["x", "y"],
    "sequence.pulses": [1, 2],
    "run.trajectories": [300, 12_345],
    "run.seed": [1, 2],
    "timing.sigma": [0.01, 0.06],
}


@pytest.fixture(autouse=True)
def _plugins(tmp_path):
    (tmp_path / "humps.py").write_text(PLUGINS)
    qddsim.load_plugins(tmp_path / "humps.py")


@st.composite
def sweeps(draw):
    chosen = draw(st.lists(st.sampled_from(SOURCES), min_size=1, max_size=2))
    swept = draw(st.integers(0, len(chosen) - 1))
    sizes = draw(st.lists(st.sampled_from([0.03, 0.4, 1.0, 2.5]), min_size=2, max_size=3))
    other = draw(st.sampled_from(sorted(OTHER_KEYS)))
    keys = draw(
        st.permutations([(f"noise.{swept}.{chosen[swept][1]}", sizes), (other, OTHER_KEYS[other])])
    )
    timing = H2_TIMING if other == "timing.sigma" or draw(st.booleans()) else {"kind": "exact"}
    noise = [source for source, _ in chosen]
    return study(pulses=2, noise=noise, timing=timing, sweep=dict(keys))


@settings(max_examples=14)
@given(sweeps(), st.sampled_from([None, 0.02]), st.sampled_from([1, 2]), st.floats(0, 1))
def test_a_point_has_the_digits_of_its_study_alone(tmp_path_factory, sweep, target, workers, stop):
    out = tmp_path_factory.mktemp("shared") / "run.qdd"
    count = None if "run.trajectories" in sweep.sweep else 21_000
    options = {"trajectories": count, "target_error": target}
    points = [point for _, point in sweep.points()]
    interrupt(sweep, stop * 6000 * len(points), out=out, workers=workers, **options)
    together = digits(qddsim.run(sweep, out=out, workers=workers, **options))
    for found, point in zip(together, points, strict=True):
        options["trajectories"] = count or point.run.trajectories
        assert [replace(found, parameters={})] == digits(qddsim.run(point, workers=1, **options))


@pytest.fixture
def calls(monkeypatch):
    counts = Counter()

    def count(owner, name):
        original = getattr(owner, name)

        def counted(*arguments):
            counts[owner.__name__] += 1
            return original(*arguments)

        monkeypatch.setattr(owner, name, counted)

    count(GaussianTerm, "unit")
    count(SampledTerm, "unit")
    count(Ensemble, "frame")
    count(SynthesisPlanner, "best")
    count(CovarianceFactor, "build")
    return counts


SIZES = [0.2, 0.25, 0.3, 0.35]


@pytest.mark.parametrize(
    ("noise", "tables", "sweep"),
    [
        ([PINK], {}, {"noise.0.amplitude": SIZES}),
        ([PINK], {"timing": H2_TIMING}, {"noise.0.amplitude": SIZES, "lindblad.t1": [5, 9]}),
        ([PINK, HUMP], {"timing": H2_TIMING}, {"noise.1.loudness": [0.5, 0.6, 0.7]}),
        ([PINK, ou()], {"timing": H2_TIMING}, {"noise.0.amplitude": SIZES, "noise.1.rms": SIZES}),
        ([ou(), TELEGRAPH], {}, {"qubit.initial_state": ["x", "z"], "noise.1.amplitude": SIZES}),
        ([ou()], {"pulse": {"width": 1e-5}}, {"pulse.angle_error": [0, 0.1], "noise.0.rms": SIZES}),
    ],
)
def test_a_sweep_draws_and_plans_no_more_than_one_point(calls, noise, tables, sweep):
    source = study(pulses=2, noise=noise, sweep=sweep, **tables)
    qddsim.run(source.points()[0][1], workers=1)
    alone = calls.copy()
    calls.clear()
    qddsim.run(source, workers=1)
    assert calls == alone
    assert alone["GaussianTerm"] >= alone["Ensemble"] >= 2


def test_a_table_is_scaled_by_its_sensitivity(calls, tmp_path):
    (tmp_path / "psd.csv").write_text("0.1,1e-3\n10,1e-5\n")
    table = {"kind": "table", "path": tmp_path / "psd.csv", "unit": "V^2/Hz", "sides": 1}
    sweep = {"noise.0.sensitivity": ["0.01 Hz/V", "1 Hz/V", "0.03 Hz/V"]}
    weak, _, strong = qddsim.run(study(pulses=2, noise=[table], sweep=sweep))["infidelity"]
    assert strong / weak == pytest.approx(9, rel=1e-5)
    assert calls["CovarianceFactor"] == 1


def test_sources_that_are_drawn_apart_are_independent():
    """With one stream for both, the two equal bands would add in amplitude."""
    band = PINK | {"exponent": 0, "f_low": 0.5, "f_high": 3.0, "below": "zero"}
    noise = [band, band | {"amplitude": 0.2}, ou(0.7), {"kind": "static", "mean": 3, "rms": 2}]
    source = study(pulses=2, noise=noise, timing={"kind": "gaussian", "sigma": 1e-9})
    assert len(Simulation(source).ensemble.noise.terms) == 4
    hertz = np.linspace(0.5, 3.0, 2001)
    c2 = 0.6 * np.trapezoid(plain_filter(cpmg_times(2), 1, math.tau * hertz), hertz)
    c2 += ou_variance(cpmg_times(2), 1, 0.7, 1)
    (found,) = qddsim.run(source, trajectories=400_000).points
    assert_sampled(found, "infidelity", -math.expm1(-c2 / 2) / 2)


@given(st.floats(-12, 3), st.floats(-12, 3))
def test_a_class_asks_no_less_of_a_plan_than_its_members(own, beside):
    given = np.array([10**own]), np.array([10**beside])
    exact, rounded = Standing.of(*given), Standing.class_of(*given, 1.0)
    assert rounded.strengths[0] >= min(exact.strengths[0], 8)
    assert exact.dilutions[0] / 16.001 < rounded.dilutions[0] <= exact.dilutions[0] * (1 + 1e-12)


@pytest.mark.parametrize("order", [1, -1])
def test_a_large_map_keeps_the_amplitudes_of_each_spectrum_together(order):
    keys = [("noise.0.rms", [0.5, 1, 2]), ("noise.0.correlation_time", [1, 2, 3, 4])]
    points = study(pulses=2, noise=[ou()], sweep=dict(keys[::order])).points()
    groups = [group for batch in batches(points, 7) for group in batch]
    times = [[points[index][0]["noise.0.correlation_time"] for index in each] for each in groups]
    assert times == [[1, 1, 1, 2, 2, 2], [3, 3, 3, 4, 4, 4]]


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(1, 40), st.integers(1, 6)), max_size=4))
def test_each_member_gets_its_own_blocks_in_order(wishes):
    blocks = SharingBlocks(lambda number, count, shelf: (number, count), 10, 2, (0,))
    got = [[] for _ in wishes]
    advance_together(
        [
            Member(
                blocks,
                10 * first,
                10 * first + count,
                lambda part, own=own, most=most: own.append(part) or len(own) == most,
            )
            for own, (first, count, most) in zip(got, wishes, strict=True)
        ]
    )
    for own, (first, count, most) in zip(got, wishes, strict=True):
        assert own == [(first + n // 10, min(10, count - n)) for n in range(0, count, 10)][:most]


@pytest.fixture
def all_are_small(monkeypatch):
    monkeypatch.setattr(head_starts, "SMALL_SECONDS", math.inf)
    monkeypatch.setattr(head_starts, "_SECONDS_PER_COPY", 1e-12)


@pytest.mark.skipif(not can_fork() or core_count(None) < 2, reason="needs copies on two cores")
@pytest.mark.parametrize(("head_start", "target"), [(0, None), (60, None), (60, 0.02)])
@pytest.mark.usefixtures("all_are_small")
def test_small_points_go_to_copies_and_keep_their_digits(
    calls, monkeypatch, tmp_path, head_start, target
):
    monkeypatch.setattr(head_starts, "_HEAD_START_SECONDS", head_start)
    sweep = {"noise.0.rms": [0.5, 1], "sequence.pulses": [1, 2, 3, 4, 5]}
    source, seen = study(noise=[ou()], timing=H2_TIMING, sweep=sweep), []
    options = {"trajectories": 25_000, "target_error": target}
    expected, draws = digits(qddsim.run(source, workers=1, **options)), calls.pop("GaussianTerm")
    found = qddsim.run(source, workers=2, progress=lambda *state: seen.append(state), **options)
    assert list(found.points) == expected
    assert seen == sorted(set(seen))
    assert seen[-1] == (250_000, 250_000)
    # What the copies draw is not counted here.
    assert calls["GaussianTerm"] < draws
    options |= {"workers": 2, "out": tmp_path / "run.qdd"}
    interrupt(source, 100_000, **options)
    assert digits(qddsim.run(source, **options)) == expected
    assert digits(qddsim.load_result(options["out"])) == expected


@pytest.mark.usefixtures("all_are_small")
def test_a_refusal_in_a_copy_names_its_point():
    sweep = {"sequence.pulses": [1, 2, 3, 4, 5], "noise.0.size": [1, 2]}
    source = study(noise=[{"kind": "fragile", "beyond": 5}], sweep=sweep)
    with pytest.raises(
        qddsim.InputError, match=r"^sweep, at sequence.pulses = 4, noise.0.size = 2"
    ):
        qddsim.run(source)


def test_a_refusal_in_a_shared_block_names_its_point():
    source = study(pulses=1, noise=[{"kind": "fragile"}], sweep={"noise.0.size": [1, 2, 3]})
    with pytest.raises(qddsim.InputError, match=r"sweep, at noise.0.size = 2.*\n.*noise.0"):
        qddsim.run(source)

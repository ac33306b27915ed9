"""Sweeps, target errors and stored runs of a system. `test_cluster.py` has its runs on Dask."""

import csv
import json
import math
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
import qutip

import qddsim
from helpers import ROOT, assert_sampled, ou, ou_variance, study
from qddsim import Correlated, Drive, InputError, run_system
from qddsim.runs.storage import checkpoint
from qddsim.systems import sizes
from system_helpers import SWEEP, WATCHED, X, Y, Z, digits, qubit, ran

STORED = ROOT / "tests/data/version-2-system"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run.qdd"


def test_each_point_of_a_sweep_is_its_study_run_alone(tmp_path):
    result = ran(3000)
    for point, (swept, alone) in zip(result.points, SWEEP.points(), strict=True):
        assert digits(point) == digits(ran(3000, alone)) | {"parameters": swept}
    assert result["noise.0.rms"].tolist() == [1, 2]
    assert result["expect.x"].shape == (2, 2)
    assert result["final_state"][1] == result.points[1].final_state
    with pytest.raises(KeyError, match=r"final_expect\.x"):
        result["final_expect.y"]
    assert "noise.0.rms" in repr(result)
    result.save(tmp_path / "a.json")
    assert json.loads((tmp_path / "a.json").read_text()) == result.to_dict()
    result.save(tmp_path / "a.csv")
    rows = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert [float(row["final_expect.x"]) for row in rows] == result["final_expect.x"].tolist()
    (drawn,) = result.plot(field="final_expect.x").axes[0].containers
    assert drawn.lines[0].get_ydata().tolist() == result["final_expect.x"].tolist()
    with pytest.raises(InputError, match="field = 'x'"):
        result.plot(field="x")


def test_a_sweep_is_refused_before_any_of_it_is_computed():
    seen, swept = [], SWEEP.replace({"sweep.sequence.duration": [1, 0.5]})
    with pytest.raises(InputError, match=r"sequence.duration = 500 ms:\ntimes: 0.7"):
        ran(100, swept, progress=lambda *counts: seen.append(counts))
    assert not seen


def test_a_target_stops_each_point_soon_after_it_is_met():
    """With no model to consult, a tiny infidelity must still not need 1/infidelity trajectories."""
    source = study(pulses=1, noise=[ou(1, 0.5)], sweep={"noise.0.rms": [1e-3, 1]})
    seen = []
    system = qubit(hamiltonian=None, initial_state=qutip.Qobj([[1], [1]]).unit())
    result = run_system(system, source, target_error="1%", progress=lambda *n: seen.append(n))
    shares = result["infidelity_se"] / result["infidelity"]
    assert np.all((shares > 0.007) & (shares <= 0.01))
    assert result["target_reached"].all()
    assert seen == sorted(seen)
    assert seen[-1][0] == seen[-1][1]
    for point, rms in zip(result.points, (1e-3, 1), strict=True):
        assert_sampled(point, "infidelity", -math.expm1(-ou_variance([0.5], 1, rms, 0.5) / 2) / 2)


def test_a_target_that_cannot_be_met_says_so():
    source = SWEEP.points()[0][1]
    with pytest.warns(RuntimeWarning, match="not reached within the cap of 1,500"):
        assert ran(1500, source, target_error=1e-4).target_reached is False
    with pytest.raises(InputError, match=r"target_error = 0.1: .* target_state"):
        run_system(qubit(initial_state=qutip.qeye(2) / 2), source, target_error=0.1)
    certain = run_system(qubit(noise_operators=[]), study(pulses=2), target_error=0.01)
    assert (certain.trajectories, certain.infidelity_se, certain.target_reached) == (2, 0, True)


def test_a_file_gives_the_digits_of_a_longer_a_shorter_and_a_targeted_run(out):
    ran(10_000, out=out)
    longer = ran(25_000, out=out, workers=2)
    assert all(0 < count <= 10_000 for count in longer["resumed_trajectories"])
    assert digits(longer) == digits(ran(25_000, workers=1))
    content = out.read_bytes()
    assert ran(25_000, out=out)["resumed_trajectories"].tolist() == [25_000] * 2
    for count, target in ((9000, None), (25_000, 0.03)):
        assert digits(ran(count, target_error=target, out=out)) == digits(
            ran(count, target_error=target)
        )
    assert out.read_bytes() == content


def test_the_states_of_large_kets_resume_and_are_stored_at_most_twice(out):
    idle = qutip.qeye(129)
    system = qddsim.System(
        noise_operators=[Z & idle], initial_state=qubit().initial_state & qutip.basis(129, 7)
    )
    source = study("free", noise=[ou()])
    for count in (100, 500):
        found = run_system(system, source, trajectories=count, out=out)
    assert found.resumed_trajectories == 64
    alone = run_system(system, source, trajectories=500)
    assert np.array_equal(found.final_state.full(), alone.final_state.full())
    assert out.stat().st_size < 2.1 * 2 * 258**2 * 16 * 4 / 3


def test_states_that_are_too_large_are_left_out_with_a_reason(out, monkeypatch):
    whole = ran(500)
    monkeypatch.setattr(sizes, "MOST_STORED_ELEMENTS", 23)
    result = ran(500, out=out)
    assert (result.points[0].final_state, result.points[0].states) == (None, [])
    assert "they have 24 elements, and a file holds 23" in repr(result)
    assert np.array_equal(result["expect.x"], whole["expect.x"])


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_killed_run_resumes_with_the_same_digits(out):
    script = f"""
import os, signal, sys
sys.path.insert(0, {str(ROOT / "tests/support")!r})
from qddsim.runs.storage import checkpoint
from system_helpers import ran
checkpoint.SECONDS_BETWEEN_SAVES = 0
def die(done, total):
    if done > 30_000:
        os.kill(os.getpid(), signal.SIGKILL)
ran(25_000, out={str(out)!r}, progress=die)
"""
    expected = digits(ran(25_000))
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == -signal.SIGKILL
    resumed = ran(25_000, out=out)
    assert 30_000 < resumed["resumed_trajectories"].sum() < 50_000
    assert digits(resumed) == expected


def driven(**tables):
    return qubit(drive=None, drives=[Drive((X, Y), **tables)])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"system": qubit(hamiltonian=(0.3 + 1e-12) * Z)}, "the content of hamiltonian"),
        ({"system": qubit(initial_state=qutip.basis(2, 0))}, "the content of initial_state"),
        ({"system": qubit(target_state=qutip.basis(2, 0))}, "the content of target_state"),
        ({"system": qubit(collapse_operators=[Z])}, r"the content of collapse_operators\.0"),
        ({"system": qubit(drive=(Y, X))}, r"the content of drive\.0"),
        ({"system": qubit(noise_operators=[X])}, r"the content of noise_operators\.0"),
        ({"observables": {"x": Z}}, r"the content of observables\.x"),
        ({"observables": WATCHED | {"z": Z}}, "observables is"),
        ({"times": [0.2, 0.8]}, "the content of times"),
        ({"seed": 99}, "run.seed is"),
    ],
)
def test_another_run_is_refused_and_the_file_is_left_alone(changes, message, out):
    ran(64, out=out)
    content = out.read_bytes()
    with pytest.raises(InputError, match=f"holds a different study: {message}"):
        ran(128, out=out, **changes)
    assert out.read_bytes() == content


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (driven(pulse={"width": 0.01}), driven(pulse={"width": 0.02}), r"drives.0.pulse.width is"),
        (driven(), driven(timing={"kind": "exact"}), r"drives.0.timing"),
        (*(qubit(noise_operators=[Correlated([Z, Z], c)]) for c in (0, 0.5)), "0.correlation"),
    ],
)
def test_a_drive_and_a_correlation_count_too(first, second, message, out):
    ran(64, system=first, out=out)
    with pytest.raises(InputError, match=message):
        ran(64, system=second, out=out)


def test_neither_kind_of_run_takes_the_file_of_the_other(out, tmp_path):
    ran(64, out=out)
    qddsim.run(SWEEP, trajectories=64, out=tmp_path / "qubit.qdd")
    with pytest.raises(InputError, match=r"`run_system`.* 2 of 2 points are finished.* 64 traj"):
        qddsim.load_result(out)
    with pytest.raises(InputError, match="holds a run of `run_system`, which `run` cannot"):
        qddsim.run(SWEEP, out=out)
    with pytest.raises(InputError, match="holds a run of `run`, which `run_system` cannot"):
        ran(64, out=tmp_path / "qubit.qdd")


def test_the_file_of_format_2_opens_and_extends(out, monkeypatch):
    """It came from `ran(700, out=...)`. Later releases may draw other trajectories."""
    shutil.copy(STORED.with_suffix(".qdd"), out)
    monkeypatch.setattr(checkpoint, "__version__", "99")
    points = json.loads(STORED.with_suffix(".json").read_text())["points"]
    for then, now in zip(points, ran(700, out=out).to_dict()["points"], strict=True):
        for name in ("infidelity", "infidelity_se", "expect", "expect_se", "states", "final_state"):
            assert now[name] == then[name]
    for then, now in zip(points, ran(5000, out=out).points, strict=True):
        assert now.trajectories == 5000
        assert abs(now.infidelity - then["infidelity"]) < 4 * then["infidelity_se"]
        assert now.final_state.tr() == pytest.approx(1, abs=1e-12)

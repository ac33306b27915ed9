import functools
import json
import os
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qddsim
from helpers import ou, study
from long_run_helpers import (
    SWEEP,
    TRAP,
    contents,
    digits,
    interrupt,
    scheduled_on_a_device_file,
    uninterrupted,
    write_study_with_files,
)
from qddsim.base.statistics import Tally
from qddsim.runs import backends, records
from qddsim.runs.progress import Progress, is_milestone
from qddsim.runs.storage import checkpoint
from qddsim.trajectories.simulation import Simulation, Summary

TOML = """
sequence = { kind = "cpmg", pulses = 2, duration = 1 }
noise = [{ kind = "ou", rms = 1, correlation_time = 1 }]
"""


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run.qdd"


def refused(source, out, message, **options):
    before = contents(out.parent)
    with pytest.raises(qddsim.InputError, match=message):
        qddsim.run(source, out=out, **{"trajectories": 50_000} | options)
    assert contents(out.parent) == before


REQUESTS = st.tuples(
    st.sampled_from([2, 777, 20_000, 61_001, 150_000]),
    st.sampled_from([None, None, 0.05, 0.01]),
    st.sampled_from([None, 0.1, 0.45, 0.8]),
    st.sampled_from([1, 2]),
)


@settings(max_examples=12)
@given(st.lists(REQUESTS, min_size=2, max_size=4))
def test_no_history_changes_a_digit_or_loses_a_trajectory(tmp_path_factory, requests):
    out, most = tmp_path_factory.mktemp("history") / "run.qdd", 0
    for count, target, stop, workers in requests:
        options = {"trajectories": count, "target_error": target, "workers": workers, "out": out}
        if stop is not None:
            interrupt(SWEEP, 2 * count * stop, **options)
        assert digits(qddsim.run(SWEEP, **options)) == uninterrupted(count, target)
        saved = qddsim.load_result(out)["trajectories"]
        assert np.all(saved >= most)
        most = saved


def test_resumed_trajectories_are_not_computed_again(out, monkeypatch):
    source = study(pulses=2, noise=[ou()])
    size, summarize, blocks = Simulation(source).block_size, Simulation.summarize, []
    monkeypatch.setattr(
        Simulation, "summarize", lambda *given: blocks.append(given[1]) or summarize(*given)
    )

    def resumed(count):
        blocks.clear()
        point = qddsim.run(source, trajectories=count, out=out, workers=1).points[0]
        return point.resumed_trajectories, [number for number in blocks if number != 1]

    assert resumed(11 * size + 5) == (0, [0, *range(2, 12)])
    before = out.read_bytes()
    assert resumed(11 * size + 5) == (11 * size + 5, [])
    assert resumed(9 * size) == (8 * size, [8])
    assert out.read_bytes() == before
    assert resumed(13 * size) == (11 * size, [11, 12])


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_process_resumes_with_the_seed_that_it_drew(cli, tmp_path, out, how):
    (tmp_path / "study.toml").write_text(TOML)
    arguments = ["run", "study.toml", "--out", "run.qdd", "--json", "--workers", "1"]
    endless = [sys.executable, "-m", "qddsim_cli", *arguments, "--trajectories", str(10**10)]
    # A shell's background job ignores Ctrl-C, and its children would inherit that.
    heed = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(endless, preexec_fn=heed, **pipes) as process:
        try:
            while (shown := cli("show", "run.qdd")).code != 0:
                assert process.poll() is None, process.stderr.read()
                time.sleep(0.05)
            assert "partial, and a run is writing it" in shown.out
            second = cli(*arguments)
            assert (second.code, "another run is writing" in second.err) == (2, True)
        finally:
            process.send_signal(how)
        printed, complaint = process.communicate()
    if how == signal.SIGINT:
        assert (process.returncode, printed) == (130, b"")
        assert complaint == b"interrupted: the same command resumes run.qdd\n"
    saved = json.loads(cli("show", "run.qdd", "--json").out)
    assert not saved["complete"]
    count = saved["points"][0]["trajectories"]
    point = json.loads(cli(*arguments, "--trajectories", count + 9).out)["points"][0]
    fresh = qddsim.run(saved["study"], trajectories=count + 9).to_dict()["points"][0]
    assert point == fresh | {"resumed_trajectories": count}
    assert sorted(contents(tmp_path)) == ["run.qdd", "study.toml"]


def die_while_saving(out):
    """Leave a transaction half on disk. A tiny cache makes SQLite write before it commits."""
    script = (
        "import os, sqlite3, sys; file = sqlite3.connect(sys.argv[1], isolation_level=None);"
        "file.executescript('PRAGMA cache_size = 1; BEGIN; DROP TABLE records;"
        "CREATE TABLE filler AS SELECT zeroblob(300000)'); os._exit(0)"
    )
    before = out.read_bytes()
    subprocess.run([sys.executable, "-c", script, out], check=True)
    assert out.read_bytes() != before
    assert out.with_name("run.qdd-journal").exists()


@pytest.mark.parametrize("deleted", [False, True])
def test_a_save_that_was_cut_short_is_undone(out, deleted):
    qddsim.run(SWEEP, trajectories=20_000, out=out)
    die_while_saving(out)
    if deleted:
        out.unlink()
    result = qddsim.run(SWEEP, trajectories=20_000, out=out)
    assert digits(result) == uninterrupted(20_000)
    assert set(result["resumed_trajectories"]) == {0 if deleted else 20_000}
    assert list(contents(out.parent)) == ["run.qdd"]


@contextmanager
def room_for(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("room", [0, 100, 5000, 9000])
@pytest.mark.parametrize("begun", [False, True])
def test_a_full_disk_loses_nothing(out, room, begun):
    expected = uninterrupted(20_000)
    if begun:
        qddsim.run(SWEEP, trajectories=777, out=out)
    with pytest.raises(qddsim.InputError, match="full"), room_for(room):
        qddsim.run(SWEEP, trajectories=20_000, out=out)
    if begun:
        assert digits(qddsim.load_result(out)) == uninterrupted(777)
    assert digits(qddsim.run(SWEEP, trajectories=20_000, out=out)) == expected


def test_a_study_that_fails_at_once_leaves_no_file(out):
    short = study("free", noise=[qddsim.Trace(values=[1.0], step=0.1)])
    refused(short, out, "less than the sequence's")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"run.seed": 2}, "run.seed is 1 there and 2 here"),
        ({"noise.0.rms": 1.0000001}, "noise.0.rms is 1.0 there"),
        ({"lindblad.t1": 9}, "lindblad.t1 is not set there"),
        ({"run.engine": "qutip"}, "run.engine"),
        ({"sweep.sequence.pulses": [1, 3]}, "in its sweep"),
        ({"sweep.sequence.pulses": [1, 2, 3]}, "2 of sequence.pulses"),
    ],
)
def test_a_different_study_is_refused(out, changes, message):
    qddsim.run(SWEEP, trajectories=10, out=out)
    refused(SWEEP.replace(changes), out, message)


def test_files_count_by_their_content_and_not_their_place(cli, tmp_path, out):
    def run(folder, *more):
        plugin = ("--plugin", folder / "kicks.py")
        return cli("run", folder / "study.toml", *plugin, "--out", out, "--json", *more)

    assert run(write_study_with_files(tmp_path / "here")).code == 0
    moved = (tmp_path / "here").rename(tmp_path / "there")
    assert json.loads(run(moved).out)["points"][0]["resumed_trajectories"] == 300
    before = out.read_bytes()
    for name, old, new, key in [
        ("misses.txt", "2", "3", "timing.path"),
        ("psd.csv", "1e-5", "2e-5", "noise.1.path"),
        ("kicks.py", "0.5 * (", "0.55 * (", "noise.0.plugin"),
    ]:
        edited = shutil.copytree(moved, tmp_path / key)
        (edited / name).write_text((moved / name).read_text().replace(old, new))
        done = run(edited, "--force")
        assert (done.code, f"the content of {key} has changed" in done.err) == (2, True)
    assert out.read_bytes() == before


def test_a_device_file_counts_by_its_content(tmp_path, out):
    qddsim.run(scheduled_on_a_device_file(tmp_path / "here"), out=out)
    moved = scheduled_on_a_device_file(tmp_path / "there")
    assert qddsim.run(moved, out=out)["resumed_trajectories"] == [300]
    (tmp_path / "there/trap.toml").write_text(TRAP.replace("qubits = 8", "qubits = 6"))
    refused(moved, out, "the content of device has changed")


def test_a_python_function_counts_by_its_values(out):
    def pink(level):
        return study(pulses=1, noise=[lambda omega: level / (1 + omega**2)])

    qddsim.run(pink(1), trajectories=100, out=out)
    assert qddsim.run(pink(1), trajectories=100, out=out)["resumed_trajectories"] == [100]
    assert qddsim.load_result(out).complete
    refused(pink(1.001), out, "noise.0.spectrum has changed")


def test_other_random_streams_are_added_only_after_an_upgrade(out, monkeypatch):
    three = SWEEP.replace({"sweep.sequence.pulses": [1, 2, 3]})
    first = qddsim.run(three, trajectories=15_000, out=out)

    def next_release(point, cores):
        seed = point.run.seed + (point.sequence.pulses > 1)
        return Simulation(point.replace({"run.seed": seed}), cores)

    monkeypatch.setattr(backends, "Simulation", next_release)
    refused(three, out, "other trajectories .has code changed")
    monkeypatch.setattr(checkpoint, "__version__", "99")
    assert digits(qddsim.run(three, trajectories=2000, out=out))[1:] == digits(first)[1:]
    longer = qddsim.run(three, trajectories=30_000, out=out)
    assert longer["resumed_trajectories"].tolist() == [10_000, 15_000, 15_000]
    assert longer["trajectories"].tolist() == [30_000] * 3
    halved = first["infidelity_se"] / 2**0.5
    assert longer["infidelity_se"][1:] == pytest.approx(halved[1:], rel=0.05)
    assert longer["infidelity_se"][0] < halved[0]  # Its third block is drawn in groups.
    assert longer.warnings == ()
    versions = qddsim.load_result(out).to_dict()["versions"]
    assert [entry["qddsim"] for entry in versions] == [qddsim.__version__, "99"]


def test_other_rounding_is_accepted_and_reported(out, monkeypatch):
    qddsim.run(SWEEP, trajectories=777, out=out)
    exact = backends.fingerprint
    monkeypatch.setattr(
        backends, "fingerprint", lambda *given: tuple(x * (1 + 1e-12) for x in exact(*given))
    )
    assert "rounds differently" in repr(qddsim.run(SWEEP, trajectories=20_000, out=out))


def test_a_writer_that_slips_past_the_lock_is_noticed(out):
    def meddle(done, total):
        with closing(sqlite3.connect(out)) as other:
            other.execute("CREATE TABLE IF NOT EXISTS notes (note)")

    with pytest.raises(qddsim.InputError, match="another program changed it"):
        qddsim.run(SWEEP, trajectories=50_000, out=out, progress=meddle)


def test_a_link_to_a_file_in_use_is_in_use(out):
    def intrude(done, total):
        if done == total:
            os.symlink(out, out.with_name("link.qdd"))
            with pytest.raises(qddsim.InputError, match="another run"):
                qddsim.run(SWEEP, out=out.with_name("link.qdd"))

    qddsim.run(SWEEP, trajectories=10, out=out, progress=intrude)
    assert out.with_name("link.qdd").is_symlink()


def test_a_point_stays_small_at_the_limit_of_trajectories():
    rng, size = np.random.default_rng(1), 64
    progress = Progress(backends.PointPlan(size, (), qddsim.Prediction(), ()))
    blocks = sorted({*range(1, 3000), *(k << shift for k in range(4, 8) for shift in range(25))})
    sample = Summary(Tally(0, rng.random(3) * 1e-5, rng.random(3)), np.full(3, 10**9))
    for count in [*(size * n for n in blocks), 10**10 - 1]:
        progress.add(replace(sample, tally=replace(sample.tally, count=count)))
    assert len(progress.sums) <= sum(map(is_milestone, blocks)) + 3
    assert len(json.dumps(records.packed(progress), separators=(",", ":"))) < 20_000

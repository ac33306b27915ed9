"""Against a real cluster of two worker processes, on the loopback interface."""

import json
import os
import signal
import socket
import sys

import numpy as np
import pytest
from distributed import Client, LocalCluster

import qddsim
from helpers import ou, study
from long_run_helpers import (
    SWEEP,
    digits,
    interrupt,
    scheduled_on_a_device_file,
    uninterrupted,
    write_study_with_files,
)
from qddsim.runs.cluster import shipping, worker
from qddsim.systems.subject import SystemSubject
from system_helpers import digits as system_digits
from system_helpers import qubit, ran


@pytest.fixture(scope="module")
def client():
    uninterrupted(777)  # so that the workers find the kernels compiled
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address=None,
        ) as local,
        Client(local, set_as_default=False) as connected,
    ):
        yield connected


def test_a_cluster_stops_resumes_and_extends_with_the_same_digits(client, tmp_path):
    options = {"scheduler": client, "out": tmp_path / "run.qdd"}
    interrupt(SWEEP, 30_000, trajectories=150_000, **options)
    result = qddsim.run(SWEEP, trajectories=150_000, target_error=0.01, **options)
    assert digits(result) == uninterrupted(150_000, 0.01)
    assert result["resumed_trajectories"].sum() >= 20_000
    assert digits(qddsim.run(SWEEP, trajectories=150_000, workers=1, **options)) == (
        uninterrupted(150_000)
    )


def test_a_system_resumes_on_a_cluster_with_the_same_digits(client, tmp_path):
    """Its drive has timing errors of its own, from a file that the workers do not have."""
    (misses := tmp_path / "misses.txt").write_text("-1\n0\n2\n")
    timing = {"kind": "samples", "path": str(misses), "unit": "ms"}
    system = qubit(drive=None, drives=[qddsim.Drive(qubit().drive, timing=timing)])
    options = {"system": system, "out": tmp_path / "run.qdd"}
    ran(10_000, **options)
    there = ran(30_000, scheduler=client, **options)
    assert there["resumed_trajectories"].all()
    assert system_digits(there) == system_digits(ran(30_000, system=system))
    source = there.points[0].study
    package = shipping.package(source, SystemSubject(system, {}, np.zeros(0), None))
    misses.unlink()
    assert worker.plan(package).fingerprint


def test_exact_points_are_computed_and_refused_on_the_workers(client):
    swept = study(pulses=2, noise=[ou()], pulse={"width": 0.01}, sweep={"noise.0.rms": [1, 2, 3]})
    there = qddsim.run(swept, engine="exact", scheduler=client)
    assert there.points == qddsim.run(swept, engine="exact").points
    with pytest.raises(qddsim.InputError, match=r'^run.engine = "exact": noise.0 \(ou\) winds'):
        qddsim.run(swept.replace({"noise.0.rms": 1e4}), engine="exact", scheduler=client)


def test_workers_need_none_of_the_users_files(client, cli, tmp_path):
    folder = write_study_with_files(tmp_path / "study")
    arguments = ("run", folder / "study.toml", "--plugin", folder / "kicks.py", "--json")
    there = cli(*arguments, "--scheduler", client.scheduler.address)
    assert json.loads(there.out) == json.loads(cli(*arguments).out)
    loaded = qddsim.load_study(folder / "study.toml", {"timing.path": "misses.txt"})
    loaded = loaded.replace({"noise": [*loaded.noise, lambda omega: 1 / (1 + omega**2)]})
    here = qddsim.run(loaded)
    folder.rename(tmp_path / "gone")
    assert qddsim.run(loaded, scheduler=client).points == here.points


def test_workers_need_no_device_file(client, tmp_path):
    source = scheduled_on_a_device_file(tmp_path / "study")
    assert qddsim.run(source, scheduler=client).points == qddsim.run(source).points
    package = shipping.package(source)
    (tmp_path / "study/trap.toml").unlink()
    assert worker.plan(package).fingerprint


def test_a_large_study_is_sent_once(client):
    trace = study("free", noise=[qddsim.Trace(values=[0.5] * 20_000, step=5e-5)])
    assert digits(qddsim.run(trace, scheduler=client)) == digits(qddsim.run(trace))


def test_a_worker_of_another_release_is_refused(client):
    def claim(version):
        import qddsim

        qddsim.__version__ = version

    client.run(claim, "0.0.1")
    try:
        with pytest.raises(qddsim.InputError, match=r"a worker has qddsim 0\.0\.1"):
            qddsim.run(SWEEP, scheduler=client)
    finally:
        client.run(claim, qddsim.__version__)


def test_a_worker_that_draws_other_trajectories_is_refused(client):
    home = os.getpid()
    fickle = study(pulses=1, noise=[lambda omega: (1 + (os.getpid() != home)) / (1 + omega**2)])
    with pytest.raises(qddsim.InputError, match="a worker draws other trajectories"):
        qddsim.run(fickle, scheduler=client)


def test_a_worker_killed_in_mid_run_changes_no_digit(client):
    source, killed = study(pulses=2, noise=[ou()]), []
    pids = client.run(os.getpid)

    def kill_a_busy_worker(done, total):
        if not killed and (busy := [name for name, tasks in client.processing().items() if tasks]):
            killed.append(busy[0])
            os.kill(pids[busy[0]], signal.SIGKILL)

    result = qddsim.run(source, trajectories=10**6, scheduler=client, progress=kill_a_busy_worker)
    assert killed[0] not in client.nthreads()
    assert result.points == qddsim.run(source, trajectories=10**6).points


def test_a_scheduler_that_is_not_there(monkeypatch):
    monkeypatch.setattr("qddsim.runs.cluster.client.SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{reserved.getsockname()[1]}", "", 8786):
            with pytest.raises(qddsim.InputError, match="scheduler = "):
                qddsim.run(SWEEP, scheduler=address)


def test_a_cluster_emulates_a_circuit_with_the_same_digits(client):
    ramsey = 'OPENQASM 2.0; include "hqslib1.inc"; qreg q[2]; h q; sleep(0.3) q; t q; h q;'
    options = {"thresholds": [0.1], "trajectories": 6000, "seed": 1}
    here = qddsim.emulate(ramsey, "h2-1", **options)
    assert qddsim.emulate(ramsey, "h2-1", scheduler=client, **options).to_dict() == here.to_dict()


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.delitem(sys.modules, "qddsim.runs.cluster.client", raising=False)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(qddsim.InputError, match=r"qddsim\[dask\]"):
        qddsim.run(SWEEP, scheduler="")

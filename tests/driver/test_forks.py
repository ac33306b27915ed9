"""Long jobs move to copies of the process, which may fail without changing the result."""

import os
import signal
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pytest

import qddsim
from helpers import H2_TIMING, ou, study
from qddsim.driver import forks, threads
from qddsim.driver.forks import forked

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture
def at_once(monkeypatch):
    """Every job counts as long. The list gets an entry for each copy that is started."""
    started, fork = [], forks._fork
    monkeypatch.setattr(threads._Pace, "is_long", lambda pace: pace.done > 0)
    monkeypatch.setattr(forks, "can_fork", lambda: True)
    monkeypatch.setattr(forks, "_fork", lambda *arguments: started.append(fork(*arguments)))
    return started


def is_running(process):
    try:
        with open(f"/proc/{process}/stat") as file:
            return file.read().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def test_results_keep_their_order_and_no_copy_outlives_the_job(at_once):
    found = threads.ordered_map(lambda n: (n, os.getpid()), range(500), 2, is_pure=True)
    with closing(found):
        numbers, processes = zip(*(next(found) for _ in range(300)), strict=True)
    copies = set(processes) - {os.getpid()}
    assert numbers == tuple(range(300))
    assert copies
    assert not any(map(is_running, copies))


def test_work_with_a_generator_of_its_own_stays_in_this_process(at_once):
    own = np.random.default_rng(1)
    assert len(set(threads.ordered_map(lambda _: own.random(), range(500), 2, is_pure=True))) == 500


def test_work_that_is_not_pure_stays_in_this_process(at_once):
    assert set(threads.ordered_map(lambda _: os.getpid(), range(500), 2)) == {os.getpid()}


@pytest.mark.parametrize(
    "mishap",
    [lambda: os.kill(os.getpid(), signal.SIGKILL), lambda: time.sleep(60), lambda: 1 / 0],
    ids=["dies", "hangs", "raises"],
)
def test_the_work_of_a_copy_that_fails_is_done_here(mishap):
    parent = os.getpid()

    def work(number):
        if os.getpid() != parent:
            mishap()
        return number

    with forked(work, 2, patience=0.1) as call:
        assert [call(number) for number in range(5)] == list(range(5))


def test_an_error_is_raised_in_the_caller_as_it_is():
    with forked(lambda key: {}[key], 1, patience=10) as call, pytest.raises(KeyError, match="odd"):
        call("odd")


def test_a_copy_cannot_touch_the_files_of_its_parent(tmp_path):
    (tmp_path / "numbers").write_bytes(b"123")
    with (
        open(tmp_path / "numbers", "rb", buffering=0) as file,
        forked(lambda _: (file.read(1), os.getpid()), 1, patience=10) as call,
    ):
        assert call(0) == (b"1", os.getpid())


def test_copies_do_not_repeat_each_others_global_random_numbers():
    def work(_):
        return np.random.random()  # noqa: NPY002

    with forked(work, 2, patience=10) as call:
        assert len({call(0), call(0), work(0)}) == 3


def test_copies_end_when_their_parent_is_killed():
    code = (
        "import os; from qddsim.driver.forks import forked\n"
        "with forked(lambda _: os.getpid(), 2, 10) as call:\n"
        "    print(call(0), call(0), flush=True); os.kill(os.getpid(), 9)"
    )
    copies = subprocess.run([sys.executable, "-c", code], capture_output=True).stdout.split()
    deadline = time.monotonic() + 30
    while any(is_running(int(copy)) for copy in copies) and time.monotonic() < deadline:
        time.sleep(0.01)
    assert len(set(copies)) == 2
    assert not any(is_running(int(copy)) for copy in copies)


@pytest.mark.parametrize("sweep", [{}, {"noise.0.rms": [0.1, 1, 30]}])
def test_the_digits_are_those_of_one_core(at_once, sweep):
    source = study(pulses=4, noise=ou(), timing=H2_TIMING, sweep=sweep)
    options = {"trajectories": 10**6, "target_error": "0.15%"}
    found = [qddsim.run(source, workers=count, **options).points for count in (1, 2)]
    assert found[0] == found[1]
    assert at_once

"""A forked helper fills the cache, and nothing depends on it or is left of it."""

import json
import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks a helper")

# The cases press Ctrl-C and count children, so they run in a process of their own.
SCRIPT = """
import json, os, signal
from concurrent.futures import ThreadPoolExecutor
from unittest import mock
import numba, qddsim
from qddsim.driver import second_compiler

parent, forks = os.getpid(), []
os.register_at_fork(after_in_parent=lambda: forks.append(1))

def children():
    try:
        os.waitpid(-1, os.WNOHANG)
    except ChildProcessError:
        return 0
    return 1

def attempt(case, cores=2, in_helper=lambda: None, in_parent=lambda: None):
    @qddsim.numba_kernel
    def near(x): return x + case
    @qddsim.numba_kernel
    def far(x): return x * case
    def here():
        in_parent()
        near(1)
    def there():
        if os.getpid() != parent:
            in_helper()
        far(1)
    forks.clear()
    try:
        work = lambda: near(10) + far(10)
        answer = second_compiler.compiled_on_two_cores(work, cores, here=here, there=there)
    except KeyboardInterrupt:
        answer = "interrupted"
    return [answer, len(forks), len(far.stats.cache_hits), children()]

signal.signal(signal.SIGINT, signal.default_int_handler)
found = {"cold": attempt(2), "warm": attempt(2), "one core": attempt(3, cores=1)}
found["helper fails"] = attempt(4, in_helper=lambda: 1 / 0)
found["helper is killed"] = attempt(5, in_helper=lambda: os.kill(os.getpid(), signal.SIGKILL))
found["rehearsal fails"] = attempt(6, in_helper=signal.pause, in_parent=lambda: 1 / 0)
press = lambda: os.killpg(0, signal.SIGINT)
found["Ctrl-C"] = attempt(7, in_helper=signal.pause, in_parent=press)
with open(__file__, "rb", buffering=0) as file:
    attempt(8, in_helper=lambda: (file.read(), print("noise", flush=True)))
    found["place in a file"] = file.tell()
second_compiler._LONGEST_SECONDS = 1
found["helper hangs"] = attempt(9, in_helper=signal.pause)
with mock.patch.object(numba.config, "CACHE_DIR", __file__):
    found["no cache"] = attempt(10)
with ThreadPoolExecutor() as pool:
    found["another thread"] = pool.submit(attempt, 11).result()
print(json.dumps(found))
"""


def test_the_helper_changes_only_who_compiles(tmp_path):
    (tmp_path / "cases.py").write_text(SCRIPT)
    done = subprocess.run(
        [sys.executable, "-W", "error", tmp_path / "cases.py"],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_DEBUG_CACHE": "0"},
        capture_output=True,
        text=True,
        start_new_session=True,
        timeout=120,
    )
    assert (done.returncode, done.stderr) == (0, "")
    # The answer, the forks, whether the far kernel came from the cache, and the children left.
    assert json.loads(done.stdout) == {
        "cold": [32, 1, 1, 0],
        "warm": [32, 0, 1, 0],
        "one core": [43, 0, 0, 0],
        "helper fails": [54, 1, 0, 0],
        "helper is killed": [65, 1, 0, 0],
        "rehearsal fails": [76, 1, 0, 0],
        "Ctrl-C": ["interrupted", 1, 0, 0],
        "place in a file": 0,
        "helper hangs": [109, 1, 0, 0],
        "no cache": [120, 0, 0, 0],
        "another thread": [131, 0, 0, 0],
    }

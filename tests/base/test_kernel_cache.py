"""A kernel comes from the cache exactly when nothing that it depends on has changed."""

import errno
import importlib
import os
import pkgutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest
from numba.core.compiler import CompileResult

import qddsim
import qddsim_noise
from qddsim.base.kernel_digest import digest_of

SOURCES = {
    "lab_constants": "SCALE = 2.0\nUNUSED = 1\n",
    "lab_helpers": """
from typing import NamedTuple
import numba
import numpy as np
import lab_constants

TABLE = np.array([10.0, 20.0])

class Pair(NamedTuple):
    first: float
    second: float

@numba.njit
def inner(x, offset=100.0):
    return x * lab_constants.SCALE + offset

@numba.njit
def outer(x):
    return inner(x) + TABLE[1]
""",
    "lab_kernel": """
import qddsim
from lab_helpers import outer

@qddsim.numba_kernel
def total(pair):
    return outer(pair.first) + 1000.0
""",
}
ANSWER = 1122.0
CALL = "import lab_kernel, lab_helpers; print(lab_kernel.total(lab_helpers.Pair(1.0, 5.0)))"


class Lab:
    """A kernel and its helpers in three files, which are imported anew for each call."""

    def __init__(self, folder):
        self.folder = folder
        for name, source in SOURCES.items():
            (folder / f"{name}.py").write_text(source)

    def edit(self, name, old, new):
        file = self.folder / f"{name}.py"
        assert old in file.read_text()
        file.write_text(file.read_text().replace(old, new))

    def forget(self):
        for name in SOURCES:
            sys.modules.pop(name, None)

    def load(self):
        self.forget()
        return importlib.import_module("lab_kernel").total

    def call(self, total=None):
        """The answer, and whether its code came from the cache."""
        total = total or self.load()
        return total(sys.modules["lab_helpers"].Pair(1.0, 5.0)), bool(total.stats.cache_hits)

    def in_new_process(self, script=CALL):
        command = [sys.executable, "-B", "-W", "error", "-c", script]
        environment = os.environ | {"NUMBA_CACHE_DIR": ""}
        done = subprocess.run(command, cwd=self.folder, env=environment, capture_output=True)
        assert (done.returncode, done.stderr) == (0, b"")
        return [float(word) for word in done.stdout.split()]

    def files(self):
        return list(self.folder.rglob("*.nbc"))


@pytest.fixture
def lab(tmp_path, monkeypatch):
    made = Lab(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    numba.config.reload_config()
    yield made
    made.forget()


@pytest.mark.parametrize(
    ("edit", "answer"),
    [
        (("lab_kernel", "1000.0", "2000.0"), 2122.0),
        (("lab_helpers", "+ offset", "- offset"), 922.0),
        (("lab_helpers", "offset=100.0", "offset=300.0"), 1322.0),
        (("lab_helpers", "20.0]", "40.0]"), 1142.0),
        (("lab_helpers", "first: float\n    second", "second: float\n    first"), 1130.0),
        (("lab_helpers", "njit\ndef outer", "njit('int64(int64)')\ndef outer"), ANSWER),
        (("lab_constants", "2.0", "3.0"), 1123.0),
    ],
)
def test_an_edit_to_a_dependency_compiles_again(lab, edit, answer):
    assert lab.call() == (ANSWER, False)
    lab.edit(*edit)
    assert lab.call() == (answer, False)
    assert lab.call() == (answer, True)
    assert len(lab.files()) == 1


def test_an_edit_elsewhere_compiles_nothing(lab):
    lab.call()
    lab.edit("lab_constants", "UNUSED = 1", "UNUSED = 2")
    lab.edit("lab_kernel", "import qddsim", "import qddsim\n\ndef first(): return 1\n")
    assert lab.call() == (ANSWER, True)


def test_a_kernel_that_is_edited_and_loaded_again_is_not_linked_to_its_cached_code(lab):
    lab.edit("lab_kernel", "outer(pair.first)", "pair.first")
    assert lab.in_new_process() == [1001.0]
    edit = (
        "import importlib, pathlib; file = pathlib.Path('lab_kernel.py'); "
        "file.write_text(file.read_text().replace('1000', '7000')); importlib.reload(lab_kernel)"
    )
    assert lab.in_new_process(f"{CALL}; {edit}; {CALL}") == [1001.0, 7001.0]


def test_code_compiled_before_a_constant_was_reassigned_is_not_kept(lab):
    total = lab.load()
    lab.call(total)
    sys.modules["lab_constants"].SCALE = 3.0
    # `outer` still holds the old constant.
    assert lab.call(qddsim.numba_kernel(total.py_func))[0] == ANSWER
    lab.edit("lab_constants", "2.0", "3.0")
    assert lab.call() == (1123.0, False)


def test_a_kernel_with_a_dependency_that_cannot_be_followed_is_never_cached(lab):
    overloaded = "def inner(x): pass\n\n@numba.extending.overload(inner)\ndef typed(x):\n"
    overloaded += "    return lambda x: x + 4.0\n\n@numba.njit\ndef outer"
    lab.edit("lab_helpers", "@numba.njit\ndef outer", overloaded)
    assert lab.call() == (1025.0, False)
    assert lab.files() == []


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: bytes(len(data)),
        lambda data: data[:1000] + bytes([data[1000] ^ 1]) + data[1001:],
    ],
    ids=["empty", "cut short", "zeros", "one bit"],
)
def test_a_damaged_file_is_replaced(lab, damage):
    lab.call()
    (file,) = lab.files()
    file.write_bytes(damage(file.read_bytes()))
    assert lab.call() == (ANSWER, False)
    assert lab.call() == (ANSWER, True)


def test_a_full_disk_leaves_nothing_behind(lab, monkeypatch):
    def write_half(path, content):
        with path.open("wb") as file:
            file.write(content[:100])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_half)
    assert lab.call() == (ANSWER, False)
    assert lab.files() == []


def test_a_folder_that_cannot_be_written_gives_way_to_the_users_own(lab):
    (lab.folder / "__pycache__").touch()
    (lab.folder / "home").touch()
    assert [lab.call(), lab.call()] == [(ANSWER, False)] * 2
    (lab.folder / "home").unlink()
    assert [lab.call(), lab.call()] == [(ANSWER, False), (ANSWER, True)]


def test_processes_may_write_at_once(lab):
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(lab.in_new_process, [CALL] * 3)) == [[ANSWER]] * 3
    assert len(lab.files()) == 1
    assert lab.call() == (ANSWER, True)


@pytest.mark.parametrize("private", ["_reduce", "_rebuild"])
def test_a_numba_without_the_private_parts_compiles_each_time(lab, monkeypatch, private):
    monkeypatch.delattr(CompileResult, private)
    assert [lab.call(), lab.call()] == [(ANSWER, False)] * 2


def test_a_new_kernel_may_call_one_that_comes_from_the_cache(lab):
    lab.in_new_process()
    lab.edit(
        "lab_kernel",
        "1000.0\n",
        "1000.0\n\n@qddsim.numba_kernel\ndef twice(p): return 2 * total(p)\n",
    )
    script = (
        f"{CALL.replace('total', 'twice')}; {CALL}; print(len(lab_kernel.total.stats.cache_hits))"
    )
    assert lab.in_new_process(script) == [2 * ANSWER, ANSWER, 1]
    assert lab.in_new_process(CALL.replace("total", "twice")) == [2 * ANSWER]


def test_loading_a_kernel_does_not_load_numbas_compiler(lab):
    script = f"{CALL}; import sys; print(int('numba.np.arraymath' in sys.modules))"
    product = "import numpy as np; print(qddsim.numba_kernel(lambda a: a @ a)(np.ones(3)))"
    assert lab.in_new_process(f"{script}; import qddsim; {product}") == [ANSWER, 1, 3]
    assert lab.in_new_process(script) == [ANSWER, 0]


def test_a_kernel_that_needs_more_than_numbas_runtime_is_loaded_too(lab):
    lab.edit("lab_kernel", "1000.0", "(hash(str(int(pair.second))) == hash('5'))")
    script = f"{CALL}; print(len(lab_kernel.total.stats.cache_hits))"
    assert [lab.in_new_process(script), lab.in_new_process(script)] == [[123, 0], [123, 1]]


def test_every_kernel_of_ours_can_be_cached():
    kernels = set()
    for package in (qddsim, qddsim_noise):
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            values = vars(importlib.import_module(found.name)).values()
            kernels.update(filter(numba.extending.is_jitted, values))
    assert len({digest_of(kernel) for kernel in kernels}) > 30

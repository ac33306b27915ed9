"""Our shortcuts through Numba's compiler change no answer, and leave Numba as it was."""

import gc
import io
import sys

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.core.errors import TypingError
from numba.core.types.functions import BaseFunction
from rich.console import Console
from rich.file_proxy import FileProxy

from qddsim.base import compile_notice, kernel_linking, kernel_pipeline
from qddsim.base.compiling import inlined, kernel, numba_kernel


@pytest.fixture(autouse=True)
def fallbacks(monkeypatch):
    """The functions that were compiled without shortcuts. Nothing comes from the cache."""
    messages = []
    monkeypatch.setattr(kernel_pipeline, "log", messages.append)
    monkeypatch.setattr("qddsim.base.compiling.attach_cache", lambda dispatcher: None)
    return messages


def loops(start, stop, step):
    total, last = 0, -99
    for i in range(start, stop):
        for j in range(i):
            if j == 3:
                continue
            if j > 6:
                break
            total += i * j
        last = i
    for i in range(start, stop, step):
        total += 1000 * i
    either = range(stop) if start > 0 else range(stop, start, -2)
    for i in either:
        total += 7 * i
    for place, i in enumerate(range(start, stop)):
        total += place * i
    return total, last


def test_loops_agree_with_python(fallbacks):
    compiled = kernel(loops)

    @given(st.integers(-9, 9), st.integers(-9, 12), st.sampled_from([-3, -1, 1, 2]))
    def check(start, stop, step):
        assert compiled(start, stop, step) == loops(start, stop, step)

    check()
    assert fallbacks == []


def elements(cube, flags, i, j):
    row = cube[i, j]
    cube[j, i, np.uint8(1)] = cube[i, j, -1] + row[np.int32(j)]
    cube[0, 0, 0], flags[i] = flags[j], cube[i, 1, j] > 20
    return cube[-1, i, j]


@pytest.mark.parametrize(("dtype", "order"), [(float, "C"), (np.int32, "C"), (float, "F")])
def test_elements_agree_with_numpy(dtype, order, fallbacks):
    compiled = kernel(elements)
    for i, j in np.ndindex(6, 6):
        cube = np.arange(60).reshape(3, 4, 5).astype(dtype, order=order)
        ours, theirs = [(cube.copy(order), np.array([True, False, True])) for _ in range(2)]
        assert compiled(*ours, i - 3, j - 3) == elements(*theirs, i - 3, j - 3)
        assert all(map(np.array_equal, ours, theirs))
    assert fallbacks == []


def test_bounds_are_checked_if_asked(monkeypatch):
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    try:
        with pytest.raises(IndexError):
            kernel(lambda values, i: values[i])(np.zeros(3), 3)
    finally:
        monkeypatch.undo()
        numba.config.reload_config()


def test_arrays_are_freed_once_and_no_sooner(fallbacks):
    @kernel
    def last_row(rows):
        kept = np.zeros(2)
        for row in rows:
            fresh = np.empty(2)
            fresh[0], fresh[1] = kept[1], row[0]
            kept = fresh
        return kept, rows[-1]

    rows = np.arange(6.0).reshape(3, 2)
    references = sys.getrefcount(rows)
    kept, last = last_row(rows)
    assert (kept.tolist(), last.tolist(), kept.base.refcount) == ([2, 4], [4, 5], 1)
    del last
    assert sys.getrefcount(rows) == references
    assert fallbacks == []


def test_a_helper_gets_machine_code_only_if_ordinary_code_calls_it(fallbacks):
    @inlined
    def helper(x):
        return max(x, 1.0) * 3

    assert kernel(lambda x: helper(x) + 1)(2.0) == 7
    (compiled,) = helper.overloads.values()
    assert not compiled.library._finalized
    assert numba.njit(lambda x: helper(x) + 2)(2.0) == 8
    assert kernel(lambda x: helper(x) + 3)(2.0) == 9
    assert fallbacks == []


def test_a_helper_is_compiled_once_for_all_literal_numbers(fallbacks):
    helper = inlined(lambda n: 3 * n)
    assert kernel(lambda n: helper(1) + helper(2) + helper(n))(4) == 21
    assert (len(helper.signatures), fallbacks) == (1, [])


def test_a_plugins_helpers_may_print_and_raise_and_be_called_from_python(capsys, fallbacks):
    @numba.njit
    def double(x):
        return 2 * x

    @numba.extending.register_jitable
    def checked(values):
        print(values)
        if values[0] < 0:
            raise ValueError("negative", values[0])
        return sum([double(value) for value in values])

    total = numba_kernel(lambda values: checked(values))
    assert (total(np.array([1.0, 2.0])), double(4.0)) == (6, 8)
    assert capsys.readouterr().out == "[1. 2.]\n"
    with pytest.raises(ValueError, match="negative"):
        total(np.array([-1.0]))
    assert fallbacks == []


def test_functions_that_call_each_other_are_left_to_numba(fallbacks):
    @numba_kernel
    def even(n):
        if n == 0:
            return True
        return odd(n - 1)

    @numba_kernel
    def odd(n):
        if n == 0:
            return False
        return even(n - 1)

    assert [even(4), even(7), odd(7)] == [True, False, True]
    assert "call each other" in fallbacks[0]


@pytest.mark.parametrize("missing", ["_all_callees", "_waits"])
def test_a_shortcut_that_fails_costs_only_time(monkeypatch, fallbacks, missing):
    owner = kernel_linking if missing == "_waits" else kernel_linking.WaitingLibrary
    monkeypatch.delattr(owner, missing)
    assert kernel(lambda x: x + 1)(1) == 2
    assert len(fallbacks) == 1


def test_a_mistake_gets_numbas_message_and_leaves_numba_as_it_was():
    usual = BaseFunction.get_call_type
    with pytest.raises(TypingError, match=r"add\(int64, .*str"):
        kernel(lambda x: x + "text")(1)
    assert BaseFunction.get_call_type is usual
    assert gc.isenabled()


class Terminal(io.StringIO):
    def isatty(self):
        return True


Notebook = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})


@pytest.mark.parametrize(("screen", "count"), [(Terminal, 1), (Notebook, 1), (io.StringIO, 0)])
@pytest.mark.parametrize("under_a_bar", [False, True])
def test_compiling_is_announced_once_to_whoever_watches(monkeypatch, screen, count, under_a_bar):
    shown = screen()
    stream = FileProxy(Console(file=shown, width=200), shown) if under_a_bar else shown
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr("multiprocessing.parent_process", lambda: None)
    compile_notice.announce.cache_clear()
    assert [kernel(lambda: 1)(), kernel(lambda: 2)()] == [1, 2]
    assert shown.getvalue().count("compiling") == count

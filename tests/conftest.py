import os
import sys
from types import SimpleNamespace
from unittest import mock

import pytest
from hypothesis import settings

# Tests run side by side, so BLAS threads would only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "agg"

settings.register_profile("qddsim", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("qddsim")


@pytest.fixture(autouse=True)
def _forget_local_plugins():
    from qddsim.study import registry

    yield
    for catalogue in registry.CATALOGUES.values():
        catalogue.from_files.clear()


@pytest.fixture(autouse=True)
def _kernels_take_the_shortcuts():
    """A kernel of ours that Numba has to compile in its own way would slow every first run."""
    messages = []
    with mock.patch("qddsim.base.kernel_pipeline.log", messages.append):
        yield
    assert [message for message in messages if message.startswith("qddsim")] == []


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run the command line within this process, in an empty folder."""
    from qddsim_cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["qddsim", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code, out=printed.out, err=printed.err)

    return run

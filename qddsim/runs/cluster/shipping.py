"""Packing a point for a worker that has none of the user's files."""

import sys
from collections.abc import Callable
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

from qddsim.base.errors import InputError
from qddsim.runs.subject import QUBIT, Subject
from qddsim.specs.timing import ScheduledTiming
from qddsim.study.registry import FILE_MODULES
from qddsim.study.scheduled_timing import PreparedTiming
from qddsim.study.study import Study


def send_plugin_files_whole() -> None:
    """A worker cannot import what `load_plugins` read, so its classes travel as code."""
    for name, module in list(sys.modules.items()):
        if name.startswith(FILE_MODULES):
            cloudpickle.register_pickle_by_value(module)


def package(study: Study, subject: Subject = QUBIT) -> bytes:
    return packed((subject.for_worker(study, _standalone), _standalone(study)))


def _standalone(study: Study) -> Study:
    """The study with the data that it has read, and with no device left to look up."""
    timing = study.timing
    if isinstance(timing, ScheduledTiming):
        timing = PreparedTiming.of(timing, study.device)
    standalone = study.model_copy(update={"device": None, "timing": timing})
    standalone._inherited = frozenset()
    return standalone


def packed(work: object) -> bytes:
    try:
        return bytes(cloudpickle.dumps(work))
    except Exception as error:
        raise InputError(f"the study cannot be sent to a worker: {error}") from None


def task_function() -> Callable[..., Any]:
    """The function that every task calls. It is defined locally, so that it travels as code.

    So the scheduler needs no qddsim, and a worker's release is checked before anything that
    depends on it is unpacked. A mismatch returns what is wrong, as a string.
    """

    def qddsim_task(version: str, package: bytes, call: bytes) -> Any:
        import pickle

        try:
            import qddsim
        except ImportError:
            return "no qddsim"
        if qddsim.__version__ != version:
            return f"qddsim {qddsim.__version__}"
        function, arguments = pickle.loads(call)
        return function(package, *arguments)

    return qddsim_task

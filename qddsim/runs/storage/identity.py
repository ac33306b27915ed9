"""What makes two studies the same: their values and the content of their files, wherever kept."""

import hashlib
import inspect
import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from qddsim.base.errors import InputError, show
from qddsim.specs.device_names import is_device_file
from qddsim.specs.noise import Noise, corners, density, span
from qddsim.specs.timing import ScheduledTiming
from qddsim.study.scheduled_timing import machine_of
from qddsim.study.sources import NOISES
from qddsim.study.study import Study

_LONGEST_LIST = 16
"""A longer list is kept as one digest, so that the file stays small. This and the next figure enter
the digest of every stored run, so neither may change."""
_SPECTRUM_SAMPLES = 500
"""A plugin's spectrum is compared at this many frequencies, and at its breakpoints. This round
figure gives dozens per decade."""
_MOST_DIFFERENCES = 3
"""How many differences a refusal lists, so that it fits in a few lines."""
_DIGEST = "sha256:"


def digest(content: bytes) -> str:
    return _DIGEST + hashlib.sha256(content).hexdigest()


def _plugin_source(plugin: type) -> bytes:
    """A plugin's file. A script's or a notebook's has other things in it, so take the class."""
    try:
        if plugin.__module__ == "__main__":
            return inspect.getsource(plugin).encode()
        return Path(sys.modules[plugin.__module__].__file__ or "").read_bytes()
    except (OSError, TypeError, KeyError, AttributeError):
        return plugin.__qualname__.encode()


class _Flattener:
    """Turns tables into values by dotted key. What the points of a sweep share is done once.

    Defaults are left out, so that a key which a later release adds changes nothing.
    """

    def __init__(self, duration: float) -> None:
        self._duration = duration
        self._done: dict[tuple[int, str], tuple[object, dict[str, Any]]] = {}
        self._files: dict[Path | type, str] = {}

    def study(self, study: Study) -> dict[str, Any]:
        flat = self._table(study, "", skipped=("sweep",))
        flat.pop("run.trajectories", None)
        for key in ("device", "timing.device"):
            if is_device_file(flat.get(key)):
                flat[key] = self._content_digest(Path(flat[key]))
        if isinstance(study.timing, ScheduledTiming):
            machine = machine_of(study.timing, study.device)
            flat |= self._value(machine.layout, "layout")
        return flat

    def _table(self, table: BaseModel, prefix: str, skipped: Sequence[str] = ()) -> dict[str, Any]:
        flat = {f"{prefix}kind": table.kind} if hasattr(table, "kind") else {}
        for name, field in type(table).model_fields.items():
            value = getattr(table, name)
            plain = isinstance(value, str | int | float | tuple | None)
            if name not in skipped and not (plain and value == field.default):
                flat |= self._value(value, prefix + name)
        if isinstance(table, Noise) and not NOISES.is_built_in(table.kind):
            flat[f"{prefix}spectrum"] = self._spectrum_digest(table)
            if not type(table).__module__.startswith("qddsim."):
                flat[f"{prefix}plugin"] = self._content_digest(type(table))
        return flat

    def _value(self, value: Any, key: str) -> dict[str, Any]:
        if isinstance(value, str | int | float | None):
            return {key: value}
        if (id(value), key) not in self._done:
            self._done[id(value), key] = value, self._compound(value, key)
        return self._done[id(value), key][1]

    def _compound(self, value: Any, key: str) -> dict[str, Any]:
        if isinstance(value, BaseModel):
            return self._table(value, f"{key}.")
        if isinstance(value, Path):
            return {key: self._content_digest(value) if value.is_file() else value.name}
        if isinstance(value, np.ndarray):
            return {key: digest(value.tobytes())}
        if not isinstance(value, Mapping | list | tuple):
            return {key: "function" if callable(value) else type(value).__qualname__}
        flat: dict[str, Any] = {}
        for name, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            flat |= self._value(item, f"{key}.{name}")
        return {key: digest(json.dumps(flat).encode())} if len(value) > _LONGEST_LIST else flat

    def _content_digest(self, origin: Path | type) -> str:
        if origin not in self._files:
            try:
                content = (
                    origin.read_bytes() if isinstance(origin, Path) else _plugin_source(origin)
                )
            except OSError as error:
                raise InputError(f"{origin}: {error.strerror}") from None
            self._files[origin] = digest(content)
        return self._files[origin]

    def _spectrum_digest(self, source: Noise) -> str:
        """A function is known by its values, to fewer digits than processors differ in."""
        omega = np.geomspace(*span([source], self._duration), _SPECTRUM_SAMPLES)
        values = density(source, np.r_[omega, corners([source])]).tolist()
        return digest(" ".join(f"{value:.6e}" for value in values).encode())


def values_by_key(tables: Mapping[str, Any]) -> dict[str, Any]:
    """What tells these tables from others, for a file that holds no study."""
    return _Flattener(duration=1.0)._value(tables, "")


def identify(study: Study, points: Sequence[Study], more: Mapping[str, Any]) -> dict[str, Any]:
    """`digest` decides whether two runs are the same; `values` tell the user how they differ.

    `more` holds any values of the run that are not in its study.
    """
    flattener = _Flattener(max(point.sequence.longest for point in points))
    whole = hashlib.sha256(json.dumps(list(study.sweep)).encode())
    for point in points:
        flat = flattener.study(point)
        if "run.trajectories" in study.sweep:
            flat["run.trajectories"] = point.run.trajectories
        whole.update(json.dumps(flat, sort_keys=True).encode())
    if more:
        whole.update(json.dumps(more, sort_keys=True).encode())
    sweep = {key: len(values) for key, values in study.sweep.items()}
    values = flattener.study(points[0]) | dict(more)
    return {"digest": whole.hexdigest(), "values": values, "sweep": sweep}


def differences(stored: Mapping[str, Any], current: Mapping[str, Any]) -> str:
    """How the study of a file differs from the one at hand."""
    if list(stored["sweep"].items()) != list(current["sweep"].items()):
        counts = ", ".join(f"{n} of {key}" for key, n in stored["sweep"].items())
        return f"its sweep has values: {counts}" if counts else "it has no sweep"
    there, here = stored["values"], current["values"]
    found = []
    for key in dict.fromkeys([*there, *here]):
        if there.get(key) == here.get(key):
            continue
        if str(there.get(key)).startswith(_DIGEST) or str(here.get(key)).startswith(_DIGEST):
            found.append(f"the content of {key} has changed")
        else:
            was, now = (show(side[key]) if key in side else "not set" for side in (there, here))
            found.append(f"{key} is {was} there and {now} here")
    return "; ".join(found[:_MOST_DIFFERENCES]) or "a value or a file in its sweep differs"

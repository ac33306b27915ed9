"""A whole study: its tables, the device that fills them in, and the sweep."""

import itertools
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    Field,
    ModelWrapValidatorHandler,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from qddsim.base.errors import InputError, show
from qddsim.base.remembering import Same, remembered, remembering
from qddsim.specs.base import FieldError, Spec, explain
from qddsim.specs.device_names import located
from qddsim.specs.engine_names import EngineName
from qddsim.specs.lindblad import Lindblad
from qddsim.specs.noise import check_source
from qddsim.specs.pulse import Pulse
from qddsim.specs.qubit import Qubit
from qddsim.specs.sequence import Sequence
from qddsim.specs.timing import ExactTiming, ScheduledTiming, Timing
from qddsim.study.control_checks import check_control, why_no_amplitude
from qddsim.study.device_lookup import find_device
from qddsim.study.keys import table_of, value_at, with_value
from qddsim.study.nesting import MOST_CHANGES, check_key, check_nesting
from qddsim.study.scheduled_timing import check_scheduled
from qddsim.study.sources import Sources
from qddsim.units.fields import Count

MOST_TRAJECTORIES = 10**10
"""Per point. This round figure gives a relative standard error near 10⁻⁵, far below the bias of
10⁻³ that the sampling allows itself, so more would gain nothing."""
MOST_POINTS = 10_000
"""A round figure that admits a map of 100 × 100. Every point is checked before a run starts, so it
bounds the time and memory that this takes."""
_DEVICE_TABLES = ("noise", "timing", "pulse")


class Run(Spec):
    """The `[run]` table: how to sample."""

    trajectories: Annotated[Count, Field(ge=2, le=MOST_TRAJECTORIES)] = 100_000
    seed: Annotated[Count, Field(ge=0, lt=2**64)] | None = None
    engine: EngineName = "numba"


class Study(Spec):
    """A question to simulate. Get one from `load_study`.

    It is immutable, and its values are in seconds, radians and rad/s.

    Attributes:
        device: The machine that supplies `noise`, `timing` and `pulse`, where those are not given.
        run: The count of trajectories, the seed and the engine.
        qubit: The state that it starts in, and its frequency.
        sequence: The idle time, and the ideal pulses or the continuous drive.
        timing: How far the pulses land from their ideal times.
        pulse: The width, shape and errors of a pulse.
        lindblad: T₁, T₂ and the rate of leakage.
        noise: The noise sources, which are independent of each other.
        sweep: The values to run through, by dotted key.
    """

    device: str | None = None
    run: Run = Field(default_factory=Run)
    qubit: Qubit = Field(default_factory=Qubit)
    sequence: Sequence
    timing: Timing = Field(default_factory=ExactTiming)
    pulse: Pulse = Field(default_factory=Pulse)
    lindblad: Lindblad = Field(default_factory=Lindblad)
    noise: Sources = ()
    sweep: dict[str, tuple[Any, ...]] = Field(default_factory=dict)

    _inherited: frozenset[str] = PrivateAttr(default=frozenset())
    _folder: Path = PrivateAttr(default=Path())

    @model_validator(mode="wrap")
    @classmethod
    def _resolve(
        cls, data: Any, validate: ModelWrapValidatorHandler[Self], info: ValidationInfo
    ) -> Self:
        if not isinstance(data, Mapping):
            return validate(data)
        check_nesting(data)
        sweep = _flat_sweep(data.get("sweep", {}))
        # A key that only the sweep gives takes its first value here.
        missing = {key: values[0] for key, values in sweep.items() if value_at(data, key) is None}
        tables = with_changes(data, missing) | {"sweep": sweep}
        defaults = _device_defaults(tables.get("device"))
        study = validate(defaults | tables)
        study._inherited = frozenset(defaults.keys() - data.keys())
        study._folder = (info.context or {}).get("folder", Path())
        study._check_control()
        study._check_noise()
        if isinstance(study.timing, ScheduledTiming):
            check_scheduled(study.timing, study.device)
        return study

    def _check_control(self) -> None:
        tables, is_inherited = (self.sequence, self.pulse), "pulse" in self._inherited
        key = check_control, *map(Same, tables), is_inherited
        remembered(key, partial(check_control, *tables, is_inherited=is_inherited))

    def _check_noise(self) -> None:
        duration = self.sequence.longest
        for index, source in enumerate(self.noise):
            if source.axis == "amplitude" and (
                problem := why_no_amplitude(self.sequence, self.pulse)
            ):
                raise FieldError(f"noise.{index}.axis", source.axis, problem)
            try:
                remembered(
                    (check_source, Same(source), duration), partial(check_source, source, duration)
                )
            except InputError as error:
                raise FieldError(f"noise.{index}", None, str(error)) from error

    def replace(self, changes: Mapping[str, Any]) -> "Study":
        """A copy with other values at dotted keys: `study.replace({"sequence.pulses": 2})`.

        Args:
            changes: The new values, written as in a study file. A key that was swept is no longer
                swept.

        Returns:
            The new study.

        Raises:
            InputError: If a key or value is not valid.
        """
        inherited = self._inherited
        tables = {name: value for name, value in self if name not in inherited}
        return build_study(tables, changes, self._folder)

    def _is_swept(self, table: str) -> bool:
        return table in self.sweep or ("device" in self.sweep and table in self._inherited)

    def points(self) -> list[tuple[dict[str, Any], "Study"]]:
        """Each combination of the sweep's values, with the last key changing fastest.

        Returns:
            For each point, its swept values in SI units, and its study, which has no sweep.

        Raises:
            InputError: If some combination is not a valid study.
        """
        if not self.sweep:
            return [({}, self)]
        combinations = itertools.product(*self.sweep.values())
        with remembering():
            return [self._point(dict(zip(self.sweep, each, strict=True))) for each in combinations]

    def _point(self, changes: dict[str, Any]) -> tuple[dict[str, Any], "Study"]:
        try:
            study = self.replace(changes)
        except InputError as error:
            where = ", ".join(f"{key} = {show(value)}" for key, value in changes.items())
            raise InputError(f"sweep, at {where}:\n{error}") from None
        swept = set(map(table_of, changes))
        resolved = study.model_dump(mode="json", exclude_none=True, include=swept)
        return {key: value_at(resolved, key) for key in changes}, study


def _swept_lists(sweep: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, values in sweep.items():
        check_key(key := f"{prefix}{name}")
        if isinstance(values, Mapping):
            yield from _swept_lists(values, f"{key}.")
        else:
            yield key, values.tolist() if isinstance(values, np.ndarray) else values


def _flat_sweep(sweep: Any) -> dict[str, tuple[Any, ...]]:
    """The sweep by dotted keys: TOML nests a key that was written without its quotes."""
    if not isinstance(sweep, Mapping):
        raise FieldError("sweep", sweep, "should be a table of keys and their lists of values")
    flat: dict[str, tuple[Any, ...]] = {}
    points = 1
    for key, values in _swept_lists(sweep):
        if table_of(key) == "sweep":
            raise FieldError(f"sweep.{key}", values, "a sweep cannot sweep itself")
        if not isinstance(values, list | tuple | range) or not values:
            raise FieldError(f"sweep.{key}", values, "should be a list of one or more values")
        points //= len(flat.get(key, [None]))
        flat[key] = tuple(values[: MOST_POINTS + 1])
        points *= len(flat[key])
        if points > MOST_POINTS:
            sizes = {key: len(values) for key, values in flat.items()}
            raise FieldError("sweep", sizes, f"has more than the limit of {MOST_POINTS} points")
        if len(flat) > MOST_CHANGES:
            raise InputError(f"sweep: has more than the limit of {MOST_CHANGES:,} keys")
    return flat


def _device_defaults(name: object) -> dict[str, Any]:
    if name is None:
        return {}
    try:
        device = find_device(name)
    except InputError as error:
        raise FieldError("device", name, str(error)) from None
    return {table: getattr(device, table) for table in _DEVICE_TABLES}


def with_changes(tables: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Apply dotted keys. One that reaches into a device's table edits a copy of that table."""
    if len(changes) > MOST_CHANGES:
        raise InputError(f"{len(changes):,} keys are set, more than the limit of {MOST_CHANGES:,}")
    check_nesting(changes)
    changed = dict(tables)
    for key in sorted(changes, key=lambda key: (key != "device", key != "timing.kind")):
        table = table_of(key)
        if table in _DEVICE_TABLES and table not in changed:
            changed[table] = _device_defaults(changed.get("device")).get(table)
        if key == "timing.kind" and changes[key] == "exact":
            changed["timing"] = {}
        if key == "timing.kind" and changes[key] == "scheduled" != value_at(changed, key):
            changed["timing"] = {}
        changed = with_value(changed, key, changes[key])
    return changed


def build_study(tables: Mapping[str, Any], changes: Mapping[str, Any], folder: Path) -> Study:
    """Validate `tables` with `changes` made, finding files from `folder`."""
    try:
        swept = _flat_sweep(tables.get("sweep", {}))
        sweep = {key: values for key, values in swept.items() if key not in changes}
        if "device" in sweep:
            sweep["device"] = tuple(located(name, folder) for name in sweep["device"])
        tables, changes = (
            {key: located(value, folder) if key == "device" else value for key, value in at.items()}
            for at in (tables, changes)
        )
        changed = with_changes({**tables, "sweep": sweep}, changes)
        return Study.model_validate(changed, context={"folder": folder})
    except FieldError as error:
        raise InputError(str(error)) from None
    except ValidationError as error:
        raise explain(error) from None

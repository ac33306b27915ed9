"""The `[sequence]` table: when the pulses should come, and about which axes."""

import math
from collections.abc import Mapping
from itertools import chain
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    PrivateAttr,
    StrictBool,
    Tag,
    field_validator,
    model_validator,
)

from qddsim.base.arrays import Floats
from qddsim.base.errors import InputError, suggest
from qddsim.specs.base import DataFile, FieldError, Spec
from qddsim.specs.families import CATALOGUE
from qddsim.specs.qubit import axis_name
from qddsim.specs.table_file import TableSettings
from qddsim.specs.waveform import Samples, Waveform, waveform
from qddsim.units.fields import ANGLE, Count, Radians, RadiansPerSecond, Seconds

MOST_PULSES = 20_000
"""A round figure above the pulse counts of experiments. It leaves several steps per pulse within
the limit of 100,000 steps per trajectory."""
ROUNDING = 1e-13
"""Times that differ by less than this share of the duration are the same time. It is some 450
roundings of a double, which allows for sums of many gaps and is far below any pulse's width."""


class Uniform(Spec):
    """An idle length drawn anew for each trajectory."""

    kind: Literal["uniform"] = "uniform"
    low: Seconds = Field(gt=0)
    high: Seconds = Field(gt=0)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.high < self.low:
            raise FieldError("high", self.high, f"should be at least low, {self.low}")
        return self


def _duration_form(value: Any) -> str:
    return "<random>" if isinstance(value, Mapping | Uniform) else "<fixed>"


Duration = Annotated[
    Annotated[Seconds, Field(gt=0), Tag("<fixed>")] | Annotated[Uniform, Tag("<random>")],
    Discriminator(_duration_form),
]


_NAMED_AXES = {"x": 0.0, "y": math.pi / 2, "-x": math.pi, "-y": 3 * math.pi / 2}
_POLES = {"z": 1.0, "-z": -1.0}
_LARGEST_AXIS = 8 * math.pi
"""Four turns. A larger bare number, such as 30 or 90, was almost surely meant in degrees."""


def _axis(value: object) -> float | str:
    """An axis of the equator as its angle from x, or else "z" or "-z"."""
    if isinstance(value, str) and (name := axis_name(value)) in (*_NAMED_AXES, *_POLES):
        return _NAMED_AXES.get(name, name)
    try:
        angle = ANGLE.convert(value)
    except ValueError:
        raise ValueError(
            'should be "x", "y", "z", "-x", "-y", "-z", or an angle from x such as "45 deg"'
        ) from None
    return _within_four_turns(angle)


def _within_four_turns(angle: float) -> float:
    if abs(angle) > _LARGEST_AXIS:
        raise ValueError('should be within ±8π: a bare number is radians, and degrees are "90 deg"')
    return angle


_PER_PULSE = Field(min_length=1, max_length=MOST_PULSES)
PulseAxis = Annotated[float | Literal["z", "-z"], BeforeValidator(_axis)]
PulseAngle = Annotated[Radians, AfterValidator(_within_four_turns)]
_Samples = Annotated[tuple[RadiansPerSecond, ...], _PER_PULSE]
_COMPONENTS = ("x", "y", "z")

_KEYS: dict[str, tuple[str, ...]] = {
    "free": (),
    "custom": ("times", "axes", "angles", "widths"),
    "drive": (*_COMPONENTS, "path", "unit"),
    "realtime": ("threshold", "first", "axes"),
} | {
    kind: ("pulses",) + ("order",) * bool(family.count_at) + ("axes",) * family.single_axis
    for kind, family in CATALOGUE.items()
}
"""The keys that each kind may have. It needs the first, unless it has an `order` or is a drive."""


def _cycled(values: ArrayLike, count: int) -> Floats:
    """`count` numbers that run through `values` again and again."""
    cycle = np.array(values, dtype=float, ndmin=2)
    return cycle.repeat(-(-count // max(cycle.size, 1)), axis=0).ravel()[:count]


class Sequence(TableSettings):
    """A pulse sequence, or a continuous drive, over an idle time."""

    kind: str
    duration: Duration
    pulses: Annotated[Count, Field(ge=0, le=MOST_PULSES)] | None = None
    times: Annotated[tuple[Seconds, ...], Field(max_length=MOST_PULSES)] | None = None
    threshold: Annotated[Seconds, Field(gt=0)] | None = None
    first: Annotated[Seconds, Field(gt=0)] | None = None
    robust: StrictBool = False
    order: Annotated[Count, Field(ge=0, le=2 * MOST_PULSES)] | None = None
    axes: Annotated[tuple[PulseAxis, ...], _PER_PULSE] | None = None
    """The pulses' axes, as angles from x, or "z" or "-z". The list repeats, as the next two do."""
    angles: Annotated[tuple[PulseAngle, ...], _PER_PULSE] | None = None
    """The pulses' angles in radians. The default is π."""
    widths: Annotated[tuple[Annotated[Seconds, Field(ge=0)], ...], _PER_PULSE] | None = None
    """The pulses' widths in seconds, in place of `pulse.width`."""
    x: _Samples | None = None
    """A drive's component along x in rad/s, as samples that are held for equal times."""
    y: _Samples | None = None
    z: _Samples | None = None
    path: DataFile | None = None
    """A file of those three components."""
    unit: str | None = None
    """Their unit, if the file does not give it."""
    _components: tuple[Samples, ...] = PrivateAttr(default=())
    _warnings: tuple[str, ...] = PrivateAttr(default=())

    @field_validator("kind")
    @classmethod
    def _known(cls, kind: str) -> str:
        if kind not in _KEYS:
            raise ValueError(f"unknown kind; {suggest(kind, _KEYS)}")
        return kind

    @field_validator("axes", "angles", "widths", *_COMPONENTS, mode="before")
    @classmethod
    def _listed(cls, values: Any) -> Any:
        if isinstance(values, str):
            return values.split(",")
        if isinstance(values, np.ndarray | np.generic):
            values = values.tolist()
        return [values] if isinstance(values, int | float) else values

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        self._check_keys()
        if self.kind in CATALOGUE:
            self._check_count()
        if self.kind == "drive" and not self._components:
            self._components = self._checked_drive()
        if self.kind != "custom" and any(axis in _POLES for axis in self.axes or ()):
            raise FieldError("axes", list(self.axes or ()), "only kind 'custom' has pulses about z")
        if self.threshold is not None and self._realtime_pulse_count() > MOST_PULSES:
            raise FieldError(
                "threshold", self.threshold, f"gives more than the limit of {MOST_PULSES} pulses"
            )
        if self.times:
            if min(self.times) <= 0 or max(self.times) >= self.shortest:
                raise FieldError(
                    "times", list(self.times), f"should all lie between 0 and {self.shortest} s"
                )
            if np.any(np.diff(self.times) <= 0):
                raise FieldError("times", list(self.times), "should increase")
            for key, one in (("axes", "an axis"), ("angles", "an angle"), ("widths", "a width")):
                if (values := getattr(self, key)) and len(self.times) % len(values):
                    problem = f"should list {one} for each of {len(self.times)} times, or a cycle"
                    raise FieldError(key, list(values), f"{problem} that divides them")
        return self

    def _check_keys(self) -> None:
        allowed = _KEYS[self.kind]
        for key in dict.fromkeys(["pulses", "times", *chain(*_KEYS.values())]):
            value = getattr(self, key)
            if value is None and (key,) == allowed[:1] and self.order is None and key != "x":
                other = ", unless order is given" if "order" in allowed else ""
                raise FieldError(key, None, f"is needed by kind {self.kind!r}{other}")
            redundant = key == "pulses" and self.kind not in ("realtime", "drive")
            if redundant and value == len(self.times or ()):
                continue
            if value is not None and key not in allowed:
                raise FieldError(key, value, f"has no meaning for kind {self.kind!r}")
        if self.path is None:
            self._refuse_without_a_file()

    def _checked_drive(self) -> tuple[Samples, ...]:
        given = [name for name in _COMPONENTS if getattr(self, name) is not None]
        if self.path is None and self.unit is not None:
            raise FieldError("unit", self.unit, "goes with path; values carry their own units")
        if self.path is None:
            components = tuple(getattr(self, name) or (0.0,) for name in _COMPONENTS)
        elif given or self.column is not None:
            key = given[0] if given else "column"
            problem = "has no meaning beside path, whose columns are headed x, y and z"
            raise FieldError(key, getattr(self, key), problem)
        else:
            from qddsim.specs.sample_files import read_drive

            try:
                components, warnings = read_drive(self._table(self.path), self.unit)
            except InputError as error:
                raise FieldError("path", self.path.name, str(error)) from None
            self._warnings = tuple(f"sequence: {self.path.name}: {each}" for each in warnings)
        if (count := len(waveform(components).fields)) > MOST_PULSES:
            problem = f"has {count:,} stretches, more than the limit of {MOST_PULSES:,}"
            raise FieldError("kind", self.kind, problem)
        return components

    def _check_count(self) -> None:
        family, cycle = CATALOGUE[self.kind], self._pulses_per_cycle()
        key = "pulses" if self.order is None else "order"
        if cycle > MOST_PULSES:
            raise FieldError(key, self.order, f"gives more than the limit of {MOST_PULSES} pulses")
        if cycle % family.multiple:
            problem = f"should be a multiple of {family.multiple} for kind {self.kind!r}"
            raise FieldError(key, cycle, problem + ": it counts single pulses, not cycles")
        if family.only_orders and cycle not in family.counts(cycle):
            counts = ", ".join(map(str, family.counts(MOST_PULSES)[1:7]))
            problem = f"kind {self.kind!r} has {counts}, … pulses at order 1, 2, 3, …"
            raise FieldError(key, cycle, f"{problem}; give one of those, or order")
        repeats = self.kind == "ur" and cycle > 0
        if self.pulses is not None and (self.pulses % cycle if repeats else self.pulses != cycle):
            problem = f"should be {'a multiple of ' * repeats}{cycle} at order {self.order}"
            raise FieldError("pulses", self.pulses, f"{problem}, or be left out")

    def _pulses_per_cycle(self) -> int:
        """How many pulses come before a family's pattern starts again."""
        count_at = CATALOGUE[self.kind].count_at
        return (self.pulses or 0) if self.order is None or not count_at else count_at(self.order)

    @property
    def shortest(self) -> float:
        """The shortest idle time, in seconds."""
        return self.duration.low if isinstance(self.duration, Uniform) else self.duration

    @property
    def longest(self) -> float:
        """The longest idle time, in seconds."""
        return self.duration.high if isinstance(self.duration, Uniform) else self.duration

    @property
    def stretches(self) -> bool:
        """Whether the pulse times scale with the idle time, which is then known in advance."""
        return self.kind in CATALOGUE or self.kind == "drive"

    @property
    def file_warnings(self) -> tuple[str, ...]:
        """Doubts about the file that a drive was read from."""
        return self._warnings

    def waveform(self) -> Waveform | None:
        """The continuous drive, if this is one."""
        return waveform(self._components) if self._components else None

    def rotations(self, count: int) -> tuple[Floats, Floats]:
        """For each of `count` targets: its angle in radians, and the z component of its axis."""
        angle = CATALOGUE[self.kind].angle if self.kind in CATALOGUE else math.pi
        poles = [_POLES[axis] if isinstance(axis, str) else 0.0 for axis in self.axes or (0.0,)]
        angles = 0.0 if self.kind == "drive" else self.angles or angle
        return _cycled(angles, count), _cycled(poles, count)

    def pulse_widths(self, count: int, usual: float) -> Floats:
        """The width in seconds of each of the `count` targets, if `pulse.width` is `usual`."""
        return _cycled(0.0 if self.kind == "drive" else self.widths or usual, count)

    def targets(self) -> tuple[Floats, Floats]:
        """The ideal pulse times (s) over the longest idle time, and each axis's angle from x.

        The times of a drive are those at which it changes, since timing error moves those.
        """
        if (drive := self.waveform()) is not None:
            return drive.switches * self.longest, np.zeros(drive.switches.size)
        if self.stretches:
            shares, axes = CATALOGUE[self.kind].pattern(self._pulses_per_cycle())
            if self.pulses not in (None, shares.size):
                shares = CATALOGUE[self.kind].pattern(self.pulses or 0)[0]
            return shares * self.longest, _cycled(self._azimuths() or axes, shares.size)
        if self.threshold is not None:
            times = (self.first or self.threshold) + self.threshold * np.arange(
                self._realtime_pulse_count()
            )
        else:
            times = np.array(self.times or (), dtype=float)
        return times, _cycled(self._azimuths() or 0.0, times.size)

    def _azimuths(self) -> list[float]:
        return [0.0 if isinstance(axis, str) else axis for axis in self.axes or ()]

    def _realtime_pulse_count(self) -> int:
        assert self.threshold is not None
        room = self.longest * (1 - ROUNDING) - (self.first or self.threshold)
        return max(0, math.ceil(room / self.threshold))

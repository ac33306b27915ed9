"""The base of every specification, and the translation of pydantic's errors."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from qddsim.base.errors import InputError, show, suggest

_MOST_FAULTS_SHOWN = 8
"""One mistake in a list can fault every entry, so a refusal stops after this many lines."""


class FieldError(ValueError):
    """Raised by a model's validator to blame one of its fields.

    The user sees an `InputError` that reads `dotted.key = value: problem`.

    Attributes:
        field: The field's name, within the table that is being checked.
        value: What the field holds. If it is None, the message quotes no value.
        problem: What is wrong, as in "should be at least 0".
    """

    def __init__(self, field: str, value: object, problem: str) -> None:
        super().__init__(f"{field} = {show(value)}: {problem}")
        self.field, self.value, self.problem = field, value, problem

    def __reduce__(self) -> tuple[Any, ...]:
        # An error that cannot be unpickled hangs the `multiprocessing.Pool` that it was raised in.
        return type(self), (self.field, self.value, self.problem)


class Spec(BaseModel):
    """An immutable table of a study, in SI units. Unknown keys are refused."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            known = cls.model_fields
            for key, value in data.items():
                if key not in known:
                    raise FieldError(str(key), value, f"unknown key; {suggest(key, known)}")
        return data


def kind_named(kind: object, kinds: Mapping[str, type[Spec]]) -> type[Spec]:
    """The class of a table that has this `kind`."""
    if not isinstance(kind, str) or kind not in kinds:
        problem = "is missing" if kind is None else "unknown kind"
        raise FieldError("kind", kind, f"{problem}; {suggest(kind, kinds)}")
    return kinds[kind]


def _locate(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder", Path())
    found: Path = (folder / path.expanduser()).resolve()
    if not found.is_file():
        raise ValueError(f"there is no file {found}")
    return found


DataFile = Annotated[Path, AfterValidator(_locate)]
"""The type of a field that names an existing file.

The user writes a path relative to the study file, and the field holds the absolute `Path`. A stored
run records a digest of the file's content, and does not resume if that changes.
"""


def explain(error: ValidationError) -> InputError:
    """Pydantic's report as lines of `dotted.key = value: problem`."""
    lines = []
    for fault in error.errors(include_url=False):
        # Pydantic lists the branch of a tagged union as a step; ours are named "<like this>".
        where = [str(step) for step in fault["loc"] if not str(step).startswith("<")]
        value, problem = fault["input"], fault["msg"].removeprefix("Value error, ")
        cause = fault.get("ctx", {}).get("error")
        if isinstance(cause, FieldError):
            where.append(cause.field)
            value, problem = cause.value, cause.problem
        key = ".".join(where)
        if fault["type"] == "missing":
            lines.append(f"{key} is missing")
        elif value is None or not key:
            lines.append(f"{key}: {problem}" if key else problem)
        else:
            lines.append(f"{key} = {show(value)}: {problem.replace('Input should', 'should')}")
    return InputError("\n".join(list(dict.fromkeys(lines))[:_MOST_FAULTS_SHOWN]))

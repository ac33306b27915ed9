"""A digest of everything that Numba compiles into a kernel.

Numba freezes the constants that a kernel reads, and links in the functions that it calls, from
whatever module. So the digest covers the kernel's bytecode and, in turn, each value that the
bytecode names. It is taken from the objects in memory, which are what Numba sees, and not from
files, which may have changed since they were imported.
"""

import dis
import enum
import hashlib
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, GenericAlias, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import numba
import numpy as np
from numba.extending import is_jitted

_LIBRARIES = {"llvmlite", "numba", "numpy", *sys.stdlib_module_names}
"""What comes from these is known by its name, since the cache's key holds their versions."""
_CODE_PARTS = (
    *("co_code", "co_consts", "co_names", "co_varnames", "co_freevars", "co_cellvars"),
    *("co_argcount", "co_posonlyargcount", "co_kwonlyargcount", "co_flags", "co_exceptiontable"),
)
_PLAIN_VALUES = (type(None), type(...), int, float, complex, str, bytes, range, slice, np.dtype)
_first_digests: WeakKeyDictionary[FunctionType, str] = WeakKeyDictionary()


class UnknownDependency(Exception):
    """A kernel depends on something whose changes a digest could miss. It must not be cached."""


def digest_of(value: object) -> str:
    """The digest of a compiled function, of a Numba signature, or of a tuple of plain values."""
    return _hashed(_Describer().describe(value))


def _hashed(description: object) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()


def _in_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES


def _with_inner_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner_code(constant)


def _reads_global(code: CodeType, name: str) -> bool:
    steps = (step for part in _with_inner_code(code) for step in dis.get_instructions(part))
    return any(step.argval == name and "ATTR" not in step.opname for step in steps)


class _Describer:
    """Turns values into nested tuples of text, which are equal only if they compile alike."""

    def __init__(self) -> None:
        self._functions: dict[FunctionType, str] = {}

    def describe(self, value: Any) -> object:
        if isinstance(value, enum.Enum):
            return value.name, self._class(type(value))
        if isinstance(value, np.ndarray | np.generic):
            content = hashlib.sha256(value.tobytes()).hexdigest()
            return type(value).__name__, repr(value.dtype), value.shape, value.strides, content
        if isinstance(value, (*_PLAIN_VALUES, GenericAlias)):  # An inner function's annotation.
            return repr(value)
        if isinstance(value, tuple | list):
            return self._class(type(value)), *map(self.describe, value)
        if isinstance(value, set | frozenset):
            return "set", *sorted(repr(self.describe(item)) for item in value)
        if isinstance(value, dict):
            return "dict", *map(self.describe, value.items())
        if isinstance(value, CodeType):
            return tuple(self.describe(getattr(value, part)) for part in _CODE_PARTS)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, numba.types.Type):
            return self._numba_type(value)
        if is_jitted(value):
            declared = () if value._can_compile else tuple(map(str, value.nopython_signatures))
            options = self.describe((value.targetoptions, value.locals, declared))
            return self._function(value.py_func), options
        if isinstance(value, FunctionType) and "traced_by" in vars(value):
            module, tracer = vars(value)["traced_by"]
            return tracer, value.__name__ if value.__module__ == module else self._function(value)
        if type(value).__name__ == "_Intrinsic":
            return self._function(value.__wrapped__)
        name = getattr(value, "__name__", "")
        if isinstance(value, np.ufunc) and vars(np).get(name) is value:
            return "numpy", name
        module = getattr(value, "__module__", None) or ""
        if _in_library(module) and vars(sys.modules[module]).get(name) is value:
            return module, name
        # Any other Python function is compiled from an `overload`, which nothing leads us to.
        raise UnknownDependency(repr(value))

    def _function(self, function: FunctionType) -> str:
        if function not in self._functions:
            self._functions[function] = f"recursion to function {len(self._functions)}"
            parts = _with_inner_code(function.__code__)
            names = sorted({name for part in parts for name in part.co_names})
            named = list(self._globals(function, names))
            cells = [self._named(cell.cell_contents, names) for cell in function.__closure__ or ()]
            own = self.describe((function.__code__, function.__defaults__, function.__kwdefaults__))
            self._functions[function] = digest = _hashed((own, named, cells))
            # If a constant was reassigned, code that this process has compiled holds its old value.
            if _first_digests.setdefault(function, digest) != digest:
                raise UnknownDependency(f"{function.__name__} has changed since its first use")
        return self._functions[function]

    def _globals(self, function: FunctionType, names: list[str]) -> Iterator[object]:
        """`names` include attributes. Telling those from globals is slow, and seldom needed."""
        for name in filter(function.__globals__.__contains__, names):
            value = function.__globals__[name]
            if not isinstance(value, FunctionType) or _reads_global(function.__code__, name):
                yield name, self._named(value, names)

    def _named(self, value: Any, names: list[str], within: tuple[ModuleType, ...] = ()) -> object:
        """A global's description. That of a module covers its attributes with any of `names`."""
        if not isinstance(value, ModuleType):
            return self.describe(value)
        if _in_library(value.__name__) or value in within:
            return value.__name__
        found = [name for name in names if hasattr(value, name)]
        return [
            (name, self._named(getattr(value, name), names, (*within, value))) for name in found
        ]

    def _class(self, kind: Any) -> object:
        name = kind.__module__, kind.__qualname__
        if issubclass(kind, enum.Enum):
            return name, [(member.name, self.describe(member.value)) for member in kind]
        if hasattr(kind, "_field_defaults"):
            return name, self.describe((kind._fields, kind._field_defaults))
        if _in_library(kind.__module__) or issubclass(kind, BaseException):
            return name
        raise UnknownDependency(repr(kind))

    def _numba_type(self, kind: Any) -> object:
        types = numba.types
        if isinstance(kind, types.BaseTuple):
            # The type's name leaves out the order of a named tuple's fields.
            return self._class(getattr(kind, "instance_class", tuple)), *map(self.describe, kind)
        scalars = (types.Number, types.Boolean, types.NoneType, types.UnicodeType, types.Omitted)
        if isinstance(kind, (*scalars, types.Array, types.NumPyRandomGeneratorType)):
            return str(kind)
        raise UnknownDependency(str(kind))

"""Stand-ins for numbers and arrays, which write LLVM code when a formula computes with them.

They follow NumPy's rules, except that a constant always takes the type of the other operand.
`base/formulas.py` is their only user.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numpy.lib.mixins import NDArrayOperatorsMixin

_LANE = ir.IntType(32)
_ON_FLOATS: dict[Any, str] = {
    np.add: "fadd",
    np.subtract: "fsub",
    np.multiply: "fmul",
    np.true_divide: "fdiv",
}
_ON_INTEGERS: dict[Any, str] = {
    np.add: "add",
    np.subtract: "sub",
    np.multiply: "mul",
    np.left_shift: "shl",
    np.bitwise_and: "and_",
    np.bitwise_or: "or_",
    np.bitwise_xor: "xor",
    np.invert: "not_",
}
_COMPARISONS: dict[Any, str] = {
    np.less: "<",
    np.less_equal: "<=",
    np.greater: ">",
    np.greater_equal: ">=",
    np.equal: "==",
    np.not_equal: "!=",
}
_INTRINSICS: dict[Any, str] = {
    np.absolute: "fabs",
    np.sqrt: "sqrt",
    np.copysign: "copysign",
    np.rint: "rint",
    np.floor: "floor",
}
_CONVERSIONS = {"if": "sitofp", "uf": "uitofp", "bf": "uitofp", "fi": "fptosi", "fu": "fptoui"}


def _machine_type(dtype: np.dtype[Any], lanes: int) -> Any:
    if dtype.kind == "f":
        element = ir.DoubleType() if dtype.itemsize == 8 else ir.FloatType()
    else:
        element = ir.IntType(1 if dtype.kind == "b" else 8 * dtype.itemsize)
    return ir.VectorType(element, lanes) if lanes else element


def _lanes_of(operand: Any) -> int:
    return operand.lanes if isinstance(operand, Traced) else np.size(operand) * np.ndim(operand)


def alike(builder: Any, *operands: Any) -> list["Traced"]:
    """Traced values and constants, brought to one type and one number of lanes."""
    traced = [each.dtype for each in operands if isinstance(each, Traced)]
    constants = [np.asarray(each).dtype for each in operands if not isinstance(each, Traced)]
    dtype = np.result_type(*traced or constants)
    if dtype.kind != "f" and any(each.kind == "f" for each in constants):
        dtype = np.dtype(float)
    lanes = max(map(_lanes_of, operands))
    return [_as(builder, each, dtype, lanes) for each in operands]


def _as(builder: Any, operand: Any, dtype: np.dtype[Any], lanes: int) -> "Traced":
    kind = _machine_type(dtype, lanes)
    if not isinstance(operand, Traced):
        values = np.broadcast_to(np.asarray(operand, dtype), lanes or ()).tolist()
        return Traced(builder, kind(values), dtype)
    operand = operand.astype(dtype)
    if operand.lanes == lanes:
        return operand  # type: ignore[no-any-return]
    first = builder.insert_element(kind(None), operand.value, _LANE(0))
    spread = builder.shuffle_vector(first, first, ir.VectorType(_LANE, lanes)(None))
    return Traced(builder, spread, dtype)


class Traced(NDArrayOperatorsMixin):
    """A number, or a pack of them, that is known only when the kernel runs."""

    def __init__(self, builder: Any, value: Any, dtype: Any) -> None:
        self.builder, self.value, self.dtype = builder, value, np.dtype(dtype)
        self.lanes: int = getattr(value.type, "count", 0)
        """0 for a single number."""

    def __bool__(self) -> bool:
        raise TypeError("a formula branches on a value only through `np.where` or `either`")

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, out: Any = None) -> "Traced":
        builder = self.builder
        if ufunc in (np.minimum, np.maximum):
            first, second = alike(builder, *inputs)
            return _where(first < second if ufunc is np.minimum else first > second, first, second)
        operands = alike(builder, *inputs)
        dtype, values = operands[0].dtype, [each.value for each in operands]
        if ufunc in _COMPARISONS:
            sign = _COMPARISONS[ufunc]
            on_floats = builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered
            compare = {"f": on_floats, "i": builder.icmp_signed}.get(dtype.kind)
            return Traced(builder, (compare or builder.icmp_unsigned)(sign, *values), bool)
        if dtype.kind != "f":
            right_shift = {np.right_shift: "ashr" if dtype.kind == "i" else "lshr"}
            value = getattr(builder, (_ON_INTEGERS | right_shift)[ufunc])(*values)
        elif ufunc in _INTRINSICS:
            kind, vector = values[0].type, f"v{operands[0].lanes}" if operands[0].lanes else ""
            name = f"llvm.{_INTRINSICS[ufunc]}.{vector}f{8 * dtype.itemsize}"
            declared = ir.FunctionType(kind, [kind] * len(values))
            function = cgutils.get_or_insert_function(builder.module, declared, name)
            value = builder.call(function, values)
        else:
            name = "fneg" if ufunc is np.negative else _ON_FLOATS[ufunc]
            value = getattr(builder, name)(*values, flags=["contract"])
        return Traced(builder, value, dtype)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return _where(*arguments) if function is np.where else NotImplemented

    def astype(self, dtype: Any) -> "Traced":
        old, new = self.dtype, np.dtype(dtype)
        if (kinds := old.kind + new.kind) in _CONVERSIONS:
            name = _CONVERSIONS[kinds]
        elif new.itemsize == old.itemsize and old.kind != "b":
            return Traced(self.builder, self.value, new)
        elif new.itemsize < old.itemsize:
            name = "fptrunc" if old.kind == "f" else "trunc"
        else:
            name = {"f": "fpext", "i": "sext"}.get(old.kind, "zext")
        converted = getattr(self.builder, name)(self.value, _machine_type(new, self.lanes))
        return Traced(self.builder, converted, new)

    def view(self, dtype: Any) -> "Traced":
        """The same bits, as another type of the same size."""
        kind = _machine_type(np.dtype(dtype), self.lanes)
        return Traced(self.builder, self.builder.bitcast(self.value, kind), dtype)

    def __getitem__(self, lane: int) -> "Traced":
        value = self.builder.extract_element(self.value, _LANE(lane))
        return Traced(self.builder, value, self.dtype)

    def any(self) -> "Traced":
        bits = self.builder.bitcast(self.value, ir.IntType(self.lanes or 1))
        return Traced(self.builder, self.builder.icmp_unsigned("!=", bits, bits.type(0)), bool)

    def max(self) -> "Traced":
        return self._folded(np.maximum)

    def sum(self) -> "Traced":
        return self._folded(np.add)

    def _folded(self, join: Callable[[Any, Any], Any]) -> "Traced":
        """Join the two halves of a pack, until one lane is left."""
        if self.lanes == 1:
            return self[0]
        half, halves = self.lanes // 2, []
        for first in (0, half):
            chosen = ir.VectorType(_LANE, half)(list(range(first, first + half)))
            part = self.builder.shuffle_vector(self.value, self.value, chosen)
            halves.append(Traced(self.builder, part, self.dtype))
        joined: Traced = join(*halves)
        return joined._folded(join)


def _where(condition: Traced, chosen: Any, other: Any) -> Traced:
    builder = condition.builder
    chosen, other = alike(builder, chosen, other)
    lanes = max(condition.lanes, chosen.lanes)
    values = [_as(builder, each, each.dtype, lanes).value for each in (condition, chosen, other)]
    return Traced(builder, builder.select(*values), chosen.dtype)


def _lanes_in(index: Any) -> int:
    """The length of a slice, or else 0. If its start is traced, `stop` holds that length itself."""
    if not isinstance(index, slice):
        return 0
    return int(index.stop if isinstance(index.start, Traced) else index.stop - index.start)


class TracedArray:
    """A C-contiguous array in memory. Nothing checks its bounds.

    The last index may be a slice from `pack_at`. Or it may be
    a pack, which reads one element for each lane.
    """

    def __init__(self, builder: Any, fields: Any, dtype: Any) -> None:
        self._builder, self._data = builder, fields.data
        self.dtype, self.size = np.dtype(dtype), Traced(builder, fields.nitems, np.int64)
        lengths = cgutils.unpack_tuple(builder, fields.shape)
        self.shape = tuple(Traced(builder, length, np.int64) for length in lengths)

    def _pointer(self, index: Any) -> Any:
        *outer, last = index if isinstance(index, tuple) else (index,)
        lanes = _lanes_in(last)
        pairs = zip(self.shape, [*outer, last.start if lanes else last], strict=True)
        zero = _as(self._builder, 0, np.dtype(np.int64), 0)
        place = reduce(lambda place, pair: place * pair[0] + pair[1], pairs, zero)
        element = self._builder.gep(self._data, [place.value], inbounds=True)
        if not lanes:
            return element
        return self._builder.bitcast(element, _machine_type(self.dtype, lanes).as_pointer())

    def __getitem__(self, index: Any) -> Traced:
        *outer, last = index if isinstance(index, tuple) else (index,)
        if isinstance(last, Traced) and last.lanes:
            return self._gather(self._pointer((*outer, 0)), last)
        value = self._builder.load(self._pointer(index), align=self.dtype.itemsize)
        if self.dtype.kind == "b":
            value = self._builder.trunc(value, ir.IntType(1))
        return Traced(self._builder, value, self.dtype)

    def _gather(self, row: Any, columns: Traced) -> Traced:
        builder, pack = self._builder, _machine_type(self.dtype, columns.lanes)(None)
        for lane in range(columns.lanes):
            element = builder.load(builder.gep(row, [columns[lane].value]))
            pack = builder.insert_element(pack, element, _LANE(lane))
        return Traced(builder, pack, self.dtype)

    def __setitem__(self, index: Any, value: Any) -> None:
        last = index[-1] if isinstance(index, tuple) else index
        stored = _as(self._builder, value, self.dtype, _lanes_in(last)).value
        self._builder.store(stored, self._pointer(index), align=self.dtype.itemsize)

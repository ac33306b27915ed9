"""Shorter LLVM code for what kernels are made of: loops over a range, and elements of arrays.

Numba writes some hundred instructions for each, and leaves LLVM to remove most of them. Writing and
removing them is much of the time to compile. These forms mean the same, and whatever they do not
cover is left to Numba.
"""

from typing import Any

from llvmlite.ir import MDValue, MetaDataString
from numba import types
from numba.core import cgutils, ir
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.ir_utils import get_definition, guard
from numba.core.lowering import Lower
from numba.np.arrayobj import fix_integer_index

_NUMBERS = (types.Number, types.Boolean)


class BriefLower(Lower):  # type: ignore[misc]
    """Turns Numba's typed statements into LLVM code."""

    def init(self) -> None:
        super().init()
        self._ends: dict[int, Any] = {}
        """For the `id` of each of Numba's blocks, the last of LLVM's that it became."""

    def lower_block(self, block: Any) -> None:
        """Numba's own also prints each statement, in case it has to report an error."""
        self.pre_block(block)
        for statement in block.body:
            self.loc = statement.loc
            if isinstance(statement, ir.Assign):
                name = statement.target.name
                self.storevar(self.lower_assign(self.typeof(name), statement), name)
            elif not isinstance(statement, ir.Del) or self._counted(self.typeof(statement.value)):
                self.lower_inst(statement)
        self._ends[id(block)] = self.builder.block
        self.post_block(block)

    def post_lower(self) -> None:
        """Ask LLVM not to unroll loops of unknown length. It still vectorises them.

        The copies took a quarter of LLVM's time, and made no kernel measurably quicker.
        """
        super().post_lower()
        module = self.module
        hint = module.add_metadata([MetaDataString(module, "llvm.loop.unroll.runtime.disable")])
        for header, loop in compute_cfg_from_blocks(self.func_ir.blocks).loops().items():
            # A loop's hints begin with a reference to themselves.
            hints = MDValue(module, [], name=str(len(module.metadata)))
            hints.operands = hints, hint
            for block in map(self.func_ir.blocks.get, loop.body):
                if header in block.terminator.get_targets():
                    self._ends[id(block)].terminator.set_metadata("llvm.loop", hints)

    def emit_environment_object(self) -> None:
        """Code that needs Python objects declares this itself. Loading each imports its module."""

    def create_cfunc_wrapper(self) -> None:
        """Nothing calls Numba's own helpers through a C pointer."""
        if not self.fndesc.modname.startswith("numba."):
            super().create_cfunc_wrapper()

    def _counted(self, kind: Any) -> bool:
        model = self.context.data_model_manager[kind]
        return bool(self.context.enable_nrt and model.contains_nrt_meminfo())

    def incref(self, kind: Any, value: Any) -> None:
        if self._counted(kind):
            super().incref(*self._owner(kind, value))

    def decref(self, kind: Any, value: Any) -> None:
        if self._counted(kind):
            super().decref(*self._owner(kind, value))

    def _owner(self, kind: Any, value: Any) -> tuple[Any, Any]:
        """The part of a value that counts references, with its type."""
        if type(kind) is not types.Array:
            return kind, value
        return types.MemInfoPointer(kind.dtype), self._field(kind, value, "meminfo")

    def _field(self, kind: Any, value: Any, name: str) -> Any:
        return self.context.data_model_manager[kind].get(self.builder, value, name)

    def _read(self, variable: Any, kind: Any) -> Any:
        value = self.loadvar(variable.name)
        return self.context.cast(self.builder, value, self.typeof(variable.name), kind)

    def lower_getitem(self, kind: Any, expression: Any, array: Any, index: Any, call: Any) -> Any:
        if (element := self._element(array, index)) is None:
            return super().lower_getitem(kind, expression, array, index, call)
        dtype = self.typeof(array.name).dtype
        value = self.context.unpack_value(self.builder, dtype, element)
        return self.context.cast(self.builder, value, dtype, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, call: Any) -> Any:
        is_number = isinstance(self.typeof(value.name), _NUMBERS)
        if not is_number or (element := self._element(array, index)) is None:
            return super().lower_setitem(array, index, value, call)
        dtype = self.typeof(array.name).dtype
        return self.context.pack_value(self.builder, dtype, self._read(value, dtype), element)

    def _element(self, array: Any, index: Any) -> Any:
        """The address of `array[index]`, if that is one number of a contiguous array."""
        context, builder = self.context, self.builder
        kind, index_kind = self.typeof(array.name), self.typeof(index.name)
        several = isinstance(index_kind, types.BaseTuple)
        kinds = list(index_kind) if several else [index_kind]
        if (
            context.enable_boundscheck
            or type(kind) is not types.Array
            or not (kind.layout == "C" and kind.aligned and isinstance(kind.dtype, _NUMBERS))
            or not (
                0 < len(kinds) == kind.ndim and all(isinstance(k, types.Integer) for k in kinds)
            )
        ):
            return None
        value, place = self.loadvar(array.name), self.loadvar(index.name)
        places = cgutils.unpack_tuple(builder, place, kind.ndim) if several else [place]
        shape = cgutils.unpack_tuple(builder, self._field(kind, value, "shape"), kind.ndim)
        axes = zip(kinds, places, shape, strict=True)
        places = [fix_integer_index(context, builder, *axis) for axis in axes]
        data = self._field(kind, value, "data")
        return cgutils.get_item_pointer2(context, builder, data, shape, None, "C", places)

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        if expression.op == "getiter" and self._is_unit_range(expression.value):
            return self._iterator(expression.value)
        if expression.op == "iternext" and self._is_over_unit_range(expression.value):
            return self._next(kind, expression.value)
        if expression.op in ("pair_first", "pair_second"):
            pair, half = expression.value.name, expression.op.removeprefix("pair_")
            value = self._field(self.typeof(pair), self.loadvar(pair), half)
            self.incref(kind, value)
            return value
        return super().lower_expr(kind, expression)

    def _origin(self, variable: Any, operation: str) -> Any:
        """The one expression that a variable is set to, if it is of this kind."""
        origin = guard(get_definition, self.func_ir, variable)
        return origin if isinstance(origin, ir.Expr) and origin.op == operation else None

    def _is_unit_range(self, variable: Any) -> bool:
        """Whether it is `range(stop)` or `range(start, stop)`, of 64-bit signed integers."""
        call = self._origin(variable, "call")
        return (
            call is not None
            and getattr(self.typeof(call.func.name), "typing_key", None) is range
            and len(self.fndesc.calltypes[call].args) < 3
            and self.typeof(variable.name) == types.range_state64_type
        )

    def _is_over_unit_range(self, iterator: Any) -> bool:
        start = self._origin(iterator, "getiter")
        return start is not None and self._is_unit_range(start.value)

    def _structure(self, kind: Any, **fields: Any) -> Any:
        model, value = self.context.data_model_manager[kind], self.context.get_constant_null(kind)
        for name, field in fields.items():
            value = model.set(self.builder, value, field, name)
        return value

    def _iterator(self, variable: Any) -> Any:
        """Numba's iterator, which points to the next value and to the count of those left."""
        builder, whole = self.builder, self.loadvar(variable.name)
        start, stop, step = cgutils.unpack_tuple(builder, whole, 3)
        upcoming = cgutils.alloca_once_value(builder, start)
        count = cgutils.alloca_once_value(builder, builder.sub(stop, start))
        fields = {"iter": upcoming, "stop": stop, "step": step, "count": count}
        return self._structure(types.range_iter64_type, **fields)

    def _next(self, pair: Any, variable: Any) -> Any:
        """The counter cannot overflow, so LLVM sees at once when it is never negative."""
        builder, iterator = self.builder, self.loadvar(variable.name)
        upcoming = self._field(types.range_iter64_type, iterator, "iter")
        stop = self._field(types.range_iter64_type, iterator, "stop")
        value = builder.load(upcoming)
        builder.store(builder.add(value, value.type(1), flags=["nsw"]), upcoming)
        return self._structure(pair, first=value, second=builder.icmp_signed("<", value, stop))

"""Formulas: NumPy code on a pack of trajectories, which kernels compile to vector instructions.

A formula is a plain function of numbers, of packs and of arrays. A pack is `PACK` numbers, one for
each trajectory. In Python it is a small NumPy array. In a kernel it lives in the processor's vector
registers, and the kernel only hands it from one formula to the next.

To compile a formula, we call it with the stand-ins of `base/traced.py`, which write down what is
done to them. So its loops are unrolled, its constants are worked out once, and Numba has nothing to
infer or to vectorise. That is quicker to compile than a loop over lanes, and quicker to run.
"""

import functools
import hashlib
import pkgutil
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, models, register_model, type_callable
from numba.np.numpy_support import as_dtype, from_dtype

from qddsim.base.traced import Traced, TracedArray, alike

_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
PACK = 16 if "+avx512f" in _FEATURES else 8
"""The trajectories in a pack. They fill two registers of AVX-512 or of AVX2, or one in single
precision. It divides `LANES`, and no random stream depends on it."""
ZEROS = np.zeros(PACK)
LANE_NUMBERS = np.arange(PACK)
Pack = Any
"""A pack of numbers, or a single number that holds for all of its lanes."""

_F = TypeVar("_F", bound=Callable[..., Any])
_T = TypeVar("_T")
_SOURCES = (pkgutil.get_data(__name__, name) or b"" for name in ("formulas.py", "traced.py"))
_TRACER = hashlib.sha256(b"".join(_SOURCES)).hexdigest()


class _PackType(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any, lanes: int) -> None:
        self.element, self.lanes = element, lanes
        super().__init__(f"pack({element}, {lanes})")


class _IndexType(types.Type):  # type: ignore[misc]
    """What `pack_at` gives. Its value is the first column."""

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(f"pack_at({lanes})")


@register_model(_IndexType)
class _IndexModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _IndexType) -> None:
        super().__init__(manager, kind, ir.IntType(64))


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _PackType) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.lanes))


def _traceable(function: _F) -> _F:
    """Mark a function as part of the kernels that reach it, for the digest of their cache."""
    vars(function)["traced_by"] = __name__, _TRACER
    return function


def formula(function: _F) -> _F:
    """Let kernels and other formulas call this function. Python can still call it as it is.

    It may use arithmetic, comparisons, bit operations, `abs`, `astype`, `view`, `any`, `max` and
    `sum`, and NumPy's `where`, `minimum`, `maximum`, `sqrt`, `rint`, `floor` and `copysign`. It may
    read and write C-contiguous arrays, with all of their indices. It returns numbers or packs, a
    tuple of them, or nothing.
    """

    def traced(context: Any, builder: Any, kinds: Any, values: Any) -> tuple[Any, Any]:
        pairs = zip(kinds, values, strict=True)
        result = function(*(_stand_in(context, builder, kind, value) for kind, value in pairs))
        return _returned(context, builder, result)

    @functools.cache
    def returned_type(*kinds: Any) -> Any:
        context = cpu_target.target_context
        signature = ir.FunctionType(ir.VoidType(), [context.get_value_type(k) for k in kinds])
        scratch = ir.Function(ir.Module(), signature, "scratch")
        return traced(context, ir.IRBuilder(scratch.append_basic_block()), kinds, scratch.args)[0]

    @functools.wraps(function)
    def typer(*kinds: Any) -> Any:
        plain = [types.unliteral(kind) for kind in kinds]
        return returned_type(*plain)(*plain)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return traced(context, builder, signature.args, values)[1]

    type_callable(function)(lambda context: typer)
    lower_builtin(function, types.VarArg(types.Any))(lower)
    return _traceable(function)


def _stand_in(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        pairs = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
        items = [_stand_in(context, builder, *pair) for pair in pairs]
        return kind.instance_class(*items) if hasattr(kind, "instance_class") else tuple(items)
    if kind == types.none:
        return None
    if isinstance(kind, types.Array):
        if kind.layout != "C":
            raise TypeError(f"a formula takes C-contiguous arrays, and not {kind}")
        fields = context.make_array(kind)(context, builder, value)
        return TracedArray(builder, fields, as_dtype(kind.dtype))
    if isinstance(kind, _IndexType):
        return pack_at(Traced(builder, value, np.int64), kind.lanes)
    return Traced(builder, value, as_dtype(getattr(kind, "element", kind)))


def _returned(context: Any, builder: Any, result: Any) -> tuple[Any, Any]:
    """The Numba type and the LLVM value of what a formula returned."""
    if result is None:
        return types.none, context.get_dummy_value()
    if isinstance(result, tuple | list):
        kinds, values = zip(*(_returned(context, builder, item) for item in result), strict=True)
        kind = types.BaseTuple.from_types(kinds)
        return kind, context.make_tuple(builder, kind, values)
    if isinstance(result, slice):
        return _IndexType(result.stop), result.start.astype(np.int64).value
    (number,) = alike(builder, result)
    element = from_dtype(number.dtype)
    return _PackType(element, number.lanes) if number.lanes else element, number.value


@_traceable
def polynomial(coefficients: Any, x: Pack) -> Pack:
    """Σ cₙ xⁿ. The even and the odd terms are summed apart, so that they need not wait in turn."""
    square, sums = x * x, []
    for terms in (coefficients[::2], coefficients[1::2]):
        total = terms[-1]
        for term in terms[-2::-1]:
            total = total * square + term
        sums.append(total)
    return sums[0] + x * sums[1]


@_traceable
def pack_at(first: Any, lanes: int = PACK) -> slice:
    """The index of the pack that begins at this column. An index is returned as it is.

    A kernel whose state would not fit the registers may take fewer `lanes` at a time.
    """
    if isinstance(first, slice):
        return first
    return slice(first, lanes if isinstance(first, Traced) else first + lanes)


@_traceable
def either(condition: Any, chosen: Callable[[], _T], other: Callable[[], _T]) -> _T:
    """`chosen() if condition else other()`, for one condition that holds for a whole pack.

    Unlike `np.where`, it computes only one of the two. They return alike: nothing, a number or a
    pack, or a tuple of those.
    """
    if not isinstance(condition, Traced):
        return chosen() if condition else other()
    builder = condition.builder
    starts, results, ends = [builder.append_basic_block() for _ in range(2)], [], []
    builder.cbranch(condition.value, *starts)
    for start, branch in zip(starts, (chosen, other), strict=True):
        builder.position_at_end(start)
        results.append(branch())
        ends.append(builder.block)
    joined = builder.append_basic_block()
    merged: _T = _merged(builder, results, ends, joined)
    for end in ends:
        builder.position_at_end(end)
        builder.branch(joined)
    builder.position_at_end(joined)
    return merged


def _merged(builder: Any, results: Any, ends: list[Any], joined: Any) -> Any:
    """The value, in the block `joined`, of whichever of the `ends` led there."""
    if results[0] is None:
        return None
    if isinstance(results[0], tuple | list):
        return tuple(_merged(builder, pair, ends, joined) for pair in zip(*results, strict=True))
    values = []
    for end, own, rival in zip(ends, results, results[::-1], strict=True):
        builder.position_at_end(end)
        values.append(alike(builder, own, _shaped_like(builder, rival))[0])
    builder.position_at_end(joined)
    choice = builder.phi(values[0].value.type)
    for value, end in zip(values, ends, strict=True):
        choice.add_incoming(value.value, end)
    return Traced(builder, choice, values[0].dtype)


def _shaped_like(builder: Any, value: Any) -> Any:
    """A constant of the same type, since one branch cannot touch the other's values."""
    is_traced = isinstance(value, Traced)
    return Traced(builder, value.value.type(None), value.dtype) if is_traced else value


@formula
def zeros() -> Pack:
    return ZEROS


@formula
def store(rows: Any, row: int, first: int, pack: Pack) -> None:
    """Write a pack to a row of an array, from column `first` on."""
    rows[row, pack_at(first)] = pack


@formula
def add_to(rows: Any, row: int, first: int, pack: Pack) -> None:
    """Add a pack to a row of an array, from column `first` on."""
    rows[row, pack_at(first)] += pack

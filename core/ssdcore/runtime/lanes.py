"""Vector lanes for kernels: values that hold `LANES` numbers, with arithmetic that acts on all of them at once.

They are LLVM's vectors, so they need no loop that a compiler might fail to vectorise. LLVM splits them into the
registers that the processor has: one with AVX-512, two with AVX2, four with SSE or NEON. Every lane goes through the
same instructions, so a result depends neither on its lane nor on the others.

Lanes hold float32, float64, int32 or uint64, or the flags that a comparison gives. Both sides of an operator must be of
one kind, but a plain number stands for itself in every lane.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ssdcore.runtime.arrays import CACHE_LINE

LANES = 16
Lanes = Any

_INDEX = ir.IntType(32)
_ELEMENTS = {"float32": ir.FloatType(), "float64": ir.DoubleType(), "int32": _INDEX, "bool": ir.IntType(1)}
_ELEMENTS["uint64"] = ir.IntType(64)
_TUPLE: Any = numba.types.BaseTuple
_PLAIN = numba.types.Number, numba.types.Boolean
_FUSE = ("contract",)
"""The only licence that these sums get. numba would otherwise allow approximate division."""


class LanesType(numba.types.Type):
    """What numba knows of lanes."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"lanes({dtype})")

    @property
    def vector(self) -> Any:
        return ir.VectorType(_ELEMENTS[str(self.dtype)], LANES)

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return numba.core.typeconv.Conversion.unsafe if isinstance(other, _PLAIN) else None


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, kind.vector)


_FLOATS, _DOUBLES, _INTEGERS, _FLAGS = map(LanesType, (numba.float32, numba.float64, numba.int32, numba.boolean))


def _shuffled(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(order)), order))


def spread(context: Any, builder: Any, value: Any, given: Any, kind: LanesType) -> Any:
    """The code that puts a plain number into every lane."""
    if isinstance(given, LanesType):
        return value
    one = context.cast(builder, value, given, kind.dtype)
    vector = builder.insert_element(ir.Constant(kind.vector, ir.Undefined), one, _INDEX(0))
    return builder.shuffle_vector(vector, vector, ir.Constant(_INTEGERS.vector, None))


def _common(*kinds: Any) -> Any:
    """The one kind of lanes among these and plain numbers, or None."""
    found = {kind for kind in kinds if not isinstance(kind, _PLAIN)}
    return kind if len(found) == 1 and isinstance(kind := found.pop(), LanesType) else None


def _operator(functions: tuple[Callable[..., Any], ...], on_floats: str, on_integers: str, sign: str = "") -> None:
    def typer(left: Any, right: Any) -> Any:
        kind = _common(left, right)
        return _FLAGS if sign and kind is not None else kind

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = _common(*signature.args)
        values = [spread(context, builder, *each, kind) for each in zip(arguments, signature.args, strict=True)]
        leading = [sign] if sign else []
        if isinstance(kind.dtype, numba.types.Float):
            return getattr(builder, on_floats)(*leading, *values, flags=_FUSE)
        return getattr(builder, on_integers)(*leading, *values)

    for function in functions:
        type_callable(function)(lambda _: typer)
        for other in LanesType, *_PLAIN:
            for sides in {(LanesType, other), (other, LanesType)}:
                lower_builtin(function, *sides)(generate)


_operator((operator.add, operator.iadd), "fadd", "add")
_operator((operator.sub, operator.isub), "fsub", "sub")
_operator((operator.mul,), "fmul", "mul")
_operator((operator.truediv,), "fdiv", "")
_operator((operator.and_, operator.iand), "", "and_")
_operator((operator.or_, operator.ior), "", "or_")
_operator((operator.xor,), "", "xor")
_operator((operator.rshift,), "", "lshr")
_operator((operator.lt,), "fcmp_ordered", "icmp_signed", "<")
_operator((operator.gt,), "fcmp_ordered", "icmp_signed", ">")
_operator((operator.eq,), "fcmp_ordered", "icmp_signed", "==")
type_callable(operator.invert)(lambda _: lambda flags: flags if flags == _FLAGS else None)
lower_builtin(operator.invert, LanesType)(
    lambda context, builder, signature, values: builder.xor(values[0], ir.Constant(_FLAGS.vector, [1] * LANES))
)


def _operation(typer: Callable[..., Any]) -> Any:
    """An intrinsic, from a function of its arguments' types that gives its signature and its generator."""
    return intrinsic(typer)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, target: Any) -> Any:
    """Of this element of a contiguous array, counted as if it were flat."""
    return builder.bitcast(
        builder.gep(context.make_array(kind)(context, builder, array).data, [index]), target.as_pointer()
    )


def _call(builder: Any, name: str, value: Any) -> Any:
    name = f"llvm.{name}.v{LANES}{value.type.element.intrinsic_name}"
    known = builder.module.globals.get(name)
    return builder.call(known or ir.Function(builder.module, ir.FunctionType(value.type, [value.type]), name), [value])


@_operation
def load(_: Any, array: Any, start: Any) -> Any:
    """`LANES` numbers of a contiguous array, from this flat index on. Nothing checks the bounds."""
    kind = LanesType(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values[0], values[1], kind.vector), align=4)

    return kind(array, numba.int64), generate


@_operation
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, values[0], values[1], lanes.vector), align=4)

    return numba.void(array, numba.int64, LanesType(array.dtype)), generate


@_operation
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Asks the processor to bring this element of a contiguous array into its cache. The index may be out of bounds."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = _address(context, builder, array, values[0], values[1], ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [first.type, _INDEX, _INDEX, _INDEX])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        size = context.get_abi_sizeof(context.get_data_type(array.dtype))
        for offset in *range(0, size, CACHE_LINE), size - 1:
            builder.call(hint, [builder.gep(first, [_INDEX(offset)]), _INDEX(0), _INDEX(3), _INDEX(1)])

    return numba.void(array, numba.int64), generate


def _each_lane(context: Any, builder: Any, array: Any, values: Any, width: int, target: Any) -> list[Any]:
    """What lies at `start + width·index`, for each lane's index."""
    table, indices, start = values
    first, wide = _address(context, builder, array, table, start, _ELEMENTS[str(array.dtype)]), ir.IntType(64)
    offsets = (builder.zext(builder.extract_element(indices, _INDEX(lane)), wide) for lane in range(LANES))
    places = (builder.gep(first, [builder.mul(offset, wide(width))]) for offset in offsets)
    return [builder.load(builder.bitcast(place, target.as_pointer()), align=4) for place in places]


@_operation
def gather(_: Any, array: Any, indices: Any, start: Any) -> Any:
    """For each lane, the element `start + index` of a contiguous array."""
    kind = LanesType(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = ir.Constant(kind.vector, ir.Undefined)
        for lane, value in enumerate(_each_lane(context, builder, array, values, 1, kind.vector.element)):
            vector = builder.insert_element(vector, value, _INDEX(lane))
        return vector

    return kind(array, _INTEGERS, numba.int64), generate


@_operation
def gather_four(_: Any, array: Any, indices: Any, start: Any, width: Any) -> Any:
    """For each lane, four float32 from `start + width·index` on. It costs about as much as one `gather`."""
    result = numba.types.UniTuple(_FLOATS, 4)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table, index, first, step = values
        scaled = builder.mul(index, spread(context, builder, step, numba.int64, _INTEGERS))
        rows = _each_lane(context, builder, array, (table, scaled, first), 1, ir.VectorType(ir.FloatType(), 4))
        while len(rows) > 4:  # every fourth lane's row goes into one vector
            order = list(range(2 * rows[0].type.count))
            rows = [_shuffled(builder, rows[n], rows[n + 4], order) for n in range(len(rows)) if n % 8 < 4]

        def mixed(first: Any, second: Any, *picks: int) -> Any:
            return _shuffled(builder, first, second, [block + pick for block in range(0, LANES, 4) for pick in picks])

        # A 4 × 4 transposition in each block of four lanes.
        pairs = [mixed(*rows[n : n + 2], m, LANES + m, m + 1, LANES + m + 1) for m in (0, 2) for n in (0, 2)]
        columns = [mixed(*pairs[n : n + 2], m, m + 1, LANES + m, LANES + m + 1) for n in (0, 2) for m in (0, 2)]
        return context.make_tuple(builder, result, columns)

    return result(array, _INTEGERS, numba.int64, numba.int64), generate


def _parts(builder: Any, value: Any, kind: Any) -> list[tuple[Any, Any]]:
    """Each member of a tuple with its type, or else the value itself."""
    if isinstance(kind, _TUPLE):
        return list(zip(cgutils.unpack_tuple(builder, value), kind, strict=True))
    return [(value, kind)]


@_operation
def where(_: Any, flags: Any, chosen: Any, otherwise: Any) -> Any:
    """As NumPy's, also for two tuples. Two plain numbers give float32."""
    is_tuple = isinstance(chosen, _TUPLE)
    kind = (_common(*chosen, *otherwise) if is_tuple else _common(chosen, otherwise)) or _FLOATS
    result = numba.types.UniTuple(kind, len(chosen)) if is_tuple else kind

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sides = (_parts(builder, *side) for side in zip(values[1:], signature.args[1:], strict=True))
        parts = [
            builder.select(values[0], *(spread(context, builder, value, given, kind) for value, given in pair))
            for pair in zip(*sides, strict=True)
        ]
        return context.make_tuple(builder, result, parts) if is_tuple else parts[0]

    return result(_FLAGS, chosen, otherwise), generate


def _extreme(sign: str) -> Any:
    def typer(_: Any, lanes: Any, bound: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            other = spread(context, builder, values[1], bound, lanes)
            compare = builder.icmp_signed if lanes == _INTEGERS else builder.fcmp_ordered
            return builder.select(compare(sign, values[0], other), values[0], other)

        return lanes(lanes, bound), generate

    return _operation(typer)


def _unary(name: str, result: Any, emit: Callable[[Any, Any], Any]) -> Any:
    """An operation on lanes, or on each member of a tuple of them."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [emit(builder, part) for part, _ in _parts(builder, values[0], signature.args[0])]
        return context.make_tuple(builder, signature.return_type, parts) if len(parts) > 1 else parts[0]

    def typer(_: Any, lanes: Any) -> Any:
        if isinstance(lanes, _TUPLE):
            return numba.types.UniTuple(result or lanes[0], len(lanes))(lanes), generate
        return (result or lanes)(lanes), generate

    typer.__name__ = name
    return _operation(typer)


def _folded(builder: Any, vector: Any, is_sum: bool) -> Any:
    """The sum of the lanes, or else the greatest."""
    while (half := vector.type.count // 2) > 0:
        low, high = (_shuffled(builder, vector, vector, list(range(start, start + half))) for start in (0, half))
        is_greater = builder.fcmp_ordered(">", low, high)
        vector = builder.fadd(low, high, flags=_FUSE) if is_sum else builder.select(is_greater, low, high)
    return builder.fpext(builder.extract_element(vector, _INDEX(0)), ir.DoubleType())


def _any(builder: Any, flags: Any) -> Any:
    return builder.icmp_unsigned("!=", builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(LANES)(0))


class _Chosen(numba.types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("chosen lanes", numba.int64)


@register_model(_Chosen)
class _ChosenModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Chosen) -> None:
        super().__init__(manager, kind, ir.IntType(LANES).as_pointer())


@lower_builtin("iternext", _Chosen)
@iternext_impl(RefType.UNTRACKED)
def _next_chosen(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    bits = builder.load(values[0])
    result.set_valid(builder.icmp_unsigned("!=", bits, bits.type(0)))
    result.yield_(builder.zext(builder.cttz(bits, ir.IntType(1)(0)), ir.IntType(64)))
    builder.store(builder.and_(bits, builder.sub(bits, bits.type(1))), values[0])


@_operation
def first_lanes(_: Any, count: Any) -> Any:
    """Flags that are set in so many lanes, or in all."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        limit = spread(context, builder, values[0], numba.int64, _INTEGERS)
        return builder.icmp_signed("<", ir.Constant(_INTEGERS.vector, list(range(LANES))), limit)

    return _FLAGS(numba.int64), generate


at_least, at_most = _extreme(">"), _extreme("<")
"""(lanes, bound). A NaN gives the bound."""
root = _unary("root", None, lambda builder, value: _call(builder, "sqrt", value))
magnitude = _unary("magnitude", None, lambda builder, value: _call(builder, "fabs", value))
truncated = _unary("truncated", _INTEGERS, lambda builder, value: builder.fptosi(value, _INTEGERS.vector))
as_floats = _unary("as_floats", _FLOATS, lambda builder, value: builder.sitofp(value, _FLOATS.vector))
as_bits = _unary("as_bits", _INTEGERS, lambda builder, value: builder.bitcast(value, _INTEGERS.vector))
total = _unary("total", numba.float64, lambda builder, value: _folded(builder, value, True))
greatest = _unary("greatest", numba.float64, lambda builder, value: _folded(builder, value, False))
is_any = _unary("is_any", numba.boolean, _any)
widened = _unary("widened", _DOUBLES, lambda builder, value: builder.fpext(value, _DOUBLES.vector))
narrowed = _unary("narrowed", _FLOATS, lambda builder, value: builder.fptrunc(value, _FLOATS.vector))
low_bits = _unary("low_bits", _INTEGERS, lambda builder, value: builder.trunc(value, _INTEGERS.vector))
each = _unary(
    "each",
    _Chosen(),
    lambda builder, flags: cgutils.alloca_once_value(builder, builder.bitcast(flags, ir.IntType(LANES))),
)
"""For a loop over the numbers of the lanes whose flag is set."""

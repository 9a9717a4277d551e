"""Records that are stored in columns, so that a kernel can read a field of one record or of `LANES` records at once.

A structured dtype names the fields: float64, float32, int32, uint64 or bool, singly or in threes. In a kernel, a view
stands at one record. `view[n]` is the record n places on, whose fields are float64 and int64 whatever is stored, and
`lanes_at(view, n)` the `LANES` records from there on. A field of three is a tuple. Nothing checks the bounds.
"""

import math
import operator
import zlib
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
)

from ssdcore.runtime.arrays import CACHE_LINE, Array, aligned_zeros
from ssdcore.runtime.lanes import LANES, LanesType, spread

_UNIT = 4
"""The bytes of the table's elements. A bool takes one element, and a float64 two."""
_WORD = ir.IntType(64)


@cache
def _columns(record: np.dtype) -> list[tuple[str, np.dtype, range]]:
    """Each field's name, the type of its elements, and the rows of the table at which they begin."""
    columns, row = [], 0
    for name in record.names or ():
        element, shape = record[name].base, record[name].shape
        height = max(1, element.itemsize // _UNIT)
        columns.append((name, element, range(row, row := row + height * math.prod(shape), height)))
    return columns


def _height(record: np.dtype) -> int:
    return _columns(record)[-1][2].stop


def make_table(record: np.dtype, count: int) -> Array:
    """Zeros for so many records, and for lanes that start at the last. No two rows compete for a line of the cache."""
    return aligned_zeros(_height(record), LANES * ((count // LANES + 2) | 1), np.uint32)


def as_records(record: np.dtype, table: Array, first: int, stop: int) -> Array:
    """A copy of some of a table's records, as a structured array."""
    records = np.empty(stop - first, record)
    for name, element, rows in _columns(record):
        stored = table[rows.start : rows.stop].reshape(len(rows), -1).view(np.int32 if element == np.bool_ else element)
        records[name] = stored[:, first:stop].T.reshape(records[name].shape)
    return records


class _View(numba.types.Type):
    def __init__(self, record: np.dtype, is_wide: bool, length: int) -> None:
        """`length` is that of the table's rows, if it is known when the kernel is compiled; otherwise 0."""
        self.record, self.is_wide, self.length = record, is_wide, length
        super().__init__(name=f"view({zlib.crc32(str(record).encode())}, {is_wide}, {length})")

    def column(self, name: str) -> tuple[Any, Any, range]:
        """The type that is stored, that which a kernel sees, and the rows."""
        element, rows = next((element, rows) for each, element, rows in _columns(self.record) if each == name)
        stored = numba.from_dtype(element)
        one = {"f": numba.float64, "i": numba.int64}.get(element.kind, stored)
        return stored, LanesType(stored) if self.is_wide else one, rows

    def member(self, name: str) -> Any:
        _, seen, rows = self.column(name)
        return numba.types.UniTuple(seen, len(rows)) if len(rows) > 1 else seen


@register_model(_View)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: _View) -> None:
        super().__init__(manager, kind, [("data", numba.types.voidptr), ("length", numba.int64), ("at", numba.int64)])


@infer_getattr
class _Fields(AttributeTemplate):
    key = _View

    def generic_resolve(self, kind: _View, name: str) -> Any:  # type: ignore[override]
        return kind.member(name) if name in (kind.record.names or ()) else None


def _places(context: Any, builder: Any, kind: _View, view: Any, name: str) -> list[Any]:
    stored, _, rows = kind.column(name)
    element = context.get_value_type(numba.int32 if stored == numba.boolean else stored)
    length = _WORD(kind.length) if kind.length else builder.extract_value(view, 1)
    data, at, places = builder.extract_value(view, 0), builder.extract_value(view, 2), []
    for row in rows:
        column = builder.bitcast(builder.gep(data, [builder.mul(length, _WORD(_UNIT * row))]), element.as_pointer())
        whole = ir.VectorType(element, LANES) if kind.is_wide else element
        places.append(builder.bitcast(builder.gep(column, [at]), whole.as_pointer()))
    return places


@lower_getattr_generic(_View)
def _read(context: Any, builder: Any, kind: _View, view: Any, name: str) -> Any:
    stored, seen, _ = kind.column(name)
    values = [builder.load(place, align=_UNIT) for place in _places(context, builder, kind, view, name)]
    if stored == numba.boolean:
        values = [builder.icmp_signed("<", value, ir.Constant(value.type, None)) for value in values]
    elif not kind.is_wide:
        values = [context.cast(builder, value, stored, seen) for value in values]
    return context.make_tuple(builder, kind.member(name), values) if len(values) > 1 else values[0]


@lower_setattr_generic(_View)
def _write(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (kind, given), (view, value) = signature.args, arguments
    stored, seen, rows = kind.column(name)
    parts = zip(cgutils.unpack_tuple(builder, value), given, strict=True) if len(rows) > 1 else [(value, given)]
    for place, (part, part_type) in zip(_places(context, builder, kind, view, name), parts, strict=True):
        part = context.cast(builder, part, part_type, seen if kind.is_wide else stored)
        if stored == numba.boolean:
            part = builder.sext(part, place.type.pointee)
        builder.store(part, place, align=_UNIT)


for _plain in numba.types.Number, numba.types.Boolean:
    lower_cast(_plain, LanesType)(lambda context, builder, given, kind, one: spread(context, builder, one, given, kind))


def _moved(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    view, places = arguments[0], context.cast(builder, arguments[1], signature.args[1], numba.int64)
    return builder.insert_value(view, builder.add(builder.extract_value(view, 2), places), 2)


@type_callable(operator.getitem)
def _one(_: Any) -> Any:
    return lambda view, index: _View(view.record, False, view.length) if isinstance(view, _View) else None


lower_builtin(operator.getitem, _View, numba.types.Integer)(_moved)


@intrinsic
def _lanes_at(_: Any, view: Any, index: Any) -> Any:
    return _View(view.record, True, view.length)(view, numba.int64), _moved


lanes_at: Any = _lanes_at


def _first(context: Any, builder: Any, kind: _View, data: Any, length: Any) -> Any:
    view = cgutils.create_struct_proxy(kind)(context, builder)
    view.data, view.length, view.at = builder.bitcast(data, cgutils.voidptr_t), length, _WORD(0)
    return view._getvalue()


def viewer(record: np.dtype) -> Any:
    """A function for kernels, which gives the first record of a table from `make_table`."""
    kind = _View(record, False, 0)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table = context.make_array(signature.args[0])(context, builder, values[0])
        return _first(context, builder, kind, table.data, builder.extract_value(table.shape, 1))

    return intrinsic(lambda _, table: (kind(table), generate))


def on_the_stack(record: np.dtype, count: int = LANES) -> Any:
    """A function for kernels, which gives the first lanes of so many records of zeros. They hold until it returns."""
    kind, size = _View(record, True, count), _height(record) * count * _UNIT

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = cgutils.alloca_once(builder, ir.IntType(8), size)
        data.align = CACHE_LINE
        cgutils.memset(builder, data, _WORD(size), 0)
        return _first(context, builder, kind, data, _WORD(count))

    return intrinsic(lambda _: (kind(), generate))

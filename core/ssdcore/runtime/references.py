"""Named tuples by reference, for kernels.

numba hands a tuple to a callee member by member, and an array as seven or more values. A detector's tables make two
hundred, which cost more to compile than the callee itself. A reference is one pointer, and reads like the tuple.
"""

import zlib
from typing import Any

import numba
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, register_model


class _Reference(numba.types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(name=f"reference({target.instance_class.__name__}, {zlib.crc32(target.name.encode())})")

    def member(self, name: str) -> Any:
        kind = self.target[self.target.fields.index(name)]
        return _Reference(kind) if isinstance(kind, numba.types.BaseNamedTuple) else kind


@register_model(_Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Members(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:  # type: ignore[override]
        return kind.member(name) if name in kind.target.fields else None


@lower_getattr_generic(_Reference)
def _read(context: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    member, place = kind.member(name), cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name))
    return place if isinstance(member, _Reference) else impl_ret_borrowed(context, builder, member, builder.load(place))


@intrinsic
def _by_reference(_: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.alloca_once_value(builder, values[0])

    return _Reference(target)(target), generate


by_reference: Any = _by_reference
"""Takes a named tuple of a kernel's arguments. The reference holds until that kernel returns."""

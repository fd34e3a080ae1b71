"""Hands named tuples of arrays to compiled code by reference.

Numba passes a tuple as all the numbers that describe its arrays, which for a whole day is several
hundred at every call, and compiling those calls takes longer than compiling the work. Here it is
one pointer to a struct. Compiled code can read its fields by name, and do nothing else with it.
"""

import hashlib
from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)


class _Marked(NamedTuple):
    """Marks an argument, so that other people's compiled code still sees our tuples as tuples."""

    content: Any


def by_reference(argument: Any) -> Any:
    return _Marked(argument) if hasattr(argument, "_fields") else argument


class _Struct(types.Type):  # type: ignore[misc]
    def __init__(self, plain: Any) -> None:
        self.fields = dict(zip(plain.fields, map(_as_struct, plain.types), strict=True))
        digest = hashlib.sha256(repr(self.fields).encode()).hexdigest()[:16]
        super().__init__(f"{plain.instance_class.__name__}_{digest}")


def _as_struct(kind: Any) -> Any:
    """A tuple of plain numbers stays as it is."""
    is_tuple = isinstance(kind, types.BaseNamedTuple)
    if is_tuple and not all(isinstance(each, types.Number | types.Boolean) for each in kind.types):
        return _Struct(kind)
    return kind


@typeof_impl.register(_Marked)
def _type_of(argument: _Marked, context: Any) -> Any:
    return _Struct(typeof_impl(argument.content, context))


@register_model(_Struct)
class _StructModel(models.PrimitiveModel):  # type: ignore[misc]
    """Structs within a struct are laid out in place, so that one pointer reaches every field."""

    def __init__(self, manager: Any, struct: _Struct) -> None:
        parts: list[Any] = [manager.lookup(kind) for kind in struct.fields.values()]
        self.layout: Any = ir.LiteralStructType(
            [
                part.layout if isinstance(part, _StructModel) else part.get_value_type()
                for part in parts
            ]
        )
        super().__init__(manager, struct, self.layout.as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Struct

    def generic_resolve(self, struct: _Struct, name: str) -> Any:
        return struct.fields.get(name)


@lower_getattr_generic(_Struct)
def _read_field(context: Any, builder: Any, struct: _Struct, pointer: Any, name: str) -> Any:
    address = cgutils.gep_inbounds(builder, pointer, 0, list(struct.fields).index(name))
    if isinstance(struct.fields[name], _Struct):
        return address
    # Marked as never changing, so that it need not be read again after each write to an array.
    describe, whole = builder.module.add_metadata, ir.IntType(64)
    field = describe(["field", describe(["structs"]), whole(0)])
    value = builder.load(address)
    value.set_metadata("tbaa", describe([field, field, whole(0), whole(1)]))
    return value


@unbox(_Struct)
def _unbox(struct: _Struct, argument: Any, calling: Any) -> Any:
    layout = calling.context.data_model_manager[struct].layout
    pointer = cgutils.alloca_once(calling.builder, layout)
    failed = _fill(struct, calling.pyapi.tuple_getitem(argument, 0), pointer, calling)
    return NativeValue(pointer, is_error=failed)


def _fill(struct: _Struct, content: Any, pointer: Any, calling: Any) -> Any:
    """The caller's tuple keeps the arrays alive. Returns whether any field could not be read."""
    builder, failed = calling.builder, cgutils.false_bit
    for place, kind in enumerate(struct.fields.values()):
        item = calling.pyapi.tuple_getitem(content, place)
        address = cgutils.gep_inbounds(builder, pointer, 0, place)
        if isinstance(kind, _Struct):
            failed = builder.or_(failed, _fill(kind, item, address, calling))
        else:
            native = calling.unbox(kind, item)
            builder.store(native.value, address)
            failed = builder.or_(failed, native.is_error)
    return failed

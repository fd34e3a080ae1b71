"""Hands named tuples of arrays to compiled code by reference.

Numba passes a tuple as all the numbers that describe its arrays, which for a whole day is several
hundred at every call, and compiling those calls takes longer than compiling the work. A bundle is
one pointer to such a tuple. Compiled code can read its fields by name, and do nothing else with it.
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


class _Bundled(NamedTuple):
    """Marks an argument, so that other people's compiled code still sees our tuples as tuples."""

    content: Any


def bundled(argument: Any) -> Any:
    return _Bundled(argument) if hasattr(argument, "_fields") else argument


class _Bundle(types.Type):  # type: ignore[misc]
    def __init__(self, plain: Any) -> None:
        self.fields = dict(zip(plain.fields, map(_as_bundle, plain.types), strict=True))
        digest = hashlib.sha256(repr(self.fields).encode()).hexdigest()[:16]
        super().__init__(f"{plain.instance_class.__name__}_{digest}")


def _as_bundle(kind: Any) -> Any:
    """A tuple of plain numbers stays as it is."""
    is_tuple = isinstance(kind, types.BaseNamedTuple)
    if is_tuple and not all(isinstance(each, types.Number | types.Boolean) for each in kind.types):
        return _Bundle(kind)
    return kind


@typeof_impl.register(_Bundled)
def _type_of(argument: _Bundled, context: Any) -> Any:
    return _Bundle(typeof_impl(argument.content, context))


@register_model(_Bundle)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    """Bundles within a bundle are laid out in place, so that one pointer reaches every field."""

    def __init__(self, manager: Any, bundle: _Bundle) -> None:
        parts: list[Any] = [manager.lookup(kind) for kind in bundle.fields.values()]
        self.layout: Any = ir.LiteralStructType(
            [part.layout if isinstance(part, _Model) else part.get_value_type() for part in parts]
        )
        super().__init__(manager, bundle, self.layout.as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Bundle

    def generic_resolve(self, bundle: _Bundle, name: str) -> Any:
        return bundle.fields.get(name)


@lower_getattr_generic(_Bundle)
def _read_field(context: Any, builder: Any, bundle: _Bundle, pointer: Any, name: str) -> Any:
    address = cgutils.gep_inbounds(builder, pointer, 0, list(bundle.fields).index(name))
    if isinstance(bundle.fields[name], _Bundle):
        return address
    # Marked as never changing, so that it need not be read again after each write to an array.
    describe, whole = builder.module.add_metadata, ir.IntType(64)
    field = describe(["field", describe(["bundles"]), whole(0)])
    value = builder.load(address)
    value.set_metadata("tbaa", describe([field, field, whole(0), whole(1)]))
    return value


@unbox(_Bundle)
def _unbox(bundle: _Bundle, argument: Any, calling: Any) -> Any:
    layout = calling.context.data_model_manager[bundle].layout
    pointer = cgutils.alloca_once(calling.builder, layout)
    failed = _fill(bundle, calling.pyapi.tuple_getitem(argument, 0), pointer, calling)
    return NativeValue(pointer, is_error=failed)


def _fill(bundle: _Bundle, content: Any, pointer: Any, calling: Any) -> Any:
    """The caller's tuple keeps the arrays alive. Returns whether any field could not be read."""
    builder, failed = calling.builder, cgutils.false_bit
    for place, kind in enumerate(bundle.fields.values()):
        item = calling.pyapi.tuple_getitem(content, place)
        address = cgutils.gep_inbounds(builder, pointer, 0, place)
        if isinstance(kind, _Bundle):
            failed = builder.or_(failed, _fill(kind, item, address, calling))
        else:
            native = calling.unbox(kind, item)
            builder.store(native.value, address)
            failed = builder.or_(failed, native.is_error)
    return failed

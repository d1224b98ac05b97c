"""Named tuples that kernels pass on by reference.

numba passes a tuple member by member, and an array as seven or more words. With the fifty arrays of a search, those
copies would be a large part of the code to compile.
"""

import hashlib
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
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

T = TypeVar("T", bound=type)


def by_reference(named_tuple: T) -> T:
    """A lean kernel can pass such a tuple on, and read its members by name. It cannot make, index or return one."""
    typeof_impl.register(named_tuple, lambda value, context: _Reference(value, context))
    return named_tuple


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, value: Any, context: Any) -> None:
        self.members = {name: typeof_impl(member, context) for name, member in value._asdict().items()}
        # The name identifies the type, and becomes part of the name of each compiled function, so it is kept short.
        super().__init__(f"{type(value).__name__}_{hashlib.sha256(str(self.members).encode()).hexdigest()[:16]}")

    @property
    def target(self) -> Any:
        return types.Tuple(tuple(self.members.values()))


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.target).get_value_type().as_pointer())


@infer_getattr
class _MemberTypes(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return reference.members.get(name)


def _read_member(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    member = builder.load(cgutils.gep_inbounds(builder, pointer, 0, list(reference.members).index(name)))
    member.set_metadata("invariant.load", builder.module.add_metadata([]))  # So a loop reads it only once.
    return member


def _from_python(reference: _Reference, value: Any, call: Any) -> Any:
    """The members stay on the stack of the call from Python, until that returns."""
    members = call.unbox(reference.target, value)
    return NativeValue(cgutils.alloca_once_value(call.builder, members.value), members.is_error, members.cleanup)


lower_getattr_generic(_Reference)(_read_member)
unbox(_Reference)(_from_python)

"""Calls from one kernel to another by its address.

numba otherwise compiles a copy of the callee into each kernel that Python calls, which takes seconds for a large one.
"""

import zlib
from functools import cache
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from reconfig.support.jit import Kernel

Address = Any
"""Where a kernel's code is, and a checksum of the types it takes. If kernels run as plain Python, the function."""

NOWHERE: Address = (0, 0)


def address_of(kernel: Any, *arguments: Any) -> Address:
    """Of a `shared_kernel`, once Python has called it with such arguments. It holds only within this process."""
    if not isinstance(kernel, Kernel):
        return kernel
    known = kernel.dispatcher.signatures
    # Finding the types takes milliseconds, and `call_at` checks them anyway.
    return _address(kernel.dispatcher, known[0] if len(known) == 1 else tuple(map(numba.typeof, arguments)))


@cache
def _address(dispatcher: Any, kinds: tuple[Any, ...]) -> Address:
    return types.CompileResultWAP(dispatcher.overloads[kinds]).__wrapper_address__(), _checksum(kinds)


def call_at(address: Address, *arguments: Any) -> None:
    address(*arguments)


def _checksum(kinds: Any) -> int:
    return zlib.crc32(str([str(types.unliteral(kind)) for kind in kinds]).encode())


def _in_a_kernel(address: Any, *arguments: Any) -> Any:
    expected = _checksum(arguments)

    def checked(address: Any, *arguments: Any) -> None:
        if address[1] != expected:
            raise AssertionError("the kernel at this address takes other types")
        _jump(address[0], arguments)

    return checked


def _typed_jump(_: Any, address: Any, arguments: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kind = ir.FunctionType(context.get_value_type(types.none), [*map(context.get_value_type, arguments)])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), cgutils.unpack_tuple(builder, values[1]))

    return types.none(address, arguments), emit


_jump = intrinsic(_typed_jump)
overload(call_at, jit_options={"_nrt": False, "no_cfunc_wrapper": True})(_in_a_kernel)

"""SciPy's BLAS and LAPACK, called from compiled kernels."""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pinnlm.support.linalg import routine_address

LOWER, UPPER, LEFT, RIGHT, PLAIN, TRANSPOSED, UNIT = map(ord, "LULRNTU")

# Kernels name the routines, and hold no address, so they can be kept on disk.
for _name in ("dgemm", "dgemv", "dgetrf", "dlaswp", "dpotrf", "dsyrk", "dtpqrt", "dtrsm", "dtrsv"):
    binding.add_symbol(f"pinnlm_{_name}", routine_address(_name))


@intrinsic(prefer_literal=True)
def fortran(typing: Any, name: Any, arguments: Any) -> Any:
    """`fortran("dsyrk", (...))`: pass arrays by their first entry, and numbers by reference."""
    if not isinstance(name, types.StringLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = []
        for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[1]), strict=True):
            if isinstance(kind, types.Array):
                pointer = context.make_array(kind)(context, builder, value).data
            else:
                target = types.float64 if isinstance(kind, types.Float) else types.intc
                number = context.cast(builder, value, kind, target)
                pointer = cgutils.alloca_once_value(builder, number)
            pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        symbol = f"pinnlm_{name.literal_value}"
        builder.call(cgutils.get_or_insert_function(builder.module, prototype, symbol), pointers)
        return context.get_dummy_value()

    return types.void(name, arguments), generate

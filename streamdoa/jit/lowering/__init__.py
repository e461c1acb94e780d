"""Teaches numba the types of `lanes` and `structs`. Only the compiler imports this.

numba's own arrays and tuples are copied, field by field, into every call. These types are a
pointer or three, which makes a kernel quicker to call, and far quicker to compile.
"""

from streamdoa.jit.lowering import arguments, rows
from streamdoa.jit.lowering.structs import type_of

__all__ = ["arguments", "rows", "type_of"]

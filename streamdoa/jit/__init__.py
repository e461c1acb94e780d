"""How kernels are compiled: by numba, on first use, and once for each machine.

Importing numba and loading its own cache take most of a second and 90 MB. So `compiler` hands over
plain machine code, which `cache` keeps under the `fingerprint` of all that went into it, and which
`loader` runs with no more of numba than its C runtime. Where the loader cannot be sure of that
code, as on macOS, numba loads it instead.
"""

import sys
from collections.abc import Callable
from functools import update_wrapper, wraps
from inspect import get_annotations, signature
from typing import Any, TypeVar, cast

import numpy as np

from streamdoa.jit.structs import kind_of

Function = TypeVar("Function", bound=Callable[..., Any])
Examples = tuple[Any, ...] | None  # of a kernel's arguments

# Reordering sums is what lets loops use SIMD. NaN and infinity keep their meaning.
OPTIONS = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz", "afn"},
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
}
# Lanes need no such reordering, and code that makes no array need not count references.
PLAIN = {"fastmath": {"contract", "arcp", "nsz", "afn"}, "_nrt": False}
_LAYOUT = 0x503  # NumPy's flags for C order, Fortran order, aligned and writeable

DECLARED: list["Kernel"] = []  # all that are `compiled`, as they were imported


class Kernel:
    """A function that runs as machine code, for each set of argument types that it is given."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        # numba reads these two of a function that another calls.
        self.py_func, self.targetoptions = function, OPTIONS | options
        self._code: dict[tuple[Any, ...], Callable[..., Any]] = {}
        self._count = function.__code__.co_argcount

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if named or len(arguments) != self._count:
            bound = signature(self.py_func).bind(*arguments, **named)
            bound.apply_defaults()
            arguments = bound.args
        types = types_of(arguments)
        return (self._code.get(types) or self._prepare(types, arguments))(*arguments)

    @property
    def declared(self) -> tuple[Any, ...]:
        """The types that its annotations give, and for a method its class."""
        function, hints = self.py_func, get_annotations(self.py_func)
        if owner := function.__qualname__.rpartition(".")[0]:
            hints["self"] = getattr(sys.modules[function.__module__], owner)
        return tuple(kind_of(hints[name]) for name in signature(function).parameters)

    @property
    def signatures(self) -> set[Callable[..., Any]]:
        """The versions that are loaded. Types that differ only on the surface share one."""
        return set(self._code.values())

    @property
    def _numba_type_(self) -> Any:
        """What numba takes it for, where another kernel calls it."""
        from streamdoa.jit.callees import callee

        return callee(self)

    def load(self) -> Callable[..., Any]:
        """Its machine code for the types that are `declared`."""
        from streamdoa.jit import aside, cache

        types = self.declared
        if types not in self._code and not cache.has(self, types):
            aside.compile_aside()
        return self._prepare(types, None)

    def _prepare(self, types: tuple[Any, ...], examples: Examples) -> Callable[..., Any]:
        from streamdoa.jit.cache import machine_code

        if types not in self._code:
            self._code[types] = machine_code(self, types, examples)
        return self._code[types]


def types_of(values: tuple[Any, ...]) -> tuple[Any, ...]:
    """All about `values` that machine code takes on trust."""
    return tuple(
        [
            (each.dtype, each.ndim, each.flags.num & _LAYOUT)
            if type(each) is np.ndarray
            else (type(each), types_of(each))
            if isinstance(each, tuple)
            else type(each)
            for each in values
        ]
    )


def kernel(function: Function) -> Function:
    """Compile `function` for this processor. It takes arrays, numbers, None and tuples of these."""
    return cast(Function, Kernel(function))


def compiled(function: Function, *, brief: bool = True) -> Function:
    """A kernel on `structs`, whose annotations give its types, and which makes no array.

    It may be a method. Any plain function or method that it calls is compiled into it. numba
    cannot follow `:=` in a condition.
    """
    entry, code = Kernel(function, nogil=not brief, **PLAIN), None
    DECLARED.append(entry)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal code
        code = code or entry.load()
        return code(*arguments)

    vars(call)["kernel"] = entry
    return cast(Function, call)


def lengthy(function: Function) -> Function:
    """Like `compiled`, but other threads run meanwhile. A brief kernel would only wait for them."""
    return compiled(function, brief=False)


def inline(function: Function) -> Function:
    """Compile `function` into the kernels that call it."""
    return cast(Function, Kernel(function, forceinline=True))


def stage(function: Function) -> Function:
    """Like `inline`, for a long function with one caller: it is then optimised once, not twice."""
    return cast(Function, Kernel(function, inline="always"))

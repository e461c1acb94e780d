"""Kernels, plain functions and methods, as kernels call them."""

import contextlib
from collections.abc import Iterator
from functools import cache
from types import FunctionType
from typing import Any

import numba
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate
from numba.extending import models, register_model, typeof_impl

from streamdoa.jit import PLAIN, Kernel
from streamdoa.jit.pipelines import Linked

_resolved: dict[tuple[Any, ...], Any] = {}


@cache
def callee(function: Any) -> Any:
    """numba's type for a kernel or a plain function. It is spared the code that takes arguments."""
    kernel = getattr(function, "kernel", function)
    kernel = kernel if isinstance(kernel, Kernel) else Kernel(function, **PLAIN)
    options = {"no_cpython_wrapper": True, "pipeline_class": Linked}
    return _Callee(numba.njit(**options, **kernel.targetoptions)(kernel.py_func))


def method(function: Any, owner: Any) -> Any:
    return _Method(callee(function), owner)


@contextlib.contextmanager
def plain_functions() -> Iterator[None]:
    """Meanwhile, a function that numba does not know is compiled into whatever calls it."""
    typing = cpu_target.typing_context

    def resolve(function: Any, given: Any, named: Any) -> Any:
        """numba asks again and again, and each time tries every way to call an operator."""
        afresh = type(typing).resolve_function_type
        if named or type(function) is not types.Function:
            return afresh(typing, function, given, named)
        if (key := (function, *given)) not in _resolved:
            _resolved[key] = afresh(typing, function, given, named)
        return _resolved[key]

    with global_compiler_lock:
        vars(typing)["resolve_function_type"] = resolve
        try:
            yield
        finally:
            del vars(typing)["resolve_function_type"]


_as_usual = typeof_impl.dispatch(FunctionType)


@typeof_impl.register(FunctionType)
def _type_of_function(function: FunctionType, context: Any) -> Any:
    typing = cpu_target.typing_context
    unknown = "resolve_function_type" in vars(typing) and not typing._get_global_type(function)
    return callee(function) if unknown else _as_usual(function, context)


class _Callee(types.Dispatcher):  # type: ignore[misc]
    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher)
        self._kept = dispatcher  # numba's own reference is weak

    def get_call_type(self, context: Any, given: Any, named: Any) -> Any:
        """numba would compile it anew for each constant that it is given."""
        return super().get_call_type(context, tuple(map(types.unliteral, given)), named)


class _Method(types.BoundFunction):  # type: ignore[misc]
    def __init__(self, function: _Callee, this: Any) -> None:
        super().__init__(type("Method", (AbstractTemplate,), {"key": function}), this)

    def get_call_type(self, context: Any, given: Any, named: Any) -> Any:
        return self.typing_key.get_call_type(context, (self.this, *given), named).as_method()

    def get_impl_key(self, signature: Any) -> Any:
        return self.typing_key.get_impl_key(signature)


register_model(_Callee)(models.OpaqueModel)
register_model(_Method)(lambda manager, kind: manager[kind.this])

"""Kernels as other kernels call them.

numba would optimise each and make machine code of it, and then do both again inside every caller.
Here only the outermost kernel is optimised, once, which halves the time that LLVM takes.
"""

import contextlib
from collections.abc import Iterator
from functools import cache
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numba
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate
from numba.extending import models, register_model, typeof_impl

from streamdoa.jit import PLAIN, Kernel

_IDLE = {
    *("WithLifting", "InlineClosureLikes", "RewriteSemanticConstants", "DeadBranchPrune"),
    *("RewriteDynamicRaises", "MakeFunctionToJitFunction", "InlineInlinables", "InlineOverloads"),
    *("FindLiterallyCalls", "LiteralUnroll", "LiteralPropagationSubPipelinePass"),
    *("NopythonRewrites", "NoPythonSupportedFeatureValidation"),
}

_resolved: dict[tuple[Any, ...], Any] = {}


@cache
def callee(function: Any) -> Any:
    """numba's type for a kernel or a plain function. It is spared the code that takes arguments."""
    kernel = getattr(function, "kernel", function)
    kernel = kernel if isinstance(kernel, Kernel) else Kernel(function, **PLAIN)
    options = {"no_cpython_wrapper": True, "pipeline_class": _Pipeline}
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


class Lean(Compiler):  # type: ignore[misc]
    """numba's passes, less those that have nothing to do where there are only structs."""

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, library, *rest)
        if library is None and not self.state.flags.nrt:
            self.state.library = _Once(target.codegen(), "kernel")

    def define_pipelines(self) -> Any:
        (passes,) = super().define_pipelines()
        if not self.state.flags.nrt:
            passes.passes = [each for each in passes.passes if each[0].__name__ not in _IDLE]
        return [passes]


class _Pipeline(Lean):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _Source(target.codegen(), "callee"), *rest)


class _Once(JITCodeLibrary):  # type: ignore[misc]
    """A library that is optimised once. numba does it thrice, to be rid of reference counts."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.enable_object_caching()

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization = options.loop_interleaving = options.loop_unrolling = False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _Source(JITCodeLibrary):  # type: ignore[misc]
    """A library that stays as LLVM's source, to be linked into others."""

    @property
    def codegen(self) -> Any:
        return _NeverRun(self._codegen)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _NeverRun:
    """Stands for the code generator, which would write to code that is not there."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, *_: Any) -> None:
        pass

"""numba's way from bytecode to machine code, cut short.

numba would optimise each function and make machine code of it, and then do both again inside every
caller. Here only the outermost kernel is optimised, which halves the time that LLVM takes.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_IDLE = {
    *("WithLifting", "InlineClosureLikes", "RewriteSemanticConstants", "DeadBranchPrune"),
    *("RewriteDynamicRaises", "MakeFunctionToJitFunction", "InlineInlinables", "InlineOverloads"),
    *("FindLiterallyCalls", "LiteralUnroll", "LiteralPropagationSubPipelinePass"),
    *("NopythonRewrites", "NoPythonSupportedFeatureValidation"),
}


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


class Linked(Lean):
    """For a function that only kernels call."""

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _Source(target.codegen(), "callee"), *rest)


class _Library(JITCodeLibrary):  # type: ignore[misc]
    """A library whose functions are not optimised one by one."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _Once(_Library):
    """A library that is optimised once. numba does it thrice, to be rid of reference counts."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.enable_object_caching()

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization = options.loop_interleaving = options.loop_unrolling = False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _Source(_Library):
    """A library that stays as LLVM's source, to be linked into others."""

    @property
    def codegen(self) -> Any:
        return _NeverRun(self._codegen)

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

"""Kernels as other kernels call them.

numba would optimise each and make machine code of it, and then do both again inside every caller.
Here only the outermost kernel is optimised, once, which halves the time that LLVM takes.
"""

from functools import cache
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from streamdoa.solvers.kernels.jit import Kernel


@cache
def callee(kernel: Kernel) -> Any:
    """It is also spared the code that converts arguments."""
    options = {"no_cpython_wrapper": True, "pipeline_class": _Pipeline}
    return numba.njit(**options, **kernel.targetoptions)(kernel.py_func)


class _Pipeline(Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _Source(target.codegen(), "callee"), *rest)
        # A call is cheap where no array's references are counted, and copies of loops are not.
        flags = self.state.flags
        self.state.library.called = not (flags.nrt or flags.forceinline)


class _Source(JITCodeLibrary):  # type: ignore[misc]
    """A library that stays as LLVM's source, to be linked into others."""

    called = False  # whether it must stay a function of its own

    @property
    def codegen(self) -> Any:
        return _NeverRun(self._codegen)

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions if self.called else ():
            if not function.is_declaration and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(module)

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

"""Turns a kernel into machine code. numba is imported only by this and what it imports."""

import gc
import logging
import pickle
import time
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

from streamdoa.errors import RunError
from streamdoa.jit import Examples, Kernel
from streamdoa.jit.callees import plain_functions
from streamdoa.jit.loader import MachineCode
from streamdoa.jit.lowering import type_of
from streamdoa.jit.pipelines import Lean

PROGRESS_EVERY = 3.0  # seconds

log = logging.getLogger(__name__)

_owners: list[Any] = []  # of the code that numba runs


class _Progress:
    def __init__(self) -> None:
        self._done = 0
        self._said = time.monotonic()
        log.info("compiling kernels for this processor; it takes some seconds, once")

    def start(self, name: str) -> None:
        if time.monotonic() - self._said > PROGRESS_EVERY:
            self._said = time.monotonic()
            log.info("compiling %s (%d done)", name, self._done)
        self._done += 1


_progress = cache(_Progress)


def compile_for(
    kernel: Kernel, examples: Examples
) -> tuple[Callable[..., Any], MachineCode | None]:
    """The kernel as numba runs it, and as machine code if another process could run that."""
    if numba.config.DISABLE_JIT:
        raise RunError("kernels must be compiled, and NUMBA_DISABLE_JIT forbids it: unset that")
    _progress().start(name := kernel.py_func.__qualname__)
    dispatcher = numba.njit(pipeline_class=Lean, **kernel.targetoptions)(kernel.py_func)
    types = tuple(
        map(type_of, kernel.declared) if examples is None else map(numba.typeof, examples)
    )
    collecting = gc.isenabled()
    gc.disable()  # compiling makes many small objects, and collecting them often slows it down
    try:
        with plain_functions():
            dispatcher.compile(types)
    finally:
        if not gc.get_freeze_count():  # this leaves them for a full collection, which is rare
            gc.freeze()
            gc.unfreeze()
        if collecting:
            gc.enable()
    _owners.append(result := dispatcher.overloads[types])
    try:
        return result.entry_point, _extracted(name, result)
    except (AttributeError, TypeError):  # a numba that is laid out otherwise
        return result.entry_point, None


def restore(code: MachineCode) -> Callable[..., Any] | None:
    """The function, loaded in the way of numba's own cache."""
    try:
        with global_compiler_lock:
            (context := cpu_target.target_context).refresh()
            result = CompileResult._rebuild(context, *pickle.loads(code.for_numba))
    except (AttributeError, TypeError):
        return None
    _owners.append(result)
    function: Callable[..., Any] = result.entry_point
    return function


def _extracted(name: str, result: Any) -> MachineCode | None:
    if result.library.has_dynamic_globals:  # it holds addresses of this process
        return None
    return MachineCode(
        name,
        result.library._get_compiled_object(),
        result.fndesc.llvm_cpython_wrapper_name,
        result.fndesc.env_name,
        list(result.environment.consts),
        dumps(result._replace(type_annotation="")._reduce()),
    )

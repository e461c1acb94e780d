"""How kernels are compiled: on first use, cached on disk wherever that is possible."""

import gc
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger(__name__)

# Reordering sums is what lets loops use SIMD. NaN and infinity keep their meaning.
_OPTIONS = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz", "afn"},
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile `function` for this processor."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # numba found no folder that it may write to
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Compile `function` into the kernels that call it."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def stage(function: Function) -> Function:
    """Like `inline`, for a long function with one caller: it is then optimised once, not twice."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


class _Compiling(event.Listener):  # type: ignore[misc]
    """While a kernel of ours compiles: explains the pause, once, and holds off the collector.

    Compiling makes many small objects, and collecting them again and again slows it down.
    """

    said = False
    outermost: Any = None

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if not dispatcher.__module__.startswith("streamdoa."):
            return
        if not self.said:
            self.said = True
            log.info("compiling kernels for this processor; it takes some seconds, once")
        if gc.isenabled():
            self.outermost = dispatcher
            gc.disable()

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] is self.outermost:
            self.outermost = None
            gc.enable()


def is_compiling() -> bool:
    return not gc.isenabled()


event.register("numba:compile", _Compiling())

"""Has another process compile some kernels into the cache, while this one compiles others."""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from importlib import import_module
from typing import Any

from streamdoa.solvers.kernels.jit import Kernel, cache, types_of

_asked: set[Kernel] = set()


def compile_aside(*calls: tuple[Any, tuple[Any, ...]]) -> None:
    """Each call is a kernel and arguments. If this fails, they are compiled when first called."""
    missing = [
        (kernel.py_func.__module__, kernel.py_func.__name__, arguments)
        for kernel, arguments in calls
        if kernel not in _asked and not cache.has(kernel, types_of(arguments))
    ]
    _asked.update(kernel for kernel, _ in calls)
    able = (os.cpu_count() or 1) > 1 and sys.executable and not hasattr(sys, "frozen")
    if missing and able and cache.writable_folder():
        threading.Thread(target=_ask, args=(pickle.dumps(missing),), daemon=True).start()


def _ask(request: bytes) -> None:
    with contextlib.suppress(OSError):
        subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=request,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            check=False,
        )


if __name__ == "__main__":
    for module, name, given in pickle.load(sys.stdin.buffer):
        cache.machine_code(getattr(import_module(module), name), types_of(given), given)

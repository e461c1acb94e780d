"""Has a second process compile kernels into the cache, while this one compiles others."""

import contextlib
import gc
import os
import subprocess
import sys
import threading
from pkgutil import resolve_name
from typing import Any

from streamdoa.jit import DECLARED, Kernel, cache

_asked: set[Kernel] = set()


def compile_aside() -> None:
    """All `compiled` kernels that have been imported, and so will soon be wanted: the last first,
    since this process begins with the others. If it fails, each is compiled when it is called."""
    kernels = [each for each in reversed(DECLARED) if each not in _asked]
    _asked.update(kernels)
    missing = [each.py_func for each in kernels if not cache.has(each, each.declared)]
    able = (os.cpu_count() or 1) > 1 and sys.executable and not hasattr(sys, "frozen")
    if len(missing) > 1 and able and cache.writable_folder():
        names = [f"{each.__module__}:{each.__qualname__}" for each in missing]
        threading.Thread(target=_ask, args=names, daemon=True).start()


def _ask(*names: str) -> None:
    quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with contextlib.suppress(OSError):
        subprocess.run([sys.executable, "-P", "-m", __name__, *names], check=False, **quiet)


if __name__ == "__main__":
    gc.disable()
    for name in sys.argv[1:]:
        cache.compile_unless_begun(resolve_name(name).kernel)
    os._exit(0)  # without taking apart all that numba has made

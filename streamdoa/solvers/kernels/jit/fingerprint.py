"""What a kernel's machine code depends on: its source, its argument types and the machine."""

import hashlib
import os
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from streamdoa.solvers.kernels.jit import Kernel
from streamdoa.solvers.kernels.jit.loader import FORMAT, numba_folder

_PACKAGE = __name__.partition(".")[0]
_C_ORDER, _FORTRAN_ORDER = 1, 2  # among an array's flags


def of_source(kernel: Kernel) -> str:
    """It changes with the kernel, and with any function or constant that it uses, in any file."""
    return _digest(*_parts(kernel, (), set()))


def of_build(types: tuple[Any, ...]) -> str:
    return _digest(_machine(), *map(_spelt, types))


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _parts(value: Any, names: tuple[str, ...], seen: set[int]) -> Iterator[object]:
    """`names` are those by which the code that uses `value` could reach into it."""
    if isinstance(value, Kernel):
        options = value.targetoptions.items()
        yield [(name, sorted(each) if isinstance(each, set) else each) for name, each in options]
        yield from _function_parts(value.py_func, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype.str, value.shape, value.tobytes()
    elif isinstance(value, tuple):
        yield getattr(value, "_fields", len(value))
        for each in value:
            yield from _parts(each, names, seen)
    elif isinstance(value, ModuleType):
        for name in names if value.__name__.startswith(_PACKAGE) else ():
            if name in vars(value) and not isinstance(vars(value)[name], ModuleType):
                yield from _parts(vars(value)[name], names, seen)
        yield value.__name__
    elif isinstance(value, type):
        yield value.__module__, value.__qualname__, getattr(value, "_fields", None)
        yield getattr(value, "_field_defaults", None)
    elif callable(value):  # such as an intrinsic, whose code could be anywhere in its file
        home = sys.modules.get(getattr(value, "__module__", None) or "")
        if home and home.__name__.startswith(_PACKAGE) and home.__file__:
            yield Path(home.__file__).read_bytes()
        yield getattr(value, "__name__", None)
    else:
        yield value


def _function_parts(function: Any, seen: set[int]) -> Iterator[object]:
    assert isinstance(function, FunctionType)
    if id(function) in seen:
        return
    seen.add(id(function))
    codes = [function.__code__]
    for code in codes:
        codes += [each for each in code.co_consts if isinstance(each, CodeType)]
        yield (
            code.co_code,
            code.co_names,
            [c for c in code.co_consts if not isinstance(c, CodeType)],
        )
    names = tuple(name for code in codes for name in code.co_names)
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    used += [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _parts((*used, function.__defaults__), names, seen)


def _spelt(kind: Any) -> object:
    """One of `types_of`, as it is written in any process. TypeError if it may hide a difference."""
    if isinstance(kind, type):
        if not issubclass(kind, int | float | complex | np.number | np.bool_ | None):
            raise TypeError(f"a kernel takes arrays, numbers, None and tuples, not {kind.__name__}")
        return kind.__module__, kind.__name__
    if isinstance(kind[0], type):
        record, fields = kind
        name = record.__module__, record.__qualname__, getattr(record, "_fields", None)
        return name, [*map(_spelt, fields)]
    dtype, dimensions, flags = kind
    # An array with axes of length 1 can be in both orders, and is then taken to be in C's.
    return dtype.descr, dimensions, flags & ~_FORTRAN_ORDER if flags & _C_ORDER else flags


@cache
def _machine() -> object:
    told = {name: value for name, value in os.environ.items() if name.startswith("NUMBA_")}
    told.pop("NUMBA_CACHE_DIR", None)
    processor: tuple[str, ...] = (llvm.get_process_triple(),)
    if told.get("NUMBA_CPU_NAME") != "generic":
        processor += (llvm.get_host_cpu_name(), _features())
    numba = (numba_folder() / "_version.py").read_bytes()
    versions = FORMAT, sys.implementation.cache_tag, llvmlite.__version__, np.__version__, numba
    return versions, processor, sorted(told.items())


def _features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell on every system
        return ""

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

from streamdoa.jit import Kernel
from streamdoa.jit.loader import FORMAT, numba_folder
from streamdoa.jit.structs import Table, is_struct

_PACKAGE = __name__.partition(".")[0]
_C_ORDER, _FORTRAN_ORDER = 1, 2  # among an array's flags


def of_source(kernel: Kernel, types: tuple[Any, ...]) -> str:
    """It changes with the kernel, and with any function, method, struct or constant that it uses,
    in any file."""
    uses = _Uses()
    parts = uses.parts((kernel, *filter(is_struct, types)), ())
    return _digest(_compiler(), *parts, *uses.methods())


def of_build(types: tuple[Any, ...]) -> str:
    return _digest(_machine(), *map(_spelt, types))


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


class _Uses:
    def __init__(self) -> None:
        self._seen: set[object] = set()
        self._structs: list[Any] = []
        self._names: set[str] = set()  # that any of the code has

    def parts(self, value: Any, names: tuple[str, ...]) -> Iterator[object]:
        """`names` are those by which the code that uses `value` could reach into it."""
        if isinstance(value, Kernel):
            options = value.targetoptions.items()
            yield [(name, sorted(it) if isinstance(it, set) else it) for name, it in options]
            yield from self._function(value.py_func)
        elif isinstance(value, FunctionType):
            yield from self._function(getattr(value, "__wrapped__", value))
        elif is_struct(value):
            yield from self._struct(value)
        elif isinstance(value, np.ndarray):
            yield value.dtype.str, value.shape, value.tobytes()
        elif isinstance(value, tuple):
            yield getattr(value, "_fields", len(value))
            for each in value:
                yield from self.parts(each, names)
        elif isinstance(value, ModuleType):
            for name in names if value.__name__.startswith(_PACKAGE) else ():
                if name in vars(value) and not isinstance(vars(value)[name], ModuleType):
                    yield from self.parts(vars(value)[name], names)
            yield value.__name__
        elif isinstance(value, type):
            yield value.__module__, value.__qualname__, getattr(value, "_fields", None)
            yield getattr(value, "_field_defaults", None)
        else:
            yield getattr(value, "__name__", None) if callable(value) else value

    def methods(self) -> Iterator[object]:
        """Of the structs that were met, those whose names were."""
        while fresh := [
            function
            for struct in self._structs
            for name, value in vars(struct).items()
            if name in self._names and isinstance(value, FunctionType)
            if (function := getattr(value, "__wrapped__", value)) not in self._seen
        ]:
            for function in fresh:
                yield from self._function(function)

    def _struct(self, struct: Any) -> Iterator[object]:
        yield struct.__qualname__
        if struct not in self._structs:
            self._structs.append(struct)
            yield struct.kinds
            for kind in struct.kinds.values():
                if is_struct(inner := kind.element if isinstance(kind, Table) else kind):
                    yield from self._struct(inner)

    def _function(self, function: Any) -> Iterator[object]:
        if function in self._seen:
            return
        self._seen.add(function)
        codes = [function.__code__]
        for code in codes:
            codes += [each for each in code.co_consts if isinstance(each, CodeType)]
            constants = [each for each in code.co_consts if not isinstance(each, CodeType)]
            yield code.co_code, code.co_names, constants
        names = tuple(name for code in codes for name in code.co_names)
        self._names.update(names)
        used = [function.__globals__[name] for name in names if name in function.__globals__]
        used += [cell.cell_contents for cell in function.__closure__ or ()]
        yield from self.parts((*used, function.__defaults__), names)


def _spelt(kind: Any) -> object:
    """One of `types_of`, as it is written in any process. TypeError if it may hide a difference."""
    if isinstance(kind, Table | int) or is_struct(kind):  # as they were declared
        return kind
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
def _compiler() -> str:
    """Our own part of it."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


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

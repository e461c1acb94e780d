"""Runs numba's machine code without importing numba. That code calls only numba's C runtime."""

import builtins
import ctypes
import pickle
import sys
from collections.abc import Callable
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite.binding as llvm

from streamdoa.jit.elf import undefined_symbols

FORMAT = 2  # of `MachineCode`

_MATHS = {"sqrt", "exp", "log", "log2", "log10", "pow", "sin", "cos", "tan", "atan2", "fmod"}
_MATHS |= {"asin", "acos", "atan", "sinh", "cosh", "tanh", "floor", "ceil", "trunc", "fabs"}
_engines: list[Any] = []  # they own the code, which must stay for as long as the process does


class MachineCode(NamedTuple):
    name: str
    object_file: bytes
    entry: str  # the symbol of the function that takes and returns Python objects
    environment: str  # the symbol through which that finds its `constants`
    constants: list[Any]
    for_numba: bytes  # all this again, as numba's own cache would hold it


def numba_folder() -> Path:
    spec = find_spec("numba")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("No module named 'numba'")
    return Path(spec.origin).parent


def load(code: MachineCode) -> Callable[..., Any] | None:
    """The function, or None if it may need more than the runtime: LLVM would abort on that."""
    needs = undefined_symbols(code.object_file)
    if needs is None or (functions := _runtime()) is None:
        return None
    target = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target)
    if not all(map(llvm.address_of_symbol, needs)):
        return None
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    _engines.append(engine)
    entry = engine.get_function_address(code.entry)
    pointer = engine.get_global_value_address(code.environment)
    if not (entry and pointer):
        return None
    try:
        environment = functions.Environment({})
        environment.consts[:] = code.constants
        function: Callable[..., Any] = functions.make_function(
            sys.modules[__name__], code.name, "", entry, environment, ()
        )
    except (AttributeError, TypeError):  # a numba that is laid out otherwise
        return None
    ctypes.c_void_p.from_address(pointer).value = id(environment)
    return function


@cache
def _unpickle(address: int, size: int, _: int) -> Any:
    """The code holds the classes of its results as pickles. numba's own reader imports numba."""
    return pickle.loads(ctypes.string_at(address, size))


_UNPICKLE = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(
    _unpickle
)


@cache
def _runtime() -> Any:
    """Tell LLVM where the C runtime is. Gives the part that makes functions, or None."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        helpers, functions = _extension("_helperlib"), _extension("_dynfunc")
        memory = _extension("core.runtime._nrt_python")
        memory.memsys_use_cpython_allocator()
        symbols = {f"numba_{n}": at for n, at in (helpers.c_helpers | functions.c_helpers).items()}
        symbols |= {n if n[0] == "_" else f"NRT_{n}": at for n, at in memory.c_helpers.items()}
    except (ImportError, AttributeError):  # a numba that is laid out otherwise
        return None
    # The C library's mathematics, which Windows would not find by itself.
    symbols |= {n: at for n, at in helpers.c_helpers.items() if n.removesuffix("f") in _MATHS}
    symbols |= {
        "_Py_NoneStruct": id(None),
        "numba_unpickle": ctypes.cast(_UNPICKLE, ctypes.c_void_p).value,
    }
    for name, value in vars(builtins).items():
        if isinstance(value, type) and issubclass(value, BaseException):
            symbols[f"PyExc_{name}"] = id(value)
    for name, address in symbols.items():
        if name != "numba_unpickle" or not llvm.address_of_symbol(name):
            llvm.add_symbol(name, address)
    return functions


def _extension(name: str) -> Any:
    """One of numba's C modules, without the package round it."""
    if (full := f"numba.{name}") in sys.modules:
        return sys.modules[full]
    spec = PathFinder.find_spec(full, [str(numba_folder().joinpath(*name.split(".")[:-1]))])
    if spec is None:
        raise ImportError(full)
    module = module_from_spec(spec)
    sys.modules.pop(full, None)  # so that importing numba later takes its usual course
    return module

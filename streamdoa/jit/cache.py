"""Machine code on disk: a file for each kernel and set of types, made by one process only."""

import contextlib
import logging
import os
import pickle
import sys
import tempfile
import threading
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from streamdoa.jit import Examples, Kernel, fingerprint
from streamdoa.jit.loader import MachineCode, load

BESIDE_PACKAGE = Path(__file__).parent / "__pycache__" / "kernels"
SUFFIX = ".kernel"

log = logging.getLogger(__name__)

_compiling = threading.Lock()
_loaded: dict[str, Callable[..., Any]] = {}


def is_compiling() -> bool:
    return _compiling.locked()


def machine_code(kernel: Kernel, types: tuple[Any, ...], examples: Examples) -> Callable[..., Any]:
    name = _file_name(kernel, types)
    if not (found := _loaded.get(name) or _read(name)):
        folder = writable_folder()
        with _compiling, _locked(folder, name) if folder else contextlib.nullcontext():
            found = _read(name) or _compile(kernel, examples, folder and folder / name)
    _loaded[name] = found
    return found


def compile_unless_begun(kernel: Kernel) -> None:
    """Put a `compiled` kernel in the cache, unless another process is doing so."""
    name, folder = _file_name(kernel, kernel.declared), writable_folder()
    if folder:
        with _locked(folder, name, wait=False) as ours:
            if ours and not has(kernel, kernel.declared):
                _compile(kernel, None, folder / name)


def has(kernel: Kernel, types: tuple[Any, ...]) -> bool:
    name = _file_name(kernel, types)
    return any(os.path.exists(folder / name) for folder in _folders())


@cache
def _file_name(kernel: Kernel, types: tuple[Any, ...]) -> str:
    stem = f"{kernel.py_func.__module__}.{kernel.py_func.__qualname__}"
    stem = stem.replace("<", "").replace(">", "")  # which Windows allows in no name
    return f"{stem}-{fingerprint.of_source(kernel, types)}-{fingerprint.of_build(types)}{SUFFIX}"


@cache
def writable_folder() -> Path | None:
    """Where new kernels go."""
    for folder in _folders():
        if _can_write(folder):
            return folder
    log.warning("no folder can keep the kernels, so each start compiles them: set NUMBA_CACHE_DIR")
    return None


def _folders() -> Iterator[Path]:
    """Where kernels may be, the best place first. The first may be read-only, as in an image."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "streamdoa")
        if _can_write(Path(chosen, "streamdoa")):
            return
    yield BESIDE_PACKAGE
    usual = os.path.expanduser("~/Library/Caches" if sys.platform == "darwin" else "~/.cache")
    home = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME") or usual
    if os.path.isabs(home):
        yield Path(home, "streamdoa")
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            last = Path(tempfile.gettempdir(), f"streamdoa-{os.getuid()}")
            last.mkdir(mode=0o700, exist_ok=True)
            # What lies there is run, so it must be ours alone.
            if (status := last.lstat()).st_uid == os.getuid() and not status.st_mode & 0o077:
                yield last


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "probe.lock").open("wb").close()
    except OSError:
        return False
    return True


def _read(name: str) -> Callable[..., Any] | None:
    for folder in _folders():
        with contextlib.suppress(OSError, zlib.error):  # its checksum tells a damaged file
            code = MachineCode(*pickle.loads(zlib.decompress((folder / name).read_bytes())))
            return load(code) or _by_numba(code)
    return None


def _by_numba(code: MachineCode) -> Callable[..., Any] | None:
    from streamdoa.jit.compiler import restore

    return restore(code)


def _compile(kernel: Kernel, examples: Examples, path: Path | None) -> Callable[..., Any]:
    from streamdoa.jit.compiler import compile_for

    by_numba, code = compile_for(kernel, examples)
    if code is None:
        log.warning("%s cannot be kept, so each start compiles it", kernel.py_func.__name__)
        return by_numba
    if path:
        try:
            (partial := path.with_suffix(".partial")).write_bytes(
                zlib.compress(pickle.dumps((*code,)))
            )
            partial.replace(path)
        except OSError as error:
            log.warning("cannot keep a compiled kernel: %s", error)
        if path.parent == BESIDE_PACKAGE:  # any other may serve several versions
            stem, source, _ = path.name.split("-")
            _remove(p for p in BESIDE_PACKAGE.glob(f"{stem}-*") if source not in p.name)
    return load(code) or by_numba


def _remove(paths: Iterator[Path]) -> None:
    for path in paths:
        with contextlib.suppress(OSError):
            path.unlink()


@contextlib.contextmanager
def _locked(folder: Path, name: str, *, wait: bool = True) -> Iterator[bool]:
    """Keep other processes from compiling this. The lock goes with its process.

    Gives False if another has it and we do not `wait`, or if the file system has no locks.
    """
    path = folder / f"{name.partition('-')[0]}.lock"
    with contextlib.ExitStack() as stack:
        try:
            _lock(stack.enter_context(path.open("ab")).fileno(), wait)
            held = True
        except OSError:
            held = False
        yield held


def _lock(descriptor: int, wait: bool) -> None:
    if sys.platform == "win32":
        import errno
        import msvcrt

        while True:
            try:
                return msvcrt.locking(descriptor, msvcrt.LK_LOCK if wait else msvcrt.LK_NBLCK, 1)
            except OSError as error:  # it gives up after ten seconds
                if error.errno != errno.EDEADLOCK or not wait:
                    raise
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))

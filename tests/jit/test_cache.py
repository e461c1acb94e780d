"""The cache of machine code, with kernels of the tests' own."""

import os
import subprocess
import sys

import llvmlite.binding as llvm
import numpy as np
import pytest

from streamdoa.jit import cache, fingerprint, kernel, types_of
from streamdoa.jit.elf import undefined_symbols
from streamdoa.jit.loader import MachineCode, load

HELPER = """
from streamdoa.jit import inline
GAIN = 2
@inline
def gained(x):
    return GAIN * x
"""
KERNEL = """
from typing import NamedTuple
import numpy as np
from helper import gained
from streamdoa.jit import kernel
class Pair(NamedTuple):
    values: np.ndarray
    count: int
@kernel
def scaled(pair):
    if pair.count < 0:
        raise ValueError("negative")
    out = np.empty(pair.count)
    for n in range(pair.count):
        out[n] = gained(np.exp(pair.values[n]))
    return Pair(out, pair.count)
"""
USE = """
import sys, numpy as np
from streamdoa.jit import cache, elf
exec(sys.argv[1])
from ours import Pair, scaled
result = scaled(Pair(np.zeros(2), 2))
try:
    scaled(Pair(np.zeros(2), -1))
except ValueError as error:
    print(type(result).__name__, result.values.sum(), error, "numba" in sys.modules)
"""


def test_one_process_compiles_the_rest_need_no_numba_and_a_change_in_any_file_is_noticed(tmp_path):
    def use(count=1, first=""):
        env = os.environ | {
            "NUMBA_CACHE_DIR": str(tmp_path),
            "PYTHONPATH": os.pathsep.join(sys.path),
        }
        options = {"cwd": tmp_path, "env": env, "stdout": subprocess.PIPE, "text": True}
        users = [
            subprocess.Popen([sys.executable, "-B", "-c", USE, first], **options)
            for _ in range(count)
        ]
        return sorted(user.communicate()[0].strip() for user in users)

    (tmp_path / "helper.py").write_text(HELPER)
    (tmp_path / "ours.py").write_text(KERNEL)
    loaded = f"Pair 4.0 negative {sys.platform == 'darwin'}"
    assert use(2) == [loaded, "Pair 4.0 negative True"]
    (kept,) = tmp_path.rglob("*.kernel")
    # As on macOS: numba loads the file, and compiles nothing.
    assert use(first="elf._MAGIC = b'other'; cache._compile = None") == ["Pair 4.0 negative True"]
    (tmp_path / "helper.py").write_text(HELPER.replace("GAIN = 2", "GAIN = 3"))
    assert use() == ["Pair 6.0 negative True"]
    (tmp_path / "helper.py").write_text(HELPER)
    kept.write_bytes(kept.read_bytes()[:-9])
    assert use() == ["Pair 4.0 negative True"]


@pytest.mark.skipif(sys.platform == "darwin", reason="its object files are not ELF")
def test_code_that_needs_a_missing_function_is_left_to_numba():
    source = """
        declare double @llvm.sin.f64(double)
        declare double @nowhere(double)
        define double @f(double %x) {
            %y = call double @llvm.sin.f64(double %x)
            %z = call double @nowhere(double %y)
            ret double %z
        }"""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine()
    code = target.emit_object(llvm.parse_assembly(source))
    assert {"nowhere", "sin"} <= set(undefined_symbols(code)) and "f" not in undefined_symbols(code)
    assert load(MachineCode("f", code, "f", "", [], b"")) is None


def test_arguments_that_machine_code_would_misread_are_told_apart():
    plain, frozen = np.zeros((2, 3)), np.zeros((2, 3))
    frozen.flags.writeable = False
    values = [plain, frozen, plain.T, plain[:, ::2], plain[0], plain.astype("f4"), (plain,)]
    values += [plain.astype(">f8"), 1, 1.0, True, np.float32(1), None]
    assert len({fingerprint.of_build(types_of((value,))) for value in values}) == len(values)
    assert fingerprint.of_build(types_of((plain[:1],))) == fingerprint.of_build(types_of((plain,)))
    with pytest.raises(TypeError, match="not list"):
        kernel(lambda values: values[0])([1.0])


@pytest.mark.skipif(sys.platform != "linux", reason="the folders are Linux's")
def test_a_folder_that_cannot_be_written_gives_way_to_the_next(tmp_path, monkeypatch, caplog):
    def chosen():
        return cache.writable_folder.__wrapped__()

    (blocked := tmp_path / "file").touch()  # even root cannot make a folder in it
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(blocked))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(cache, "BESIDE_PACKAGE", blocked / "kernels")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert chosen() == tmp_path / "home/streamdoa"
    monkeypatch.setenv("XDG_CACHE_HOME", str(blocked))
    last = tmp_path / f"streamdoa-{os.getuid()}"
    assert chosen() == last
    last.chmod(0o777)
    assert chosen() is None
    assert "each start compiles" in caplog.text

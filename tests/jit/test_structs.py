"""Structs and lanes, in kernels of the tests' own."""

import os
import subprocess
import sys
from typing import Annotated

import numpy as np
import pytest

from streamdoa.jit import compiled, fingerprint, lanes
from streamdoa.jit.lanes import WIDTH, put, take
from streamdoa.jit.structs import Doubles, Phasors, Singles, Struct
from tests.support import ROOT

STEP = 2


class Part(Struct):
    size: float = 1.5
    seen: bool

    def grow(self, by):
        self.size, self.seen = self.size + STEP * by, True

    def unused(self):
        return 1


class Whole(Struct):
    first: Part
    parts: tuple[Part, ...]
    pair: tuple[float, float]
    count: int
    table: Annotated[Doubles, "K 2"]

    @compiled
    def visit(self, by: int) -> float:
        for part in self.parts:
            if part is not self.first:
                part.grow(by)
                self.table[self.count, 1] = part.size
                self.count += 1
        self.pair = self.pair[1], self.table[0][1]
        return self.first.size


@compiled
def elementary(x: Annotated[Singles, "F"], out: Annotated[Phasors, "4 F"]) -> None:
    for f in range(0, len(x), WIDTH):
        some = take(x, (f,))
        put(out, (0, f), lanes.exp2(some))
        put(out, (1, f), lanes.log2(lanes.power(some) + 1e-3))
        put(out, (2, f), lanes.phasor(some))
        put(out, (3, f), (2 - lanes.conj(some * 1j + 1)) * (some * 1j) / lanes.maximum(some, 1))


@compiled
def binary(x: Annotated[Singles, "F"], out: Annotated[Singles, "2 F"]) -> None:
    for f in range(0, len(x), WIDTH):
        put(out, (0, f), lanes.log2(take(x, (f,))))
        put(out, (1, f), lanes.exp2(-take(x, (f,))))


def test_a_kernel_and_python_share_fields_and_methods():
    whole = Whole({"K": 3}, pair=(1.0, 7.0))
    whole.parts = Part(size=2.0), whole.first, Part()
    whole.parts[0].grow(1)
    assert whole.visit(3) == 1.5
    assert [(part.size, part.seen) for part in whole.parts] == [(10, 1), (1.5, 0), (7.5, 1)]
    assert whole.table.tolist() == [[0, 10], [0, 7.5], [0, 0]]
    assert (whole.count, *whole.pair) == (2, 7, 10)


def test_elementary_functions_up_to_the_end_of_a_row_and_no_further():
    x, room = np.linspace(-40, 40, 2001, dtype="f4"), np.zeros(4 * 2001 + WIDTH, np.complex64)
    elementary(x, out := room[:-WIDTH].reshape(4, -1))
    x = x.astype(float)
    assert out[0] == pytest.approx(2**x, rel=1e-4, abs=0)
    assert out[1] == pytest.approx(np.log2(x**2 + 1e-3), abs=1e-5)
    assert out[2] == pytest.approx(np.exp(1j * x), abs=1e-5)
    assert out[3] == pytest.approx((1 + 1j * x) * 1j * x / np.maximum(x, 1), rel=1e-5)
    assert not room[-WIDTH:].any()


def test_log2_over_many_octaves_and_exp2_never_reaches_zero():
    x, out = np.linspace(-40, 40, 2001), np.zeros((2, 2001), "f4")
    binary(np.exp2(x).astype("f4"), out)
    assert out[0] == pytest.approx(x, abs=1e-5)
    least = out[1, 2**x >= 1e4]
    assert 0 < least.min() <= least.max() < 1e-20


def test_what_machine_code_would_misread_is_refused():
    x, out = np.zeros(4, "f4"), np.zeros((4, 4), np.complex64)
    for wrong in x.astype(float), x[None], x[::2], [0.0], Part():
        with pytest.raises(TypeError, match="C-ordered"):
            elementary(wrong, out)
    with pytest.raises(TypeError, match="Whole"):
        Whole.visit(Part(), 1)
    for field, wrong in {"table": x, "first": Whole({"K": 1}), "parts": [Whole({"K": 1})]}.items():
        with pytest.raises(TypeError, match=field):
            Whole({"K": 1}, **{field: wrong})
    with pytest.raises(TypeError, match="only a kernel"):
        lanes.spread(1)


def test_the_fingerprint_follows_methods_that_are_called_and_no_others(monkeypatch):
    def taken():
        return fingerprint.of_source(Whole.visit.kernel, Whole.visit.kernel.declared)

    before = taken()
    monkeypatch.setattr(Part, "unused", lambda self: 2)
    assert taken() == before
    monkeypatch.setitem(globals(), "STEP", 3)
    assert taken() != before


def test_where_our_loader_will_not_do_as_on_macos_numba_runs_a_new_kernel_and_a_kept_one(tmp_path):
    script = """
import sys
from streamdoa.jit import cache, elf
from tests.jit.test_structs import Whole
elf._MAGIC, cache._compile = b"other", cache._compile if sys.argv[1] == "new" else None
type(Whole.visit.kernel).load = lambda self: self._prepare(self.declared, None)  # with no help
print(Whole({"K": 1}).visit(1))
"""
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for kernel in "new", "kept":
        command = [sys.executable, "-c", script, kernel]
        assert float(subprocess.check_output(command, env=env, cwd=ROOT)) == 1.5

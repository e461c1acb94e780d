import numpy as np
import pytest

from streamdoa.estimator.events.cells import Frames
from streamdoa.estimator.events.kernels import form_beams, stand_out


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0].copy()


def test_beams():
    rng = np.random.default_rng(0)
    y, a, w = gaussian(rng, 3, 5, 37), gaussian(rng, 2, 5, 37), rng.random((3, 5, 37), np.float32)
    beams, totals, heard, gains = form_beams(Frames(0, y, w), a)
    assert gains == pytest.approx(np.einsum("tnf,knf->ktf", w, abs(a) ** 2), rel=1e-4)
    sums = np.einsum("tnf,knf->ktf", w * y, a.conj())
    assert beams == pytest.approx(abs(sums) ** 2 / gains, rel=1e-3)
    assert totals == pytest.approx((w * abs(y) ** 2).sum(axis=1), rel=1e-4)
    assert heard == pytest.approx((w * abs(y) ** 2).sum(axis=2), rel=1e-4)


def test_levels_over_the_band():
    y = gaussian(np.random.default_rng(0), 3, 4, 40)
    edges, usual, levels = np.array([0, 20, 40]), np.zeros(40, "f4"), np.zeros((3, 40), "f4")
    dips = stand_out(y.view("f4"), edges, usual, 0.1, levels)
    decibels, known = 20 * np.log10(abs(y)).mean(axis=1).reshape(3, 2, 20), np.zeros(40)
    for level, frame in zip(levels, decibels - decibels.mean(axis=2, keepdims=True), strict=True):
        assert level == pytest.approx(frame.ravel() - known, abs=0.3)
        known += 0.1 * level
    assert usual == pytest.approx(known, abs=1e-3)
    assert dips == pytest.approx(-np.minimum(levels, 0).mean(), rel=1e-3)

"""The kernels of sbl-wide against its statement in plain NumPy."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy import float32 as f32
from numpy.testing import assert_allclose

from streamdoa.arrays.responses import response_of
from streamdoa.estimator.wideband.fit import Fit
from streamdoa.estimator.wideband.whitener import Whitener, padded, split
from streamdoa.messages import Layout
from streamdoa.solvers.kernels import fastmath
from streamdoa.solvers.kernels.wide.records import IM, ONSETS, RE, STEADY
from streamdoa.solvers.kernels.wide.vote import Ballots, count, vote
from streamdoa.solvers.wide import constants, model
from streamdoa.solvers.wide.levels import levels_of

SENSORS, BINS, FRAMES = 6, 220, 4
POINTS = np.array([[0.6, 0.5], [-0.3, 0.7], [0.1, -0.8]])
VIEWS = pytest.mark.parametrize("view", [ONSETS, STEADY], ids=["onsets", "steady"])


def joined(parts):
    """From the kernels' (..., 2, C) to (F, ...)."""
    return np.moveaxis(parts[..., RE, :BINS] + 1j * parts[..., IM, :BINS], -1, 0).astype(complex)


def hermitian(lower):
    below = np.tril(joined(lower), -1)
    return below + below.conj().mT + joined(lower).real * np.eye(SENSORS)


@pytest.fixture(scope="module")
def case():
    """The third update of three sources that come and go, in noise that differs between sensors.

    Each step of the model is taken from the state that the kernels began it with.
    """
    rng = np.random.default_rng(1)

    def gaussian(*shape):
        return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)

    positions = tuple((*rng.uniform(-0.05, 0.05, 2), 0.0) for _ in range(SENSORS))
    hertz = tuple(300 + 31.25 * np.arange(BINS))
    layout = Layout(positions, tuple(range(SENSORS)), 343.0, 0.0, hertz, 16000.0, 512, 256)
    response = response_of(layout)
    whitener = Whitener(response, FRAMES, np.zeros(SENSORS))
    fit = Fit(response, whitener, 1, FRAMES, len(POINTS) + 1)
    points, background = POINTS + 0.02, whitener._background
    for point in points:
        fit.add(point)
    for _ in range(3):
        amplitudes = gaussian(FRAMES, 3, 1, BINS) * rng.lognormal(0, 1, (FRAMES, 3, 1, BINS))
        noise = gaussian(FRAMES, SENSORS, BINS) * rng.lognormal(0, 0.15, (FRAMES, SENSORS, 1))
        bins = 1e-3 * ((amplitudes * response.steering(POINTS)).sum(axis=1) + noise)
        B, recent = hermitian(background.covariance), background.recent[:BINS] * whitener.unit
        gammas, rho = fit._shares[:, :-1].copy(), fit.sources.rho[:-1].copy()
        for frames in whitener.steps(bins.astype(np.complex64), fit.scratch):
            fit.slide(frames)
            fit.explain()
    assert frames == FRAMES

    y, recent = bins.mT / np.sqrt(whitener.unit), recent.astype(float) / whitener.unit
    levels, rate = levels_of(y, np.zeros(SENSORS, bool)), 1 / whitener._heard
    *views, B = model.whiten(y, levels, B, response.diffuse(), recent, rate)
    steering, slopes = (part.astype(complex).mT for part in response.steer(points))
    slopes *= fit.beam_width[:, None, None]
    fits = [model.explain(view, steering, rho) for view in views]
    gammas += constants.RESEED
    gammas[ONSETS, [model.DIFFUSE, model.TOGETHER]] = 0
    learnt = [model.update_gamma(f.p, v.w, g) for f, v, g in zip(fits, views, gammas, strict=True)]
    sums = type(fit._sums)._make(part[..., fit._step, :, :] for part in fit._sums)
    return SimpleNamespace(**locals())


def score(case, view, k):
    gamma = case.learnt[view][0]
    return model.score(
        case.views[view], case.fits[view], gamma, k, case.steering[k], case.slopes[k]
    )


def test_elementary_functions():
    for x in np.linspace(-40, 40, 2001, dtype=f32):
        assert fastmath.exp2(x) == pytest.approx(2 ** float(x), rel=1e-4)
        assert fastmath.log2(f32(2 ** float(x))) == pytest.approx(x, abs=1e-5)
    assert 0 < fastmath.exp2(f32(-1e4)) < 1e-20


def test_noise_levels(case):
    measured = case.whitener.levels().mT / case.whitener.unit
    assert_allclose(measured, case.levels.noise, rtol=1e-3)


def test_the_background_is_learnt(case):
    assert_allclose(hermitian(case.background.covariance), case.B, atol=1e-4)
    assert_allclose(case.background.recent[:BINS], case.recent, rtol=2e-3)


@VIEWS
def test_cells(case, view):
    cells, wanted = case.whitener.views[view], case.views[view]
    assert_allclose(joined(cells.z), wanted.z, atol=1e-3)
    assert_allclose(cells.weight[:BINS], wanted.w, atol=1e-3)
    assert_allclose(cells.snr[:BINS], wanted.snr, rtol=2e-3)
    assert wanted.w.sum() > 10 and not cells.weight[BINS:].any()


@VIEWS
def test_gamma(case, view):
    assert_allclose(case.fit._shares[view, :-1], case.learnt[view][0], atol=1e-3)


def test_rho(case):
    wanted = model.update_rho(case.views[STEADY], case.fits[STEADY], case.learnt[STEADY][0])
    assert_allclose(case.fit.sources.rho[:-1], wanted, rtol=2e-3)


@VIEWS
def test_evidence(case, view):
    given = case.views[view], case.fits[view], case.gammas[view]
    wanted = [model.evidence(*given, k) for k in range(len(POINTS))]
    assert min(wanted) > 1
    assert_allclose(case.sums.evidence[view, :-1], wanted, rtol=5e-3)


@VIEWS
@pytest.mark.parametrize("k", range(len(POINTS)))
def test_gradient_and_information(case, view, k):
    gradient, information = score(case, view, k)
    bends = case.sums.information[..., view, k]
    slope = case.sums.moment[:, view, k] - bends @ case.fit.sources.points[k]
    assert_allclose(bends, information, atol=5e-3 * information.trace())
    assert_allclose(slope, gradient, atol=5e-3 * np.linalg.norm(gradient))


def test_the_gradient_is_that_of_the_likelihood(case):
    view, gamma, step = case.views[STEADY], case.learnt[STEADY][0], 2e-3

    def likelihood(shift):
        points = case.points + np.outer([1, 0, 0], shift * case.fit.beam_width)
        steering = case.response.steering(points).astype(complex).mT
        return view.w @ np.log(gamma @ model.explain(view, steering, case.rho).p)

    slopes = [(likelihood(shift) - likelihood(-shift)) / (2 * step) for shift in step * np.eye(2)]
    assert_allclose(score(case, STEADY, 0)[0], slopes, rtol=0.01)


def test_sources_move_towards_the_truth(case):
    totals, moved, _ = case.fit.estimate(free_field=1.0)
    width = case.fit.beam_width
    for k, point in enumerate(case.points):
        onsets, steady = score(case, ONSETS, k), score(case, STEADY, k)
        gradient, information = (
            a + constants.STEADY_WEIGHT * b for a, b in zip(onsets, steady, strict=True)
        )
        skew = case.fit.sources.tangents[k]  # so that the damping is the same in every direction
        step = skew @ model.move(skew @ gradient, skew @ information @ skew, totals[k].width)
        assert_allclose(moved[k], point + step * width, atol=2e-4)
    assert np.linalg.norm(moved - POINTS) < np.linalg.norm(case.points - POINTS) / 1.5


@VIEWS
def test_votes(case, view):
    grid, size = np.vstack([POINTS, -POINTS]), padded(2 * len(POINTS))
    steering = case.response.steering(grid)
    ballots = Ballots(
        split(steering.T, np.zeros((BINS, SENSORS, 2, size), f32)),
        *(np.zeros(shape, f32) for shape in ((1, 2, size), (SENSORS + 1, 2, size), (2, size))),
    )
    cells = case.whitener.views[view]._replace(likelihood=np.zeros(case.whitener.count, f32))
    vote(cells, f32(SENSORS), case.fit.sources.left, False, 1, ballots, 0)
    each = model.vote(case.views[view], np.ones(BINS), steering.astype(complex).mT)
    wanted = each @ (case.views[view].w > (0.3 if view == ONSETS else 0))
    assert_allclose(ballots.votes[0, view, : len(grid)], wanted, rtol=5e-3, atol=0.02)
    best, votes = count(ballots, len(grid), (2.0, 2.0))
    assert best == wanted.argmax() < len(POINTS)
    assert votes == pytest.approx(wanted.max() / 2, rel=5e-3)


@pytest.mark.parametrize(("gain", "live"), [(0, 5), (0.01, 5), (0.5, 6)])
def test_a_dead_sensor_is_left_out(case, gain, live):
    whitener = Whitener(case.response, FRAMES, np.zeros(SENSORS))
    bins = (case.bins * np.array([1, gain, 1, 1, 1, 1])[:, None]).astype(np.complex64)
    for _ in range(4):
        list(whitener.steps(bins, case.fit.scratch))
    assert whitener.live == live
    assert (whitener.steady.gain[1, :BINS].max() < 1e-6) == (live < SENSORS)

"""The kernels of sbl-wide against its statement in plain NumPy."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamdoa.arrays.grid import Grid
from streamdoa.arrays.responses import response_of
from streamdoa.estimator.wideband.fit import Fit
from streamdoa.estimator.wideband.rules import Scene
from streamdoa.estimator.wideband.search.grid import VOTERS, GridSearch, Slate
from streamdoa.estimator.wideband.steering import PlaneSteerer, Steerer
from streamdoa.estimator.wideband.whitener import Whitener
from streamdoa.jit import lanes
from streamdoa.messages import Layout
from streamdoa.solvers.kernels.wide.records import ONSETS, STEADY, WHOLE
from streamdoa.solvers.wide import constants, model
from streamdoa.solvers.wide.levels import levels_of

SENSORS, BINS, FRAMES = 6, 220, 4
POINTS = np.array([[0.6, 0.5], [-0.3, 0.7], [0.1, -0.8]])
VIEWS = pytest.mark.parametrize("view", [ONSETS, STEADY], ids=["onsets", "steady"])


def joined(cells):
    """From the kernels' (C, ...) to (F, ...)."""
    return np.moveaxis(lanes.numbers(cells, BINS), -1, 0) * np.float64(1)


def shares(fit):
    """γ in both views."""
    return np.column_stack([fit.mixture.shares, *(each.share for each in fit.mixture.sources)])


def response_at(positions):
    hertz = tuple(300 + 31.25 * np.arange(BINS))
    channels = tuple(range(len(positions)))
    return response_of(Layout(positions, channels, 343.0, 0.0, hertz, 16000.0, 512, 256))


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

    response = response_at(tuple((*rng.uniform(-0.05, 0.05, 2), 0.0) for _ in range(SENSORS)))
    whitener = Whitener(response, FRAMES, np.zeros(SENSORS))
    fit = Fit(response, whitener, 1, len(POINTS) + 1)
    points, background = POINTS + 0.02, whitener.background
    sources = [fit.add(point) for point in points]
    Steerer(response, fit).steer()
    for _ in range(3):
        amplitudes = gaussian(FRAMES, 3, 1, BINS) * rng.lognormal(0, 1, (FRAMES, 3, 1, BINS))
        noise = gaussian(FRAMES, SENSORS, BINS) * rng.lognormal(0, 0.15, (FRAMES, SENSORS, 1))
        bins = 1e-3 * ((amplitudes * response.steering(POINTS)).sum(axis=1) + noise)
        bins = bins.astype(np.complex64)
        B, recent = (
            hermitian(background.covariance),
            joined(background.recent) * whitener.levels.unit,
        )
        gammas, rho = shares(fit), np.array([source.rho for source in sources])
        assert whitener.measure(bins) == 1
        fit.explain(whitener.whiten(bins, 0))

    unit, step, cells = whitener.levels.unit, fit.mixture.step, (whitener.onsets, whitener.steady)
    y, recent = bins.mT / np.sqrt(np.float64(unit)), recent / unit
    levels, rate = levels_of(y, np.zeros(SENSORS, bool)), 1 / whitener.heard
    *views, B = model.whiten(y, levels, B, response.diffuse(), recent, rate)
    steering, slopes = (part.astype(complex).mT for part in response.steer(points))
    slopes *= fit.beam_width[:, None, None]
    fits = [model.explain(view, steering, rho) for view in views]
    gammas += constants.RESEED
    gammas[ONSETS, [model.DIFFUSE, model.TOGETHER]] = 0
    learnt = [model.update_gamma(f.p, v.w, g) for f, v, g in zip(fits, views, gammas, strict=True)]
    return SimpleNamespace(**locals())


def score(case, view, k):
    gamma = case.learnt[view][0]
    return model.score(
        case.views[view], case.fits[view], gamma, k, case.steering[k], case.slopes[k]
    )


def test_noise_levels(case):
    measured = np.repeat(case.whitener.levels.noise, np.diff(case.whitener.levels.bands.edges), 1)
    assert_allclose(measured, case.levels.noise, rtol=1e-3)


def test_the_background_is_learnt(case):
    assert_allclose(hermitian(case.background.covariance), case.B, atol=1e-4)
    assert_allclose(joined(case.background.recent), case.recent, rtol=2e-3)


@VIEWS
def test_cells(case, view):
    cells, wanted = case.cells[view], case.views[view]
    assert_allclose(joined(cells.z), wanted.z, atol=1e-3)
    assert_allclose(joined(cells.weight), wanted.w, atol=1e-3)
    assert_allclose(joined(cells.snr), wanted.snr, rtol=2e-3)
    assert wanted.w.sum() > 10 and not cells.weight["real"].ravel()[BINS:].any()


@VIEWS
def test_gamma(case, view):
    assert_allclose(shares(case.fit)[view], case.learnt[view][0], atol=1e-3)


def test_rho(case):
    wanted = model.update_rho(case.views[STEADY], case.fits[STEADY], case.learnt[STEADY][0])
    assert_allclose([source.rho for source in case.sources], wanted, rtol=2e-3)


@VIEWS
def test_evidence(case, view):
    given = case.views[view], case.fits[view], case.gammas[view]
    wanted = [model.evidence(*given, k) for k in range(len(POINTS))]
    assert min(wanted) > 1
    assert_allclose(
        [each.sums.evidence[case.step, view] for each in case.sources], wanted, rtol=5e-3
    )


@VIEWS
@pytest.mark.parametrize("k", range(len(POINTS)))
def test_gradient_and_information(case, view, k):
    gradient, information = score(case, view, k)
    source = case.sources[k]
    bends = source.sums.information[case.step, view]
    slope = source.sums.moment[case.step, view] - bends @ source.point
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
    for source in case.sources:
        case.fit.estimate(source, free_field=1.0)
    moved = np.array([source.estimates[WHOLE] for source in case.sources])
    width = case.fit.beam_width
    for k, point in enumerate(case.points):
        onsets, steady = score(case, ONSETS, k), score(case, STEADY, k)
        gradient, information = (
            a + constants.STEADY_WEIGHT * b for a, b in zip(onsets, steady, strict=True)
        )
        skew = case.sources[k].tangents  # so that the damping is the same in every direction
        step = skew @ model.move(
            skew @ gradient, skew @ information @ skew, case.sources[k].totals.width
        )
        assert_allclose(moved[k], point + step * width, atol=2e-4)
    assert np.linalg.norm(moved - POINTS) < np.linalg.norm(case.points - POINTS) / 1.5


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_plane_waves_are_steered_like_any_other_response(axes):
    rng = np.random.default_rng(axes)
    positions = rng.uniform(-0.3, 0.3, (SENSORS, 3)) * (np.arange(3) < axes)
    response, points = response_at(tuple(map(tuple, positions))), rng.normal(0, 0.8, (5, axes))
    found = []
    for steerer in Steerer, PlaneSteerer:
        fit = Fit(response, Whitener(response, FRAMES, np.zeros(SENSORS)), 1, len(points))
        found.append([fit.add(point) for point in points])
        steerer(response, fit).steer()
    for wanted, source in zip(*found, strict=True):
        for name in "point", "estimates", "tangents":
            assert_allclose(getattr(source, name), getattr(wanted, name), atol=1e-9)
        assert_allclose(joined(source.steering), joined(wanted.steering), atol=1e-4)
        assert_allclose(joined(source.slopes), joined(wanted.slopes), atol=1e-3)


def test_votes(case):
    points = np.vstack([-POINTS, np.linspace(-POINTS[0], -POINTS[1], 20) / 2, POINTS])
    fit = Fit(case.response, case.whitener, 1, 1)
    fit.explain(FRAMES)  # with no source
    search = GridSearch(case.response, Slate.on(Grid(points, None, 0.01), case.response), fit, 1)
    search.vote(Scene(), 1)
    steering, wanted = case.response.steering(points).astype(complex).mT, []
    for view, cells, most in zip(case.views, case.cells, VOTERS, strict=True):
        each = model.vote(view, 2 ** joined(cells.likelihood), steering)
        runs = np.split(np.arange(BINS), range(stride := -(-BINS // most), BINS, stride))
        voters = np.array([run[joined(cells.weight)[run].argmax()] for run in runs])
        wanted.append(each[:, voters] @ (view.w[voters] > 0.3 * (view.field is None)))
    votes = search.votes["real"].reshape(2, -1)[:, : len(points)]
    assert_allclose(votes, wanted, rtol=5e-3, atol=0.02)
    best = np.max(wanted, axis=0).argmax()
    assert best >= len(points) - len(POINTS)
    assert search.propose(Scene(sensitivity=1))[0] == pytest.approx(points[best])


def test_no_direction_is_proposed_with_too_few_votes(case):
    fit = Fit(case.response, case.whitener, 1, 1)
    fit.explain(FRAMES)
    search = GridSearch(case.response, Slate.on(Grid(POINTS, None, 0.01), case.response), fit, 1)
    search.vote(Scene(), 1)
    assert search.gamma.max() > 2 and not search.propose(Scene(sensitivity=1 / search.gamma.max()))


@pytest.mark.parametrize("share", [0.995, 1.005])
def test_a_direction_is_proposed_from_just_the_votes_needed(case, share):
    fit = Fit(case.response, case.whitener, 1, 1)
    fit.explain(FRAMES)
    search = GridSearch(case.response, Slate.on(Grid(POINTS, None, 0.01), case.response), fit, 1)
    search.vote(Scene(), 1)
    votes = search.votes["real"].reshape(2, -1)[:, : len(POINTS)].max(axis=1)
    most = max(votes / Scene(sensitivity=1).votes_needed())
    assert bool(search.propose(Scene(sensitivity=share / most))) == (share > 1)


@pytest.mark.parametrize(("gain", "live"), [(0, 5), (0.01, 5), (0.5, 6)])
def test_a_dead_sensor_is_left_out(case, gain, live):
    whitener = Whitener(case.response, FRAMES, np.zeros(SENSORS))
    bins = (case.bins * np.array([1, gain, 1, 1, 1, 1])[:, None]).astype(np.complex64)
    for _ in range(4):
        for step in range(whitener.measure(bins)):
            whitener.whiten(bins, step)
    assert whitener.levels.live == live
    assert (joined(whitener.steady.gain)[:, 1].max() < 1e-6) == (live < SENSORS)

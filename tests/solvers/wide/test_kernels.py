"""Each kernel of sbl-wide against its plain twin."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy import float32 as f32
from numpy.testing import assert_allclose

from streamdoa.arrays.grid import make_grid
from streamdoa.solvers.wide import cells, fastmath, fit, levels, model, refine, vote
from tests.solvers.wide import twins

SENSORS, BINS, FRAMES, CELLS = 6, 120, 4, 96
POINTS = np.array([[0.6, 0.5], [-0.3, 0.7], [0.1, -0.8]])


@pytest.fixture(scope="module")
def case():
    """One update: three sources, louder in some cells, in noise that differs between sensors."""
    rng = np.random.default_rng(1)

    def gaussian(*shape):
        return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)

    cycles = rng.uniform(-1, 1, (SENSORS, 2))
    cycles -= cycles.mean(axis=0)
    spread, frequencies = cycles.std(axis=0), np.linspace(0.1, 1, BINS)
    a = np.exp(2j * np.pi * frequencies * (POINTS @ cycles.T)[..., None])
    amplitudes = gaussian(FRAMES, 3, 1, BINS) * rng.lognormal(0, 1, (FRAMES, 3, 1, BINS))
    noise = gaussian(FRAMES, SENSORS, BINS) * rng.lognormal(0, 1, (FRAMES, SENSORS, 1))
    bins = (1e-3 * ((amplitudes * a).sum(axis=1) + noise)).astype(np.complex64)
    follower, leads = levels.LevelFollower(SENSORS, BINS), (cycles / spread).astype(f32)
    apart = np.linalg.norm(cycles[:, None] - cycles, axis=-1).astype(f32)
    z, facts = np.zeros((3, SENSORS, CELLS), f32), np.zeros((cells.FACTS, CELLS), f32)
    found = follower.follow(bins)
    picker = cells.CellPicker(frequencies.astype(f32), apart, leads, follower.edges, common=True)
    picker.pick(bins, found, z, facts)
    delays = ((POINTS + 0.02) @ cycles.T).astype(f32)
    sources = delays, np.array([9, 3, 20], f32), np.array([3, 2, 1, 4, 1, 1, 1]) / 13
    return SimpleNamespace(**locals())


def sweep(case):
    _, across = refine.aim(POINTS, case.leads, case.spread)
    window = case.z[None], case.facts[None], np.ones(1)
    return fit.sweep(*window, case.sources, case.leads, across), across


def test_elementary_functions():
    for x in np.linspace(-40, 40, 2001, dtype=f32):
        wanted = np.exp(2j * np.pi * float(x))
        assert abs(complex(*fastmath.phasor(x)) - wanted) < 5e-5
        assert fastmath.exp2(x) == pytest.approx(2 ** float(x), rel=1e-4)
        assert fastmath.log2(f32(2 ** float(x))) == pytest.approx(x, abs=1e-5)
    assert 0 < fastmath.exp2(f32(-1e4)) < 1e-20


def test_measure_and_weigh(case):
    edges = case.follower.edges
    unit, *measured = levels.measure(case.bins.view(f32), edges)
    for got, wanted in zip((unit, *measured), twins.measure(case.bins, edges), strict=True):
        assert_allclose(got, wanted, rtol=1e-3)
    power, noise, overlap = measured
    overlap, recent = 0.6 + overlap, np.linspace(0.1, 1, BINS)  # overlaps on both sides of 2/3
    weighed = levels.weigh(power, noise, np.sort(noise), overlap, edges, recent * unit, unit)
    wanted = twins.weigh(power, noise, overlap, edges, recent)
    for got, twin in zip(weighed, wanted, strict=True):
        assert_allclose(got, twin, rtol=1e-3)


@pytest.mark.parametrize("quiet", [1, 1e-3, 1e-14])
def test_find_dead(case, quiet):
    noise, usual = np.ones((FRAMES, 2, SENSORS), f32), np.zeros(SENSORS)
    noise[..., 2] = quiet
    wanted, wanted_usual = twins.find_dead(noise, usual, 0.6)
    dead = levels.find_dead(noise, usual, 0.6)
    assert dead.tolist() == wanted.tolist() == [n == 2 and quiet < 1 for n in range(SENSORS)]
    assert_allclose(usual, wanted_usual, atol=1e-4)
    assert (noise[..., dead] > 1e20).all()


def test_cells_are_the_weightiest_whitened(case):
    found, z, facts = case.found, case.z, case.facts
    chosen = cells.demerits(found.weight, found.prominence).argsort(axis=None)[:CELLS]
    t, f = np.divmod(chosen, BINS)
    band = np.searchsorted(case.follower.edges, f, side="right") - 1
    white = case.bins[t, :, f] / np.sqrt(found.noise[t, band])
    assert_allclose(twins.vectors(z), white / np.linalg.norm(white, axis=1)[:, None], atol=1e-5)
    assert_allclose(z[cells.GAIN].T ** 2, found.trust[t, band], rtol=1e-4)
    assert_allclose(facts[cells.FREQUENCY], case.frequencies[f], rtol=1e-6)
    assert_allclose(facts[cells.AGE], FRAMES - 1 - t)
    assert facts[cells.WEIGHT].min() >= np.sort(found.weight, axis=None)[-CELLS] - 0.02


def test_explanations_without_sources(case):
    z, facts, trust = case.z, case.facts, case.z[cells.GAIN].T ** 2
    diffuse = twins.diffuse_log_likelihood(z, facts, case.apart)
    assert_allclose(facts[cells.DIFFUSE] * np.log(2), diffuse, atol=0.02)
    rho = cells.COMMON_BETA / (1 - cells.COMMON_BETA)
    common = twins.sources_log_likelihood(z, z[cells.GAIN].T[..., None], rho)
    assert_allclose(facts[cells.COMMON] * np.log(2), common, atol=0.01)
    spread = trust @ case.leads**2 - (trust @ case.leads) ** 2
    assert_allclose(facts[cells.SPREAD], spread.mean(axis=1), atol=1e-4)


def test_explain(case):
    delays, rho, _ = case.sources
    table = np.empty((2 * len(rho) + 2 + cells.NULLS, CELLS), f32)
    a, _, mean, cov, _ = model.explain(case.z, case.facts, delays, rho, table)
    wanted = twins.explain(case.z, case.facts, delays, rho)
    assert_allclose(np.log(table[:-1] * 2.0 ** table[-1]), np.log(wanted), atol=0.02)
    a = (a[0] + 1j * a[1]).T
    posterior = np.linalg.inv(a.conj().mT @ a + np.diag(1 / rho))
    assert_allclose((cov[0] + 1j * cov[1]).transpose(2, 0, 1), posterior, rtol=5e-3, atol=5e-3)
    amplitudes = posterior @ a.conj().mT @ twins.vectors(case.z)[..., None]
    assert_allclose((mean[0] + 1j * mean[1]).T, amplitudes[..., 0], atol=5e-3)


def test_sweep_has_the_gradients_of_the_likelihood(case):
    (_, sums), across = sweep(case)
    delays, rho, shares = case.sources
    weight, redundancy = case.facts[cells.WEIGHT], case.facts[cells.REDUNDANCY]

    def slope(delays_step=0.0, rho_step=0.0):
        def fitted(h):
            table = twins.explain(case.z, case.facts, delays + h * delays_step, rho + h * rho_step)
            return weight * np.log(shares @ table[: len(shares)])

        return (fitted(1e-5) - fitted(-1e-5)) / 2e-5

    for k, one in enumerate(np.eye(len(rho))):
        scores = np.array([slope(np.outer(one, lead)) for lead in case.leads.T])
        assert_allclose(sums[k, fit.GRADIENT :], scores.sum(axis=1), rtol=0.01, atol=0.05)
        scatter = (across[k] @ scores) ** 2 @ redundancy
        assert sums[k, fit.SCATTER] == pytest.approx(scatter, rel=0.01)
        growth = (sums[k, fit.POWER] / rho[k] - sums[k, fit.FREEDOM]) / rho[k]
        assert growth == pytest.approx(slope(rho_step=one).sum(), rel=0.01, abs=1e-3)


def test_shares_and_evidence(case):
    (tables, _), _ = sweep(case)
    facts, shares, weight = case.facts[None], case.sources[2], case.facts[cells.WEIGHT]
    wanted = twins.learn_shares(tables[0], weight, shares, 3)
    assert_allclose(fit.learn_shares(tables, facts, shares, 3), wanted, rtol=1e-3)
    wanted = twins.evidence(tables[0, :-1], weight, shares, 2)
    assert_allclose(fit.evidence(tables, facts, shares, 2)[:, 0], wanted, rtol=1e-3, atol=0.01)


def test_votes_tally_and_peak(case):
    grid = make_grid(2, 0.2)
    delays = (grid.points @ case.cycles.T).astype(f32)
    gamma = np.random.default_rng(0).random(len(delays), f32)
    (tables, _), _ = sweep(case)
    votes = vote.vote(case.z, case.facts, CELLS, delays, gamma, tables[0], case.sources[2])
    wanted = twins.votes(case.z, case.facts, delays, gamma, *case.sources)
    assert_allclose(votes, wanted, rtol=0.02)
    total, blurred = votes + gamma, vote.tally(np.array([votes, gamma]), grid.neighbours)
    assert_allclose(blurred, total + total[grid.neighbours].mean(axis=1), rtol=1e-5)
    free = np.linalg.norm(grid.points[:, None] - POINTS, axis=-1).min(axis=1) > 0.5
    free &= blurred >= blurred[grid.neighbours].max(axis=1)
    peak = vote.free_peak(blurred, grid.neighbours, grid.points, POINTS, np.full(2, 0.5))
    assert peak == np.argmax(blurred * free)


def test_peel(case):
    delays, rho, _ = case.sources
    table = np.empty((2 * len(rho) + 2 + cells.NULLS, CELLS), f32)
    a, _, mean, _, rest = model.explain(case.z, case.facts, delays, rho, table)
    wanted, wanted_table = twins.peel(case.z, a, mean, rest, table)
    assert 0 < np.mean(rest < vote.DOMINATED) < 1
    assert_allclose(vote.peel(case.z, a, mean, rest, table), wanted, atol=1e-4)
    assert_allclose(table, wanted_table)


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_aim_and_step(axes):
    rng = np.random.default_rng(axes)
    leads, spread = rng.standard_normal((SENSORS, axes), f32), rng.uniform(0.5, 1, axes)
    points = rng.standard_normal((2, axes))
    points *= (1 if axes == 3 else 0.5) / np.linalg.norm(points, axis=1, keepdims=True)
    delays, across = refine.aim(points, leads, spread)
    assert_allclose(delays, points @ (leads * spread).T, atol=1e-5)
    assert axes == 1 or np.abs(np.vecdot(across * spread, points)).max() < 1e-6

    sums = rng.uniform(1, 2, (2, fit.GRADIENT + axes))
    sums[:, fit.CURVATURE] = 100
    curvature = sums[:, [fit.CURVATURE]] - sums[:, [fit.DOUBT]] / axes
    newton = sums[:, fit.GRADIENT :] / curvature / spread
    if axes == 3:
        normal = points / spread**2
        newton -= normal * (np.vecdot(newton, points) / np.vecdot(normal, points))[:, None]
    wanted = points + newton
    wanted /= np.linalg.norm(wanted, axis=1, keepdims=True) if axes == 3 else 1
    rho = np.zeros(2)
    refine.step(points, rho, sums, spread, SENSORS)
    assert_allclose(points, wanted, atol=1e-6)
    assert_allclose(rho, sums[:, fit.POWER] / sums[:, fit.FREEDOM], rtol=1e-6)

"""The methods against the paper's equations, written out here with no regard for speed."""

import numpy as np
import pytest

from streamdoa import solve
from tools.paper.simulation import DICTIONARY, GRID, draw, gaussian, other_angles, succeeded

A = DICTIONARY[:, ::3]  # a coarser grid, for the slow references


def papers_table(Y, method, sources, iterations, b=0.5):
    """γ, the peaks, σ² (N, L), and ε at each iteration."""
    sensors, snapshots = Y.shape

    def noise_from(residual, count):
        if method == "sbl3":
            return np.abs(residual) ** 2
        each = np.sum(np.abs(residual) ** 2, axis=0) / (sensors - count)
        return np.ones(Y.shape) * (each.mean() if method == "sbl" else each)

    gamma = np.diag(A.conj().T @ (Y @ Y.conj().T / snapshots) @ A).real
    noise, changes = noise_from(Y, 0), []
    for _ in range(iterations):
        inverses = [np.linalg.inv(np.diag(n) + (A * gamma) @ A.conj().T) for n in noise.T]
        above = sum(np.abs(y.conj() @ Q @ A) ** 2 for y, Q in zip(Y.T, inverses, strict=True))
        below = sum(np.sum(A.conj() * (Q @ A), axis=0).real for Q in inverses)
        old, gamma = gamma, gamma * (above / below) ** b
        padded = np.pad(gamma, 1)
        tops = np.flatnonzero((gamma > padded[:-2]) & (gamma > padded[2:]))
        peaks = tops[np.argsort(-gamma[tops])][:sources]
        if method == "sbl2-em":
            for y, Q, n in zip(Y.T, inverses, noise.T, strict=True):
                spread = np.linalg.inv(A.conj().T @ A / n[0] + np.diag(1 / old)).diagonal().real
                misfit = np.sum(np.abs(y - A @ (old * (A.conj().T @ Q @ y))) ** 2)
                n[:] = (misfit + n[0] * (len(old) - np.sum(spread / old))) / sensors
        else:
            noise = noise_from(Y - A[:, peaks] @ np.linalg.pinv(A[:, peaks]) @ Y, sources)
        changes.append(np.abs(gamma - old).sum() / old.sum())
    return gamma, peaks, noise, changes


def window(case="III", sources=3, snr=5, seed=0, **more):
    return draw(np.random.default_rng(seed), case, sources, snr, **more)


@pytest.mark.parametrize("method", ["sbl", "sbl2", "sbl2-em", "sbl3"])
@pytest.mark.parametrize(("iterations", "b"), [(1, 0.5), (12, 0.5), (4, 1.0)])
def test_sbl_follows_the_papers_table(method, iterations, b):
    Y = 37 * window(snapshots=10).Y
    gamma, peaks, noise, _ = papers_table(Y, method, 3, iterations, b)
    exponent = {} if b == 0.5 else {"exponent": b}
    found = solve(Y, A, method=method, sources=3, iterations=iterations, **exponent)
    assert found.iterations == iterations
    assert found.peaks.tolist() == peaks.tolist()
    np.testing.assert_allclose(found.spectrum, gamma, rtol=0.01, atol=1e-4 * gamma.max())
    np.testing.assert_allclose(found.noise, noise, rtol=0.01, atol=1e-4 * noise.mean())


def test_sbl_stops_by_the_papers_rule():
    Y = window("I", snr=20, snapshots=10).Y
    changes = np.array(papers_table(Y, "sbl", 3, 100)[3])
    for tolerance, given in ((1e-3, {}), (0.05, {"tolerance": 0.05})):
        expected = np.flatnonzero(changes <= tolerance)[0] + 1
        assert solve(Y, A, method="sbl", sources=3, **given).iterations == expected
    assert solve(Y, A, method="sbl", sources=3, tolerance=0).iterations == 100


@pytest.mark.parametrize(
    ("method", "whiten"),
    [
        ("cbf", lambda Y: Y),
        ("cbf2", lambda Y: Y * np.sqrt(len(Y)) / np.linalg.norm(Y, axis=0)),
        ("cbf-phase", lambda Y: Y / np.abs(Y)),
    ],
)
def test_beamformers(method, whiten):
    Y = 37 * window().Y
    expected = np.mean(np.abs(3 * A.conj().T @ whiten(Y)) ** 2, axis=1)
    np.testing.assert_allclose(solve(Y, 3 * A, method=method, sources=1).spectrum, expected, 1e-3)


def test_music():
    Y = window("I").Y
    quiet = np.linalg.eigh(Y @ Y.conj().T)[1][:, :-3]
    expected = len(A) / np.sum(np.abs(quiet.conj().T @ A) ** 2, axis=0)
    np.testing.assert_allclose(solve(Y, A, method="music", sources=3).spectrum, expected, 1e-3)


def test_bp_meets_the_lassos_optimality_conditions_at_the_stated_weight():
    Y = window("I", snr=10, snapshots=10).Y
    found = solve(Y, A, method="bp", sources=3, iterations=2000, tolerance=0)
    half_mu, rows = np.sqrt(found.noise.mean() * Y.size), np.sqrt(found.spectrum * Y.shape[1])
    X = (
        rows[:, None]
        * A.conj().T
        @ np.linalg.solve((A * rows) @ A.conj().T + half_mu * np.eye(20), Y)
    )
    pull = np.linalg.norm(A.conj().T @ (Y - A @ X), axis=1) / half_mu
    assert pull.max() < 1.001
    np.testing.assert_allclose(pull[rows > 0.01 * rows.max()], 1, atol=1e-3)
    np.testing.assert_allclose(np.linalg.norm(X, axis=1), rows, atol=1e-3 * rows.max())


def test_the_posterior_is_the_papers():
    Y = 37 * window(snapshots=4).Y
    found = solve(Y, A, method="sbl2", sources=3, iterations=10)
    weighted = A.conj().T / found.noise[:, 2]
    covariance = np.linalg.inv(weighted @ A + np.diag(1 / found.spectrum))
    np.testing.assert_allclose(found.posterior_covariance(A, 2), covariance, atol=1e-6)
    mean = covariance @ weighted @ Y[:, 2]
    np.testing.assert_allclose(found.posterior_mean(Y, A)[:, 2], mean, atol=1e-6)


def successes(trials, method="sbl-robust", **options):
    found = (
        solve(t.Y, DICTIONARY, method=method, sources=len(t.angles), **options) for t in trials
    )
    errors = [np.sort(GRID[s.peaks]) - t.angles for s, t in zip(found, trials, strict=True)]
    return succeeded(np.array(errors)).mean()


@pytest.mark.parametrize(
    ("case", "sources", "snr"),
    [("III", 1, -31), ("III", 3, -13), ("II", 1, -32), ("II", 3, -18), ("I", 1, -12), ("I", 3, 3)],
)
def test_sbl_robust_needs_no_noise_case(case, sources, snr):
    random = np.random.default_rng(1)
    angles = (other_angles(random, sources) for _ in range(30))
    assert successes([draw(random, case, sources, snr, angles=a) for a in angles]) >= 0.9


def test_the_phase_start_saves_sbl3_from_loud_noise():
    trials = [window("III", 1, -27, seed) for seed in range(15)]
    assert successes(trials, "sbl3", start="phase") > 0.9 > 0.6 > successes(trials, "sbl3")


@pytest.mark.parametrize("case", ["I", "II", "III"])
def test_sbl_robust_refines_below_the_grid_step(case):
    trial = window(case, snr=25, angles=(-20.2, -15.3, 40.25))
    refined = np.interp(solve(trial.Y, DICTIONARY).refined, np.arange(len(GRID)), GRID)
    np.testing.assert_allclose(np.sort(refined), trial.angles, atol=0.1)


@pytest.mark.parametrize("case", ["I", "II", "III"])
def test_sources_are_counted(case):
    for seed in range(5):
        noise = window(case, seed=seed).deviations * gaussian(np.random.default_rng(seed), 20, 50)
        assert len(solve(noise, DICTIONARY).peaks) == 0
        for sources in (1, 3):
            assert len(solve(window(case, sources, 10, seed).Y, DICTIONARY).peaks) == sources


def test_sbl_robust_learns_which_sensor_is_broken():
    pattern = np.ones((20, 50))
    pattern[7] = 30
    trial = window("I", 1, 0, pattern=pattern)
    found = solve(trial.Y, DICTIONARY)
    assert GRID[found.peaks].tolist() == [-3]
    np.testing.assert_allclose(found.noise.mean(axis=1), pattern[:, 0] ** 2, rtol=0.5)

"""sbl-wide through `solve`."""

import numpy as np
import pytest

import streamdoa

ANGLES = np.radians(np.arange(181))
A = np.exp(
    1j * np.pi * np.linspace(0.1, 1.3, 40)[:, None, None] * np.outer(range(6), np.cos(ANGLES))
)


def talkers(columns, noise=0.1, seed=0):
    """Each cell belongs to one of the talkers."""
    rng = np.random.default_rng(seed)

    def gaussian(*shape):
        return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)

    who = rng.choice(columns, (len(A), 1, 24))
    sound = np.take_along_axis(A, who, axis=2) * gaussian(len(A), 1, 24)
    return sound + noise * gaussian(*sound.shape)


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
@pytest.mark.parametrize("sources", [None, 3])
def test_finds_and_counts_talkers_at_any_scale(scale, sources):
    Y = scale * talkers([40, 75, 130])
    solution = streamdoa.solve(Y, A, method="sbl-wide", sources=sources)
    assert sorted(solution.peaks) == pytest.approx([40, 75, 130], abs=1)
    assert np.median(solution.noise) == pytest.approx(0.02 * scale**2, rel=0.5)


def test_noise_alone_has_no_sources():
    assert len(streamdoa.solve(talkers([40], noise=1e4), A, method="sbl-wide").peaks) == 0


def test_a_warm_start_takes_fewer_iterations():
    cold = streamdoa.solve(talkers([40, 130]), A, method="sbl-wide")
    warm = streamdoa.solve(talkers([40, 130]), A, method="sbl-wide", start=cold)
    assert sorted(warm.peaks) == sorted(cold.peaks)
    assert warm.iterations < cold.iterations / 2

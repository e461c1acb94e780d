"""Each kernel on a window's cells against its NumPy twin, in both precisions."""

import numpy as np
import pytest

from streamdoa.solvers.algebra import power
from streamdoa.solvers.kernels import statistics
from tools.paper.simulation import gaussian

SHAPES = [(1, 3, 1, 1), (3, 8, 32, 2), (2, 5, 17, 4)]  # bins, sensors, snapshots, sources


@pytest.fixture(params=[np.complex64, np.complex128])
def draw(request):
    random = np.random.default_rng(0)
    return lambda *shape: gaussian(random, *shape).astype(request.param)


def close(compiled, plain):
    np.testing.assert_allclose(compiled, plain, atol=2e-5 * np.abs(plain).max())


def test_a_basis_stays_orthonormal_for_close_columns_and_skips_repeats(draw):
    columns = draw(2, 8, 4)
    columns[..., 1] = columns[..., 0] + 1e-5 * columns[..., 1]
    columns[..., 2] = columns[..., 0]
    basis = statistics.orthonormal(columns)
    close(basis.conj().mT @ basis, np.tile(np.diag([1, 1, 0, 1]), (2, 1, 1)))
    close(basis @ basis.conj().mT @ columns, columns)


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 37, 1), (2, 8, 33)], ids=str)
def test_centre(draw, shape):
    values = power(draw(*shape))
    centred = values.copy()
    close(statistics.centre(centred), values.mean(axis=1))
    close(centred, values - values.mean(axis=1, keepdims=True))


@pytest.mark.parametrize("axes", [1, 3])
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_score(draw, shape, axes):
    bins, sensors, snapshots, count = shape
    slopes, amplitudes = draw(bins, sensors, count, axes), draw(bins, count, snapshots)
    z = draw(bins, sensors, snapshots)
    diagonal, precision = power(draw(*z.shape)), z @ z.conj().mT

    by_source = slopes.transpose(0, 2, 3, 1)
    along = by_source.conj() @ z[:, None]
    trust = diagonal.sum(axis=1, keepdims=True)
    energy = power(amplitudes) * trust / trust.sum(axis=2, keepdims=True)
    bend = (by_source.conj() @ precision[:, None] @ by_source.mT).real

    rows = np.ascontiguousarray(along).reshape(bins, -1, snapshots)
    gradient, curvature, information = statistics.score(
        slopes, amplitudes, rows, diagonal, precision
    )
    close(gradient, 2 * (along * amplitudes.conj()[:, :, None]).real)
    close(curvature, 2 * np.einsum("fkl,fkde->kde", energy, bend))
    close(information, energy * bend.trace(axis1=2, axis2=3)[..., None])


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_tally(draw, shape):
    bins, sensors, snapshots, count = shape
    steered, gains = power(draw(bins, count, snapshots)), power(draw(bins, sensors, count))
    levels, weights = power(draw(2, bins, sensors, snapshots))
    loudness, novelty = power(draw(bins, snapshots)), power(draw(bins, count)).astype(float) + 0.1
    levels[1:, :, 0] = 0  # silent cells
    novelty[0, 1:2] = statistics.LEAST_FREEDOM / 2  # a spent direction
    *sums, explained = statistics.tally(steered, gains, levels, weights, loudness, novelty)

    expected = gains.mT @ levels
    counted = (expected > 0) & (novelty > statistics.LEAST_FREEDOM)[..., None]
    expected[~counted] = 1
    variance = np.maximum(1 - gains.mT**2 @ levels**2 / expected**2, statistics.LEAST_FREEDOM)
    for kind, emphasis in enumerate((expected, 1, loudness[:, None])):
        weight = counted * novelty[..., None] * emphasis
        close(sums[0][kind], weight.max(axis=2))
        close(sums[1][kind], (weight**2 * variance).sum(axis=2))
        close(sums[2][kind], (weight * (steered / expected - 1)).sum(axis=2))
    close(explained, (counted * (steered - expected) / (gains.mT @ weights)).sum(axis=(0, 2)))

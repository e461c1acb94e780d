"""The compiled parts of events against plain NumPy."""

import numpy as np
import pytest

from streamdoa.arrays.load import load_array
from streamdoa.arrays.responses import response_of
from streamdoa.estimator.events import claims
from streamdoa.estimator.events.bearing import fit_cells
from streamdoa.estimator.events.cells import Frames
from streamdoa.estimator.events.prominence import FIRST_FRAMES, Prominence
from streamdoa.estimator.events.spectra import ANOTHERS, MARGIN
from streamdoa.producers.layout import plan_layout
from streamdoa.settings.frames import FrameSettings
from streamdoa.solvers.kernels.wide.records import Bands

LAYOUT = plan_layout(load_array("ring:4:0.05"), 16000, FrameSettings())
RESPONSE, T, N, F = response_of(LAYOUT), 3, 4, len(LAYOUT.frequencies)
VECTORS = RESPONSE.steering(np.array([[0.9, 0.1], [0.85, 0.2], [-0.3, -0.8]]))
EVERY_BIN = np.arange(F)


@pytest.fixture(scope="module")
def heard():
    """Frames of three sources, with their values and weights (T, N, F)."""
    rng, bands = np.random.default_rng(0), Bands.of(F)
    gaussian = rng.standard_normal((T, 4, N, F, 2), np.float32).view(np.complex64)[..., 0]
    amplitudes = gaussian[:, :3, :1] * rng.lognormal(0, 2, (T, 3, 1, F))
    y = (gaussian[:, 3] + np.sum(amplitudes * VECTORS, axis=1)).astype(np.complex64)
    noise = rng.uniform(0.5, 2, (T, len(bands.edges) - 1, N)).astype("f4")
    frames = Frames({"T": T + 1, "N": N, "F": F, "B": noise.shape[1]}, bands=bands, first=7)
    frames.append(y[:2], noise, 2.0)
    frames.append(y[2:], noise[2:], 2.0)
    return frames, y, np.repeat(0.5 / noise, np.diff(bands.edges), axis=1).mT


def in_beams(y, w):
    """The whitened power in each beam, and in all; and each beam's gain."""
    gains = np.einsum("tnf,knf->ktf", w, abs(VECTORS) ** 2)
    beams = abs(np.einsum("tnf,knf->ktf", w * y, VECTORS.conj())) ** 2 / gains
    return beams, (w * abs(y) ** 2).sum(axis=1), gains


def test_a_claim(heard):
    frames, y, w = heard
    claimer, (beams, total, gains) = claims.Claimer(LAYOUT, RESPONSE, T), in_beams(y, w)
    (claim,) = claimer.claim(frames, VECTORS[:1], [False])
    evidence = claimer.evidence(beams[0], total, N, EVERY_BIN)
    rest = (total - beams[0]) / gains[0] / (N - 1)
    power = -np.expm1(-2 * evidence.clip(0)) * (beams[0] / gains[0] - rest).clip(0)
    assert claim.spectra[:2] == pytest.approx(np.array([evidence, power]), rel=1e-2, abs=2e-3)
    # The noise is a difference, and so is rounded on the scale of the whole cell.
    assert np.all(abs(claim.spectra[2] - N * rest) < 1e-5 * total / gains[0])
    assert np.all(claim.spectra[3] == 1)
    assert claim.evidence == pytest.approx(evidence.sum(axis=1), rel=1e-3)
    assert claim.power == pytest.approx(power.sum(axis=1), rel=1e-3)
    assert claim.beam == pytest.approx((beams[0] / gains[0]).sum(axis=1), rel=1e-3)


def test_a_cell_goes_to_the_favoured_direction_unless_another_fits_clearly_better(heard):
    frames, y, w = heard
    claimer, (beams, total, _) = claims.Claimer(LAYOUT, RESPONSE, T), in_beams(y, w)
    other, favoured = claimer.claim(frames, VECTORS[:2], [False, True])
    theirs, ours = claimer.evidence(beams[:2], total, N, EVERY_BIN)
    lead, held = theirs - ours - MARGIN / 2, ours > MARGIN / 4
    assert (held & (lead > 0)).any() and (held & (lead < 0) & (theirs > ours)).any()
    wanted = np.where(lead > 0, ANOTHERS, ours)
    assert favoured.spectra[0] == pytest.approx(wanted, abs=2e-3)
    wanted = np.where(held, np.maximum(lead, ANOTHERS), theirs)
    assert other.spectra[0] == pytest.approx(wanted, abs=2e-3)
    assert favoured.free == pytest.approx((lead <= 0).mean(axis=1))
    assert np.array_equal(other.spectra[-1] == 0, wanted == ANOTHERS)


@pytest.mark.parametrize(("most", "above", "count"), [(20, 0, 20), (20, 669.5, 5), (20, 1e3, 0)])
def test_the_best_cells_are_picked(heard, most, above, count):
    frames, y, w = heard
    scores = np.random.default_rng(0).permutation(T * F).reshape(T, F).astype("f4") + 675 - T * F
    cells = frames.pick(scores, most, above)
    at = cells.frames - frames.first, cells.bins
    assert len(cells.bins) == count and np.all(scores[at] >= 674 - count)
    assert np.array_equal(cells.values, y.mT[at]) and cells.weights == pytest.approx(w.mT[at])


def test_levels_over_the_band(heard):
    frames, y, _ = heard
    prominence, known = Prominence(T, F), np.zeros(F)
    loud = prominence.measure(frames)
    for level, frame in zip(prominence.levels, 20 * np.log10(abs(y)).mean(axis=1), strict=True):
        over = np.concatenate(
            [band - band.mean() for band in np.split(frame, prominence.edges[1:-1])]
        )
        assert level == pytest.approx(over - known, abs=1e-3)
        known += level / FIRST_FRAMES
    assert prominence.usual == pytest.approx(known, abs=1e-3)
    assert prominence.dips == pytest.approx(-np.minimum(prominence.levels, 0).mean(), rel=1e-3)
    assert loud == (prominence.levels.max() > prominence.limit)


def test_a_bearing_is_fitted_to_the_cells_that_agree(heard):
    frames, y, w = heard
    beams, total, _ = in_beams(y, w)
    cells = frames.pick(np.ascontiguousarray(beams[2] / total, "f4"), 40)
    truth = np.array([-0.3, -0.8])
    fit = fit_cells(cells, truth + np.diag([0.1, -0.1]), RESPONSE, settled=1e-3)
    assert np.all(abs(fit.points - truth) < 3 * np.sqrt(fit.variances))
    assert np.all(fit.variances < 0.01**2)
    at = cells.frames - frames.first, cells.bins
    assert fit.beams[0] == pytest.approx(beams[2][at], rel=0.01)

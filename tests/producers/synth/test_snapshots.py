import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamdoa.arrays.geometry import Array, as_points
from streamdoa.estimator.stream import StreamEstimator
from streamdoa.messages import Tracks
from streamdoa.producers.synth import Scene, synth_frames
from streamdoa.producers.synth.snapshots import snapshots_of
from streamdoa.settings.estimator import EstimatorSettings
from streamdoa.settings.frames import FrameSettings
from streamdoa.settings.scene import SceneSettings
from tests.support import apart

HERTZ = 343.0
PAPER = Array(as_points(np.arange(20) / 2))  # half a wavelength apart


def snapshots(*sounds, **settings):
    scene = Scene(SceneSettings(sound=sounds, snapshots=HERTZ, rate=1000, **settings), PAPER)
    return np.concatenate([frames.bins[..., 0] for frames in snapshots_of(scene, HERTZ)])


def test_a_source_has_the_papers_steering_vector():
    y = snapshots("87 tone=343 level=0 on=0.05:", noise="none", seconds=0.1)
    assert not y[:50].any()
    assert_allclose(np.abs(y[50:]), 1, rtol=1e-5)
    assert_allclose(y[50:, 1:] / y[50:, :-1], np.exp(1j * np.pi * np.sin(np.radians(3))), rtol=1e-5)


@pytest.mark.parametrize("case", ["I", "II", "III"])
def test_the_snr_is_the_ratio_of_expected_powers(case):
    sounds = "87 level=10", "92 level=22", "140 level=20"
    clean = snapshots(*sounds, noise="none", seconds=8)
    noise = snapshots(*sounds, noise=case, snr=-13, seconds=8) - clean
    assert 10 * np.log10(clean.var() / noise.var()) == pytest.approx(-13, abs=0.4)
    # Snapshot by snapshot, a level that changes makes the noise far from Gaussian.
    kurtosis = np.mean(np.abs(noise) ** 4) / noise.var() ** 2
    assert kurtosis == pytest.approx(2 if case == "I" else 2 * np.log(100), rel=0.1)


def test_the_estimator_finds_the_source():
    scene = SceneSettings(array="line:8:0.5", sound=["70"], snapshots=HERTZ, seconds=1)
    frames = list(synth_frames(scene, FrameSettings()))
    estimator = StreamEstimator("", frames[0].layout, EstimatorSettings())
    reports = [report for some in frames for report in estimator.push(some)]
    (track,) = [report for report in reports if isinstance(report, Tracks)][-1].tracks
    assert apart(track.azimuth, 70) < 2

"""Each track's own sound, from the Python estimator."""

import subprocess
import sys

import numpy as np
import pytest

import streamdoa
from tests.scenes import RATE, audio, follow
from tests.support import apart
from tests.talkers import BOARD, outdoors, recorded, sdr, speech


def beam(reports, azimuth, length=4 * RATE):
    """The audio from `azimuth`, on the stream's timeline."""
    samples = np.zeros(length)
    for report in (r for r in reports if apart(r.azimuth, azimuth) < 10):
        samples[report.sample :][: len(report.samples)] += report.samples
    return samples


@pytest.fixture(scope="module")
def talkers():
    return {70: outdoors(speech(0), 70), 200: outdoors(speech(1), 200)}


@pytest.mark.parametrize("fault", ["none", "bursts", "broken", "dead"])
def test_two_talkers_are_parted(talkers, fault):
    samples, rng = sum(talkers.values()), np.random.default_rng(0)
    if fault == "bursts":
        levels = 10 ** rng.uniform(-1.5, 0.5, (80, 6)).repeat(800, axis=0)
        samples = samples + levels * rng.standard_normal(samples.shape)
    samples = recorded(samples)
    if fault in ("broken", "dead"):
        samples[:, 3] = 0.3 * rng.standard_normal(len(samples)) * (fault == "broken")
    reports = follow(samples, BOARD, types=["audio"])
    for azimuth, alone in talkers.items():
        assert sdr(samples[:, 0], alone[:, 0]) < 1
        assert sdr(beam(reports, azimuth), alone[:, 0]) > (7 if fault == "bursts" else 12)


def test_a_track_has_the_whole_band_at_its_true_level_with_no_seam():
    samples = audio("70 band=0:7900", snr=40, seconds=2)
    reports = follow(samples, types=["audio"], band=(1000, 3000))
    ends = [report.sample + len(report.samples) for report in reports]
    assert [report.sample for report in reports[1:]] == ends[:-1]
    assert (reports[0].sample, ends[-1], reports[0].rate) == (0, len(samples), RATE)
    heard = beam(reports, 70, len(samples))
    assert sdr(heard, samples[:, 0]) > 15
    for band in np.split(np.abs(np.fft.rfft([heard, samples[:, 0]]))[:, :15000] ** 2, 30, axis=1):
        assert 10 * np.log10(band[0].sum() / band[1].sum()) == pytest.approx(0, abs=1.5)


def test_a_fixed_beam_needs_no_track(talkers):
    samples = recorded(sum(talkers.values()))
    aimed, away = (
        beam([r for r in follow(samples, BOARD, types=["audio"], toward=a) if r.track == 0], a)
        for a in (200, 310)
    )
    assert sdr(aimed, talkers[200][:, 0]) > 12
    assert away.std() < aimed.std() / 10


def test_audio_trails_the_samples_by_under_a_tenth_of_a_second():
    estimator, lags = streamdoa.Estimator("ring:8:0.05", RATE, types=["audio"]), []
    for count, block in enumerate(np.split(audio("70", seconds=2), 125), 1):
        lags += [count * len(block) - r.sample for r in estimator.push(block)]
    assert 0 < max(lags[1:]) < 0.1 * RATE


def test_off_it_is_not_even_loaded():
    script = (
        "import sys, numpy, streamdoa;"
        "streamdoa.Estimator('ring:4:0.05', 16000).push(numpy.ones((8000, 4)));"
        "print([name for name in sys.modules if 'audio' in name or 'estimator.events' in name])"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "streamdoa.estimator" not in loaded and "streamdoa.messages.audio" in loaded

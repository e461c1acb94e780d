"""Frames in, reports out: grouping, gaps, duplicates and sensor health."""

from dataclasses import replace

import numpy as np
import pytest

from streamdoa.estimator.stream import StreamEstimator
from streamdoa.producers.synth import synth_frames
from streamdoa.settings.estimator import EstimatorSettings
from streamdoa.settings.frames import FrameSettings
from streamdoa.settings.scene import SceneSettings
from tests.scenes import audio, follow
from tests.support import apart


@pytest.fixture(scope="module")
def groups():
    return list(synth_frames(SceneSettings(sound=["60"], seconds=2), FrameSettings()))


def run(groups, **settings):
    estimator = StreamEstimator("s", groups[0].layout, EstimatorSettings(**settings))
    return [report for frames in groups for report in estimator.push(frames)] + estimator.finish()


def statuses(samples):
    return follow(samples, types=["status"])


def test_reports_do_not_depend_on_how_frames_are_grouped(groups):
    singles = [
        replace(frames, sample=frames.sample + i * frames.layout.hop, bins=frames.bins[i : i + 1])
        for frames in groups
        for i in range(len(frames.bins))
    ]
    assert run(singles) == run(groups)


def test_a_gap_is_counted_and_reported(groups):
    reports = run(groups[:10] + groups[13:])
    status, end = reports[-2:]
    assert (status.gaps, status.dropped, end.dropped) == (1, 12, 12)
    warnings = [warning for r in reports if r.type == "status" for warning in r.warnings]
    assert warnings == ["0.192 s missing at 0.640 s"]
    assert {track.id for r in reports if r.type == "tracks" for track in r.tracks} == {1}


def test_a_duplicate_changes_no_track(groups):
    reports = run(groups[:10] + groups[8:])
    assert [r for r in reports if r.type == "tracks"] == [
        r for r in run(groups) if r.type == "tracks"
    ]
    assert reports[-2].duplicates == 8


def test_the_spectrum_peaks_at_the_source(groups):
    spectrum = [report for report in run(groups) if report.type == "spectrum"][-1]
    azimuth = spectrum.azimuth_start + spectrum.azimuth_step * np.argmax(spectrum.gamma)
    assert apart(azimuth, 60) <= 1
    assert max(spectrum.gamma) == 1


@pytest.mark.parametrize("window", [1, 5, 128])
def test_any_window(groups, window):
    last = [report for report in run(groups, window=window) if report.type == "tracks"][-1]
    assert [round(track.azimuth) for track in last.tracks] == [60]


def test_noise_levels_leave_the_sources_out():
    status = statuses(audio("60", "200", snr=20))[-2]
    assert status.noise_db == pytest.approx([-47.4] * 8, abs=2)
    assert status.bad_channels == ()


def test_gusts_make_no_sensor_bad():
    reports = statuses(audio("60", noise="III", burst=0.05, snr=0, seconds=20))
    assert not any(status.warnings for status in reports)


@pytest.mark.parametrize(("fault", "word"), [("noisy", "noisier"), (0, "silent"), (-1, "inverted")])
def test_a_sensor_that_goes_bad_is_named_once(fault, word):
    samples = audio("60", seconds=32)
    broken = samples[32000:, 5]
    broken[:] = 100 * audio("none", seconds=30)[:, 0] if fault == "noisy" else fault * broken
    reports = follow(samples, types=["status", "tracks"])
    warnings = [warning for r in reports if r.type == "status" for warning in r.warnings]
    assert all(warning.startswith("channel 5 ") for warning in warnings)
    assert sum(word in warning for warning in warnings) == 1
    assert reports[-1].bad_channels == (5,)
    last = [report for report in reports if report.type == "tracks"][-1]
    assert [round(track.azimuth) for track in last.tracks] == [60]


@pytest.mark.parametrize(("array", "flattened"), [("ring:3:0.05", True), ("ring:4:0.05", False)])
def test_the_warning_says_if_a_bad_sensor_costs_a_dimension(array, flattened):
    samples = audio("60", array=array)
    samples[:, 1] = 0
    (warning,) = (w for s in follow(samples, array, types=["status"]) for w in s.warnings)
    assert warning.startswith("channel 1 is silent")
    assert ("mirror image" in warning) == flattened

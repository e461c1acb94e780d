"""What a track says besides its direction."""

import numpy as np
import pytest

from streamdoa.arrays.load import load_array
from tests.estimator.test_hard_scenes import fan
from tests.scenes import RATE, audio, follow
from tests.support import apart
from tests.talkers import BOARD, indoors, outdoors, recorded, speech


def at(reports, azimuth, after=1.0):
    late = (report for report in reports if report.time > after)
    return [
        track for report in late for track in report.tracks if apart(track.azimuth, azimuth) < 6
    ]


def share(tracks, kind):
    return np.mean([track.kind == kind for track in tracks])


@pytest.fixture(scope="module")
def talker_and_fan():
    return recorded(indoors(speech(0), 70) + indoors(fan(), 200))


def test_a_talker_and_a_fan_are_each_judged_by_their_own_sound(talker_and_fan):
    reports = follow(talker_and_fan, BOARD)
    assert share(at(reports, 70), "speech") > 0.9
    assert share(at(reports, 200), "steady") > 0.9
    assert min(track.confidence for track in at(reports, 70) + at(reports, 200)) > 0.8


def test_only_speech_leaves_the_fan_out(talker_and_fan):
    reports = follow(talker_and_fan, BOARD, only=["speech"])
    assert at(reports, 70) and not at(reports, 200)


@pytest.mark.parametrize("method", ["sbl-wide", "sbl-robust"])
@pytest.mark.parametrize(("sound", "kind"), [("on=0:0.15 every=0.4", "other"), ("", "steady")])
def test_beeps_are_other_and_a_tone_is_steady(method, sound, kind):
    reports = follow(audio(f"40 tone=2000 {sound}", seconds=3), method=method, band=(1800, 2200))
    assert share(at(reports, 40), kind) > 0.9


def test_a_faint_source_is_less_sure_and_can_be_left_out():
    sure, faint = (audio("70", array="ring:4:0.035", snr=snr) for snr in (20, -11))
    sure, doubted = (at(follow(x, "ring:4:0.035"), 70, 0)[0].confidence for x in (sure, faint))
    assert 0.5 < doubted < sure <= 1
    kept = at(follow(faint, "ring:4:0.035", min_confidence=doubted + 0.001), 70, 0)
    assert kept and all(track.confidence > doubted for track in kept)


@pytest.mark.parametrize("snr", [0, 10, 20])
def test_snr(snr):
    assert at(follow(audio("70", snr=snr)), 70)[-1].snr_db == pytest.approx(snr, abs=2)


def test_the_signature_is_a_sources_own_octaves():
    samples = audio("40 band=1100:1900", "200 band=4100:7000 level=-36", seconds=2)
    *reports, status = follow(samples, types=["tracks", "status"])
    assert status.signature_hz == (125, 250, 500, 1000, 2000, 4000, 8000)
    reports = [report for report in reports if report.type == "tracks"]
    for azimuth, band, level in (40, 3, -30), (200, 5, -36):
        levels = np.median([track.signature for track in at(reports, azimuth)], axis=0)
        assert levels[band] == pytest.approx(level, abs=2)
        assert np.delete(levels, band).max() < level - 15


def test_sigma_allows_for_a_room():
    near, far = (at(follow(recorded(x(speech(0), 70)), BOARD), 70)[-1] for x in (outdoors, indoors))
    assert near.sigma < 0.3 and 1 < far.sigma < 2.5


def test_a_near_source_has_a_range_or_else_a_warning():
    line, place = "line:16:0.05", np.array([0.2, 0.4, 0])
    positions = np.array(load_array(line).positions)
    metres = np.linalg.norm(positions - positions.mean(axis=0) - place, axis=1)
    turns = np.outer(np.fft.rfftfreq(4 * RATE, 1 / RATE), metres / 343)
    samples = np.fft.irfft(np.fft.rfft(fan())[:, None] * np.exp(-2j * np.pi * turns), axis=0)
    samples = recorded(samples / metres)
    (track,) = follow(samples, line, near=True)[-1].tracks
    assert track.range == pytest.approx(np.linalg.norm(place), abs=2 * track.sigma_range)
    assert track.sigma_range < 0.05
    said = [text for status in follow(samples, line, types=["status"]) for text in status.warnings]
    assert len(said) == 1 and "--near" in said[0]

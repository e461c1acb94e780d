"""A device that hears its own loudspeaker."""

import numpy as np
import pytest

from streamdoa.arrays.load import load_array
from tests.estimator.test_hard_scenes import held
from tests.scenes import RATE, follow
from tests.talkers import BOARD, indoors, recorded, speech

SECONDS = 8


@pytest.fixture
def device(tmp_path):
    positions = [list(point) for point in load_array(BOARD).positions]
    text = f"positions = {positions}\nchannels = [0, 1, 2, 3, 4, 5]\nreference = [6]"
    (tmp_path / "device.toml").write_text(text)
    return tmp_path / "device.toml"


def playing(also=0):
    played = speech(1, SECONDS)
    return np.column_stack([recorded(indoors(played, 200) + also), 0.03 * played])


def test_its_own_voice_is_no_track_and_is_20_db_down(device):
    samples = playing()
    assert held(follow(samples[:, :6], BOARD), 200)[0] > 0.9
    reports = follow(samples, device, types=["tracks", "audio"], toward=200)
    late = [report for report in reports if report.time > 2]
    assert np.mean([bool(report.tracks) for report in late if report.type == "tracks"]) < 0.05
    heard = np.concatenate([r.samples for r in late if r.type == "audio" and r.track == 0])
    assert heard.std() < samples[:, 0].std() / 10


def test_a_talker_10_db_under_it_can_interrupt(device):
    talker = 0.316 * indoors(speech(0, SECONDS), 70)
    talker[: 3 * RATE] = 0
    reports = [report for report in follow(playing(talker), device) if report.time > 3]
    share, stray = held(reports, 70)
    assert share > 0.8 and stray < 0.05


def test_a_silent_reference_changes_nothing(device):
    samples = recorded(indoors(speech(0), 70))
    assert follow(np.pad(samples, ((0, 0), (0, 1))), device) == follow(samples, BOARD)


def test_a_recording_without_the_reference_is_used_with_a_warning(device):
    reports = follow(recorded(indoors(speech(0), 70)), device, types=["tracks", "status"])
    said = [text for report in reports if report.type == "status" for text in report.warnings]
    assert len(said) == 1 and "not cancelled" in said[0]
    assert held([report for report in reports if report.type == "tracks"], 70)[0] > 0.9

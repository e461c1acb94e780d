import json
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from streamdoa.arrays.load import load_array
from streamdoa.producers.source import Block
from streamdoa.settings.frames import FrameSettings
from streamdoa.setup.check.diagnose import diagnose
from tests.sound import plane_wave
from tests.support import apart, shared

RING = load_array("ring:8:0.05")
CLOUD = load_array(np.random.default_rng(3).uniform(-0.06, 0.06, (7, 3)))


def heard(array, *azimuths, snr_db=10):
    parts = [plane_wave(array, a, 10, seconds=0.8, snr_db=snr_db, seed=a) for a in azimuths]
    return np.vstack(parts)


def check(samples, array=RING, known=(), rate=16000):
    return diagnose([Block(samples, 0)], rate, array, FrameSettings(), known)


def said(diagnosis, verdict):
    return " ".join(finding.text for finding in diagnosis.findings if finding.verdict == verdict)


def remedy(diagnosis):
    return [finding.remedy for finding in diagnosis.findings if finding.remedy][-1]


@pytest.mark.parametrize(
    "array", [RING, CLOUD, load_array("kinect-v1")], ids=["ring", "3d", "line"]
)
def test_a_sound_array_passes(array):
    diagnosis = check(heard(array, 20, 130), array, known=[20, 130])
    assert [finding.verdict for finding in diagnosis.findings] == ["ok"] * 3
    assert diagnosis.levels[0].rms_db == pytest.approx(20 * np.log10(0.05 * 1.1**0.5), abs=0.2)


def test_each_faulty_channel_is_named_and_the_rest_still_fit():
    array = load_array("ring:12:0.06")
    samples = heard(array, 20, 130)
    samples[:, 0] *= -1
    samples[:, 2] = 0.1
    samples[:, 3] = samples[:, 3].clip(-0.1, 0.1)
    samples[:, 5] = 0.5 * samples[:, 4]
    samples[:, 6] = np.random.default_rng(0).normal(size=len(samples))
    samples[:, 7] *= 2.5
    samples[:, 8] *= 1e-3
    diagnosis = check(samples, array)
    assert diagnosis.faults == {
        0: "inverted",
        2: "dead",
        3: "clipping",
        5: "duplicate of 4",
        6: "only noise",
        8: "dead",
    }
    assert "The delays fit" in said(diagnosis, "ok")


def test_silence_is_all_dead():
    assert check(np.zeros((16000, 8), np.float32)).faults == dict.fromkeys(range(8), "dead")


def test_a_quiet_room_is_no_fault_and_no_proof():
    hiss = np.random.default_rng(0).normal(0, 0.6, (32000, 8)).round() / 32768
    diagnosis = check(hiss.astype(np.float32))
    assert not diagnosis.faults
    assert "delays were not checked" in said(diagnosis, "note")


@pytest.mark.parametrize("name", ["ring:8:0.05", "minidsp-uma-16", "line:8:0.04", "matrix-voice"])
def test_two_swapped_neighbours_are_named(name):
    array = load_array(name)
    order = list(range(len(array.positions)))
    order[2], order[3] = 3, 2
    assert list(remedy(check(heard(array, 20, 130)[:, order], array)).channels) == order


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "array", [RING, CLOUD, load_array("minidsp-uma-16")], ids=["8", "3d", "16"]
)
def test_shuffled_channels_are_put_right_by_two_known_directions(array, seed):
    shuffle = np.random.default_rng(seed).permutation(len(array.positions))
    mended = remedy(check(heard(array, 20, 100)[:, shuffle], array, known=[20, 100]))
    assert list(mended.channels) == np.argsort(shuffle).tolist()
    again = check(heard(array, 200, 310)[:, shuffle], mended, known=[200, 310])
    assert [finding.verdict for finding in again.findings] == ["ok"] * 3


def test_a_rotation_fits_the_delays_but_not_a_known_direction():
    samples = np.roll(heard(RING, 20, 100), 2, axis=1)
    assert not said(check(samples), "fault")
    assert apart(remedy(check(samples, known=[20, 100])).rotation, -90) <= 1


def test_a_mirror_image_takes_two_directions():
    mirror = -np.arange(8)
    assert "mirror image may agree" in said(check(heard(RING, 0)[:, mirror], known=[0]), "note")
    turned = replace(RING, rotation=30.0)
    diagnosis = check(heard(RING, 0, 90)[:, mirror], turned, known=[0, 90])
    assert "is the mirror image" in said(diagnosis, "fault")
    assert apart(remedy(diagnosis).rotation, 0) <= 1
    np.testing.assert_allclose(remedy(diagnosis).positions, np.array(RING.positions)[mirror])


def test_a_line_the_wrong_way_round():
    line = load_array("line:4:0.04")
    diagnosis = check(heard(line, 40)[:, ::-1], line, known=[40])
    np.testing.assert_allclose(remedy(diagnosis).positions, line.positions[::-1])


def test_silent_channels_give_a_shift_away():
    board = load_array("respeaker-hat-6")
    samples = np.roll(np.pad(heard(board, 20), ((0, 0), (0, 2))), 4, axis=1)
    assert remedy(check(samples, board)).channels == (4, 5, 6, 7, 0, 1)


def test_a_wrong_size_or_shape_is_not_blamed_on_the_order():
    assert "2.0 times as long" in said(check(heard(load_array("ring:8:0.1"), 20, 130)), "fault")
    other = heard(load_array("matrix-voice"), 20, 130, 60)
    assert "No other channel order fits" in said(check(other), "fault")


@pytest.mark.parametrize("name", ["line8", "respeaker4", "studio7"])
def test_real_arrays_pass_and_an_inverted_channel_does_not(name):
    folder = shared("recordings", name)
    array = load_array(folder / "array.toml")
    for clip in json.loads((folder / "truth.json").read_text())["clips"]:
        if len(clip["files"]) == 1:
            samples, rate = soundfile.read(folder / clip["files"][0], dtype="float32")
            diagnosis = check(samples, array, rate=rate)
            assert not said(diagnosis, "fault")
            assert "The delays fit" in said(diagnosis, "ok")
    samples[:, 1] *= -1
    assert check(samples, array, rate=rate).faults == {1: "inverted"}


def test_the_reversed_sensor_of_a_real_infrasound_array_is_found(caplog):
    folder = shared("recordings", "infrasound6")
    samples, rate = soundfile.read(folder / "bogoslof_pa.wav", dtype="float32")
    diagnosis = check(samples, load_array(folder / "array.toml"), rate=rate)
    assert diagnosis.faults == {1: "inverted"}  # it correlates at -0.96 with its neighbour
    assert "The delays fit" in said(diagnosis, "ok")
    assert "millimetres" not in caplog.text

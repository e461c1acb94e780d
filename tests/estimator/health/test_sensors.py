import numpy as np
import pytest

from streamdoa.settings.scene import DEMO_SCENE
from tests.estimator.waves import hiss, plane_wave
from tests.scenes import RING, audio, follow


def warnings_of(samples, array=RING, **settings):
    return [w for s in follow(samples, array, types=["status"], **settings) for w in s.warnings]


@pytest.fixture(scope="module")
def steady():
    return audio("70", seconds=10)


def test_the_demo_has_no_bad_sensor():
    scene = dict(DEMO_SCENE)
    assert not warnings_of(audio(*scene.pop("sound"), seconds=25, **scene))


def test_a_sensor_with_more_gain_is_not_noisy():
    samples = audio("70", snr=50)
    samples[:, 3] *= 3
    assert not warnings_of(samples)


@pytest.mark.parametrize(("array", "gain"), [("line:2:0.07", 1), (RING, 0.5)])
def test_a_copied_channel_is_named_once(array, gain):
    samples = audio("70", array=array, seconds=3)
    samples[:, 1] = gain * samples[:, 0]
    (warning,) = warnings_of(samples, array)
    assert warning.startswith("channel 1 has the same samples as channel 0")
    assert "raw input" in warning


def test_digital_silence_is_no_copy():
    assert not warnings_of(np.zeros((48000, 8)))


def test_swapped_channels_put_the_array_file_in_doubt(steady):
    (warning,) = warnings_of(steady[:, [0, 1, 5, 3, 4, 2, 6, 7]])
    assert "array file may be wrong" in warning
    assert "streamdoa check" in warning
    assert "streamdoa calibrate" in warning


def test_so_does_a_wrong_size(steady):
    (warning,) = warnings_of(steady, "ring:8:0.025")
    assert "array file may be wrong" in warning


def test_a_source_that_is_ignored_does_not(steady):
    assert not warnings_of(steady, ignore=[(0, 180)])


def test_nor_does_one_that_moves_fast():
    assert not warnings_of(audio("70 turn=90", seconds=10))


@pytest.mark.parametrize(("speed", "warnings"), [(3000, 1), (5500, 0), (9000, 0)])
def test_a_wave_far_slower_than_stated_is_named_with_its_speed(speed, warnings):
    rng = np.random.default_rng(0)
    positions = np.column_stack([rng.uniform(-5000, 5000, (9, 2)), np.zeros(9)])
    samples = plane_wave(hiss(rng, 4000, 0.3, 2, 5), positions, 280, 0, 5, speed)
    samples += 0.2 * rng.standard_normal(samples.shape)
    statuses = follow(samples, positions, 5, speed=6000, band=(0.5, 2), types=["status"])
    said = [text for status in statuses for text in status.warnings]
    assert len(said) == warnings
    for text in said:
        assert float(text.split("about ")[1].split()[0]) == pytest.approx(speed, rel=0.1)

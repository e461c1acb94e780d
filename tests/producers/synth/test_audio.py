import json
import tracemalloc
from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import welch

from streamdoa.arrays.geometry import Array
from streamdoa.errors import InputError
from streamdoa.producers.synth import SceneAudio, synth_frames
from streamdoa.settings.frames import FrameSettings
from streamdoa.settings.scene import DEMO_SCENE, SceneSettings
from tests.recordings import RATE, read, scene_samples

# Sensors 1 to 3 lie along the axes from sensor 0, so their delays give the direction's x, y, z.
REACH = 0.1
CORNER = Array(((0, 0, 0), (REACH, 0, 0), (0, REACH, 0), (0, 0, REACH)))


def heard(*sounds, array=CORNER, **settings):
    audio = SceneAudio(SceneSettings(sound=sounds, noise="none", **settings), array)
    return np.concatenate([block.samples for block in audio.blocks()]).astype(float)


def direction(samples, speed=343.0):
    """From the slope of each sensor's phase against that of sensor 0."""
    spectra = np.fft.rfft(samples * np.hanning(len(samples))[:, None], axis=0)
    hertz = np.fft.rfftfreq(len(samples), 1 / RATE)
    low = (hertz > 100) & (hertz < 1500)
    cross = spectra[low, 1:] * spectra[low, :1].conj()
    weights = np.abs(cross) * hertz[low, None]
    leads = (weights * np.angle(cross)).sum(0) / (weights * 2 * np.pi * hertz[low, None]).sum(0)
    x, y, z = leads * speed / REACH
    return np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arcsin(z))


def level(samples, axis=None):
    return 10 * np.log10(np.mean(np.square(samples), axis))


@pytest.mark.parametrize(("azimuth", "elevation"), [(40, 0), (200, 35), (310, -60)])
def test_a_sound_reaches_first_the_sensors_nearest_to_it(azimuth, elevation):
    samples = heard(f"{azimuth} elevation={elevation}", seconds=1)
    assert direction(samples) == pytest.approx((azimuth, elevation), abs=0.05)


def test_fractional_delays_are_exact_over_the_whole_band():
    samples = heard("0", seconds=1)
    turn = np.exp(2j * np.pi * np.fft.rfftfreq(RATE, 1 / RATE) * REACH / 343)
    expected = np.fft.irfft(np.fft.rfft(samples[:, 0] * np.hanning(RATE)) * turn)
    window = np.interp(np.arange(RATE) + REACH / 343 * RATE, np.arange(RATE), np.hanning(RATE))
    assert level(samples[:, 1] * window - expected) - level(expected) < -65


def test_a_moving_sound_is_where_the_truth_says():
    settings = SceneSettings(sound=["350 turn=15"], seconds=2)
    samples, truth = heard("350 turn=15", seconds=2), SceneAudio(settings, CORNER).truth
    for time, azimuth in ((0.2, 353), (1.8, 17)):
        assert truth(time) == [(pytest.approx(azimuth), 0)]
        around = samples[round(time * RATE) - 800 :][:1600]
        assert direction(around)[0] == pytest.approx(azimuth, abs=0.3)


def test_azimuths_follow_the_mounting_rotation_and_delays_the_speed():
    mounted = Array(CORNER.positions, speed=1500.0, rotation=30.0)
    samples = heard("100 elevation=20", array=mounted, seconds=1)
    assert direction(samples, 1500) == pytest.approx((70, 20), abs=0.05)


def test_channels_that_the_array_skips_are_silent():
    mapped = heard("40", array=Array(CORNER.positions, channels=(4, 1, 2, 3)), seconds=0.1)
    assert_array_equal(mapped[:, [4, 1, 2, 3]], heard("40", seconds=0.1))
    assert not mapped[:, 0].any()


def test_tones_and_bands_have_their_level_and_frequency():
    hertz, tone = welch(samples := heard("0 tone=1000 level=-12", seconds=1)[:, 0], RATE)
    assert (hertz[tone.argmax()], level(samples)) == (1000, pytest.approx(-12, abs=0.01))
    hertz, band = welch(samples := heard("0 band=2000:3000", seconds=4)[:, 0], RATE)
    assert level(samples) == pytest.approx(-30, abs=0.2)
    assert band[(hertz < 1850) | (hertz > 3150)].sum() < 1e-4 * band.sum()


def test_sounds_switch_on_and_off():
    sound = "90 on=0.2:0.3 every=0.4"
    tenths = heard(sound, seconds=1.2)[:, 0].reshape(12, -1)[:, 50:-50]
    assert np.flatnonzero(tenths.any(axis=1)).tolist() == [2, 6, 10]
    truth = SceneAudio(SceneSettings(sound=[sound])).truth
    assert [tenth for tenth in range(12) if truth(tenth / 10 + 0.05)] == [2, 6, 10]


@pytest.mark.parametrize(
    ("case", "over_time", "over_sensors"), [("I", 0, 0), ("II", 1, 0), ("III", 1, 1)]
)
def test_noise_has_the_stated_snr_and_changes_as_its_case_says(case, over_time, over_sensors):
    scene = {"array": "ring:4:0.05", "seconds": 10, "burst": 100 / RATE, "snr": -7}
    clean = scene_samples("40", "90 level=-27", **scene, noise="none")
    noise = scene_samples("40", "90 level=-27", **scene, noise=case) - clean
    assert level(clean) - level(noise) == pytest.approx(-7, abs=0.5)
    levels = level(noise.reshape(-1, 100, 4), axis=1)
    spread = 40 / np.sqrt(12)  # decibels, for a level that is uniform over two decades
    assert levels[:, 0].std() == pytest.approx(spread * over_time, abs=0.8)
    assert np.std(levels[:, 0] - levels[:, 1]) / np.sqrt(2) == pytest.approx(
        spread * over_sensors, abs=0.8
    )


def test_the_seed_alone_decides_the_samples():
    first = scene_samples("40", noise="III", seed=5)
    assert_array_equal(scene_samples("40", noise="III", seed=5, seconds=2)[:RATE], first)
    assert not np.any(scene_samples("40", noise="III", seed=6) == first)


def test_an_endless_scene_keeps_no_history():
    blocks = SceneAudio(SceneSettings.parse(DEMO_SCENE)).blocks()
    tracemalloc.start()
    last = max(block.sample for block in islice(blocks, 200))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert last > 25 * RATE
    assert peak < 6_000_000


def test_a_tone_above_half_the_rate_is_refused():
    with pytest.raises(InputError, match="8000 Hz cannot hold a sound at 5000 Hz"):
        synth_frames(SceneSettings(sound=["0 tone=5000"], rate=8000), FrameSettings())


def test_saving_keeps_the_samples_and_the_truth_and_overwrites_nothing(tmp_path):
    sound = "40 turn=5 on=0.5:"
    settings = SceneSettings(sound=[sound], seconds=1, save=tmp_path / "scene.wav")
    assert list(synth_frames(settings, FrameSettings()))
    assert_array_equal(read(settings.save), scene_samples(sound))
    truth = json.loads((tmp_path / "scene.json").read_text())
    assert (truth["v"], truth["rate"], truth["snr"]) == (1, RATE, 20)
    assert truth["sounds"][0].items() >= {"azimuth": 40, "turn": 5, "on": [0.5, None]}.items()
    assert_allclose(truth["array"]["positions"][0], [0.05, 0, 0])
    with pytest.raises(InputError, match=r"scene\.wav exists"):
        synth_frames(settings, FrameSettings())


def test_a_scene_is_saved_up_to_where_it_is_stopped(tmp_path, caplog):
    frames = synth_frames(SceneSettings(seconds=1e6, save=tmp_path / "scene.wav"), FrameSettings())
    taken = list(islice(frames, 5))
    del frames
    saved = read(tmp_path / "scene.wav")
    assert len(saved) >= taken[-1].next_sample
    assert_array_equal(saved, scene_samples("60")[: len(saved)])
    assert not caplog.records

import re

import numpy as np
import pytest

from streamdoa.arrays.load import load_array
from streamdoa.producers.recording import open_recording
from streamdoa.producers.source import Block
from streamdoa.producers.stft import Framer, frames_of
from streamdoa.settings.frames import FrameSettings
from streamdoa.settings.recording import RecordingSettings
from tests.sound import arriving
from tests.support import shared

RATE, SECONDS = 32000, 3
WIDE, SMALL = load_array("ring:4:0.35"), load_array("ring:4:0.04")  # to 2.8 kHz; from 260 Hz
TIME = np.arange(SECONDS * RATE) / RATE


def noise(low, high, level=1.0, seed=0):
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal(len(TIME)))
    hertz = np.fft.rfftfreq(len(TIME), 1 / RATE)
    signal = np.fft.irfft(spectrum * ((low <= hertz) & (hertz <= high)))
    return level * signal / signal.std()


def tone(hertz):
    return np.sin(2 * np.pi * hertz * TIME)


def bird():
    note = TIME % 0.25
    swell = np.sin(np.pi * np.minimum(note / 0.15, 1))
    return np.sin(2 * np.pi * (8000 - 13000 * note) * note) * swell


def talk():
    """Vowels, and now and then a loud hiss."""
    hissing = TIME % 1 < 0.15
    return noise(150, 1500) * ~hissing + noise(4000, 9000) * hissing


def own(low, high, level):
    """What each sensor picks up by itself."""
    return np.column_stack([noise(low, high, level, seed) for seed in range(1, 5)])


def warnings_of(array, wave, extra=0, scale=1, **settings):
    samples = scale * (arriving(wave, array, 70, rate=RATE) + own(0, RATE, 0.01) + extra)
    blocks = [Block(samples.astype(np.float32), 0)]
    frames = Framer(array, RATE, FrameSettings(**settings)).frames(blocks)
    return [warning for some in frames for warning in some.warnings]


@pytest.mark.parametrize(
    ("array", "wave", "settings", "side", "hertz"),
    [
        (WIDE, bird(), {}, "above", 6000),
        (WIDE, bird(), {"scale": 1e-12}, "above", 6000),
        (WIDE, bird(), {"scale": 1e20}, "above", 6000),
        (WIDE, bird() + noise(20, 120), {}, "above", 6000),
        (WIDE, tone(9000) + 0.2 * talk(), {}, "above", 9000),
        (WIDE, noise(5000, 12000), {}, "above", 8000),
        (SMALL, tone(150), {}, "below", 150),
        (SMALL, noise(500, 1000), {"band": (3000, 6000)}, "below", 700),
        (SMALL, bird(), {"band": (300, 3000)}, "above", 6000),
    ],
)
def test_loud_sound_outside_the_band_is_named_with_a_band_that_hears_it(
    array, wave, settings, side, hertz
):
    (warning,) = warnings_of(array, wave, **settings)
    assert f"{side} the band" in warning
    low, high = map(float, re.search(r"--band (\S+) (\S+)", warning).groups())
    assert hertz / 2 < low < hertz < high < 2 * hertz
    assert not warnings_of(array, wave, band=(low, high))


@pytest.mark.parametrize("array", [WIDE, SMALL], ids=["wide", "small"])
@pytest.mark.parametrize(
    ("wave", "extra"),
    [
        pytest.param(0 * TIME, 0, id="quiet"),
        pytest.param(talk(), 0, id="talk"),
        pytest.param(noise(0, RATE), 0, id="broadband"),
        pytest.param(noise(10, 150), 0, id="rumble"),
        pytest.param(talk() + noise(60, 200, 10), 0, id="talk in rumble"),
        pytest.param(tone(50) + 0.3 * tone(150), 0, id="mains"),
        pytest.param(0 * TIME, own(10, 250, 1) * np.exp(2 * tone(0.7))[:, None], id="wind"),
        pytest.param(0 * TIME, own(12000, 16000, 1), id="converter hiss"),
        pytest.param(0 * TIME, np.outer(bird(), [0, 1, 0, 0]), id="one squealing channel"),
    ],
)
def test_what_is_no_loss_gets_no_warning(array, wave, extra):
    assert not warnings_of(array, wave, extra)


def test_a_chosen_band_that_hears_its_source_gets_no_warning():
    assert not warnings_of(SMALL, noise(300, 1000) + 0.1 * bird(), band=(4000, 8000))


def test_real_recordings_get_no_warning():
    for folder in shared("recordings").iterdir():
        array = load_array(folder / "array.toml")
        for path in sorted([*folder.glob("*.wav"), *folder.glob("*.flac")])[:2]:
            with open_recording([path], RecordingSettings()) as recording:
                frames = frames_of(recording, array, FrameSettings())
                assert not [warning for some in frames for warning in some.warnings], path

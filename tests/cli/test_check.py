import numpy as np
import pytest
import soundfile

from streamdoa.arrays.load import load_array
from streamdoa.errors import InputError
from streamdoa.settings.capture import CheckSettings
from tests.sound import VirtualArray, plane_wave
from tests.support import run

NAME = "ring:8:0.05"
RING = load_array(NAME)


def test_the_file_that_check_offers_passes_the_next_check(tmp_path):
    samples = np.vstack([plane_wave(RING, azimuth) for azimuth in (0, 90)])
    soundfile.write(tmp_path / "take.wav", samples[:, [0, 7, 6, 5, 4, 2, 3, 1]], 16000)
    rest = (tmp_path / "take.wav", "--known", 0, "--known", 90)
    first = run("check", "--array", NAME, *rest)
    assert first.returncode == 1, first.stderr
    assert "do not fit" in first.stdout
    assert "channels = [0, 7, 5, 6, 4, 3, 2, 1]" in first.stdout
    (tmp_path / "mended.toml").write_text(first.stdout.split("check again:")[1])
    second = run("check", "--array", tmp_path / "mended.toml", *rest)
    assert second.returncode == 0, second.stdout
    assert "neither turned nor mirrored" in second.stdout


def test_a_live_check_names_a_dead_channel():
    samples = plane_wave(RING, 70)
    samples[:, 3] = 0
    with VirtualArray(samples, 16000) as mic:
        done = run("check", "--array", NAME, "--seconds", 2, "--known", 70, env=mic.env)
    assert done.returncode == 1, done.stderr
    assert "play noise at 70°" in done.stderr
    assert "Channel 3: dead" in done.stdout
    assert "heard at 70°" in done.stdout


def test_opposite_known_directions_are_refused():
    with pytest.raises(InputError, match="hide a mirror image"):
        CheckSettings.parse({"array": NAME, "known": [10, 185]})

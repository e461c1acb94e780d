import math
import tomllib

import pytest

from streamdoa.errors import InputError
from streamdoa.settings.scene import SceneSettings, Sound


def sounds(toml):
    return SceneSettings.parse(tomllib.loads(toml)).sounds


def test_sounds_are_spelt_as_people_would():
    assert sounds("sound = 40") == sounds('sound = ["azimuth=40"]') == (Sound(40),)
    assert sounds('sound = ["-3, Elevation = 10, on=2:", "7 band=:900"]') == (
        Sound(-3, elevation=10, on=(2, math.inf)),
        Sound(7, band=(0, 900)),
    )
    assert sounds("sound = []") == sounds('sound = "none"') == ()
    assert SceneSettings.parse({"noise": 3}) == SceneSettings.parse({"noise": "iii"})


@pytest.mark.parametrize(
    ("spelling", "cause"),
    [
        ("40 elevaton=5", "did you mean 'elevation'"),
        ("tone=440", "start with the azimuth"),
        ("40 50", "given twice"),
        ("north", "must be a number"),
        ("40 turn=nan", "must be a number"),
        ("40 elevation=91", "between -90 and 90"),
        ("40 level=400", "within 120 dB"),
        ("40 on=5:2", "FROM:TO"),
        ("40 on=5", "FROM:TO"),
        ("40 every=5", "needs a shorter `on`"),
        ("40 tone=440 band=1:2", "no band"),
    ],
)
def test_a_bad_sound_is_quoted_with_the_cause(spelling, cause):
    with pytest.raises(InputError, match=f"^sound '{spelling}': .*{cause}"):
        SceneSettings.parse({"sound": [spelling]})


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"save": "a.flac"}, "ends in .wav"),
        ({"save": "a.wav", "snapshots": 100}, "not snapshots"),
        ({"save": "a.wav"}, "give `seconds`"),
    ],
)
def test_only_audio_of_a_set_length_is_saved(settings, cause):
    with pytest.raises(InputError, match=cause):
        SceneSettings.parse(settings)

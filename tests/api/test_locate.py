import numpy as np
import psutil
import pytest

import streamdoa
from streamdoa.api.locate import Options
from streamdoa.arrays.load import load_array
from streamdoa.settings.locate import AnalysisSettings
from tests.recordings import RATE, RING, scene_samples, write
from tests.support import apart

SAMPLES = scene_samples("130 elevation=20", seconds=1.5)


@pytest.fixture(scope="module")
def talk(tmp_path_factory):
    return write(tmp_path_factory.mktemp("locate") / "talk.wav", SAMPLES, "FLOAT")


def last_azimuth(files, array=RING, **settings):
    *_, report = streamdoa.locate(files, array=array, **settings)
    (track,) = report.tracks
    return track.azimuth


def test_it_gives_tracks_named_after_the_recording(talk):
    reports = list(streamdoa.locate(talk, array=RING))
    assert {(report.type, report.stream) for report in reports} == {("tracks", "talk")}
    assert [report.seq for report in reports] == list(range(len(reports)))
    assert apart(reports[-1].tracks[0].azimuth, 130) < 2


def test_other_reports_are_there_for_the_asking(talk):
    reports = list(streamdoa.locate([str(talk)], RING, types=["spectrum", "end"], stream="desk"))
    assert {(report.type, report.stream) for report in reports[:-1]} == {("spectrum", "desk")}
    assert reports[-1].type == "end"


def test_it_takes_bare_positions_and_the_commands_settings(talk):
    positions = np.array(load_array(RING).positions)
    assert apart(last_azimuth(talk, positions, rotation=100, band=(500, 4000)), 230) < 2


def test_every_setting_is_a_typed_keyword():
    assert Options.__annotations__.keys() == AnalysisSettings.model_fields.keys()


def with_nans(samples):
    return np.where(np.random.default_rng(0).random(samples.shape) < 1e-4, np.nan, samples)


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda samples: samples * 1e-12, id="tiny"),
        pytest.param(lambda samples: samples * 1e12, id="huge"),
        pytest.param(lambda samples: samples + np.linspace(-0.5, 0.5, 8), id="dc"),
        pytest.param(lambda samples: np.where(np.arange(8) == 3, 0.2, samples), id="dead"),
        pytest.param(lambda samples: with_nans(samples + 0.5), id="nan"),
    ],
)
def test_an_untidy_file_gives_the_direction_of_a_clean_one(talk, tmp_path, spoil):
    spoilt = write(tmp_path / "spoilt.wav", spoil(SAMPLES), "FLOAT")
    assert apart(last_azimuth(spoilt), last_azimuth(talk)) < 0.5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"files": "gone.wav"}, "gone.wav: No such file"),
        ({"files": []}, "name a recording"),
        ({"array": "ring:4:0.05"}, "talk.wav has 8 channels, but the array has 4"),
        ({"windw": 3}, "did you mean 'window'"),
        ({"types": ["track"]}, "did you mean 'tracks'"),
        ({"band": (9000, 9900)}, "choose a lower band"),
    ],
)
def test_bad_input_raises_at_the_call(talk, arguments, cause):
    with pytest.raises(streamdoa.InputError, match=cause):
        streamdoa.locate(**{"files": talk, "array": RING, **arguments})


def test_a_recording_shorter_than_a_frame_gets_a_warning(tmp_path, caplog):
    assert list(streamdoa.locate(write(tmp_path / "a.wav", SAMPLES[: RATE // 100]), RING)) == []
    assert "a.wav is too short" in caplog.text


def test_reports_that_are_dropped_unread_close_their_file(talk):
    def is_open():
        return str(talk) in [file.path for file in psutil.Process().open_files()]

    reports = streamdoa.locate(talk, RING)
    assert is_open()
    del reports
    assert not is_open()

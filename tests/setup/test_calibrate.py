"""`calibrate`, on a head that is not as it was drawn."""

import json
import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import soundfile

import streamdoa
from streamdoa.arrays.load import load_array
from streamdoa.arrays.responses import response_of
from streamdoa.errors import InputError
from streamdoa.settings.calibrate import CalibrateSettings
from streamdoa.setup.calibrate.calibration import fit_and_test
from streamdoa.setup.calibrate.save import check_writable
from streamdoa.setup.calibrate.takes import parse_take, read_takes
from tests.arrays.test_responses import layout_of, likeness, spectra
from tests.setup.test_wiring import syllables
from tests.sound import VirtualArray, plane_wave
from tests.support import apart, program, run
from tools.bodies import simulation as sim

DRAWING, BODY = sim.robot_head(np.random.default_rng(0))
AZIMUTHS = range(-90, 91, 20)


def record(path, azimuth, elevation=0):
    rng = np.random.default_rng(azimuth % 360)
    response = sim.Room(np.random.default_rng(1)).response(BODY, sim.unit(azimuth, elevation))
    soundfile.write(path, sim.record(response, syllables(rng, 1.2), rng), sim.RATE)
    return path


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibrate")
    (folder / "rough.toml").write_text(f"positions = {DRAWING.tolist()}")
    takes = [f"{a}={record(folder / f'{a}.wav', a)}" for a in AZIMUTHS]
    takes += [
        f"40,15={record(folder / 'up.wav', 40, 15)}",
        f"20={record(folder / 'slip.wav', -20)}",
    ]
    done = run("calibrate", *takes, "--array", "rough.toml", "--out", "robot.toml", cwd=folder)
    assert (done.returncode, done.stderr) == (0, "")
    (folder / "report").write_text(" ".join(done.stdout.split()), "utf-8")
    return folder


def test_the_report_gives_the_gain_and_names_the_mislabelled_take(folder):
    report = (folder / "report").read_text("utf-8")
    before, after = re.search(r"Median error: (.*?)° before, (.*?)° after", report).groups()
    assert float(after) < 2 < 4 < float(before)
    assert report.count("mislabelled") == 1
    heard = re.search(r"slip\.wav looks mislabelled.* put it at (\d+)°", report)[1]
    assert apart(int(heard), -20) < 4


def test_the_result_is_the_head_and_locates_a_new_source(folder):
    array, azimuths = load_array(folder / "robot.toml"), np.arange(-80, 81, 20)
    guessed = response_of(layout_of(array)).steering(sim.unit(azimuths, 10))
    assert likeness(guessed, spectra(BODY, azimuths, 10)).mean() > 0.99
    last = list(streamdoa.locate(record(folder / "new.wav", 62), folder / "robot.toml"))[-1]
    assert [track.azimuth for track in last.tracks] == [pytest.approx(62, abs=2.5)]


def test_libmysofa_opens_the_sofa_file(folder):
    done = subprocess.run([program("mysofa2json"), folder / "robot.sofa"], capture_output=True)
    sofa = json.loads(done.stdout)
    assert (sofa["Attributes"]["SOFAConventions"], sofa["Dimensions"]["R"]) == ("GeneralFIR", 4)


def test_only_an_earlier_calibration_is_overwritten(folder):
    check_writable(folder / "robot.toml")
    with pytest.raises(InputError, match="no earlier calibration"):
        check_writable(folder / "rough.toml")
    with pytest.raises(InputError, match="no folder"):
        check_writable(folder / "absent" / "robot.toml")


@pytest.mark.parametrize("text", ["a.wav", "left=a.wav", "20=", "1,2,3=a.wav", "0,95=a", "nan=a"])
def test_a_malformed_take_is_refused(text):
    with pytest.raises(InputError, match="AZIMUTH=FILE"):
        parse_take(text)


def test_takes_that_cannot_calibrate_are_refused(folder):
    def read(*takes):
        settings = CalibrateSettings(array="", out="x.toml", takes=takes)
        return read_takes(load_array(DRAWING), settings, None)

    layout, takes = read(*(f"{a}={folder / f'{a}.wav'}" for a in (10, 30, 50)))
    with pytest.raises(InputError, match="channel 2 is silent"):
        fit_and_test(
            layout, [replace(t, bins=t.bins * np.float32([[1], [1], [0], [1]])) for t in takes]
        )
    with pytest.raises(InputError, match="only 2 of the 3 hold a clear sound"):
        fit_and_test(layout, [*takes[:2], replace(takes[2], bins=0 * takes[2].bins)])
    soundfile.write(folder / "slow.wav", np.ones((9000, 4)), 8000)
    with pytest.raises(InputError, match="all takes need the same"):
        read(f"10={folder / '10.wav'}", f"0={folder / 'slow.wav'}")


def test_with_no_takes_it_guides_the_user_and_keeps_what_it_heard(tmp_path):
    line = load_array("line:4:0.04")
    options = ("--out", tmp_path / "line.toml", "--step", 60, "--seconds", 0.4, "--pause", 0)
    with VirtualArray(plane_wave(line, 60), 16000) as mic:
        done = run("calibrate", "--array", "line:4:0.04", *options, env=mic.env)
    assert "4 of 4: go to 180°" in done.stderr
    assert {take.stem for take in tmp_path.glob("line-takes/*.wav")} == {"0", "60", "120", "180"}
    assert "do not trust" in " ".join(done.stdout.split())  # as this talker never moved

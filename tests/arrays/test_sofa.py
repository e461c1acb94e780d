"""SOFA files, in the forms in which people have them."""

from pathlib import Path

import h5py
import numpy as np
import pytest

from streamdoa.arrays.load import load_array
from streamdoa.arrays.responses import response_of
from streamdoa.errors import InputError
from tests.arrays.test_responses import HERTZ, layout_of, likeness
from tests.support import lacking
from tools.bodies import simulation as sim

POSITIONS = np.array([[0.05, 0, 0], [0, 0.06, 0], [-0.04, 0, 0.03], [0, -0.05, -0.02]])
AZIMUTH, ELEVATION = (x.ravel() for x in np.meshgrid(range(-180, 180, 20), range(-60, 61, 20)))
UNITS = sim.unit(AZIMUTH, ELEVATION)
LEADS = UNITS @ POSITIONS.T / 343
SPHERICAL = {"Type": "spherical", "Units": "degree, degree, metre"}


def impulses(rate, taps, start=30):
    hertz = np.fft.rfftfreq(taps, 1 / rate)
    return np.fft.irfft(np.exp(2j * np.pi * hertz * (LEADS[..., None] - start / rate)))


def write(path, changes=(), kind="FIR"):
    variables = {
        "SourcePosition": (np.c_[AZIMUTH, ELEVATION, np.full(len(UNITS), 2)], SPHERICAL),
        "ReceiverPosition": POSITIONS[..., None],
        "Data.IR": impulses(16000, 64),
        "Data.SamplingRate": [16000.0],
    } | dict(changes)
    with h5py.File(path, "w") as file:
        file.attrs["DataType"] = kind
        for name, given in variables.items():
            if given is not None:
                values, attributes = given if isinstance(given, tuple) else (given, {})
                file.create_dataset(name, data=values).attrs.update(attributes)
    return path


def echoing():
    responses = impulses(48000, 4096, start=900)
    return responses + 0.9 * np.roll(responses[::-1], 700, axis=2)


def transfer_functions():
    hertz = np.geomspace(100, 8000, 90)[::-1]
    values = np.exp(2j * np.pi * hertz * (LEADS[..., None] - 0.006))
    return {"Data.IR": None, "N": hertz, "Data.Real": values.real, "Data.Imag": values.imag}


def turntable():
    """The source stays ahead, and the listener turns the other way."""
    sources = np.c_[0 * AZIMUTH, ELEVATION, np.full(len(UNITS), 2)]
    views = np.c_[-AZIMUTH, 0 * AZIMUTH, np.ones(len(UNITS))]
    up = np.array([[0, 90, 1]])
    return {
        "SourcePosition": (sources, SPHERICAL),
        "ListenerView": (views, SPHERICAL),
        "ListenerUp": up,
    }


def two_distances():
    places = np.vstack([0.3 * UNITS, 2 * UNITS])
    responses = impulses(16000, 64)
    return {"SourcePosition": places, "Data.IR": np.vstack([responses[::-1], responses])}


FORMS = {
    "plain": dict,
    "cartesian, off the origin": lambda: {
        "SourcePosition": (1.5 * UNITS + 1, {"Type": np.bytes_("cartesian")}),
        "ListenerPosition": [[1, 1, 1]],
    },
    "another rate": lambda: {"Data.IR": impulses(96000, 256, 90), "Data.SamplingRate": [96000]},
    "in a room": lambda: {"Data.IR": echoing(), "Data.SamplingRate": [48000]},
    "delays apart": lambda: {
        "Data.IR": np.ones((len(UNITS), 4, 1)) * [1, 0, 0, 0],
        "Data.Delay": 20 - 16000 * LEADS,
    },
    "no receiver positions": lambda: {"ReceiverPosition": np.zeros((4, 3, 1))},
    "receivers in millimetres": lambda: {"ReceiverPosition": 1000 * POSITIONS},
    "transfer functions": transfer_functions,
    "turntable": turntable,
    "two distances": two_distances,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_response(form, tmp_path):
    kind = "TF" if form == "transfer functions" else "FIR"
    array = load_array(write(tmp_path / "array.sofa", FORMS[form](), kind))
    assert array.aperture == pytest.approx(0.112, abs=0.003)
    units = sim.unit([7, 130, 251], [12, -33, 45])
    true = np.exp(2j * np.pi * HERTZ * (units @ POSITIONS.T / 343)[..., None])
    assert likeness(response_of(layout_of(array)).steering(units), true).min() > 0.99


def test_an_array_file_names_its_response_relative_to_itself(tmp_path):
    (tmp_path / "data").mkdir()
    write(tmp_path / "data" / "kopf ä.sofa")
    path = tmp_path / "robot.toml"
    path.write_text(
        'response = "data/kopf ä.sofa"\nchannels = [1, 2, 3, 4]\nrotation = 90', "utf-8"
    )
    array = load_array(path)
    assert (array.channels, array.band) == ((1, 2, 3, 4), (0, 8000))
    assert response_of(layout_of(array)).directions.angles(sim.unit(10))[0] == pytest.approx(100)
    path.write_text('response = "data/kopf ä.sofa"\npositions = [0, 0.1]', "utf-8")
    with pytest.raises(InputError, match="is for 4 channels, but the array file lists 2 positions"):
        load_array(path)
    path.write_text('response = "gone.sofa"')
    with pytest.raises(InputError, match=r"gone\.sofa: No such file"):
        load_array(path)


@pytest.mark.parametrize(
    ("changes", "kind", "words"),
    [
        ({}, "SOS", "DataType is SOS"),
        ({"SourcePosition": None}, "FIR", "no SourcePosition"),
        ({"SourcePosition": UNITS[:5]}, "FIR", "SourcePosition has shape"),
        ({"SourcePosition": UNITS[:1]}, "FIR", "single direction"),
        ({"Data.IR": np.full((len(UNITS), 4, 8), np.nan)}, "FIR", "not finite"),
        ({"Data.IR": np.zeros((len(UNITS), 4, 8))}, "FIR", "all zero"),
        ({"Data.IR": np.ones((len(UNITS), 1, 8))}, "FIR", "sensors, not 1"),
        ({"Data.SamplingRate": [0]}, "FIR", "SamplingRate"),
    ],
)
def test_a_faulty_file_is_refused_with_its_fault(changes, kind, words, tmp_path):
    with pytest.raises(InputError, match=rf"bad\.sofa.*{words}"):
        load_array(write(tmp_path / "bad.sofa", changes, kind))


def test_a_truncated_or_enormous_file_is_refused(tmp_path):
    path = write(tmp_path / "bad.sofa", {"Data.IR": None})
    with h5py.File(path, "a") as file:
        file.create_dataset("Data.IR", (50000, 64, 50000), "f8", chunks=(1, 1, 1000))
    with pytest.raises(InputError, match="too large"):
        load_array(path)
    path.write_bytes(write(path).read_bytes()[:100000])
    with pytest.raises(InputError, match="damaged"):
        load_array(path)


def kemar():
    return load_array(sim.KEMAR) if Path(sim.KEMAR).exists() else lacking("libmysofa1's KEMAR")


def test_a_real_dummy_head():
    response = response_of(layout_of(kemar()))
    units = sim.unit(np.arange(0, 360, 15))
    true = np.fft.rfft(sim.kemar()(units), 256)[..., 8:124:4]
    assert likeness(response.steering(units), true).mean() > 0.995
    assert response.directions.angles(response.confine(sim.unit([0], -80))[0])[1] > -41

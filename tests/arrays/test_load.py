import numpy as np
import pytest

from streamdoa.arrays.description import as_toml
from streamdoa.arrays.geometry import Array
from streamdoa.arrays.load import load_array
from streamdoa.arrays.presets import presets
from streamdoa.arrays.units import doubt_about_units
from streamdoa.errors import InputError

TRIANGLE = [[0.032, 0.001, 0.0], [-0.002, 0.0325, 0.01], [-0.032, 0.0, 0.0]]
TOML = f"# Küche\npositions = {TRIANGLE}\n"
CSV = "x,y,z\n0.032,0.001,0\n-0.002,0.0325,0.01\n-0.032,0,0\n"
XML = """<?xml version="1.1" encoding="utf-8"?><MicArray name="desk">
  <!-- <pos x="9" y="9" z="9"/> -->
  <pos Name="a" x="\t0.032\t" y="0.001" z="0"/>
  <pos Name="b" x="-0.002" y="0.0325" z="0.01"/>
  <pos Name="c" x="-0.032" y="0" z="0"/>
</MicArray>"""
ODAS = """raw: { nChannels = 6; interface: { type = "soundcard"; } }
mapping: { map: (2, 3, 5); }
general:
{
    speedofsound: { mu = 340.0; sigma2 = 25.0 }  # no semicolons
    mics = (
        { mu = ( +0.032, +0.001, +0.000 ); angle = ( 80.0, 100.0 ); },
        # { mu = ( 9.0, 9.0, 9.0 ); },
        { mu = ( -0.002, +0.0325, +0.010 ); },
        { mu = ( -0.032, +0.000, +0.000 ); }
    );
};
"""
CLEAN = {"a.toml": TOML, "a.csv": CSV, "a.xml": XML, "a.cfg": ODAS}


@pytest.fixture
def load(tmp_path):
    def load(name, text, encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return load_array(str(tmp_path / name))

    return load


def test_rings_run_anticlockwise_from_x_and_lines_along_it():
    ring = [[0.05, 0, 0], [0, 0.05, 0], [-0.05, 0, 0], [0, -0.05, 0]]
    np.testing.assert_allclose(load_array("ring:4:0.05").positions, ring)
    assert load_array("Line:3:0.1").positions == ((-0.1, 0, 0), (0, 0, 0), (0.1, 0, 0))


def test_bare_positions_and_arrays_pass_through():
    array = load_array(np.array([[0, 1], [2, 3]]))
    assert array == Array(((0, 1, 0), (2, 3, 0)))
    assert load_array(array) is array


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("ring:8", "ring:N:RADIUS"),
        ("ring:8:-1", "ring:N:RADIUS"),
        ("line:1000000000:0.1", "2 to 256 sensors"),
        ("rnig:8:0.05", "ring:N:RADIUS"),
        ("respeaker-usb4", "did you mean 'respeaker-usb-4'"),
        ("absent.toml", "cannot read absent.toml"),
    ],
)
def test_a_bad_name_is_explained(spec, message):
    with pytest.raises(InputError, match=message):
        load_array(spec)


def test_a_preset_maps_its_microphones_to_channels():
    array = load_array("ReSpeaker-USB-4")
    assert array.channels == (1, 2, 3, 4)
    assert array.positions[0] == (-0.032, 0, 0)


@pytest.mark.parametrize("preset", presets().values(), ids=presets())
def test_every_preset_is_a_small_board_that_can_be_saved_as_a_file(preset, load):
    preset.array.check_channels(preset.inputs, preset.name)
    assert 0.05 < preset.array.aperture < 0.25
    saved = load("saved.toml", as_toml(preset.array))
    np.testing.assert_allclose(saved.positions, preset.array.positions, atol=1e-6)
    assert saved.channels == preset.array.channels


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("name", CLEAN)
def test_every_format_survives_windows(load, name, encoding):
    array = load(name.upper(), CLEAN[name].replace("\n", "\r\n"), encoding)
    np.testing.assert_array_equal(array.positions, TRIANGLE)


@pytest.mark.parametrize("name", CLEAN)
def test_the_format_is_recognised_without_its_ending(load, name):
    assert load(f"{name}.txt", CLEAN[name]) == load(name, CLEAN[name])


def test_odas_counts_channels_from_one(load):
    array = load("a.cfg", ODAS)
    assert (array.channels, array.speed) == ((1, 2, 4), 340)


def test_toml_takes_every_key_in_any_case(load):
    text = "version = 1\nSpeed = 1500\nrotation = 30\nchannels = [2, 0]\n"
    array = load("a.toml", text + 'units = "MM"\nPOSITIONS = [0, 500]')
    assert array == Array(((0, 0, 0), (0.5, 0, 0)), 1500, (2, 0), 30)


@pytest.mark.parametrize(
    "text",
    [
        "0.032,0.001,0\n-0.002,0.0325,0.01\n-0.032,0,0",
        "My array; rev. 2\n\n0.032,0.001,0\n,,\n-0.002,0.0325,0.01\n-0.032,0,0,\n\n",
        "a, 0.032, 0.001, 0\nb, -0.002, 0.0325, 0.01\nc, -0.032, 0, 0",
        "X and Y of the desk;;\nX;Y;Z\n0,032;0,001;0\n;;\n-0,002;0,0325;0,01\n-0,032;0;0\n",
        'sep=,\n"x","y","z"\n"0,032","0,001","0"\n"-0,002","0,0325","0,01"\n"-0,032",0,0\n',
        "Z\tMic\ty\tx\n0\t1\t0.001\t0.032\n0.01\t2\t0.0325\t−0.002\n0\t3\t0\t−0.032\n",
        "# x y z\n3.2e-02 1e-03 0\n# spare\n-2e-03  3.25e-02 1e-2\n-3.2e-02 0 0\n",
        "x (mm)  y (mm)  z (mm)\n32 1 0\n-2 32,5 10\n-32 0 0\n",
        ",mic_x_cm,Y [mm],z in m\n0,3.2,1,0\n1,-0.2,32.5,0.01\n2,-3.2,0,0\n",
        "name,x,y,z\na,0.032,0.001,0\nb,-0.002,0.0325,0.01\nc,-0.032,0,0\nTotal,-0.002,0.0335,0.01",
    ],
)
def test_tables_as_people_save_them(load, text, caplog):
    np.testing.assert_allclose(load("a.csv", text).positions, TRIANGLE)
    assert not caplog.records


def test_a_table_gives_channels_and_names_the_numbers_that_it_ignores(load, caplog):
    assert load("a.csv", "Channel,x,gain\n3,0,1\n1,0.1,1").channels == (3, 1)
    assert "'gain' is not used" in caplog.text


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.toml", "postions = [0, 1]", "did you mean 'positions'"),
        ("a.toml", TOML + "sped = 340", "did you mean 'speed'"),
        ("a.toml", TOML + "speed = 340\nSPEED = 1500", "given twice"),
        ("a.toml", TOML + "version = 2", "version"),
        ("a.toml", TOML + "latlon = [[1, 2], [1, 3]]", "either"),
        ("a.toml", TOML + "channels = [0, 1]", "3 different numbers"),
        ("a.toml", TOML + "rotation = nan", "finite"),
        ("a.toml", "positions = [[0, 0], [1, 0], [0, 0]]", "sensors 0 and 2 are both at"),
        ("a.toml", "positions = [[0, 0], [1]]", "all of one length"),
        ("a.toml", "positions = [0, 1e-160]", "check its units"),
        ("a.toml", "positions = [0, 1e200]", "less than"),
        ("a.toml", "positions = [0, 1", "not valid TOML"),
        ("a.toml", "latlon = [[-176.6, 51.8], [-176.6, 51.9]]", "latitude first"),
        ("a.toml", "latlon = [[51.8, -17.6], [51.8, 17.6]]", "check the signs"),
        pytest.param("a.toml", "a = " + "[" * 5000, "nested too deeply", id="deep"),
        ("a.csv", "lat,longitdue\n1,2\n1,3", "did you mean 'longitude'"),
        ("a.csv", "x,y,chanel\n1,2,0\n1,3,1", "did you mean 'channel'"),
        ("a.csv", "u,v\n1,2\n1,3", "unknown column 'u'"),
        ("a.csv", "x (inch)\n1\n2", "must be in one of"),
        ("a.csv", "x (mm),y\n1,2\n3,4", "unit in the heading of every"),
        ("a.csv", "lat,lon W\n1,2\n1,3", "signed decimal degrees"),
        ("a.csv", "x,y\n0,5,1,5\n1,5,2,5", "line 2 has more cells"),
        ("a.csv", "0,03\n0,06", "line 1: '03' is ambiguous"),
        ("a.csv", "x;y\n1.234;0,5\n2;1", "line 2: '1.234' is ambiguous"),
        ("a.csv", "1,0.1,0\n2,0,0.1\n3,-0.1,0", "cannot tell which columns"),
        ("a.csv", "0.1,0.2,0.3,0.4\n0,0,0,0", "give each sensor a row"),
        ("a.csv", "#DIV/0!,0\n0.1,0\n0.2,0", "line 1: x must be a plain number"),
        ("a.csv", "x,y\n", "no coordinates"),
        ("a.xml", "<Calib><pos factor='1'/></Calib>", "has no x attribute"),
        ("a.xml", "<svg/>", "is it an Acoular geometry"),
        ("a.xml", "<!DOCTYPE a [<!ENTITY b 'c'>]><a/>", "entities"),
        ("a.xml", XML[:-5], "not valid XML"),
        ("a.cfg", ODAS.replace("(2, 3", "(0, 3"), "counts from 1"),
        ("a.cfg", ODAS.replace("mics", "mikes"), "no general.mics"),
        ("a.cfg", ODAS[:-4], "not a valid ODAS"),
        ("a.cfg", '@include "other.cfg"', "not followed"),
    ],
)
def test_a_bad_file_is_refused_by_name_and_cause(load, name, text, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        load(name, text)


def test_latitude_and_longitude_become_east_and_north(load):
    # At 60° on WGS 84, a degree is 111 412 m northwards and 55 800 m eastwards.
    places = [[60, 179.999, 10], [60.001, 179.999, 10], [60, -179.999, 13]]
    array = load("a.toml", f"latlon = {places}")
    offsets = np.subtract(array.positions, array.positions[0])
    np.testing.assert_allclose(offsets[1:], [[0, 111.412, 0], [111.6, 0, 3]], atol=0.005)
    rows = [f"S{n};{lon};BDF;{lat};{up}" for n, (lat, lon, up) in enumerate(places)]
    table = "\n".join(["Station;Longitude (°);Channel;Lat;Elevation (m)", *rows])
    assert load("a.csv", table.replace(".", ",")).positions == array.positions


@pytest.mark.parametrize(
    ("aperture", "speed", "highest", "warns"),
    [
        (64, 343, 8000, True),
        (200, 340, 10, False),
        (0.064, 343, 8000, False),
        (60, 1500, 8e3, False),
    ],
)
def test_only_a_huge_array_for_audio_looks_like_millimetres(aperture, speed, highest, warns):
    assert bool(doubt_about_units(aperture, speed, highest)) == warns

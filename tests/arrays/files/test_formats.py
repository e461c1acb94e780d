"""Other programs' and data centres' files, and those that the first release read."""

import io
import json
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamdoa.arrays.load import load_array, parse_array
from streamdoa.errors import InputError
from tests.arrays.test_load import CLEAN, ODAS, TRIANGLE
from tests.support import ROOT

V1 = ROOT / "tests/fixtures/v1/arrays"
CHANNELS = """#Network | Station | Location | Channel | Latitude | Longitude | Elevation | Depth | \
Azimuth | Dip | SensorDescription | Scale | ScaleFreq | ScaleUnits | SampleRate | \
StartTime | EndTime
XX|A|--|BHZ|10.0|20.0|100|0|0|-90|STS-2, 120 s|6E8|1|M/S|20|2001-01-01T00:00:00|2009-01-01T00:00:00
XX|A|--|BHZ|10.0|20.0|100|0|0|90|STS-2, 120 s|3E8|1|M/S|20|2009-01-01T00:00:00|
XX|A|--|BHN|10.0|20.0|100|0|182|0|STS-2, 120 s|3E8|1|M/S|20|2009-01-01T00:00:00|
XX|A|10|BHZ|10.0|20.0|100|30|0|-90|Borehole|3E8|1|M/S|20|2009-01-01T00:00:00|
XX|B|00|BHZ|10.001|20.0|95|5|0|-90|T120; "vault"|-2|1|nm/s|20|2009-01-01T00:00:00.0000|
"""


@pytest.fixture
def load(tmp_path):
    def load(name, data):
        (tmp_path / name).write_bytes(data)
        return load_array(tmp_path / name)

    return load


def hark(points, form='x="{}" y="{}" z="{}"', coordinate="cartesian", kind="microphone"):
    rows = [f'<position id="{n}" path="" {form.format(*p)}/>' for n, p in enumerate(points)]
    group = f'<positions type="{kind}" coordinate="{coordinate}">{"".join(reversed(rows))}'
    return f'<hark_xml version="1.3">{group}</positions></hark_xml>'


@pytest.mark.parametrize("name", json.loads((V1 / "read.json").read_text()))
def test_what_the_first_release_read_is_read_the_same(name, caplog):
    array, then = load_array(V1 / name), json.loads((V1 / "read.json").read_text())[name]
    assert json.loads(json.dumps({key: getattr(array, key) for key in then})) == then
    assert "WARNING" not in caplog.text


@pytest.mark.parametrize("page", ["cp1252", "cp1251", "cp932", "mac-roman", "cp850"])
@pytest.mark.parametrize("name", ["a.csv", "a.cfg", "a.toml"])
def test_a_comment_or_title_may_be_in_any_code_page(load, name, page):
    text = "# Küche, Кухня, 台所, 20 °C\n" + CLEAN[name].replace("ü", "u")
    assert_allclose(load(name, text.encode(page, "ignore")).positions, TRIANGLE)


def test_excels_degree_sign_and_accents(load):
    text = "Name;Lat (°);Lon (°)\r\nSüd;10,0;20,0\r\nNord;10,001;20,0\r\n"
    assert load("a.csv", text.encode("cp1252")) == load("b.csv", text.encode())


@pytest.mark.parametrize(
    "text",
    [
        "name,x,y,z\n,mm,mm,cm\na,32,1,0\nb,-2,32.5,1\nc,-32,0,0",
        "name;x;y;z\n-;[mm];(mm);metres\na;32;1;0\nb;-2;32,5;0,01\nc;-32;0;0",
        'x,y,z,note\n-,-,-,\n0.032,0.001,0,"two\nlines"\n-0.002,0.0325,0.01,5"\n-0.032,0,0,2"',
        "x (mm),y,z\nmm,mm,mm\n32,1,0\n-2,32.5,10\n-32,0,0",
        "x,y,depth\n0.032,0.001,0\n-0.002,0.0325,-0.01\n-0.032,0,0",
        "x_mm,y_mm,elevation_mm,depth_cm\n32,1,50,5\n-2,32.5,20,1\n-32,0,0,0",
        "x,y,elevation,Depth (m)\n0.032,0.001,,0\n-0.002,0.0325,,-0.01\n-0.032,0,,0",
    ],
)
def test_a_row_of_units_and_a_column_of_depths(text, caplog):
    assert_allclose(parse_array(text, ".csv").positions, TRIANGLE, atol=1e-12)
    assert not caplog.records


def test_a_column_of_heights_may_be_empty_but_not_half_empty():
    text = "lat,lon,elevation,name\ndeg,°,m,\n10,20,{},a\n10.001,20,,b"
    assert [z for _, _, z in parse_array(text.format(""), ".csv").positions] == [0, 0]
    with pytest.raises(InputError, match="line 4: z must be a plain number"):
        parse_array(text.format(5), ".csv")


def test_fdsn_text_gives_each_channels_epochs_and_no_warning(caplog):
    array = parse_array(CHANNELS, ".txt")
    assert array.names == ("XX.A..BHZ", "XX.A.10.BHZ", "XX.B.00.BHZ")
    assert [(e.height, e.sensitivity, e.polarity) for e in array.epochs] == [
        (100, 0.6, 1),
        (100, 0.3, -1),
        (100, 0.3, -1),
        (70, 0.3, 1),
        (95, 2, -1),
    ]
    assert array.epochs[0].end == array.epochs[1].start == 1230768000
    assert not caplog.records


def test_dates_that_a_spreadsheet_respelt_do_no_harm_where_they_choose_nothing():
    text = (V1 / "stations.txt").read_text().replace("2000-01-01T", "01/02/2000 ")
    assert parse_array(text, ".csv").positions == load_array(V1 / "stations.txt").positions


def test_a_whole_network_is_kept_for_a_recording_to_choose_from():
    rows = [f"XX|S{n}|{n // 20 * 5 + n % 20 / 1e3}|0|0|Site|2000-01-01|" for n in range(300)]
    heading = "#Network|Station|Latitude|Longitude|Elevation|SiteName|StartTime|EndTime"
    array = parse_array("\n".join([heading, *rows]), ".txt")
    assert (len(array.positions), len(array.epochs)) == (20, 300)


def test_harks_positions_in_metres_millimetres_angles_or_a_zip(load):
    for text in (hark(TRIANGLE), hark(np.multiply(TRIANGLE, 1000))):
        assert_allclose(parse_array(text, ".xml").positions, TRIANGLE)
    polar = hark([(90, 0, 50), (180, 30, 20)], 'azimuth="{}" elevation="{}" radius="{}"', "polar")
    expected = [[0, 0.05, 0], [-0.01 * 3**0.5, 0, 0.01]]
    assert_allclose(parse_array(polar, ".xml").positions, expected, atol=1e-12)
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("transferFunction/microphones.xml", hark(TRIANGLE))
    assert_allclose(load("tf.zip", data.getvalue()).positions, TRIANGLE)


def test_odas_has_spare_inputs_and_padded_numbers():
    array = parse_array(ODAS.replace("(2, 3, 5)", "(02,03,09)").replace("= 6", "= 10"), ".cfg")
    assert parse_array(ODAS.replace("mapping", "Mapping"), ".cfg").channels == (1, 2, 4)
    assert (array.channels, array.inputs) == ((1, 2, 8), 10)
    assert_allclose(array.positions, TRIANGLE)


def test_256_sensors_are_read():
    assert len(parse_array("\n".join(f"{n / 7},0.5" for n in range(256)), ".csv").positions) == 256


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.cfg", ODAS.replace("3, 5", "3, 3"), r"map is \(2, 3, 3\), but general.mics needs 3"),
        ("a.cfg", ODAS.replace("3, 5", "3, 7"), r"map is \(2, 3, 7\), but raw.nChannels is only 6"),
        pytest.param("a.cfg", "a: {" * 100_000, "nested too deeply", id="deep"),
        ("a.xml", hark(TRIANGLE, kind="source"), "only those of type 'source'"),
        ("a.xml", hark(TRIANGLE).replace('id="1"', 'id="0"'), "the same id"),
        ("a.xml", "<FDSNStationXML><Network code='XX'/></FDSNStationXML>", "level=channel"),
        ("a.txt", CHANNELS.replace("2001-01-01", "01/02/2001"), "is not a time"),
        ("a.csv", "x,y\nft,ft\n1,2\n3,4", "must be in one of"),
        ("a.xlsx", "PK\x03\x04", "save the table as CSV"),
    ],
)
def test_a_bad_file_is_refused_by_its_cause(load, name, text, message):
    with pytest.raises(InputError, match=message):
        load(name, text.encode())

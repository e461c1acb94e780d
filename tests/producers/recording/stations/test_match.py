"""Which trace is which sensor, by station tables, StationXML and SAC's own headers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import streamdoa
from streamdoa.arrays.load import load_array, parse_array
from streamdoa.errors import InputError
from tests.producers.recording.stations.archive import (
    COUNTS,
    SITE,
    START,
    arriving,
    channel_xml,
    in_turn,
    latlon,
    placed,
    records,
    sac,
    stationxml,
    warnings_of,
)
from tests.recordings import read, read_blocks
from tests.support import apart

MIDWAY = "2017-07-14T02:41:42.5Z"  # sample 2050, which lies inside a record
FDSN = "#Network|Station|Latitude|Longitude|Elevation|SiteName|StartTime|EndTime"


def by_place(recording, blocks):
    """The samples, with a column for each station of SITE, found by where the array puts it."""
    site = np.array(list(SITE.values()), float)
    positions = np.array(recording.array.positions)[:, :2]
    apart = np.linalg.norm((site - site.mean(0))[:, None] - (positions - positions.mean(0)), axis=2)
    assert apart.min(axis=1).max() < 0.1
    return placed(blocks)[:, apart.argmin(axis=1)]


def table(heading, row):
    rows = [row.format(n, *SITE[n], *latlon(n)) for n in "CADB"]
    return parse_array("\n".join([heading, *rows]), ".csv")


def inventory(**channels):
    return parse_array(stationxml({n: channels.get(n, channel_xml(n)) for n in "CADB"}), ".xml")


@pytest.mark.parametrize(
    "array",
    [
        table("name,x,y", "{0},{1},{2}"),
        table("", "xx.{0},{1},{2}"),
        table("code,x,y", "XX.{0}..BDF,{1},{2}"),
        table("net;sta;lat;lon", "XX;{0};{3:.8f};{4:.8f}"),
        table(FDSN, "XX|{0}|{3:.8f}|{4:.8f}|0|Site|2000-01-01T00:00:00|"),
        parse_array(stationxml(dict.fromkeys("CADB", "")), ".xml"),
        inventory(),
    ],
)
def test_traces_are_matched_to_the_table_by_their_codes(array, file_of):
    recording, blocks = read_blocks(file_of(b"".join(in_turn())), array=array)
    assert_array_equal(by_place(recording, blocks), COUNTS)
    assert not warnings_of(blocks)


def test_location_codes_match_after_a_spreadsheet_has_dropped_their_zeros(file_of):
    data = b"".join(r for n in range(3) for r in records(f"I53.0{n + 1}", COUNTS[:, n]))
    array = parse_array("station,location,x,y\nI53,3,0,0\nI53,1,9,0\nI53,2,0,9", ".csv")
    assert_array_equal(read(file_of(data), array=array), COUNTS[:, [2, 0, 1]])


def test_names_that_are_no_codes_leave_the_order_alone(file_of):
    path = file_of(b"".join(in_turn()))
    _, blocks = read_blocks(path, array=table("name,x,y", "mic {0},{1},{2}"))
    assert_array_equal(placed(blocks), COUNTS)
    _, blocks = read_blocks(path, array=table("net,sta,x,y", "YY,{0},{1},{2}"))
    assert "not those of the traces" in warnings_of(blocks)[0]


def test_a_table_and_a_download_need_not_list_the_same_stations(file_of):
    data = [r for n, name in enumerate("ABCE") for r in records(name, COUNTS[:, n])]
    for array in (table("name,x,y", "{0},{1},{2}"), inventory()):
        recording, blocks = read_blocks(file_of(b"".join(data)), array=array)
        order = ["ABC".index(name.split(".")[1]) for name in recording.array.names]
        assert_array_equal(placed(blocks), COUNTS[:, order])
        assert warnings_of(blocks) == [
            "the array has no position for XX.E..BDF, which it leaves out"
        ]


def test_the_vertical_component_is_taken_and_other_choices_are_asked_for(file_of):
    def data(*channels):
        return file_of(
            b"".join(
                record
                for n, name in enumerate(SITE)
                for channel in channels
                for record in records(name, COUNTS[:, n] * (channel == "BHZ"), channel=channel)
            )
        )

    array = table("station,x,y", "{0},{1},{2}")
    assert_array_equal(by_place(*read_blocks(data("BHE", "BHN", "BHZ"), array=array)), COUNTS)
    with pytest.raises(InputError, match=r"XX\.C\.\.BDF, XX\.C\.\.BHZ .*--traces"):
        read(data("BDF", "BHZ"), array=array)


@pytest.mark.parametrize(("odd", "warns"), [("ELZ", False), ("BNZ", True), ("BHN", True)])
def test_sensors_that_measure_different_things_get_a_warning(odd, warns, file_of):
    channels = dict(zip(SITE, ["BHZ", "HHZ", "BHZ", odd], strict=True))
    data = [r for name in SITE for r in records(name, COUNTS[:300, 0], channel=channels[name])]
    _, blocks = read_blocks(file_of(b"".join(data)), array=table("name,x,y", "{0},{1},{2}"))
    assert any("measure different things" in text for text in warnings_of(blocks)) == warns


def test_sensitivity_and_polarity_are_those_of_each_samples_epoch(file_of):
    old = channel_xml("A", scale=7, end="2010-01-01", north=500)
    array = inventory(
        A=old + channel_xml("A", scale=-2, start="2010-01-01", end="2020-01-01")
        + channel_xml("A", scale=9, start="2020-01-01", north=-300),
        B=channel_xml("B", scale=4, end=MIDWAY) + channel_xml("B", scale=8, dip=90, start=MIDWAY),
        C=channel_xml("C", scale=-1, dip=90) + channel_xml("C", code="LKO", scale=1000),
    )  # fmt: skip
    expected = COUNTS / [-2, 4, 1, 1]
    expected[2050:, 1] /= -2
    recording, blocks = read_blocks(file_of(b"".join(in_turn())), array=array)
    assert_array_equal(by_place(recording, blocks), expected)
    assert not warnings_of(blocks)


def test_a_sensor_that_was_moved_or_is_out_of_date_gets_a_warning(file_of):
    path = file_of(b"".join(in_turn()))
    moved = channel_xml("B", end=MIDWAY) + channel_xml("B", start=MIDWAY, north=40)
    recording, blocks = read_blocks(path, array=inventory(B=moved))
    assert_array_equal(np.isnan(by_place(recording, blocks)[:, 1]), np.arange(4000) >= 2050)
    assert "XX.B..BDF was moved" in warnings_of(blocks)[0]
    _, blocks = read_blocks(path, array=inventory(B=channel_xml("B", end="2001-01-01")))
    assert "no epoch of XX.B..BDF at 2017-07-14" in warnings_of(blocks)[0]


@pytest.mark.parametrize("version", [6, 7])
@pytest.mark.parametrize("order", "<>")
def test_sac_headers_are_the_array_and_the_clock(order, version, file_of):
    form = {"order": order, "version": version}
    files = [
        file_of(sac("D", COUNTS[:, 3], **form), "d"),
        file_of(sac("A", COUNTS[:, 0], start=START - 60, b=60, **form), "a"),
        file_of(sac("B", -COUNTS[:, 1], cmpinc=180, **form), "b"),
        file_of(sac("C", COUNTS[:3000, 2], stel=12, stdp=12, **form), "c1"),
        file_of(sac("C", COUNTS[3000:, 2], start=START + 150, **form), "c2"),
    ]
    recording, blocks = read_blocks(*files)
    assert (recording.rate, blocks[0].utc) == (20, START)
    assert_array_equal(by_place(recording, blocks), COUNTS)
    assert_allclose(np.array(recording.array.positions)[:, 2], 0)
    assert not warnings_of(blocks)


def test_sac_files_without_a_network_are_found_in_stationxml(file_of):
    files = [file_of(sac(name, COUNTS[:, n], place=False), name) for n, name in enumerate(SITE)]
    recording, blocks = read_blocks(*files, array=inventory(A=channel_xml("A", scale=-1)))
    assert_array_equal(by_place(recording, blocks), COUNTS * [-1, 1, 1, 1])
    with pytest.raises(InputError, match="give --array"):
        streamdoa.locate(files)


def test_sac_positions_that_are_too_coarse_get_a_warning(file_of):
    places = [(51.8619, -176.6438), (51.86195, -176.6438), (51.8619, -176.6437)]
    files = [file_of(sac("ABC"[n], COUNTS[:, n], place=p), str(n)) for n, p in enumerate(places)]
    assert "round positions" in warnings_of(read_blocks(*files)[1])[0]


@pytest.mark.parametrize(
    ("at", "value", "message"),
    [(340, 2, "not an evenly sampled"), (0, 0, "delta"), (280, 99999, "day 195 of 99999")],
)
def test_a_sac_header_that_cannot_be_used_is_refused(at, value, message, file_of):
    data = sac("A", COUNTS[:, 0])
    with pytest.raises(InputError, match=message):
        read(file_of(data[:at] + value.to_bytes(4, "little") + data[at + 4 :]))


def test_the_bearing_holds_while_a_sensor_with_an_offset_is_out(file_of):
    rng = np.random.default_rng(0)
    sound = arriving(rng.standard_normal(16_000), 200) + 0.2 * rng.standard_normal((16_000, 4))
    parts = in_turn((1000 * sound + [3e5, -8e5, 5e5, 2e6]).astype(np.int32))
    kept = [record for n, record in enumerate(parts) if not (n % 4 == 3 and 200 < n < 520)]
    reports = list(streamdoa.locate(file_of(b"".join(kept)), load_array(list(SITE.values()))))
    during = [report for report in reports if report.time > 150]
    assert len(during) > 40
    assert all(len(report.tracks) == 1 for report in during)
    assert max(apart(report.tracks[0].azimuth, 200) for report in during) < 1

import csv
import io
import json
import tracemalloc

import pytest

from streamdoa.errors import InputError
from streamdoa.messages import End
from streamdoa.settings.output import OutputSettings
from streamdoa.sinks.formats.summary import LISTED, Summary
from tests.sinks.script import RATE, event, printed, spectrum, status, track, tracks, upright

HOSTILE = "a\x1b[2J\x9b\n\u202eb"


def rows(reports, format="csv", **settings):
    return list(csv.DictReader(io.StringIO(printed(reports, format=format, **settings))))


def summary(reports):
    text = printed([*reports, End(stream="desk", time=reports[-1].time)])
    return text.split("\n\n")[1].splitlines()


@pytest.fixture
def warnings(caplog):
    return lambda: [record.getMessage() for record in caplog.records]


def test_json_lines_hold_each_report_and_spectra_only_on_request():
    reports = [
        tracks(0, track(40.25)),
        spectrum(0, {40: 1}),
        event(40.0),
        status(),
        End(stream="desk"),
    ]
    usual = [json.loads(line) for line in printed(reports, format="jsonl").splitlines()]
    assert [report["type"] for report in usual] == ["tracks", "event", "status", "end"]
    assert usual[0] == json.loads(json.dumps(reports[0].as_dict()))
    second = printed(reports, format="jsonl", spectrum=True).splitlines()[1]
    assert tuple(json.loads(second)["gamma"]) == reports[1].gamma


def test_spectra_in_another_format_are_refused():
    with pytest.raises(InputError, match="--format jsonl"):
        OutputSettings.parse({"spectrum": True})


def test_csv_has_a_row_for_each_track_at_each_update():
    measured = {
        "confidence": 0.9,
        "snr_db": 12.5,
        "kind": "speech",
        "range": 0.6,
        "sigma_range": 0.1,
    }
    both = track(40.25, **measured), track(200.0, 2, elevation=None, active=False)
    found = rows([tracks(0), tracks(1, *both, utc=1e9), status()])
    assert [",".join(row.values()) for row in found] == [
        "desk,1,0.125,1000000000.0,1,40.25,10.0,1.5,,-30.0,true,0.9,12.5,speech,0.6,0.1",
        "desk,1,0.125,1000000000.0,2,200.0,,1.5,,-30.0,false,,,,,",
    ]


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("=1+1", "'=1+1"),
        (" @SUM(A1)", "' @SUM(A1)"),
        ("-2", "'-2"),
        ("+x", "'+x"),
        ("\t=1", "\\t=1"),
        ('a,"b";=c', 'a,"b";=c'),
        ("küche-2", "küche-2"),
        ("a\n", "a\\n"),
    ],
)
def test_a_name_stays_text_in_one_csv_cell(name, cell):
    (row,) = rows([tracks(0, track(40.0), stream=name)])
    assert (row["stream"], row["azimuth"]) == (cell, "40.0")


@pytest.mark.parametrize("format", ["table", "jsonl", "csv"])
def test_a_name_cannot_drive_a_terminal(format, warnings):
    reports = [tracks(0, track(40.0), stream=HOSTILE), End(stream=HOSTILE, dropped=1)]
    text = printed(reports, live=True, format=format)
    assert len(text.splitlines()) == 2
    assert "[2J" in text
    assert (text.replace("\n", "") + warnings()[0]).isprintable()


@pytest.mark.parametrize(("azimuth", "back"), [(25.1, 64.9), (90.0, 0.0), (180.0, 270.0)])
def test_back_azimuth_is_added_and_azimuth_keeps_its_meaning(azimuth, back):
    reports = [tracks(0, track(azimuth))]
    (found,) = json.loads(printed(reports, format="jsonl", back_azimuth=True))["tracks"]
    assert (found["azimuth"], found["back_azimuth"]) == (azimuth, back)
    (row,) = rows(reports, back_azimuth=True)
    assert (float(row["azimuth"]), float(row["back_azimuth"])) == (azimuth, back)
    table = printed([*reports, End(stream="desk", time=1)], back_azimuth=True)
    assert table.split().count("back-az") == table.split().count(str(back)) == 2


def test_the_table_is_thinned_but_shows_every_change():
    found = [[track(359.99)] * (seq < 18) for seq in range(4 * RATE)]
    lines = printed([tracks(seq, *some) for seq, some in enumerate(found)]).splitlines()[1:]
    assert [line.split()[:3] for line in lines] == [
        ["0.06", "1", "0.0"],
        ["0.56", "1", "0.0"],
        ["1.06", "1", "0.0"],
        ["1.19", "-", "-"],
    ]


@pytest.mark.parametrize(("utc", "shown"), [(1e9, "2001-09-09T01:46:40Z"), (1e300, "-")])
def test_live_lines_give_the_clock_and_the_stream(utc, shown):
    assert printed([tracks(0, track(4.0), utc=utc)], live=True).split()[-2:] == [shown, "desk"]


def test_the_summary_says_who_was_where_and_when():
    reports = []
    for seq in range(4 * RATE):
        still = track((359.0, 1.0)[seq % 2], active=seq < 2 * RATE)
        moving = [track(100.0 + seq, 2, elevation=None)] * (seq >= RATE)
        reports.append(tracks(seq, still, *moving))
    title, _, first, second = summary(reports)
    assert title == "2 sources in 4.0 s:"
    assert first.split() == ["1", "0.06", "2.00", "0.0", "10.0", "-30.0", "-", "-"]
    assert " ".join(second.split()) == "2 1.06 4.00 139.5 - -30.0 - - moved 116 to 163"
    assert summary([tracks(RATE - 1)]) == ["No sources in 1.0 s."]


def test_the_summary_keeps_the_longest_of_many_sources_in_bounded_memory():
    many = Summary(back=False)
    tracemalloc.start()
    for seq in range(3000):
        many.add(tracks(seq, track(40.0, max(seq, 9))))
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    lines = many.finish(200).splitlines()
    assert kept < 50_000
    assert lines[0] == f"2991 sources in 200.0 s; the {LISTED} heard longest:"
    assert (len(lines), lines[2].split()[0]) == (LISTED + 2, "9")


def test_the_table_shows_confidence_and_kind_and_gains_a_column_for_ranges():
    sure = {"confidence": 0.934, "kind": "speech"}
    reports = [tracks(0, track(40.0, **sure)), tracks(RATE, track(40.0, range=0.62, **sure))]
    lines = [" ".join(line.split()) for line in printed(reports).splitlines()]
    assert lines == [
        "time id azimuth +/- elevation dB conf kind state",
        "0.06 1 40.0 1.5 10.0 -30.0 0.93 speech active",
        "time id azimuth +/- elevation range dB conf kind state",
        "1.06 1 40.0 1.5 10.0 0.62 -30.0 0.93 speech active",
    ]
    assert " ".join(summary(reports)[-1].split()).endswith("0.93 speech range 0.62 m")


def test_the_table_says_once_which_band_is_used():
    reports = [tracks(0), *[status(band=(312.5, 4000.0))] * 2, End(stream="desk", time=1.0)]
    assert printed(reports).endswith("\nBand: 312 to 4000 Hz.\nNo sources in 1.0 s.\n")
    assert printed(reports, live=True).count("# desk: band 312 to 4000 Hz\n") == 1


def test_an_upright_line_shows_an_elevation_and_no_bearing_from_its_first_row():
    reports = [tracks(0, upright(-30.0))]
    assert printed(reports).splitlines()[1].split()[2:5] == ["-", "1.5", "-30.0"]
    assert summary(reports)[-1].split()[3:5] == ["-", "-30.0"]
    # A flat array's angles may add up to 90° by chance.
    assert "80.0" in printed([tracks(0, track(80.0, elevation=10.0, sigma_elevation=3.0))])


def test_events_are_rows_of_their_own():
    found = [tracks(0, track(1.0)), event(25.0, utc=1e9), event(200.0, 2, velocity=None)]
    first, second = rows(found, format="events", back_azimuth=True)
    fields = {name: str(value) for name, value in found[1].as_dict().items()}
    assert first | {"v": "1", "type": "event"} == fields | {"back_azimuth": "65.0"}
    assert (second["velocity"], second["utc"]) == ("", "")


@pytest.mark.parametrize(
    ("format", "name", "labels"),
    [
        ("raven", "raven", ["speech", "other"]),
        ("audacity", "aud-bbox", ["speech az 25.0 el 10.0", "other el -30.0"]),
    ],
)
def test_crowsetta_reads_the_boxes_round_events(tmp_path, format, name, labels):
    import crowsetta

    string = {"elevation": -30.0, "velocity": None, "kind": "other", "stream": 'a\t"b'}
    found = [event(25.0), event(120.0, start=3, **string)]
    (tmp_path / "a.txt").write_text(printed(found, format=format))
    read = crowsetta.formats.by_name(name).from_file(tmp_path / "a.txt")
    boxes = [(b.onset, b.offset, b.low_freq, b.high_freq, b.label) for b in read.to_bbox()]
    assert boxes == [(1, 1.5, 300, 2500.5, labels[0]), (3, 3.5, 300, 2500.5, labels[1])]
    if format == "raven":
        assert read.df["Selection"].tolist() == [1, 2]
        assert read.df["Azimuth (deg)"].fillna(-1).tolist() == [25.0, -1]

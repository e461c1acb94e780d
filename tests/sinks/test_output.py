import csv
import io
import json
import tracemalloc

import pytest

from streamdoa.errors import InputError
from streamdoa.messages import End
from streamdoa.settings.output import OutputSettings
from streamdoa.sinks.output import open_output
from streamdoa.sinks.summary import LISTED, Summary
from tests.sinks.script import RATE, spectrum, status, track, tracks

HOSTILE = "a\x1b[2J\x9b\n\u202eb"


def printed(reports, live=False, **settings):
    file = io.StringIO()
    with open_output(OutputSettings.parse(settings), file, live=live) as sink:
        for report in reports:
            sink.write(report)
    return file.getvalue()


def rows(reports, **settings):
    return list(csv.DictReader(io.StringIO(printed(reports, format="csv", **settings))))


def summary(reports):
    text = printed([*reports, End(stream="desk", time=reports[-1].time)])
    return text.split("\n\n")[1].splitlines()


@pytest.fixture
def warnings(caplog):
    return lambda: [record.getMessage() for record in caplog.records]


def test_json_lines_hold_each_report_and_spectra_only_on_request():
    reports = [tracks(0, track(40.25)), spectrum(0, {40: 1}), status(), End(stream="desk")]
    usual = [json.loads(line) for line in printed(reports, format="jsonl").splitlines()]
    assert [report["type"] for report in usual] == ["tracks", "status", "end"]
    assert usual[0] == json.loads(json.dumps(reports[0].as_dict()))
    second = printed(reports, format="jsonl", spectrum=True).splitlines()[1]
    assert tuple(json.loads(second)["gamma"]) == reports[1].gamma


def test_spectra_in_another_format_are_refused():
    with pytest.raises(InputError, match="--format jsonl"):
        OutputSettings.parse({"spectrum": True})


def test_csv_has_a_row_for_each_track_at_each_update():
    both = track(40.25), track(200.0, 2, elevation=None, active=False)
    found = rows([tracks(0), tracks(1, *both, utc=1e9), status()])
    assert [",".join(row.values()) for row in found] == [
        "desk,1,0.125,1000000000.0,1,40.25,10.0,1.5,,-30.0,true",
        "desk,1,0.125,1000000000.0,2,200.0,,1.5,,-30.0,false",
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
    assert first.split() == ["1", "0.06", "2.00", "0.0", "10.0", "-30.0"]
    assert " ".join(second.split()) == "2 1.06 4.00 139.5 - -30.0 moved 116 to 163"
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


@pytest.mark.parametrize("format", ["table", "jsonl", "csv"])
def test_trouble_reaches_the_person(format, warnings):
    reports = [
        status(warnings=("channel 2 is silent",)),
        End(stream="fine", frames=9),
        End(stream="desk", frames=90, dropped=10, reason="expired"),
    ]
    in_output = "channel 2 is silent" in printed(reports, format=format)
    assert in_output == (format == "jsonl")
    assert warnings() == ["desk: channel 2 is silent"] * (not in_output) + [
        "desk: 10 of 100 frames never arrived",
        "desk: the producer fell silent",
    ]

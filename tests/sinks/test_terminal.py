import io
import re
from dataclasses import replace

import pytest

from streamdoa.messages import End
from streamdoa.settings.output import OutputSettings
from streamdoa.sinks import pulse
from streamdoa.sinks.output import Output
from streamdoa.sinks.terminal.screen import BEGIN
from tests.sinks.script import site, spectrum, status, track, tracks, upright

COLOUR = re.compile(r"\x1b\[(\d+;)*[349][0-8][;m]")


class Screen(io.TextIOWrapper):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def terminal(monkeypatch):
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.setattr(pulse, "STALE_SECONDS", 1e6)
    for name, value in {"TERM": "xterm", "COLUMNS": "80", "LINES": "24"}.items():
        monkeypatch.setenv(name, value)


def raw(reports, encoding="utf-8", **settings):
    screen = Screen(io.BytesIO(), encoding)
    with Output(OutputSettings(**settings), screen, live=True) as sink:
        for report in reports:
            sink.write(report)
    screen.flush()
    return screen.buffer.getvalue().decode(encoding)


def drawn(reports, **options):
    """The lines of the last frame."""
    last = raw(reports, **options).split(BEGIN)[-1]
    return re.sub(r"\x1b\[[\d;?]*[a-zA-Z]", "", last).split("\n")[1:-1]


@pytest.mark.parametrize(
    ("azimuth", "line_from", "back", "label"),
    [
        (90, None, False, "90°"),
        (180, None, True, "270°"),
        (150, 0, False, "150°"),
        (30, 270, False, "30°"),
        (30, 0, True, "60°"),
    ],
)
def test_the_mark_and_the_peak_line_up_with_the_axis(azimuth, line_from, back, label):
    reports = [tracks(0, track(azimuth)), spectrum(0, {azimuth: 1}, line_from=line_from)]
    _, upper, _, ticks, labels, marks, *_ = drawn(reports, back_azimuth=back)
    column = marks.index("▲1")
    assert (upper[column], ticks[column]) == ("█", "┬")
    assert labels[column - 2 : column + 3].strip() == label


@pytest.mark.parametrize("sensors", [8, 64])
def test_everything_fits_in_80_columns(sensors, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    name, channels = "x" * 128, tuple(range(sensors))
    health = {"channels": channels, "noise_db": (-120.0,) * sensors, "bad_channels": (2,)}
    lines = drawn(
        [
            tracks(
                10**7,
                track(359.9, 999, active=False, confidence=1.0, kind="speech", range=12.5),
                stream=name,
                utc=1e9,
            ),
            status(name, lag=0.25, band=(300.0, 4000.0), dropped=10**6, **health),
        ]
    )
    assert max(len(line.rstrip()) for line in lines) <= 80
    assert lines[-2].count("!") == 1
    assert (
        lines[-1].strip()
        == "300 to 4000 Hz · lag 250 ms · dropped 1000000 · shed 0 · bad sensors 2"
    )


def test_a_track_shows_its_confidence_kind_and_range():
    lines = drawn([tracks(0, track(40.0, confidence=0.934, kind="steady", range=0.62))])
    assert " ".join(lines[7].split()) == "1 40.0° ± 1.5 10.0° -30.0 dB 0.93 steady 0.62 m"


def test_an_upright_line_gets_an_axis_of_elevations():
    *_, labels, marks, _, row = drawn([tracks(0, upright(-30.0))])[:8]
    assert labels[marks.index("▲1") - 2 :].startswith("-30°")
    assert row.split()[:4] == ["1", "-", "-30.0°", "±"]


def test_a_site_lists_its_sources():
    title, _, row, *_ = drawn([*site(0, (2.0, 3.0))])
    assert title.startswith("site live")
    assert row.split() == ["1", "2.00", "3.00", "-", "0.20", "0.95", "speech"]


def test_no_color_is_honoured(monkeypatch):
    reports = [tracks(0, track(40.0)), status()]
    assert COLOUR.search(raw(reports))
    monkeypatch.setenv("NO_COLOR", "1")
    assert not COLOUR.search(raw(reports))


def test_modest_terminals_get_ascii_or_plain_lines(monkeypatch):
    reports = [tracks(0, track(40.0), stream="küche"), spectrum(0, {40: 1}, "küche")]
    assert "^1" in drawn(reports, encoding="ascii")[5]
    monkeypatch.setenv("TERM", "dumb")
    assert [line.split()[1] for line in raw(reports).splitlines()] == ["id", "1"]


def test_a_name_is_neither_markup_nor_control():
    assert drawn([tracks(0, stream="[red]\x1b[2J")])[0].startswith("[red]\\x1b[2J live")


def test_streams_that_would_not_fit_get_a_line_each():
    reports = [tracks(0, track(10.0 * n), stream=f"s{n}") for n in range(3)]
    assert [line.split() for line in drawn([*reports, End(stream="s1")])] == [
        ["s0", "live", "0.0°"],
        ["s1", "ended", "10.0°"],
        ["s2", "live", "20.0°"],
    ]


def test_a_silent_stream_is_stale_unless_it_is_a_slow_one(monkeypatch):
    monkeypatch.setattr(pulse, "STALE_SECONDS", 0.0)
    assert "stale" in drawn([tracks(0), status()])[0]
    slow = [replace(tracks(seq), time=100.0 * seq) for seq in range(2)]
    assert "live" in drawn(slow)[0]

"""Reports as lines of text. Each format is a pure translation: it writes nothing itself."""

import json
import re
from functools import lru_cache
from typing import Protocol

from streamdoa.limits import MAX_STREAMS
from streamdoa.messages import End, Report, Track, Tracks
from streamdoa.settings.output import OutputSettings
from streamdoa.sinks.base import back_azimuth, bearing, clock
from streamdoa.sinks.summary import Summary
from streamdoa.text import printable

ROW_SECONDS = 0.5  # between a steady track's rows in the table: as fast as a person reads


class Format(Protocol):
    header: str

    def lines(self, report: Report) -> str:
        """Whole lines, or nothing."""


def wanted_types(settings: OutputSettings) -> frozenset[str]:
    return frozenset(["tracks", "status", "end"] + ["spectrum"] * settings.spectrum)


def choose_format(settings: OutputSettings, *, live: bool) -> Format:
    back = settings.back_azimuth
    if settings.format == "table":
        return Table(back=back, live=live)
    return JsonLines(back=back) if settings.format == "jsonl" else Csv(back=back)


class JsonLines:
    """Each report as it is on the wire."""

    header = ""

    def __init__(self, *, back: bool) -> None:
        self._back = back
        self._encode = json.JSONEncoder(check_circular=False).encode

    def lines(self, report: Report) -> str:
        fields = report.as_dict()
        if self._back:
            for track in fields.get("tracks", ()):
                track["back_azimuth"] = back_azimuth(track["azimuth"])
        return self._encode(fields) + "\n"


class Csv:
    """One row for each track at each update."""

    COLUMNS = "stream,seq,time,utc,id,azimuth,elevation,sigma,sigma_elevation,power_db,active"

    def __init__(self, *, back: bool) -> None:
        self._back = back
        self.header = self.COLUMNS + ",back_azimuth" * back + "\n"

    def lines(self, report: Report) -> str:
        if not isinstance(report, Tracks):
            return ""
        update = f"{_text_cell(report.stream)},{_cells(report.seq, report.time, report.utc)}"
        return "".join(f"{update},{self._track(track)}\n" for track in report.tracks)

    def _track(self, track: Track) -> str:
        angles = track.azimuth, track.elevation, track.sigma, track.sigma_elevation
        back = [back_azimuth(track.azimuth)] if self._back else []
        return _cells(track.id, *angles, track.power_db, str(track.active).lower(), *back)


def _cells(*values: object) -> str:
    return ",".join("" if value is None else str(value) for value in values)


@lru_cache(MAX_STREAMS)
def _text_cell(name: str) -> str:
    """A cell that a spreadsheet shows as text, never as a formula or as two cells."""
    if re.fullmatch(r"\w[\w.-]*", name):
        return name
    text = printable(name).replace('"', '""')
    guard = "'" if text.lstrip().startswith(tuple("=+-@＝＋－＠")) else ""
    return f'"{guard}{text}"'


class Table:
    """Rows for people: thinned, and for a recording followed by a summary."""

    def __init__(self, *, back: bool, live: bool) -> None:
        self._back, self._live = back, live
        self._shown: dict[str, tuple[float, list[int]]] = {}  # by stream: the last time and ids
        self._summary = Summary(back=back)
        names = "id", "back-az" if back else "azimuth", "+/-", "elevation", "dB", "state"
        self.header = self._row("time", *names, "utc", "stream")

    def lines(self, report: Report) -> str:
        if isinstance(report, End):
            self._shown.pop(report.stream, None)
            return "" if self._live else "\n" + self._summary.finish(report.time)
        if not isinstance(report, Tracks):
            return ""
        if not self._live:
            self._summary.add(report)
        if not self._due(report):
            return ""
        time, source = f"{report.time:.2f}", (clock(report.utc), printable(report.stream))
        rows = [self._track(track) for track in report.tracks] or [(*"-----", "quiet")]
        return "".join(self._row(time, *row, *source) for row in rows)

    def _due(self, report: Tracks) -> bool:
        ids = [track.id for track in report.tracks]
        time, shown = self._shown.get(report.stream, (0.0, None))
        if ids == shown and (not ids or 0 <= report.time - time < ROW_SECONDS):
            return False
        if shown is None and len(self._shown) >= MAX_STREAMS:
            del self._shown[next(iter(self._shown))]
        self._shown[report.stream] = report.time, ids
        return True

    def _track(self, track: Track) -> tuple[str, ...]:
        return (
            str(track.id),
            f"{bearing(track.azimuth, back=self._back):.1f}",
            f"{track.sigma:.1f}",
            "-" if track.elevation is None else f"{track.elevation:.1f}",
            f"{track.power_db:.1f}",
            "active" if track.active else "paused",
        )

    def _row(self, *cells: str) -> str:
        row = "{:>9} {:>4} {:>8} {:>5} {:>10} {:>7}  {:<6}".format(*cells)
        source = "  {:<20}  {}".format(*cells[-2:]) if self._live else ""
        return (row + source).rstrip() + "\n"

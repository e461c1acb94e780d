"""The table, for people."""

from dataclasses import dataclass

from streamdoa.limits import MAX_STREAMS
from streamdoa.messages import End, Report, Status, Track, Tracks
from streamdoa.settings.output import OutputSettings
from streamdoa.sinks.angles import band, bearing, clock, is_upright
from streamdoa.sinks.formats.cells import figure
from streamdoa.sinks.formats.summary import Summary
from streamdoa.text import printable

ROW_SECONDS = 0.5  # between a steady track's rows: as fast as a person reads


@dataclass(slots=True)
class _Shown:
    """What was last said of one stream."""

    time: float = 0.0
    ids: list[int] | None = None
    band: str = ""


class Table:
    """Rows that are thinned, and for a recording followed by a summary."""

    types = frozenset({"tracks", "status", "end"})

    def __init__(self, settings: OutputSettings, *, live: bool) -> None:
        self._back, self._live = settings.back_azimuth, live
        self._ranged = bool(getattr(settings, "near", False))  # a subscriber finds out later
        self._shown: dict[str, _Shown] = {}
        self._summary = Summary(back=self._back)
        self._headed = True

    @property
    def header(self) -> str:
        angles = "back-az" if self._back else "azimuth", "+/-", "elevation"
        return self._row(
            "time", "id", *angles, "range", "dB", "conf", "kind", "state", "utc", "stream"
        )

    def resumes(self, first: str, last: str) -> bool:
        """A table of other columns goes on under a new heading."""
        self._headed = first == self.header.rstrip()
        return first.split()[:3] == self.header.split()[:3]

    def lines(self, report: Report) -> str:
        if not report.stream:
            return ""
        if report.stream not in self._shown and len(self._shown) >= MAX_STREAMS:
            del self._shown[next(iter(self._shown))]
        shown = self._shown.setdefault(report.stream, _Shown())
        if isinstance(report, Tracks):
            return self._tracks(report, shown)
        if isinstance(report, Status) and (used := band(report)) not in ("", shown.band):
            shown.band = used
            return f"# {printable(report.stream)}: band {used}\n" * self._live
        if isinstance(report, End):
            del self._shown[report.stream]
            if not self._live:
                used = f"Band: {shown.band}.\n" if shown.band else ""
                return f"\n{used}{self._summary.finish(report.time)}"
        return ""

    def _tracks(self, report: Tracks, shown: _Shown) -> str:
        if not self._live:
            self._summary.add(report)
        ids = [track.id for track in report.tracks]
        if ids == shown.ids and (not ids or 0 <= report.time - shown.time < ROW_SECONDS):
            return ""
        shown.time, shown.ids = report.time, ids
        if not self._ranged and any(track.range is not None for track in report.tracks):
            self._ranged, self._headed = True, False
        heading, self._headed = "" if self._headed else self.header, True
        time, source = f"{report.time:.2f}", (clock(report.utc), printable(report.stream))
        rows = [self._track(track) for track in report.tracks] or [(*"--------", "quiet")]
        return heading + "".join(self._row(time, *row, *source) for row in rows)

    def _track(self, track: Track) -> tuple[str, ...]:
        return (
            str(track.id),
            "-" if is_upright(track) else f"{bearing(track.azimuth, back=self._back):.1f}",
            figure(track.sigma, 1),
            figure(track.elevation, 1),
            figure(track.range, 2),
            figure(track.power_db, 1),
            figure(track.confidence, 2),
            printable(track.kind or "-"),
            "active" if track.active else "paused",
        )

    def _row(self, *cells: str) -> str:
        distance = " {5:>6}" * self._ranged
        source = "  {10:<20}  {11}" * self._live
        layout = "{0:>9} {1:>4} {2:>8} {3:>5} {4:>10}" + distance + " {6:>7} {7:>5}  {8:<6}  {9:<6}"
        return (layout + source).format(*cells).rstrip() + "\n"

"""The table, for people."""

from streamdoa.limits import MAX_STREAMS
from streamdoa.messages import End, Report, Track, Tracks
from streamdoa.settings.output import OutputSettings
from streamdoa.sinks.angles import bearing, clock
from streamdoa.sinks.formats.summary import Summary
from streamdoa.text import printable

ROW_SECONDS = 0.5  # between a steady track's rows: as fast as a person reads


class Table:
    """Rows for people: thinned, and for a recording followed by a summary."""

    types = frozenset({"tracks", "status", "end"})

    def __init__(self, settings: OutputSettings, *, live: bool) -> None:
        back = settings.back_azimuth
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

"""CSV with a row for each track at each update."""

from streamdoa.messages import Report, Track, Tracks
from streamdoa.settings.output import OutputSettings
from streamdoa.sinks.angles import back_azimuth
from streamdoa.sinks.formats.cells import cells, text_cell

# Programs read these by their place, so a new column goes at the very end.
FIRST = "stream,seq,time,utc,id,azimuth,elevation,sigma,sigma_elevation,power_db,active"
LATER = "confidence,snr_db,kind,range,sigma_range"


class Csv:
    types = frozenset({"tracks"})

    def __init__(self, settings: OutputSettings, *, live: bool) -> None:
        self._back = settings.back_azimuth
        self._first = FIRST + ",back_azimuth" * self._back
        self.header = f"{self._first},{LATER}\n"
        self._later = True

    def resumes(self, first: str, last: str) -> bool:
        """A log that was begun without the later columns goes on without them."""
        self._later = first != self._first
        return first in (self._first, self.header.rstrip())

    def lines(self, report: Report) -> str:
        if not isinstance(report, Tracks) or not report.tracks:
            return ""
        update = cells(text_cell(report.stream), report.seq, report.time, report.utc)
        return "".join(f"{update},{self._track(track)}\n" for track in report.tracks)

    def _track(self, track: Track) -> str:
        row: list[object] = [track.id, track.azimuth, track.elevation, track.sigma]
        row += track.sigma_elevation, track.power_db, str(track.active).lower()
        if self._back:
            row.append(back_azimuth(track))
        if self._later:
            kind = track.kind and text_cell(track.kind)
            row += track.confidence, track.snr_db, kind, track.range, track.sigma_range
        return cells(*row)

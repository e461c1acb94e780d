"""CSV of tracks."""

from streamdoa.messages import Report, Track, Tracks
from streamdoa.settings.output import OutputSettings
from streamdoa.sinks.angles import back_azimuth
from streamdoa.sinks.formats.cells import cells, text_cell


class Csv:
    """One row for each track at each update."""

    COLUMNS = "stream,seq,time,utc,id,azimuth,elevation,sigma,sigma_elevation,power_db,active"

    types = frozenset({"tracks"})

    def __init__(self, settings: OutputSettings, *, live: bool) -> None:
        self._back = back = settings.back_azimuth
        self.header = self.COLUMNS + ",back_azimuth" * back + "\n"

    def lines(self, report: Report) -> str:
        if not isinstance(report, Tracks):
            return ""
        update = f"{text_cell(report.stream)},{cells(report.seq, report.time, report.utc)}"
        return "".join(f"{update},{self._track(track)}\n" for track in report.tracks)

    def _track(self, track: Track) -> str:
        angles = track.azimuth, track.elevation, track.sigma, track.sigma_elevation
        back = [back_azimuth(track.azimuth)] if self._back else []
        return cells(track.id, *angles, track.power_db, str(track.active).lower(), *back)

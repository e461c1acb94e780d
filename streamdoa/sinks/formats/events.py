"""CSV with a row for each event."""

from streamdoa.messages import Event, Report
from streamdoa.settings.output import OutputSettings
from streamdoa.sinks.angles import back_azimuth
from streamdoa.sinks.formats.cells import cells, text_cell

COLUMNS = (
    "stream,id,track,start,end,utc,azimuth,elevation,sigma,low_hz,high_hz,peak_hz,power_db,snr_db,"
    "confidence,kind,velocity"
)


class EventCsv:
    types = frozenset({"event"})

    def __init__(self, settings: OutputSettings, *, live: bool) -> None:
        self._back = settings.back_azimuth
        self.header = COLUMNS + ",back_azimuth" * self._back + "\n"

    def lines(self, report: Report) -> str:
        if not isinstance(report, Event):
            return ""
        values = (getattr(report, name) for name in COLUMNS.split(","))
        row = [text_cell(value) if isinstance(value, str) else value for value in values]
        return cells(*row, *[back_azimuth(report)] * self._back) + "\n"

"""A Raven selection table: a box round each event, with its direction in columns of its own."""

from streamdoa.messages import Event, Report
from streamdoa.settings.output import OutputSettings
from streamdoa.sinks.angles import back_azimuth, is_upright
from streamdoa.sinks.formats.cells import inert

# Raven knows these seven by name, and shows any others as annotations.
SELECTION = "Selection,View,Channel,Begin Time (s),End Time (s),Low Freq (Hz),High Freq (Hz)"
DIRECTION = "Azimuth (deg),Elevation (deg),Sigma (deg),Velocity (m/s)"
REST = "Peak (Hz),Power (dB),SNR (dB),Confidence,Annotation,Track,Event,UTC,Stream"


class Raven:
    types = frozenset({"event"})

    def __init__(self, settings: OutputSettings, *, live: bool) -> None:
        self._back = settings.back_azimuth
        columns = [SELECTION, DIRECTION, REST, *["Back Azimuth (deg)"] * self._back]
        self.header = ",".join(columns).replace(",", "\t") + "\n"
        self._number = 0  # not the event's id, which another stream or run uses again

    def resumes(self, first: str, last: str) -> bool:
        number = last.partition("\t")[0]
        self._number = int(number) if number.isdecimal() else 0
        return first == self.header.rstrip()

    def lines(self, report: Report) -> str:
        if not isinstance(report, Event):
            return ""
        self._number += 1
        box = report.start, report.end, report.low_hz, report.high_hz
        row = [
            *(self._number, "Spectrogram 1", 1, *(f"{edge:.6f}" for edge in box)),
            None if is_upright(report) else report.azimuth,
            *(report.elevation, report.sigma, report.velocity),
            *(report.peak_hz, report.power_db, report.snr_db, report.confidence),
            *(inert(report.kind), report.track, report.id, report.utc, inert(report.stream)),
            *[back_azimuth(report)] * self._back,
        ]
        # A quotation mark would open a quoted cell for the readers that take this for CSV.
        return "\t".join("" if v is None else str(v).replace('"', "'") for v in row) + "\n"

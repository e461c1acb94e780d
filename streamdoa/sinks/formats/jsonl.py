"""JSON Lines: each report as it is on the wire."""

import json

from streamdoa.messages import Event, Report, Tracks
from streamdoa.settings.output import OutputSettings
from streamdoa.sinks.angles import back_azimuth


class JsonLines:
    header = ""

    def __init__(self, settings: OutputSettings, *, live: bool) -> None:
        asked = ["spectrum"] * settings.spectrum
        self.types = frozenset(["tracks", "event", "positions", "status", "end", *asked])
        self._back = settings.back_azimuth
        self._encode = json.JSONEncoder(check_circular=False).encode

    def resumes(self, first: str, last: str) -> bool:
        return first.startswith("{")

    def lines(self, report: Report) -> str:
        fields = report.as_dict()
        if self._back and isinstance(report, Tracks):
            for track, written in zip(report.tracks, fields["tracks"], strict=True):
                written["back_azimuth"] = back_azimuth(track)
        elif self._back and isinstance(report, Event):
            fields["back_azimuth"] = back_azimuth(report)
        return self._encode(fields) + "\n"

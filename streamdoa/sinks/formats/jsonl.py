"""JSON Lines: each report as it is on the wire."""

import json

from streamdoa.messages import Report
from streamdoa.settings.output import OutputSettings
from streamdoa.sinks.angles import back_azimuth


class JsonLines:
    header = ""

    def __init__(self, settings: OutputSettings, *, live: bool) -> None:
        asked = ["spectrum"] * settings.spectrum
        self.types = frozenset(["tracks", "positions", "status", "end", *asked])
        self._back = settings.back_azimuth
        self._encode = json.JSONEncoder(check_circular=False).encode

    def lines(self, report: Report) -> str:
        fields = report.as_dict()
        if self._back:
            for track in fields.get("tracks", ()):
                track["back_azimuth"] = back_azimuth(track["azimuth"])
        return self._encode(fields) + "\n"

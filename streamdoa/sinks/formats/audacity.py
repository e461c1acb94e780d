"""Audacity's labels, in the form that gives each one a band on a second line."""

import re

from streamdoa.messages import Event, Report
from streamdoa.settings.output import OutputSettings
from streamdoa.sinks.angles import bearing, is_upright
from streamdoa.text import printable


class Audacity:
    types = frozenset({"event"})
    header = ""

    def __init__(self, settings: OutputSettings, *, live: bool) -> None:
        self._back, self._live = settings.back_azimuth, live

    def resumes(self, first: str, last: str) -> bool:
        return bool(re.match(r"[\d.]+\t[\d.]+\t", first))

    def lines(self, report: Report) -> str:
        if not isinstance(report, Event):
            return ""
        words = [report.kind]
        if not is_upright(report):
            words += (
                "baz" if self._back else "az",
                f"{bearing(report.azimuth, back=self._back):.1f}",
            )
        if report.elevation is not None:
            words += "el", f"{report.elevation:z.1f}"
        label = printable(" ".join(words + [f"({report.stream})"] * self._live))
        return (
            f"{report.start:.6f}\t{report.end:.6f}\t{label}\n"
            f"\\\t{report.low_hz:.6f}\t{report.high_hz:.6f}\n"
        )

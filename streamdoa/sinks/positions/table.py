"""Positions as a table, for people."""

import math

from streamdoa.messages import Position, Positions, Report, Status
from streamdoa.settings.output import OutputSettings
from streamdoa.sinks.angles import clock
from streamdoa.sinks.formats.cells import figure
from streamdoa.sinks.formats.table import ROW_SECONDS
from streamdoa.text import printable


class Table:
    """A row for each source twice a second, and at once when one comes or goes."""

    types = frozenset({"positions", "status"})
    header = ""  # the columns depend on the site, so they wait for its first status

    def __init__(self, settings: OutputSettings, *, live: bool) -> None:
        self._globe: bool | None = None
        self._shown: tuple[float, list[int] | None] = -math.inf, None  # the last time and ids

    def lines(self, report: Report) -> str:
        if isinstance(report, Status) and report.arrays and self._globe is None:
            self._globe = report.arrays[0].latitude is not None
            place = ("latitude", "longitude") if self._globe else ("x", "y")
            return _row(
                "time", "id", *place, "z", "+/- m", "sure", "kind", "arrays", self._utc("utc")
            )
        if not isinstance(report, Positions) or not self._due(report):
            return ""
        rows = [self._source(source) for source in report.sources] or [(*"-------", "quiet")]
        return "".join(
            _row(f"{report.time:.2f}", *row, self._utc(clock(report.utc))) for row in rows
        )

    def _due(self, report: Positions) -> bool:
        if report.of != "tracks":
            return True
        ids, (time, shown) = [source.id for source in report.sources], self._shown
        if ids == shown and (not ids or 0 <= report.time - time < ROW_SECONDS):
            return False
        self._shown = report.time, ids
        return True

    def _source(self, source: Position) -> tuple[str, ...]:
        place = (source.latitude, source.longitude) if self._globe else (source.x, source.y)
        return (
            str(source.id),
            *(figure(part, 6 if self._globe else 2) for part in place),
            figure(source.z, 2),
            figure(source.sigma, 2 if source.sigma < 100 else 0),
            f"{source.confidence:.0%}",
            printable(source.kind or "-"),
            printable(" ".join(source.events or source.tracks)) + " (event)" * bool(source.events),
        )

    def _utc(self, text: str) -> str:
        return text if self._globe else ""


def _row(*cells: str) -> str:
    *first, arrays, utc = cells
    row = "{:>9} {:>4} {:>11} {:>11} {:>8} {:>7} {:>5}  {:<6}  ".format(*first)
    return row + f"{utc:<22}" * bool(utc) + arrays + "\n"

"""Positions as CSV."""

from streamdoa.messages import Position, Positions, Report
from streamdoa.settings.output import OutputSettings
from streamdoa.sinks.formats.cells import cells, text_cell
from streamdoa.sinks.positions.ellipse import ellipse_of


class Csv:
    """One row for each source at each update, and for each event."""

    types = frozenset({"positions"})
    header = (
        "stream,time,utc,id,x,y,z,sigma,confidence,kind,latitude,longitude,"
        "major,minor,angle,delay,of,tracks,events\n"
    )

    def __init__(self, settings: OutputSettings, *, live: bool) -> None:
        pass

    def lines(self, report: Report) -> str:
        if not isinstance(report, Positions):
            return ""
        update = cells(text_cell(report.stream), report.time, report.utc)
        return "".join(f"{update},{_source(source, report.of)}\n" for source in report.sources)


def _source(source: Position, of: str) -> str:
    where = source.x, source.y, source.z, source.sigma
    what = source.confidence, source.kind and text_cell(source.kind)
    globe, ids = (source.latitude, source.longitude), map(_ids, (source.tracks, source.events))
    return cells(source.id, *where, *what, *globe, *ellipse_of(source), source.delay, of, *ids)


def _ids(ids: dict[str, int]) -> str:
    return text_cell(" ".join(f"{name}:{id}" for name, id in ids.items())) if ids else ""

"""What flows through the pipeline: frames towards an estimator, reports away from it."""

from streamdoa.messages.audio import Audio
from streamdoa.messages.base import VERSION, Kind, Report
from streamdoa.messages.events import Event
from streamdoa.messages.frames import Frames, Layout, Point, ResponseSpec
from streamdoa.messages.positions import Position, Positions, SiteArray
from streamdoa.messages.reports import End, Spectrum, Status, Track, Tracks

__all__ = [
    "REPORT_TYPES",
    "VERSION",
    "Audio",
    "End",
    "Event",
    "Frames",
    "Kind",
    "Layout",
    "Point",
    "Position",
    "Positions",
    "Report",
    "ResponseSpec",
    "SiteArray",
    "Spectrum",
    "Status",
    "Track",
    "Tracks",
]

REPORT_TYPES: dict[str, type[Report]] = {
    kind.type: kind for kind in (Tracks, Spectrum, Event, Audio, Positions, Status, End)
}

"""Positions as a GeoJSON FeatureCollection (RFC 7946), for QGIS and web maps."""

import json
import math
from typing import Any

from streamdoa.messages import Positions, Report, Status
from streamdoa.messages.base import fields_of
from streamdoa.settings.output import OutputSettings
from streamdoa.sinks.positions.ellipse import ellipse_of


class GeoJson:
    """A point for each array, and for each source at each update. One feature is one line."""

    types = frozenset({"positions", "status"})
    header = '{"type": "FeatureCollection", "features": [\n'
    footer = "]}\n"

    def __init__(self, settings: OutputSettings, *, live: bool) -> None:
        self._begun = False

    def lines(self, report: Report) -> str:
        if isinstance(report, Status) and not self._begun:
            return "".join(
                self._point(array, {"role": "array", "name": array.name}) for array in report.arrays
            )
        if not isinstance(report, Positions):
            return ""
        update = {"role": "source", "time": report.time, "utc": report.utc, "of": report.of}
        return "".join(
            self._point(source, update | fields_of(source) | ellipse_of(source)._asdict())
            for source in report.sources
        )

    def _point(self, at: Any, properties: dict[str, Any]) -> str:
        longitude = round(math.remainder(at.longitude, 360), 8)
        geometry = {"type": "Point", "coordinates": [longitude, at.latitude]}
        comma, self._begun = "," if self._begun else " ", True
        feature = {"type": "Feature", "geometry": geometry, "properties": properties}
        return f"{comma}{json.dumps(feature)}\n"

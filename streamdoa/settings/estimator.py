"""Settings of whatever estimates."""

from typing import Literal

from streamdoa.limits import MAX_SOURCES, MAX_WINDOW
from streamdoa.messages import Event, Track
from streamdoa.settings.audio import BeamSettings
from streamdoa.settings.base import Settings, setting
from streamdoa.settings.methods import METHODS_HELP
from streamdoa.settings.methods import Method as Method


class FilterSettings(Settings):
    """Which tracks and events are reported. An estimator applies it, and so can a subscriber."""

    min_confidence: float = setting(
        0.0, "Report only what is at least this sure, from 0 to 1.", unit="P", ge=0, le=1
    )
    only: list[Literal["speech", "steady", "other"]] = setting(
        [], "Report only this kind of sound. May be repeated.", unit="KIND"
    )

    def admits(self, confidence: float | None, kind: str | None) -> bool:
        sure = confidence is None or confidence >= self.min_confidence
        return sure and (not self.only or kind is None or kind in self.only)


class EstimatorSettings(FilterSettings, BeamSettings):
    method: Method = setting("auto", METHODS_HELP)
    window: int = setting(32, "Snapshots in the sliding window.", unit="L", ge=1, le=MAX_WINDOW)
    sources: int | None = setting(
        None, "The number of sources. By default it is estimated.", unit="K", ge=1, le=MAX_SOURCES
    )
    sensitivity: float = setting(
        1.0,
        "Above 1 finds weaker sources, and more false ones; below 1, fewer of both.",
        unit="FACTOR",
        ge=0.1,
        le=10,
    )
    ignore: list[tuple[float, float]] = setting(
        [],
        "Report nothing between these azimuths, going anticlockwise. May be repeated.",
        unit="FROM TO",
    )
    near: bool = setting(False, "Also give each source's range, where its wavefront is curved.")
    event_gap: float | None = setting(
        None,
        "A silence this long ends an event. By default it suits the kind of sound.",
        unit="SECONDS",
        ge=0,
        le=86400,
    )

    def ignores(self, azimuth: float) -> bool:
        return any(
            end - start >= 360 or (azimuth - start) % 360 <= (end - start) % 360
            for start, end in self.ignore
        )

    def shows(self, source: Track | Event) -> bool:
        return self.admits(source.confidence, source.kind) and not self.ignores(source.azimuth)

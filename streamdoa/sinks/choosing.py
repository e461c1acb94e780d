"""The two settings that depend on what a stream can tell: the filter, and `--back-azimuth`."""

import logging
from dataclasses import replace

from streamdoa.errors import InputError
from streamdoa.messages import Event, Position, Positions, Report, Status, Track, Tracks
from streamdoa.settings.estimator import FilterSettings
from streamdoa.sinks.angles import is_upright

log = logging.getLogger(__name__)


class Filter:
    """Leaves out of each report what `--min-confidence` and `--only` rule out."""

    def __init__(self, settings: FilterSettings) -> None:
        self._settings = settings
        self._told = False

    def __call__(self, report: Report) -> Report | None:
        if isinstance(report, Tracks):
            return replace(report, tracks=tuple(filter(self._admits, report.tracks)))
        if isinstance(report, Positions):
            return replace(report, sources=tuple(filter(self._admits, report.sources)))
        return None if isinstance(report, Event) and not self._admits(report) else report

    def _admits(self, source: Track | Position | Event) -> bool:
        if source.confidence is None and source.kind is None and not self._told:
            self._told = True
            log.warning("these tracks have no confidence or kind, so none is filtered out")
        return self._settings.admits(source.confidence, source.kind)


class NeedsBearing:
    """Refuses `--back-azimuth` for an upright line. Among many streams it only warns, once."""

    types = frozenset({"tracks", "status"})

    def __init__(self, *, alone: bool) -> None:
        self._alone = alone
        self._told = False

    def write(self, report: Report) -> None:
        tracks = report.tracks if isinstance(report, Tracks) else ()
        if (isinstance(report, Status) and report.upright) or any(map(is_upright, tracks)):
            fault = f"{report.stream!r} is an upright line, which gives an elevation and no bearing"
            if self._alone:
                raise InputError(f"{fault}: drop --back-azimuth")
            if not self._told:
                self._told = True
                log.warning("%s, so it gets no back-azimuth", fault)

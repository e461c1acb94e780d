"""The reports that are worked out, and whose code is loaded, only for those who want them."""

from collections.abc import Collection, Iterable
from importlib import import_module
from typing import Any

from streamdoa.arrays.responses import Response
from streamdoa.estimator.update import Stage, Update
from streamdoa.messages import Event, Layout, Report
from streamdoa.settings.estimator import EstimatorSettings

# By the type of its reports, each `Stage`'s package and class. An event's audio must precede it.
STAGES = {"audio": ("audio", "Separator"), "event": ("events", "EventFinder")}


class Stages:
    def __init__(
        self, stream: str, layout: Layout, response: Response, settings: EstimatorSettings
    ) -> None:
        self._settings, self._arguments = settings, (stream, layout, response, settings)
        self._running: dict[str, Any] = {}

    def __bool__(self) -> bool:
        return bool(self._running)

    def choose(self, types: Collection[str]) -> list[str]:
        """Run the stages of these `types` and no others. Returns those that start now."""
        started = []
        for kind, (package, name) in STAGES.items():
            if kind not in types:
                self._running.pop(kind, None)
            elif kind not in self._running:
                make = getattr(import_module(f"streamdoa.estimator.{package}"), name)
                self._running[kind] = make(*self._arguments)
                started.append(kind)
        return started

    def push(self, update: Update) -> list[Report]:
        return self._shown(report for stage in self._ordered() for report in stage.push(update))

    def finish(self) -> list[Report]:
        return self._shown(report for stage in self._ordered() for report in stage.finish())

    def _ordered(self) -> list[Stage]:
        return [self._running[kind] for kind in STAGES if kind in self._running]

    def _shown(self, reports: Iterable[Report]) -> list[Report]:
        shown: list[Report] = []
        for report in reports:
            if not isinstance(report, Event):
                shown.append(report)
            elif self._settings.shows(report):
                separator = self._running.get("audio")
                shown += [*(separator.of_event(report) if separator else ()), report]
        return shown

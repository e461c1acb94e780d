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
        self.running: dict[str, Any] = {}  # in the order of STAGES

    def choose(self, types: Collection[str]) -> list[str]:
        """Run the stages of these `types` and no others. Returns those that start now."""
        before = self.running
        self.running = {
            kind: before.get(kind) or self._start(*STAGES[kind]) for kind in STAGES if kind in types
        }
        return [kind for kind in self.running if kind not in before]

    def push(self, update: Update) -> list[Report]:
        reports: list[Report] = []
        for stage in self.running.values():
            reports += stage.push(update)
        return reports and self._shown(reports)

    def finish(self) -> list[Report]:
        return self._shown([report for stage in self.running.values() for report in stage.finish()])

    def _start(self, package: str, name: str) -> Stage:
        make = getattr(import_module(f"streamdoa.estimator.{package}"), name)
        stage: Stage = make(*self._arguments)
        return stage

    def _shown(self, reports: Iterable[Report]) -> list[Report]:
        shown: list[Report] = []
        for report in reports:
            if not isinstance(report, Event):
                shown.append(report)
            elif self._settings.shows(report):
                separator = self.running.get("audio")
                shown += [*(separator.of_event(report) if separator else ()), report]
        return shown

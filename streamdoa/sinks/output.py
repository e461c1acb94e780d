"""What a command prints: tracks in the chosen format, and on the log what went wrong."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from streamdoa.messages import End, Report, Status
from streamdoa.settings.output import OutputSettings
from streamdoa.sinks.base import Sink
from streamdoa.sinks.formats import choose_format, wanted_types
from streamdoa.text import printable

log = logging.getLogger(__name__)

ENDINGS = {"expired": "the producer fell silent", "refused": "the estimator could not serve it"}


@contextmanager
def open_output(settings: OutputSettings, file: TextIO, *, live: bool) -> Iterator[Sink]:
    """A sink that prints to `file`.

    With `live`, each report is flushed as it comes, and a table on a terminal is redrawn in
    place. Without, the text depends on the reports alone, and a table ends with a summary.
    """
    if live and settings.format == "table" and file.isatty():
        from rich.console import Console

        from streamdoa.sinks.screen import redrawing
        from streamdoa.sinks.terminal import Terminal

        console = Console(file=file)
        if not (console.is_dumb_terminal or console.legacy_windows):
            terminal = Terminal(console, back=settings.back_azimuth)
            with redrawing(console, terminal.picture):
                yield Warned(terminal, settings)
            return
    yield Warned(_Lines(settings, file, live=live), settings)
    file.flush()


class _Lines:
    def __init__(self, settings: OutputSettings, file: TextIO, *, live: bool) -> None:
        self.types = wanted_types(settings)
        self._format = choose_format(settings, live=live)
        self._file, self._live = file, live
        self._print(self._format.header)

    def write(self, report: Report) -> None:
        if report.type in self.types:
            self._print(self._format.lines(report))

    def _print(self, lines: str) -> None:
        if lines:
            self._file.write(lines)
            if self._live:
                self._file.flush()


class Warned:
    """Passes reports on, and logs what they say went wrong."""

    def __init__(self, sink: Sink, settings: OutputSettings) -> None:
        self.types = sink.types
        self._sink = sink
        # JSON Lines hold each status, warnings and all.
        self._told = (End,) if settings.format == "jsonl" else (Status, End)

    def write(self, report: Report) -> None:
        self._sink.write(report)
        if isinstance(report, self._told):
            for trouble in _troubles(report):
                log.warning("%s", printable(f"{report.stream or 'estimator'}: {trouble}"))


def _troubles(report: Status | End) -> Iterator[str]:
    if isinstance(report, Status):
        yield from report.warnings
        return
    if report.dropped:
        yield f"{report.dropped} of {report.dropped + report.frames} frames never arrived"
    if report.reason != "finished":
        yield ENDINGS.get(report.reason, f"the stream ended early: {report.reason}")

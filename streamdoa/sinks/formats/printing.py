"""The sink that prints."""

import io
from pkgutil import resolve_name
from typing import Self, TextIO

from streamdoa.messages import Report
from streamdoa.settings.output import OutputSettings
from streamdoa.sinks.base import Format


def make_format(settings: OutputSettings, *, live: bool) -> Format:
    make = resolve_name(f"streamdoa.sinks.{settings.formats[settings.format].code}")
    made: Format = make(settings, live=live)
    return made


class Printing:
    """Writes the chosen format to `file`. With `live`, each report is flushed as it comes."""

    def __init__(self, settings: OutputSettings, file: TextIO, *, live: bool) -> None:
        self._format = make_format(settings, live=live)
        self._file, self._live = file, live
        self._header = self._format.header
        self.types = self._format.types

    def __enter__(self) -> Self:
        if isinstance(self._file, io.TextIOWrapper):
            # A file or a pipe gets the same bytes on every system; a terminal, what it can show.
            if self._file.isatty():
                self._file.reconfigure(errors="backslashreplace")
            else:
                self._file.reconfigure(encoding="utf-8", newline="\n")
        # A recording's header waits for its first line, so that a refusal prints nothing.
        if self._live:
            self._print("")
        return self

    def __exit__(self, kind: object, *failure: object) -> None:
        if kind is None:
            self._print(getattr(self._format, "footer", ""))
            self._file.flush()

    def write(self, report: Report) -> None:
        if lines := self._format.lines(report):
            self._print(lines)

    def _print(self, lines: str) -> None:
        self._file.write(self._header + lines)
        self._header = ""
        if self._live:
            self._file.flush()

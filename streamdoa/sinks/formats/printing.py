"""The sink that prints."""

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
        self.types = self._format.types

    def __enter__(self) -> Self:
        self._print(self._format.header)
        return self

    def __exit__(self, kind: object, *failure: object) -> None:
        if kind is None:
            self._print(getattr(self._format, "footer", ""))
            self._file.flush()

    def write(self, report: Report) -> None:
        self._print(self._format.lines(report))

    def _print(self, lines: str) -> None:
        if lines:
            self._file.write(lines)
            if self._live:
                self._file.flush()

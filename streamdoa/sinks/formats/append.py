"""A file that grows by whole lines."""

import logging
import os
from typing import Self

from streamdoa.errors import InputError, RunError
from streamdoa.messages import Report
from streamdoa.settings.output import LogSinks
from streamdoa.sinks.formats.printing import make_format

log = logging.getLogger(__name__)

PEEK = 200  # bytes: longer than any header


class Append:
    """Adds each report's lines with one unbuffered write, so a kill leaves no line half done."""

    def __init__(self, settings: LogSinks) -> None:
        assert settings.append
        self._path = settings.append
        self._format = make_format(settings, live=True)
        self.types = self._format.types
        self._header = self._format.header.encode()
        self._name = settings.format

    def __enter__(self) -> Self:
        if self._path.exists() and not self._path.is_file():
            raise InputError(f"cannot append to {self._path}: it is not a regular file")
        try:
            self._file = self._path.open("a+b", buffering=0)
        except OSError as error:
            raise InputError(f"cannot append to {self._path}: {error.strerror}") from error
        try:
            self._begin()
        except BaseException:
            self._file.close()
            raise
        return self

    def __exit__(self, *failure: object) -> None:
        self._file.close()

    def write(self, report: Report) -> None:
        if lines := self._format.lines(report):
            self._add(lines.encode())

    def _begin(self) -> None:
        self._file.seek(0)
        start = self._file.read(PEEK)
        if not start:
            self._add(self._header)
            return
        if not start.startswith(self._header or b"{"):
            raise InputError(
                f"{self._path} was not begun as {self._name} with these settings: "
                "give the ones that it was, or a new file"
            )
        self._file.seek(-1, os.SEEK_END)
        if self._file.read(1) != b"\n":
            log.warning("%s ends in the middle of a line; going on from a new one", self._path)
            self._add(b"\n")

    def _add(self, data: bytes) -> None:
        written = 0
        try:
            while written < len(data):
                written += self._file.write(data[written:])
        except OSError as error:
            if written:
                self._file.truncate(self._file.tell() - written)
            raise RunError(f"cannot append to {self._path}: {error.strerror}") from error

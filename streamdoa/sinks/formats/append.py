"""A file that grows by whole lines."""

import logging
import os
from typing import Self

from streamdoa.errors import InputError, RunError
from streamdoa.messages import Report
from streamdoa.settings.output import LogSinks
from streamdoa.sinks.formats.printing import make_format

log = logging.getLogger(__name__)

QUOTED = 60  # characters of a first line, in a message
PEEK = 4096  # bytes read at each end of a file: longer than any header or row


class Append:
    """Adds each report's lines with one unbuffered write, so a kill leaves no line half done."""

    def __init__(self, settings: LogSinks) -> None:
        assert settings.append
        self._path = settings.append
        self._format = make_format(settings, live=True)
        self.types = self._format.types
        self._name, self._newline = settings.format, "\n"
        if hasattr(self._format, "footer"):
            raise InputError(f"{self._name} is one document, and cannot be appended to: use csv")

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
            self._add(lines)

    def _begin(self) -> None:
        """A format that can go on from more than its own header says so in `resumes`."""
        size = self._file.seek(0, os.SEEK_END)
        if not size:
            self._add(self._format.header)
            return
        first = self._peek(0).removeprefix("\ufeff").partition("\n")[0]
        whole, _, torn = self._peek(max(size - PEEK, 0)).rpartition("\n")
        if first.endswith("\r"):  # as a Windows program saves it
            self._newline = "\r\n"
        resumes = getattr(self._format, "resumes", self._has_header)
        if not resumes(first.rstrip(), whole.rpartition("\n")[2]):
            raise InputError(
                f"{self._path} begins {first[:QUOTED]!r}, which is not how these settings begin "
                f"{self._name}: give the ones that it was written with, or a new file"
            )
        if torn:
            log.warning("%s ends in the middle of a line; going on from a new one", self._path)
            self._add("\n")

    def _has_header(self, first: str, last: str) -> bool:
        return first == self._format.header.rstrip()

    def _peek(self, start: int) -> str:
        self._file.seek(start)
        return self._file.read(PEEK).decode(errors="replace")

    def _add(self, lines: str) -> None:
        data = lines.replace("\n", self._newline).encode()
        written = 0
        try:
            while written < len(data):
                written += self._file.write(data[written:])
        except OSError as error:
            if written:
                self._file.truncate(self._file.tell() - written)
            raise RunError(f"cannot append to {self._path}: {error.strerror}") from error

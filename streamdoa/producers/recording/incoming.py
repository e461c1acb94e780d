"""Bytes from a file or a pipe, with a look ahead."""

import logging
import os
import select
import stat
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from streamdoa.errors import InputError

log = logging.getLogger(__name__)

STDIN = "-"
POLL = 0.1  # seconds between looks at `stop` while a pipe is silent
PIECE = 1 << 20  # bytes skipped or copied at a time


class Incoming:
    """An unbuffered file, read from the front. A pipe ends early once `stop` is set."""

    def __init__(self, file: BinaryIO, name: str, stop: threading.Event | None = None) -> None:
        self.file, self.name, self._stop = file, name, stop
        status = os.fstat(file.fileno())
        #: Bytes in all; None for a pipe.
        self.size = status.st_size if stat.S_ISREG(status.st_mode) else None
        self.position = 0
        self._ahead = b""

    @property
    def stopped(self) -> bool:
        return self._stop is not None and self._stop.is_set()

    def read_some(self, most: int) -> bytes:
        """What has arrived, up to `most` bytes, so that a live pipe is not held up."""
        data = self._ahead[:most] or self._fetch(most)
        self._ahead = self._ahead[len(data) :]
        self.position += len(data)
        return data

    def read(self, count: int) -> bytes:
        """`count` bytes, or fewer at the end."""
        self.peek(count)
        return self.read_some(count)

    def peek(self, count: int) -> bytes:
        while len(self._ahead) < count and (more := self._fetch(count - len(self._ahead))):
            self._ahead += more
        return self._ahead[:count]

    def peek_at(self, position: int, count: int) -> bytes:
        """Bytes from anywhere in a file that is not a pipe."""
        here = self.file.tell()
        self.file.seek(position)
        data = self.file.read(count)
        self.file.seek(here)
        return data

    def skip(self, count: int) -> None:
        while count > 0 and (data := self.read_some(min(count, PIECE))):
            count -= len(data)

    @contextmanager
    def whole(self) -> Iterator[BinaryIO]:
        """All the bytes as a file at its start, for libraries that need to seek."""
        if self.size is not None:
            self.file.seek(0)
            yield self.file
            return
        log.info("%s is read to its end first: only WAV and raw samples can be live", self.name)
        with tempfile.TemporaryFile() as copy:
            while data := self.read_some(PIECE):
                copy.write(data)
            copy.seek(0)
            yield copy

    def _fetch(self, most: int) -> bytes:
        # A read that blocks would outlast a signal whose handler only sets `stop`.
        if self.size is None and sys.platform != "win32":
            while not (self.stopped or select.select([self.file], [], [], POLL)[0]):
                pass
            if self.stopped:
                return b""
        return self.file.read(most)


@contextmanager
def open_incoming(path: str | Path, stop: threading.Event | None = None) -> Iterator[Incoming]:
    """The file at `path`, or standard input for "-"."""
    piped = path == STDIN
    if piped and os.isatty(0):
        raise InputError("standard input is a terminal: pipe audio into it, or name a file")
    name = "standard input" if piped else str(path)
    try:
        file = open(0 if piped else path, "rb", 0, closefd=not piped, opener=_open_at_once)  # noqa: SIM115
    except IsADirectoryError:
        raise InputError(
            f"{name} is a folder: name the files in it, one for each channel"
        ) from None
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from error
    with file:
        yield Incoming(file, name, stop)


def _open_at_once(path: str, flags: int) -> int:
    """Opening a named pipe would otherwise wait, deaf to `stop`, for its writer."""
    return os.open(path, flags | getattr(os, "O_NONBLOCK", 0))

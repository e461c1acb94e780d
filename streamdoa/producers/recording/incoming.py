"""Bytes from a file or a pipe, with a look ahead."""

import logging
import os
import queue
import stat
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, cast

from streamdoa.errors import InputError

log = logging.getLogger(__name__)

STDIN = "-"
POLL = 0.1  # seconds between looks at `stop` while a pipe is silent
PIECE = 1 << 20  # bytes skipped or copied at a time
PIPE_PIECE, PIECES_AHEAD = 1 << 16, 16  # bytes that a pipe holds, and how many such are read ahead


class Pipe:
    """A pipe that ends once `stop` is set.

    A thread opens and reads it, since either can block for good, and Windows has no `select` for
    pipes. That thread may outlast `close`, until the writer next stirs.
    """

    def __init__(self, path: str | Path, name: str, stop: threading.Event | None) -> None:
        self._name, self._stop = name, stop or threading.Event()
        self._pieces: queue.Queue[bytes | OSError] = queue.Queue(PIECES_AHEAD)
        self._ended = False
        threading.Thread(target=self._fill, args=(path,), daemon=True).start()

    def read(self) -> bytes:
        """The next bytes as soon as there are any; none at the end."""
        while not (self._ended or self._stop.is_set()):
            with suppress(queue.Empty):
                piece = self._pieces.get(timeout=POLL)
                if isinstance(piece, OSError):
                    raise InputError(f"cannot read {self._name}: {piece.strerror}") from piece
                self._ended = not piece
                return piece
        return b""

    def close(self) -> None:
        self._ended = True
        with suppress(queue.Empty):  # the thread may be waiting for room
            self._pieces.get_nowait()

    def _fill(self, path: str | Path) -> None:
        try:
            with _open(path) as file:
                while not self._ended:
                    if (piece := file.read(PIPE_PIECE)) is None:  # it came to us non-blocking
                        time.sleep(POLL / 10)
                        continue
                    self._pieces.put(piece)
                    if not piece:
                        break
        except OSError as error:
            self._pieces.put(error)


class Incoming:
    """A file or pipe, read from the front."""

    def __init__(
        self, file: BinaryIO | Pipe, name: str, size: int | None, stop: threading.Event | None
    ) -> None:
        self._file, self.name, self.stop = file, name, stop
        self.size = size  # bytes in all; None for a pipe
        self.position = 0
        self._ahead = b""

    @property
    def stopped(self) -> bool:
        return self.stop is not None and self.stop.is_set()

    def read_some(self, most: int) -> bytes:
        """What has arrived, up to `most` bytes, so that a live pipe is not held up."""
        held = self._ahead or self._fetch(most)
        data, self._ahead = held[:most], held[most:]
        self.position += len(data)
        return data

    def read(self, count: int) -> bytes:
        """`count` bytes, or fewer at the end."""
        self.peek(count)
        return self.read_some(count)

    def unread(self, data: bytes) -> None:
        self._ahead = data + self._ahead
        self.position -= len(data)

    def peek(self, count: int) -> bytes:
        while len(self._ahead) < count and (more := self._fetch(count - len(self._ahead))):
            self._ahead += more
        return self._ahead[:count]

    def peek_at(self, position: int, count: int) -> bytes:
        """Bytes from anywhere in a file; none from a pipe."""
        if isinstance(self._file, Pipe) or position >= (self.size or 0):
            return b""
        here = self._file.tell()
        self._file.seek(position)
        data = self._file.read(count)
        self._file.seek(here)
        return data

    def skip(self, count: int) -> None:
        while count > 0 and (data := self.read_some(min(count, PIECE))):
            count -= len(data)

    @contextmanager
    def whole(self) -> Iterator[BinaryIO]:
        """All the bytes as a file at its start, for libraries that need to seek."""
        if not isinstance(self._file, Pipe):
            self._file.seek(0)
            yield self._file
            return
        import tempfile

        log.info("%s is read to its end first: its format cannot be followed live", self.name)
        with tempfile.TemporaryFile() as copy:
            while data := self.read_some(PIECE):
                copy.write(data)
            copy.seek(0)
            yield cast(BinaryIO, copy)

    def _fetch(self, wanted: int) -> bytes:
        return self._file.read() if isinstance(self._file, Pipe) else self._file.read(wanted)


@contextmanager
def open_incoming(path: str | Path, stop: threading.Event | None = None) -> Iterator[Incoming]:
    """The file at `path`, or standard input for "-"."""
    piped = path == STDIN
    if piped and os.isatty(0):
        raise InputError("standard input is a terminal: pipe audio into it, or name a file")
    name = "standard input" if piped else str(path)
    try:
        status = os.fstat(0) if piped else os.stat(path)
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{name} is a folder: name the files in it, one for each channel")
        size = status.st_size if stat.S_ISREG(status.st_mode) else None
        file = Pipe(path, name, stop) if size is None else _open(path)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from error
    with closing(file):
        yield Incoming(file, name, size, stop)


def _open(path: str | Path) -> BinaryIO:
    return open(0 if path == STDIN else path, "rb", 0, closefd=path != STDIN)

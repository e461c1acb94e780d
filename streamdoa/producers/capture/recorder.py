"""Writes live samples to a WAV file that is complete at every moment."""

import logging
import os
import queue
import threading
from contextlib import suppress
from pathlib import Path

from streamdoa.errors import InputError
from streamdoa.producers.gaps import gaps_path, note_gap
from streamdoa.producers.source import Block
from streamdoa.producers.wav_header import HEADER, SAMPLE_BYTES, wav_header

log = logging.getLogger(__name__)

BACKLOG = 400  # blocks, about 25 s, that wait for a slow disk before the recording gets a gap
CLOSING = 1.0  # seconds that the disk is given at the end, so that Ctrl-C stays prompt


def check_new(path: Path) -> None:
    """Refuse a path that a recording should not be written to."""
    if path.suffix.lower() != ".wav":
        raise InputError(f"recordings are WAV files: give {path} a name that ends in .wav")
    for taken in (path, gaps_path(path)):
        if taken.exists():
            raise InputError(f"{taken} already exists: move it, or record under another name")


class Recorder:
    """Records on a thread of its own, so that a slow or full disk never holds up tracking."""

    def __init__(self, path: Path, rate: int, channels: int) -> None:
        check_new(path)
        try:
            self._file = path.open("xb")
        except OSError as error:
            raise InputError(f"cannot record to {path}: {error.strerror}") from error
        self._path, self._rate, self._channels = path, rate, channels
        self._length = 0  # samples on disk
        self._blocks: queue.SimpleQueue[Block | None] = queue.SimpleQueue()
        self._behind = False
        self._thread = threading.Thread(target=self._record, daemon=True)
        self._thread.start()

    def write(self, block: Block) -> None:
        if not self._thread.is_alive():
            return
        if self._blocks.qsize() < BACKLOG:
            self._blocks.put(block)
        elif not self._behind:
            self._behind = True
            log.warning("the disk cannot keep up, so %s will have gaps", self._path)

    def close(self) -> None:
        self._blocks.put(None)
        self._thread.join(CLOSING)
        if self._thread.is_alive():
            log.warning("the disk is slow, so %s lacks its last moments", self._path)
        elif self._length:
            log.info("recorded %.1f s in %s", self._length / self._rate, self._path)
        else:
            self._path.unlink(missing_ok=True)  # it would only stand in the way of another try

    def _record(self) -> None:
        try:
            while block := self._blocks.get():
                self._append(block)
        except OSError as error:
            log.warning(
                "recording to %s stopped after %.1f s (%s); tracking goes on",
                self._path,
                self._length / self._rate,
                error.strerror,
            )
            with suppress(OSError):  # closing tries the failed write again
                self._file.close()
            with suppress(OSError):  # part of a block may have fitted
                os.truncate(self._path, self._offset(self._length))
        self._file.close()

    def _offset(self, sample: int) -> int:
        return HEADER.size + sample * self._channels * SAMPLE_BYTES

    def _append(self, block: Block) -> None:
        if block.sample > self._length:
            note_gap(self._path, self._length, block.sample, self._rate)
        # Seeking over a gap leaves silence, which on most file systems takes no space.
        self._file.seek(self._offset(block.sample))
        self._file.write(block.samples.astype("<f4", copy=False).tobytes())
        self._file.seek(0)  # flushes, so the header never promises more than is there
        self._length = block.sample + len(block.samples)
        self._file.write(wav_header(self._length, self._rate, self._channels))
        self._file.flush()

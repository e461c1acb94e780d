"""A temporary file for a replay's frames, when more must be read than memory should hold."""

import logging
import pickle
import tempfile
from dataclasses import replace
from typing import IO, NamedTuple

from streamdoa.messages import Frames

MAX_BYTES = 1 << 30  # for one replay

log = logging.getLogger(__name__)


class Spooled(NamedTuple):
    start: int
    end: int


def size_of(frames: Frames | None) -> int:
    if frames is None:
        return 0
    return frames.bins.nbytes + (0 if frames.samples is None else frames.samples.nbytes)


class Spool:
    """First in, first out. It has a file only while it holds something."""

    def __init__(self) -> None:
        self.full = False
        self._file: IO[bytes] | None = None
        self._end = 0

    def put(self, frames: Frames) -> tuple[Frames, Spooled | None]:
        """`frames` without their data, and where that is; or if there is no room, as they were."""
        try:
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            start = self._file.seek(self._end)
            pickle.dump((frames.bins, frames.samples), self._file)
            self._file.flush()
        except OSError as error:
            self._fill(str(error))
            return frames, None
        self._end = self._file.tell()
        if self._end > MAX_BYTES:
            self._fill(f"it is over {MAX_BYTES >> 20} MiB ahead")
        hollow = replace(frames, bins=frames.bins[:, :0].copy(), samples=None)
        return hollow, Spooled(start, self._end)

    def take(self, hollow: Frames, spooled: Spooled) -> Frames:
        assert self._file is not None
        self._file.seek(spooled.start)
        bins, samples = pickle.load(self._file)
        if spooled.end == self._end:
            self._file.close()
            self._file, self._end, self.full = None, 0, False
        return replace(hollow, bins=bins, samples=samples)

    def _fill(self, why: str) -> None:
        if not self.full:
            log.warning("live streams must wait for a slow replay, since %s", why)
        self.full = True

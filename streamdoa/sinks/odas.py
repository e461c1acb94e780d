"""ODAS's JSON streams over TCP, for programs that were written to listen to ODAS."""

import logging
import math
import socket
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from typing import Self

from streamdoa.messages import End, Report, Spectrum, Status, Track, Tracks
from streamdoa.settings.output import split_address
from streamdoa.sinks.base import is_circle
from streamdoa.sinks.pulse import Pulse

log = logging.getLogger(__name__)

SLOTS = 4  # in every message; odas_web cannot take more
RETRY_SECONDS = 0.5
CONNECT_SECONDS = 3.0
CLOSE_SECONDS = 0.5  # for the last messages to leave
FRESH_SECONDS = 1.0  # older messages are dropped unsent: a robot must not turn to the past
BACKLOG = 4096  # messages; a fast replay makes this many in well under FRESH_SECONDS
SEND_BUFFER = 8192  # bytes; small, because what waits there cannot be dropped
SAME_SOURCE = 10.0  # degrees: a peak of γ this near a track is that track's
UNCONFIRMED = 0.2  # scales the other peaks' scores: γ reaches 1 even in silence


class _Odas(ABC):
    """Follows one stream, since ODAS's messages cannot name theirs."""

    EMPTY: str

    def __init__(self, address: str) -> None:
        self._link = _Link(address)
        self._stream: str | None = None
        self._pulse = Pulse()
        self._told_of_others = False

    def __enter__(self) -> Self:
        self._link.start()
        return self

    def __exit__(self, *failure: object) -> None:
        self._clear()
        self._link.close()

    def write(self, report: Report) -> None:
        if isinstance(report, Tracks) and report.stream != self._stream:
            if self._stream is None or self._pulse.state != "live":
                self._stream, self._pulse = report.stream, Pulse()
                self._clear()
            elif not self._told_of_others:
                self._told_of_others = True
                log.warning("ODAS output follows %r alone: choose with --stream", self._stream)
        if report.stream == self._stream:
            self._pulse.note(report)
            if isinstance(report, End):
                self._clear()
            else:
                self._take(report)
        if isinstance(report, Status) and self._pulse.state == "stale":
            self._clear()

    @abstractmethod
    def _take(self, report: Report) -> None:
        """Translate a report of the stream that is followed."""

    def _send(self, sources: list[str]) -> None:
        self._link.send(sources + [self.EMPTY] * (SLOTS - len(sources)))

    def _clear(self) -> None:
        # Twice, because odas_web shows a message only once the next one begins.
        self._send([])
        self._send([])


def _vector(azimuth: float, elevation: float | None) -> str:
    around, up = math.radians(azimuth), math.radians(elevation or 0.0)
    x, y, z = math.cos(up) * math.cos(around), math.cos(up) * math.sin(around), math.sin(up)
    return f'"x": {x:z.3f}, "y": {y:z.3f}, "z": {z:z.3f}'


class OdasTracked(_Odas):
    """Tracked sources. Each keeps its slot for as long as it lives."""

    types = frozenset({"tracks", "status", "end"})
    EMPTY = '{ "id": 0, "tag": "", "x": 0.000, "y": 0.000, "z": 0.000, "activity": 0.000 }'
    _ids: tuple[int | None, ...] = (None,) * SLOTS

    def _take(self, report: Report) -> None:
        if not isinstance(report, Tracks):
            return
        tracks = {track.id: track for track in report.tracks}
        waiting = [id for id in tracks if id not in self._ids]
        waiting.sort(key=lambda id: tracks[id].power_db)
        self._ids = tuple(
            id if id in tracks else waiting.pop() if waiting else None for id in self._ids
        )
        self._send([self.EMPTY if id is None else _tracked(tracks[id]) for id in self._ids])


def _tracked(track: Track) -> str:
    vector = _vector(track.azimuth, track.elevation)
    return f'{{ "id": {track.id}, "tag": "dynamic", {vector}, "activity": {track.active:.3f} }}'


class OdasPotential(_Odas):
    """Potential sources: the highest peaks of γ."""

    types = frozenset({"tracks", "spectrum", "status", "end"})
    EMPTY = '{ "x": 0.000, "y": 0.000, "z": 0.000, "E": 0.000 }'
    _tracks: tuple[Track, ...] = ()

    def _take(self, report: Report) -> None:
        if isinstance(report, Tracks):
            self._tracks = report.tracks
        elif isinstance(report, Spectrum):
            self._send([self._potential(*peak) for peak in _peaks(report)[:SLOTS]])

    def _potential(self, gamma: float, azimuth: float) -> str:
        def distance(track: Track) -> float:
            return abs((track.azimuth - azimuth + 180) % 360 - 180)

        near = [track for track in self._tracks if track.active and distance(track) <= SAME_SOURCE]
        elevation = min(near, key=distance).elevation if near else None
        score = gamma if near else UNCONFIRMED * gamma
        return f'{{ {_vector(azimuth, elevation)}, "E": {score:.3f} }}'


def _peaks(spectrum: Spectrum) -> list[tuple[float, float]]:
    """The height and azimuth of each local maximum, the highest first."""
    gamma = spectrum.gamma
    circle = is_circle(spectrum)
    before = (gamma[-1] if circle else 0.0, *gamma)
    after = (*gamma[1:], gamma[0] if circle else 0.0)
    peaks = [
        (height, spectrum.azimuth_start + index * spectrum.azimuth_step)
        for index, height in enumerate(gamma)
        if before[index] < height >= after[index]
    ]
    return sorted(peaks, reverse=True)


class _Link(threading.Thread):
    """Connects, reconnects and sends, so that a missing or stuck listener holds nothing up."""

    def __init__(self, address: str) -> None:
        super().__init__(daemon=True)
        self._address, self._peer = split_address(address), f"the ODAS listener at {address}"
        self._queue: deque[tuple[float, list[str]]] = deque(maxlen=BACKLOG)
        self._changed = threading.Condition()
        self._closing = threading.Event()
        self._count = 0

    def send(self, sources: list[str]) -> None:
        with self._changed:
            self._queue.append((time.monotonic(), sources))
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._closing.set()
            self._changed.notify()
        self.join(CLOSE_SECONDS)

    def run(self) -> None:
        waiting = False
        while True:
            try:
                with socket.create_connection(self._address, CONNECT_SECONDS) as connection:
                    log.info("sending to %s", self._peer)
                    waiting = False
                    return self._serve(connection)
            except (OSError, UnicodeError) as error:  # the latter for an impossible host name
                if not waiting:
                    log.info("waiting for %s (%s)", self._peer, error)
                waiting = True
            if self._closing.wait(RETRY_SECONDS):
                return

    def _serve(self, connection: socket.socket) -> None:
        # No timeout: listeners carry half a message over to the next connection, and choke.
        connection.settimeout(None)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER)
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queue or self._closing.is_set())
                if not self._queue:
                    return
                queued, sources = self._queue.popleft()
            if time.monotonic() - queued < FRESH_SECONDS:
                self._count += 1
                connection.sendall(_message(self._count, sources))


def _message(count: int, sources: list[str]) -> bytes:
    """odas_web splits the stream by its line breaks and indentation, so they are the format."""
    slots = ",\n".join(f"        {source}" for source in sources)
    return f'{{\n    "timeStamp": {count},\n    "src": [\n{slots}\n    ]\n}}\n'.encode()

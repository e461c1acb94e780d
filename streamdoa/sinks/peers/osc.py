"""ADM-OSC 1.0 over UDP, for spatial audio renderers and camera rigs."""

import itertools
import logging
import math
import socket
import threading
import time
from collections.abc import Mapping
from typing import Any, Self

from streamdoa.errors import import_extra
from streamdoa.messages import End, Positions, Report, Status, Tracks
from streamdoa.settings.output import PeerSinks, split_address
from streamdoa.sinks.odas.slots import OneStream

log = logging.getLogger(__name__)

REPEAT_SECONDS = 1.0  # between repeats of the gains, for a peer that lost them or began late
LOOKUP_SECONDS = 10.0  # between look-ups of a host's name, whose address may change
REACH = 2.0  # how far full scale is from a site's middle, in distances of its furthest array


class Osc:
    """Each source is an object, numbered from 1, with a gain of 1 while it lives and 0 after."""

    types = frozenset({"tracks", "positions", "status", "end"})

    def __init__(self, settings: PeerSinks) -> None:
        assert settings.osc
        self._osc = import_extra("pythonosc.osc_message_builder", extra="osc", purpose="--osc")
        self._peer = _Peer(settings.osc)
        self._stream = OneStream("OSC output")
        self._site: Status | None = None
        self._objects: dict[int, int] = {}  # by the source's id
        self._gains: dict[int, float] = {}  # by object
        self._repeat_at = 0.0

    def __enter__(self) -> Self:
        self._peer.open()
        return self

    def __exit__(self, *failure: object) -> None:
        self._place("", {})
        self._peer.close()

    def write(self, report: Report) -> None:
        if isinstance(report, Status) and report.arrays:
            self._site = report
        if self._site:  # a place says more than a bearing
            if report.stream == self._site.stream:
                self._write_site(report, self._site)
        elif self._stream.takes(report) and isinstance(report, Tracks):
            directions = {
                track.id: (math.remainder(track.azimuth, 360), track.elevation or 0.0, 1.0)
                for track in report.tracks
            }
            self._place("aed", directions)
        elif self._stream.pulse.state != "live":
            self._place("", {})

    def _write_site(self, report: Report, site: Status) -> None:
        if isinstance(report, End):
            self._place("", {})
        elif isinstance(report, Positions) and report.of == "tracks":
            points = [(array.x, array.y, array.z) for array in site.arrays]
            middle = [sum(axis) / len(points) for axis in zip(*points, strict=True)]
            scale = REACH * max(math.dist(point, middle) for point in points) or 1.0
            places = {}
            for source in report.sources:
                point = source.x, source.y, middle[2] if source.z is None else source.z
                offset = [part - centre for part, centre in zip(point, middle, strict=True)]
                places[source.id] = tuple(part / max(scale, *map(abs, offset)) for part in offset)
            self._place("xyz", places)

    def _place(self, address: str, sources: Mapping[int, tuple[float, ...]]) -> None:
        self._objects = {id: number for id, number in self._objects.items() if id in sources}
        for id, values in sources.items():
            if id not in self._objects:
                taken = self._objects.values()
                self._objects[id] = next(n for n in itertools.count(1) if n not in taken)
            self._send(self._objects[id], address, *values)
        gains = dict.fromkeys(self._gains, 0.0) | dict.fromkeys(self._objects.values(), 1.0)
        if gains != self._gains or time.monotonic() >= self._repeat_at:
            self._gains, self._repeat_at = gains, time.monotonic() + REPEAT_SECONDS
            for number, gain in gains.items():
                self._send(number, "gain", gain)

    def _send(self, number: int, address: str, *values: float) -> None:
        message = self._osc.OscMessageBuilder(f"/adm/obj/{number}/{address}")
        for value in values:
            message.add_arg(float(value), "f")
        self._peer.send(message.build().dgram)


class _Peer:
    """Sends without ever waiting. A name is looked up in a thread, since that can take seconds."""

    def __init__(self, address: str) -> None:
        self._name, self._address = address, split_address(address)
        self._found: tuple[socket.AddressFamily, Any] | None = None
        self._sockets: dict[socket.AddressFamily, socket.socket] = {}
        self._tried, self._closing = threading.Event(), threading.Event()
        self._failing = False

    def open(self) -> None:
        threading.Thread(target=self._look_up, daemon=True).start()
        self._tried.wait(0.1)  # a number or a local name is known at once

    def close(self) -> None:
        self._closing.set()
        for each in self._sockets.values():
            each.close()

    def send(self, datagram: bytes) -> None:
        if self._found is None:
            return
        family, address = self._found
        try:
            if family not in self._sockets:
                self._sockets[family] = socket.socket(family, socket.SOCK_DGRAM)
                self._sockets[family].setblocking(False)
            self._sockets[family].sendto(datagram, address)
            self._failing = False
        except OSError as error:
            self._fail(error)

    def _look_up(self) -> None:
        while not self._closing.is_set():
            try:
                # IPv4 first: most OSC programs listen on that alone, and UDP would not tell.
                found = socket.getaddrinfo(*self._address, type=socket.SOCK_DGRAM)
                family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
                self._found = family, address
            except (OSError, UnicodeError) as error:
                self._fail(error)
            self._tried.set()
            self._closing.wait(LOOKUP_SECONDS if self._found else REPEAT_SECONDS)

    def _fail(self, error: Exception) -> None:
        if not self._failing:
            log.warning("cannot send OSC to %s, and will keep trying (%s)", self._name, error)
        self._failing = True

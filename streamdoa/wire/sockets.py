"""Options that every socket has, and warnings that cannot flood a log."""

import logging
import math
import os
import time
from collections.abc import Sequence

import zmq

from streamdoa.errors import InputError

# Seconds, seconds, probes: finds a peer that vanished, but never cuts one that is only slow.
KEEPALIVE_IDLE, KEEPALIVE_INTERVAL, KEEPALIVE_COUNT = 30, 10, 6
# What each end of the frames link may hold. Both are small and known, so that back-pressure
# tells a lossless producer what has arrived.
FRAMES_QUEUE = 4  # messages
FRAMES_BUFFER = 1 << 18  # bytes in the kernel: 5 MB/s over a round trip of 50 ms
WARN_EVERY = 5.0  # seconds between warnings of one kind
# As plain numbers: arithmetic on pyzmq's enums takes longer than sending does.
_NOW, _MORE_NOW = int(zmq.NOBLOCK), int(zmq.NOBLOCK | zmq.SNDMORE)

log = logging.getLogger(__name__)

Socket = zmq.Socket[bytes]
Context = zmq.Context[Socket]


def make_socket(context: Context, kind: int, endpoint: str, options: dict[int, int]) -> Socket:
    if endpoint.startswith("ipc://"):
        _check_path(endpoint)
    socket = context.socket(kind)
    common: dict[int, int] = {
        zmq.LINGER: 0,  # the default hangs at exit
        zmq.IPV6: "[" in endpoint,
        zmq.TCP_KEEPALIVE: 1,
        zmq.TCP_KEEPALIVE_IDLE: KEEPALIVE_IDLE,
        zmq.TCP_KEEPALIVE_INTVL: KEEPALIVE_INTERVAL,
        zmq.TCP_KEEPALIVE_CNT: KEEPALIVE_COUNT,
    }
    for option, value in (common | options).items():
        socket.setsockopt(option, value)
    return socket


def _check_path(endpoint: str) -> None:
    if not zmq.has("ipc"):
        raise InputError(f"cannot use {endpoint}: this system has no ipc; use tcp://127.0.0.1:PORT")
    length = len(os.fsencode(endpoint.removeprefix("ipc://")))
    if 0 < zmq.IPC_PATH_MAX_LEN < length:
        raise InputError(
            f"the path of {endpoint} is too long: it has {length} bytes, and this system allows "
            f"{zmq.IPC_PATH_MAX_LEN}. Choose a shorter one, or one relative to the working folder"
        )


def take(socket: Socket, *, wait: bool = False) -> list[bytes] | None:
    """The next message, if there is one; or with `wait`, if one comes within RCVTIMEO."""
    try:
        part = socket.recv(0 if wait else _NOW, False)
    except zmq.Again:
        return None
    parts = [part.bytes]
    while part.more:  # asking the socket would take as long as receiving does
        parts.append((part := socket.recv(_NOW, False)).bytes)
    return parts


def give(socket: Socket, parts: Sequence[bytes]) -> bool:
    """Send a message, unless that would block."""
    try:
        for part in parts[:-1]:
            socket.send(part, _MORE_NOW)
        socket.send(parts[-1], _NOW)
    except zmq.Again:
        return False
    return True


class Warner:
    """Logs the first warning of a kind at once, and then one every few seconds, with a count."""

    def __init__(self, level: int = logging.WARNING) -> None:
        self._level = level
        self._kinds: dict[str, tuple[float, int]] = {}

    def __call__(self, kind: str, message: str) -> bool:
        """Whether it was said. `kind` comes from a small fixed set."""
        said, skipped = self._kinds.get(kind, (-math.inf, 0))
        if (now := time.monotonic()) - said < WARN_EVERY:
            self._kinds[kind] = said, skipped + 1
            return False
        self._kinds[kind] = now, 0
        log.log(self._level, "%s%s", message, f" (and {skipped} more like it)" if skipped else "")
        return True

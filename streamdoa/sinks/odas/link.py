"""A TCP connection to a program that listens for ODAS."""

import logging
import socket
import threading
import time
from collections import deque

from streamdoa.settings.output import split_address

log = logging.getLogger(__name__)

RETRY_SECONDS = 0.5
CONNECT_SECONDS = 3.0
CLOSE_SECONDS = 0.5  # for the last messages to leave
FRESH_SECONDS = 1.0  # older messages are dropped unsent: a robot must not turn to the past
BACKLOG = 4096  # messages; a fast replay makes this many in well under FRESH_SECONDS
SEND_BUFFER = 8192  # bytes; small, because what waits there cannot be dropped


class Link(threading.Thread):
    """Connects, reconnects and sends, so that a missing or stuck listener holds nothing up."""

    def __init__(self, address: str) -> None:
        super().__init__(daemon=True)
        self._address, self._peer = split_address(address), f"the ODAS listener at {address}"
        self._queue: deque[tuple[float, bytes]] = deque(maxlen=BACKLOG)
        self._changed = threading.Condition()
        self._closing = threading.Event()

    def send(self, data: bytes) -> None:
        with self._changed:
            self._queue.append((time.monotonic(), data))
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
                queued, data = self._queue.popleft()
            if time.monotonic() - queued < FRESH_SECONDS:
                connection.sendall(self._packed(data))

    def _packed(self, data: bytes) -> bytes:
        """What is sent for `data`, worked out as it leaves."""
        return data

"""A connection to an estimator that knows whether it is up, and why not."""

import contextlib
import logging
import math
import re
import struct
import time

import zmq

from streamdoa.errors import InputError, RunError
from streamdoa.settings.link import ClientSettings, host_and_port
from streamdoa.wire.keys import read_public, read_secret
from streamdoa.wire.sockets import Context, Warner, make_socket, take

# Milliseconds. TCP alone backs off to minutes on a dead link; a fresh attempt is back at once.
RETRY: dict[int, int] = {zmq.CONNECT_TIMEOUT: 1000, zmq.HANDSHAKE_IVL: 3000}
QUIET_WAIT = 3.0  # seconds without an estimator that need no comment: it may be starting
REDIAL = 1.0  # seconds after a failed handshake, which ZeroMQ itself may never try again
CHECK_EVERY = 0.5  # seconds between looks at a connection that seems well
_EVENTS = (
    zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_DISCONNECTED
    | zmq.EVENT_CONNECT_RETRIED
)
_SUSPICIOUS = 3  # failed handshakes in a row; one may be an estimator that is stopping

log = logging.getLogger(__name__)


class Client:
    def __init__(
        self, kind: int, endpoint: str, settings: ClientSettings, options: dict[int, int]
    ) -> None:
        keys = None
        if settings.key and settings.server_key:
            keys = read_secret(settings.key), read_public(settings.server_key)
        self.endpoint = endpoint
        self.connected = False
        self.breaks = 0  # connections lost
        self._down_since = time.monotonic()
        self._explained = False
        self._failures = 0  # handshakes that failed in a row
        self._redial_at, self._checked_at = math.inf, -math.inf
        tcp = host_and_port(endpoint)
        self._named = bool(tcp and not re.fullmatch(r"localhost|[\d.]+|.*:.*", tcp[0]))
        self._warn = Warner()
        self._context: Context = zmq.Context()
        self.socket = make_socket(self._context, kind, endpoint, RETRY | options)
        if keys:
            self.socket.curve_secretkey, self.socket.curve_serverkey = keys
            self.socket.curve_publickey = zmq.curve_public(keys[0])
        self.monitor = self.socket.get_monitor_socket(_EVENTS)
        self.monitor.linger = 0
        try:
            self.socket.connect(endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(
                f"cannot connect to {endpoint}: give the name or address of the estimator's host"
            ) from error

    @property
    def checked_lately(self) -> bool:
        return time.monotonic() - self._checked_at < CHECK_EVERY

    def check(self) -> None:
        """Catch up with what happened to the connection, and tell the user what they need."""
        event = None
        while (parts := take(self.monitor)) is not None:
            event, detail = struct.unpack("=HI", parts[0])
            self._handle(event, detail)
        now = self._checked_at = time.monotonic()
        if event == zmq.EVENT_CONNECT_RETRIED and self._named:
            # ZeroMQ tries one address of a name: its IPv4 one, or else its IPv6 one.
            self.socket.ipv6, self._redial_at = not self.socket.ipv6, -math.inf
        if now > self._redial_at:
            self._redial_at = math.inf
            with contextlib.suppress(zmq.ZMQError):  # it may have forgotten the endpoint already
                self.socket.disconnect(self.endpoint)
            self.socket.connect(self.endpoint)
        if not (self.connected or self._explained) and now - self._down_since > QUIET_WAIT:
            self._explained = True
            log.info("waiting for an estimator at %s (`streamdoa estimate`)", self.endpoint)

    def close(self) -> None:
        self.socket.disable_monitor()
        self._context.destroy()

    def _handle(self, event: int, detail: int) -> None:
        if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            if self._explained:
                log.info("connected to %s", self.endpoint)
            self.connected, self._explained, self._failures = True, False, 0
        elif event == zmq.EVENT_DISCONNECTED:
            self._disconnected()
        elif event == zmq.EVENT_CONNECT_RETRIED:
            self._redial_at = math.inf
        elif event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            raise RunError(
                f"the estimator at {self.endpoint} refused this client's key: "
                "give it the public key with --allow, and restart it"
            )
        elif detail == zmq.PROTOCOL_ERROR_ZMTP_MECHANISM_MISMATCH:
            problem = (
                "uses no keys: drop --key and --server-key, or give it keys too"
                if self.socket.mechanism == zmq.CURVE
                else "needs keys: give --key and --server-key"
            )
            raise RunError(f"the estimator at {self.endpoint} {problem}")

    def _disconnected(self) -> None:
        self._redial_at = time.monotonic() + REDIAL
        if self.connected:
            self.connected, self._down_since = False, time.monotonic()
            self.breaks += 1
            return
        self._failures += 1
        if self._failures >= _SUSPICIOUS:
            self._warn(
                "handshake",
                f"{self.endpoint} answers, but the handshake fails: the estimator is frozen, the "
                "keys are wrong, or the ports for frames and reports are swapped",
            )

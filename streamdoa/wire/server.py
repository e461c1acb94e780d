"""Sockets that are bound, and who may connect to them."""

import contextlib
import errno
import ipaddress
import logging
import os
import socket
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Self

import zmq

from streamdoa.errors import InputError, RunError
from streamdoa.limits import MAX_MESSAGE_BYTES
from streamdoa.settings.link import host_and_port
from streamdoa.wire.keys import read_allowed, read_secret
from streamdoa.wire.sockets import (
    FRAMES_BUFFER,
    FRAMES_QUEUE,
    Context,
    Socket,
    Warner,
    make_socket,
    take,
)

# ZeroMQ hangs up on a part this large, unread. Below it we can still count what is too large.
HANG_UP_BYTES = 8 * MAX_MESSAGE_BYTES
_ZAP = "inproc://zeromq.zap.01"  # where ZeroMQ asks whether to let a client in

log = logging.getLogger(__name__)


class Server:
    def __init__(self, key: Path | None, allow: Iterable[Path]) -> None:
        self._secret = read_secret(key) if key else None
        self._allowed = read_allowed(allow)
        self._warn = Warner()
        self._context: Context = zmq.Context()
        self.door = make_socket(self._context, zmq.REP, _ZAP, {})
        self.door.bind(_ZAP)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._context.destroy()

    def bind(self, kind: int, endpoint: str, options: dict[int, int], at_stake: str) -> Socket:
        """A new socket. If it cannot be bound, the server closes."""
        try:
            link = make_socket(self._context, kind, endpoint, options)
            _bind(link, endpoint, self._secret, at_stake)
        except (InputError, RunError):
            self._context.destroy()
            raise
        return link

    def bind_frames(self, endpoint: str) -> Socket:
        options: dict[int, int] = {
            zmq.RCVHWM: FRAMES_QUEUE,
            zmq.RCVBUF: FRAMES_BUFFER,
            zmq.MAXMSGSIZE: HANG_UP_BYTES,
        }
        return self.bind(zmq.PULL, endpoint, options, "frames carry intelligible audio")

    def answer_door(self) -> None:
        """Let in the clients whose keys are allowed."""
        while self._secret and (request := take(self.door)) is not None:
            version, number, _, address, *_, key = request
            if key not in self._allowed:
                self._warn("key", f"refused a client at {address.decode()}: its key is not allowed")
            code = b"200" if key in self._allowed else b"400"
            self.door.send_multipart([version, number, code, b"", b"", b""])


def check_free(endpoint: str) -> None:
    """Refuse an endpoint that something else holds."""
    if tcp := host_and_port(endpoint):
        host, port = "" if tcp[0] == "*" else tcp[0], tcp[1]
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            socket.create_server((host, port), family=family).close()
        except (OSError, UnicodeError) as error:
            if getattr(error, "errno", None) == errno.EADDRINUSE:
                raise _in_use(endpoint) from None
        return
    # ZeroMQ deletes whatever is at an ipc path, be it a file or another estimator's socket.
    path = Path(endpoint.removeprefix("ipc://"))
    if os.path.lexists(path) and not path.is_socket():
        raise InputError(f"cannot bind {endpoint}: {path} is not a socket; choose another path")
    if sys.platform != "win32":
        with socket.socket(socket.AF_UNIX) as probe, contextlib.suppress(OSError):
            probe.connect(str(path))
            raise _in_use(endpoint)


def _bind(link: Socket, endpoint: str, secret: bytes | None, at_stake: str) -> None:
    if secret:
        link.curve_secretkey, link.curve_server, link.zap_domain = secret, True, b"streamdoa"
    check_free(endpoint)
    try:
        link.bind(endpoint.replace("//localhost:", "//127.0.0.1:"))
    except zmq.ZMQError as error:
        if error.errno == zmq.EADDRINUSE:
            raise _in_use(endpoint) from None
        raise InputError(
            f"cannot bind {endpoint}: {zmq.strerror(error.errno or 0).lower()}; "
            "give an address of this machine (0.0.0.0 for all), or a path that you may write"
        ) from None
    bound = host_and_port(link.getsockopt_string(zmq.LAST_ENDPOINT))
    if not secret and bound and not ipaddress.ip_address(bound[0]).is_loopback:
        log.warning(
            "%s is open to the network without keys, and %s: see `streamdoa keys --help`",
            endpoint,
            at_stake,
        )


def _in_use(endpoint: str) -> RunError:
    return RunError(f"{endpoint} is already in use: stop what is running there, or choose another")

"""A node's connection to the supervisor that started it. Without one, all this does nothing.

The node says every second that it lives, and stops when the line is cut: that is how a supervisor
stops it on any system, and why none outlives a supervisor that is killed. An estimator also says
when it is ready, and producers wait until all have.
"""

import contextlib
import os
import socket
import sys
import threading
from collections.abc import Callable

ADDRESS_VARIABLE = "STREAMDOA_LIFELINE"  # "PORT TOKEN": where to connect on loopback, and as whom
SHOWN_VARIABLE = "STREAMDOA_WARNINGS_SHOWN"
ALIVE, READY, GO = b".", b"r", b"g"
BEAT = 1.0  # seconds between signs of life
FROZEN = 8.0  # seconds without one, after which a node is killed
_SLICE = 0.05  # seconds between looks at whether to stop


class _Line:
    def __init__(self) -> None:
        self.link: socket.socket | None = None
        self.go = threading.Event()
        self.progress: bool | None = None  # since the last beat; None if the node reports none

    def say(self, word: bytes) -> None:
        if self.link:
            with contextlib.suppress(OSError):
                self.link.sendall(word)

    def keep(self, port: int, token: str, on_cut: Callable[[], object]) -> None:
        with contextlib.suppress(OSError):
            self.link = socket.create_connection(("127.0.0.1", port), BEAT)
            self.link.sendall(token.encode())
        threading.Thread(target=self._beat, args=(on_cut,), name="lifeline", daemon=True).start()

    def _beat(self, on_cut: Callable[[], object]) -> None:
        with contextlib.suppress(OSError):
            while self.link:
                try:
                    if self.link.recv(1) != GO:
                        break
                    self.go.set()
                except TimeoutError:
                    if self.progress is not False or _compiling():
                        self.say(ALIVE)
                    self.progress = None if self.progress is None else False
        on_cut()


_line = _Line()


def connect(on_cut: Callable[[], object]) -> None:
    if address := os.environ.pop(ADDRESS_VARIABLE, None):
        port, token = address.split()
        _line.keep(int(port), token, on_cut)


def ready() -> None:
    _line.say(READY)


def wait_for_estimators(stop: threading.Event) -> None:
    while _line.link and not (stop.is_set() or _line.go.wait(_SLICE)):
        pass


def progress() -> None:
    """Call this every second from a loop that must never hang: it is frozen once the calls end."""
    _line.progress = True


def warnings_are_shown() -> bool:
    """Whether a subscriber on the same stderr logs the warnings that this node puts in a status."""
    return bool(os.environ.get(SHOWN_VARIABLE))


def _compiling() -> bool:
    cache = sys.modules.get("streamdoa.jit.cache")
    return bool(cache and cache.is_compiling())

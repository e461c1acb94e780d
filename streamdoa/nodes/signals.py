"""How a node learns that it should stop, and makes sure that it does."""

import atexit
import contextlib
import gc
import os
import signal
import socket
import sys
import threading
import time

from streamdoa.nodes import lifeline

PATIENCE = 1.3  # seconds to stop in, which leaves a supervisor time to stop within two as well
_FLUSH_WAIT = 0.1  # seconds: flushing blocks if the reader of stdout is stuck
_STOPS = [signal.SIGINT, signal.SIGTERM]
if sys.platform == "win32":
    _STOPS.append(signal.SIGBREAK)

_held: list[int] = []
_ringers: list[socket.socket] = []  # kept open for as long as the process lives


def hold_signals() -> None:
    """Keep SIGINT and SIGTERM for `stop_on_signals`, while a command is still being loaded."""
    for number in _STOPS:
        signal.signal(number, lambda number, _: _held.append(number))


def stop_on_signals(patience: float = PATIENCE, *, code: int = 0) -> threading.Event:
    """An event that SIGINT, SIGTERM or the supervisor sets.

    A process that is still there `patience` seconds later, stuck in a driver or on a full pipe,
    exits with `code` regardless. Call this from the main thread, before any slow import.
    """
    stop = threading.Event()
    atexit.register(gc.freeze)  # collecting what was imported would be most of the time to exit
    # Python runs handlers only once the main thread is back from C; a wake-up socket needs no one.
    bell, ringer = socket.socketpair()
    ringer.setblocking(False)
    signal.set_wakeup_fd(ringer.fileno())
    for number in _STOPS:  # on Windows, asyncio puts its own socket in that one's place
        signal.signal(number, lambda number, _: ringer.send(bytes([number])))
    if _held:
        signal.raise_signal(_held[0])

    def watch() -> None:
        while bell.recv(1)[0] not in _STOPS:
            pass
        stop.set()
        time.sleep(patience)
        threading.Timer(_FLUSH_WAIT, os._exit, [code]).start()
        with contextlib.suppress(OSError, ValueError):
            sys.stdout.flush()

    threading.Thread(target=watch, name="signals", daemon=True).start()
    _ringers.append(ringer)
    lifeline.connect(on_cut=lambda: ringer.send(bytes([signal.SIGTERM])))
    return stop

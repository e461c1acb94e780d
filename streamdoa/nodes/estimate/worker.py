"""A worker process, and the main process's handle on it."""

import contextlib
import multiprocessing
import os
import signal
import socket
import threading
import time
from collections import deque

import msgpack

from streamdoa.errors import RunError
from streamdoa.nodes.estimate.jobs import Job, Result
from streamdoa.nodes.estimate.queue import StreamQueue
from streamdoa.nodes.gate import open_gate
from streamdoa.nodes.signals import PARENT_CHECK
from streamdoa.settings.estimator import EstimatorSettings

_CHUNK = 1 << 17  # bytes read at a time


class Worker:
    """Takes one job at a time, from its streams in turn. Nothing here waits for the process.

    It forks, to share what is already imported, so make it before any ZeroMQ socket.
    """

    def __init__(self, settings: EstimatorSettings) -> None:
        self.ready = False
        self.current: StreamQueue | None = None  # whose job it is doing
        self.turns: deque[StreamQueue] = deque()  # the streams that have work, besides that one
        self._link, theirs = socket.socketpair()
        self._process = multiprocessing.get_context("fork").Process(
            target=_work, args=(theirs, settings, os.getpid()), daemon=True
        )
        self._process.start()
        theirs.close()
        self._link.setblocking(False)
        self._unsent = memoryview(b"")
        self._results = msgpack.Unpacker()

    def fileno(self) -> int:
        return self._link.fileno()

    @property
    def sending(self) -> bool:
        return bool(self._unsent)

    def start(self, job: Job) -> None:
        self._unsent = memoryview(msgpack.packb(job))
        self.flush()

    def flush(self) -> None:
        # If the worker is gone, `result` says so.
        with contextlib.suppress(BlockingIOError, ConnectionError):
            self._unsent = self._unsent[self._link.send(self._unsent) :]

    def result(self) -> Result | None:
        """Read what has come. Call it when `fileno` is readable."""
        data = b""
        with contextlib.suppress(ConnectionError):
            data = self._link.recv(_CHUNK)
        if not data:
            # Its streams' state is gone. Exiting cuts the connections, so replays learn of it.
            self._process.join()
            raise RunError(f"a worker process died with code {self._process.exitcode}")
        self._results.feed(data)
        return next((Result(*fields) for fields in self._results), None)

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self._link.close()


def _work(link: socket.socket, settings: EstimatorSettings, parent: int) -> None:
    # Signals to the whole process group are the main process's to act on.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    open_gate()  # only the main process's end counts
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()

    from streamdoa.estimator.warm_up import warm_up
    from streamdoa.nodes.estimate.desk import Desk

    warm_up(settings.method)
    desk, jobs = Desk(settings), msgpack.Unpacker()
    with contextlib.suppress(ConnectionError):
        link.sendall(msgpack.packb(Result()))
        while data := link.recv(_CHUNK):
            jobs.feed(data)
            for fields in jobs:
                link.sendall(msgpack.packb(desk.do(Job(*fields))))


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(PARENT_CHECK)
    os._exit(0)

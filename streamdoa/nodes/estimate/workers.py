"""Where jobs are done: in this process, or with `--workers`, in others."""

import contextlib
import logging
import multiprocessing
import os
import pickle
import queue
import signal
import socket
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Protocol

import msgpack

from streamdoa.errors import RunError
from streamdoa.estimator.warm_up import warm_up
from streamdoa.messages import Layout
from streamdoa.nodes.estimate.estimators import Estimators
from streamdoa.nodes.estimate.jobs import Job, Lane, Result
from streamdoa.settings.estimator import EstimatorSettings

# Seconds for which a slow job's thread may keep the interpreter from a quick one, each time that
# the quick one has let go of it. Python's own 5 ms would add up to a tenth of a second.
SWITCH_INTERVAL = 0.0002
SIGN_OF_LIFE = 1.0  # seconds between those of a worker process with nothing else to say
_CHUNK = 1 << 17  # bytes read at a time


class Worker(Protocol):
    """Nothing here waits for a slow job."""

    depth: int  # quick jobs that it may have in hand
    ready: bool

    @property
    def sending(self) -> bool:
        """Whether `flush` has anything to do once `fileno` can be written."""

    def fileno(self) -> int: ...

    def start(self, job: Job, lane: Lane) -> None: ...

    def flush(self) -> None: ...

    def results(self, *, readable: bool) -> Iterator[Result]: ...

    def close(self) -> None: ...


class _Lanes:
    """Does quick jobs at once, and the others on a thread of their lane."""

    def __init__(self, settings: EstimatorSettings, later: Callable[[Result], None]) -> None:
        sys.setswitchinterval(SWITCH_INTERVAL)
        self._estimators, self._later = Estimators(settings), later
        self._slow: dict[Lane, queue.SimpleQueue[Job]] = {}
        threading.Thread(target=self._warm_up, args=(settings,), daemon=True).start()

    def start(self, job: Job, lane: Lane) -> Result | None:
        if lane == "quick":
            return self._estimators.answer(job)
        if lane not in self._slow:
            self._slow[lane] = queue.SimpleQueue()
            threading.Thread(target=self._serve, args=(lane,), name=lane, daemon=True).start()
        self._slow[lane].put(job)
        return None

    def _warm_up(self, settings: EstimatorSettings) -> None:
        with contextlib.suppress(Exception):  # the first stream will meet it again, and report it
            warm_up(settings.method)
        self._later(Result())

    def _serve(self, lane: Lane) -> None:
        while True:
            self._later(self._estimators.answer(self._slow[lane].get()))


class LocalWorker:
    depth, sending = 1, False

    def __init__(self, settings: EstimatorSettings) -> None:
        self.ready = False
        self._results: deque[Result] = deque()
        self._bell, self._ringer = socket.socketpair()
        self._lanes = _Lanes(settings, self._ring)

    def fileno(self) -> int:
        return self._bell.fileno()

    def start(self, job: Job, lane: Lane) -> None:
        if result := self._lanes.start(job, lane):
            self._results.append(result)

    def flush(self) -> None:
        """Jobs are never held up on the way."""

    def results(self, *, readable: bool) -> Iterator[Result]:
        if readable:
            self._bell.recv(_CHUNK)
        while self._results:
            yield self._results.popleft()

    def close(self) -> None:
        self._bell.close()
        self._ringer.close()

    def _ring(self, result: Result) -> None:
        self._results.append(result)
        with contextlib.suppress(OSError):  # it has closed
            self._ringer.send(b"!")


class ProcessWorker:
    depth = 4  # so that it need not wait for us between jobs

    def __init__(self, settings: EstimatorSettings) -> None:
        self.ready = False
        self._link, theirs = socket.socketpair()
        level = logging.getLogger("streamdoa").getEffectiveLevel()
        self._process = multiprocessing.get_context("spawn").Process(
            target=_work, args=(theirs, settings, level), daemon=True
        )
        # It inherits this: a Ctrl-C to the whole group must not interrupt its imports.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            self._process.start()
        finally:
            signal.signal(signal.SIGINT, handler)
        theirs.close()
        self._link.setblocking(False)
        self._unsent = bytearray()
        self._results = msgpack.Unpacker()
        self._layouts: dict[str, Layout] = {}  # that it has, and need not be sent again

    @property
    def sending(self) -> bool:
        return bool(self._unsent)

    def fileno(self) -> int:
        return self._link.fileno()

    def start(self, job: Job, lane: Lane) -> None:
        if job.end:
            self._layouts.pop(job.stream, None)
        elif job.frames and self._layouts.get(job.stream) == job.frames.layout:
            known: Any = None
            job = job._replace(frames=replace(job.frames, layout=known))
        elif job.frames:
            self._layouts[job.stream] = job.frames.layout
        self._unsent += msgpack.packb(pickle.dumps((job, lane)))
        self.flush()

    def flush(self) -> None:
        # If the process is gone, `results` says so.
        with contextlib.suppress(BlockingIOError, ConnectionError):
            del self._unsent[: self._link.send(self._unsent)]

    def results(self, *, readable: bool) -> Iterator[Result]:
        if not readable:
            return
        data = b""
        with contextlib.suppress(ConnectionError):
            data = self._link.recv(_CHUNK)
        if not data:
            # Its streams' state is gone. Exiting cuts the connections, so replays learn of it.
            self._process.join()
            raise RunError(f"a worker process died with code {self._process.exitcode}")
        self._results.feed(data)
        yield from (Result(*fields) for fields in self._results)

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self._link.close()


def _work(link: socket.socket, settings: EstimatorSettings, level: int) -> None:
    """A worker process. It ends when the link does."""
    for number in (signal.SIGINT, signal.SIGTERM):  # the main process acts on these
        signal.signal(number, signal.SIG_IGN)
    logging.basicConfig(format="streamdoa: %(message)s")
    logging.getLogger("streamdoa").setLevel(level)
    lock, ready = threading.Lock(), threading.Event()

    def answer(result: Result) -> None:
        ready.set()
        with lock, contextlib.suppress(ConnectionError):
            link.sendall(msgpack.packb(result))

    def live_on() -> None:
        ready.wait()
        while not threading.Event().wait(SIGN_OF_LIFE):
            answer(Result())

    threading.Thread(target=live_on, daemon=True).start()
    lanes, jobs = _Lanes(settings, answer), msgpack.Unpacker(max_buffer_size=0)
    layouts: dict[str, Layout] = {}
    with contextlib.suppress(ConnectionError):
        while data := link.recv(_CHUNK):
            jobs.feed(data)
            for job, lane in map(pickle.loads, jobs):
                if result := lanes.start(_with_layout(job, layouts), lane):
                    answer(result)
    os._exit(0)


def _with_layout(job: Job, layouts: dict[str, Layout]) -> Job:
    if job.end:
        layouts.pop(job.stream, None)
    elif job.frames and job.frames.layout:
        layouts[job.stream] = job.frames.layout
    elif job.frames:
        return job._replace(frames=replace(job.frames, layout=layouts[job.stream]))
    return job

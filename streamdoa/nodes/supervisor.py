"""Starts nodes as processes, restarts those that crash or freeze, and leaves none behind."""

import contextlib
import logging
import math
import os
import secrets
import selectors
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from streamdoa.nodes.lifeline import ADDRESS_VARIABLE, FROZEN, GO, READY, SHOWN_VARIABLE
from streamdoa.nodes.signals import PATIENCE

FIRST_BACKOFF, LONGEST_BACKOFF = 0.25, 30.0  # seconds before a restart; it doubles each time
HEALTHY = 10.0  # seconds of life after which a crash is not one of a series
STARTING = 60.0  # seconds, beyond FROZEN, for a node's imports on a slow or crowded machine
KILL_AFTER = PATIENCE + 0.3  # seconds: by then only a frozen node is still there
SUPERVISOR_PATIENCE = KILL_AFTER + 0.3
LAST_WORDS = 5.0  # seconds for subscribers to finish once the leading node has
BAD_INPUT = 2  # the exit code that no restart cures
_TICK = 0.1  # seconds
_TOKEN = 32  # characters by which a node proves who it is

# Ctrl-C reaches the whole group, and would interrupt a node that is still importing.
_DEAF: dict[str, Any]
if sys.platform == "win32":
    _DEAF = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    _DEAF = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_IGN)}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Node:
    arguments: Sequence[str]  # of `streamdoa`, the command first
    name: str
    final: bool = False  # exit code 1 is its result, as when a replay lost frames, and no crash
    leads: bool = False  # the others have no purpose once it is done
    echoed: bool = False  # one of the subscribers logs the warnings that this node would


def supervise(nodes: Sequence[Node], stop: threading.Event) -> int:
    """Run `nodes` until `stop`, a failure, or the end of all the subscribers.

    Returns the exit code of the node that failed, which has said why, or 0.
    """
    lines = _Lifelines(len(nodes))
    children = [_Child(node, lines.port) for node in nodes]
    try:
        _watch(children, lines, stop)
    finally:
        lines.cut()
        _stop(children)
    return max(child.failure for child in children)


class _Child:
    def __init__(self, node: Node, port: int) -> None:
        self.node = node
        self.process: subprocess.Popen[bytes] | None = None
        self.done = False
        self.failure = 0
        self.token = b""
        self.line: socket.socket | None = None  # until it is told to go
        self.ready = node.arguments[0] != "estimate"
        self.silence = 0.0  # seconds
        self._port = port
        self._started = self._restart_at = 0.0
        self._backoff = FIRST_BACKOFF
        self._proven = False  # once it has run, a failure is no longer one of set-up

    def check(self, elapsed: float) -> None:
        self.silence += elapsed
        if self.process is None:
            if not self.done and time.monotonic() >= self._restart_at:
                self._start()
        elif self.silence > FROZEN:
            self.process.kill()
            self.process.wait()
            self._restart(f"has been frozen for {FROZEN:g} s")
        elif (code := self.process.poll()) is not None:
            self._proven |= time.monotonic() - self._started > HEALTHY or code < 0
            curable = self._proven and not self.node.final
            if code in (0, BAD_INPUT) or (code > 0 and not curable):
                self.process, self.done, self.failure = None, True, code
            else:
                killed = f"was killed by signal {-code}"
                self._restart(f"failed with code {code}" if code > 0 else killed)

    def _start(self) -> None:
        token = secrets.token_hex(_TOKEN // 2)
        ours = {ADDRESS_VARIABLE: f"{self._port} {token}", SHOWN_VARIABLE: "1" * self.node.echoed}
        self.token, self._started, self.silence = token.encode(), time.monotonic(), -STARTING
        command = [sys.executable, "-P", "-m", "streamdoa", *self.node.arguments]
        self.process = subprocess.Popen(command, env=os.environ | ours, **_DEAF)

    def _restart(self, why: str) -> None:
        now = time.monotonic()
        wait = FIRST_BACKOFF if now - self._started > HEALTHY else self._backoff
        self.process, self._proven = None, True
        self._restart_at, self._backoff = now + wait, min(2 * wait, LONGEST_BACKOFF)
        log.warning("%s %s; restarting it in %g s", self.node.name, why, wait)


class _Lifelines:
    """The supervisor's end of each node's `lifeline`."""

    def __init__(self, count: int) -> None:
        self._door = socket.create_server(("127.0.0.1", 0), backlog=count)
        self.port: int = self._door.getsockname()[1]
        self._lines = selectors.DefaultSelector()
        self._lines.register(self._door, selectors.EVENT_READ)

    def listen(self, children: Sequence[_Child], seconds: float) -> None:
        for key, _ in self._lines.select(seconds):
            line: Any = key.fileobj
            with contextlib.suppress(OSError):
                if line is self._door:
                    self._lines.register(line.accept()[0], selectors.EVENT_READ)
                    continue
                said = line.recv(1024)
                child = key.data or next((c for c in children if c.token == said[:_TOKEN]), None)
                if said and child:
                    if key.data is None:
                        child.line = line
                        self._lines.modify(line, selectors.EVENT_READ, child)
                    child.silence, child.ready = 0.0, child.ready or READY in said
                    continue
            if line is not self._door:
                self._lines.unregister(line)
                line.close()
        if all(child.ready for child in children):
            for child in children:
                if child.line:
                    with contextlib.suppress(OSError):
                        child.line.send(GO)
                    child.line = None

    def cut(self) -> None:
        lines: list[Any] = [key.fileobj for key in self._lines.get_map().values()]
        self._lines.close()
        for line in lines:
            line.close()


def _watch(children: list[_Child], lines: _Lifelines, stop: threading.Event) -> None:
    subscribers = [child for child in children if child.node.arguments[0] == "subscribe"]
    deadline, now = math.inf, time.monotonic()
    while not stop.is_set() and now < deadline:
        before, now = now, time.monotonic()
        for child in children:
            # If we were stopped or asleep too, their silence proves nothing.
            child.check(min(now - before, 2 * _TICK))
            if child.failure:
                return
            if child.done and child.node.leads:
                deadline = min(deadline, now + LAST_WORDS)
        if all(child.done for child in subscribers or children):
            return
        lines.listen(children, _TICK)


def _stop(children: list[_Child]) -> None:
    """Wait for nodes whose lifelines are cut, and kill those that do not end."""
    running = [(child, child.process) for child in children if child.process]
    deadline = time.monotonic() + KILL_AFTER
    for child, process in running:
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.failure = max(process.wait(max(deadline - time.monotonic(), 0)), 0)
    for _, process in running:
        process.kill()
        process.wait()

"""Starts nodes as processes, restarts those that crash, and leaves none behind."""

import contextlib
import logging
import math
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass

from streamdoa.nodes.echo import ECHO_VARIABLE
from streamdoa.nodes.gate import GATE_VARIABLE
from streamdoa.nodes.signals import PARENT_VARIABLE, PATIENCE

FIRST_BACKOFF, LONGEST_BACKOFF = 0.25, 30.0  # seconds before a restart; it doubles each time
HEALTHY = 10.0  # seconds of life after which a crash is not one of a series
KILL_AFTER = PATIENCE + 0.3  # seconds: by then only a frozen node is still there
SUPERVISOR_PATIENCE = KILL_AFTER + 0.3
LAST_WORDS = 5.0  # seconds for subscribers to finish once the leading node has
BAD_INPUT = 2  # the exit code that no restart cures
_TICK = 0.05  # seconds

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Node:
    arguments: Sequence[str]  # of `streamdoa`, the command first
    name: str
    final: bool = False  # exit code 1 is its result, as when a replay lost frames, and no crash
    leads: bool = False  # the others have no purpose once it is done
    echoed: bool = False  # an estimator whose warnings one of the subscribers logs


def supervise(nodes: Sequence[Node], stop: threading.Event) -> int:
    """Run `nodes` until `stop`, a failure, or the end of all the subscribers.

    Returns the exit code of the node that failed, which has said why, or 0.
    """
    gate, opener = os.pipe()
    children = [_Child(node, gate) for node in nodes]
    try:
        for child in children:
            child.start(opener)
        os.close(opener)
        _watch(children, stop)
    finally:
        _stop(children)
        os.close(gate)
    return max(child.failure for child in children)


class _Child:
    def __init__(self, node: Node, gate: int) -> None:
        self.node = node
        self.process: subprocess.Popen[bytes] | None = None
        self.done = False
        self.failure = 0
        self._gate = gate
        self._started = self._restart_at = 0.0
        self._backoff = FIRST_BACKOFF
        self._proven = False  # once it has run, a failure is no longer one of set-up

    def start(self, opener: int | None = None) -> None:
        gate = opener if self.node.arguments[0] == "estimate" else self._gate
        environment = os.environ | {PARENT_VARIABLE: str(os.getpid())}
        environment[GATE_VARIABLE] = "" if gate is None else str(gate)
        environment[ECHO_VARIABLE] = "1" * self.node.echoed
        self._started = time.monotonic()
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "streamdoa", *self.node.arguments],
            env=environment,
            pass_fds=() if gate is None else (gate,),
            # Ctrl-C reaches the whole group, and would interrupt a node that is still importing.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_IGN),
        )

    def check(self) -> None:
        now = time.monotonic()
        if self.process is None:
            if not self.done and now >= self._restart_at:
                self.start()
        elif (code := self.process.poll()) is not None:
            self.process = None
            healthy = now - self._started > HEALTHY
            self._proven |= healthy or code < 0
            curable = self._proven and not self.node.final
            self.done = code in (0, BAD_INPUT) or (code > 0 and not curable)
            if self.done:
                self.failure = code
                return
            wait = FIRST_BACKOFF if healthy else self._backoff
            self._restart_at, self._backoff = now + wait, min(2 * wait, LONGEST_BACKOFF)
            how = f"failed with code {code}" if code > 0 else f"was killed by signal {-code}"
            log.warning("%s %s; restarting it in %g s", self.node.name, how, wait)


def _watch(children: list[_Child], stop: threading.Event) -> None:
    subscribers = [child for child in children if child.node.arguments[0] == "subscribe"]
    deadline = math.inf
    while not stop.wait(_TICK) and time.monotonic() < deadline:
        for child in children:
            child.check()
            if child.failure:
                return
            if child.done and child.node.leads:
                deadline = min(deadline, time.monotonic() + LAST_WORDS)
        if all(child.done for child in subscribers or children):
            return


def _stop(children: list[_Child]) -> None:
    running = [(child, child.process) for child in children if child.process]
    deadline = time.monotonic() + KILL_AFTER
    for _, process in running:
        process.terminate()
    for child, process in running:
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.failure = max(process.wait(max(deadline - time.monotonic(), 0)), 0)
    for _, process in running:
        process.kill()
        process.wait()

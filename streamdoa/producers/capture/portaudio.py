"""PortAudio, held at arm's length in the process that `worker` runs."""

import math
import queue
import re
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import msgpack
import numpy as np
from numpy.typing import NDArray

from streamdoa.errors import RunError

PATIENCE = 10.0  # seconds for an answer: listing devices opens every one of them
# Seconds between looks at `stop`. Waits are counted in these, not timed, so that a pause of our
# own process is not blamed on the device.
TICK = 0.1
BACKLOG = 100  # blocks; behind these the worker has a longer queue, and notices what it drops
PLUGIN_CHANNELS = 32  # ALSA's sound-server and conversion plugins claim at least this many

NO_PORTAUDIO = (
    "live sound needs the PortAudio library, which was not found. Install it with "
    "`sudo apt install libportaudio2` (Debian, Ubuntu, Raspberry Pi OS) or "
    "`sudo dnf install portaudio` (Fedora)"
)


class Stopped(Exception):
    """A wait was called off."""


@dataclass(frozen=True)
class Input:
    index: int
    name: str
    host: str  # the host API
    channels: int
    rate: float  # its default

    @property
    def flexible(self) -> bool:
        """Whether it offers any number of channels, and mixes them from the few that it has."""
        return self.host == "ALSA" and self.name == self.model and self.channels >= PLUGIN_CHANNELS

    @property
    def model(self) -> str:
        """The name without ALSA's card number, which changes when a device is plugged back."""
        return re.sub(r" \(hw:\d+,\d+\)$", "", self.name)


class Delivery(NamedTuple):
    samples: NDArray[np.float32]  # (samples, channels)
    arrived: float  # by `time.monotonic`
    overflow: bool  # samples were lost just before these


class PortAudio:
    """A fresh PortAudio, which knows the devices that are plugged in now."""

    def __init__(self, stop: threading.Event, deadline: float = math.inf) -> None:
        """Waits end when `stop` is set, or once they are idle past the monotonic `deadline`."""
        self._stop = stop
        self._deadline = deadline
        self._answers: queue.Queue[list[Any]] = queue.Queue(BACKLOG)
        self._channels = 0
        self._process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # ALSA complains of every device that it probes
            start_new_session=True,  # Ctrl-C is ours to handle
        )
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def inputs(self) -> list[Input]:
        self._ask("inputs")
        return [Input(*fields) for fields in self._answer(PATIENCE)[1]]

    def supports(self, device: Input, channels: int, rate: int) -> bool:
        self._ask("supports", device.index, channels, rate)
        return bool(self._answer(PATIENCE)[1])

    def start(self, device: Input, channels: int, rate: int) -> Delivery:
        """Open `device`, and wait for its first samples."""
        self._channels = channels
        self._ask("start", device.index, channels, rate)
        return self.read(PATIENCE)

    def read(self, timeout: float) -> Delivery:
        """The next samples, as soon as they come."""
        while (answer := self._answer(timeout))[0] != "block":
            pass  # the answer to `start`, which the first samples can overtake
        _, data, arrived, overflow = answer
        samples = np.frombuffer(data, np.float32).reshape(-1, self._channels)
        return Delivery(np.nan_to_num(samples, posinf=0, neginf=0), arrived, overflow)

    def close(self) -> None:
        self._process.kill()
        while self._reader.is_alive():  # it may be waiting for room
            with suppress(queue.Empty):
                self._answers.get(timeout=TICK / 10)
        self._process.__exit__(None, None, None)

    def _ask(self, *request: object) -> None:
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):  # the answer will say that it crashed
            self._process.stdin.write(msgpack.packb(request))

    def _answer(self, timeout: float) -> list[Any]:
        for _ in range(round(timeout / TICK)):
            if self._stop.is_set():
                raise Stopped
            with suppress(queue.Empty):
                answer = self._answers.get(timeout=TICK)
                if answer[0] in ("missing", "error"):
                    raise RunError(NO_PORTAUDIO if answer[0] == "missing" else answer[1])
                return answer
            if time.monotonic() > self._deadline:
                raise Stopped
        raise RunError(f"the sound system has not responded for {timeout:g} s")

    def _read(self) -> None:
        for answer in msgpack.Unpacker(self._process.stdout, read_size=1 << 16):
            self._answers.put(answer)
        self._answers.put(
            [
                "error",
                "PortAudio crashed, as it does when no sound card or sound server is reachable; "
                "`python -m sounddevice` shows its reason",
            ]
        )

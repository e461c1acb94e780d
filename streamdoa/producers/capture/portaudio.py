"""PortAudio, held at arm's length in the process that `worker` runs."""

import math
import os
import re
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import msgpack
import numpy as np
from numpy.typing import NDArray

from streamdoa.errors import RunError
from streamdoa.producers.capture.pulse import Source

PATIENCE = 10.0  # seconds for an answer: listing devices opens every one of them
# Seconds between looks at a wait. Waits are counted in these, not timed, so that a pause of our
# own process is not blamed on the device.
TICK = 0.25
PLUGIN_CHANNELS = 32  # sound servers and ALSA's conversion plugins claim at least this many
CONVERTER_CHANNELS = 128  # what the conversion plugins claim; they route by number
CRASHED = (
    "PortAudio crashed, as it does when no sound card or sound server is reachable; "
    "`python -m sounddevice` shows its reason"
)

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
    source: Source | None = None  # the sound server's own input behind it, once that is known

    @property
    def flexible(self) -> bool:
        """Whether it offers any number of channels, and mixes them from the few that it has."""
        plugin = self.host in ("ALSA", "PulseAudio") and self.name == self.model
        return plugin and self.channels >= PLUGIN_CHANNELS and self.source is None

    @property
    def served(self) -> bool:
        """Whether it goes through a sound server, which routes channels by speaker label."""
        converter = self.channels >= CONVERTER_CHANNELS and self.name != "pipewire"
        return self.host == "PulseAudio" or (self.flexible and not converter)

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
        self._opened = self._channels = 0
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.worker"],
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # ALSA complains of every device that it probes
            # Ctrl-C is ours to handle, on POSIX and on Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._answers = msgpack.Unpacker(self._process.stdout, read_size=1 << 16)
        self._wait: _Wait | None = None
        self._failure: Exception = RunError(CRASHED)  # why the answers end, if they do
        threading.Thread(target=self._watch, daemon=True).start()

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

    def look_behind(self, device: Input) -> Input:
        """`device` with the channels and rate of the sound server's source, if that can be had."""
        if device.served or device.flexible:
            self._ask("behind", device.index, round(device.rate))
            if fields := self._answer(PATIENCE)[1]:
                source = Source(*fields)
                return replace(device, channels=len(source.labels), rate=source.rate, source=source)
        return device

    def start(self, device: Input, channels: int, rate: int, length: int) -> Delivery:
        """Open `device` for blocks of `length` samples, and wait for the first."""
        self._channels = channels
        if device.source:
            self._opened = device.channels
            self._ask("record", device.source, rate, length)
        else:
            self._opened = channels
            self._ask("start", device.index, channels, rate, length)
        return self.read(PATIENCE)

    def read(self, timeout: float) -> Delivery:
        """The next samples, as soon as they come."""
        while (answer := self._answer(timeout))[0] != "block":
            pass  # the answer to `start`, which the first samples can overtake
        _, data, arrived, overflow = answer
        samples = np.frombuffer(data, np.float32).reshape(-1, self._opened)
        if not math.isfinite(np.vdot(samples, samples)):  # the quickest look
            samples = np.nan_to_num(samples, posinf=0, neginf=0)
        return Delivery(samples[:, : self._channels], arrived, overflow)

    def close(self) -> None:
        self._process.kill()
        self._process.__exit__(None, None, None)

    def _ask(self, *request: object) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):  # the answer will say that it crashed
            self._process.stdin.write(msgpack.packb(request))

    def _answer(self, timeout: float) -> list[Any]:
        """Reads the pipe itself, so that a block wakes one thread. `_watch` ends a vain wait."""
        self._wait = _Wait(timeout)
        answer: list[Any] | None = next(self._answers, None)
        self._wait = None
        if self._stop.is_set():
            raise Stopped
        if answer is None:
            raise self._failure
        if answer[0] in ("missing", "error"):
            raise RunError(NO_PORTAUDIO if answer[0] == "missing" else answer[1])
        return answer

    def _watch(self) -> None:
        """Kill the worker once there is no point in waiting for it, which ends its answers."""
        while not self._stop.wait(TICK) and self._process.returncode is None:
            if wait := self._wait:
                if wait.spent and time.monotonic() > self._deadline:
                    self._failure = Stopped()
                    break
                if wait.spent >= wait.most:
                    silent = f"the sound system has not responded for {wait.most:g} s"
                    self._failure = RunError(silent)
                    break
                wait.spent += TICK
        self._process.kill()


@dataclass(slots=True)
class _Wait:
    most: float  # seconds
    spent: float = 0.0

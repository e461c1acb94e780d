"""A sound card as a `Source` that outlasts overflows, unplugging and frozen servers."""

import logging
import math
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from streamdoa.arrays.geometry import Array
from streamdoa.errors import RunError
from streamdoa.messages import Layout
from streamdoa.producers.capture.choice import Choice, choose
from streamdoa.producers.capture.clock import SampleClock
from streamdoa.producers.capture.portaudio import Delivery, Input, PortAudio, Stopped
from streamdoa.producers.capture.recorder import Recorder
from streamdoa.producers.layout import plan_layout
from streamdoa.producers.silence import MUTED, with_silence_warning
from streamdoa.producers.source import Block
from streamdoa.settings.capture import DeviceSettings
from streamdoa.settings.frames import FrameSettings

log = logging.getLogger(__name__)

SILENCE = 1.0  # seconds without samples, after which a device counts as gone
FIRST_RETRY, SLOWEST_RETRY = 0.25, 2.0  # seconds between attempts, each of which starts a process
USUAL_BLOCK, LONGEST_BLOCK = 0.064, 0.125  # seconds; an update that takes longer comes in pieces
MUTE = 2.0  # seconds of exact zeros from the start, after which an input counts as mute


class LiveSource:
    """Every channel of one device, until `stop` is set or `seconds` have passed."""

    def __init__(
        self,
        portaudio: PortAudio,
        choice: Choice,
        layout: Layout,
        stop: threading.Event,
        seconds: float | None,
        recorder: Recorder | None,
    ) -> None:
        self.name = repr(choice.device.name)
        self.rate = choice.rate
        self.channels = choice.channels
        self._recorder = recorder
        self._portaudio = portaudio
        self._choice = choice
        self._stop = stop
        self._seconds = seconds or math.inf
        self._length, self._surplus = _pace(layout)
        self._gaps = self._lost = self._overflows = 0

    def blocks(self) -> Iterator[Block]:
        """Starts the device. Waits, however long, while it is gone."""
        return with_silence_warning(self._counted(), self, MUTE, MUTED)

    def _counted(self) -> Iterator[Block]:
        expected, warnings = 0, self._choice.warnings
        for block in self._placed():
            room = min(self._seconds * self.rate - block.sample, len(block.samples))
            if room < 1:
                return
            if lost := block.sample - expected:
                self._gaps += 1
                self._lost += lost
            skip = min(self._surplus, round(room) - 1) if lost else 0
            utc = None if block.utc is None else block.utc + skip / self.rate
            block = Block(block.samples[skip : round(room)], block.sample + skip, utc, warnings)
            expected, warnings = block.sample + len(block.samples), ()
            if self._recorder:
                self._recorder.write(block)
            yield block

    def close(self) -> None:
        self._portaudio.close()
        if self._recorder:
            self._recorder.close()
        if self._gaps:
            log.warning(
                "%s lost %.3f s in all (gaps: %d, overflows: %d)",
                self.name,
                self._lost / self.rate,
                self._gaps,
                self._overflows,
            )

    def _placed(self) -> Iterator[Block]:
        clock = SampleClock(self.rate)
        with suppress(Stopped):
            delivery = self._start()
            deadline = delivery.arrived + self._seconds
            while True:
                yield from clock.push(delivery)
                try:
                    delivery = self._portaudio.read(SILENCE)
                    self._overflows += delivery.overflow
                except RunError as error:
                    log.warning("lost %s (%s); retrying until it is back", self.name, error)
                    yield from clock.flush()
                    delivery = self._restart(deadline)._replace(overflow=True)
                    log.info("%s is back", self.name)
        yield from clock.flush()

    def _start(self) -> Delivery:
        try:
            first = self._open(self._choice.device)
        except RunError as error:
            raise RunError(
                f"cannot record from {self.name}: {error}. Close any program that is using it, "
                "or choose another with --device"
            ) from error
        log.info("listening to %s: %d channels at %d Hz", self.name, self.channels, self.rate)
        return first._replace(samples=first.samples[self._surplus :])

    def _open(self, device: Input) -> Delivery:
        return self._portaudio.start(device, self.channels, self.rate, self._length)

    def _restart(self, deadline: float) -> Delivery:
        pause, was = FIRST_RETRY, self._choice.device
        while True:
            self._portaudio.close()
            if self._stop.wait(pause) or time.monotonic() > deadline:
                raise Stopped
            self._portaudio = PortAudio(self._stop, deadline)
            with suppress(RunError):
                if device := self._choice.find_again(self._portaudio.inputs()):
                    # A sound server may now have another microphone behind the same device.
                    return self._open(replace(device, channels=was.channels, source=was.source))
            pause = min(1.25 * pause, SLOWEST_RETRY)


def _pace(layout: Layout) -> tuple[int, int]:
    """The samples in a block, and how many to leave out of the first block after a gap.

    Waking up costs more than the FFT, so a block is one update. With a shorter one first, each
    block ends just where an update does, and no update waits for the next block.
    """
    update = layout.frames_per_update * layout.hop
    if update > LONGEST_BLOCK * layout.rate:
        return math.ceil(USUAL_BLOCK * layout.rate), 0
    return update, (layout.hop - layout.frame_length) % update


@contextmanager
def open_device(
    array: Array,
    settings: DeviceSettings,
    stop: threading.Event,
    seconds: float | None = None,
    record: Path | None = None,
) -> Iterator[LiveSource]:
    """The device that `settings` ask for. Raises `Stopped` if `stop` is set before it is found."""
    with PortAudio(stop) as portaudio:
        choice = choose(portaudio, array, settings)
        framing = settings if isinstance(settings, FrameSettings) else FrameSettings()
        layout = plan_layout(array, choice.rate, framing)
        recorder = Recorder(record, choice.rate, choice.channels) if record else None
        with closing(LiveSource(portaudio, choice, layout, stop, seconds, recorder)) as source:
            yield source

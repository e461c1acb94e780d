"""Places live samples in time, and notices those that never came.

Samples can be late but never early, so the promptest deliveries say when the stream began. If
even they are late, and stay late, samples were lost: sound servers do that without a word.
"""

import math
import time
from collections.abc import Callable, Iterator

from streamdoa.producers.capture.portaudio import Delivery
from streamdoa.producers.source import Block

JITTER = 0.05  # seconds by which a delivery may be late without raising suspicion
PROOF = 0.5  # seconds of sound that must follow at its own pace, for lateness to be a loss
CATCHING_UP = 0.005  # seconds: a smaller gain is noise
DRIFT = 1e-3  # how much slower than ours a sound card's clock may run; crystals are within 1e-4


def _unix_offset() -> float:
    return time.time() - time.monotonic()


class SampleClock:
    """Numbers deliveries so that gaps show, and gives each its Unix time."""

    def __init__(self, rate: float, unix_offset: Callable[[], float] = _unix_offset) -> None:
        self.rate = rate
        self._unix_offset = unix_offset  # read anew for each block, to follow a clock that is set
        self._sample = 0  # the number of the next sample to be released
        self._origin = math.inf  # the monotonic time of sample 0
        self._held: list[Delivery] = []  # late: whether they follow a gap is not yet known
        self._count = 0  # samples held
        self._lateness = math.inf  # the least among the held
        self._steady = 0  # samples that came at their own pace since that last fell
        self._arrived = -math.inf  # when the last delivery did

    def push(self, delivery: Delivery) -> Iterator[Block]:
        """The blocks whose place is now certain. A prompt delivery comes straight back."""
        if delivery.overflow:
            yield from self.flush()
        count = len(delivery.samples)
        self._held.append(delivery)
        self._count += count
        began = delivery.arrived - (self._sample + self._count) / self.rate
        lateness = began - self._origin
        if lateness < self._lateness - CATCHING_UP:
            self._steady = 0
        elif delivery.arrived - self._arrived > count / self.rate / 2:  # not part of a backlog
            self._steady += count
        self._arrived = delivery.arrived
        self._lateness = min(self._lateness, lateness)
        if delivery.overflow and self._sample:
            yield from self._release(lost=max(round(lateness * self.rate), 1))
        elif lateness <= JITTER:
            self._origin = min(began, self._origin + DRIFT * self._count / self.rate)
            yield from self._release(lost=0)
        elif self._steady >= PROOF * self.rate:
            yield from self._release(lost=round(self._lateness * self.rate))

    def flush(self) -> Iterator[Block]:
        """The blocks that are held, when nothing will follow to settle the doubt."""
        # A needless gap costs one window; a missed one joins sounds that were never together.
        if self._held:
            yield from self._release(lost=round(self._lateness * self.rate))

    def _release(self, lost: int) -> Iterator[Block]:
        held, self._held = self._held, []
        self._count, self._lateness = 0, math.inf
        self._sample += lost
        for delivery in held:
            utc = self._unix_offset() + self._origin + self._sample / self.rate
            yield Block(delivery.samples, self._sample, utc)
            self._sample += len(delivery.samples)

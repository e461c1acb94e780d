"""Notices a driver that starts part of the way through a frame, and so shifts every channel.

A ring that is shifted still fits its geometry, turned, so no estimator can tell. The board's
spare inputs give it away: they are live, and as many of the microphones' channels are silent.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from streamdoa.producers.source import Block

DEAD_DB = 35.0  # below the liveliest microphones: gains differ by 10 dB, and shadows by as much
LOOK_SECONDS = 1.0  # between looks
LOOK_SAMPLES = 256
LOOKS = 2  # in a row that must agree, since a board's inputs do not all wake at once


def shifted_channels(sensors: Sequence[int], dead: set[int], count: int) -> tuple[int, ...] | None:
    """Where the `sensors`' channels are, if a shift leaves just the `dead` of `count` spare."""
    if dead.intersection(sensors) and len(dead) + len(sensors) == count:
        for shift in sorted(range(count), key=lambda shift: min(shift, count - shift)):
            channels = tuple((channel + shift) % count for channel in sensors)
            if not dead.intersection(channels):
                return channels
    return None


class ShiftWatch:
    def __init__(self, sensors: Sequence[int], rate: float) -> None:
        self._sensors, self._every = sensors, max(round(LOOK_SECONDS * rate), LOOK_SAMPLES)
        self._due = 0  # samples until the next look
        self._gathered: list[NDArray[np.float32]] = []
        self._seen: tuple[int, ...] | None = None
        self._times = 0

    def warnings(self, block: Block) -> tuple[str, ...]:
        """A warning, once, when the input turns out to be shifted."""
        samples, count = block.samples, block.samples.shape[1]
        self._due -= len(samples)
        if self._due >= 0 or count == len(self._sensors):
            return ()
        self._gathered.append(samples)
        if sum(map(len, self._gathered)) < LOOK_SAMPLES:
            return ()
        heard, self._gathered = np.concatenate(self._gathered), []
        looks = max(len(heard) // self._every, 1)
        levels, self._due = heard[:: max(len(heard) // LOOK_SAMPLES, 1)].std(axis=0), self._every
        # The second loudest, as the loudest may be a channel that has turned to noise.
        dead = set(np.flatnonzero(levels <= np.sort(levels)[-2] * 10 ** (-DEAD_DB / 20)).tolist())
        channels = shifted_channels(self._sensors, dead, count)
        before = self._times if channels == self._seen else 0
        self._seen, self._times = channels, before + looks
        if channels is None or not before < LOOKS <= self._times:
            return ()
        return (
            f"the input looks shifted, so every bearing may be wrong: the live channels are "
            f"{list(channels)}, not {list(self._sensors)}. Some drivers start part of the way "
            "through a frame: start again, or let `streamdoa check` write an array file that fits",
        )

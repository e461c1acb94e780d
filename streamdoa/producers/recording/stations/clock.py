"""One trace's samples, moved to the instants at which the array as a whole is sampled.

Each record's stamp is the truth. Stations that sample at other instants, or whose clocks drift
apart, would otherwise bend the bearing: half a sample at 20 Hz is 8 m of infrasound. A "place" is
a time counted in the array's samples.
"""

import math
from collections import deque
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamdoa.producers.recording.stations.trace import SECOND, Values

ON_TIME = 0.002  # samples: a smaller offset is under 0.4° of phase at any frequency
TEAR = 1.5  # samples: a record that is later than this follows a gap; less is bridged
FASTEST_DRIFT = 2e-4  # relative: quartz stays within it, so a larger change is a clock being set
STAMP_STEPS = (100_000, 1000, 1)  # nanoseconds to which the formats round their stamps
HALF = 16  # taps on each side of the interpolating filter
KAISER_BETA = 6.0  # with HALF, keeps the filter's error under -55 dB up to 0.43 of the rate
PHASES = 2048  # between two samples at which the filter is tabulated: an error under -60 dB


class Clock:
    """Takes records in order of time, and keeps their samples in `done` by their first place.

    A run of records that starts within `slack` seconds of a whole place is taken to start on it.
    """

    def __init__(self, rate: float, origin: int, slack: float) -> None:
        self._rate, self._origin, self._slack = rate, origin, ON_TIME + slack * rate
        self.done: deque[tuple[int, Values]] = deque()
        self.running = False
        self.due = -math.inf  # the place at which the next record should start
        self.next = 0  # the first whole place that the run has not yet given
        self._step = 1.0  # places from one of the trace's samples to the next
        self._shift = 0.0  # added to the places of the run's stamps
        self._anchor, self._count = 0.0, 0  # a place that was stamped, and the samples since
        self._latest = 0.0  # the place of the latest record
        self._values: Values = np.zeros(0)  # the latest samples, which the filter still needs
        self._places: Values = np.zeros(0)

    def add(self, stamp: int, rate: float, values: Values) -> None:
        place = (stamp - self._origin) / SECOND * self._rate + self._shift
        doubt = ON_TIME + next(s for s in STAMP_STEPS if stamp % s == 0) / SECOND * self._rate
        if place < self.due - max(0.5, doubt):  # sent twice, in whole or in part
            repeated = round((self.due - place) / self._step)
            place, values = place + repeated * self._step, values[repeated:]
        if not len(values):
            return
        if place > self.due + max(TEAR, doubt):
            self.close()
        if not self.running:
            place = self._begin(place - self._shift, self._rate / rate, values)
        elif abs(place - self.due) <= doubt:
            place = self.due
        else:
            self._follow(place, self._rate / rate, doubt)
        self._extend(place, values)
        self.due, self._count = place + len(values) * self._step, self._count + len(values)

    def close(self) -> None:
        """End the run, and give the samples that the filter was holding back."""
        if self.running and self.next <= (last := self._places[-1]):
            self._values = np.pad(self._values, (0, HALF), "reflect", reflect_type="odd")
            self._places = np.append(self._places, last + self._step * np.arange(1, HALF + 1))
            self._interpolate()
        self.running = False

    def _begin(self, place: float, step: float, values: Values) -> float:
        self._shift = round(place) - place if abs(round(place) - place) <= self._slack else 0.0
        place = round(place) if self._shift else place
        self.running, self.next = True, math.ceil(place)
        self._step, self._anchor, self._count = step, place, 0
        self._values = np.pad(values[: HALF + 1], (HALF, 0), "reflect", reflect_type="odd")[:HALF]
        self._places = place + step * np.arange(-HALF, 0)
        return place

    def _follow(self, place: float, stated: float, doubt: float) -> None:
        """Learn how fast the trace's clock runs, from a stamp that is not where it was due."""
        measured = (place - self._anchor) / self._count
        drifted = abs(place - self.due) <= FASTEST_DRIFT * (self.due - self._latest) + doubt
        if drifted and abs(measured - stated) <= FASTEST_DRIFT:
            self._step = measured
        else:
            self._anchor, self._count = place, 0
            if abs(self._step - stated) > FASTEST_DRIFT:
                self._step = stated

    def _extend(self, place: float, values: Values) -> None:
        self._latest = place
        # Even stamps that are only rounded must not put a sample before the one that it follows.
        places = np.maximum(place + self._step * np.arange(len(values)), self._places[-1])
        self._values = np.concatenate([self._values[-3 * HALF :], values])
        self._places = np.concatenate([self._places[-3 * HALF :], places])
        if self._step == 1 and place == self.next:
            self.done.append((self.next, values))
            self.next += len(values)
        elif len(self._places) > 2 * HALF:
            self._interpolate()

    def _interpolate(self) -> None:
        """Give every whole place that has HALF samples after it."""
        wanted = np.arange(self.next, math.floor(self._places[-HALF - 1]) + 1)
        if not len(wanted):
            return
        index = np.interp(wanted, self._places, np.arange(len(self._places)))
        before, phase = np.divmod(np.rint(index * PHASES).astype(np.int64), PHASES)
        windows = sliding_window_view(self._values, 2 * HALF)[before - (HALF - 1)]
        self.done.append((self.next, np.einsum("nk,nk->n", windows, _filters()[phase])))
        self.next += len(wanted)


@cache
def _filters() -> Values:
    """(PHASES, 2 HALF): a Kaiser-windowed sinc for each fraction of a sample."""
    distance = np.arange(1 - HALF, HALF + 1) - np.arange(PHASES)[:, None] / PHASES
    taps: Values = np.sinc(distance) * np.i0(KAISER_BETA * np.sqrt(1 - (distance / HALF) ** 2))
    taps /= taps.sum(axis=1, keepdims=True)
    return taps

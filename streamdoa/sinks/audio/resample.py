"""A change of rate, for a stream that comes in pieces."""

import math

import numpy as np

from streamdoa.sinks.audio.tape import Samples

LOBES = 24  # of the sinc, on each side; they delay the sound by 1.5 ms at 16 kHz
PASSBAND = 0.91  # of half the lower rate, at −6 dB: the roll-off ends where aliases would begin
KAISER = 7.0  # the window's shape, for aliases 70 dB down
PHASES = 2048  # for each sample at the lower rate: rounding to one of them is as faint


class Resampler:
    """A windowed sinc. Output sample n lies at time n / `to`, however the input is cut."""

    def __init__(self, rate: float, to: float, channels: int) -> None:
        self._step, stretch = rate / to, max(rate / to, 1)
        self._reach = reach = math.ceil(LOBES * stretch)
        phases = math.ceil(PHASES / stretch)
        offsets = np.arange(1 - reach, reach + 1) - np.arange(phases + 1)[:, None] / phases
        window = np.i0(KAISER * np.sqrt((1 - (offsets / reach) ** 2).clip(0)))
        taps = np.sinc(offsets * PASSBAND / stretch) * window
        self._taps = (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)
        self._kept = np.zeros((reach - 1, channels), np.float32)
        self._dropped = self._made = 0  # samples of input, and of output

    def push(self, samples: Samples) -> Samples:
        """The output that `samples` (count, channels) complete."""
        kept = np.concatenate([self._kept, samples])
        starts = len(kept) - 2 * self._reach + 1  # places at which the taps fit
        count = math.ceil((self._dropped + starts) / self._step) + 1
        places = np.arange(self._made, count) * self._step - self._dropped
        whole, part = np.divmod(places[places < starts], 1)
        if not len(whole):
            self._kept = kept
            return kept[:0]
        windows = np.lib.stride_tricks.sliding_window_view(kept, 2 * self._reach, axis=0)
        taps = self._taps[np.rint(part * (len(self._taps) - 1)).astype(int)]
        used = int(whole[-1])
        self._kept, self._dropped = kept[used:], self._dropped + used
        self._made += len(whole)
        return np.asarray(np.vecdot(windows[whole.astype(int)], taps[:, None]))

    def flush(self) -> Samples:
        return self.push(np.zeros((self._reach, self._kept.shape[1]), np.float32))

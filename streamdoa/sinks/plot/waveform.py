"""The outline of one sensor's waveform, within the band in use."""

import numpy as np
from numpy.typing import NDArray
from scipy.signal import butter, sosfilt, sosfilt_zi

from streamdoa.messages import Frames, Layout

COLUMNS = 4096  # finer than the pixels, so that single cycles of a short recording show
ORDER = 2  # of the band-pass filter: it rings little, and so keeps an onset in its place


class Waveform:
    """The least and greatest sample in each column. Columns widen as the stream goes on."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        # Of three, the one of middling strength is healthy even if another is dead or wild.
        self._sensors = sorted({0, len(layout.channels) // 2, len(layout.channels) - 1})
        self._filter = _band_pass(layout)
        self._state: NDArray[np.float64] | None = None
        self._next = 0  # the sample that follows without a gap
        self._width = 1  # samples in a column
        self._low = np.full((len(self._sensors), COLUMNS), np.nan)
        self._high = self._low.copy()

    def add(self, frames: Frames) -> None:
        if frames.samples is None or not frames.samples.size or not len(frames.bins):
            return
        samples = frames.samples[self._sensors].astype(float)
        end = frames.next_sample - self._layout.hop + self._layout.frame_length
        start = end - samples.shape[1]
        if self._state is None or start != self._next:  # settled, so an offset makes no step
            self._state = sosfilt_zi(self._filter)[:, None] * samples[None, :, :1]
        samples, self._state = sosfilt(self._filter, samples, zi=self._state)
        self._next = end
        while end > self._width * COLUMNS:
            self._widen()
        columns, firsts = np.unique(np.arange(start, end) // self._width, return_index=True)
        for kept, extreme in ((self._low, np.fmin), (self._high, np.fmax)):
            kept[:, columns] = extreme(kept[:, columns], extreme.reduceat(samples, firsts, axis=1))

    def outline(self) -> tuple[int, NDArray[np.float64], NDArray[np.float64]]:
        """A channel, and the times and values of a line that zigzags between its extremes."""
        strengths = np.nansum(np.abs(self._low) + np.abs(self._high), axis=1)
        row = np.argsort(strengths)[len(strengths) // 2]
        times = (np.arange(COLUMNS) + 0.5) * self._width / self._layout.rate
        values = np.stack([self._low[row], self._high[row]], axis=1).ravel()
        return self._layout.channels[self._sensors[row]], times.repeat(2), values

    def _widen(self) -> None:
        self._width *= 2
        for kept, extreme in ((self._low, np.fmin), (self._high, np.fmax)):
            kept[:, : COLUMNS // 2] = extreme(kept[:, ::2], kept[:, 1::2])
            kept[:, COLUMNS // 2 :] = np.nan


def _band_pass(layout: Layout) -> NDArray[np.float64]:
    half_bin = layout.rate / layout.frame_length / 2
    low = max(layout.frequencies[0] - half_bin, half_bin / 2)
    high = min(layout.frequencies[-1] + half_bin, layout.rate / 2 - half_bin / 2)
    return np.asarray(butter(ORDER, (low, high), "bandpass", fs=layout.rate, output="sos"))

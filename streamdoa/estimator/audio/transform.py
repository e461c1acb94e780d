"""Samples to frames and back, with half-overlapping sine windows, whose squares add up to one."""

import numpy as np

from streamdoa.estimator.audio.kernels import C64, F32
from streamdoa.jit.lanes import WIDTH


class Transform:
    """A frame has two hops. Its bins are padded with zeros to whole bands."""

    def __init__(self, hop: int, rate: float) -> None:
        self.hop = hop
        self._window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32)
        # The bin at half the rate is left out, as converters leave it empty.
        self.frequencies = np.arange(-(-hop // WIDTH) * WIDTH).clip(max=hop) * rate / (2 * hop)

    def analyse(self, samples: F32) -> C64:
        """(T, N, F): the frames of `samples` (N, T + 1 hops)."""
        hops = samples.reshape(len(samples), -1, self.hop).swapaxes(0, 1)
        windows = np.concatenate([hops[:-1], hops[1:]], axis=-1)
        windows *= self._window
        frames = np.zeros((*windows.shape[:2], len(self.frequencies)), np.complex64)
        frames[..., : self.hop] = np.fft.rfft(windows, norm="ortho")[..., : self.hop]
        return frames

    def synthesise(self, frames: C64, tail: F32 | None) -> tuple[F32, F32]:
        """The T hops that `frames` (T, F) complete after the last call's `tail`, and a new tail.

        With no tail, the first hop is not complete, and is left out.
        """
        windows = np.fft.irfft(frames[:, : self.hop], 2 * self.hop, norm="ortho")
        halves = np.multiply(windows, self._window, dtype=np.float32).reshape(-1, 2, self.hop)
        halves[1:, 0] += halves[:-1, 1]
        if tail is not None:
            halves[0, 0] += tail
        return halves[tail is None :, 0].ravel(), halves[-1, 1]

"""The one short-time Fourier transform that every producer shares."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.geometry import Array
from streamdoa.messages import Frames, Layout
from streamdoa.producers.layout import plan_layout
from streamdoa.producers.source import Block, Source
from streamdoa.settings.frames import FrameSettings


class Stft:
    """Turns blocks of any size into frames, one update's worth at a time.

    Frames are always transformed in the same groups, so the bins are the same to the last bit
    however the samples were cut into blocks. While `samples` is set, they carry their samples.
    """

    def __init__(self, layout: Layout, *, samples: bool = False) -> None:
        self.layout, self.samples = layout, samples
        length = layout.frame_length
        hann = np.hanning(length + 1)[:-1]
        self._taper = (hann * np.sqrt(2 * length / np.sum(hann**2))).astype(np.float32)
        first, *rest = (round(hertz * length / layout.rate) for hertz in layout.frequencies)
        self._bins = (
            slice(first, rest[-1] + 1, rest[0] - first) if rest else slice(first, first + 1)
        )
        self._channels = list(layout.channels)
        self._samples = np.zeros((len(layout.channels), 0), np.float32)
        self._used = 0  # of `_samples`: no later frame needs these
        self._sample = 0  # the first that is not used up, counted from the start of the stream
        self._origin: float | None = None  # Unix time of sample 0, by the latest block's clock
        self._sent = 0  # the sample that follows those which frames have carried
        self._warnings: tuple[str, ...] = ()  # for the next frames

    def push(self, block: Block) -> Iterator[Frames]:
        """The frames that `block` completes. No frame spans a gap."""
        self._warnings += block.warnings
        if not len(block.samples):
            return
        if block.sample != self._sample + self._samples.shape[1] - self._used:
            if (count := self._complete()) > 0:
                yield self._take(count)
            self._used, self._sample = self._samples.shape[1], block.sample
        self._origin = None if block.utc is None else block.utc - block.sample / self.layout.rate
        # Each channel's samples must lie together, or every frame would gather them again.
        left, fresh = self._samples[:, self._used :], block.samples.T[self._channels]
        joined = np.empty((len(fresh), left.shape[1] + fresh.shape[1]), np.float32)
        self._samples, self._used = np.concatenate([left, fresh], axis=1, out=joined), 0
        group = self.layout.frames_per_update
        while self._complete() >= group:
            yield self._take(group)

    def flush(self) -> Iterator[Frames]:
        """The frames that are complete but too few for an update; or none, with a last warning."""
        if (count := self._complete()) > 0:
            yield self._take(count)
        elif self._warnings:
            shape = (0, len(self._channels), len(self.layout.frequencies))
            yield self._frames(np.zeros(shape, np.complex64), None)

    def _complete(self) -> int:
        spare = self._samples.shape[1] - self._used - self.layout.frame_length
        return int(spare) // self.layout.hop + 1

    def _take(self, count: int) -> Frames:
        layout, (across, along) = self.layout, self._samples.strides
        shape = (count, len(self._channels), layout.frame_length)
        strides = (layout.hop * along, across, along)
        windows = np.ndarray(shape, np.float32, self._samples, self._used * along, strides)
        # Only with a norm does NumPy stay in single precision, which is twice as fast.
        spectra = np.fft.rfft(np.multiply(windows, self._taper, order="C"), norm="forward")
        samples = self._unsent(count) if self.samples else None
        frames = self._frames(spectra[..., self._bins].astype(np.complex64), samples)
        self._used, self._sample = self._used + count * layout.hop, frames.next_sample
        return frames

    def _unsent(self, count: int) -> NDArray[np.float32]:
        """The samples of the next `count` frames that no earlier frames have carried."""
        start = max(self._sent - self._sample, 0)
        end = (count - 1) * self.layout.hop + self.layout.frame_length
        self._sent = self._sample + end
        return self._samples[:, self._used + start : self._used + end].copy()

    def _frames(self, bins: NDArray[np.complex64], samples: NDArray[np.float32] | None) -> Frames:
        utc = None if self._origin is None else self._origin + self._sample / self.layout.rate
        warnings, self._warnings = self._warnings, ()
        return Frames(self.layout, self._sample, bins, utc, samples, warnings)


class Framer:
    """All that lies between an array's samples and its frames."""

    def __init__(
        self, array: Array, rate: float, settings: FrameSettings, *, samples: bool = False
    ) -> None:
        self.layout = plan_layout(array, rate, settings)
        self._stft = Stft(self.layout, samples=samples)

    def push(self, block: Block) -> Iterator[Frames]:
        return self._stft.push(block)

    def flush(self) -> Iterator[Frames]:
        return self._stft.flush()


def frames_of(
    source: Source, array: Array, settings: FrameSettings, *, samples: bool = False
) -> Iterator[Frames]:
    """All the frames of `source`. An array or band that does not fit it is refused at once."""
    array.check_channels(source.channels, source.name)
    framer = Framer(array, source.rate, settings, samples=samples)

    def generate() -> Iterator[Frames]:
        for block in source.blocks():
            yield from framer.push(block)
        yield from framer.flush()

    return generate()

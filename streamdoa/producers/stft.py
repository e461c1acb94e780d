"""The one short-time Fourier transform that every producer shares."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.geometry import Array
from streamdoa.arrays.units import doubt_about_units
from streamdoa.errors import InputError
from streamdoa.messages import Frames, Layout
from streamdoa.producers.layout import lowest_usable, plan_layout
from streamdoa.producers.out_of_band import LONGEST_FRAME, OutOfBand
from streamdoa.producers.shift import ShiftWatch
from streamdoa.producers.source import Block, Source
from streamdoa.settings.frames import FrameSettings


class Stft:
    """Turns blocks of any size into frames, one update's worth at a time.

    Frames are always transformed in the same groups, so the bins are the same to the last bit
    however the samples were cut into blocks. With `samples`, frames carry their samples too.
    With a `carrier`, samples are complex, and their 0 Hz is that frequency.
    """

    def __init__(
        self,
        layout: Layout,
        *,
        samples: bool = False,
        carrier: float | None = None,
        watch: OutOfBand | None = None,
    ) -> None:
        self.layout, self.samples, self._watch = layout, samples, watch
        length, self._complex = layout.frame_length, carrier is not None
        hann = np.hanning(length + 1)[:-1]
        sides = 1 if self._complex else 2  # a real wave's power is half in the negative bins
        self._taper = (hann * np.sqrt(sides * length / np.sum(hann**2))).astype(np.float32)
        offsets = np.subtract(layout.frequencies, carrier or 0)
        self._bins = _selector(np.rint(offsets * length / layout.rate).astype(int) % length)
        self._channels = _selector(np.array(layout.channels))
        self._group = layout.frames_per_update
        # Each channel's samples must lie together, or every frame would gather them again.
        kind = np.complex64 if self._complex else np.float32
        self._buffer: NDArray[np.inexact] = np.zeros((len(layout.channels), 0), kind)
        self._start = self._end = 0  # of the samples in the buffer that frames still need
        self._sample = 0  # the one at `_start`, counted from the start of the stream
        self._origin: float | None = None  # Unix time of sample 0, by the latest block's clock
        self._sent = 0  # the sample that follows those which frames have carried
        self._warnings: tuple[str, ...] = ()  # for the next frames
        self._absences: list[tuple[int, int, list[int]]] = []  # samples from and to, and sensors

    def push(self, block: Block) -> Iterator[Frames]:
        """The frames that `block` completes. No frame spans a gap."""
        self._warnings += block.warnings
        if not len(block.samples):
            return
        if block.sample != self._sample + self._end - self._start:
            if (count := self._complete()) > 0:
                yield self._take(count)
            self._start, self._sample = self._end, block.sample
        self._origin = None if block.utc is None else block.utc - block.sample / self.layout.rate
        self._append(block.samples.T[self._channels])
        if block.absent:
            sensors = [
                i for i, channel in enumerate(self.layout.channels) if channel in block.absent
            ]
            self._absences.append((block.sample, block.sample + len(block.samples), sensors))
        while self._complete() >= self._group:
            yield self._take(self._group)

    def flush(self) -> Iterator[Frames]:
        """The frames that are too few for an update; then any last warnings, with no frames."""
        if (count := self._complete()) > 0:
            yield self._take(count)
        self._warnings += self._watch.finish() if self._watch else ()
        if self._warnings:
            shape = (0, len(self._buffer), len(self.layout.frequencies))
            yield self._frames(np.zeros(shape, np.complex64))

    def _append(self, fresh: NDArray[np.inexact]) -> None:
        count, old = fresh.shape[1], self._buffer
        if self._end + count > old.shape[1]:
            if fresh.dtype.kind == "c" and not self._complex:
                raise InputError("complex samples are for `locate`, `replay` and `batch` only")
            left = self._end - self._start
            if left + count > old.shape[1]:
                self._buffer = np.empty((len(old), 2 * left + count), old.dtype)
            self._buffer[:, :left] = old[:, self._start : self._end]
            self._start, self._end = 0, left
        self._buffer[:, self._end : self._end + count] = fresh
        self._end += count

    def _complete(self) -> int:
        return (self._end - self._start - self.layout.frame_length) // self.layout.hop + 1

    def _take(self, count: int) -> Frames:
        layout, buffer, (across, along) = self.layout, self._buffer, self._buffer.strides
        shape = (count, len(buffer), layout.frame_length)
        strides = (layout.hop * along, across, along)
        windows = np.ndarray(shape, buffer.dtype, buffer, self._start * along, strides)
        transform = np.fft.fft if self._complex else np.fft.rfft
        # Only with a norm does NumPy stay in single precision, which is twice as fast.
        spectra: NDArray[Any] = transform(
            np.multiply(windows, self._taper, order="C"), norm="forward"
        )
        absent = self._leave_out_absent(spectra) if self._absences else ()
        if self._watch:
            self._warnings += self._watch.watch(spectra)
        samples = self._unsent(count) if self.samples else None
        frames = self._frames(
            np.ascontiguousarray(spectra[..., self._bins], np.complex64), samples, absent
        )
        self._start, self._sample = self._start + count * layout.hop, frames.next_sample
        return frames

    def _leave_out_absent(self, spectra: NDArray[np.complex64]) -> tuple[int, ...]:
        """Zero a sensor in each frame that touches its gap, whose edge would be a click."""
        absent: set[int] = set()
        starts = self._sample + self.layout.hop * np.arange(len(spectra))
        for first, end, sensors in self._absences:
            touching = (starts < end) & (starts + self.layout.frame_length > first)
            spectra[np.flatnonzero(touching)[:, None], sensors] = 0
            absent.update(self.layout.channels[sensor] for sensor in sensors if touching.any())
        self._absences = [absence for absence in self._absences if absence[1] > starts[-1]]
        return tuple(sorted(absent))

    def _unsent(self, count: int) -> NDArray[np.float32]:
        """The samples of the next `count` frames that no earlier frames have carried."""
        start = max(self._sent - self._sample, 0)
        end = (count - 1) * self.layout.hop + self.layout.frame_length
        self._sent = self._sample + end
        return self._buffer[:, self._start + start : self._start + end].astype(np.float32)

    def _frames(
        self,
        bins: NDArray[np.complex64],
        samples: NDArray[np.float32] | None = None,
        absent: tuple[int, ...] = (),
    ) -> Frames:
        utc = None if self._origin is None else self._origin + self._sample / self.layout.rate
        warnings, self._warnings = self._warnings, ()
        return Frames(self.layout, self._sample, bins, utc, samples, warnings, absent)


def _selector(indices: NDArray[np.int_]) -> slice | NDArray[np.int_]:
    """Evenly rising indices as a slice, which needs no copy."""
    step = int(indices[1] - indices[0]) if len(indices) > 1 else 1
    even = step > 0 and (np.diff(indices) == step).all()
    return slice(int(indices[0]), int(indices[-1]) + 1, step) if even else indices


class Framer:
    """All that lies between an array's samples and its frames: echo canceller, STFT, watches."""

    def __init__(
        self,
        array: Array,
        rate: float,
        settings: FrameSettings,
        *,
        samples: bool = False,
        carrier: float | None = None,
    ) -> None:
        if samples and carrier is not None:
            raise InputError("complex samples have no audio to separate: ask for tracks alone")
        self.layout = layout = plan_layout(array, rate, settings, carrier)
        watch = self._shift = self._echo = None
        if carrier is None:
            if layout.frame_length <= LONGEST_FRAME:
                lowest = lowest_usable(array, layout.speed)
                watch = OutOfBand(layout, chosen=settings.band is not None, lowest=lowest)
            self._shift = ShiftWatch(array.sensor_channels, rate)
            if array.reference:
                from streamdoa.producers.echo import EchoCanceller

                self._echo = EchoCanceller(array, rate)
        self._stft = Stft(layout, samples=samples, carrier=carrier, watch=watch)
        highest = carrier or (settings.band[1] if settings.band else rate / 2)
        doubt = not array.response and doubt_about_units(array.aperture, layout.speed, highest)
        self._doubts: tuple[str, ...] = (doubt,) if doubt else ()

    @classmethod
    def of(
        cls, source: Source, array: Array, settings: FrameSettings, *, samples: bool = False
    ) -> Self:
        """A framer for `source`. An array or band that does not fit it is refused."""
        fitted = array.for_input(source.channels, source.name)
        carrier = getattr(source, "carrier", None)  # only recordings can have one
        return cls(fitted, source.rate, settings, samples=samples, carrier=carrier)

    def push(self, block: Block) -> Iterator[Frames]:
        found, self._doubts = self._doubts, ()
        if self._shift and len(block.samples):
            found += self._shift.warnings(block)
        if found:
            block = replace(block, warnings=block.warnings + found)
        for cleaned in self._echo.push(block) if self._echo and len(block.samples) else (block,):
            yield from self._stft.push(cleaned)

    def flush(self) -> Iterator[Frames]:
        for cleaned in self._echo.flush() if self._echo else ():
            yield from self._stft.push(cleaned)
        yield from self._stft.flush()

    def frames(self, blocks: Iterable[Block]) -> Iterator[Frames]:
        """All the frames of a whole stream."""
        for block in blocks:
            yield from self.push(block)
        yield from self.flush()


def frames_of(
    source: Source, array: Array, settings: FrameSettings, *, samples: bool = False
) -> Iterator[Frames]:
    """All the frames of `source`. An array or band that does not fit it is refused at once."""
    return Framer.of(source, array, settings, samples=samples).frames(source.blocks())

"""The streaming estimator, for samples or snapshots from your own code."""

import math
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamdoa.arrays.geometry import Array
from streamdoa.arrays.load import load_array
from streamdoa.errors import InputError, unknown
from streamdoa.estimator.stream import StreamEstimator
from streamdoa.limits import MAX_BINS
from streamdoa.messages import REPORT_TYPES, Frames, Layout, Report
from streamdoa.producers.layout import describe_bins, plan_layout
from streamdoa.producers.source import Block
from streamdoa.producers.stft import Stft
from streamdoa.settings.estimator import EstimatorSettings
from streamdoa.settings.frames import FrameSettings


class _Settings(FrameSettings, EstimatorSettings):
    pass


class Estimator:
    """Follows sources in one stream. It has no sockets, threads or clock.

    `array` is a preset's name, an array file, or positions in metres. `rate` is in samples a
    second. To push ready-made complex snapshots instead of samples, give their `frequencies` in
    hertz; `rate` then counts snapshots. `types` chooses the reports. The other settings are
    those of the commands: band, speed, rotation, method, window, sources, sensitivity, ignore.
    """

    def __init__(
        self,
        array: str | Path | ArrayLike,
        rate: float,
        *,
        frequencies: ArrayLike | None = None,
        stream: str = "default",
        types: Collection[str] = ("tracks",),
        **settings: Any,
    ) -> None:
        parsed = _Settings.parse(settings)
        self._array = load_array(array)
        self._types = {types} if isinstance(types, str) else set(types)
        for kind in self._types - set(REPORT_TYPES):
            raise unknown("report type", kind, REPORT_TYPES)
        if frequencies is None:
            self._layout = plan_layout(self._array, rate, parsed)
        else:
            self._layout = _snapshot_layout(self._array, rate, frequencies, parsed)
        self._stft = Stft(self._layout) if frequencies is None else None
        self._estimator = StreamEstimator(stream, self._layout, parsed, types=self._types)
        self._sample = 0

    def push(self, block: ArrayLike, *, utc: float | None = None) -> list[Report]:
        """Add a block of any length, and return the reports that it completes.

        Samples are real, (samples, channels); integers are scaled so that full scale is 1.
        Snapshots are complex, (snapshots, sensors) or (snapshots, sensors, frequencies).
        `utc` is the Unix time of the block's start. A block that is refused changes nothing.
        """
        data = np.asarray(block)
        if data.dtype.kind not in "iufc":
            raise InputError(f"a block must hold numbers, not {data.dtype}")
        if self._stft is None:
            frames: Iterable[Frames] = [Frames(self._layout, self._sample, self._bins(data), utc)]
        else:
            frames = self._stft.push(Block(self._samples(data), self._sample, utc))
        self._sample += len(data)
        return self._estimate(frames)

    def finish(self) -> list[Report]:
        """End the stream, and return the last reports."""
        reports = self._estimate(self._stft.flush() if self._stft else ())
        return reports + self._chosen(self._estimator.finish())

    def _estimate(self, frames: Iterable[Frames]) -> list[Report]:
        return self._chosen(report for some in frames for report in self._estimator.push(some))

    def _chosen(self, reports: Iterable[Report]) -> list[Report]:
        return [report for report in reports if report.type in self._types]

    def _samples(self, data: NDArray[Any]) -> NDArray[np.float32]:
        if data.dtype.kind == "c":
            raise InputError("complex snapshots need `frequencies`, given to the Estimator")
        if data.ndim != 2:
            raise InputError(f"a block must have shape (samples, channels), not {data.shape}")
        self._array.check_channels(data.shape[1], f"a block of shape {data.shape}")
        full_scale = 2.0 ** (8 * data.itemsize - 1) if data.dtype.kind in "iu" else 1.0
        return np.asarray(_finite(data, np.float32) / np.float32(full_scale))

    def _bins(self, data: NDArray[Any]) -> NDArray[np.complex64]:
        count = len(self._layout.frequencies)
        bins = data[..., None] if data.ndim == 2 else data
        if bins.ndim != 3 or bins.shape[2] != count:
            raise InputError(
                f"a block must have shape (snapshots, sensors, {count}), not {data.shape}"
            )
        self._array.check_channels(bins.shape[1], f"a block of shape {data.shape}")
        return _finite(bins[:, list(self._layout.channels)], np.complex64)


def _finite(data: NDArray[Any], dtype: type[Any]) -> NDArray[Any]:
    with np.errstate(over="ignore"):
        single = data.astype(dtype, copy=False)
    if not np.isfinite(single).all():
        raise InputError("a block holds NaN, infinity or a value too large for float32")
    return single


def _snapshot_layout(
    array: Array, rate: float, frequencies: ArrayLike, settings: FrameSettings
) -> Layout:
    hertz = np.atleast_1d(np.asarray(frequencies, dtype=float))
    rising = hertz.ndim == 1 and bool(np.all(np.diff(hertz, prepend=0, append=math.inf) > 0))
    if not rising or not 1 <= len(hertz) <= MAX_BINS:
        raise InputError(f"frequencies must be 1 to {MAX_BINS} positive numbers, in rising order")
    if settings.band is not None:
        raise InputError("`band` is for samples: with snapshots, push the frequencies you want")
    return describe_bins(array, rate, settings, tuple(hertz.tolist()), frame_length=1, hop=1)

"""The streaming estimator, for samples or snapshots from your own code."""

from __future__ import annotations

import logging
import math
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamdoa.arrays.geometry import Array
from streamdoa.arrays.load import load_array
from streamdoa.errors import InputError, unknown
from streamdoa.estimator.stream import StreamEstimator
from streamdoa.limits import MAX_BINS
from streamdoa.messages import REPORT_TYPES, Frames, Report
from streamdoa.producers.layout import describe_bins, plan_layout
from streamdoa.producers.source import Block
from streamdoa.producers.stft import Framer
from streamdoa.settings.estimator import EstimatorSettings
from streamdoa.settings.frames import FrameSettings

if TYPE_CHECKING:
    from streamdoa.arrays.responses.custom import ResponseFunction, ResponseTable

log = logging.getLogger(__name__)


class _Settings(FrameSettings, EstimatorSettings):
    pass


class Estimator:
    """Follows sources in one stream. It has no sockets, threads or clock.

    `array` is a preset's name, an array file, or positions in metres. `rate` is in samples a
    second. To push ready-made complex snapshots instead of samples, give their `frequencies` in
    hertz; `rate` then counts snapshots. `response` says how the sensors hear, if not as
    bare points: a `ResponseTable`, or a function from azimuths, elevations and frequencies to such
    a table's values. `types` chooses the reports. The other settings are those of the commands,
    such as band, speed, rotation, method, window, sources, sensitivity, ignore and near.
    """

    def __init__(
        self,
        array: str | Path | ArrayLike,
        rate: float,
        *,
        frequencies: ArrayLike | None = None,
        response: ResponseTable | ResponseFunction | None = None,
        stream: str = "default",
        types: Collection[str] = ("tracks",),
        **settings: Any,
    ) -> None:
        parsed = _Settings.parse(settings)
        geometry = load_array(array)
        self._types = {types} if isinstance(types, str) else set(types)
        for kind in self._types - set(REPORT_TYPES):
            raise unknown("report type", kind, REPORT_TYPES)
        self._rate, self._stream, self._settings = rate, stream, parsed
        self._hertz = None if frequencies is None else _snapshot_frequencies(frequencies, parsed)
        self._sample = 0
        if response is not None:
            from streamdoa.arrays.responses.custom import with_response

            geometry = replace(geometry, speed=parsed.speed or geometry.speed)
            wanted = self._hertz or plan_layout(geometry, rate, parsed).frequencies
            geometry = with_response(geometry, response, np.array(wanted))
        self._start(geometry)

    def push(self, block: ArrayLike, *, utc: float | None = None) -> list[Report]:
        """Add a block of any length, and return the reports that it completes.

        Samples are real, (samples, channels); integers are scaled so that full scale is 1.
        Snapshots are complex, (snapshots, sensors) or (snapshots, sensors, frequencies).
        `utc` is the Unix time of the block's start. A block that is refused changes nothing.
        """
        data = np.asarray(block)
        if data.dtype.kind not in "iufc":
            raise InputError(f"a block must hold numbers, not {data.dtype}")
        if self._framer is None:
            bins = self._bins(data)
            frames: Iterable[Frames] = [Frames(self._layout, self._sample, bins, utc)]
        else:
            samples = self._samples(data)
            frames = self._framer.push(Block(samples, self._sample, utc))
        self._sample += len(data)
        return self._estimate(frames)

    def finish(self) -> list[Report]:
        """End the stream, and return the last reports."""
        reports = self._estimate(self._framer.flush() if self._framer else ())
        return reports + self._chosen(self._estimator.finish())

    def _start(self, array: Array) -> None:
        rate, settings, framer = self._rate, self._settings, None
        if self._hertz is None:
            framer = Framer(array, rate, settings, samples="audio" in self._types)
            layout = framer.layout
        else:
            layout = describe_bins(array, rate, settings, self._hertz, frame_length=1, hop=1)
        self._estimator = StreamEstimator(self._stream, layout, settings, types=self._types)
        self._array, self._framer, self._layout = array, framer, layout

    def _admit(self, shape: tuple[int, ...]) -> None:
        """Check a block's channels. Those of the first decide an Ambisonic array's order."""
        name = f"a block of shape {shape}"
        if self._sample:
            self._array.check_channels(shape[1], name)
        elif (fitted := self._array.for_input(shape[1], name)) != self._array:
            self._start(fitted)

    def _estimate(self, frames: Iterable[Frames]) -> list[Report]:
        reports: list[Report] = []
        for some in frames:
            for warning in some.warnings:
                log.warning(warning)
            reports += self._estimator.push(some)
        return self._chosen(reports)

    def _chosen(self, reports: Iterable[Report]) -> list[Report]:
        return [report for report in reports if report.type in self._types]

    def _samples(self, data: NDArray[Any]) -> NDArray[np.float32]:
        if data.dtype.kind == "c":
            raise InputError("complex snapshots need `frequencies`, given to the Estimator")
        if data.ndim != 2:
            raise InputError(f"a block must have shape (samples, channels), not {data.shape}")
        self._admit(data.shape)
        full_scale = 2.0 ** (8 * data.itemsize - 1) if data.dtype.kind in "iu" else 1.0
        return np.asarray(_finite(data, np.float32) / np.float32(full_scale))

    def _bins(self, data: NDArray[Any]) -> NDArray[np.complex64]:
        count = len(self._layout.frequencies)
        bins = data[..., None] if data.ndim == 2 else data
        if bins.ndim != 3 or bins.shape[2] != count:
            raise InputError(
                f"a block must have shape (snapshots, sensors, {count}), not {data.shape}"
            )
        self._admit(data.shape)
        return _finite(bins[:, list(self._layout.channels)], np.complex64)


def _finite(data: NDArray[Any], dtype: type[Any]) -> NDArray[Any]:
    with np.errstate(over="ignore"):
        single = data.astype(dtype, copy=False)
    if not np.isfinite(single).all():
        raise InputError("a block holds NaN, infinity or a value too large for float32")
    return single


def _snapshot_frequencies(frequencies: ArrayLike, settings: FrameSettings) -> tuple[float, ...]:
    hertz = np.atleast_1d(np.asarray(frequencies, dtype=float))
    rising = hertz.ndim == 1 and bool(np.all(np.diff(hertz, prepend=0, append=math.inf) > 0))
    if not rising or not 1 <= len(hertz) <= MAX_BINS:
        raise InputError(f"frequencies must be 1 to {MAX_BINS} positive numbers, in rising order")
    if settings.band is not None:
        raise InputError("`band` is for samples: with snapshots, push the frequencies you want")
    return tuple(hertz.tolist())

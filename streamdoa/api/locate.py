"""The tracks of a recording, flat out, in this process."""

import logging
import os
import threading
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TypedDict, Unpack, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from streamdoa.arrays.geometry import Array
from streamdoa.arrays.load import load_array
from streamdoa.errors import unknown
from streamdoa.estimator.stream import StreamEstimator
from streamdoa.messages import REPORT_TYPES, Frames, Kind, Report, Tracks
from streamdoa.producers.recording import open_recording, stream_name
from streamdoa.producers.source import Source
from streamdoa.producers.stft import Framer
from streamdoa.settings.estimator import Method
from streamdoa.settings.locate import AnalysisSettings
from streamdoa.settings.recording import Encoding

log = logging.getLogger(__name__)

Files = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
Geometry = str | Path | ArrayLike


class Options(TypedDict, total=False):
    """`AnalysisSettings` as keyword arguments, for editors and type checkers."""

    band: tuple[float, float] | None
    speed: float | None
    rotation: float | None
    method: Method
    window: int
    sources: int | None
    sensitivity: float
    ignore: Sequence[tuple[float, float]]
    min_confidence: float
    only: Sequence[Kind]
    near: bool
    event_gap: float | None
    toward: str | float | tuple[float, float] | None
    raw: Encoding | None
    raw_rate: float | None
    raw_channels: int | None
    carrier: float | None
    traces: Sequence[str]


@overload
def locate(
    files: Files,
    array: Geometry | None = None,
    *,
    stream: str | None = None,
    **settings: Unpack[Options],
) -> Generator[Tracks, None, None]: ...
@overload
def locate(
    files: Files,
    array: Geometry | None = None,
    *,
    stream: str | None = None,
    types: Collection[str],
    **settings: Unpack[Options],
) -> Generator[Report, None, None]: ...
def locate(
    files: Files,
    array: Geometry | None = None,
    *,
    stream: str | None = None,
    types: Collection[str] = ("tracks",),
    **settings: Unpack[Options],
) -> Generator[Report, None, None]:
    """The reports of a recording, as they are worked out.

    `files` is one file, or several that are its channels or its parts. `array` is a preset's
    name, an array file, or positions in metres; SAC and .amb files need none. `types` chooses
    among "tracks", "event", "audio", "spectrum", "status" and "end". The other settings are those
    of `streamdoa locate`. Bad input raises InputError here, before the first report is asked for.
    """
    paths = [files] if isinstance(files, str | os.PathLike) else files
    names = [os.fspath(path) for path in paths]
    wanted = {types} if isinstance(types, str) else set(types)
    for kind in wanted - REPORT_TYPES.keys():
        raise unknown("report type", kind, REPORT_TYPES)
    checked = AnalysisSettings.parse(settings)
    geometry = None if array is None else load_array(array)

    def generate() -> Generator[Report | None, None, None]:
        with open_recording(names, checked, array=geometry) as recording:
            name = stream or stream_name(names)
            analysis = Analysis(
                recording, recording.array, checked, name, types=wanted, warn=log.warning
            )
            yield None
            yield from (report for report in analysis.reports() if report.type in wanted)

    # Started now: errors surface here, and the files close even if it is dropped unread.
    next(started := generate())
    return cast(Generator[Report, None, None], started)


class Analysis:
    """One pass over a recording. Settings that do not fit it are refused before the pass.

    What is wrong with the recording goes into `status`, and also to `warn`. A `tap` is
    shown all frames, with their samples unless those are complex.
    """

    def __init__(
        self,
        recording: Source,
        array: Array,
        settings: AnalysisSettings,
        stream: str,
        *,
        types: Collection[str],
        warn: Callable[[str], None] | None = None,
        tap: Callable[[Frames], None] | None = None,
    ) -> None:
        self._name, self._warn, self._tap = recording.name, warn, tap
        real = getattr(recording, "carrier", None) is None
        samples = "audio" in types or (tap is not None and real)
        framer = Framer.of(recording, array, settings, samples=samples)
        self._layout, self._frames = framer.layout, framer.frames(recording.blocks())
        self._estimator = StreamEstimator(stream, self._layout, settings, types=types)

    def reports(self, stop: threading.Event | None = None) -> Iterator[Report]:
        """All reports. They close with End, also where `stop` cuts them short."""
        stop, empty = stop or threading.Event(), True
        for frames in self._frames:
            if stop.is_set():
                break
            empty = empty and not len(frames.bins)
            yield from self._push(frames)
        if empty and not stop.is_set():
            layout = self._layout
            frame = layout.frame_length / layout.rate
            none = np.zeros((0, len(layout.channels), len(layout.frequencies)), np.complex64)
            short = f"{self._name} is too short to use: one frame takes {frame:g} s"
            yield from self._push(Frames(layout, 0, none, warnings=(short,)))
        yield from self._estimator.finish()

    def _push(self, frames: Frames) -> list[Report]:
        if self._warn:
            for warning in frames.warnings:
                self._warn(warning)
        if self._tap and len(frames.bins):
            self._tap(frames)
        return self._estimator.push(frames)

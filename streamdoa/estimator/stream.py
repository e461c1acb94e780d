"""One stream's estimator: frames in, reports out."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.responses import Response, response_of
from streamdoa.estimator.describe.describer import Describer, rounded
from streamdoa.estimator.describe.profile import AzimuthProfile
from streamdoa.estimator.finder import Detection, Finder
from streamdoa.estimator.health.sensors import SensorHealth
from streamdoa.estimator.stages import Stages
from streamdoa.estimator.tracking.tracker import Tracker
from streamdoa.estimator.update import Update
from streamdoa.messages import (
    End,
    Frames,
    Layout,
    Point,
    Report,
    Spectrum,
    Status,
    Tracks,
)
from streamdoa.messages.base import fields_of
from streamdoa.settings.estimator import EstimatorSettings, Method

WIDE_BINS = 8  # sbl-wide learns a sensor's noise from its bins, and needs at least this many
STATUS_SECONDS = 1.0
MAX_WARNINGS = 8  # in one status; its counts stay exact
_TRACK = attrgetter("track")


@dataclass(slots=True)
class _Counts:
    """As in `Status`."""

    frames: int = 0
    gaps: int = 0
    dropped: int = 0
    duplicates: int = 0
    shed: int = 0
    degraded: int = 0


class StreamEstimator:
    """Reports depend on the frames alone, not on how they are grouped or when they come."""

    def __init__(
        self,
        stream: str,
        layout: Layout,
        settings: EstimatorSettings,
        *,
        types: Collection[str] = ("spectrum",),
    ) -> None:
        self._stream, self._layout, self._settings = stream, layout, settings
        self._response = response_of(layout, near=settings.near)
        self._directions = self._response.directions
        wide = len(layout.frequencies) >= WIDE_BINS
        automatic: Method = "sbl-wide" if wide else "sbl-robust"
        self.method = automatic if settings.method == "auto" else settings.method
        self._finder = _make_finder(self.method, layout, self._response, settings)
        self._group = layout.frames_per_update
        self._tracker = Tracker(layout, settings)
        self._describer = Describer(self._response)
        self._health = SensorHealth(layout, self._response)
        self._stages = Stages(stream, layout, self._response, settings)
        self._pending: NDArray[np.complex64] | None = None  # too few frames for an update
        self._next: int | None = None  # the `sample` that should come next
        self._updated: int | None = None  # the `sample` that followed the last update
        self._origin: float | None = None  # Unix time of sample 0
        self._samples: list[tuple[NDArray[np.float32], int]] = []
        self._time = 0.0
        self._status_due = STATUS_SECONDS
        self._seq = 0
        self._counts = _Counts()
        self._warnings: list[str] = []
        self._ignores = bool(settings.ignore)
        self._filters = self._ignores or bool(settings.min_confidence or settings.only)
        self.choose(types)

    def choose(self, types: Collection[str]) -> None:
        """Spectra, events and audio are worked out only while they are among these `types`."""
        self._spectra = "spectrum" in types
        if "audio" in self._stages.choose(types):  # its listeners need the rate at once
            self._status_due = 0

    def push(self, frames: Frames, *, hurry: bool = False) -> list[Report]:
        """The reports that `frames` bring about. With `hurry`, updates do fewer iterations."""
        bins = self._admit(frames)
        for warning in frames.warnings:
            self._warn(warning)
        self._counts.frames += len(bins)
        self._health.absent = frames.absent
        if frames.samples is not None and len(bins):
            end = frames.next_sample - self._layout.hop + self._layout.frame_length
            self._samples.append((frames.samples, end))
        if self._pending is not None:
            bins = np.concatenate([self._pending, bins])
        elif len(bins) == self._group:  # as our producers send them
            return self._update(bins, frames.next_sample, hurry)
        reports: list[Report] = []
        while len(bins) >= self._group:
            ready, bins = bins[: self._group], bins[self._group :]
            reports += self._update(ready, frames.next_sample - len(bins) * self._layout.hop, hurry)
        self._pending = bins if len(bins) else None
        return reports

    def shed(self, frames: Frames) -> None:
        """Skip `frames` to catch up. The window keeps what it has: it is old, but not wrong."""
        skipped = len(self._admit(frames))
        self._counts.shed += skipped
        self._pending = None

    def status(self) -> Status:
        """The counts so far, and the warnings that no earlier status carried."""
        warnings, self._warnings = (*self._warnings, *self._health.review()), []
        return Status(
            stream=self._stream,
            time=self._time,
            utc=self._utc(),
            method=self.method,
            shape=self._directions.shape,
            upright=bool(self._directions.upright),
            rate=self._layout.rate,
            speed=self._layout.speed,
            band=(self._layout.frequencies[0], self._layout.frequencies[-1]),
            signature_hz=self._describer.signature_hz,
            positions=_turned(self._layout.positions, self._layout.rotation),
            channels=self._layout.channels,
            noise_db=self._health.noise_db,
            bad_channels=self._health.bad,
            **fields_of(self._counts),
            warnings=warnings,
        )

    def finish(self, reason: str = "finished") -> list[Report]:
        """Use the frames that are left, and end the stream."""
        reports: list[Report] = []
        if self._pending is not None and self._next is not None:
            reports += self._update(self._pending, self._next, hurry=False)
            self._pending = None
        reports += self._stages.finish()
        status = self.status()
        end = End(
            stream=self._stream,
            time=self._time,
            frames=status.frames,
            dropped=status.dropped,
            reason=reason,
        )
        return [*reports, status, end]

    @cached_property
    def _profile(self) -> AzimuthProfile:
        return AzimuthProfile(self._directions, self._finder.grid)

    def _admit(self, frames: Frames) -> NDArray[np.complex64]:
        """The frames that are new. A gap empties the window, so that it never spans one."""
        hop, rate, bins = self._layout.hop, self._layout.rate, frames.bins
        expected = frames.sample if self._next is None else self._next
        if frames.sample > expected:
            self._counts.gaps += 1
            self._counts.dropped += math.ceil((frames.sample - expected) / hop)
            self._warn(
                f"{(frames.sample - expected) / rate:.3f} s missing at {expected / rate:.3f} s"
            )
            self._finder.clear()
            self._pending = None
        elif frames.sample < expected:
            bins = bins[math.ceil((expected - frames.sample) / hop) :]
            self._counts.duplicates += len(frames.bins) - len(bins)
            self._warn(f"ignored frames at {frames.sample / rate:.3f} s that came again or late")
        if len(bins):
            self._next = frames.next_sample
            self._origin = None if frames.utc is None else frames.utc - frames.sample / rate
        return bins

    def _update(self, bins: NDArray[np.complex64], after: int, hurry: bool) -> list[Report]:
        """One step of the window, over `bins`; the frame that follows them starts at `after`."""
        layout, stream = self._layout, self._stream
        elapsed = len(bins) if self._updated is None else (after - self._updated) / layout.hop
        self._updated = after
        end = after - layout.hop + layout.frame_length
        self._time = time = rounded(end / layout.rate, 10**6)
        self._counts.degraded += hurry
        seq, utc, self._seq = self._seq, self._utc(), self._seq + 1

        bins = self._health.mended(bins)
        detections = self._finder.update(bins, self._tracker.forecast(elapsed), hurry=hurry)
        if self._ignores:
            detections = self._wanted(detections)
        sources = self._describer.describe(self._tracker.update(detections, elapsed), self._finder)
        self._health.observe(bins, self._finder, sources, hurry=hurry)
        tracks = map(_TRACK, sources)
        shown = tuple(filter(self._settings.shows, tracks) if self._filters else tracks)

        reports: list[Report] = [Tracks(stream=stream, seq=seq, time=time, utc=utc, tracks=shown)]
        if self._spectra:
            reports.append(
                Spectrum(
                    stream=stream,
                    seq=seq,
                    time=time,
                    utc=utc,
                    azimuth_start=self._profile.start,
                    azimuth_step=self._profile.step,
                    gamma=self._profile(self._finder.gamma, self._finder.off_grid),
                )
            )
        if self._stages.running:
            first, samples = after - len(bins) * layout.hop, tuple(self._samples)
            signs, noise = self._health.signs, self._finder.levels
            update = Update(first, self._origin, bins, signs, samples, sources, noise)
            reports += self._stages.push(update)
        self._samples.clear()
        if time >= self._status_due:
            self._status_due = (time // STATUS_SECONDS + 1) * STATUS_SECONDS
            reports.append(self.status())
        return reports

    def _wanted(self, detections: list[Detection]) -> list[Detection]:
        angles = self._directions.angles
        return [d for d in detections if not self._settings.ignores(angles(d.direction[:])[0])]

    def _utc(self) -> float | None:
        return None if self._origin is None else rounded(self._origin + self._time, 10**6)

    def _warn(self, warning: str) -> None:
        if len(self._warnings) < MAX_WARNINGS:
            self._warnings.append(warning)


def _make_finder(
    method: str, layout: Layout, response: Response, settings: EstimatorSettings
) -> Finder:
    """Imported here, so that a stream loads only its own method's kernels."""
    if method == "sbl-wide":
        from streamdoa.estimator.wideband.finder import WidebandFinder

        return WidebandFinder(layout, response, settings)
    from streamdoa.estimator.narrowband.finder import NarrowbandFinder

    return NarrowbandFinder(layout, response, settings, method)


def _turned(positions: tuple[Point, ...], degrees: float) -> tuple[Point, ...]:
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return tuple((x * cos - y * sin, x * sin + y * cos, z) for x, y, z in positions)

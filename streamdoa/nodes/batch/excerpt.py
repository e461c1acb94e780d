"""One stretch of a longer stream, worked out as if the stream had not been cut.

The estimator starts early, so that it has settled and knows a sound that is already going on, and
it runs on until the sounds that began in the stretch have ended. An event belongs to the stretch in
which it starts.
"""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from streamdoa.arrays.geometry import Array
from streamdoa.messages import Audio, End, Event, Report, Spectrum, Status, Tracks
from streamdoa.messages.events import MAX_EVENT_FRAMES
from streamdoa.producers.layout import plan_layout
from streamdoa.producers.recording.mend import Mended
from streamdoa.producers.recording.stations.stored import Span, open_span
from streamdoa.settings.locate import AnalysisSettings

SETTLING = 4  # windows in which the estimator forgets how it started
LONGEST_MARGIN = 3 * 3600.0  # seconds read on either side, at most


class Part(NamedTuple):
    path: Path
    start: float  # Unix time
    end: float


class Cut(NamedTuple):
    """Where an excerpt lies in the stream that was read for it, in that stream's seconds."""

    start: float
    end: float

    def apply(self, reports: Iterable[Report]) -> Iterator[Report]:
        """The excerpt's own reports, with their times counted from its start."""
        for report in reports:
            if isinstance(report, Event):
                if self.start <= report.start < self.end:
                    yield replace(report, start=self._at(report.start), end=self._at(report.end))
            elif isinstance(report, End):
                yield replace(report, time=self._at(min(report.time, self.end)))
            elif isinstance(report, Tracks | Spectrum | Status | Audio) and report.time is not None:
                # A clip needs the sound on both sides, and a fault is told only once.
                needed = isinstance(report, Audio) or (
                    isinstance(report, Status) and report.warnings
                )
                if needed or self.start < report.time <= self.end:
                    yield replace(report, time=self._at(report.time))
            else:
                yield report

    def _at(self, time: float) -> float:
        return round(time - self.start, 9)


@dataclass(frozen=True, slots=True)
class Excerpt:
    parts: tuple[Part, ...]  # the files in it and near it
    start: float  # Unix time
    end: float
    codes: tuple[str, ...] = ()  # traces that keep their channel even if it has none of them

    @contextmanager
    def open(
        self, name: str, settings: AnalysisSettings, array: Array | None
    ) -> Iterator[tuple[Mended, Cut]]:
        def opened(margin: float, grid: int) -> AbstractContextManager[tuple[Mended, float]]:
            span = Span(self.start - margin, self.end + margin, self.codes, grid)
            files = [p.path for p in self.parts if p.start < span.end and p.end > span.start]
            return open_span(files, span, name, settings, array)

        with opened(0, 1) as (bare, first):
            layout = plan_layout(bare.array, bare.rate, settings)
        frames = MAX_EVENT_FRAMES + SETTLING * settings.window
        margin = min(frames * layout.hop / layout.rate, LONGEST_MARGIN)
        # With the same frames, neighbouring excerpts agree on the side on which a sound starts.
        with opened(margin, layout.hop * layout.frames_per_update) as (recording, origin):
            yield recording, Cut(first - origin, self.end - origin)

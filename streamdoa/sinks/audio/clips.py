"""Each event's own sound, cut from the audio that came before its report."""

import io
import math
from collections import deque
from dataclasses import dataclass

from streamdoa.limits import MAX_WINDOW
from streamdoa.messages import Audio, End, Event, Report, Status, Tracks
from streamdoa.messages.audio import LEAD, TAIL, within_beam
from streamdoa.messages.events import MAX_EVENT_FRAMES
from streamdoa.sinks.audio.tape import Samples, cut, end_of, fade_length
from streamdoa.sinks.pulse import Pulse, find_or_add

LONG = 10.0  # seconds: a longer event may be a piece that the next continues, and gets no tail
MOST_UPDATES = MAX_EVENT_FRAMES + MAX_WINDOW  # from an event's start to its report
MOST_SAMPLES = 1 << 28  # in a clip: a gibibyte


@dataclass(frozen=True, slots=True, eq=False)
class Clip:
    event: Event
    start: float  # the stream time of the first sample
    rate: float
    samples: Samples

    def wav(self) -> bytes:
        """In floating point, which neither clips loud sounds nor coarsens faint ones."""
        import soundfile

        file = io.BytesIO()
        soundfile.write(file, self.samples, max(round(self.rate), 1), "FLOAT", format="WAV")
        return file.getvalue()


class Clips:
    """Give it every report of these `types`. It keeps only as much audio as an event can span."""

    types = frozenset({"tracks", "audio", "event", "status", "end"})

    def __init__(self) -> None:
        self._streams: dict[str, _Stream] = {}

    def take(self, report: Report) -> list[Clip]:
        """The clip of `report`, if it is an event of a stream that has audio."""
        if isinstance(report, End):
            self._streams.pop(report.stream, None)
            return []
        return find_or_add(self._streams, report.stream, _Stream).take(report)


class _Stream:
    def __init__(self) -> None:
        self.pulse = Pulse()
        self._begin()

    def _begin(self) -> None:
        self._updates: deque[list[Audio]] = deque([[]], maxlen=MOST_UPDATES)
        self._recent: deque[tuple[float, int]] = deque(maxlen=16)  # clips' azimuths and ends
        self._rate: float | None = None
        self._time = 0.0

    def take(self, report: Report) -> list[Clip]:
        self.pulse.note(report)
        if isinstance(report, Tracks):
            if report.time < self._time:  # the stream has started again
                self._begin()
            self._time = report.time
            self._updates.append([])
        elif isinstance(report, Audio):
            self._rate = report.rate
            self._updates[-1].append(report)
        elif isinstance(report, Status) and report.audio:
            self._rate = report.rate
        elif isinstance(report, Event) and self._rate:
            return [self._cut(report, self._rate)]
        return []

    def _cut(self, event: Event, rate: float) -> Clip:
        kept = [audio for update in self._updates for audio in update]
        own = [a for a in kept if a.event == event.id]
        if event.track is not None:  # a long sound may have been under another id at first
            near = [a for a in kept if a.track and within_beam(a.azimuth, event.azimuth)]
            own = near + own + [audio for audio in kept if audio.track == event.track]
        onset, end = round(event.start * rate), math.ceil(round(event.end * rate, 1))
        taken = [stop for azimuth, stop in self._recent if within_beam(azimuth, event.azimuth)]
        start = max(onset - round(LEAD * rate), min(max(taken, default=0), onset), 0)
        tail = 0 if event.end - event.start > LONG else round(TAIL * rate)
        stop = max(min(end + tail, max(map(end_of, own), default=0)), end, start + 1)
        stop = min(stop, start + MOST_SAMPLES)
        self._recent.append((event.azimuth, stop))
        return Clip(event, start / rate, rate, cut(own, start, stop, fade_length(rate)))

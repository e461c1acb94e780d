"""ODAS's two JSON streams: tracked sources and potential ones."""

import math
from abc import ABC, abstractmethod
from typing import Self

from streamdoa.messages import End, Report, Spectrum, Status, Track, Tracks
from streamdoa.settings.output import OdasSinks
from streamdoa.sinks.angles import is_circle, is_upright
from streamdoa.sinks.odas.link import Link
from streamdoa.sinks.odas.slots import SLOTS, OneStream, Slots

SAME_SOURCE = 10.0  # degrees: a peak of γ this near a track is that track's
# The highest score E of a peak that is no source. ODAS's configs expect 0.05 to 0.25 of those.
IDLE_SCORE = 0.15


class _Odas(ABC):
    """Follows one stream, since ODAS's messages cannot name theirs."""

    EMPTY: str

    def __init__(self, address: str) -> None:
        self._link = _Numbered(address)
        self._stream = OneStream("ODAS output")

    def __enter__(self) -> Self:
        self._link.start()
        return self

    def __exit__(self, *failure: object) -> None:
        self._clear()
        self._link.close()

    def write(self, report: Report) -> None:
        followed = self._stream.name
        if self._stream.takes(report):
            if report.stream != followed:
                self._clear()
            if isinstance(report, End):
                self._clear()
            else:
                self._take(report)
        if isinstance(report, Status) and self._stream.pulse.state == "stale":
            self._clear()

    @abstractmethod
    def _take(self, report: Report) -> None:
        """Translate a report of the stream that is followed."""

    def _send(self, sources: list[str]) -> None:
        slots = sources + [self.EMPTY] * (SLOTS - len(sources))
        self._link.send(",\n".join(f"        {slot}" for slot in slots).encode())

    def _clear(self) -> None:
        # Twice, because odas_web shows a message only once the next one begins.
        self._send([])
        self._send([])


def _vector(azimuth: float, elevation: float | None) -> str:
    around, up = math.radians(azimuth), math.radians(elevation or 0.0)
    x, y, z = math.cos(up) * math.cos(around), math.cos(up) * math.sin(around), math.sin(up)
    return f'"x": {x:z.3f}, "y": {y:z.3f}, "z": {z:z.3f}'


class OdasTracked(_Odas):
    """Tracked sources. Each keeps its slot for as long as it lives."""

    types = frozenset({"tracks", "status", "end"})
    EMPTY = '{ "id": 0, "tag": "", "x": 0.000, "y": 0.000, "z": 0.000, "activity": 0.000 }'

    def __init__(self, settings: OdasSinks) -> None:
        super().__init__(str(settings.odas))
        self._slots = Slots()

    def _take(self, report: Report) -> None:
        if not isinstance(report, Tracks):
            return
        tracks = {track.id: track for track in report.tracks}
        ids = self._slots.assign(report)
        self._send([self.EMPTY if id is None else _tracked(tracks[id]) for id in ids])


def _tracked(track: Track) -> str:
    vector = _vector(0.0 if is_upright(track) else track.azimuth, track.elevation)
    return f'{{ "id": {track.id}, "tag": "dynamic", {vector}, "activity": {_activity(track):.3f} }}'


def _activity(track: Track) -> float:
    """As in ODAS, the probability that this update heard the source."""
    return track.active * (1.0 if track.confidence is None else track.confidence)


class OdasPotential(_Odas):
    """Potential sources: the active tracks, and then the other peaks of γ, the best first."""

    types = frozenset({"tracks", "spectrum", "status", "end"})
    EMPTY = '{ "x": 0.000, "y": 0.000, "z": 0.000, "E": 0.000 }'

    def __init__(self, settings: OdasSinks) -> None:
        super().__init__(str(settings.odas_potential))
        self._active: list[Track] = []
        self._upright = False

    def _take(self, report: Report) -> None:
        if isinstance(report, Tracks):
            self._active = [track for track in report.tracks if track.active]
            self._upright |= any(map(is_upright, report.tracks))
        elif isinstance(report, Status):
            self._upright = report.upright
        elif isinstance(report, Spectrum):
            # γ is scaled to its own peak, so alone it would score 1 in a silent room.
            scored = [
                (IDLE_SCORE * gamma, azimuth, 0.0)
                for gamma, azimuth in _peaks(report)
                if not self._tracked(azimuth)
            ]
            for track in self._active:
                score = IDLE_SCORE + (1 - IDLE_SCORE) * _activity(track)
                scored.append((score, track.azimuth, track.elevation or 0.0))
            self._send([self._potential(*each) for each in sorted(scored, reverse=True)[:SLOTS]])

    def _tracked(self, azimuth: float) -> bool:
        offsets = (math.remainder(track.azimuth - azimuth, 360) for track in self._active)
        return any(abs(offset) <= SAME_SOURCE for offset in offsets)

    def _potential(self, score: float, azimuth: float, elevation: float) -> str:
        vector = _vector(0.0, 90 - azimuth) if self._upright else _vector(azimuth, elevation)
        return f'{{ {vector}, "E": {score:.3f} }}'


def _peaks(spectrum: Spectrum) -> list[tuple[float, float]]:
    """The height and azimuth of each local maximum."""
    gamma = spectrum.gamma
    circle = is_circle(spectrum)
    before = (gamma[-1] if circle else 0.0, *gamma)
    after = (*gamma[1:], gamma[0] if circle else 0.0)
    return [
        (height, spectrum.azimuth_start + index * spectrum.azimuth_step)
        for index, height in enumerate(gamma)
        if before[index] < height >= after[index]
    ]


class _Numbered(Link):
    """Counts messages as they leave, so that those dropped while waiting leave no hole."""

    _count = 0

    def _packed(self, data: bytes) -> bytes:
        # odas_web splits the stream by its line breaks and indentation, so they are the format.
        self._count += 1
        return b'{\n    "timeStamp": %d,\n    "src": [\n%s\n    ]\n}\n' % (self._count, data)

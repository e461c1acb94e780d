"""Updates in, each track's audio out."""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.responses import Response
from streamdoa.estimator.audio.beams import Beams
from streamdoa.estimator.audio.dereverb import Dereverberator
from streamdoa.estimator.audio.hermitian import F32
from streamdoa.estimator.audio.kernels import C64
from streamdoa.estimator.audio.transform import Transform
from streamdoa.estimator.update import Update
from streamdoa.messages import Audio, Layout
from streamdoa.messages.audio import FIXED_BEAM, nearest_track
from streamdoa.settings.audio import angles_of
from streamdoa.settings.estimator import EstimatorSettings

HOP_SECONDS = 0.032  # frames of twice this resolve a voice's harmonics, and still suit a call
LONGEST_ROOM_HOP = 0.05  # seconds: an array that needs longer frames is too large for a room
HISTORY = 28  # frames, 0.9 s of audio: how late a track may begin without losing its first sound
MOST_SENSORS = 16  # the cost goes with the cube of their number, and more add little
DEAD = 1e3  # a sensor is dead if the fit puts its noise this far above its power


class Separator:
    """The stage that makes `Audio`. Its samples trail the newest that it was given by a hop."""

    def __init__(
        self, stream: str, layout: Layout, response: Response, settings: EstimatorSettings
    ) -> None:
        self._stream, self._rate, self._settings = stream, layout.rate, settings
        hop = layout.hop * max(round(HOP_SECONDS * layout.rate / layout.hop), 1)
        self._transform = Transform(hop, layout.rate)
        frequencies = self._transform.frequencies
        self._sensors = _spread(np.array(layout.positions), MOST_SENSORS)
        self._beams = Beams(response.at(frequencies), self._sensors)
        indoors = hop / layout.rate <= LONGEST_ROOM_HOP
        self._room = Dereverberator(len(self._sensors), len(frequencies)) if indoors else None
        self._toward = angles_of(settings.toward) if settings.toward else None
        self._response = response
        self._samples = np.zeros((len(self._sensors), 0), np.float32)  # for the next frames
        self._end: int | None = None  # the sample that follows those
        self._history: deque[C64] = deque(maxlen=HISTORY)
        self._tails: dict[int, F32] = {}  # of each track that is being reported
        self._update: Update | None = None

    def push(self, update: Update) -> list[Audio]:
        reports: list[Audio] = []
        for samples, end in update.samples:
            if end - samples.shape[1] != self._end:
                reports += self.finish()
                self._samples = np.zeros((len(self._sensors), self._transform.hop), np.float32)
            fresh = samples[self._sensors] * update.signs[self._sensors, None]
            self._samples, self._end = np.concatenate([self._samples, fresh], axis=1), end
        self._update = update
        return reports + self._advance()

    def finish(self) -> list[Audio]:
        """All the samples that are left, at the end of the stream or before a gap."""
        reports, end, hop = [], self._end, self._transform.hop
        if end is not None:
            padding = hop + -self._samples.shape[1] % hop
            self._samples, self._end = np.pad(self._samples, ((0, 0), (0, padding))), end + padding
            reports = self._advance(until=end)
        self._end, self._samples, self._tails = None, self._samples[:, :0], {}
        self._history.clear()
        return reports

    def _advance(self, until: float = math.inf) -> list[Audio]:
        """Use the frames that are complete, with the newest update's sources."""
        hop, update = self._transform.hop, self._update
        count = self._samples.shape[1] // hop - 1
        if count < 1 or self._end is None or update is None:
            return []
        start = self._end - self._samples.shape[1]
        frames = self._transform.analyse(self._samples[:, : (count + 1) * hop])
        self._samples = self._samples[:, count * hop :]
        if self._room:
            self._room.clean(frames)
        reports, tails = [], {}
        for track, beam in self._separate(frames, update).items():
            tail = self._tails.get(track, np.zeros(hop, np.float32))
            samples, tails[track] = self._transform.synthesise(beam, tail)
            first = start - (len(beam) - count) * hop
            samples = samples[max(-first, 0) : int(min(until - first, len(samples)))]
            reports.append(self._report(track, max(first, 0), samples, update))
        self._tails = tails
        self._history.extend(frames)
        return [report for report in reports if report.pcm]

    def _separate(self, frames: C64, update: Update) -> dict[int, C64]:
        """The frames of each track that is wanted. A new track's begin with the history."""
        points = {source.track.id: source.point for source in update.sources}
        tracks = [source.track for source in update.sources]
        wanted = {t.id: t.id for t in tracks if self._settings.admits(t.confidence, t.kind)}
        if self._toward:
            # A talker near that direction would otherwise be cancelled from the beam.
            near = nearest_track(tracks, self._toward[0])
            wanted[FIXED_BEAM] = FIXED_BEAM if near is None else near
            if near is None:
                points[FIXED_BEAM] = self._fixed_point(*self._toward)
        if not wanted:
            return {}
        live = self._live(update)
        beams = self._beams.separate(frames, points, live, learn=True)
        chosen = {track: beams[source] for track, source in wanted.items()}
        if self._history and (new := wanted.keys() - self._tails.keys()):
            past = self._beams.separate(np.array(self._history), points, live, learn=False)
            chosen |= {track: np.concatenate([past[wanted[track]], chosen[track]]) for track in new}
        return chosen

    def _fixed_point(self, azimuth: float, elevation: float) -> Floats:
        """Coordinates after the direction's, such as curvature, are 0 for a far source."""
        direction = self._response.directions.coordinates(azimuth, elevation)
        return np.pad(direction, (0, self._response.axes - len(direction)))

    def _live(self, update: Update) -> NDArray[np.bool_]:
        newest = update.bins[-1]
        power = np.vecdot(newest, newest).real
        live: NDArray[np.bool_] = (update.noise()[-1].sum(axis=-1) < DEAD * power)[self._sensors]
        return live if live.any() else ~live

    def _report(self, track: int, first: int, samples: F32, update: Update) -> Audio:
        time, origin = first / self._rate, update.origin
        azimuths = {source.track.id: source.track.azimuth for source in update.sources}
        return Audio(
            stream=self._stream,
            track=track,
            time=time,
            utc=None if origin is None else round(origin + time, 6),
            rate=self._rate,
            pcm=samples.astype("<f4").tobytes(),
            azimuth=self._toward[0] if self._toward and track == FIXED_BEAM else azimuths[track],
        )


def _spread(positions: Floats, most: int) -> NDArray[np.intp]:
    """Up to `most` sensors: the first, and then each time the farthest from those chosen."""
    if len(positions) <= most:
        return np.arange(len(positions))
    apart, chosen = np.linalg.norm(positions[:, None] - positions, axis=-1), [0]
    while len(chosen) < most:
        chosen.append(int(apart[chosen].min(axis=0).argmax()))
    return np.sort(chosen)

"""Updates in, each track's audio out."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.responses import Response
from streamdoa.estimator.audio.beams import Beams
from streamdoa.estimator.audio.dereverb import Dereverberator
from streamdoa.estimator.audio.history import History, Moment
from streamdoa.estimator.audio.kernels import C64, F32
from streamdoa.estimator.audio.transform import Transform
from streamdoa.estimator.update import Update
from streamdoa.messages import Audio, Event, Layout
from streamdoa.messages.audio import FIXED_BEAM, LEAD, TAIL, nearest_track, within_beam
from streamdoa.settings.audio import angles_of
from streamdoa.settings.estimator import EstimatorSettings

HOP_SECONDS = 0.032  # frames of twice this resolve a voice's harmonics, and still suit a call
LONGEST_ROOM_HOP = 0.05  # seconds: an array that needs longer frames is too large for a room
MOST_SENSORS = 16  # the cost goes with the cube of their number, and more add little
DEAD = 1e3  # a sensor is dead if the fit puts its noise this far above its power


class Separator:
    """The stage that makes `Audio`. Its samples trail the newest that it was given by a hop."""

    def __init__(
        self, stream: str, layout: Layout, response: Response, settings: EstimatorSettings
    ) -> None:
        self._stream, self._rate, self._settings = stream, layout.rate, settings
        self._hop = hop = layout.hop * max(round(HOP_SECONDS * layout.rate / layout.hop), 1)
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
        self._begun = 0  # the first sample since the last gap
        self._history = History(hop, 8 * len(self._sensors) * len(frequencies))
        self._tails: dict[int, F32] = {}  # of each track that is being reported
        self._update: Update | None = None

    def push(self, update: Update) -> list[Audio]:
        reports: list[Audio] = []
        for samples, end in update.samples:
            if (first := end - samples.shape[1]) != self._end:
                reports += self.finish()
                # So much silence goes first that frames end where updates do, and none waits.
                silence = self._hop + -samples.shape[1] % self._hop
                self._samples = np.zeros((len(self._sensors), silence), np.float32)
                self._begun = first
            fresh = samples[self._sensors] * update.signs[self._sensors, None]
            self._samples, self._end = np.concatenate([self._samples, fresh], axis=1), end
        self._update = update
        return reports + self._advance()

    def finish(self) -> list[Audio]:
        """All the samples that are left, at the end of the stream or before a gap."""
        reports, end = [], self._end
        if end is not None:
            padding = self._hop + -self._samples.shape[1] % self._hop
            self._samples, self._end = np.pad(self._samples, ((0, 0), (0, padding))), end + padding
            reports = self._advance(until=end)
        self._end, self._samples, self._tails = None, self._samples[:, :0], {}
        return reports

    def of_event(self, event: Event) -> list[Audio]:
        """The sound of `event` that its track's reports lack. A brief sound has no track at all."""
        start, stop = (round(time * self._rate) for time in (event.start - LEAD, event.end + TAIL))
        angles, reports = self._response.directions.angles, []
        for run in self._history.lacking(event.track, start, stop):
            others = run[len(run) // 2].points.values()
            points = [p for p in others if not within_beam(angles(p)[0], event.azimuth)]
            points.append(self._point(event.azimuth, event.elevation or 0.0))
            beam = self._again(run, dict(enumerate(points)))[len(points) - 1]
            samples, _ = self._transform.synthesise(beam, None)
            first = max(run[1].sample, start, 0)
            samples = samples[first - run[1].sample : stop - run[1].sample]
            reports.append(self._report(None, first, samples, event.azimuth, event.id))
        return [report for report in reports if report.pcm]

    def _advance(self, until: float = math.inf) -> list[Audio]:
        """Use the frames that are complete, with the newest update's sources."""
        hop, update = self._hop, self._update
        count = self._samples.shape[1] // hop - 1
        if count < 1 or self._end is None or update is None:
            return []
        start = self._end - self._samples.shape[1]
        frames = self._transform.analyse(self._samples[:, : (count + 1) * hop])
        self._samples = self._samples[:, count * hop :]
        if self._room:
            self._room.clean(frames)
        points, wanted = self._aim(update)
        beams = self._beams.separate(frames, points, self._live(), learn=True) if wanted else {}
        reports, tails = [], {}
        for track, (source, azimuth) in wanted.items():
            beam, tail = beams[source], self._tails.get(track)
            if tail is None and (past := self._history.catch_up(track, start)):
                beam = np.concatenate([self._again(past, points)[source], beam])
            samples, tails[track] = self._transform.synthesise(beam, tail)
            offset = start + count * hop - len(samples)
            first = max(offset, self._begun)
            samples = samples[first - offset : int(min(until - offset, len(samples)))]
            reports.append(self._report(track, first, samples, azimuth))
        self._tails = tails
        self._history.add(start, frames, points, set(wanted))
        return [report for report in reports if report.pcm]

    def _aim(self, update: Update) -> tuple[dict[int, Floats], dict[int, tuple[int, float]]]:
        """Every source's point, and for each track that is wanted, its source and azimuth."""
        points = {source.track.id: source.point for source in update.sources}
        tracks = [source.track for source in update.sources]
        admitted = (t for t in tracks if self._settings.admits(t.confidence, t.kind))
        wanted = {track.id: (track.id, track.azimuth) for track in admitted}
        if self._toward:
            # A talker near that direction would otherwise be cancelled from the beam.
            point = self._point(*self._toward)
            near = nearest_track(tracks, self._response.directions.angles(point)[0])
            wanted[FIXED_BEAM] = FIXED_BEAM if near is None else near, self._toward[0]
            if near is None:
                points[FIXED_BEAM] = point
        return points, wanted

    def _again(self, moments: Sequence[Moment], points: Mapping[int, Floats]) -> dict[int, C64]:
        frames = np.array([moment.frame for moment in moments])
        return self._beams.separate(frames, points, self._live(), learn=False)

    def _point(self, azimuth: float, elevation: float) -> Floats:
        """Coordinates after the direction's, such as curvature, are 0 for a far source."""
        direction = self._response.directions.coordinates(azimuth, elevation)
        return np.concatenate([direction, np.zeros(self._response.axes - len(direction))])

    def _live(self) -> NDArray[np.bool_]:
        assert self._update
        bins, (levels, unit) = self._update.bins, self._update.noise()
        power = np.vecdot(bins[-1], bins[-1]).real / bins.shape[2]
        noise = levels[len(bins) - 1].mean(axis=0, dtype=float) * unit
        live: NDArray[np.bool_] = (noise < DEAD * power)[self._sensors]
        return live if live.any() else ~live

    def _report(
        self, track: int | None, first: int, samples: F32, azimuth: float, event: int | None = None
    ) -> Audio:
        time, origin = first / self._rate, self._update.origin if self._update else None
        return Audio(
            stream=self._stream,
            track=track,
            event=event,
            time=time,
            utc=None if origin is None else round(origin + time, 6),
            rate=self._rate,
            pcm=samples.astype("<f4").tobytes(),
            azimuth=azimuth,
        )


def _spread(positions: Floats, most: int) -> NDArray[np.intp]:
    """Up to `most` sensors: the first, and then each time the farthest from those chosen."""
    if len(positions) <= most:
        return np.arange(len(positions))
    apart, chosen = np.linalg.norm(positions[:, None] - positions, axis=-1), [0]
    while len(chosen) < most:
        chosen.append(int(apart[chosen].min(axis=0).argmax()))
    return np.sort(chosen)

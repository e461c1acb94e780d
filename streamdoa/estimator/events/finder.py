"""Listens again to each frame, a window later, where sources have since turned up."""

import math
from collections import deque
from itertools import count, islice, pairwise
from typing import NamedTuple

import numpy as np

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.points import padded
from streamdoa.arrays.responses import Response
from streamdoa.estimator.events.cells import Frames
from streamdoa.estimator.events.claims import Claimer
from streamdoa.estimator.events.measure import measure
from streamdoa.estimator.events.scout import Scout, Sighting
from streamdoa.estimator.events.trail import Sound, Trail
from streamdoa.estimator.update import Source, Update
from streamdoa.messages import Event, Layout, Track
from streamdoa.settings.estimator import EstimatorSettings
from streamdoa.solvers.kernels.wide.records import Bands

# The silence that ends a sound: seconds, and at least so many frames where frames are slow.
CALL_GAP = 0.1, 6
UTTERANCE_GAP = 0.7, 12
BACKGROUND = 0.7, 4  # the same for how long a sound must last to be a burst's background

BATCH_SECONDS, BATCH_FRAMES = 0.26, 16  # at most, of updates that are taken together to save CPU
LEAST_DELAY = 32  # frames, which the scout needs
SAME_PLACE = 0.7  # beam widths
WIDEST_BEAM = 0.35
# Of azimuth round a track, in which something steeper is its echo. The loudest cells are low ones,
# whose beams are wide.
ECHO_DEGREES = 15.0
TRUSTED = 0.5  # the confidence from which a track's word is taken


class Batch(NamedTuple):
    """Some updates in a row."""

    frames: Frames
    stops: list[int]  # for each: the frame that follows it, counted from the batch's first
    sources: list[tuple[Source, ...]]


class EventFinder:
    def __init__(
        self, stream: str, layout: Layout, response: Response, settings: EstimatorSettings
    ) -> None:
        self._stream, self._layout, self._response = stream, layout, response
        per_second, group = layout.rate / layout.hop, layout.frames_per_update
        self._call_gap, self._gap = (
            max(s * per_second, frames) for s, frames in (CALL_GAP, UTTERANCE_GAP)
        )
        self._settle = math.ceil(max(BACKGROUND[0] * per_second, BACKGROUND[1]))
        self._chosen_gap = settings.event_gap is not None
        if settings.event_gap is not None:
            self._call_gap = self._gap = settings.event_gap * per_second
        self._size = max(int(min(BATCH_SECONDS * per_second, BATCH_FRAMES) / group), 1)  # updates
        self._delay = math.ceil(max(settings.window, LEAST_DELAY) / group / self._size)  # batches
        self._width = min(float(response.beam_width(layout.frequencies[-1]).min()), WIDEST_BEAM)
        self._claimer = Claimer(layout, response, self._size * group)
        self._scout = Scout(layout, response, self._claimer, self._size * group)
        self._spare: list[Frames] = []
        self._batch: Batch | None = None
        self._waiting: deque[Batch] = deque()
        self._sightings: list[Sighting] = []
        self._trails: list[Trail] = []
        self._origin: float | None = None
        self._ids = count(1)

    def push(self, update: Update) -> list[Event]:
        sounds, batch, first = [], self._batch, update.sample // self._layout.hop
        if batch and first != batch.frames.first + batch.frames.count:
            sounds += self._advance(batch)
        self._origin, batch = update.origin, self._batch or self._begin(first)
        batch.frames.append(update.bins, *update.noise())
        batch.stops.append(batch.frames.count)
        batch.sources.append(update.sources)
        if len(batch.stops) == self._size:
            sounds += self._advance(batch)
        return self._report(sounds) if sounds else []

    def finish(self) -> list[Event]:
        sounds = self._advance(self._batch) if self._batch else []
        self._sightings += self._scout.finish(self._sounding())
        while self._waiting:
            sounds += self._listen()
        sounds += [sound for trail in self._trails for sound in trail.close()]
        self._trails = []
        return self._report(sounds)

    def _begin(self, first: int) -> Batch:
        if not self._spare:
            bins, group = len(self._layout.frequencies), self._layout.frames_per_update
            bands, sensors = Bands.of(bins), self._response.sensors
            sizes = {"T": self._size * group, "N": sensors, "F": bins, "B": len(bands.edges) - 1}
            self._spare.append(Frames(sizes, bands=bands))
        self._batch = batch = Batch(self._spare.pop(), [], [])
        batch.frames.first, batch.frames.count = first, 0
        return batch

    def _advance(self, batch: Batch) -> list[Sound]:
        self._sightings += self._scout.look(batch.frames, batch.sources[-1], self._sounding())
        self._waiting.append(batch)
        self._batch = None
        return self._listen() if len(self._waiting) > self._delay else []

    def _sounding(self) -> list[Floats]:
        return [trail.point for trail in self._trails if trail.sounding]

    def _listen(self) -> list[Sound]:
        """Hear the oldest batch."""
        sources, batch = self._sources(), self._waiting.popleft()
        first, stop = batch.frames.first, batch.frames.first + batch.frames.count
        aimed = self._aim(sources, first, stop)
        sounds = []
        for trail in self._trails:
            if trail not in aimed:
                sounds += trail.skip(stop, self._gap_of(trail))
        if aimed:
            vectors = self._response.steering(np.array([trail.point for trail in aimed]))
            claims = self._claimer.claim(batch.frames, vectors, list(aimed.values()))
            for trail, claim in zip(aimed, claims, strict=True):
                sounds += trail.hear(claim, _vouched(trail.track, batch), self._gap_of(trail))
        self._trails = [trail for trail in self._trails if trail.sounding or trail in aimed]
        self._spare.append(batch.frames)
        return sounds

    def _sources(self) -> list[tuple[Source, Source]]:
        """Each track that the waiting updates have, as it was while the oldest lay mid-window, and
        as it is now. Those that were there at the time come first."""
        updates = [sources for batch in self._waiting for sources in batch.sources]
        latest = {source.track.id: source for sources in updates for source in sources}
        if not latest:
            return []
        middle = sum(len(b.stops) for b in islice(self._waiting, self._delay // 2 + 1)) - 1
        then: dict[int, Source] = {}
        for n in sorted(range(len(updates)), key=lambda n: abs(n - middle)):
            for source in updates[n]:
                then.setdefault(source.track.id, source)
        return [(source, latest[id]) for id, source in then.items()]

    def _aim(
        self, sources: list[tuple[Source, Source]], first: int, stop: int
    ) -> dict[Trail, bool]:
        """The trails to listen on from `first` to `stop`, and whether the scout aimed each."""
        aimed: dict[Trail, bool] = {}
        ids = {now.track.id for _, now in sources}
        for then, now in sources:
            if self._nearest(list(aimed), then.point, self._width) is None:
                own = (t for t in self._trails if t.track and t.track.id == now.track.id)
                free = [trail for trail in self._trails if self._is_free(trail, ids)]
                # A burst draws the tracks round it together, and stays one sound whichever is left.
                bursts = [trail for trail in self._trails if trail.bursting and trail not in aimed]
                trail = self._nearest(bursts, then.point, self._width) or next(own, None)
                trail = trail or self._nearest(free, then.point, self._width)
                trail = trail or self._start(then.point)
                trail.point, trail.track, aimed[trail] = then.point, now.track, False
                trail.belief = max(
                    trail.belief, then.track.confidence or 0, now.track.confidence or 0
                )
        self._sightings = [s for s in self._sightings if s.stop + CALL_GAP[1] > first]
        for sighting in self._sightings:
            if sighting.first - CALL_GAP[1] < stop and not self._is_echo(sighting, sources):
                width = min(sighting.width, WIDEST_BEAM)
                free = [trail for trail in self._trails if trail.track is None or trail in aimed]
                held = self._response.confine(sighting.point[None])[0]  # as a track would be
                trail = self._nearest(free, sighting.point, width) or self._nearest(
                    free, held, width
                )
                trail = trail or self._start(sighting.point)
                trail.point, trail.odds, aimed[trail] = sighting.point, sighting.odds, True
        for trail in self._trails:
            if trail.track is None and trail.sounding:
                aimed.setdefault(trail, True)
        return aimed

    def _is_echo(self, sighting: Sighting, sources: list[tuple[Source, Source]]) -> bool:
        """In a room, a lasting source's loudest cells often hold its echo off the ceiling too."""
        compass = self._response.directions.compass
        lasting = (now.place for _, now in sources if now.room and now.track.kind != "other")
        here, *others = (padded(u[: compass.dimensions]) for u in (tuple(sighting.point), *lasting))
        return any(compass.mirrored(here, there, ECHO_DEGREES) for there in others)

    def _is_free(self, trail: Trail, ids: set[int]) -> bool:
        """Whether a new track may carry `trail` on: a chosen gap may outlast a track."""
        return trail.track is None or (self._chosen_gap and trail.track.id not in ids)

    def _start(self, point: Floats) -> Trail:
        self._trails.append(Trail(point, None, self._settle))
        return self._trails[-1]

    def _nearest(self, trails: list[Trail], point: Floats, width: float) -> Trail | None:
        axes = self._response.directions.dimensions
        apart = {trail: math.dist(trail.point[:axes], point[:axes]) for trail in trails}
        nearest = min(apart, key=apart.__getitem__, default=None)
        return nearest if nearest and apart[nearest] < SAME_PLACE * width else None

    def _gap_of(self, trail: Trail) -> float:
        return self._gap if trail.track and trail.track.kind != "other" else self._call_gap

    def _report(self, sounds: list[Sound]) -> list[Event]:
        return [
            measure(
                sound,
                self._layout,
                self._response,
                stream=self._stream,
                id=next(self._ids),
                origin=self._origin,
            )
            for sound in sorted(sounds, key=lambda sound: sound.stop)
            if len(sound.cells.bins)
        ]


def _vouched(track: Track | None, batch: Batch) -> list[range]:
    """The frames of `batch` in which the tracker heard `track`, if that is a lasting source."""
    if track is None or track.kind not in ("speech", "steady") or (track.confidence or 0) < TRUSTED:
        return []
    return [
        range(*span)
        for span, sources in zip(pairwise([0, *batch.stops]), batch.sources, strict=True)
        if any(source.track.id == track.id and source.track.active for source in sources)
    ]

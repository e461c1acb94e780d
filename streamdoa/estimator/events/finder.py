"""Listens again to each frame, a window later, where the tracker has since found sources."""

import math
from collections import deque
from itertools import count

import numpy as np

from streamdoa.arrays.responses import Response
from streamdoa.estimator.events.claims import F32, Claimer
from streamdoa.estimator.events.measure import measure
from streamdoa.estimator.events.trail import Sound, Trail
from streamdoa.estimator.update import Source, Update
from streamdoa.messages import Event, Layout
from streamdoa.settings.estimator import EstimatorSettings

# The silence that ends a sound: seconds, and at least so many frames where frames are slow.
CALL_GAP = 0.1, 6
UTTERANCE_GAP = 0.7, 12


class EventFinder:
    def __init__(
        self, stream: str, layout: Layout, response: Response, settings: EstimatorSettings
    ) -> None:
        self._stream, self._layout, self._response = stream, layout, response
        self._gap = settings.event_gap
        self._claimer = Claimer(layout, response)
        self._delay = math.ceil(settings.window / layout.frames_per_update)  # updates
        self._waiting: deque[tuple[Update, F32]] = deque()
        self._trails: dict[int, Trail] = {}
        self._origin: float | None = None
        self._ids = count(1)

    def push(self, update: Update) -> list[Event]:
        self._waiting.append((update, update.noise()))
        return self._report(self._listen() if len(self._waiting) > self._delay else [])

    def finish(self) -> list[Event]:
        sounds = []
        while self._waiting:
            sounds += self._listen()
        sounds += [sound for trail in self._trails.values() for sound in trail.close()]
        self._trails.clear()
        return self._report(sounds)

    def _listen(self) -> list[Sound]:
        sources = self._sources()
        update, levels = self._waiting.popleft()
        frame, self._origin = update.sample // self._layout.hop, update.origin
        sounds = []
        for id, trail in list(self._trails.items()):
            if id not in sources:
                sounds += trail.skip(frame + len(update.bins), self._gap_of(trail))
                if trail.idle:
                    del self._trails[id]
        if sources:
            vectors = self._response.steering(np.array([s.point for s in sources.values()]))
            claims = self._claimer.claim(update.bins, levels, vectors)
            for (id, source), claim in zip(sources.items(), claims, strict=True):
                trail = self._trails.setdefault(id, Trail(source.track))
                trail.track = source.track
                sounds += trail.hear(frame, claim, source.point, self._gap_of(trail))
        return sounds

    def _sources(self) -> dict[int, Source]:
        """Each track of the waiting updates, as it was when the oldest lay mid-window."""
        order = sorted(range(len(self._waiting)), key=lambda n: -abs(n - self._delay / 2))
        return {s.track.id: s for n in order for s in self._waiting[n][0].sources}

    def _gap_of(self, trail: Trail) -> float:
        per_second = self._layout.rate / self._layout.hop
        if self._gap is not None:
            return self._gap * per_second
        seconds, frames = CALL_GAP if trail.track.kind == "other" else UTTERANCE_GAP
        return max(seconds * per_second, frames)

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
        ]

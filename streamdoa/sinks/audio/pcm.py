"""`--pcm`: the current talker, as one continuous stream on standard output."""

import math
import sys
from collections.abc import Iterable
from typing import Self

from streamdoa.errors import InputError
from streamdoa.messages import Audio, Report, Track, Tracks
from streamdoa.messages.audio import FIXED_BEAM, nearest_track
from streamdoa.settings.audio import angles_of
from streamdoa.settings.output import AudioSinks
from streamdoa.sinks.audio.mixer import Mixer

PAUSE = 0.3  # seconds: a talker keeps the floor through a silence this long
HOLD_DB = 8.0  # how much louder another must be to take it from one who is talking
SPEECH_DB = 30.0  # how much louder than speech another kind of sound must be


class Pcm:
    types = Mixer.types

    def __init__(self, settings: AudioSinks) -> None:
        if sys.stdout.isatty():
            raise InputError("--pcm writes raw samples: pipe them to a player, or into a file")
        self._toward = angles_of(settings.toward)[0] if settings.toward else None
        self._beam_fixed = False  # by the estimator, in that direction
        self._floor = Floor(steady="steady" in getattr(settings, "only", ()))
        self._mixer = Mixer("--pcm", self._choose, settings.pcm_rate)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        if failure is None:
            self._print(self._mixer.finish())

    def write(self, report: Report) -> None:
        if isinstance(report, Audio) and report.track == FIXED_BEAM:
            self._beam_fixed = report.azimuth == self._toward
        self._print(self._mixer.take(report))

    def _choose(self, report: Tracks) -> tuple[int | None]:
        if self._toward is None:
            return (self._floor.holder(report),)
        return (FIXED_BEAM if self._beam_fixed else nearest_track(report.tracks, self._toward),)

    def _print(self, pieces: Iterable[bytes]) -> None:
        for piece in pieces:
            sys.stdout.buffer.write(piece)
            sys.stdout.buffer.flush()


class Floor:
    """Who is talking. A fan or a motor never is, unless `steady` sounds are asked for."""

    def __init__(self, *, steady: bool) -> None:
        self._steady = steady
        self._holder: int | None = None
        self._heard = -math.inf  # when the holder last made a sound

    def holder(self, report: Tracks) -> int | None:
        tracks = {t.id: t for t in report.tracks if self._steady or t.kind != "steady"}
        pausing = self._holder if report.time - self._heard < PAUSE else None
        sounding = [track for track in tracks.values() if track.active or track.id == pausing]
        if sounding:
            best = max(sounding, key=self._claim)
            self._holder, self._heard = best.id, report.time if best.active else self._heard
        elif self._holder not in tracks:
            self._holder = None
        return self._holder

    def _claim(self, track: Track) -> float:
        holds, speaks = track.id == self._holder, track.kind == "speech"
        return track.power_db + HOLD_DB * holds + SPEECH_DB * speaks

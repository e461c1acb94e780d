"""Tracks on continuous channels of 16-bit samples."""

import logging
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from streamdoa.messages import Audio, End, Report, Status, Tracks
from streamdoa.sinks.audio.resample import Resampler
from streamdoa.sinks.audio.tape import Samples, cut, end_of, fade_length
from streamdoa.sinks.odas.slots import OneStream

log = logging.getLogger(__name__)

PIECE = 4096  # samples that are worked on at once
LONGEST_GAP = 600  # seconds: a longer one is not filled, as nobody would wait for it to play

Choice = Callable[[Tracks], Sequence[int | None]]  # the track for each channel


class Mixer:
    """Follows one stream, and passes on each sample as soon as the chosen tracks have it.

    The output keeps the stream's time: what is lost or belongs to no track is silence.
    """

    types = frozenset({"tracks", "audio", "status", "end"})

    def __init__(self, name: str, choose: Choice, rate: int | None) -> None:
        self._name, self._choose, self._to = name, choose, rate
        self._one = OneStream(name)
        self._run: _Run | None = None
        self._last: Tracks | None = None
        self._chosen: Sequence[int | None] = ()

    def take(self, report: Report) -> Iterator[bytes]:
        if not self._one.takes(report):
            return
        if isinstance(report, Tracks):
            yield from self._update(report)
        elif isinstance(report, End):
            yield from self.finish()
        elif isinstance(report, Audio | Status) and report.rate and self._last:
            self._run = self._run or self._start(report.rate, self._last)
            if isinstance(report, Audio):
                yield from self._run.hear(report)

    def finish(self) -> Iterator[bytes]:
        run, last, self._run, self._last = self._run, self._last, None, None
        if run and last:
            yield from run.finish(last.time)

    def _update(self, tracks: Tracks) -> Iterator[bytes]:
        last = self._last
        if last and (
            tracks.stream != last.stream or not 0 <= tracks.time - last.time < LONGEST_GAP
        ):
            yield from self.finish()
        self._last, self._chosen = tracks, self._choose(tracks)
        if self._run:
            yield from self._run.update(tracks.time, self._chosen)

    def _start(self, rate: float, tracks: Tracks) -> "_Run":
        """From the stream's first sample, or from now if it was joined later."""
        self._to = self._to or max(round(rate), 1)  # and so it stays, for any later stream
        log.info("%s: s16le at %d Hz", self._name, self._to)
        begun = tracks.seq > 0 or tracks.time > LONGEST_GAP
        return _Run(rate, self._to, tracks.time if begun else 0.0, tracks.time, self._chosen)


class _Run:
    """A stretch of one stream's timeline."""

    def __init__(
        self, rate: float, to: int, start: float, time: float, chosen: Sequence[int | None]
    ) -> None:
        self._rate, self._fade = rate, fade_length(rate)
        self._resampler = None if to == rate else Resampler(rate, to, len(chosen))
        self._played = round(start * rate)
        self._times = (start, time)  # of the last two updates
        self._chosen = chosen
        self._gains: list[dict[int, float]] = [{} for _ in chosen]
        self._tapes: dict[int, list[Audio]] = {}

    def update(self, time: float, chosen: Sequence[int | None]) -> Iterator[bytes]:
        """A track's audio follows its update, and ends less than one update before that."""
        before, last = self._times
        yield from self._play(round(before * self._rate) - self._fade)  # it is not coming
        self._times, self._chosen = (last, time), chosen
        if all(track is None for track in chosen):
            yield from self._play(round((time - min(time - last, last - before) / 2) * self._rate))

    def hear(self, audio: Audio) -> Iterator[bytes]:
        if audio.track is None or audio.rate != self._rate:
            return
        self._tapes.setdefault(audio.track, []).append(audio)
        tapes = [self._tapes.get(track) for track in self._chosen if track is not None]
        ends = [end_of(tape[-1]) if tape else 0 for tape in tapes]
        # A fade's length is held back, in case these samples turn out to be a track's last.
        ready = min(*ends, round(self._times[1] * self._rate)) if ends else 0
        yield from self._play(ready - self._fade)

    def finish(self, time: float) -> Iterator[bytes]:
        yield from self._play(round(time * self._rate))
        if self._resampler:
            yield _s16le(self._resampler.flush())

    def _play(self, until: int) -> Iterator[bytes]:
        while self._played < until:
            stop = min(until, self._played + PIECE)
            channels = zip(self._chosen, self._gains, strict=True)
            samples = np.stack([self._mix(*channel, stop) for channel in channels], axis=1)
            self._played = stop
            yield _s16le(self._resampler.push(samples) if self._resampler else samples)
        needed = self._played - self._fade
        tapes = {id: [a for a in tape if end_of(a) > needed] for id, tape in self._tapes.items()}
        self._tapes = {id: tape for id, tape in tapes.items() if tape}

    def _mix(self, chosen: int | None, gains: dict[int, float], stop: int) -> Samples:
        """One channel, on which the chosen track fades in as any other fades out."""
        mixed = np.zeros(stop - self._played, np.float32)
        ramp = np.arange(1, len(mixed) + 1, dtype=np.float32) / max(self._fade, 1)
        if chosen is not None:
            gains.setdefault(chosen, 0.0)
        for track in list(gains):
            gain = (gains.pop(track) + (ramp if track == chosen else -ramp)).clip(0, 1)
            mixed += gain * cut(self._tapes.get(track, ()), self._played, stop, self._fade)
            if gain[-1]:
                gains[track] = float(gain[-1])
        return mixed


def _s16le(samples: Samples) -> bytes:
    return bytes(np.rint(samples.clip(-1, 32767 / 32768) * 32768).astype("<i2").tobytes())

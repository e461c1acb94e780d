"""The sound of the latest events, as WAV files that a browser plays."""

import io
import wave
from typing import TYPE_CHECKING

from streamdoa.messages import Audio, Report

if TYPE_CHECKING:
    from streamdoa.sinks.audio.clips import Clip, Clips

KEPT_BYTES = 32 << 20  # for all streams together: 17 minutes at 16 kHz
KEPT_CLIPS = 1000
PEAK = 0.7  # of full scale: each clip is turned up or down to this
LOWEST_RATE = 8000  # hertz; browsers refuse less, so infrasound is played faster, and is heard


class Sounds:
    """Clips by stream and event id. The oldest make room."""

    def __init__(self) -> None:
        self._assembler: Clips | None = None
        self._wavs: dict[tuple[str, int], bytes] = {}
        self._bytes = 0

    def write(self, report: Report) -> None:
        if self._assembler is None and isinstance(report, Audio):
            from streamdoa.sinks.audio.clips import Clips  # with NumPy, so only once audio comes

            self._assembler = Clips()
        for clip in self._assembler.take(report) if self._assembler else ():
            key = clip.event.stream, clip.event.id
            self._drop(key)
            self._wavs[key] = _wav(clip)
            self._bytes += len(self._wavs[key])
            while self._bytes > KEPT_BYTES or len(self._wavs) > KEPT_CLIPS:
                self._drop(next(iter(self._wavs)))

    def get(self, stream: str, id: int) -> bytes | None:
        return self._wavs.get((stream, id))

    def forget(self, stream: str) -> None:
        """For a new run, which numbers its events afresh."""
        for key in [key for key in self._wavs if key[0] == stream]:
            self._drop(key)

    def _drop(self, key: tuple[str, int]) -> None:
        self._bytes -= len(self._wavs.pop(key, b""))


def _wav(clip: "Clip") -> bytes:
    peak = float(abs(clip.samples).max(initial=0)) or 1.0
    with wave.open(file := io.BytesIO(), "wb") as wav:
        wav.setparams((1, 2, max(round(clip.rate), LOWEST_RATE), 0, "NONE", ""))
        wav.writeframes((clip.samples / peak * PEAK * 2**15).astype("i2").tobytes())
    return file.getvalue()

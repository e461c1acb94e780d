"""Audio reports, laid on the stream's timeline."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from streamdoa.messages import Audio

Samples = NDArray[np.float32]

FADE_SECONDS = 0.005  # too short to hear as a fade, and too long to hear as a click


def fade_length(rate: float) -> int:
    return round(FADE_SECONDS * rate)


def end_of(audio: Audio) -> int:
    return audio.sample + len(audio.samples)


def cut(reports: Iterable[Audio], start: int, stop: int, fade: int) -> Samples:
    """Samples `start` to `stop`. Later reports cover earlier ones.

    Where there are none it is silent, and the sound fades over `fade` samples on either side.
    """
    first, last = start - fade, stop + fade
    samples, heard = np.zeros(last - first, np.float32), np.zeros(last - first, np.float32)
    for audio in reports:
        low, high = max(audio.sample, first), min(end_of(audio), last)
        if low < high:
            samples[low - first : high - first] = audio.samples[low - audio.sample :][: high - low]
            heard[low - first : high - first] = 1
    samples = np.nan_to_num(samples[fade : fade + stop - start], posinf=0, neginf=0)
    if fade and not heard.all():
        sums = np.cumsum(heard, dtype=float)
        samples *= ((sums[2 * fade :] - sums[: -2 * fade]) / fade - 1).clip(0)
    return samples

"""The band and frame length that suit an array and a rate."""

import math

import numpy as np

from streamdoa.arrays.geometry import Array
from streamdoa.arrays.units import doubt_units
from streamdoa.errors import InputError
from streamdoa.limits import MAX_FRAME_LENGTH
from streamdoa.messages import Layout
from streamdoa.settings.frames import FrameSettings

# A delay is a phase shift only while it is short against the frame. With frames this many times
# a wave's passage across the array, the farthest pair of sensors stays 95 % coherent.
PASSAGES_PER_FRAME = 12
# Seconds. Frames are no shorter than this without need: fine bins keep sources apart, and a
# window of such frames still follows anything that people can.
USUAL_FRAME = 0.032
SHORTEST_FRAME = 32  # samples
USUAL_BINS = 256  # more add cost and bandwidth, and little else
LOWEST_APERTURE = 0.06  # wavelengths across the array: below this a bin holds no direction
WIDEST_SPACING = 4.0  # wavelengths between neighbours: above this aliases crowd out the answer
USABLE_BAND = 0.47  # of the rate: converters roll off above it
FIRST_BIN = 2  # a Hann window spreads a DC offset over bins 0 and 1


def plan_layout(array: Array, rate: float, settings: FrameSettings) -> Layout:
    """How samples from `array` at `rate` are cut into frames and bins."""
    _check_rate(rate)
    speed = settings.speed or array.speed
    doubt_units(array.aperture, speed, settings.band[1] if settings.band else rate / 2)
    shortest = max(PASSAGES_PER_FRAME * array.aperture / speed, SHORTEST_FRAME / rate)
    seconds = max(shortest, USUAL_FRAME)
    low, high = settings.band or _default_band(array, speed, rate, seconds)
    if low >= rate / 2:
        raise InputError(
            f"the band starts at {low:g} Hz, but a rate of {rate:g} Hz holds nothing above "
            f"{rate / 2:g} Hz: choose a lower band"
        )
    high = min(high, rate / 2)
    seconds = max(shortest, min(seconds, USUAL_BINS / (high - low)), 2 * FIRST_BIN / high)
    if seconds * rate > MAX_FRAME_LENGTH:
        raise InputError(
            f"an array {array.aperture:g} m across at {rate:g} Hz needs frames of over "
            f"{MAX_FRAME_LENGTH} samples: check that positions are in metres, and the band"
        )
    hop = _fast_length(round(seconds * rate / 2))
    frequencies = _frequencies(low, high, rate, 2 * hop)
    return describe_bins(array, rate, settings, frequencies, frame_length=2 * hop, hop=hop)


def describe_bins(
    array: Array,
    rate: float,
    settings: FrameSettings,
    frequencies: tuple[float, ...],
    *,
    frame_length: int,
    hop: int,
) -> Layout:
    """The layout of given bins from `array`, with the speed and rotation that `settings` ask."""
    _check_rate(rate)
    return Layout(
        positions=array.positions,
        channels=array.sensor_channels,
        speed=settings.speed or array.speed,
        rotation=array.rotation if settings.rotation is None else settings.rotation,
        frequencies=frequencies,
        rate=float(rate),
        frame_length=frame_length,
        hop=hop,
    )


def _check_rate(rate: float) -> None:
    if not 0 < rate < math.inf:
        raise InputError(f"the rate must be a positive number of hertz, not {rate}")


def _default_band(array: Array, speed: float, rate: float, seconds: float) -> tuple[float, float]:
    """From where the array starts to resolve, up through some aliasing.

    Aliases fall in a different place in each bin and a source does not, so a wide band
    outvotes them.
    """
    unaliased = speed / (2 * array.spacing)
    high = max(unaliased, min(USUAL_BINS / seconds, WIDEST_SPACING * speed / array.spacing))
    high = min(high, USABLE_BAND * rate)
    return min(LOWEST_APERTURE * speed / array.aperture, high / 4), high


def _fast_length(most: int) -> int:
    """The longest FFT length up to `most` with no prime factor above 5."""
    odd = (3**threes * 5**fives for threes in range(14) for fives in range(10))
    return int(max(length << (most // length).bit_length() - 1 for length in odd if length <= most))


def _frequencies(low: float, high: float, rate: float, length: int) -> tuple[float, ...]:
    """The bins inside the band, thinned if there are too many; the nearest if there are none."""
    spacing, top = rate / length, length // 2 - 1
    first, last = max(math.ceil(low / spacing), FIRST_BIN), min(math.floor(high / spacing), top)
    if last < first:
        first = last = min(max(round((low + high) / 2 / spacing), FIRST_BIN), top)
    stride = math.ceil((last - first + 1) / (2 * USUAL_BINS))
    return tuple((np.arange(first, last + 1, stride) * spacing).tolist())

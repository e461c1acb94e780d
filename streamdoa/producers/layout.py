"""The band and frame length that suit an array and a rate."""

import math
from dataclasses import replace

import numpy as np

from streamdoa.arrays.geometry import SPEED_OF_SOUND, Array
from streamdoa.arrays.units import SPEED_OF_LIGHT, check_size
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
FAINTEST_APERTURE = 0.02  # wavelengths across: below this even a loud, lone source has hardly any
WIDEST_SPACING = 4.0  # wavelengths between neighbours: above this aliases crowd out the answer
USABLE_BAND = 0.47  # of the rate: converters roll off above it
FIRST_BIN = 2  # a Hann window spreads a DC offset over bins 0 and 1

Band = tuple[float, float]  # hertz


def plan_layout(
    array: Array, rate: float, settings: FrameSettings, carrier: float | None = None
) -> Layout:
    """How samples from `array` at `rate` are cut into frames and bins.

    Samples with a `carrier` are complex, and hold half their rate on either side of it.
    """
    _check_rate(rate)
    if carrier is not None and array.speed == SPEED_OF_SOUND:
        array = replace(array, speed=SPEED_OF_LIGHT)
    speed = settings.speed or array.speed
    shortest = max(PASSAGES_PER_FRAME * array.aperture / speed, SHORTEST_FRAME / rate)
    seconds = max(shortest, USUAL_FRAME)
    if carrier is None:
        low, high = _known(array, *_real_band(array, speed, rate, seconds, settings.band))
        shortest = max(shortest, 2 * FIRST_BIN / high)
    else:
        if array.response is None:
            check_size(array.aperture, speed, carrier)
        low, high = _known(array, *_complex_band(carrier, rate, settings.band))
    seconds = max(shortest, min(seconds, USUAL_BINS / (high - low)))
    if seconds * rate > MAX_FRAME_LENGTH:
        raise InputError(
            f"an array {array.aperture:g} m across at {rate:g} Hz needs frames of over "
            f"{MAX_FRAME_LENGTH} samples: check that positions are in metres, and the band"
        )
    hop = _fast_length(round(seconds * rate / 2))
    frequencies = _frequencies(low, high, rate, 2 * hop, carrier)
    return describe_bins(array, rate, settings, frequencies, frame_length=2 * hop, hop=hop)


def lowest_usable(array: Array, speed: float) -> float:
    """The frequency, in hertz, under which no band is worth suggesting."""
    return max(FAINTEST_APERTURE * speed / array.aperture, array.band[0])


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
    speed = settings.speed or array.speed
    if array.response is None:
        check_size(array.aperture, speed, frequencies[-1])
    return Layout(
        positions=array.positions,
        channels=array.sensor_channels,
        speed=speed,
        rotation=array.rotation if settings.rotation is None else settings.rotation,
        frequencies=frequencies,
        rate=float(rate),
        frame_length=frame_length,
        hop=hop,
        response=array.response,
    )


def _check_rate(rate: float) -> None:
    if not 0 < rate < math.inf:
        raise InputError(f"the rate must be a positive number of hertz, not {rate}")


def _real_band(
    array: Array, speed: float, rate: float, seconds: float, wanted: Band | None
) -> Band:
    low, high = wanted or _default_band(array, speed, rate, seconds)
    if low >= rate / 2:
        raise InputError(
            f"the band starts at {low:g} Hz, but a rate of {rate:g} Hz holds nothing above "
            f"{rate / 2:g} Hz: choose a lower band"
        )
    return low, min(high, rate / 2)


def _complex_band(carrier: float, rate: float, wanted: Band | None) -> Band:
    low, high = wanted or (carrier - USABLE_BAND * rate, carrier + USABLE_BAND * rate)
    bottom, top = max(carrier - rate / 2, 0), carrier + rate / 2
    if low >= top or high <= bottom:
        raise InputError(
            f"the band {low:.10g} to {high:.10g} Hz is not in the capture, which holds "
            f"{bottom:.10g} to {top:.10g} Hz: give --band in absolute hertz"
        )
    return max(low, bottom), min(high, top)


def _known(array: Array, low: float, high: float) -> Band:
    """The part of a band in which the array's response is known."""
    if low >= array.band[1] or high <= array.band[0]:
        raise InputError(
            f"the array's response is known from {array.band[0]:g} to {array.band[1]:g} Hz, which "
            f"leaves nothing of the band {low:g} to {high:g} Hz: choose another with --band"
        )
    return max(low, array.band[0]), min(high, array.band[1])


def _default_band(array: Array, speed: float, rate: float, seconds: float) -> Band:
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


def _frequencies(
    low: float, high: float, rate: float, length: int, carrier: float | None
) -> tuple[float, ...]:
    """The bins inside the band, thinned if there are too many; the nearest if there are none."""
    spacing, top, zero = rate / length, length // 2 - 1, carrier or 0.0
    bottom = FIRST_BIN if carrier is None else max(-top, math.floor(-carrier / spacing) + 1)
    low, high = (low - zero) / spacing, (high - zero) / spacing
    first, last = max(math.ceil(low), bottom), min(math.floor(high), top)
    if last < first:
        first = last = min(max(round((low + high) / 2), bottom), top)
    stride = math.ceil((last - first + 1) / (2 * USUAL_BINS))
    return tuple((zero + np.arange(first, last + 1, stride) * spacing).tolist())

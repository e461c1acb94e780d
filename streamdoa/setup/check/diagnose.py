"""From some seconds of sound to what is wrong with an array: channels, delays, orientation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.geometry import Array
from streamdoa.arrays.responses import response_of
from streamdoa.errors import InputError
from streamdoa.limits import MIN_SENSORS
from streamdoa.messages import Layout
from streamdoa.producers.layout import plan_layout
from streamdoa.producers.source import Block
from streamdoa.producers.stft import Stft
from streamdoa.settings.frames import FrameSettings
from streamdoa.setup.check import delays
from streamdoa.setup.check.finding import Finding
from streamdoa.setup.check.geometry import judge_delays
from streamdoa.setup.check.hearing import Hearing
from streamdoa.setup.check.levels import Level, copies, dead_channels, measure_level
from streamdoa.setup.check.wiring import judge_response, unheard, with_swaps

TOO_LITTLE = "there is too little sound to check: give it a few seconds"


@dataclass(frozen=True)
class Diagnosis:
    seconds: float
    levels: list[Level]  # of every channel
    faults: dict[int, str]  # by channel, in a word or two
    findings: list[Finding]


def diagnose(
    blocks: Sequence[Block],
    rate: float,
    array: Array,
    settings: FrameSettings,
    known: Sequence[float] = (),
) -> Diagnosis:
    """Check `array` against `blocks`, equal parts of which came from the `known` azimuths."""
    layout = plan_layout(array, rate, settings)
    array = replace(array, speed=layout.speed, rotation=layout.rotation)
    if sum(len(block.samples) for block in blocks) < layout.frame_length:
        raise InputError(TOO_LITTLE)
    samples = np.concatenate([block.samples for block in blocks])
    sensors = array.sensor_channels
    levels = [measure_level(np.ascontiguousarray(channel)) for channel in samples.T]
    dead = dead_channels(levels, sensors)
    faults = dict.fromkeys(dead.intersection(sensors), "dead")
    if alive := [channel for channel in sensors if channel not in dead]:
        faults |= {copy: f"duplicate of {first}" for copy, first in copies(samples, alive).items()}

    starts, bins = _frames(blocks, layout)
    passage = array.aperture / array.speed
    peaks = delays.find_peaks(starts, bins, layout, passage)
    usable = np.isin(sensors, list(faults), invert=True)
    if usable.sum() >= MIN_SENSORS:
        lone = np.flatnonzero(usable)[delays.unrelated(peaks.only(usable))]
        faults |= {sensors[sensor]: "only noise" for sensor in lone}
        usable[lone] = False
    findings = list(_shifted(array, dead, len(levels)))
    response = response_of(layout)
    if usable.sum() >= MIN_SENSORS and array.response:
        hearing = Hearing(response, bins, np.ones_like(usable), len(known))
        for channel in unheard(array, hearing, faults, levels):
            del faults[channel]
        if faults:
            hearing = Hearing(
                response, bins, np.isin(sensors, list(faults), invert=True), len(known)
            )
        findings = findings or judge_response(array, layout, hearing, known)
    elif usable.sum() >= MIN_SENSORS:
        peaks = peaks.only(usable)
        flipped = delays.inverted(peaks)
        faults |= {sensors[sensor]: "inverted" for sensor in np.flatnonzero(usable)[flipped]}
        if not findings:
            starts, measured = delays.arrivals(peaks, flipped, passage)
            parts = starts * len(known) // (blocks[-1].sample + len(blocks[-1].samples))
            findings = list(judge_delays(array, usable, measured, known, parts))
            bins[:, np.flatnonzero(usable)[flipped]] *= -1
            findings = with_swaps(array, Hearing(response, bins, usable, len(known)), findings)
    for channel in sensors:
        if levels[channel].clipping:
            faults[channel] = f"{faults[channel]}, clipping" if channel in faults else "clipping"
    return Diagnosis(len(samples) / rate, levels, faults, [*_channels(faults, sensors), *findings])


def _frames(
    blocks: Sequence[Block], layout: Layout
) -> tuple[NDArray[np.int64], NDArray[np.complex64]]:
    """Each frame's first sample, and the bins (frames, N, F)."""
    stft = Stft(layout)
    groups = [group for block in blocks for group in stft.push(block)] + list(stft.flush())
    if not groups:
        raise InputError(TOO_LITTLE)
    starts = [group.sample + layout.hop * np.arange(len(group.bins)) for group in groups]
    return np.concatenate(starts), np.concatenate([group.bins for group in groups])


def _channels(faults: dict[int, str], sensors: Sequence[int]) -> Iterator[Finding]:
    if not faults:
        yield Finding("ok", f"All {len(sensors)} microphones deliver a signal of their own.")
    for word, remedy in {
        "dead": "Check the wiring, the mute switches and the permission to record.",
        "duplicate": "The device may deliver fewer channels than it offers: choose its raw input.",
        "only noise": "The other microphones hear a sound that is missing there: check the wiring.",
        "inverted": "The polarity is opposite to the others': swap the two signal wires.",
        "clipping": "Lower the gain.",
    }.items():
        if channels := [str(channel) for channel in sorted(faults) if word in faults[channel]]:
            which = f"Channel{'s' * (len(channels) > 1)} {', '.join(channels)}"
            yield Finding("fault", f"{which}: {word}. {remedy}")


def _shifted(array: Array, dead: set[int], count: int) -> Iterator[Finding]:
    """Some drivers start part of the way through a frame. The silent channels give that away."""
    for shift in sorted(range(count), key=lambda shift: min(shift, count - shift)):
        channels = tuple((channel + shift) % count for channel in array.sensor_channels)
        if not dead.intersection(channels):
            if shift and len(dead) + len(channels) == count:
                text = f"The live channels are {list(channels)}: the input may be shifted."
                reference = tuple(
                    (channel + shift) % count for channel in array.reference if channel < count
                )
                yield Finding("fault", text, replace(array, channels=channels, reference=reference))
            return

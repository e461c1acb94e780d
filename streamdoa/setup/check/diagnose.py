"""From some seconds of sound to what is wrong with an array: channels, delays, orientation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Directions, Floats
from streamdoa.arrays.geometry import Array
from streamdoa.errors import InputError
from streamdoa.limits import MIN_SENSORS
from streamdoa.producers.layout import plan_layout
from streamdoa.producers.source import Block
from streamdoa.settings.frames import FrameSettings
from streamdoa.setup.check import delays
from streamdoa.setup.check.finding import Finding
from streamdoa.setup.check.levels import Level, copies, dead_channels, measure_level
from streamdoa.setup.check.order import (
    LONGEST,
    best_order,
    directions_of,
    full_size,
    misfit,
    varied,
)
from streamdoa.setup.check.orientation import as_order, check_orientation

FITS = 0.15  # the misfit that echoes and a rough drawing can account for
# Among many microphones, two neighbours that are swapped leave only a small misfit, and a wrong
# order rarely halves one by chance.
MANY, SUSPECT = 6, 0.04
FEWEST_MOMENTS = 2
TELLING = 0.25  # of the delays of a wave along the array: smaller ones fit any order
SHORTEST = 0.65  # a direction's length on a 3-D array; echoes shorten it, but not this much
ONE_DIRECTION = "Sound came from one direction only, so this is not certain: try two."
BROADBAND = "Talk, clap or play noise a metre or two to one side, and try again."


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
        raise InputError("there is too little sound to check: give it a few seconds")
    samples = np.concatenate([block.samples for block in blocks])
    sensors = array.sensor_channels
    levels = [measure_level(np.ascontiguousarray(channel)) for channel in samples.T]
    dead = dead_channels(levels, sensors)
    faults = dict.fromkeys(dead.intersection(sensors), "dead")
    if alive := [channel for channel in sensors if channel not in dead]:
        faults |= {copy: f"duplicate of {first}" for copy, first in copies(samples, alive).items()}

    passage = array.aperture / array.speed
    peaks = delays.find_peaks(blocks, layout, passage)
    usable = np.isin(sensors, list(faults), invert=True)
    findings = list(_shifted(array, dead, len(levels)))
    if usable.sum() >= MIN_SENSORS:
        lone = np.flatnonzero(usable)[delays.unrelated(peaks.only(usable))]
        faults |= {sensors[sensor]: "only noise" for sensor in lone}
        usable[lone] = False
        peaks = peaks.only(usable)
        flipped = delays.inverted(peaks)
        faults |= {sensors[sensor]: "inverted" for sensor in np.flatnonzero(usable)[flipped]}
        if not findings:
            starts, measured = delays.arrivals(peaks, flipped, passage)
            parts = starts * len(known) // (blocks[-1].sample + len(blocks[-1].samples))
            findings += _geometry(array, usable, measured, known, parts)
    for channel in sensors:
        if levels[channel].clipping:
            faults[channel] = f"{faults[channel]}, clipping" if channel in faults else "clipping"
    return Diagnosis(len(samples) / rate, levels, faults, [*_channels(faults, sensors), *findings])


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
                yield Finding("fault", text, replace(array, channels=channels))
            return


def _geometry(
    array: Array,
    usable: NDArray[np.bool_],
    measured: Floats,
    known: Sequence[float],
    parts: NDArray[np.int64],
) -> Iterator[Finding]:
    """`measured` has a column for each `usable` sensor; `parts` indexes `known` at each moment."""
    if len(measured) < FEWEST_MOMENTS:
        yield Finding("note", f"No clear, broadband sound, so delays were not checked. {BROADBAND}")
        return
    positions = [array.positions[sensor] for sensor in np.flatnonzero(usable)]
    directions = Directions(positions, array.speed, array.rotation)
    fit, order = _fit(array, usable, measured, directions.leads)
    if order is None:
        yield fit
        return
    facing = _facing(fit.remedy or array, directions, measured[:, order], known, parts)
    # Of the orders that fit a symmetric array equally well, the known directions favour one.
    if fit.remedy and facing.remedy and usable.all():
        turned = as_order(fit.remedy, facing.remedy)
        if turned is not None:
            fit, _ = _fit(array, usable, measured, directions.leads, order[turned])
            mended = fit.remedy or array
            facing = _facing(mended, directions, measured[:, order[turned]], known, parts)
    yield from (fit, facing)


def _facing(
    array: Array,
    directions: Directions,
    measured: Floats,
    known: Sequence[float],
    parts: NDArray[np.int64],
) -> Finding:
    heard = directions_of(measured, directions.leads)
    if not known:
        azimuth, elevation = directions.angles(_typical(heard))
        height = "" if elevation is None else f", elevation {round(elevation)}°"
        return Finding(
            "note",
            f"The clearest sound came from azimuth {round(azimuth) % 360}°{height}. A turned or "
            "mirrored array fits the delays just as well: settle that with --known 0 --known 90.",
        )
    if missing := [azimuth for part, azimuth in enumerate(known) if part not in parts]:
        return Finding("note", f"No clear sound in the part from {missing[0]:g}°. {BROADBAND}")
    typical = [_typical(heard[parts == part]) for part in range(len(known))]
    return check_orientation(array, directions, known, typical)


def _fit(
    array: Array,
    usable: NDArray[np.bool_],
    measured: Floats,
    leads: Floats,
    order: NDArray[np.intp] | None = None,
) -> tuple[Finding, NDArray[np.intp] | None]:
    """The verdict on the delays, and an order that fits them, which is sought unless given."""
    present = np.arange(len(leads))
    measured = measured[np.linalg.norm(measured, axis=1) > TELLING * full_size(leads)]
    if len(measured) < FEWEST_MOMENTS:
        text = "Sound reached all microphones almost at once, which fits any order."
        return Finding("note", f"{text} Check the units. {BROADBAND}"), present
    size = float(np.median(np.linalg.norm(directions_of(measured, leads), axis=1)))
    wrong_size = size > LONGEST or (leads.shape[1] == 3 and size < SHORTEST)
    if wrong_size and misfit(measured, leads, longest=np.inf) <= FITS:
        text = f"The delays are {size:.1f} times as long as the geometry gives."
        return Finding("fault", f"{text} Check its size, its units and the speed."), None
    if len(leads) == leads.shape[1] + 1:
        return Finding("note", f"With {len(leads)} microphones, any order fits."), present
    unsure = "" if leads.shape[1] == 1 or varied(measured) else f"\n{ONE_DIRECTION}"
    share = misfit(measured, leads)
    suspect = share > (SUSPECT if len(leads) >= MANY else FITS)
    if order is None:
        order = best_order(measured, leads) if suspect else present
    better = misfit(measured[:, order], leads)
    text = f"The delays do not fit the geometry (misfit {share:.0%})."
    if not suspect or better > min(FITS, share / 2):
        if share <= FITS:
            text = f"The delays fit the geometry (misfit {share:.0%}).{unsure}"
            return Finding("ok", text), present
        remedy = "No other channel order fits either: check the positions, and try a quieter room."
        return Finding("fault", f"{text} {remedy}"), None
    channels = np.array(array.sensor_channels)
    channels[usable] = channels[usable][order]
    text += f" This order fits better ({better:.0%}):\nchannels = {channels.tolist()}"
    return Finding("fault", text + unsure, replace(array, channels=tuple(channels.tolist()))), order


def _typical(directions: Floats) -> Floats:
    """The direction with most others near it, which a second source does not pull aside."""
    apart = np.linalg.norm(directions[:, None] - directions, axis=-1)
    return np.asarray(directions[np.sqrt(apart).sum(axis=1).argmin()])

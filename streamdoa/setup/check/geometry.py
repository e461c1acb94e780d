"""Whether the delays between bare sensors fit their drawing, in size and in order."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Directions, Floats
from streamdoa.arrays.geometry import Array
from streamdoa.setup.check.finding import BROADBAND, Finding
from streamdoa.setup.check.order import (
    LONGEST,
    best_order,
    directions_of,
    full_size,
    misfit,
    varied,
)
from streamdoa.setup.check.orientation import as_order, facing

FITS = 0.15  # the misfit that echoes and a rough drawing can account for
# Among many microphones, two neighbours that are swapped leave only a small misfit, and a wrong
# order rarely halves one by chance.
MANY, SUSPECT = 6, 0.04
FEWEST_MOMENTS = 2
TELLING = 0.25  # of the delays of a wave along the array: smaller ones fit any order
SHORTEST = 0.65  # a direction's length on a 3-D array; echoes shorten it, but not this much
ONE_DIRECTION = "Sound came from one direction only, so this is not certain: try two."


def judge_delays(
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
    faces = _facing(fit.remedy or array, directions, measured[:, order], known, parts)
    # Of the orders that fit a symmetric array equally well, the known directions favour one.
    if fit.remedy and faces.remedy and usable.all():
        turned = as_order(fit.remedy, faces.remedy)
        if turned is not None:
            fit, _ = _fit(array, usable, measured, directions.leads, order[turned])
            mended = fit.remedy or array
            faces = _facing(mended, directions, measured[:, order[turned]], known, parts)
    yield from (fit, faces)


def _facing(
    array: Array,
    directions: Directions,
    measured: Floats,
    known: Sequence[float],
    parts: NDArray[np.int64],
) -> Finding:
    return facing(array, directions, directions_of(measured, directions.leads), known, parts)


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

"""A sound's report."""

import math

import numpy as np

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.responses import PlaneWave, Response
from streamdoa.arrays.responses.base import OVERSHOOT
from streamdoa.estimator.events.bearing import fit_cells
from streamdoa.estimator.events.cells import TINY
from streamdoa.estimator.events.spectra import Spectra
from streamdoa.estimator.events.trail import Sound
from streamdoa.messages import Event, Layout

MOST_CELLS = 512  # that a bearing is fitted to
SETTLED = 0.03  # beam widths
# Echoes and other sounds bend a bearing in ways that do not average out: by this share of a beam
# width where they are as loud as the source.
BIAS = 0.05
BAND_DB = 20.0  # below its peak, a sound's band ends
BIN_EVIDENCE = 0.15  # log likelihood that a bin needs, for each root of the number of frames
NEAR = 10.0  # degrees, by which `confidence` is defined
FASTEST = 1000.0  # times the stated speed: stands for a wave that reaches all sensors at once


def measure(
    sound: Sound, layout: Layout, response: Response, *, stream: str, id: int, origin: float | None
) -> Event:
    spectra, track, hertz, frames = (
        sound.spectra,
        sound.track,
        layout.frequencies,
        sound.stop - sound.first,
    )
    low, peak, high = _band(spectra, frames)
    power = float(spectra.power[low : high + 1].sum()) / frames + TINY
    noise = float((spectra.noise / np.maximum(spectra.open, 1))[low : high + 1].sum()) + TINY
    point, variance, slowness = _bearing(sound, response)
    azimuth, elevation = response.directions.angles(point)
    azimuth = round(azimuth, 2) % 360
    if response.directions.upright:  # its "azimuth" is the angle from its upper end
        elevation = 90 - azimuth
    elif elevation is not None:
        elevation = round(elevation, 2)
    sigma, _ = response.directions.errors(point, variance)
    half = layout.rate / layout.frame_length / 2 if layout.frame_length > 1 else 0.0
    start, end = (
        (frame * layout.hop + (layout.frame_length - layout.hop) / 2) / layout.rate
        for frame in (sound.first, sound.stop)
    )
    return Event(
        stream=stream,
        id=id,
        track=None if track is None else track.id,
        start=round(start, 6),
        end=round(end, 6),
        utc=None if origin is None else round(origin + start, 6),
        azimuth=azimuth,
        elevation=elevation,
        sigma=math.ceil(sigma * 100) / 100,
        low_hz=float(f"{hertz[low] - half:.6g}"),
        high_hz=float(f"{hertz[high] + half:.6g}"),
        peak_hz=float(f"{hertz[peak]:.6g}"),
        power_db=round(10 * math.log10(power), 1),
        snr_db=round(10 * math.log10(power / noise), 1),
        confidence=round(sound.confidence * math.erf(NEAR / math.sqrt(2) / max(sigma, TINY)), 3),
        kind=sound.kind,
        velocity=None if slowness is None else round(layout.speed / max(slowness, 1 / FASTEST), 1),
    )


def _band(spectra: Spectra, frames: int) -> tuple[int, int, int]:
    """The lowest, loudest and highest bin, within the run of bins that has the most evidence."""
    evidence = spectra.evidence - BIN_EVIDENCE * math.sqrt(frames)
    sums = np.concatenate([[0], np.cumsum(evidence)])
    stop = int(np.argmax(sums[1:] - np.minimum.accumulate(sums[:-1]))) + 1
    first = int(np.argmin(sums[:stop]))
    inside = spectra.power[first:stop]
    loud = first + np.flatnonzero(inside >= inside.max() * 10 ** (-BAND_DB / 10))
    return int(loud[0]), first + int(inside.argmax()), int(loud[-1])


def _bearing(sound: Sound, response: Response) -> tuple[Floats, float, float | None]:
    """The direction, the mean variance of its axes, and the slowness along the ground, of which
    a wave from the horizon has 1."""
    cells, directions = sound.cells, response.directions
    if len(cells.bins) > MOST_CELLS:
        cells = cells.only(np.linspace(0, len(cells.bins) - 1, MOST_CELLS).astype(np.intp))
    axes = directions.dimensions
    free = isinstance(response, PlaneWave) and axes > 1
    fit = fit_cells(cells, sound.point[None], response, settled=SETTLED, free=free)
    slowness = None
    if free:
        up = directions.coordinates(0, 90) * (axes == 3)
        level = fit.points[0] - up * (up @ fit.points[0])
        slowness = float(np.linalg.norm(level))
        if axes == 3 and slowness > OVERSHOOT:
            fit = fit._replace(points=fit.points / np.linalg.norm(fit.points))
        elif axes == 3:
            fit = fit_cells(cells, fit.points, response, settled=SETTLED)
    width = response.beam_width(float(response.frequencies[cells.bins].mean()))[:axes]
    others = float(np.mean(1 - fit.beams[0] / (fit.total + TINY)))
    bias = BIAS**2 * float(np.min(width) ** 2) * others / (1 - others + TINY)
    return (
        fit.points[0, :axes],
        float(fit.variances[0, :axes].sum()) / min(axes, 2) + bias,
        slowness,
    )

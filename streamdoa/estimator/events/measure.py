"""A sound's report."""

import math

import numpy as np

from streamdoa.arrays.responses import Response
from streamdoa.estimator.events.bearing import fit_bearing
from streamdoa.estimator.events.claims import F32, TINY
from streamdoa.estimator.events.trail import Sound
from streamdoa.messages import Event, Layout

BAND_DB = 25.0  # below its peak, a sound's band ends


def measure(
    sound: Sound, layout: Layout, response: Response, *, stream: str, id: int, origin: float | None
) -> Event:
    claim, track, hertz = sound.claim, sound.track, layout.frequencies
    bearing = fit_bearing(claim, sound.point, response, layout.speed)
    azimuth, elevation = response.directions.angles(bearing.point)
    sigma, _ = response.directions.errors(bearing.point, bearing.variance)
    spectrum = claim.power.mean(axis=0)
    low, peak, high = _band(claim.evidence.sum(axis=0), spectrum)
    power = float(spectrum[low : high + 1].sum()) + TINY
    noise = float(claim.noise[:, low : high + 1].mean(axis=0).sum()) + TINY
    half = layout.rate / layout.frame_length / 2 if layout.frame_length > 1 else 0.0
    start, end = (
        (frame * layout.hop + (layout.frame_length - layout.hop) / 2) / layout.rate
        for frame in (sound.first, sound.stop)
    )
    sure = math.erf(10 / math.sqrt(2) / max(sigma, 1e-9))
    return Event(
        stream=stream,
        id=id,
        track=track.id,
        start=round(start, 6),
        end=round(end, 6),
        utc=None if origin is None else round(origin + start, 6),
        azimuth=round(azimuth, 2) % 360,
        elevation=None if elevation is None else round(elevation, 2),
        sigma=math.ceil(sigma * 100) / 100,
        low_hz=float(f"{hertz[low] - half:.6g}"),
        high_hz=float(f"{hertz[high] + half:.6g}"),
        peak_hz=float(f"{hertz[peak]:.6g}"),
        power_db=round(10 * math.log10(power), 1),
        snr_db=round(10 * math.log10(power / noise), 1),
        confidence=round(sure * (1 if track.confidence is None else track.confidence), 3),
        kind=track.kind or ("other" if sound.whole else "steady"),
        velocity=None if bearing.velocity is None else round(bearing.velocity, 1),
    )


def _band(evidence: F32, spectrum: F32) -> tuple[int, int, int]:
    """The lowest, loudest and highest bin, within the run of bins that has the most evidence."""
    sums = np.concatenate([[0], np.cumsum(evidence)])
    stop = int(np.argmax(sums[1:] - np.minimum.accumulate(sums[:-1]))) + 1
    first = int(np.argmin(sums[:stop]))
    inside = spectrum[first:stop]
    loud = first + np.flatnonzero(inside >= inside.max() * 10 ** (-BAND_DB / 10))
    return int(loud[0]), first + int(inside.argmax()), int(loud[-1])

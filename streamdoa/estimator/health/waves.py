"""Every wave that could reach an array, for when the tracker's word is not enough."""

import math
from bisect import bisect_right
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.responses import PlaneWave, Response, shared
from streamdoa.arrays.responses.base import Vectors

BINS = 16  # spread from the lowest to the highest at which every wave can be tried
MOST_WAVES = 2048
SLOWEST = 3.0  # times slower than stated: surface waves, beside the P waves that a speed is set for
# The highest bin over the lowest. In a narrower band, a standing wave explains any signs.
LEAST_SPAN = 1.5
STEP = 0.6  # of the beam width in the highest bin: the nearest point loses a tenth at most
WIDEST_STEP = 0.25
BALL = {1: 2.0, 2: math.pi, 3: 4 * math.pi / 3}  # the volume of one of radius 1, by dimensions
CHUNK = 1 << 18  # entries of the steering vectors that are held at once


def waves(response: Response, slowest: float, most: int) -> Floats:
    """Points in all directions. Plane waves may also be `slowest` times slower than stated."""
    steps = _steps(response, float(response.frequencies[-1]))
    if not isinstance(response, PlaneWave):
        return response.grid(float(steps.min()), most).points
    steps *= max(_count(steps, slowest) / most, 1) ** (1 / len(steps))
    axes = [np.arange(-(slowest // step), slowest // step + 1) * step for step in steps]
    lattice = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(steps))
    return np.asarray(lattice[np.vecdot(lattice, lattice) <= slowest**2])


@shared
def low_bins(response: Response) -> NDArray[np.intp] | None:
    """Some bins in which every wave can be tried, if those span enough."""
    hertz, top = response.frequencies, _highest_bin(response, SLOWEST, MOST_WAVES)
    if hertz[top] < LEAST_SPAN * hertz[0]:
        return None
    return np.unique(np.searchsorted(hertz[:top], np.geomspace(hertz[0], hertz[top], BINS)))


def _highest_bin(response: Response, slowest: float, most: int) -> int:
    """The highest bin in which `most` such points leave no wave out; 0 if there is none."""

    def needed(hertz: float) -> float:
        steps = _steps(response, hertz)
        if isinstance(response, PlaneWave):
            return _count(steps, slowest)
        return 4 * math.pi / float(steps.min()) ** 2

    return max(bisect_right(response.frequencies, float(most), key=needed) - 1, 0)


def in_chunks(response: Response, points: Floats) -> Iterator[Vectors]:
    """The steering vectors of `points`, some at a time."""
    size = max(CHUNK // (response.sensors * len(response.frequencies)), 1)
    for start in range(0, len(points), size):
        yield response.steering(points[start : start + size])


def _steps(response: Response, hertz: float) -> Floats:
    widths = response.beam_width(hertz)[: response.directions.dimensions]
    return np.minimum(STEP * widths, np.inf if isinstance(response, PlaneWave) else WIDEST_STEP)


def _count(steps: Floats, slowest: float) -> float:
    return BALL[len(steps)] * float(np.prod(np.maximum(slowest / steps, 1)))

"""Latitude and longitude to metres and back, so that bearings stay straight lines."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

RADIUS = 6_378_137.0  # metres, at the equator of WGS 84
SQUASH = (1 - 1 / 298.257223563) ** 2  # the square of its polar radius over that

LatLon = tuple[float, float]


class Projection:
    """The gnomonic projection about the middle of `places`: +x is east there, and +y north."""

    def __init__(self, places: Sequence[LatLon]) -> None:
        middle = _latlon(np.mean([_surface(place) for place in places], axis=0))
        self._centre, self._axes = _surface(middle), _east_north_up(middle)

    def metres(self, place: LatLon) -> tuple[float, float]:
        """Infinitely far for a place that is a quarter of the way round the earth, or more."""
        point, up = _surface(place), self._axes[2]
        if point @ up <= 0:
            return math.inf, math.inf
        x, y, _ = self._axes @ (point * (self._centre @ up) / (point @ up) - self._centre)
        return float(x), float(y)

    def latlon(self, x: float, y: float) -> LatLon:
        return _latlon(self._centre + np.array([x, y, 0.0]) @ self._axes)

    def convergence(self, place: LatLon) -> float:
        """Degrees by which the compass at `place` is turned anticlockwise on the map."""
        (ex, ey), (nx, ny) = _east_north_up(place)[:2] @ self._axes[:2].T
        return math.degrees(math.atan2(ey - nx, ex + ny))


def _east_north_up(place: LatLon) -> NDArray[np.float64]:
    latitude, longitude = np.radians(place)
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    up = np.cos(latitude) * np.array([np.cos(longitude), np.sin(longitude), np.tan(latitude)])
    return np.array([east, np.cross(up, east), up])


def _surface(place: LatLon) -> NDArray[np.float64]:
    """From the earth's centre to `place`."""
    up = _east_north_up(place)[2]
    point: NDArray[np.float64] = up * (1, 1, SQUASH)
    return point * RADIUS / math.sqrt(point @ up)


def _latlon(point: NDArray[np.float64]) -> LatLon:
    """Where the line from the earth's centre to `point` meets the surface."""
    x, y, z = point
    return math.degrees(math.atan2(z, SQUASH * math.hypot(x, y))), math.degrees(math.atan2(y, x))

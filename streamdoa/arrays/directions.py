"""The directions that an array can tell apart, and their angles.

An array sees only the part of a direction's unit vector that lies in the space its sensors
span: one coordinate for a line, two for a flat array, three otherwise. Delays are linear in
those coordinates and errors are even across them, so grids, estimates and tracks all use them.
Angles appear only in reports.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.compass import Compass
from streamdoa.arrays.points import padded
from streamdoa.messages import Point

Floats = NDArray[np.float64]

# An axis counts if the sensors spread along it by this share of their widest spread. Less is
# rounding in a drawing, and too little to tell one side of the array from the other.
THIN = 0.01
SHAPES = {1: "line", 2: "flat", 3: "3d"}


class Directions:
    """Converts between an array's own direction coordinates and azimuth and elevation.

    With `all_round` they are x, y and z whatever the positions, since a body or the sensors' own
    patterns tell every direction apart. A point may have further coordinates, which are ignored.
    """

    def __init__(
        self,
        positions: Sequence[Point],
        speed: float,
        rotation: float = 0.0,
        *,
        all_round: bool = False,
    ) -> None:
        centred = np.array(positions) - np.mean(positions, axis=0)
        self.dimensions = 3 if all_round else dimensions_of(positions)
        self.shape = SHAPES[self.dimensions]
        self.speed, self.rotation = speed, rotation
        principal = np.eye(3) if all_round else np.linalg.svd(centred).Vh
        self._axes, self._front = _orient(principal, self.dimensions)
        # A line that is not level has no azimuth, and reports the angle from its upper end.
        self.upright = self.dimensions == 1 and abs(self._axes[0, 2]) > THIN
        #: (sensors, dimensions), seconds: a wave from u reaches the sensors `leads @ u` early.
        self.leads: Floats = centred @ self._axes.T / speed
        precision = np.ones(3) if all_round else self.leads.var(axis=0)
        # For x, y and z: their parts of the array's axes, and then of its front.
        x, y, z = map(tuple, np.vstack([self._axes, self._front, np.zeros(3)])[:3].T.tolist())
        self.compass = Compass(
            dimensions=self.dimensions,
            upright=self.upright,
            rotation=rotation,
            x=x,
            y=y,
            z=z,
            error_shape=padded(np.sqrt(1 / precision / np.mean(1 / precision))),
        )
        #: The azimuths that can be reported: where they start, and how many degrees they cover.
        self.span = (self.angles([1.0])[0], 180.0) if self.dimensions == 1 else (0.0, 360.0)

    def angles(self, u: Floats | Sequence[float]) -> tuple[float, float | None]:
        """Azimuth and elevation in degrees. A line has no elevation."""
        azimuth, elevation = self.compass.angles(padded(u[: self.dimensions]))
        return azimuth, None if self.dimensions == 1 else elevation

    def errors(self, u: Floats | Sequence[float], variance: float) -> tuple[float, float]:
        """Standard errors of azimuth and elevation, given the mean variance of the axes of `u`."""
        return self.compass.errors(padded(u[: self.dimensions]), variance)

    def unit_vector(self, u: Floats) -> Floats:
        """The direction in the frame of the positions, on the front side of the array."""
        azimuth, elevation = self.compass.angles(padded(u[: self.dimensions]))
        return towards(azimuth - self.rotation, elevation)

    def unit_vectors(self, points: Floats) -> Floats:
        """(K, 3): the same for many `points`."""
        ahead = np.sqrt(np.maximum(1 - np.vecdot(points, points), 0))
        return np.asarray(points @ self._axes + ahead[:, None] * self._front)

    def project(self, units: Floats) -> Floats:
        """The coordinates (K, dimensions) of unit vectors in the frame of the positions."""
        return units @ self._axes.T

    def coordinates(self, azimuth: float, elevation: float = 0.0) -> Floats:
        """The inverse of `angles`."""
        if self.upright:
            return np.array([math.cos(math.radians(azimuth))])
        return self._axes @ towards(azimuth - self.rotation, elevation)

    def beam_width(self, frequency: float) -> Floats:
        """Along each axis, the offset at which a parabola fitted to the beam's top reaches zero."""
        spread: Floats = self.leads.std(axis=0)
        return 1 / (2 * np.pi * frequency * spread)


def dimensions_of(positions: Sequence[Point]) -> int:
    """1 for a line, 2 for a flat array, 3 for any other; 0 for a single sensor."""
    spreads = np.linalg.svdvals(np.array(positions) - np.mean(positions, axis=0))
    return int(np.sum(spreads > THIN * spreads[0]))


def towards(azimuth: float, elevation: float = 0.0) -> Floats:
    """The unit vector that points at a source."""
    around, up = math.radians(azimuth), math.radians(elevation)
    flat = math.cos(up)
    return np.array([flat * math.cos(around), flat * math.sin(around), math.sin(up)])


def angles_of(units: Floats) -> tuple[Floats, Floats]:
    """The inverse of `towards`, for unit vectors (K, 3)."""
    x, y, z = units.T
    return np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arctan2(z, np.hypot(x, y)))


def _orient(axes: Floats, dimensions: int) -> tuple[Floats, Floats]:
    """The principal axes that count, and the side on which sources are taken to lie."""
    if dimensions == 3:
        return axes, np.zeros(3)
    if dimensions == 2:
        return axes[:2], _facing(axes[2], (0, 0, 1), (0, 1, 0), (1, 0, 0))
    # A level line faces the half circle on its left: +y for a line along x, +x for one along y.
    axis = _facing(axes[0], (0, 0, 1), (1, 0, 0), (0, -1, 0))
    left = np.cross((0, 0, 1), axis) if abs(axis[2]) < 1 - THIN else axes[1]
    return axis[None], left / np.linalg.norm(left)


def _facing(vector: Floats, *preferences: Point) -> Floats:
    """`vector` or its opposite, whichever agrees with the first preference not square to it."""
    agreement = next(dot for side in preferences if abs(dot := float(vector @ side)) > THIN)
    return vector * math.copysign(1, agreement)

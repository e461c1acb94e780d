"""The directions that an array can tell apart, and their angles.

An array sees only the part of a direction's unit vector that lies in the space its sensors
span: one coordinate for a line, two for a flat array, three otherwise. Delays are linear in
those coordinates and errors are even across them, so grids, estimates and tracks all use them.
Angles appear only in reports.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamdoa.messages import Point

Floats = NDArray[np.float64]

# An axis counts if the sensors spread along it by this share of their widest spread. Less is
# rounding in a drawing, and too little to tell one side of the array from the other.
THIN = 0.01
UNKNOWN_ELEVATION = 45.0  # degrees of standard error, where nothing tells the elevation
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
        self.level = False  # whether a response was measured at a single elevation
        principal = np.eye(3) if all_round else np.linalg.svd(centred).Vh
        self._axes, self._front = _orient(principal, self.dimensions)
        # For x, y and z: their parts of the array's axes, and then of its front.
        self._frame = np.vstack([self._axes, self._front, np.zeros(3)])[:3].T.ravel().tolist()
        # A line that is not level has no azimuth, and reports the angle from its upper end.
        self.upright = self.dimensions == 1 and abs(self._axes[0, 2]) > THIN
        #: (sensors, dimensions), seconds: a wave from u reaches the sensors `leads @ u` early.
        self.leads: Floats = centred @ self._axes.T / speed
        precision = np.ones(3) if all_round else self.leads.var(axis=0)
        self._error_shape = np.sqrt(1 / precision / np.mean(1 / precision)).tolist()
        #: The azimuths that can be reported: where they start, and how many degrees they cover.
        self.span = (self._angles([1.0])[0], 180.0) if self.dimensions == 1 else (0.0, 360.0)

    def angles(self, u: Floats | Sequence[float]) -> tuple[float, float | None]:
        """Azimuth and elevation in degrees. A line has no elevation."""
        azimuth, elevation = self._angles(list(u)[: self.dimensions])
        return azimuth, None if self.dimensions == 1 else elevation

    def errors(self, u: Floats | Sequence[float], variance: float) -> tuple[float, float]:
        """Standard errors of azimuth and elevation, given the mean variance of the axes of `u`.

        Near the horizon of a flat array and the ends of a line, angles are far from linear in
        `u`. So this looks two standard errors each way, and halves the larger change.
        """
        u = u[: self.dimensions]
        length = max(math.hypot(*u), 1.0)
        centre = [part / length for part in u]
        azimuth, elevation = self._angles(centre)
        around = up = 0.0
        for axis, shape in enumerate(self._error_shape):
            ahead, behind = centre.copy(), centre.copy()
            ahead[axis] += 2 * math.sqrt(variance) * shape
            behind[axis] -= 2 * math.sqrt(variance) * shape
            (a1, e1), (a2, e2) = self._angles(ahead), self._angles(behind)
            around += max(
                math.remainder(a1 - azimuth, 360) ** 2, math.remainder(a2 - azimuth, 360) ** 2
            )
            up += max((e1 - elevation) ** 2, (e2 - elevation) ** 2)
        return math.sqrt(around) / 2, UNKNOWN_ELEVATION if self.level else math.sqrt(up) / 2

    def unit_vector(self, u: Floats) -> Floats:
        """The direction in the frame of the positions, on the front side of the array."""
        azimuth, elevation = self._angles(u.tolist()[: self.dimensions])
        return towards(azimuth - self.rotation, elevation)

    def unit_vectors(self, points: Floats) -> Floats:
        """(K, 3): the same for many `points`."""
        ahead = np.sqrt(np.maximum(1 - np.vecdot(points, points), 0))
        return np.asarray(points @ self._axes + ahead[:, None] * self._front)

    def project(self, units: Floats) -> Floats:
        """The coordinates (K, dimensions) of unit vectors in the frame of the positions."""
        return units @ self._axes.T

    def _angles(self, u: list[float]) -> tuple[float, float]:
        """In plain floats: this runs several times for every track of every report."""
        if self.upright:
            return math.degrees(math.acos(min(max(u[0], -1.0), 1.0))), 0.0
        front = math.sqrt(max(1 - math.hypot(*u) ** 2, 0.0))
        p, q, r = [*u, front, 0.0][:3]
        px, qx, rx, py, qy, ry, pz, qz, rz = self._frame
        x, y, z = p * px + q * qx + r * rx, p * py + q * qy + r * ry, p * pz + q * qz + r * rz
        azimuth = (math.degrees(math.atan2(y, x)) + self.rotation) % 360
        return azimuth, math.degrees(math.atan2(z, math.hypot(x, y)))

    def coordinates(self, azimuth: float, elevation: float = 0.0) -> Floats:
        """The inverse of `angles`."""
        if self.upright:
            return np.array([math.cos(math.radians(azimuth))])
        return self._axes @ towards(azimuth - self.rotation, elevation)

    def steering(self, points: Floats, frequencies: ArrayLike) -> NDArray[np.complex64]:
        """The dictionary for `points` (M, dimensions): (F, N, M), every entry of modulus 1."""
        cycles = np.multiply.outer(np.asarray(frequencies, dtype=float), self.leads @ points.T)
        return np.asarray(np.exp(2j * np.pi * cycles), dtype=np.complex64)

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

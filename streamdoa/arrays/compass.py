"""From a direction's coordinates to its angles, for Python and for kernels."""

import math

from streamdoa.arrays.points import ZERO, axis, dot, plus
from streamdoa.jit.structs import Struct
from streamdoa.messages import Point

UNKNOWN_ELEVATION = 45.0  # degrees of standard error, where nothing tells the elevation


class Compass(Struct):
    dimensions: int
    upright: bool  # a line that is not level, whose "azimuth" is the angle from its upper end
    level: bool  # whether a response was measured at a single elevation
    rotation: float
    x: Point
    y: Point
    z: Point
    error_shape: Point  # each axis's standard error, over their mean

    def angles(self, u: Point) -> tuple[float, float]:
        """Azimuth and elevation, in degrees."""
        if self.upright:
            return math.degrees(math.acos(min(max(u[0], -1.0), 1.0))), 0.0
        whole = plus(u, math.sqrt(max(1 - dot(u, u), 0.0)), axis(self.dimensions))
        x, y, z = dot(whole, self.x), dot(whole, self.y), dot(whole, self.z)
        azimuth = (math.degrees(math.atan2(y, x)) + self.rotation) % 360
        return azimuth, math.degrees(math.atan2(z, math.sqrt(x * x + y * y)))

    def errors(self, u: Point, variance: float) -> tuple[float, float]:
        """Their standard errors, given the mean variance of the axes of `u`.

        Near the horizon of a flat array and the ends of a line, angles are far from linear in
        `u`. So this looks two standard errors each way, and halves the larger change.
        """
        centre = plus(ZERO, 1 / math.sqrt(max(dot(u, u), 1.0)), u)
        azimuth, elevation = self.angles(centre)
        around = up = 0.0
        for n in range(self.dimensions):
            reach = 2 * math.sqrt(variance) * self.error_shape[n]
            a1, e1 = self.angles(plus(centre, reach, axis(n)))
            a2, e2 = self.angles(plus(centre, -reach, axis(n)))
            around += max(turn(a1, azimuth), turn(a2, azimuth)) ** 2
            up += max(abs(e1 - elevation), abs(e2 - elevation)) ** 2
        return math.sqrt(around) / 2, UNKNOWN_ELEVATION if self.level else math.sqrt(up) / 2

    def mirrored(self, u: Point, first: Point, degrees: float) -> float:
        """0 unless `u` is where a floor or ceiling would mirror the `first` source: within so many
        `degrees` of its azimuth, and further from level.

        To a line that is nearer to broadside, and this is the cosine of the elevation it takes.
        """
        if self.dimensions == 1:
            cosine = u[0] / (first[0] or 1e-9)
            return cosine if 1e-3 < cosine < 1 and not self.upright else 0.0
        (azimuth, elevation), (direct, level) = self.angles(u), self.angles(first)
        return 1.0 * (abs(elevation) > abs(level) and turn(azimuth, direct) < degrees)


def turn(azimuth: float, other: float) -> float:
    """The degrees between two azimuths, the shorter way round."""
    return abs((azimuth - other + 180) % 360 - 180)

"""Where a floor and a ceiling put a source's echoes: at its azimuth, but steeper."""

import math

from streamdoa.arrays.directions import Directions
from streamdoa.estimator.finder import Direction

SAME_AZIMUTH = 10.0  # degrees: a steep direction's azimuth is no surer than this
# A level line hears a steeper path nearer to broadside, where real sources may be too. So only
# this near counts, in direction cosines: 15°, closer than talkers usually sit.
LINE_REACH = 0.25


def could_be_echo(direction: Direction, source: Direction, directions: Directions) -> bool:
    if directions.dimensions == 1:
        (u,), (direct,) = direction, source
        return not directions.upright and u * direct > 0 and 0 < abs(direct) - abs(u) < LINE_REACH
    (azimuth, elevation), (direct, level) = directions.angles(direction), directions.angles(source)
    steeper = abs(elevation or 0) > abs(level or 0)
    return steeper and abs(math.remainder(azimuth - direct, 360)) < SAME_AZIMUTH

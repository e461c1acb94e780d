"""A source's error, as a shape."""

import math
from typing import NamedTuple

from streamdoa.messages import Position

SIGMAS = math.sqrt(-2 * math.log(1 - 0.95))  # that hold 95 % of errors in two dimensions


class Ellipse(NamedTuple):
    major: float  # half its length, metres
    minor: float
    angle: float  # of its length, degrees anticlockwise from +x


def ellipse_of(source: Position) -> Ellipse:
    """The level ellipse that holds the source 95 times in 100."""
    if len(source.covariance) < 2:
        return Ellipse(SIGMAS * source.sigma, SIGMAS * source.sigma, 0.0)
    (xx, xy, *_), (_, yy, *_), *_ = source.covariance
    mean, stretch = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    major, minor = (SIGMAS * math.sqrt(max(mean + side * stretch, 0)) for side in (1, -1))
    angle = math.degrees(math.atan2(2 * xy, xx - yy)) / 2
    return Ellipse(round(major, 4), round(minor, 4), round(angle, 1) % 180)

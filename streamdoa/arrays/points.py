"""A direction's coordinates as three plain floats, which Python and kernels both handle quickly."""

import math
from collections.abc import Iterable

from streamdoa.messages import Point

ZERO = (0.0, 0.0, 0.0)


def padded(coordinates: Iterable[float]) -> Point:
    x, y, z = (*map(float, coordinates), *ZERO)[:3]
    return x, y, z


def axis(n: int) -> Point:
    """The n-th unit vector, or zero if there is none."""
    return 1.0 * (n == 0), 1.0 * (n == 1), 1.0 * (n == 2)


def plus(a: Point, scale: float, b: Point) -> Point:
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


def dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def distance(a: Point, b: Point) -> float:
    gap = plus(a, -1.0, b)
    return math.sqrt(dot(gap, gap))

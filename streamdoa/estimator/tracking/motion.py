"""Where one source is and how it moves: two Kalman filters, still and moving, that take turns.

Most sources keep still, and then a long average is best; a moving one needs a velocity. This is
the interacting multiple model filter for those two. The axes share one covariance. Time is in
the tracker's units, and a direction's coordinates are radians, more or less. They are padded to
three plain floats, which for so few numbers are several times as fast as NumPy's arrays.
"""

import math
from dataclasses import dataclass

from streamdoa.estimator.finder import Direction
from streamdoa.messages import Point

STARTS, STOPS = 0.005, 0.05  # how often a source does so, in a unit of time
MOVING_AT_FIRST = 0.05
SPEED = 0.15  # the standard deviation of a new velocity: 17° a second for audio
# The variance that a velocity gains in a unit of time. It grows while the moving filter misses
# by more than USUAL_MISS times the measurements' variance, and shrinks while it does not.
LEAST_AGILITY, FIRST_AGILITY, MOST_AGILITY = 1e-7, 1e-3, 3e-3
USUAL_MISS, WORST_MISS = 1.5, 8.0
ADAPTATION = 2.0  # its log changes by this, times the excess miss, over one window
# The variance that a still source gains in a unit of time, over that of its measurements. Tying
# the two gives the average the same length at any SNR, and keeps its error honest.
DRIFT = 0.1
# A room's tail drags a direction for a moment, much as movement would. So a source is shown as
# moving only if its squared speed is this many times its variance, or the still filter is lost.
CLEAR_SPEED, LOST_MISS = 4.0, 25.0
USUAL_RATE = 0.2  # how fast the usual variance of a measurement follows the latest
NEGLIGIBLE = 1e-4  # a share of a blend
TAILS = 4.0  # degrees of freedom of the Student's t that compares the models: outliers happen
ZERO = (0.0, 0.0, 0.0)


@dataclass(slots=True)
class _Filter:
    chance: float
    axes: int
    u: Point  # the direction
    v: Point  # its velocity
    # Their variances, and between them their covariance.
    uu: float
    uv: float = 0.0
    vv: float = 0.0

    def blended(self, other: "_Filter", own: float, others: float) -> "_Filter":
        """One Gaussian in place of two, with these chances."""
        share = others / (own + others)
        if share < NEGLIGIBLE:
            return _Filter(own + others, self.axes, self.u, self.v, self.uu, self.uv, self.vv)
        du, dv = _plus(other.u, -1, self.u), _plus(other.v, -1, self.v)
        scatter = share * (1 - share) / self.axes
        return _Filter(
            own + others,
            self.axes,
            _plus(self.u, share, du),
            _plus(self.v, share, dv),
            self.uu + share * (other.uu - self.uu) + scatter * _dot(du, du),
            self.uv + share * (other.uv - self.uv) + scatter * _dot(du, dv),
            self.vv + share * (other.vv - self.vv) + scatter * _dot(dv, dv),
        )

    def jolt(self, variance: float, ago: float) -> None:
        """Allow for a change of velocity `ago`: measurements cannot yet show a later one."""
        self.uu += variance * ago**2
        self.uv += variance * ago
        self.vv += variance

    def advance(self, dt: float) -> None:
        """Keep the velocity, but turn it as a source that circles the array would."""
        u, v, radius = self.u, self.v, _dot(self.u, self.u)
        # Both are squared. There is no such turn near the centre of a disc.
        turn = (radius * _dot(v, v) - _dot(u, v) ** 2) / max(radius, 0.25) ** 2
        self.u, self.v = _plus(_plus(u, dt, v), -turn * dt**2 / 2, u), _plus(v, -turn * dt, u)
        self.uu += dt * (2 * self.uv + dt * self.vv)
        self.uv += dt * self.vv

    def correct(self, direction: Point, variance: float, age: float, overlap: float) -> float:
        """Take a measurement in. Returns its squared miss on one axis, over its variance."""
        with_u, with_v = self.uu - age * self.uv, self.uv - age * self.vv
        own = max(with_u - age * with_v, 0.0)
        surprise = _plus(direction, -1, _plus(self.u, -age, self.v))
        axes, squared = min(self.axes, 2), _dot(surprise, surprise)
        spread = own / overlap + variance
        likelihood = spread ** (-axes / 2) * (1 + squared / spread / TAILS) ** (-(TAILS + axes) / 2)
        self.chance *= likelihood ** (overlap**-0.5)  # neither all new evidence, nor all repeated
        total = own + variance * overlap
        self.u = _plus(self.u, with_u / total, surprise)
        self.v = _plus(self.v, with_v / total, surprise)
        self.uu -= with_u**2 / total
        self.uv -= with_u * with_v / total
        self.vv -= with_v**2 / total
        return squared / axes / variance


class Motion:
    """Measurements are `age` old, mostly about `lag`, and `overlap` in a row share their data."""

    def __init__(
        self, direction: Direction, variance: float, age: float, overlap: float, lag: float
    ) -> None:
        self._overlap, self._lag = overlap, lag
        self._usual, self._agility = variance, FIRST_AGILITY
        start = len(direction), _padded(direction), ZERO, variance * overlap
        self._still = _Filter(1 - MOVING_AT_FIRST, *start)
        self._moving = _Filter(MOVING_AT_FIRST, *start)
        self._moving.jolt(SPEED**2, age)
        self.moving = False
        self.travel = 0.0  # how far it has come since it was last still

    @property
    def velocity(self) -> Direction:
        return (self._moving.v if self.moving else ZERO)[: self._still.axes]

    @property
    def variance(self) -> float:
        shown, other = (self._moving, self._still) if self.moving else (self._still, self._moving)
        gap = math.dist(shown.u, other.u) if other.chance > shown.chance else 0.0
        return max(shown.uu, 0.0) + gap**2

    def direction(self, age: float = 0.0) -> Direction:
        """Where the source is, or was `age` ago."""
        still, moving = self._still, self._moving
        return (_plus(moving.u, -age, moving.v) if self.moving else still.u)[: still.axes]

    def advance(self, dt: float, braking: float) -> None:
        still, moving = self._still, self._moving
        moving.v = _plus(ZERO, math.exp(-braking * dt), moving.v)
        starts = -math.expm1(-STARTS * dt) * still.chance
        stops = -math.expm1(-STOPS * dt) * moving.chance
        self._still = still.blended(moving, still.chance - starts, stops)
        self._still.v, self._still.uv, self._still.vv = ZERO, 0.0, 0.0
        self._still.uu += DRIFT * self._usual * dt
        still.jolt(SPEED**2, self._lag)
        self._moving = moving.blended(still, moving.chance - stops, starts)
        self._moving.jolt(self._agility * dt, self._lag)
        self._moving.advance(dt)
        self.travel = self.travel + dt * math.hypot(*self._moving.v) if self.moving else 0.0

    def correct(self, direction: Direction, variance: float, age: float) -> None:
        still, moving, point = self._still, self._moving, _padded(direction)
        still_miss = still.correct(point, variance, age, self._overlap)
        miss = moving.correct(point, variance, age, self._overlap)
        growth = math.exp(ADAPTATION * (min(miss, WORST_MISS) - USUAL_MISS) / self._overlap)
        self._agility = min(max(self._agility * growth, LEAST_AGILITY), MOST_AGILITY)
        total = still.chance + moving.chance
        for model in (still, moving):
            model.chance = max(model.chance / total, 1e-12)
        self._usual = 1 / ((1 - USUAL_RATE) / self._usual + USUAL_RATE / variance)
        clear = _dot(moving.v, moving.v) > CLEAR_SPEED * moving.vv
        lost = still_miss > max(LOST_MISS, 2 * miss)
        self.moving = lost or (clear and moving.chance > still.chance)


def _padded(direction: Direction) -> Point:
    x, y, z = (direction + ZERO)[:3]
    return x, y, z


def _plus(a: Point, scale: float, b: Point) -> Point:
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


def _dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]

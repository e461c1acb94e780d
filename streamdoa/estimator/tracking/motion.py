"""Where one source is and how it moves: two Kalman filters, still and moving, that take turns.

Most sources keep still, and then a long average is best; a moving one needs a velocity. This is
the interacting multiple model filter for those two. The axes share one covariance. Time is in
the tracker's units, and a direction's coordinates are radians, more or less.
"""

import math

from streamdoa.arrays.points import ZERO, distance, dot, plus
from streamdoa.estimator.finder import Detection
from streamdoa.jit import compiled
from streamdoa.jit.structs import Struct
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


class _Filter(Struct):
    chance: float
    u: Point  # the direction
    v: Point  # its velocity
    # Their variances, and between them their covariance.
    uu: float
    uv: float
    vv: float

    def become(self, other: "_Filter") -> None:
        self.u, self.v, self.uu, self.uv, self.vv = other.u, other.v, other.uu, other.uv, other.vv

    def blend(self, other: "_Filter", own: float, others: float, axes: int) -> None:
        """One Gaussian in place of two, with these chances."""
        self.chance, share = own + others, others / (own + others)
        if share < NEGLIGIBLE:
            return
        du, dv = plus(other.u, -1.0, self.u), plus(other.v, -1.0, self.v)
        self.u, self.v, scatter = (
            plus(self.u, share, du),
            plus(self.v, share, dv),
            share * (1 - share),
        )
        self.uu += share * (other.uu - self.uu) + scatter * dot(du, du) / axes
        self.uv += share * (other.uv - self.uv) + scatter * dot(du, dv) / axes
        self.vv += share * (other.vv - self.vv) + scatter * dot(dv, dv) / axes

    def jolt(self, variance: float, ago: float) -> None:
        """Allow for a change of velocity `ago`: measurements cannot yet show a later one."""
        self.uu += variance * ago**2
        self.uv += variance * ago
        self.vv += variance

    def advance(self, dt: float) -> None:
        """Keep the velocity, but turn it as a source that circles the array would."""
        u, v, radius = self.u, self.v, dot(self.u, self.u)
        # Both are squared. There is no such turn near the centre of a disc.
        turn = (radius * dot(v, v) - dot(u, v) ** 2) / max(radius, 0.25) ** 2
        self.u, self.v = plus(plus(u, dt, v), -turn * dt**2 / 2, u), plus(v, -turn * dt, u)
        self.uu += dt * (2 * self.uv + dt * self.vv)
        self.uv += dt * self.vv

    def correct(self, heard: Detection, variance: float, age: float, overlap: float) -> float:
        """Take a measurement in. Returns its squared miss on one axis, over its variance."""
        with_u, with_v = self.uu - age * self.uv, self.uv - age * self.vv
        own = max(with_u - age * with_v, 0.0)
        surprise = plus(heard.direction, -1.0, plus(self.u, -age, self.v))
        axes, squared = min(heard.dimensions, 2), dot(surprise, surprise)
        spread = own / overlap + variance
        likelihood = spread ** (-axes / 2) * (1 + squared / spread / TAILS) ** (-(TAILS + axes) / 2)
        self.chance *= likelihood ** (overlap**-0.5)  # neither all new evidence, nor all repeated
        total = own + variance * overlap
        self.u = plus(self.u, with_u / total, surprise)
        self.v = plus(self.v, with_v / total, surprise)
        self.uu -= with_u**2 / total
        self.uv -= with_u * with_v / total
        self.vv -= with_v**2 / total
        return squared / axes / variance


class Motion(Struct):
    moving: bool
    position: Point
    velocity: Point
    variance: float  # of the position
    travel: float  # how far it has come since it was last still
    dimensions: int
    _still: _Filter
    _moving: _Filter
    _starting: _Filter  # the still one, if it has just begun to move
    _overlap: float
    _lag: float
    _usual: float  # variance of a measurement
    _agility: float = FIRST_AGILITY

    def __init__(self, first: Detection, age: float, overlap: float, lag: float) -> None:
        """Measurements are `age` old, mostly about `lag`; `overlap` in a row share their data."""
        start = {"u": tuple(first.direction), "uu": first.variance * overlap}
        super().__init__(
            dimensions=first.dimensions,
            _still=_Filter(chance=1 - MOVING_AT_FIRST, **start),
            _moving=_Filter(chance=MOVING_AT_FIRST, **start),
            _overlap=overlap,
            _lag=lag,
            _usual=first.variance,
        )
        self._moving.jolt(SPEED**2, age)
        self._show()

    def direction(self, age: float) -> Point:
        """Where the source was `age` ago."""
        return plus(self.position, -age, self.velocity)

    @compiled
    def advance(self, dt: float, braking: float) -> None:
        still, moving, starting = self._still, self._moving, self._starting
        moving.v = plus(ZERO, math.exp(-braking * dt), moving.v)
        starts = -math.expm1(-STARTS * dt) * still.chance
        stops = -math.expm1(-STOPS * dt) * moving.chance
        starting.become(still)
        starting.jolt(SPEED**2, self._lag)
        still.blend(moving, still.chance - starts, stops, self.dimensions)
        still.v, still.uv, still.vv = ZERO, 0.0, 0.0
        still.uu += DRIFT * self._usual * dt
        moving.blend(starting, moving.chance - stops, starts, self.dimensions)
        moving.jolt(self._agility * dt, self._lag)
        moving.advance(dt)
        self.travel = self.travel + dt * distance(moving.v, ZERO) if self.moving else 0.0
        self._show()

    @compiled
    def correct(self, heard: Detection, age: float) -> None:
        # A weak detection is often a room's tail, which is further off than it knows.
        variance = heard.variance / min(heard.strength, 1.0) ** 2
        still, moving = self._still, self._moving
        still_miss = still.correct(heard, variance, age, self._overlap)
        miss = moving.correct(heard, variance, age, self._overlap)
        growth = math.exp(ADAPTATION * (min(miss, WORST_MISS) - USUAL_MISS) / self._overlap)
        self._agility = min(max(self._agility * growth, LEAST_AGILITY), MOST_AGILITY)
        total = still.chance + moving.chance
        still.chance, moving.chance = (
            max(still.chance / total, 1e-12),
            max(moving.chance / total, 1e-12),
        )
        self._usual = 1 / ((1 - USUAL_RATE) / self._usual + USUAL_RATE / variance)
        clear = dot(moving.v, moving.v) > CLEAR_SPEED * moving.vv
        lost = still_miss > max(LOST_MISS, 2 * miss)
        self.moving = lost or (clear and moving.chance > still.chance)
        self._show()

    def _show(self) -> None:
        shown, other = (self._moving, self._still) if self.moving else (self._still, self._moving)
        gap = distance(shown.u, other.u) if other.chance > shown.chance else 0.0
        self.position, self.velocity, self.variance = shown.u, shown.v, max(shown.uu, 0.0) + gap**2

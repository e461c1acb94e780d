"""Where one source is and how it moves: two Kalman filters, still and moving, that take turns.

Most sources keep still, and then a long average is best; a moving one needs a velocity. This is
the interacting multiple model filter for those two. The axes share one covariance. Time is in
the tracker's units, and a direction's coordinates are radians, more or less.
"""

import math
from dataclasses import dataclass

import numpy as np

from streamdoa.arrays.directions import Floats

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


@dataclass(slots=True)
class _Filter:
    chance: float
    state: Floats  # (2, D): direction and velocity
    # The variances of direction and velocity, and between them their covariance.
    uu: float
    uv: float = 0.0
    vv: float = 0.0

    def blended(self, other: "_Filter", own: float, others: float) -> "_Filter":
        """One Gaussian in place of two, with these chances."""
        share = others / (own + others)
        if share < NEGLIGIBLE:
            return _Filter(own + others, self.state.copy(), self.uu, self.uv, self.vv)
        gap = other.state - self.state
        (uu, uv), (_, vv) = (gap @ gap.T * (share * (1 - share) / gap.shape[1])).tolist()
        return _Filter(
            own + others,
            self.state + share * gap,
            self.uu + share * (other.uu - self.uu) + uu,
            self.uv + share * (other.uv - self.uv) + uv,
            self.vv + share * (other.vv - self.vv) + vv,
        )

    def jolt(self, variance: float, ago: float) -> None:
        """Allow for a change of velocity `ago`: measurements cannot yet show a later one."""
        self.uu += variance * ago**2
        self.uv += variance * ago
        self.vv += variance

    def advance(self, dt: float) -> None:
        """Keep the velocity, but turn it as a source that circles the array would."""
        (uu, uv), (_, vv) = (self.state @ self.state.T).tolist()
        turn = (uu * vv - uv**2) / max(uu, 0.25) ** 2  # squared; not near the centre of a disc
        self.state = np.array([[1 - turn * dt**2 / 2, dt], [-turn * dt, 1]]) @ self.state
        self.uu += dt * (2 * self.uv + dt * self.vv)
        self.uv += dt * self.vv

    def correct(self, direction: Floats, variance: float, age: float, overlap: float) -> float:
        """Take a measurement in. Returns its squared miss on one axis, over its variance."""
        with_u, with_v = self.uu - age * self.uv, self.uv - age * self.vv
        own = max(with_u - age * with_v, 0.0)
        surprise = direction - self.state[0] + age * self.state[1]
        axes, squared = min(len(direction), 2), float(surprise @ surprise)
        spread = own / overlap + variance
        likelihood = spread ** (-axes / 2) * (1 + squared / spread / TAILS) ** (-(TAILS + axes) / 2)
        self.chance *= likelihood ** (overlap**-0.5)  # neither all new evidence, nor all repeated
        total = own + variance * overlap
        self.state += np.array([[with_u / total], [with_v / total]]) * surprise
        self.uu -= with_u**2 / total
        self.uv -= with_u * with_v / total
        self.vv -= with_v**2 / total
        return squared / axes / variance


class Motion:
    """Measurements are `age` old, mostly about `lag`, and `overlap` in a row share their data."""

    def __init__(
        self, direction: Floats, variance: float, age: float, overlap: float, lag: float
    ) -> None:
        state, unsure = np.array([direction, 0 * direction]), variance * overlap
        self._overlap, self._usual, self._agility = overlap, variance, FIRST_AGILITY
        self._lag, self.moving = lag, False
        self._still = _Filter(1 - MOVING_AT_FIRST, state, unsure)
        self._moving = _Filter(MOVING_AT_FIRST, state.copy(), unsure)
        self._moving.jolt(SPEED**2, age)

    @property
    def velocity(self) -> Floats:
        return np.asarray(self._likelier.state[1])

    @property
    def variance(self) -> float:
        shown, other = (self._moving, self._still) if self.moving else (self._still, self._moving)
        gap = math.dist(shown.state[0], other.state[0])
        return max(shown.uu, 0.0) + (gap**2 if other.chance > shown.chance else 0.0)

    def direction(self, age: float = 0.0) -> Floats:
        """Where the source is, or was `age` ago."""
        direction, velocity = self._likelier.state
        return np.asarray(direction - age * velocity if age and self.moving else direction)

    def advance(self, dt: float) -> None:
        still, moving = self._still, self._moving
        starts = -math.expm1(-STARTS * dt) * still.chance
        stops = -math.expm1(-STOPS * dt) * moving.chance
        self._still = still.blended(moving, still.chance - starts, stops)
        self._still.state[1] = self._still.uv = self._still.vv = 0.0
        self._still.uu += DRIFT * self._usual * dt
        still.jolt(SPEED**2, self._lag)
        self._moving = moving.blended(still, moving.chance - stops, starts)
        self._moving.jolt(self._agility * dt, self._lag)
        self._moving.advance(dt)

    def correct(self, direction: Floats, variance: float, age: float) -> None:
        still_miss = self._still.correct(direction, variance, age, self._overlap)
        miss = self._moving.correct(direction, variance, age, self._overlap)
        growth = math.exp(ADAPTATION * (min(miss, WORST_MISS) - USUAL_MISS) / self._overlap)
        self._agility = min(max(self._agility * growth, LEAST_AGILITY), MOST_AGILITY)
        total = self._still.chance + self._moving.chance
        for model in (self._still, self._moving):
            model.chance = max(model.chance / total, 1e-12)
        self._usual = 1 / ((1 - USUAL_RATE) / self._usual + USUAL_RATE / variance)
        velocity = self._moving.state[1]
        clear = velocity @ velocity > CLEAR_SPEED * self._moving.vv
        lost = still_miss > max(LOST_MISS, 2 * miss)
        self.moving = bool(lost or (clear and self._moving.chance > self._still.chance))

    @property
    def _likelier(self) -> _Filter:
        return self._moving if self.moving else self._still

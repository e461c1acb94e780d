"""Detections in, tracks with stable ids out."""

import math
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from streamdoa.arrays.directions import Floats
from streamdoa.estimator.finder import Detection

T = SimpleNamespace(
    coast=2.5,
    keep=0.3,
    accel=0.002,
    speed=0.1,
    gate=0.15,
    credit=0.5,
    confirm=0.0,
    damp=0.5,
    wander=0.0,
)


@dataclass(slots=True, eq=False)
class Target:
    """A source being followed: a constant-velocity Kalman filter, the same on each axis."""

    direction: Floats
    velocity: Floats
    variance: float
    cross: float
    velocity_variance: float
    power: float
    silent: float = 0.0
    credit: float = 0.0
    active: bool = True
    id: int = 0

    def predict(self, dt: float) -> None:
        self.direction = self.direction + dt * self.velocity
        self.variance += dt * (2 * self.cross + dt * self.velocity_variance) + T.accel * dt**3 / 3
        self.cross += dt * self.velocity_variance + T.accel * dt**2 / 2
        self.velocity_variance += T.accel * dt
        self.silent += dt
        self.active = False

    def correct(self, direction: Floats, variance: float, age: float) -> None:
        here = self.variance - age * self.cross
        along = self.cross - age * self.velocity_variance
        total = here - age * along + variance
        surprise = direction - (self.direction - age * self.velocity)
        self.direction = self.direction + here / total * surprise
        self.velocity = self.velocity + along / total * surprise
        self.variance -= here * here / total
        self.cross -= here * along / total
        self.velocity_variance -= along * along / total


class Tracker:
    def __init__(self, frame: float, overlap: float, most: int | None) -> None:
        self._frame, self._overlap, self._most = frame, overlap, most
        self._targets: list[Target] = []
        self._last_id = 0

    def update(self, detections: list[Detection], frames: float) -> list[Target]:
        dt = frames * self._frame
        for target in self._targets:
            target.predict(dt)
        free = [d for d in detections if d.strength >= T.keep]
        pairs = []
        for t in self._targets:
            for d in free:
                far = math.dist(t.direction - d.age * self._frame * t.velocity, d.direction)
                if far < T.gate + 2 * min(math.sqrt(d.variance), T.gate):
                    pairs.append((far, t, d))
        pairs.sort(key=lambda p: p[0])
        done = set()
        near = {d for _, _, d in pairs}
        for _, t, d in pairs:
            if t in done or d in done:
                continue
            done |= {t, d}
            age = (d.age + 1) * self._frame
            t.correct(d.direction, d.variance * self._overlap + T.wander, age)
            t.silent, t.active, t.power = min(t.silent, age), d.sounding, d.power
            t.credit += dt * min(d.strength, 4) ** 2 * T.credit
        self._targets = [t for t in self._targets if t.silent < min(T.coast, 1 + t.credit)]
        for d in free:
            if d not in near and d.strength >= 1:
                age = (d.age + 1) * self._frame
                self._targets.append(
                    Target(
                        d.direction,
                        0 * d.direction,
                        d.variance * self._overlap + age**2 * T.speed**2,
                        age * T.speed**2,
                        T.speed**2,
                        d.power,
                        age,
                        dt * min(d.strength, 4) ** 2 * T.credit,
                    )
                )
        for t in self._targets:
            if not t.id and t.credit >= T.confirm:
                self._last_id = t.id = self._last_id + 1
        return [t for t in self._targets if t.id]

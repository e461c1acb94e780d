"""Reports that arrays would give of sources whose places are known."""

import math
from dataclasses import dataclass

import numpy as np

from streamdoa import End, Event, Fuser, Status, Track, Tracks

STEP, SPEED = 0.064, 343.0
RING = ((0.05, 0, 0), (0, 0.05, 0), (-0.05, 0, 0), (0, -0.05, 0))
SHAPES = {
    "flat": RING,
    "3d": (*RING, (0, 0, 0.05)),
    "line": ((0, 0, 0), (0.1, 0, 0)),
    "upright": ((0, 0, 0), (0, 0, 0.1)),
}
EDGES = (250.0, 500.0, 1000.0, 2000.0, 4000.0)


@dataclass
class Source:
    start: tuple
    velocity: tuple = (0, 0, 0)
    voice: int | None = None  # seeds how its level swings; None for a steady sound
    on: tuple = (-math.inf, math.inf)
    kind: str | None = None

    def at(self, time):
        return np.array([*self.start, 0][:3]) + time * np.array(self.velocity)

    def levels(self, time):
        if self.voice is None:
            return np.zeros(4)
        return np.random.default_rng([self.voice, int(time / (3 * STEP) + 1e4)]).normal(0, 8, 4)


@dataclass
class Array:
    name: str
    position: tuple
    shape: str = "flat"
    sigma: float = 0.5
    noise: float = 0.0  # degrees
    turned: float = 0.0  # degrees that its azimuths lack
    signs: bool = True
    origin: float | None = None  # the Unix time of its time 0, by its own clock
    began: float = 0.0  # the true time of its time 0
    live: bool = False

    def direction(self, point, rng):
        x, y, z = point - np.array([*self.position, 0][:3])
        reach, error = math.hypot(x, y, z), rng.normal(0, self.noise)
        if self.shape in ("line", "upright"):
            return math.degrees(math.acos((x if self.shape == "line" else z) / reach)) + error, None
        up = math.degrees(math.asin(z / reach))
        azimuth = (math.degrees(math.atan2(y, x)) - self.turned + error) % 360
        return azimuth, abs(up) if self.shape == "flat" else up

    def range(self, point):
        return math.dist(point, [*self.position, 0][:3])

    def stamps(self, time):
        own = round(time - self.began, 6)
        return {"time": own, "utc": None if self.origin is None else self.origin + own}

    def status(self):
        return Status(
            stream=self.name,
            shape=self.shape.replace("upright", "line"),
            positions=SHAPES[self.shape],
            signature_hz=EDGES * self.signs,
            lag=0.01 if self.live else None,
        )

    def track(self, id, source, time, rng):
        made = time - self.range(source.at(time)) / SPEED
        made = time - self.range(source.at(made)) / SPEED
        if not source.on[0] <= made < source.on[1]:
            return None
        azimuth, elevation = self.direction(source.at(made), rng)
        levels = source.levels(made) - 20 * math.log10(self.range(source.at(made))) - 20
        return Track(
            id=id,
            azimuth=azimuth,
            elevation=elevation,
            sigma=self.sigma,
            sigma_elevation=None if elevation is None else self.sigma,
            power_db=float(levels[0]),
            active=True,
            kind=source.kind,
            signature=tuple(np.rint(levels).astype(int).tolist()) * self.signs,
        )

    def hear(self, sources, seconds, seed=0):
        """Each array numbers its tracks in an order of its own."""
        rng = np.random.default_rng([seed, *self.name.encode()])
        ids, reports = (1 + rng.permutation(len(sources))).tolist(), [self.status()]
        for seq, time in enumerate(np.arange(self.began + STEP, seconds, STEP).tolist()):
            heard = (self.track(id, s, time, rng) for id, s in zip(ids, sources, strict=True))
            tracks = tuple(sorted(filter(None, heard), key=lambda track: track.id))
            reports.append(Tracks(stream=self.name, seq=seq, tracks=tracks, **self.stamps(time)))
        return [*reports, End(stream=self.name)]

    def event(self, id, point, made, length=0.3):
        stamps = self.stamps(made + self.range(np.array([*point, 0])) / SPEED)
        azimuth, elevation = self.direction(np.array([*point, 0]), np.random.default_rng(id))
        sound = {"low_hz": 2e3, "high_hz": 4e3, "peak_hz": 3e3, "power_db": -40.0, "snr_db": 20.0}
        return Event(
            stream=self.name,
            id=id,
            track=None,
            start=stamps["time"],
            end=stamps["time"] + length,
            utc=stamps["utc"],
            azimuth=azimuth,
            elevation=elevation,
            sigma=self.sigma,
            confidence=0.95,
            kind="other",
            velocity=SPEED,
            **sound,
        )


def site_of(arrays):
    return {"arrays": {array.name: {"position": list(array.position)} for array in arrays}}


def fused(arrays, sources, seconds=1.0, seed=0):
    """All the reports of the site."""
    fuser = Fuser(site_of(arrays), types=("positions", "status"))
    return list(fuser.merge(*(array.hear(sources, seconds, seed) for array in arrays)))


def updates(reports, since=0.0):
    return [r for r in reports if r.type == "positions" and r.time >= since]


def warnings(reports):
    return [warning for r in reports if r.type == "status" for warning in r.warnings]


def places(report):
    return sorted((round(source.x, 1), round(source.y, 1)) for source in report.sources)


def trio(**fields):
    spots = {"porch": (0, 0), "shed": (10, 0), "gate": (4, 12)}
    return [Array(name, spot, **fields) for name, spot in spots.items()]

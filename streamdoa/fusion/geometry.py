"""What a bearing says about a place, and the place that several agree on.

An array measures the part of the unit vector towards a source that lies in the space its sensors
span: one number for a line, two for the others. In those terms a line's cone, a flat array's
mirror image and a plain ray are all the same kind of measurement.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import THIN, Floats
from streamdoa.fusion.site.file import Mount
from streamdoa.messages import Event, Status, Track

Indices = NDArray[np.intp]

SPEED_ERROR = 0.01  # share by which an array's speed is off, as with 6 °C of air
LEAST_SIGMA = 1e-5  # radians
UNMEASURED = 1e6  # the standard error of what an array does not measure
HEIGHT_SPREAD = 0.5  # of a source's range: how far from the arrays' height it may be expected
HUBER = 2.0  # standard errors, beyond which a bearing pulls no harder
UP = np.array([0.0, 0.0, 1.0])


class Facing(NamedTuple):
    """How an array lies on the site. A vector that does not apply is zero."""

    line: Floats = np.zeros(3)  # a line's axis
    normal: Floats = np.zeros(3)  # of the plane in which it mirrors its sources

    @property
    def upright(self) -> bool:
        return bool(self.line[2]) and not self.normal.any()

    @classmethod
    def of(cls, mount: Mount, status: Status) -> "Facing":
        if status.shape not in ("line", "flat") or len(status.positions) < 2:
            return cls()
        x, y, z = (np.array(status.positions) - np.mean(status.positions, axis=0)).T
        turned = (x + 1j * y) * np.exp(1j * np.radians(mount.turn))
        axes = np.linalg.svd(np.column_stack([turned.real, turned.imag, z])).Vh
        if status.shape == "flat":
            return cls(normal=axes[2])
        if abs(axes[0, 2]) > THIN:
            return cls(line=axes[0] * np.sign(axes[0, 2]))
        return cls(line=axes[0], normal=np.cross(UP, axes[0]))


@dataclass(frozen=True, slots=True)
class Bearings:
    """Any number of bearings, in any shape, as one block of numbers that is quick to index."""

    data: Floats  # (..., WIDTH)
    WIDTH = 20

    def __getitem__(self, index: Any) -> "Bearings":
        return Bearings(self.data[index])

    @property
    def origin(self) -> Floats:
        return self.data[..., 0:3]

    @property
    def ray(self) -> Floats:
        """The unit vector that was reported."""
        return self.data[..., 3:6]

    @property
    def image(self) -> Floats:
        """The ray's mirror image, which the array cannot tell from it; or the ray itself."""
        return self.data[..., 6:9]

    @property
    def axes(self) -> Floats:
        """(..., 2, 3): along which the unit vector is measured. The first gives the azimuth."""
        return self.data[..., 9:15].reshape(*self.data.shape[:-1], 2, 3)

    @property
    def measured(self) -> Floats:
        return self.data[..., 15:17]

    @property
    def sigma(self) -> Floats:
        return self.data[..., 17:19]

    @property
    def confidence(self) -> Floats:
        """That of its track; 0 where there was no such track at the time."""
        return self.data[..., 19]


UNKNOWN_CONFIDENCE = 0.8  # about the share of tracks that are real
LEAST_CONFIDENCE = 0.02


def bearings_of(heard: Sequence[tuple[Mount, Facing, Track | Event]], *, level: bool) -> Bearings:
    """With `level`, elevations are set aside."""
    if not heard:
        return Bearings(np.zeros((0, Bearings.WIDTH)))
    stated = np.array([_stated(mount, source, level) for mount, _, source in heard])
    around, up, sigma, sigma_up = np.radians(stated[:, :4]).T
    line, normal = np.array([facing for _, facing, _ in heard]).swapaxes(0, 1)
    is_line, is_flat = line.any(axis=1), normal.any(axis=1) & ~line.any(axis=1)
    has_height = np.isfinite(up) & ~is_line
    up, sigma_up = np.where(has_height, up, 0), np.where(has_height, sigma_up, 0)

    outward = np.column_stack([np.cos(around), np.sin(around), np.zeros(len(heard))])
    across = outward[:, [1, 0, 2]] * (-1, 1, 0)
    ray = outward * np.cos(up)[:, None] + UP * np.sin(up)[:, None]
    upward = UP * np.cos(up)[:, None] - outward * np.sin(up)[:, None]
    first = _unit(across - normal * np.vecdot(across, normal)[:, None])
    first = np.where(is_line[:, None], line, first)
    second = np.where(is_flat[:, None], _cross(normal, first), upward)
    axes = np.stack([first, second], axis=1)

    # The errors of the ray, across, upward and along it, as each axis sees them.
    along = np.sqrt(SPEED_ERROR**2 + sigma**4 + sigma_up**4)
    errors = np.stack([across * (sigma * np.cos(up))[:, None], upward * sigma_up[:, None]], axis=2)
    measured = np.vecdot(axes, ray[:, None])
    variance = ((axes @ errors) ** 2).sum(axis=2) + (measured * along[:, None]) ** 2
    variance[~has_height, 1] = UNMEASURED**2

    # An upright line reports the angle from its upper end, and has no ray on the map.
    if (upright := is_line & ~normal.any(axis=1)).any():
        angle = np.radians([source.azimuth for _, _, source in heard])[upright]
        measured[upright, 0], ray[upright] = np.cos(angle), 0
        variance[upright, 0] = (sigma[upright] * np.sin(angle)) ** 2 + along[upright] ** 2

    image = ray - 2 * normal * np.vecdot(ray, normal)[:, None]
    origin = np.array([mount.position for mount, _, _ in heard])
    spread = np.sqrt(variance + LEAST_SIGMA**2)
    return Bearings(np.hstack([origin, ray, image, first, second, measured, spread, stated[:, 4:]]))


def _stated(mount: Mount, source: Track | Event, level: bool) -> tuple[float, ...]:
    sigma_up = getattr(source, "sigma_elevation", None)
    up = math.nan if level or source.elevation is None else source.elevation
    # Errors are even across a flat array's disc, which near its edge spans many degrees.
    usual_sigma_up = 0 if sigma_up else source.sigma / max(abs(math.sin(math.radians(up))), 0.2)
    confidence = UNKNOWN_CONFIDENCE if source.confidence is None else source.confidence
    return (
        source.azimuth + mount.turn,
        up,
        min(abs(source.sigma), 180),
        min(abs(sigma_up or usual_sigma_up), 90),
        min(max(confidence, LEAST_CONFIDENCE), 1),
    )


def misses(bearings: Bearings, points: Floats) -> tuple[Floats, Floats]:
    """By how much (K, m) bearings miss (K, 3) points: (K, m, 2); and its gradient, (K, m, 2, 3)."""
    offset = points[:, None] - bearings.origin
    distance = np.sqrt(np.vecdot(offset, offset))[..., None] + 1e-9
    towards, axes = (offset / distance)[..., None, :], bearings.axes
    expected = np.vecdot(axes, towards)
    gradient = (axes - expected[..., None] * towards) / distance[..., None]
    return expected - bearings.measured, gradient


class Fit(NamedTuple):
    points: Floats  # (K, 3)
    covariance: Floats  # (K, 3, 3)
    misses: Floats  # (K, m, 2), in standard errors


def fit(bearings: Bearings, sigma: Floats, start: Floats, iterations: int) -> Fit:
    """Where each of K sets of bearings meets: Gauss-Newton on Huber's loss.

    `sigma`, (K, m, 2), is infinite for the places in a set that are empty.
    """
    count = len(start)
    used = np.isfinite(sigma[..., 0])
    ranges = np.linalg.norm(start[:, None] - bearings.origin, axis=2)
    reach = np.mean(ranges, axis=1, where=used) + 1e-9
    height = np.mean(bearings.origin[..., 2], axis=1, where=used)
    # Across the map this only keeps parallel bearings solvable.
    prior = np.array([1e-6, 1e-6, HEIGHT_SPREAD**-2]) / reach[:, None] ** 2
    points = start
    for _ in range(iterations):
        miss, gradient = misses(bearings, points)
        root_weight = np.sqrt(HUBER / np.maximum(np.abs(miss) / sigma, HUBER)) / sigma
        rows = (gradient * root_weight[..., None]).reshape(count, -1, 3)
        information = rows.mT @ rows
        # On top of an array, rounding alone could make it singular.
        rounding = 1e-12 * information.max(axis=(1, 2))[:, None]
        covariance = np.linalg.inv(information + (prior + rounding)[:, None] * np.eye(3))
        slope = (rows.mT @ (miss * root_weight).reshape(count, -1, 1))[..., 0]
        slope[:, 2] += prior[:, 2] * (points[:, 2] - height)
        step = (covariance @ slope[..., None])[..., 0]
        # The model is linear only well within the range.
        step /= np.maximum(2 * np.linalg.norm(step, axis=1) / reach, 1)[:, None]
        points = points - step
    return Fit(points, covariance, misses(bearings, points)[0] / sigma)


class Crossings(NamedTuple):
    """Where pairs of bearings cross on the map. Those of mirror images come first."""

    first: Indices
    second: Indices
    points: Floats  # (P, 3)
    ranges: Floats  # (P, 2), from each of the two arrays
    angle: Floats  # between the two, radians
    mirrored: Floats  # how many of the two are mirror images

    def only(self, kept: NDArray[np.bool_]) -> "Crossings":
        return Crossings._make(column[kept] for column in self)


_NONE = np.zeros(0, np.intp)
NO_CROSSINGS = Crossings(_NONE, _NONE, np.zeros((0, 3)), np.zeros((0, 2)), np.zeros(0), np.zeros(0))


def crossings(bearings: Bearings, arrays: Indices) -> Crossings:
    """`arrays` says whose each bearing is."""
    twins = np.flatnonzero(np.abs(bearings.image - bearings.ray)[:, :2].max(axis=1) > THIN)
    which = np.concatenate([twins, np.arange(len(arrays))])
    rays, origins = np.vstack([bearings.image[twins], bearings.ray]), bearings.origin[which]
    flat = rays[:, 0] + 1j * rays[:, 1]
    length, base = np.abs(flat) + 1e-9, origins[:, 0] + 1j * origins[:, 1]
    flat, rise = flat / length, rays[:, 2] / length

    i, j = np.nonzero(np.triu(arrays[which, None] != arrays[which]))
    turn, baseline = flat[i].conj() * flat[j], (base[j] - base[i]).conj()
    with np.errstate(divide="ignore", invalid="ignore"):
        ranges = np.column_stack([(baseline * flat[j]).imag, (baseline * flat[i]).imag])
        ranges /= turn.imag[:, None]
    met = (ranges > 0).all(axis=1) & (np.abs(turn.imag) > 1e-4)
    i, j, ranges = i[met], j[met], ranges[met]

    ends, place = np.column_stack([i, j]), base[i] + ranges[:, 0] * flat[i]
    # A flat array puts every source above it, so one that can tell has the say on height.
    sure = np.abs(bearings.image - bearings.ray)[which, 2] < THIN
    say = (np.where(sure, 1, 0.01) / bearings.sigma[which, 1])[ends]
    height = np.average(origins[ends, 2] + ranges * rise[ends], axis=1, weights=say)
    points = np.column_stack([place.real, place.imag, height])
    mirrored = (ends < len(twins)).sum(axis=1).astype(float)
    return Crossings(which[i], which[j], points, ranges, np.abs(np.angle(turn[met])), mirrored)


def _unit(vectors: Floats) -> Floats:
    unit: Floats = vectors / (np.sqrt(np.vecdot(vectors, vectors))[:, None] + 1e-12)
    return unit


def _cross(a: Floats, b: Floats) -> Floats:
    """`np.cross`, at a fifth of its cost for so few vectors."""
    return a[:, [1, 2, 0]] * b[:, [2, 0, 1]] - a[:, [2, 0, 1]] * b[:, [1, 2, 0]]

"""Candidate directions: a half circle for a line, a half sphere if flat, else a sphere."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.limits import MAX_GRID

GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
NEIGHBOURS = {1: 2, 2: 8, 3: 8}  # by dimensions: enough to surround a point
EXTENT = {1: math.pi, 2: math.pi, 3: 4 * math.pi}  # the half circle's length; the others' area


@dataclass(frozen=True, eq=False)
class Grid:
    points: Floats  # (M, dimensions), in the coordinates of `Directions`
    neighbours: NDArray[np.intp]  # (M, k): the points around each one
    step: float  # the distance between neighbours; on a line, the largest


def make_grid(dimensions: int, step: float, most: int = MAX_GRID) -> Grid:
    """Directions about `step` apart, or further apart if that would take more than `most`."""
    power = min(dimensions, 2)
    count = math.ceil(min(max(EXTENT[dimensions] / step**power, 16), most - 1))
    step = (EXTENT[dimensions] / count) ** (1 / power)
    if dimensions == 1:
        points = np.cos(np.linspace(0, np.pi, count + 1))[:, None]
        around = np.arange(count + 1)[:, None] + [-1, 1]
        return Grid(points, around.clip(0, count), step)
    points = _disc(count, step) if dimensions == 2 else sphere(count)
    return Grid(points, nearest_neighbours(points, NEIGHBOURS[dimensions]), step)


def spread_out(points: Floats, *, most: int, nearest: float = 0.0) -> NDArray[np.intp]:
    """Up to `most` of the unit vectors `points`, none within `nearest` of another.

    Each one that is chosen is the farthest from all before it.
    """
    chosen, closeness = [0], points @ points[0]
    while len(chosen) < most and closeness[best := int(closeness.argmin())] < math.cos(nearest):
        chosen.append(best)
        np.maximum(closeness, points @ points[best], out=closeness)
    return np.array(chosen)


def _disc(count: int, step: float) -> Floats:
    """A sunflower inside a rim. The rim is the horizon, where many sources are."""
    rim = min(round(2 * np.pi / step), count // 2)
    inner = np.arange(count - rim)
    radius = np.concatenate([np.sqrt((inner + 0.5) / len(inner)) * (1 - step / 2), np.ones(rim)])
    angle = np.concatenate([inner * GOLDEN_ANGLE, np.arange(rim) * 2 * np.pi / rim])
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


def sphere(count: int) -> Floats:
    """A Fibonacci spiral: points of equal area."""
    index = np.arange(count)
    z = 1 - (2 * index + 1) / count
    radius, angle = np.sqrt(1 - z**2), index * GOLDEN_ANGLE
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), z])


def nearest_neighbours(points: Floats, count: int) -> NDArray[np.intp]:
    """By brute force: for usual grids, loading SciPy's tree takes far longer than this."""
    half_squares = np.vecdot(points, points) / 2
    chunks = np.array_split(np.arange(len(points)), math.ceil(len(points) / 256))
    nearest = []
    for rows in chunks:
        farness = half_squares - points[rows] @ points.T
        farness[np.arange(len(rows)), rows] = np.inf
        nearest.append(farness.argpartition(count)[:, :count].copy())
    return np.concatenate(nearest)

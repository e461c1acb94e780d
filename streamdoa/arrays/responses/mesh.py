"""Triangles between measured directions: which one holds a point, and where there are none.

Within a face everything is linear in a point's coordinates, so a plane wave's delays come out
exact however far apart the measurements are. The faces are those of a convex hull, and so the
one that holds a point is found by one product and one `argmax`.
"""

import math
from collections import Counter
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.grid import Grid, make_grid, nearest_neighbours, sphere, spread_out
from streamdoa.errors import InputError

Indices = NDArray[np.intp]

# A gap between measurements is bridged if its radius is under this many times the usual gap's,
# but always up to the first of these angles, and never beyond the second.
USUAL_GAPS, BRIDGED = 2.5, (math.radians(12), math.radians(36))
JIGGLE = 1e-7  # breaks the tie between the two ways to cut a regular grid's square
EDGE = 1e-6  # a point this little outside a face is on its edge


class Mesh:
    """Segments along a line array's coordinate, or triangles in a flat array's disc."""

    corners: Indices  # (T, V): each face's measurements
    weights: Floats  # (T, H, V): `lift(point) @ weights[face]` weighs the face's corners
    _planes: Floats  # (H, T)

    def __init__(self, points: Floats) -> None:
        # Delaunay's triangles are the underside of the hull of the points raised on a paraboloid.
        hull = ConvexHull(np.c_[points, np.vecdot(points, points) + _jiggle(len(points))])
        under = hull.equations[:, -2] < -1e-3
        planes, self.corners = hull.equations[under], hull.simplices[under]
        self._planes = np.ascontiguousarray((np.delete(planes, -2, axis=1) / -planes[:, -2:-1]).T)
        self.weights = np.asarray(np.linalg.pinv(self.lift(points)[self.corners]), float)
        self._dimensions = points.shape[1]

    def lift(self, points: Floats) -> Floats:
        """(K, H): the coordinates in which a face is linear."""
        return np.concatenate([points, np.ones((len(points), 1))], axis=1)

    def locate(self, lifted: Floats) -> Indices:
        faces: Indices = (lifted @ self._planes).argmax(axis=1)
        return faces

    def confine(self, points: Floats) -> Floats:
        return np.asarray(points / np.maximum(np.sqrt(np.vecdot(points, points)), 1)[:, None])

    def tangents(self, points: Floats) -> Floats:
        return np.tile(np.eye(self._dimensions), (len(points), 1, 1))

    def grid(self, step: float, most: int) -> Grid:
        return make_grid(self._dimensions, step, most)


class SphereMesh(Mesh):
    """Any part of the sphere: patches, and curves such as a single ring of measurements."""

    def __init__(self, units: Floats) -> None:
        # Spare corners close the hull where nothing was measured, and copy the nearest that was.
        spare = sphere(32)
        spare = spare[(spare @ units.T).max(axis=1) < math.cos(BRIDGED[1])]
        nodes = np.vstack([units, spare])
        hull = ConvexHull(nodes * (1 + _jiggle(len(nodes)))[:, None])
        faces, heights = hull.simplices, -hull.equations[:, 3]
        radii = np.where(faces.max(axis=1) < len(units), np.arccos(heights.clip(-1, 1)), np.inf)
        widest = _widest_gap(units, radii)
        covered = radii <= widest
        curves = _curves(units, faces, covered, widest)
        rim = [edge for edge, count in Counter(_edges(faces[covered])).items() if count == 1]
        if not covered.any() and not curves:
            raise InputError(
                f"the response's directions are all over {2 * math.degrees(BRIDGED[1]):.0f}° "
                "apart, which is too far to interpolate"
            )

        across = np.zeros((len(faces), 3))  # for a face beside a curve: the way off the curve
        for (first, second), beside in curves.items():
            across[beside] = _unit(np.cross(units[first], units[second]))
        used = covered | across.any(axis=1)
        self._covered, self._across = covered[used], across[used]
        self._planes = np.ascontiguousarray((hull.equations[:, :3] / heights[:, None])[used].T)
        self.weights = np.linalg.pinv(nodes[faces[used]])
        self.corners = np.r_[np.arange(len(units)), (spare @ units.T).argmax(axis=1)][faces[used]]
        self._ends = units[np.array([*rim, *curves], np.intp).reshape(-1, 2)]  # (E, 2, 3)
        self._onto_edges = np.linalg.pinv(self._ends)
        self._middles = np.ascontiguousarray(_unit(self._ends.sum(axis=1)).T)
        self._halves = np.arccos(np.vecdot(self._middles.T, self._ends[:, 0]).clip(-1, 1))
        self.patches = bool(covered.any())

    def lift(self, points: Floats) -> Floats:
        return points

    def confine(self, points: Floats) -> Floats:
        points = _unit(points)
        if not len(self._ends):
            return points
        if not self.patches:
            return self._on_edges(points)
        if (outside := ~self._inside(points)).any():
            points[outside] = self._on_edges(points[outside])
        return points

    def tangents(self, points: Floats) -> Floats:
        across = self._across[self.locate(points)]
        return np.asarray(
            np.eye(3) - points[:, :, None] * points[:, None] - across[:, :, None] * across[:, None]
        )

    def grid(self, step: float, most: int) -> Grid:
        """Even points on the patches, with more along their rims and along the curves."""
        whole = make_grid(3, step, most)
        if not len(self._ends):
            return whole
        step = whole.step if self.patches else step
        count = math.ceil(8 * self._halves.max() / step) + 1
        shares = np.linspace([1, 0], [0, 1], min(count, 256))
        edges = _unit((shares @ self._ends).reshape(-1, 3))
        # Halving the gaps stops with them between one and two times `nearest`.
        edges = edges[spread_out(edges, most=most // (1 + self.patches), nearest=step / 2)]
        inner = whole.points[self._inside(whole.points)]
        inner = inner[(inner @ edges.T).max(axis=1) < math.cos(step / 2)]
        points = np.vstack([inner, edges])[:most]
        around = min(8 if self.patches else 2, len(points) - 1)
        return Grid(points, nearest_neighbours(points, around), step)

    def _inside(self, points: Floats) -> NDArray[np.bool_]:
        faces = self.locate(points)
        shares = (points[:, None] @ self.weights[faces])[:, 0]
        return np.asarray(self._covered[faces] & (shares.min(axis=1) > -EDGE))

    def _on_edges(self, points: Floats) -> Floats:
        edges = (np.arccos((points @ self._middles).clip(-1, 1)) - self._halves).argmin(axis=1)
        shares = np.maximum(points[:, None] @ self._onto_edges[edges], EDGE**2)
        return _unit((shares @ self._ends[edges])[:, 0])


def _widest_gap(units: Floats, radii: Floats) -> float:
    """The radius, as an angle, up to which a gap is bridged."""
    nearest = units[nearest_neighbours(units, 1)[:, 0]]
    usual = np.median(np.arccos(np.vecdot(units, nearest).clip(-1, 1))) / 2
    if (small := radii[radii <= BRIDGED[1]]).size:
        usual = max(usual, np.median(small))
    return float(np.clip(USUAL_GAPS * usual, *BRIDGED))


def _curves(
    units: Floats, faces: Indices, covered: NDArray[np.bool_], widest: float
) -> dict[tuple[int, int], list[int]]:
    """The short edges that lead to measurements in no patch, each with the faces beside it."""
    alone = set(range(len(units))) - set(faces[covered].ravel().tolist())
    curves: dict[tuple[int, int], list[int]] = {}
    for face in np.flatnonzero(~covered).tolist():
        for first, second in _edges(faces[face, None]):
            if second < len(units) and alone & {first, second}:
                # It must be short, and pass by no other measurement.
                closeness = units @ _unit(units[first] + units[second] + EDGE**2)
                if closeness[first] >= math.cos(widest) and closeness.argmax() in (first, second):
                    curves.setdefault((first, second), []).append(face)
    return curves


def _edges(faces: Indices) -> list[tuple[int, int]]:
    return [edge for face in np.sort(faces).tolist() for edge in combinations(face, 2)]


def _jiggle(count: int) -> Floats:
    return JIGGLE * np.random.default_rng(0).random(count)


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.sqrt(np.vecdot(vectors, vectors))[..., None])

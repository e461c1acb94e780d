"""A response that was measured in some directions, and is interpolated between them."""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamdoa.arrays.directions import Directions, Floats
from streamdoa.arrays.grid import Grid, make_grid, sphere
from streamdoa.arrays.responses.base import Response, Steering, Vectors, phasors
from streamdoa.arrays.responses.mesh import Indices, Mesh, SphereMesh
from streamdoa.arrays.responses.table import Table, unit_phase
from streamdoa.messages import Layout

FEW = 16  # points: so many are steered from the faces that were lately used, and more in bulk
CACHE_BYTES = 16 << 20  # of those faces
BULK = 1 << 16  # values of steering vectors that are worked out at once, to stay in the cache
DIFFUSE_DIRECTIONS = 400  # their sum errs by 0.05 in coherence at worst
IN_NULL = 0.05  # of a sensor's power in a neighbouring direction
WIDEST_BEAM = 2.0  # the whole of a coordinate's range

# A line or flat array keeps its own coordinates if its front is measured with no gap wider than
# this, in radians, and whatever else is measured has this much in common with the front.
FRONT_GAP, SAME_SOUND = 0.2, 0.99
LEVEL_GAP = 0.3  # radians between measurements, on average, that make a whole level ring
IN_FRONT = 0.06  # radians: how far from the front a direction may lie and count as on it


class _Faces(NamedTuple):
    """In each of K faces, a point's `lift` (H,) times these is what a table holds."""

    values: Vectors  # (K, H, N, F)
    leads: NDArray[np.float32]  # (K, H, N)


class Measured(Response):
    def __init__(
        self, directions: Directions, frequencies: ArrayLike, table: Table, mesh: Mesh
    ) -> None:
        self.directions, self.frequencies = directions, np.asarray(frequencies, dtype=float)
        self.sensors, self._table, self._mesh = table.leads.shape[1], table, mesh
        self._values = table.at(self.frequencies)
        self._powers = np.mean(np.abs(table.values[..., ::4]) ** 2, axis=2)
        self._omega = (2 * np.pi * self.frequencies).astype(np.float32)
        self._turns = (1j * self._omega).astype(np.complex64)
        self._recent: dict[int, _Faces] = {}
        self._most_recent = max(CACHE_BYTES // self._values[:3].nbytes, FEW)

    def at(self, frequencies: ArrayLike) -> Self:
        return type(self)(self.directions, frequencies, self._table, self._mesh)

    def steering(self, points: Floats) -> Vectors:
        vectors = np.empty((len(points), *self._values.shape[1:]), np.complex64)
        step = max(BULK // self._values[0].size, FEW + 1)
        for first in range(0, len(points), step):
            _, values, turn = self._interpolate(points[first : first + step])
            np.multiply(values, turn, out=vectors[first : first + step])
        return vectors

    def steer(self, points: Floats) -> Steering:
        faces, values, turn = self._interpolate(points)
        slopes = faces.leads[:, : self.axes, :, None] * (values * self._turns)[:, None]
        slopes += faces.values[:, : self.axes]
        slopes *= turn[:, None]
        return Steering(values * turn, slopes)

    def beam_width(self, frequency: float) -> Floats:
        return np.array([np.interp(frequency, self.frequencies, row) for row in self._widths])

    def diffuse(self) -> Vectors:
        """Where nothing was measured, the nearest direction that was stands in."""
        vectors = self.steering(self._everywhere(DIFFUSE_DIRECTIONS)).T.copy()
        return np.asarray(vectors @ vectors.conj().mT / np.float32(DIFFUSE_DIRECTIONS))

    def grid(self, step: float, most: int) -> Grid:
        return self._mesh.grid(step, most)

    def confine(self, points: Floats) -> Floats:
        return self._mesh.confine(points)

    def tangents(self, points: Floats) -> Floats:
        return self._mesh.tangents(points)

    @cached_property
    def _widths(self) -> Floats:
        """(D, F), from the slopes in a typical direction. A beam never widens with frequency."""
        points = self._everywhere(48)
        vectors, slopes = self.steer(points)
        slopes = np.einsum("kde,kenf->kdnf", self.tangents(points).astype(np.float32), slopes)
        along = np.mean(slopes * vectors.conj()[:, None], axis=2)
        bends = np.median(np.mean(np.abs(slopes) ** 2, axis=2) - np.abs(along) ** 2, axis=0)
        bends = bends * (1.5 if self.axes == 3 else 1)  # a third of each axis is off the sphere
        return np.asarray(np.maximum.accumulate(bends.clip(WIDEST_BEAM**-2), axis=1) ** -0.5, float)

    def _everywhere(self, count: int) -> Floats:
        return self.confine(self.directions.project(sphere(count)))

    def _interpolate(self, points: Floats) -> tuple[_Faces, Vectors, Vectors]:
        """The faces of `points`, and two factors (K, N, F) of their steering vectors."""
        lifted = self._mesh.lift(points)
        numbers = self._mesh.locate(lifted)
        if 0 < len(points) <= FEW:
            values, leads = zip(*map(self._recall, numbers.tolist()), strict=True)
            faces = _Faces(np.concatenate(values), np.concatenate(leads))
        else:
            faces = self._faces(numbers)
        count, axes, *shape = faces.values.shape
        row = lifted.astype(np.float32)[:, None]
        parts = row @ faces.values.view(np.float32).reshape(count, axes, 2 * shape[0] * shape[1])
        parts = parts.reshape(count, shape[0], 2 * shape[1])
        power = np.einsum("knf,knf->kf", parts, parts)
        gain = np.sqrt(self.sensors / (power[:, None, ::2] + power[:, None, 1::2] + 1e-20))
        return faces, parts.view(np.complex64), phasors((row @ faces.leads).mT * self._omega, gain)

    def _recall(self, number: int) -> _Faces:
        if (face := self._recent.pop(number, None)) is None:
            face = self._faces(np.array([number]))
            for old in list(self._recent)[: -self._most_recent]:
                self._recent.pop(old, None)  # streams on other threads may share this
        self._recent[number] = face
        return face

    def _faces(self, numbers: Indices) -> _Faces:
        corners, weights = self._mesh.corners[numbers], self._mesh.weights[numbers]
        values, leads, powers = (
            self._values[corners],
            self._table.leads[corners],
            self._powers[corners],
        )
        # In its null a sensor's delay is anything at all, so it takes that of the loudest corner.
        if (null := powers < IN_NULL * powers.max(axis=1, keepdims=True)).any():
            shifts = null * (np.take_along_axis(leads, powers.argmax(axis=1)[:, None], 1) - leads)
            leads += shifts
            values *= phasors(-shifts.astype(np.float32)[..., None] * self._omega)
        # A phase that all sensors share means nothing, and must not make the corners cancel.
        shared = np.sum(values[:, 1:].conj() * values[:, :1], axis=2, keepdims=True)
        values[:, 1:] *= unit_phase(shared)
        rows = values.view(np.float32).reshape(*corners.shape, 2 * self._values[0].size)
        linear = (weights.astype(np.float32) @ rows).view(np.complex64).reshape(values.shape)
        return _Faces(linear, (weights @ leads).astype(np.float32))


def measured_response(layout: Layout, packed: bytes) -> Measured:
    table = Table.unpack(packed)
    table.check(layout)
    geometry = layout.positions, layout.speed, layout.rotation
    if one_sided := _one_sided(Directions(*geometry), table, np.array(layout.frequencies)):
        return one_sided
    # Two ears have too little to tell elevation by, and guessing it spoils the azimuth.
    level = np.abs(table.units[:, 2]) < IN_FRONT / 2
    if len(layout.positions) == 2 and level.sum() >= 2 * np.pi / LEVEL_GAP:
        table = table.only(level)
    directions, mesh = Directions(*geometry, all_round=True), SphereMesh(table.units)
    directions.compass.level = not mesh.patches and bool(np.ptp(table.units[:, 2]) < IN_FRONT)
    return Measured(directions, layout.frequencies, table, mesh)


def _one_sided(directions: Directions, table: Table, frequencies: Floats) -> Measured | None:
    """The response in a line or flat array's own coordinates, if those tell all that it can.

    Errors are even in them, and a source cannot flit between two sides that sound the same.
    """
    if directions.dimensions == 3:
        return None
    points = directions.project(table.units)
    front = np.vecdot(directions.unit_vectors(points), table.units) > np.cos(IN_FRONT)
    wanted = directions.unit_vectors(make_grid(directions.dimensions, FRONT_GAP / 2).points)
    if (wanted @ table.units[front].T).max(axis=1, initial=-1).min() < np.cos(FRONT_GAP):
        return None
    response = Measured(directions, frequencies, table.only(front), Mesh(points[front]))
    if front.all():
        return response
    some = frequencies[:: -max(len(frequencies) // 8, 1)][::-1]
    guessed, true = response.at(some).steering(points[~front]), table.only(~front).vectors(some)
    alike = np.abs(np.mean(guessed * true.conj(), axis=1)) ** 2
    return response if alike.mean() > SAME_SOUND else None

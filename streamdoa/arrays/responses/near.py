"""Bare sensors and a source at any distance: the wavefront is a sphere, and fades as it spreads.

A point is a direction u from the sensors' centre, and a curvature, which is proportional to
q = 1 / range. A sensor at p is then s = √(1 − 2 q u·p + q² ‖p‖²) times as far from the source as
the centre is. It hears the wave 1 / s times as loud, and (1 − s) / q metres early. Nothing is
special about q = 0, the plane wave.
"""

import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from streamdoa.arrays.directions import Directions, Floats
from streamdoa.arrays.grid import Grid, make_grid, nearest_neighbours, sphere
from streamdoa.arrays.responses.base import Response, Steering, Vectors, phasors
from streamdoa.arrays.responses.plane import PlaneWave

NEAREST = 0.5  # the least range, as a share of the outermost sensor's distance from the centre
NEAREST_OUTSIDE = 1.2  # the same for an array that is no line, as a source is seldom inside it
TOUCHING = 0.1  # the least s: no source sits on a sensor
CLEAR = 4.0  # standard errors by which a wavefront must be curved to give a range
# Of the beam width. Echoes and errors in the drawing bend a wavefront by about this much, however
# long it is watched.
BIAS = 0.05


class NearField(Response):
    def __init__(self, directions: Directions, frequencies: ArrayLike) -> None:
        self._plane = PlaneWave(directions, frequencies)
        self.directions, self.frequencies = directions, self._plane.frequencies
        self.sensors = self._plane.sensors
        self._leads = directions.leads  # p, like all lengths here, in seconds of travel
        self._squares = np.vecdot(self._leads, self._leads)
        self._omega = (2 * np.pi * self.frequencies).astype(np.float32)
        # Curvature is scaled to change the delays as much as a direction coordinate does.
        along = directions.project(sphere(64)) @ self._leads.T
        self._spread = float(self._leads.std(axis=0).max())
        self._q = self._spread / math.sqrt(np.var((self._squares - along**2) / 2, axis=1).mean())
        least = NEAREST if directions.dimensions == 1 else NEAREST_OUTSIDE
        self.most_curvature = 1 / (self._q * least * math.sqrt(self._squares.max()))

    @property
    def axes(self) -> int:
        return self.directions.dimensions + 1

    def at(self, frequencies: ArrayLike) -> Self:
        return type(self)(self.directions, frequencies)

    def steering(self, points: Floats) -> Vectors:
        *_, s, leads = self._paths(points)
        return self._vectors(s, leads)

    def steer(self, points: Floats) -> Steering:
        q, along, s, leads = self._paths(points)
        vectors = self._vectors(s, leads)
        # (K, D, N): how each coordinate changes a sensor's lead, and the log of its gain.
        early, louder = np.empty((2, len(points), self.axes, self.sensors), np.float32)
        early[:, :-1] = self._leads.T / s[:, None]
        louder[:, :-1] = early[:, :-1] * (q / s)[:, None]
        closer = (along - q * self._squares) / s  # −∂s/∂q
        early[:, -1] = self._q * (leads * closer - self._squares) / (1 + s)
        louder[:, -1] = self._q * closer / s
        power = s**-2
        louder -= louder @ (power / power.sum(axis=1, keepdims=True))[..., None]
        rates = np.empty((*early.shape, len(self._omega)), np.complex64)
        rates.real, rates.imag = louder[..., None], early[..., None] * self._omega
        rates *= vectors[:, None]
        return Steering(vectors, rates)

    def beam_width(self, frequency: float) -> Floats:
        return np.append(self._plane.beam_width(frequency), self._curvature_width(frequency))

    def diffuse(self) -> Vectors:
        return self._plane.diffuse()

    def grid(self, step: float, most: int) -> Grid:
        """Shells of directions, from the plane wave inwards."""
        dimensions = self.directions.dimensions
        while True:
            shell = make_grid(dimensions, step, most)
            shells = max(round(self.most_curvature / shell.step), 1)
            if shells * len(shell.points) <= most:
                break
            step = 1.1 * shell.step
        curvatures = np.arange(shells) * self.most_curvature / shells
        points = np.vstack([np.insert(shell.points, dimensions, c, axis=1) for c in curvatures])
        return Grid(points, nearest_neighbours(points, 8 if dimensions == 1 else 12), shell.step)

    def confine(self, points: Floats) -> Floats:
        # A far source may come out a little concave, or it would be biased inwards.
        curvature = points[:, -1:].clip(-self.most_curvature / 20, self.most_curvature)
        directions = self._plane.confine(points[:, :-1])
        return np.concatenate([directions, curvature], axis=1)

    def tangents(self, points: Floats) -> Floats:
        outwards = points * [1, 1, 1, 0] if self.axes == 4 else 0 * points
        return np.eye(self.axes) - outwards[:, :, None] * outwards[:, None]

    def range(self, point: Floats, variances: Floats) -> tuple[float, float] | None:
        bias = BIAS * self._curvature_width(float(self.frequencies[-1]) / 2)
        curvature, error = float(point[-1]), math.sqrt(variances[-1] + bias**2)
        if curvature < CLEAR * error:
            return None
        return self.metres(curvature), self.metres(curvature) * error / curvature

    def metres(self, curvature: float) -> float:
        return self.directions.speed / (self._q * curvature)

    def _curvature_width(self, frequency: float) -> float:
        return 1 / (2 * np.pi * frequency * self._spread)

    def _paths(self, points: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """q (K, 1); and for each sensor (K, N), u·p, s and the lead."""
        q, along = self._q * points[:, -1:], points[:, :-1] @ self._leads.T
        gain = 2 * along - q * self._squares
        s = np.sqrt(np.maximum(1 - q * gain, TOUCHING**2))
        return q, along, s, gain / (1 + s)

    def _vectors(self, s: Floats, leads: Floats) -> Vectors:
        gains = 1 / s
        gains *= np.sqrt(self.sensors / np.vecdot(gains, gains))[:, None]
        return phasors(
            leads.astype(np.float32)[..., None] * self._omega, gains.astype("f4")[..., None]
        )

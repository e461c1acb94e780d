"""Keeps the sources' estimates where a source can be, and steers those that have strayed."""

import math
from typing import Annotated

import numpy as np

from streamdoa.arrays.responses import PlaneWave, Response
from streamdoa.arrays.responses.base import OVERSHOOT
from streamdoa.estimator.wideband.fit import Fit
from streamdoa.jit import compiled, lanes
from streamdoa.jit.structs import Doubles, Reals, Struct
from streamdoa.solvers.kernels.wide.records import NOW, Source


class Steerer:
    """For any response."""

    def __init__(self, response: Response, fit: Fit) -> None:
        self._response, self._mixture, self._width = response, fit.mixture, fit.beam_width
        self._slope_unit = self._width[:, None, None].astype("f4")
        self._skew = self._width.min() / self._width[:, None]  # so that all axes are damped alike

    def steer(self) -> None:
        sources, response = self._mixture.sources, self._response
        estimates = response.confine(np.concatenate([source.estimates for source in sources]))
        for k, source in enumerate(sources):
            source.estimates[:] = estimates[2 * k : 2 * k + 2]
        if not (astray := [source for source in sources if source.astray]):
            return
        points = np.array([source.estimates[NOW] for source in astray])
        (vectors, slopes), tangents = response.steer(points), response.tangents(points)
        for k, source in enumerate(astray):
            source.point[:], source.tangents[:] = points[k] / self._width, tangents[k] * self._skew
            lanes.fill(source.steering, vectors[k])
            lanes.fill(source.slopes, slopes[k] * self._slope_unit)
            source.astray = False


class PlaneSteerer(Struct):
    """The same for plane waves, compiled."""

    fit: Fit
    phases: Annotated[Reals, "C D N"]  # that a beam width along each axis adds
    narrowest: float

    def __init__(self, response: PlaneWave, fit: Fit) -> None:
        super().__init__(fit.whitener.sizes, fit=fit, narrowest=fit.beam_width.min())
        lanes.fill(self.phases, response.phases * fit.beam_width[:, None, None])

    @compiled
    def steer(self) -> None:
        for source in self.fit.mixture.sources:
            for estimate in source.estimates:
                _confine(estimate)
            if source.astray:
                self._aim(source, source.estimates[NOW])
                source.astray = False

    def _aim(self, source: Source, u: Doubles) -> None:
        width, axes = self.fit.beam_width, len(u)
        for d in range(axes):
            source.point[d] = u[d] / width[d]
            for e in range(axes):
                tangent = (d == e) - u[d] * u[e] * (axes == 3)
                source.tangents[d, e] = tangent * self.narrowest / width[d]
        for c in range(len(self.phases)):
            for n in range(len(source.steering[c])):
                phase = lanes.spread(0)
                for d in range(axes):
                    phase += source.point[d] * self.phases[c, d, n]
                source.steering[c, n] = a = lanes.phasor(phase)
                for d in range(axes):
                    source.slopes[c, d, n] = a * 1j * self.phases[c, d, n]


def steerer_for(response: Response, fit: Fit) -> Steerer | PlaneSteerer:
    return (
        PlaneSteerer(response, fit) if isinstance(response, PlaneWave) else Steerer(response, fit)
    )


def _confine(u: Doubles) -> None:
    square = 0.0
    for coordinate in u:
        square += coordinate**2
    excess = math.sqrt(square) if len(u) == 3 else max(math.sqrt(square) / OVERSHOOT, 1.0)
    for d in range(len(u)):
        u[d] /= excess

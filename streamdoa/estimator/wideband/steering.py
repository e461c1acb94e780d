"""Keeps the sources' estimates where a source can be, and steers those that have strayed."""

import math
from typing import Annotated

import numpy as np

from streamdoa.arrays.responses import PlaneWave, Response
from streamdoa.arrays.responses.base import OVERSHOOT
from streamdoa.estimator.wideband.fit import Fit
from streamdoa.jit import compiled, lanes
from streamdoa.jit.structs import Doubles, Phasors, Reals, Struct
from streamdoa.solvers.kernels.wide.records import NOW, Source


class Steerer(Struct):
    """For any response."""

    fit: Fit
    narrowest: float  # beam width

    def __init__(self, response: Response, fit: Fit) -> None:
        super().__init__(fit=fit, narrowest=fit.beam_width.min())
        self._response = response

    def steer(self) -> None:
        sources, response = self.fit.mixture.sources, self._response
        estimates = response.confine(np.concatenate([source.estimates for source in sources]))
        for k, source in enumerate(sources):
            source.estimates[:] = estimates[2 * k : 2 * k + 2]
        if astray := [source for source in sources if source.astray]:
            points = np.array([source.estimates[NOW] for source in astray])
            parts = *response.steer(points), response.tangents(points)
            for source, *own in zip(astray, *map(np.ascontiguousarray, parts), strict=True):
                self._aim(source, *own)

    @compiled
    def _aim(
        self,
        source: Source,
        vector: Annotated[Phasors, "N F"],
        slopes: Annotated[Phasors, "D N F"],
        tangents: Annotated[Doubles, "D D"],
    ) -> None:
        width, source.astray = self.fit.beam_width, False
        for d in range(len(width)):
            source.point[d] = source.estimates[NOW, d] / width[d]
            for e in range(len(width)):  # so that all axes are damped alike
                source.tangents[d, e] = tangents[d, e] * self.narrowest / width[d]
        for c in range(len(source.steering)):
            for n in range(len(vector)):
                source.steering[c, n] = lanes.take(vector, (n, c * lanes.WIDTH))
                for d in range(len(width)):
                    source.slopes[c, d, n] = lanes.take(slopes, (d, n, c * lanes.WIDTH)) * width[d]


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

"""Gaussian-process regression of the takes' deviations over direction and frequency.

A deviation is a sum of effects, each with its own shape: a sensor's gain, its phase, an error in
its position, and what the body does that a sphere would not. Echoes and a talker who stands a
little off the mark add effects that differ from take to take. The size of each effect is the one
that makes the takes likeliest, so the regression learns only what several takes bear out.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from streamdoa.arrays.directions import Floats

Kernel = Callable[[Floats, Floats], Floats]

# Frequencies here are shares of the highest.
BROAD, NARROW = 0.8, 0.35  # radians over which a body's effect changes
SMOOTH = 0.15  # the span of frequency over which it does
SEARCH = 25  # evaluations of the likelihood, at most
SIZES = (-14.0, 7.0)  # bounds on the log of an effect's variance


class Effect(NamedTuple):
    """A covariance: a kernel over unit vectors (M, 3) times one over frequencies (F,)."""

    direction: Kernel
    frequency: Kernel
    usual: float  # variance, in nepers or radians squared: where the search for it starts


def _same(first: Floats, second: Floats) -> Floats:
    return np.ones((len(first), len(second)))


def _linear(first: Floats, second: Floats) -> Floats:
    return np.asarray(first.reshape(len(first), -1) @ second.reshape(len(second), -1).T)


def _within(angle: float) -> Kernel:
    return lambda first, second: np.exp((first @ second.T - 1) / angle**2)


def _smooth(first: Floats, second: Floats) -> Floats:
    return np.exp(-0.5 * (np.subtract.outer(first, second) / SMOOTH) ** 2)


GAIN = (
    Effect(_same, _same, 0.1),  # a sensor's own
    Effect(_same, _smooth, 0.01),
    Effect(_within(BROAD), _smooth, 0.01),  # the body's
    Effect(_within(NARROW), _smooth, 0.003),
)
PHASE = (
    Effect(_same, _linear, 0.1),  # a sensor's own delay
    Effect(_same, _smooth, 0.01),
    Effect(_linear, _linear, 0.2),  # an error in its position
    Effect(_within(BROAD), _linear, 0.05),  # a detour round the body
    Effect(_within(NARROW), _linear, 0.01),
    Effect(_within(BROAD), _smooth, 0.01),
    Effect(_within(NARROW), _smooth, 0.003),
)
OF_ONE_TAKE: tuple[Kernel, ...] = (_linear, _smooth)  # besides each band's own noise


class Regression:
    """Of `values` (T, B, N) from T `units` in B `bands`, whose noise has `variances` (T, B)."""

    def __init__(
        self,
        effects: Sequence[Effect],
        units: Floats,
        bands: Floats,
        values: Floats,
        variances: Floats,
    ) -> None:
        self._effects, self._units, self._bands = effects, units, bands
        self._values = values.reshape(-1, values.shape[2])
        noisiness = np.diag(variances.mean(axis=1))
        parts = [np.kron(e.direction(units, units), e.frequency(bands, bands)) for e in effects]
        parts += [np.kron(noisiness, kernel(bands, bands)) for kernel in OF_ONE_TAKE]
        self._parts = np.array([*parts, np.diag(variances.ravel())])
        usual = np.log([*(effect.usual for effect in effects), *[1] * (len(OF_ONE_TAKE) + 1)])
        options = {"maxfun": SEARCH, "ftol": 1e-4}
        bounds = [SIZES] * len(usual)
        found = minimize(self._surprise, usual, (usual,), jac=True, bounds=bounds, options=options)
        self._sizes = np.exp(found.x)
        self._precision = self._invert(self._sizes)[0]

    def predict(self, units: Floats, frequencies: Floats, without: int | None = None) -> Floats:
        """(M, N, F), from all takes or `without` one."""
        weights = self._precision @ self._values
        if without is not None:
            own = slice(without * len(self._bands), (without + 1) * len(self._bands))
            weights -= self._precision[:, own] @ np.linalg.solve(
                self._precision[own, own], weights[own]
            )
        weights = weights.reshape(len(self._units), len(self._bands), -1).mT
        total = np.zeros((len(units), weights.shape[1], len(frequencies)))
        for effect, size in zip(self._effects, self._sizes, strict=False):
            spectra = weights @ (size * effect.frequency(self._bands, frequencies))
            total += np.tensordot(effect.direction(units, self._units), spectra, axes=1)
        return total

    def _invert(self, sizes: Floats) -> tuple[Floats, float]:
        """The inverse of the covariance, and the log of its determinant."""
        covariance = np.tensordot(sizes, self._parts, axes=1)
        factor = cho_factor(covariance + 1e-9 * np.eye(len(covariance)))
        return cho_solve(factor, np.eye(len(covariance))), 2 * np.log(np.diag(factor[0])).sum()

    def _surprise(self, logs: Floats, usual: Floats) -> tuple[float, Floats]:
        """Minus the log posterior of the effects' log sizes, and its gradient."""
        precision, spread = self._invert(np.exp(logs))
        weights, freedom = precision @ self._values, self._values.shape[1] - 1
        slope = np.tensordot(self._parts, freedom * precision - weights @ weights.T, axes=2)
        doubt = (logs - usual) / 3  # a size may well be 20 times the usual one
        value = freedom * spread + np.vdot(weights, self._values) + doubt @ doubt
        return float(value) / 2, slope * np.exp(logs) / 2 + doubt / 3

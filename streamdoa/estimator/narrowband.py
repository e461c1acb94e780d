"""The paper's methods and sbl-robust on a sliding window, of one bin or many."""

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from streamdoa.arrays.directions import Directions, Floats
from streamdoa.arrays.grid import Grid, make_grid
from streamdoa.errors import InputError
from streamdoa.estimator.finder import Detection
from streamdoa.estimator.narrowband_manifold import ArrayManifold
from streamdoa.limits import MAX_GRID, MAX_STREAM_BYTES, MIN_SENSORS
from streamdoa.messages import Layout
from streamdoa.settings.estimator import EstimatorSettings
from streamdoa.solvers.methods import METHODS, check_spare_sensor
from streamdoa.solvers.plain import Reals, power
from streamdoa.solvers.problem import Estimate, FastDictionary, Indices, Options, Problem
from streamdoa.solvers.robust import first_noise
from streamdoa.solvers.sbl import reseeded
from streamdoa.solvers.sources import Fit, Search, find_sources

# The grid's step in beam widths at the highest frequency, by the dimensions of the array. A line
# can afford the paper's. Elsewhere peaks need only land where the off-grid fit can take over.
GRID_STEP = {1: 0.16, 2: 0.45, 3: 0.55}
COARSEST_STEP = {1: 0.02, 2: 0.08, 3: 0.12}  # in direction coordinates, for a tiny array
DICTIONARY_BYTES = MAX_STREAM_BYTES // 4  # a grid that would take more is made coarser
FEWEST_DIRECTIONS = 128  # but no coarser than this
BYTES_PER_SAMPLE = 160  # of the window, with all that an update derives from it
BYTES_PER_PAIR = 64  # of sensors, in each bin's matrices

COLD_ITERATIONS = 20
ITERATIONS_PER_WINDOW = 32  # spread over the updates that replace the window's snapshots
WARM_ITERATIONS = 4  # at least, for each update
FIT_ROUNDS = 2
BLUR = 0.1  # the share of each γ that goes to its neighbours at an update, for moving sources
SPARE_PEAKS = 3  # tested beyond the sources of the last update
MOST_SOURCES = 6  # unless more are asked for
# A source 20 dB under the others is lost among their echoes, their movement and sensor gains.
LEAST_SHARE = 0.01
DEAD = 1e-3  # of the median sensor's power: a sensor this quiet would seem the most trustworthy
COLOUR_BINS = 8  # on either side: a bin's level is their median, so a tone still stands out
FAINTEST_BIN = 1e-12  # of the loudest bin's power: one this faint holds only rounding
RECENT = 4  # snapshots, at least, by which a source is judged to be sounding now
SOUNDING = 0.1  # of its mean power over the window


class NarrowbandFinder:
    """The method proposes peaks; `solvers.sources` decides which are real, and refines them."""

    def __init__(
        self, layout: Layout, directions: Directions, settings: EstimatorSettings, method: str
    ) -> None:
        sensors = len(layout.positions)
        check_spare_sensor(method, settings.sources or 1, sensors)
        self._method, self._directions, self._settings = method, directions, settings
        self._frequencies = np.array(layout.frequencies)
        self._redundancy = _redundancy(layout)
        self.grid = _affordable_grid(layout, directions, settings.window)
        self.noise: Floats = np.zeros(sensors)
        self._use_sensors(np.arange(sensors))
        self.clear()

    @property
    def gamma(self) -> Floats:
        return np.zeros(len(self.grid.points)) if self._last is None else self._last.spectrum

    def clear(self) -> None:
        self._window = np.zeros((len(self._frequencies), len(self.noise), 0), np.complex64)
        self._forget()

    def update(self, bins: NDArray[np.complex64], *, hurry: bool) -> list[Detection]:
        joined = np.concatenate([self._window, bins.T], axis=2)
        self._window = window = joined[..., -self._settings.window :]
        fresh = min(len(bins), window.shape[2])
        powers = np.square(np.abs(window), dtype=float)
        self.noise = powers[..., -fresh:].mean(axis=2).sum(axis=0)
        live = _live_sensors(powers)
        if len(live) < MIN_SENSORS:
            self._forget()
            return []
        if not np.array_equal(live, self._live):
            self._use_sensors(live)
            self._forget()

        levels = _levels(powers.mean(axis=2)[:, live].mean(axis=1))
        Y = (window[:, live] / np.sqrt(levels)).astype(np.complex64, order="C")
        problem = Problem(Y, self._dictionary, self.grid.neighbours)
        estimate = self._estimate(
            problem, self._warm_start(levels, fresh, Y.shape[2]), fresh, hurry
        )
        fit, strengths = self._find(problem, estimate, hurry)
        self._last, self._levels = estimate, levels
        self._count = sum(strength >= 1 for strength in strengths)

        left = power(Y - fit.steering @ fit.amplitudes)[..., -fresh:] * levels
        self.noise[live] = left.mean(axis=2).sum(axis=0)
        return [self._describe(fit, k, strength, fresh) for k, strength in enumerate(strengths)]

    def _forget(self) -> None:
        self._last: Estimate | None = None
        self._levels = np.ones((1, 1, 1))  # the power of each bin that `_last` takes as 1
        self._count = 0

    def _use_sensors(self, live: Indices) -> None:
        directions, points = self._directions, self.grid.points
        shape = (len(self._frequencies), len(live), len(points))
        bins = (directions.steering(points, [f])[0, live] for f in self._frequencies)
        self._live, self._dictionary = live, FastDictionary(bins, shape)
        self._manifold = ArrayManifold(directions, self._frequencies, self.grid, live)

    def _warm_start(self, levels: Floats, fresh: int, snapshots: int) -> Estimate | None:
        """The last estimate, on the new window's scale and with its noise slid along."""
        if self._last is None:
            return None
        last, change = self._last, self._levels / levels
        gamma = (1 - BLUR) * last.spectrum + BLUR * last.spectrum[self.grid.neighbours].mean(axis=1)
        kept = last.noise[..., max(last.noise.shape[2] - (snapshots - fresh), 0) :]
        return Estimate(reseeded(gamma * np.median(change)), last.peaks, kept * change)

    def _estimate(
        self, problem: Problem, start: Estimate | None, fresh: int, hurry: bool
    ) -> Estimate:
        share = fresh / self._settings.window
        iterations = max(WARM_ITERATIONS, math.ceil(ITERATIONS_PER_WINDOW * share))
        if hurry:
            iterations //= WARM_ITERATIONS
        elif start is None:
            iterations = max(iterations, COLD_ITERATIONS)
        sources = min(self._settings.sources or max(self._count, 1), problem.sensors - 1)
        options = Options(sources=sources, iterations=iterations)
        return METHODS[self._method].run(problem, options, start)

    def _find(self, problem: Problem, estimate: Estimate, hurry: bool) -> tuple[Fit, list[float]]:
        most = min(self._settings.sources or MOST_SOURCES, problem.sensors - 1)
        search = Search(most, 1 if hurry else FIT_ROUNDS, LEAST_SHARE, self._redundancy)
        count = (self._settings.sources or self._count) + SPARE_PEAKS
        peaks = problem.peaks(estimate.spectrum, count)
        noise: Reals = estimate.noise
        if self._method != "sbl-robust":
            noise = first_noise(problem, problem.residual(estimate.peaks))
        return find_sources(problem, self._manifold, peaks, noise, search)

    def _describe(self, fit: Fit, k: int, strength: float, fresh: int) -> Detection:
        information = fit.information[k].astype(float) + np.finfo(float).tiny
        energy = power(fit.amplitudes[:, k]).sum(axis=0)
        axes = min(self._directions.dimensions, 2)
        return Detection(
            direction=fit.points[k],
            variance=float(np.trace(fit.covariance[k])) * self._redundancy / axes + 1e-12,
            age=float(np.average(np.arange(len(information))[::-1], weights=information)),
            power=float(fit.powers[:, k] @ self._levels.ravel()),
            strength=strength,
            sounding=bool(energy[-max(fresh, RECENT) :].mean() > SOUNDING * energy.mean()),
        )


def warm_up(method: str) -> None:
    """Compile or load the kernels that a stream of `method` uses."""
    positions = ((0.0, 0.0, 0.0), (0.1, 0.0, 0.0), (0.2, 0.0, 0.0))
    layout = Layout(positions, (0, 1, 2), 343.0, 0.0, (1000.0,), 100.0, 1, 1)
    finder = NarrowbandFinder(layout, Directions(positions, 343.0), EstimatorSettings(), method)
    noise = np.random.default_rng(0).standard_normal((8, len(positions), 2), np.float32)
    finder.update(noise.view(np.complex64), hurry=True)


def _affordable_grid(layout: Layout, directions: Directions, window: int) -> Grid:
    bins, sensors = len(layout.frequencies), len(layout.positions)
    per_direction = bins * sensors * np.dtype(np.complex64).itemsize
    most = min(max(DICTIONARY_BYTES // per_direction, FEWEST_DIRECTIONS), MAX_GRID)
    working = bins * sensors * (window * BYTES_PER_SAMPLE + sensors * BYTES_PER_PAIR)
    # When a sensor dies, the old dictionary and the new one briefly stand side by side.
    if (needed := 2 * most * per_direction * (most < MAX_GRID) + working) > MAX_STREAM_BYTES:
        raise InputError(
            f"{sensors} sensors, {bins} bins and a window of {window} need {needed >> 20} MiB, over "
            f"the limit of {MAX_STREAM_BYTES >> 20}: use a shorter --window or a narrower --band"
        )
    dimensions = directions.dimensions
    width = float(directions.beam_width(layout.frequencies[-1]).min())
    return make_grid(
        dimensions, min(GRID_STEP[dimensions] * width, COARSEST_STEP[dimensions]), most
    )


def _live_sensors(powers: Floats) -> Indices:
    heard = powers.sum(axis=(0, 2))
    sounding = np.sort(heard[heard > 0])
    return (
        np.flatnonzero(heard > DEAD * sounding[(len(sounding) - 1) // 2])
        if len(sounding)
        else np.zeros(0, np.intp)
    )


def _levels(powers: Floats) -> Floats:
    """(F, 1, 1): what each bin's power is divided by, so that all share one γ on equal terms."""
    padded = np.pad(powers, COLOUR_BINS, mode="symmetric")
    medians = np.median(sliding_window_view(padded, 2 * COLOUR_BINS + 1), axis=1)
    medians = np.maximum(medians, FAINTEST_BIN * powers.max())
    return np.asarray(medians * np.mean(powers / medians))[:, None, None]


def _redundancy(layout: Layout) -> float:
    """Cells for each independent one: overlapping Hann frames, and their bins, share noise."""
    if layout.frame_length == 1:
        return 1.0
    taper = np.hanning(layout.frame_length + 1)[:-1]
    overlap = (
        taper[layout.hop :] @ taper[: max(layout.frame_length - layout.hop, 0)] / (taper @ taper)
    )
    gaps = np.rint(np.diff(layout.frequencies) * layout.frame_length / layout.rate)
    neighbours = np.sum(gaps == 1) * (2 / 3) ** 2 + np.sum(gaps <= 2) * (1 / 6) ** 2
    return float((1 + 2 * overlap**2) * (1 + 2 * neighbours / len(layout.frequencies)))

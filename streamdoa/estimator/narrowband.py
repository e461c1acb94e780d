"""The paper's methods and sbl-robust on a sliding window, of one bin or many."""

import math

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Directions, Floats
from streamdoa.arrays.grid import Grid, make_grid
from streamdoa.errors import InputError
from streamdoa.estimator.finder import Detection
from streamdoa.estimator.narrowband_manifold import ArrayManifold
from streamdoa.estimator.narrowband_window import Window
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
FIT_ROUNDS = 3
BLUR = 0.1  # the share of each γ that goes to its neighbours at an update, for moving sources
SPARE_PEAKS = 3  # tested beyond the sources of the last update
MOST_SOURCES = 6  # unless more are asked for
# A source 20 dB under the others is lost among their echoes, their movement and sensor gains.
LEAST_SHARE = 0.01
ROUNDING = 1e-12  # the variance of a direction in float32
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
        self.grid = _affordable_grid(layout, directions, settings.window)
        self._window = Window(layout, settings.window)
        self.noise: Floats = np.zeros(sensors)
        self._use_sensors(np.arange(sensors))
        self.clear()

    @property
    def gamma(self) -> Floats:
        return np.zeros(len(self.grid.points)) if self._last is None else self._last.spectrum

    def clear(self) -> None:
        self._window.clear()
        self._forget()

    def update(self, bins: NDArray[np.complex64], *, hurry: bool) -> list[Detection]:
        self._window.slide(bins)
        fresh = min(len(bins), self._settings.window)
        self.noise = self._window.power[..., -fresh:].mean(axis=2).sum(axis=0)
        live = self._window.live_sensors()
        if len(live) < MIN_SENSORS:
            self._forget()
            return []
        if not np.array_equal(live, self._live):
            self._use_sensors(live)
            self._forget()

        Y, levels = self._window.levelled(live)
        problem = Problem(Y, self._dictionary, self.grid.neighbours)
        estimate = self._estimate(
            problem, self._warm_start(levels, fresh, Y.shape[2]), fresh, hurry
        )
        fit, strengths = self._find(problem, estimate, hurry)
        self._last, self._levels = estimate, levels
        self._sources = fit.points[np.array(strengths) >= 1]

        left = power(Y - fit.steering @ fit.amplitudes)[..., -fresh:] * levels
        self.noise[live] = left.mean(axis=2).sum(axis=0)
        return [self._describe(fit, k, strength, fresh) for k, strength in enumerate(strengths)]

    def _forget(self) -> None:
        self._last: Estimate | None = None
        self._levels = np.ones((1, 1, 1))  # the power of each bin that `_last` takes as 1
        self._sources = self.grid.points[:0]

    def _use_sensors(self, live: Indices) -> None:
        directions, points = self._directions, self.grid.points
        shape = (len(self._frequencies), len(live), len(points))
        bins = (directions.steering(points, [f])[0, live] for f in self._frequencies)
        self._live, self._dictionary = live, FastDictionary(bins, shape)
        self._manifold = ArrayManifold(directions, self._frequencies, live)

    def _warm_start(self, levels: Floats, fresh: int, snapshots: int) -> Estimate | None:
        """The last estimate, on the new window's scale and with its noise slid along."""
        if self._last is None:
            return None
        last, change = self._last, self._levels / levels
        gamma = (1 - BLUR) * last.spectrum + BLUR * last.spectrum[self.grid.neighbours].mean(axis=1)
        kept = last.noise[..., max(last.noise.shape[2] - (snapshots - fresh), 0) :]
        return Estimate(reseeded(gamma), last.peaks, kept * change)

    def _estimate(
        self, problem: Problem, start: Estimate | None, fresh: int, hurry: bool
    ) -> Estimate:
        share = fresh / self._settings.window
        iterations = max(WARM_ITERATIONS, math.ceil(ITERATIONS_PER_WINDOW * share))
        if hurry:
            iterations //= WARM_ITERATIONS
        elif start is None:
            iterations = max(iterations, COLD_ITERATIONS)
        sources = min(self._settings.sources or max(len(self._sources), 1), problem.sensors - 1)
        options = Options(sources=sources, iterations=iterations)
        return METHODS[self._method].run(problem, options, start)

    def _find(self, problem: Problem, estimate: Estimate, hurry: bool) -> tuple[Fit, list[float]]:
        most = min(self._settings.sources or MOST_SOURCES, problem.sensors - 1)
        search = Search(most, FIT_ROUNDS - hurry, LEAST_SHARE, self._window.redundancy)
        count = (self._settings.sources or len(self._sources)) + SPARE_PEAKS
        columns = problem.peaks(estimate.spectrum, count)
        if problem.bins > 1:  # a tone is easily lost in a sum over many bins, but not in its own
            beams = problem.dictionary.beam_power(problem.Y @ problem.Y.conj().mT)
            columns = np.append(columns, beams.max(axis=0).argmax())
        peaks = self.grid.points[columns]
        # The fit has a head start where it found a source before.
        for source in self._sources:
            peaks[~self._manifold.distinct(peaks, source[None])] = source
        noise: Reals = estimate.noise
        if self._method != "sbl-robust":
            noise = first_noise(problem, problem.residual(estimate.peaks))
        return find_sources(problem, self._manifold, peaks, noise, search)

    def _describe(self, fit: Fit, k: int, strength: float, fresh: int) -> Detection:
        information = fit.information[:, k].astype(float) + np.finfo(np.float32).tiny
        information /= information.sum()
        energy = power(fit.amplitudes[:, k]).sum(axis=0)
        # Sound that is off a bin's centre seems to come from nearer the array's plane, or further.
        detuning = information.sum(axis=1) ** 2 @ self._window.detuning
        stretch = fit.points[k] @ fit.points[k] * detuning
        scatter = np.trace(fit.covariance[k]) * self._window.redundancy
        return Detection(
            direction=fit.points[k],
            variance=float(scatter + stretch) / min(self._directions.dimensions, 2) + ROUNDING,
            age=float(information.sum(axis=0)[::-1] @ np.arange(len(energy))),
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

"""The paper's methods and sbl-robust on a sliding window, of one bin or many."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.grid import Grid
from streamdoa.arrays.points import padded
from streamdoa.arrays.responses import Response
from streamdoa.errors import InputError
from streamdoa.estimator.finder import Detection, Forecast, Noise
from streamdoa.estimator.narrowband.manifold import WIDEST_BEAM, ArrayManifold
from streamdoa.estimator.narrowband.window import Window
from streamdoa.limits import MAX_GRID, MAX_STREAM_BYTES, MIN_SENSORS
from streamdoa.messages import Layout
from streamdoa.settings.estimator import EstimatorSettings
from streamdoa.solvers.algebra import Indices, Reals, power
from streamdoa.solvers.dictionary import FastDictionary
from streamdoa.solvers.methods import Estimate, Options, check_spare_sensor, load_method
from streamdoa.solvers.robust.off_grid import Fit, Search, find_sources
from streamdoa.solvers.robust.sbl import first_noise
from streamdoa.solvers.signal_model import Problem
from streamdoa.solvers.warm_start import slide
from streamdoa.solvers.wide.levels import band_edges

# The grid's step in beam widths at the highest frequency, by the dimensions of the array. A line
# can afford the paper's. Elsewhere peaks need only land where the off-grid fit can take over.
GRID_STEP = {1: 0.16, 2: 0.45, 3: 0.55}
COARSEST_STEP = {1: 0.02, 2: 0.08, 3: 0.12}  # in direction coordinates, for a tiny array
FEWEST_DIRECTIONS = 128  # a grid is made coarser to fit in memory, but no coarser than this
BYTES_PER_SAMPLE = 200  # of the window, with all that an update derives from it
BYTES_PER_PAIR = 64  # of sensors, in each bin's matrices
BYTES_PER_BEAM = 16  # for each direction in each bin

COLD_ITERATIONS = 20  # the first window is short, and the next updates carry on from it
ITERATIONS_PER_WINDOW = 24  # spread over the updates that replace the window's snapshots
WARM_ITERATIONS = 3  # at least, for each update
HURRY = 3  # a hurried update does this many times fewer
FIT_ROUNDS = 3  # enough for a fit that starts where the last one ended
LIKELY = 0.5  # a source of this strength may keep a track alive, so the search goes on past it
SPARE_PEAKS = 3  # tested beyond the sources of the last update
MOST_SOURCES = 6  # unless more are asked for
# A source 20 dB under the others is lost among their echoes, their movement and sensor gains.
LEAST_SHARE = 0.01
ROUNDING = 1e-12  # the variance of a direction in float32
OVERHEAD = math.radians(4)  # from a flat array's normal
RECENT = 4  # snapshots, at least, by which a source is judged to be sounding now
SOUNDING = 0.1  # of its mean power over the window


class NarrowbandFinder:
    """The method proposes peaks; `robust.off_grid` decides which are real, and refines them."""

    def __init__(
        self, layout: Layout, response: Response, settings: EstimatorSettings, method: str
    ) -> None:
        sensors = response.sensors
        check_spare_sensor(method, settings.sources or 1, sensors)
        self._method, self._response, self._settings = method, response, settings
        self.grid = _affordable_grid(response, settings.window)
        # The ways in which a point can move: on a sphere, one fewer than its coordinates.
        self._freedom = round(np.trace(response.tangents(self.grid.points[:1])[0]))
        self._window = Window(layout, settings.window)
        self.noise: Floats = np.zeros(sensors)
        self.off_grid: dict[Detection, float] = {}
        self.warning: str | None = None
        self._last: Estimate | None = None
        self._levels = np.ones((1, 1, 1))  # the power of each bin that `_last` takes as 1
        self._use_sensors(np.arange(sensors))

    @property
    def gamma(self) -> Floats:
        return np.zeros(len(self.grid.points)) if self._last is None else self._last.spectrum

    def clear(self) -> None:
        self._window.clear()
        self._forget()

    def levels(self) -> Noise:
        (frames, sensors, bins), unit = self._shape, float(self.noise.max()) or 1.0
        shape = frames, len(band_edges(bins)) - 1, sensors
        return Noise(np.full(shape, self.noise / unit, np.float32), unit / bins)

    def update(
        self, bins: NDArray[np.complex64], forecast: Forecast, *, hurry: bool
    ) -> list[Detection]:
        """This needs no `forecast`: its warm start is blurred, and so covers movement."""
        self._window.slide(bins)
        self._shape = bins.shape
        fresh = min(len(bins), self._settings.window)
        self.noise = self._window.power[..., -fresh:].mean(axis=2).sum(axis=0)
        live = self._window.live_sensors()
        if len(live) < MIN_SENSORS:
            self._forget()
            return []
        if not np.array_equal(live, self._live):
            self._use_sensors(live)

        Y, levels = self._window.levelled(live)
        problem = Problem(Y, self._dictionary, self.grid.neighbours)
        estimate = self._estimate(problem, levels, fresh, hurry)
        fit, strengths = self._find(problem, estimate, hurry)
        self._last, self._levels = estimate, levels
        self._sources = fit.points[np.array(strengths) >= 1]

        left = power(Y - fit.steering @ fit.amplitudes)[..., -fresh:] * levels
        self.noise[live] = left.mean(axis=2).sum(axis=0)
        found = (self._describe(fit, k, strength, fresh) for k, strength in enumerate(strengths))
        return [detection for detection in found if not _overhead(detection)]

    def _forget(self) -> None:
        self._last = None
        self._sources = self.grid.points[:0]

    def _use_sensors(self, live: Indices) -> None:
        bins = self._response.steering(self.grid.points).T
        shape = (len(bins), len(live), len(self.grid.points))
        self._live, self._dictionary = live, FastDictionary((one[live] for one in bins), shape)
        self._manifold = ArrayManifold(self._response, live)
        self._forget()

    def _estimate(self, problem: Problem, levels: Floats, fresh: int, hurry: bool) -> Estimate:
        share = fresh / self._settings.window
        start, iterations = None, COLD_ITERATIONS
        if self._last is not None:
            last = replace(self._last, noise=self._last.noise * self._levels / levels)
            start = slide(last, self.grid.neighbours, kept=problem.snapshots - fresh)
            iterations = max(WARM_ITERATIONS, math.ceil(ITERATIONS_PER_WINDOW * share))
        sources = min(self._settings.sources or max(len(self._sources), 1), problem.sensors - 1)
        options = Options(sources=sources, iterations=iterations // (HURRY if hurry else 1))
        return load_method(self._method).run(problem, options, start)

    def _find(self, problem: Problem, estimate: Estimate, hurry: bool) -> tuple[Fit, list[float]]:
        settings = self._settings
        most = settings.sources or MOST_SOURCES
        if settings.ignore:  # the sources there are found too, and must not use up the places
            most += MOST_SOURCES
        search = Search(
            most=min(most, problem.sensors - 1),
            rounds=FIT_ROUNDS - hurry,
            expected=len(self._sources),
            least_share=LEAST_SHARE,
            least_strength=LIKELY / settings.sensitivity,
            redundancy=self._window.redundancy,
        )
        count = max(settings.sources or 0, len(self._sources)) + SPARE_PEAKS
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
        by_bin = information.sum(axis=1)
        detuning = by_bin**2 @ self._window.detuning
        stretch = fit.points[k] @ fit.points[k] * detuning
        frequency = math.sqrt(by_bin @ self._response.frequencies**2)
        scatter = np.trace(fit.covariance[k]) * self._window.redundancy
        point, dimensions = fit.points[k].tolist(), self._response.directions.dimensions
        newest = power(fit.amplitudes[:, k, -fresh:]).mean(axis=1)
        mean = power(fit.amplitudes[:, k]).mean(axis=1) + np.finfo(np.float32).tiny
        spectrum = fit.powers[:, k] * self._levels.ravel()
        return Detection(
            direction=padded(point[:dimensions]),
            dimensions=dimensions,
            variance=float(scatter + stretch) / self._freedom + ROUNDING,
            age=float(information.sum(axis=0)[::-1] @ np.arange(len(energy))),
            power=float(spectrum.sum()),
            strength=strength * self._settings.sensitivity,
            width=min(float(self._response.beam_width(frequency).mean()), WIDEST_BEAM),
            sounding=bool(energy[-max(fresh, RECENT) :].mean() > SOUNDING * energy.mean()),
            beyond=sum(point[dimensions:]),
            beyond_variance=float(fit.covariance[k][-1, -1]) * self._window.redundancy,
            spectrum=np.asarray(spectrum * newest / mean, float),
        )


def _overhead(detection: Detection) -> bool:
    """To a flat array, electrical noise common to all channels is a source straight above it."""
    unsure = min(math.sqrt(detection.variance), OVERHEAD)
    return detection.dimensions == 2 and math.hypot(*detection.direction) < OVERHEAD + 2 * unsure


def _affordable_grid(response: Response, window: int) -> Grid:
    bins, sensors = len(response.frequencies), response.sensors
    # When a sensor dies, the old dictionary briefly stands beside the new, packed and unpacked.
    per_direction = 3 * bins * sensors * np.dtype(np.complex64).itemsize
    working = bins * sensors * (window * BYTES_PER_SAMPLE + sensors * BYTES_PER_PAIR)
    most = min((MAX_STREAM_BYTES - working) // (per_direction + bins * BYTES_PER_BEAM), MAX_GRID)
    if most < FEWEST_DIRECTIONS:
        raise InputError(
            f"{sensors} sensors, {bins} bins and a window of {window} need more than the limit of "
            f"{MAX_STREAM_BYTES >> 20} MiB: use a shorter --window or a narrower --band"
        )
    dimensions = min(response.axes, 3)
    width = float(response.beam_width(response.frequencies[-1]).min())
    step = min(GRID_STEP[dimensions] * width, COARSEST_STEP[dimensions])
    return response.grid(step, most)

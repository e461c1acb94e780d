"""`streamdoa.solve`: any method on one window of snapshots."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from streamdoa.limits import MAX_SOURCES
from streamdoa.settings.methods import known_method
from streamdoa.solvers.algebra import Floats
from streamdoa.solvers.arguments import Complexes, as_bins, check_run, check_sources, check_start
from streamdoa.solvers.dictionary import FastDictionary, PreciseDictionary
from streamdoa.solvers.methods import Estimate, Options, check_spare_sensor, load_method
from streamdoa.solvers.robust.interpolation import ColumnManifold, line_neighbours
from streamdoa.solvers.robust.off_grid import Search, find_sources, fit_sources
from streamdoa.solvers.signal_model import Problem
from streamdoa.solvers.solution import Solution
from streamdoa.solvers.warm_start import restart

ROBUST, WIDE = "sbl-robust", "sbl-wide"
# Of the data's power. With less noise than this, float32 would limit the result, so the run is
# repeated in float64.
LITTLE_NOISE = 1e-4
FIT_ROUNDS = 8  # a fit that starts at a peak has settled by then
LEAST_SHARE = 1e-5  # the dictionary is taken to be exact, but for interpolation between columns


def solve(
    Y: ArrayLike,
    A: ArrayLike,
    *,
    method: str = "auto",
    sources: int | None = None,
    start: Solution | str | None = None,
    iterations: int = 100,
    tolerance: float = 1e-3,
    exponent: float | None = None,
) -> Solution:
    """Find the sources in snapshots `Y`, given steering vectors `A`.

    Args:
        Y: (N sensors, L snapshots), or (F bins, N, L).
        A: (N, M directions), or (F, N, M). Neighbouring columns are neighbouring directions.
        method: "auto" is "sbl-robust". The others are in docs/methods.md.
        sources: K. By default it is estimated, and may be zero.
        start: an earlier solution on the same grid; or "cbf" or "phase", a cold start from that
            beamformer. By default the method's own cold start.
        iterations: the most that are run.
        tolerance: stop once γ changes by no more than this share of its sum.
        exponent: the b of the γ update. By default 0.5, and 1 for "sbl-robust".

    Raises:
        InputError: a ValueError that names what is wrong with the arguments.
    """
    name = ROBUST if method == "auto" else known_method(method)
    snapshots, dictionary, shape = as_bins(Y, A)
    check_sources(sources, dictionary.shape[2])
    if sources and name != WIDE:
        check_spare_sensor(name, sources, dictionary.shape[1])
    check_start(start, dictionary)
    check_run(iterations, tolerance, exponent)
    earlier = start if isinstance(start, Solution) and start.spectrum.any() else None
    if not snapshots.any():
        peaks = np.zeros(0, np.intp)
        return Solution(np.zeros(dictionary.shape[2]), peaks, np.zeros(shape), 0, np.zeros(0))
    if name == WIDE:
        from streamdoa.solvers.wide import solve_wide

        solution = solve_wide(
            snapshots,
            dictionary,
            sources=sources,
            start=earlier,
            iterations=iterations,
            tolerance=tolerance,
        )
    else:
        options = Options(
            sources=int(sources or 0),
            iterations=iterations,
            tolerance=tolerance,
            exponent=exponent,
            initial=start if isinstance(start, str) else None,
        )
        solution = _solve_scaled(snapshots, dictionary, name, options, earlier)
    noise = np.broadcast_to(solution.noise, snapshots.shape).reshape(shape)
    return replace(solution, noise=noise.astype(float))


def _solve_scaled(
    Y: Complexes, A: Complexes, name: str, options: Options, earlier: Solution | None
) -> Solution:
    """Run a method on data of unit power, and give the result back its units."""
    y_scale, a_scale = np.full((len(Y), 1, 1), _rms(Y)), _rms(A)
    if name == ROBUST:  # it would otherwise take a loud bin for a noisy one
        y_scale[Y.any(axis=(1, 2)), 0, 0] = [_rms(one) for one in Y if one.any()]
    y_power, a_power = load_method(name).units
    unit = np.mean(y_scale**y_power) * a_scale**a_power
    Y, A, neighbours = Y / y_scale, A / a_scale, line_neighbours(A.shape[2])
    start = None if earlier is None else restart(earlier.spectrum / unit, earlier.peaks)
    problem = Problem(Y.astype(np.complex64), FastDictionary(A, A.shape), neighbours)
    estimate, refined = _run(problem, name, options, start)
    if np.mean(estimate.noise) < LITTLE_NOISE:
        estimate, refined = _run(Problem(Y, PreciseDictionary(A), neighbours), name, options, start)
    noise = estimate.noise.astype(float) * y_scale**2
    return Solution(estimate.spectrum * unit, estimate.peaks, noise, estimate.iterations, refined)


def _run(
    problem: Problem, name: str, options: Options, start: Estimate | None
) -> tuple[Estimate, Floats | None]:
    """A method's estimate, and its peaks as fractional columns if it refines them."""
    if name == ROBUST:
        return _robust(problem, options, start)
    if not options.sources:
        counted, _ = _robust(problem, Options(sources=0), None)
        options = replace(options, sources=len(counted.peaks))
    return load_method(name).run(problem, options, start), None


def _robust(problem: Problem, options: Options, start: Estimate | None) -> tuple[Estimate, Floats]:
    """sbl-robust, its peaks counted unless K is given, and moved off the grid."""
    estimate = load_method(ROBUST).run(problem, options, start)
    size = len(estimate.spectrum)
    manifold = ColumnManifold(problem.dictionary, problem.sensors, size)
    if options.sources:
        points = estimate.peaks[:, None].astype(float)
        moved = fit_sources(problem, manifold, points, estimate.noise, FIT_ROUNDS).points
        # With K too large, a spare peak can slide onto another, and then all stay on the grid.
        points = moved if len(np.unique(np.rint(moved))) == len(moved) else points
    else:
        search = Search(
            most=min(problem.sensors - 1, MAX_SOURCES), rounds=FIT_ROUNDS, least_share=LEAST_SHARE
        )
        candidates = problem.peaks(estimate.spectrum, search.most + 1)[:, None].astype(float)
        fit, strengths = find_sources(problem, manifold, candidates, estimate.noise, search)
        order = np.argsort(-fit.powers.sum(axis=0))
        points = fit.points[order[np.array(strengths)[order] >= 1]]
    return replace(estimate, peaks=np.rint(points[:, 0]).astype(np.intp)), points[:, 0]


def _rms(values: Complexes) -> float:
    magnitudes = np.abs(values)
    largest = magnitudes.max()
    return float(largest * np.sqrt(np.mean(np.square(magnitudes / largest))))

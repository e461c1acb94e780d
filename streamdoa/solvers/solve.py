"""`streamdoa.solve`: any method on one window of snapshots."""

import math
from dataclasses import replace
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamdoa.errors import InputError, unknown
from streamdoa.limits import MAX_SOURCES
from streamdoa.solvers.columns import ColumnManifold, line_neighbours
from streamdoa.solvers.methods import METHODS, check_spare_sensor
from streamdoa.solvers.problem import (
    Estimate,
    FastDictionary,
    Floats,
    Options,
    PreciseDictionary,
    Problem,
)
from streamdoa.solvers.sbl import reseeded
from streamdoa.solvers.solution import Solution
from streamdoa.solvers.sources import Search, find_sources, fit_sources

Complexes = NDArray[np.complex128]

ROBUST, WIDE = "sbl-robust", "sbl-wide"
STARTS = ("cbf", "phase")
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
    name = ROBUST if method == "auto" else method
    if name not in (*METHODS, WIDE):
        raise unknown("method", str(method), ("auto", *METHODS, WIDE))
    snapshots, dictionary, shape = _as_bins(Y, A)
    _check_sources(sources, name, dictionary)
    _check_start(start, dictionary)
    _check_run(iterations, tolerance, exponent)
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
    y_power, a_power = METHODS[name].units
    unit = np.mean(y_scale**y_power) * a_scale**a_power
    Y, A, neighbours = Y / y_scale, A / a_scale, line_neighbours(A.shape[2])
    start = None
    if earlier is not None:
        start = Estimate(reseeded(earlier.spectrum / unit), earlier.peaks, np.zeros((1, 1, 0)))
    problem = Problem(Y.astype(np.complex64), FastDictionary(A, A.shape), neighbours)
    estimate, refined = _run(problem, name, options, start)
    if estimate.iterations and np.mean(estimate.noise) < LITTLE_NOISE:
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
    return METHODS[name].run(problem, options, start), None


def _robust(problem: Problem, options: Options, start: Estimate | None) -> tuple[Estimate, Floats]:
    """sbl-robust, its peaks counted unless K is given, and moved off the grid."""
    estimate = METHODS[ROBUST].run(problem, options, start)
    size = len(estimate.spectrum)
    manifold = ColumnManifold(problem.dictionary, problem.sensors, size)
    if options.sources:
        points = estimate.peaks[:, None].astype(float)
        moved = fit_sources(problem, manifold, points, estimate.noise, FIT_ROUNDS).points
        # With K too large, a spare peak can slide onto a source.
        points = np.where(
            (np.rint(moved) == np.rint(moved).T).sum(axis=0)[:, None] > 1, points, moved
        )
    else:
        search = Search(min(problem.sensors - 1, MAX_SOURCES), FIT_ROUNDS, LEAST_SHARE)
        candidates = problem.peaks(estimate.spectrum, search.most + 1)[:, None].astype(float)
        fit, strengths = find_sources(problem, manifold, candidates, estimate.noise, search)
        order = np.argsort(-fit.powers.sum(axis=0))
        points = fit.points[order[np.array(strengths)[order] >= 1]]
    return replace(estimate, peaks=np.rint(points[:, 0]).astype(np.intp)), points[:, 0]


def _rms(values: Complexes) -> float:
    magnitudes = np.abs(values)
    largest = magnitudes.max()
    return float(largest * np.sqrt(np.mean(np.square(magnitudes / largest))))


def _as_bins(Y: ArrayLike, A: ArrayLike) -> tuple[Complexes, Complexes, tuple[int, ...]]:
    """Y as (F, N, L), A as (F, N, M), and the shape that Y came in."""
    snapshots, dictionary = _as_complex("Y", Y), _as_complex("A", A)
    shape, shapes = snapshots.shape, f"Y has shape {snapshots.shape} and A {dictionary.shape}"
    if snapshots.ndim != dictionary.ndim or snapshots.ndim not in (2, 3):
        raise InputError(f"{shapes}: give (N, L) and (N, M), or (F, N, L) and (F, N, M)")
    if snapshots.ndim == 2:
        snapshots, dictionary = snapshots[None], dictionary[None]
    if len(snapshots) != len(dictionary):
        raise InputError(f"{shapes}: their first axes must both count the frequency bins")
    if snapshots.shape[1] != dictionary.shape[1]:
        raise InputError(f"{shapes}: both need a row for each sensor; is one transposed?")
    if not snapshots.size or not dictionary.size or snapshots.shape[1] < 2:
        raise InputError(f"{shapes}: at least 2 sensors, 1 snapshot and 1 direction are needed")
    if not (used := dictionary.any(axis=(0, 1))).all():
        raise InputError(f"column {used.argmin()} of A is all zero, so it is no steering vector")
    return snapshots, dictionary, shape


def _as_complex(name: str, values: ArrayLike) -> Complexes:
    try:
        array = np.asarray(values, dtype=np.complex128, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of complex numbers: {error}") from error
    if not (finite := np.isfinite(array)).all():
        where = np.argwhere(~finite)[0].tolist()
        raise InputError(f"{name}{where} is not finite: remove NaN and infinite values")
    return array


def _check_sources(sources: int | None, name: str, A: Complexes) -> None:
    _, sensors, size = A.shape
    if sources is None:
        return
    if not isinstance(sources, Integral) or not 1 <= sources <= size:
        raise InputError(
            f"sources must be a whole number from 1 to the {size} columns of A, or None to "
            f"estimate it, not {sources!r}"
        )
    if name != WIDE:
        check_spare_sensor(name, sources, sensors)


def _check_start(start: Solution | str | None, A: Complexes) -> None:
    if isinstance(start, Solution):
        spectrum = start.spectrum
        if spectrum.shape != A.shape[2:]:
            raise InputError(
                f"start has a spectrum of shape {spectrum.shape}, but A has {A.shape[2]} columns: "
                "a warm start needs the same grid"
            )
        if not (np.isfinite(spectrum) & (spectrum >= 0)).all():
            raise InputError("the spectrum of start must be finite and not negative")
    elif start is not None and not (isinstance(start, str) and start in STARTS):
        raise InputError(f"start must be a Solution, 'cbf', 'phase' or None, not {start!r}")


def _check_run(iterations: int, tolerance: float, exponent: float | None) -> None:
    if not isinstance(iterations, Integral) or iterations < 1:
        raise InputError(f"iterations must be a whole number of 1 or more, not {iterations!r}")
    if not isinstance(tolerance, Real) or not 0 <= tolerance < math.inf:
        raise InputError(f"tolerance must be a number of 0 or more, not {tolerance!r}")
    if exponent is not None and not (isinstance(exponent, Real) and 0 < exponent <= 1):
        raise InputError(f"exponent must be above 0 and at most 1, not {exponent!r}")

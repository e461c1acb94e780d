"""The checks on what `solve` is given."""

import math
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamdoa.errors import InputError
from streamdoa.solvers.solution import Solution

Complexes = NDArray[np.complex128]

STARTS = ("cbf", "phase")


def as_bins(Y: ArrayLike, A: ArrayLike) -> tuple[Complexes, Complexes, tuple[int, ...]]:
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


def check_sources(sources: int | None, size: int) -> None:
    if sources is not None and not (isinstance(sources, Integral) and 1 <= sources <= size):
        raise InputError(
            f"sources must be a whole number from 1 to the {size} columns of A, or None to "
            f"estimate it, not {sources!r}"
        )


def check_start(start: Solution | str | None, A: Complexes) -> None:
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


def check_run(iterations: int, tolerance: float, exponent: float | None) -> None:
    if not isinstance(iterations, Integral) or iterations < 1:
        raise InputError(f"iterations must be a whole number of 1 or more, not {iterations!r}")
    if not isinstance(tolerance, Real) or not 0 <= tolerance < math.inf:
        raise InputError(f"tolerance must be a number of 0 or more, not {tolerance!r}")
    if exponent is not None and not (isinstance(exponent, Real) and 0 < exponent <= 1):
        raise InputError(f"exponent must be above 0 and at most 1, not {exponent!r}")

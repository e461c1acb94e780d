"""A response of the user's own, as a table or a function."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamdoa.arrays.directions import Directions, Floats, angles_of, towards
from streamdoa.arrays.geometry import Array
from streamdoa.arrays.grid import make_grid, sphere
from streamdoa.arrays.responses.table import MOST_FREQUENCIES, Table, rows_to_keep
from streamdoa.errors import InputError

SAMPLED = 2400  # directions in which a function is asked: about 4° apart
FRONT_STEP = {1: 0.015, 2: 0.09}  # and these, along a line's half circle or in a flat array's disc

#: From azimuths (M,) and elevations (M,) in degrees, and frequencies (F,), to values (M, N, F).
ResponseFunction = Callable[[Floats, Floats, Floats], ArrayLike]


@dataclass(frozen=True, kw_only=True, eq=False)
class ResponseTable:
    """The complex gain of N sensors, for a source in each of M directions, at F frequencies.

    A sensor that hears a wave early has a positive phase, as an FFT gives it. A gain or phase that
    all sensors share does not matter. A direction that holds a NaN counts as not measured.
    """

    azimuth: ArrayLike  # (M,), degrees
    elevation: ArrayLike = 0.0  # (M,), or one for all
    frequencies: ArrayLike  # (F,), hertz, rising
    values: ArrayLike  # (M, N, F), or (M, N) for one frequency


def with_response(
    array: Array, response: ResponseTable | ResponseFunction, frequencies: Floats
) -> Array:
    """`array`, hearing as `response` says. A function is asked for `frequencies`."""
    if array.response is not None:
        raise InputError("the array has a response already: give bare positions with `response`")
    if callable(response):
        response = _sample(array, response, frequencies)
    if not isinstance(response, ResponseTable):
        raise InputError(f"response must be a ResponseTable or a function, not {type(response)}")
    units, hertz, values = _checked(response, len(array.positions))
    rows = rows_to_keep(units, len(array.positions), len(hertz))
    leads = units[rows] @ np.array(array.positions).T / array.speed
    table = Table.from_spectra(units[rows], hertz, values[rows], leads)
    return replace(array, response=table.pack(), band=table.band)


def _sample(array: Array, function: ResponseFunction, frequencies: Floats) -> ResponseTable:
    if len(frequencies) > MOST_FREQUENCIES:
        frequencies = np.linspace(frequencies[0], frequencies[-1], MOST_FREQUENCIES)
    units, own = sphere(SAMPLED), Directions(array.positions, array.speed)
    if own.dimensions < 3:
        front = own.unit_vectors(make_grid(own.dimensions, FRONT_STEP[own.dimensions]).points)
        units = np.vstack([front, units])
    units = units[rows_to_keep(units, len(array.positions), len(frequencies))]
    azimuth, elevation = angles_of(units)
    values = function(azimuth.copy(), elevation.copy(), frequencies.copy())
    return ResponseTable(
        azimuth=azimuth, elevation=elevation, frequencies=frequencies, values=values
    )


def _checked(table: ResponseTable, sensors: int) -> tuple[Floats, Floats, NDArray[Any]]:
    """The unit vectors, frequencies and values of the directions that were measured."""
    try:
        angles = np.broadcast_arrays(np.asarray(table.azimuth, float), table.elevation)
        hertz, values = (
            np.array(table.frequencies, float, ndmin=1),
            np.asarray(table.values, complex),
        )
        azimuth, elevation = np.array(angles, float).reshape(2, -1)
    except (TypeError, ValueError) as error:
        raise InputError(f"the response must be arrays of numbers that agree: {error}") from None
    if not np.isfinite(azimuth).all() or not (np.abs(elevation) <= 90).all():
        raise InputError("the response's angles must be degrees, with elevations within ±90")
    rising = hertz.ndim == 1 and len(hertz) and (np.diff(hertz, append=np.inf) > 0).all()
    if not rising or hertz[0] < 0:
        raise InputError("the response's frequencies must be finite, rising and not below 0")
    shape = (len(azimuth), sensors, len(hertz))
    if values.shape not in (shape, shape[:2] if len(hertz) == 1 else shape):
        raise InputError(
            f"the response has shape {values.shape}, but {shape[0]} directions, {sensors} sensors "
            f"and {len(hertz)} frequencies need {shape}"
        )
    values = values.reshape(shape)
    if not (known := ~np.isnan(values).any(axis=(1, 2))).any():
        raise InputError("the response holds a NaN in every direction")
    return np.array(list(map(towards, azimuth[known], elevation[known]))), hertz, values[known]

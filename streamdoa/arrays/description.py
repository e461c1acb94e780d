"""The array file. Every importer translates its format into these keys."""

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, StrictFloat, StrictInt

from streamdoa.arrays.geometry import (
    AMBISONIC,
    AMBISONIC_CHANNELS,
    SPEED_OF_SOUND,
    Array,
    as_points,
    nominal_positions,
)
from streamdoa.arrays.units import METRES, east_north_up
from streamdoa.errors import InputError, unknown
from streamdoa.messages import Point
from streamdoa.messages.frames import ResponseSpec
from streamdoa.settings.base import Settings
from streamdoa.settings.recording import MAX_CHANNELS

FARTHEST = 1e9  # in any unit: beyond every map grid, and far from overflow when squared
SMALLEST = 1e-6  # metres across, and metres a second: far from underflow

LISTED = ("channels", "reference", "inputs", "names")  # keys that pass to an `Array` as they are

Coordinate = Annotated[float, Field(ge=-FARTHEST, le=FARTHEST)]


class Description(Settings):
    version: Literal[1] = 1
    positions: list[list[Coordinate]] = Field(default_factory=list)
    units: str = "m"
    latlon: list[list[Coordinate]] = Field(default_factory=list)
    channels: tuple[StrictInt, ...] | None = None
    speed: StrictFloat = Field(SPEED_OF_SOUND, ge=SMALLEST)
    rotation: StrictFloat = 0.0
    reference: tuple[StrictInt, ...] = ()
    inputs: StrictInt | None = Field(None, le=MAX_CHANNELS)
    names: tuple[str, ...] = ()
    response: str | None = None  # a SOFA file, "ambix" or "fuma"


def make_array(values: Mapping[str, Any], folder: Path = Path()) -> Array:
    """The array that the keys of an array file in `folder` describe."""
    keys = {key.strip().lower(): value for key, value in values.items()}
    if len(keys) < len(values):
        raise InputError("a key is given twice, in different letter case: keep one")
    for name in ("positions", "latlon"):
        if isinstance(rows := keys.get(name), list):
            keys[name] = [row if isinstance(row, list | tuple) else [row] for row in rows]
    if isinstance(keys.get("reference"), int):
        keys["reference"] = [keys["reference"]]
    given = Description.parse(keys)
    passed = given.model_dump(include={"speed", "rotation", *LISTED})
    if given.response is None:
        return _checked_size(Array(_positions(given), **passed))
    if (convention := given.response.lower()) in AMBISONIC:
        count = len(given.channels or range(4))
        if given.positions or given.latlon or AMBISONIC_CHANNELS.get(count) != count:
            raise InputError(f"{convention} takes 4, 9 or 16 `channels`, and no positions")
        return Array(nominal_positions(count), response=ResponseSpec(convention), **passed)

    from streamdoa.arrays.responses.sofa import read_sofa

    path = folder / os.path.expanduser(given.response)
    sofa = read_sofa(path, given.speed)
    drawn = given.positions or given.latlon
    positions = _positions(given) if drawn else sofa.positions(given.speed)
    for key, listed in (("positions", positions), ("channels", given.channels)):
        if listed is not None and len(listed) != len(sofa.receivers):
            raise InputError(
                f"the response {path.name} is for {len(sofa.receivers)} channels, "
                f"but the array file lists {len(listed)} {key}"
            )
    return _checked_size(
        Array(positions, response=sofa.table.pack(), band=sofa.table.band, **passed)
    )


def _positions(given: Description) -> tuple[Point, ...]:
    if bool(given.positions) == bool(given.latlon):
        raise InputError("give the sensors either as `positions` or as `latlon`")
    if (scale := METRES.get(given.units.lower())) is None:
        raise unknown("unit", given.units, METRES)
    if given.positions:
        return as_points(np.array(as_points(given.positions)) * scale)
    if any(len(row) < 2 for row in given.latlon):
        raise InputError("`latlon` must have a row of latitude and longitude for each sensor")
    return as_points(east_north_up(np.array(as_points(given.latlon)) * (1, 1, scale)))


def _checked_size(array: Array) -> Array:
    if array.aperture < SMALLEST:
        raise InputError(f"the array is only {array.aperture:g} m across: check its units")
    return array


def read_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}") from error


def as_toml(array: Array, response: str = "") -> str:
    """An array file that describes `array`, to the micrometre. `response` names its SOFA file."""
    lines = [f"speed = {array.speed}"]
    if array.rotation:
        lines.append(f"rotation = {array.rotation}")
    for key in LISTED:
        if value := getattr(array, key):
            lines.append(f"{key} = {json.dumps(value, ensure_ascii=False)}")
    if array.response is not None and array.ambisonic:
        return "\n".join([*lines, f'response = "{array.response.kind}"'])
    if response or array.response is not None:
        lines.append(f"response = {json.dumps(response or 'YOUR_FILE.sofa', ensure_ascii=False)}")
    rows = (np.round(array.positions, 6) + 0.0).tolist()  # adding zero turns -0.0 into 0.0
    return "\n".join([*lines, "positions = [", *(f"  {row}," for row in rows), "]"])

"""The array file. Every importer translates its format into these keys."""

import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, StrictFloat, StrictInt

from streamdoa.arrays.geometry import SPEED_OF_SOUND, Array, as_points
from streamdoa.arrays.units import METRES, east_north_up
from streamdoa.errors import InputError, unknown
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
    if bool(given.positions) == bool(given.latlon):
        raise InputError("give the sensors either as `positions` or as `latlon`")
    if (scale := METRES.get(given.units.lower())) is None:
        raise unknown("unit", given.units, METRES)
    if given.positions:
        metres = np.array(as_points(given.positions)) * scale
    elif any(len(row) < 2 for row in given.latlon):
        raise InputError("`latlon` must have a row of latitude and longitude for each sensor")
    else:
        metres = east_north_up(np.array(as_points(given.latlon)) * (1, 1, scale))
    array = Array(as_points(metres), **given.model_dump(include={"speed", "rotation", *LISTED}))
    if array.aperture < SMALLEST:
        raise InputError(f"the array is only {array.aperture:g} m across: check its units")
    return array


def read_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}") from error


def as_toml(array: Array) -> str:
    """An array file that describes `array`, to the micrometre."""
    lines = [f"speed = {array.speed}"]
    if array.rotation:
        lines.append(f"rotation = {array.rotation}")
    for key in LISTED:
        if value := getattr(array, key):
            lines.append(f"{key} = {json.dumps(value, ensure_ascii=False)}")
    rows = (np.round(array.positions, 6) + 0.0).tolist()  # adding zero turns -0.0 into 0.0
    return "\n".join([*lines, "positions = [", *(f"  {row}," for row in rows), "]"])

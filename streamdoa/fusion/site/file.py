"""Where the arrays stand: the site file."""

import itertools
import math
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Self

from pydantic import field_validator, model_validator

from streamdoa.errors import InputError
from streamdoa.fusion.site.earth import LatLon, Projection
from streamdoa.limits import MAX_STREAM_NAME
from streamdoa.messages import Point
from streamdoa.settings.base import REQUIRED, Settings, setting
from streamdoa.settings.toml import normalised, parse_toml
from streamdoa.text import read_text

SITE_VERSION = 1
MAX_ARRAYS = 64
MAX_SPAN = 2e6  # metres between two arrays: the map then bends a bearing by up to 0.4°
LEAST_SPAN = 1e-3  # metres


@dataclass(frozen=True, slots=True)
class Mount:
    """One array on the site."""

    name: str
    position: Point
    rotation: float  # degrees, as the file gives it
    convergence: float = 0.0  # degrees from its own north to the map's
    latlon: LatLon | None = None

    @property
    def turn(self) -> float:
        """Degrees from its stream's azimuths to the map's."""
        return self.rotation + self.convergence


@dataclass(frozen=True, slots=True)
class Site:
    mounts: tuple[Mount, ...]
    span: float  # metres between the two arrays that are furthest apart
    speed: float | None = None
    projection: Projection | None = None  # if it is given in latitude and longitude


class _Array(Settings):
    position: list[float] | None = setting(None, "x, y and perhaps z of its centre, in metres.")
    latlon: list[float] | None = setting(None, "Degrees, and perhaps a height in metres.")
    rotation: float = setting(0.0, "Degrees added to its stream's azimuths.", ge=-360, le=360)

    @field_validator("*", mode="before")
    @classmethod
    def _is_no_flag(cls, value: Any) -> Any:
        if any(isinstance(item, bool) for item in (value if isinstance(value, list) else [value])):
            raise ValueError("give a number")
        return value

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        if (self.position is None) == (self.latlon is None):
            raise ValueError("give either position = [x, y, z] or latlon = [latitude, longitude]")
        if len(place := self.position or self.latlon or []) not in (2, 3):
            raise ValueError(
                f"a place has 2 or 3 numbers, not {len(place)}: write decimals with a point"
            )
        if self.latlon and (abs(place[0]) > 90 or not -180 <= place[1] <= 360):
            raise ValueError(f"latlon = {place}: give the latitude first, both in degrees")
        return self

    @property
    def place(self) -> Point:
        first, second, height = [*(self.position or self.latlon or ()), 0.0][:3]
        return first, second, height


class _Site(Settings):
    version: int = setting(SITE_VERSION, "Of the format.")
    speed: float | None = setting(None, "Of the waves across the site, m/s.", gt=0)
    arrays: dict[str, Any] = setting(REQUIRED, "A table for each array, by its stream's name.")


def load_site(site: str | os.PathLike[str] | Mapping[str, Any] | Site) -> Site:
    """The site in a file, or in a mapping with the same keys."""
    if isinstance(site, Site):
        return site
    if isinstance(site, Mapping):
        return _parse(site)
    text = read_text(Path(site))
    try:
        return _parse(parse_toml(text, twice="give each array its own name"))
    except InputError as error:
        raise InputError(f"{site}: {error}") from None


def absence(name: str, streams: Collection[str]) -> str:
    """What to say of an array that has no stream, given those that are not on the site."""
    others = sorted(streams)
    if nearest := get_close_matches(name, others, n=1):
        return f"no stream is called {name!r}: did you mean {nearest[0]!r}?"
    known = f"; there is {', '.join(map(repr, others[:8]))}" if others else ""
    return f"no stream is called {name!r}{known}"


def _parse(document: Mapping[str, Any]) -> Site:
    top = normalised(document)
    if isinstance(top.get("arrays"), list) or not top:
        raise InputError("give each array a table named after its stream, such as [arrays.porch]")
    site = _Site.parse(top)
    if site.version != SITE_VERSION:
        raise InputError(f"version = {site.version}, but this streamdoa reads {SITE_VERSION}")
    if len(site.arrays) > MAX_ARRAYS:
        raise InputError(f"a site has at most {MAX_ARRAYS} arrays, not {len(site.arrays)}")
    arrays = {name: _array(name, table) for name, table in site.arrays.items()}
    if len(arrays) < 2:
        raise InputError("a site needs two arrays or more, in tables such as [arrays.porch]")
    if len({array.latlon is None for array in arrays.values()}) > 1:
        raise InputError("give all the arrays a position, or all a latlon: the two cannot be mixed")
    places = [array.place[:2] for array in arrays.values() if array.latlon]
    projection = Projection(places) if places else None
    mounts = tuple(_mount(name, array, projection) for name, array in arrays.items())
    spans = [
        math.dist(a.position[:2], b.position[:2]) for a, b in itertools.combinations(mounts, 2)
    ]
    if not all(size <= MAX_SPAN for size in [*spans, *(abs(m.position[2]) for m in mounts)]):
        raise InputError(
            f"the arrays are over {MAX_SPAN / 1000:g} km apart: look for a wrong sign or unit"
        )
    if max(spans) < LEAST_SPAN:
        raise InputError("the arrays all stand in one place, so their bearings cannot cross")
    return Site(mounts, max(spans), site.speed, projection)


def _array(name: str, table: Any) -> _Array:
    if not isinstance(table, Mapping):
        raise InputError(f"put {name} = {table!r} under an array's table, such as [arrays.porch]")
    if not 0 < len(name) <= MAX_STREAM_NAME:
        raise InputError(f"a stream's name has 1 to {MAX_STREAM_NAME} characters")
    for key in (key for key, value in table.items() if isinstance(value, Mapping)):
        raise InputError(f'a name with a dot needs quotes, as in [arrays."{name}.{key}"]')
    try:
        return _Array.parse(normalised(table))
    except InputError as error:
        raise InputError(f"[arrays.{name}] {error}") from None


def _mount(name: str, array: _Array, projection: Projection | None) -> Mount:
    if projection is None:
        return Mount(name, array.place, array.rotation)
    latlon, height = array.place[:2], array.place[2]
    position = (*projection.metres(latlon), height)
    return Mount(name, position, array.rotation, projection.convergence(latlon), latlon)

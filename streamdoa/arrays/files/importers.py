"""Other programs' geometry files, translated into the keys of an array file."""

import re
from typing import Any
from xml.etree import ElementTree

import libconf

from streamdoa.errors import InputError


def read_acoular(text: str) -> dict[str, Any]:
    """Acoular's XML: one `pos` element for each channel, in metres."""
    if "<!ENTITY" in text:
        raise InputError("it defines XML entities, which an array file has no use for")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"not valid XML: {error}") from error
    sensors = [
        {name.lower(): value.strip() for name, value in element.items()}
        for element in root.iter()
        if element.tag.rpartition("}")[2].lower() == "pos"
    ]
    if not sensors:
        raise InputError('no <pos x="…" y="…" z="…"/> elements: is it an Acoular geometry?')
    for number, sensor in enumerate(sensors, 1):
        if missing := [axis for axis in "xyz" if axis not in sensor]:
            raise InputError(f"<pos> number {number} has no {missing[0]} attribute")
    return {"positions": [[sensor[axis] for axis in "xyz"] for sensor in sensors]}


def read_odas(text: str) -> dict[str, Any]:
    """The microphones, their channels and the speed of sound in an ODAS configuration."""
    if re.search(r"^\s*@include", text, re.MULTILINE):
        raise InputError("@include is not followed: paste the included file in its place")
    try:
        config = libconf.loads(text)
    except (libconf.ConfigParseError, ValueError) as error:
        reason = re.sub(r" in '<\w+>'", "", str(error))
        raise InputError(f"not a valid ODAS configuration: {reason}") from error
    microphones = _find(config, "general", "mics")
    if not isinstance(microphones, list | tuple) or not microphones:
        raise InputError("no general.mics list: is it a configuration for odaslive?")
    positions = [_find(microphone, "mu") for microphone in microphones]
    if None in positions:
        raise InputError(f"microphone {positions.index(None) + 1} of general.mics has no mu")
    values: dict[str, Any] = {"positions": positions}
    if (speed := _find(config, "general", "speedofsound", "mu")) is not None:
        values["speed"] = speed
    if (numbers := _find(config, "mapping", "map")) is not None:
        if not isinstance(numbers, list | tuple) or not all(
            isinstance(number, int) and number >= 1 for number in numbers
        ):
            raise InputError("mapping.map must list channel numbers, which ODAS counts from 1")
        values["channels"] = [number - 1 for number in numbers]
    return values


def _find(group: Any, *path: str) -> Any:
    for name in path:
        group = group.get(name) if isinstance(group, dict) else None
    return group

"""The microphones, their channels and the speed of sound in an ODAS configuration."""

import re
from itertools import accumulate
from typing import Any

import libconf

from streamdoa.arrays.files.file import ArrayFile
from streamdoa.errors import InputError

DEEPEST = 32  # brackets: ODAS nests five
INERT = re.compile(r'"(?:[^"\\]|\\.)*+"?|(?:#|//).*|/\*[\s\S]*?(?:\*/|\Z)')  # strings and comments
LEADING_ZEROS = re.compile(r"(?<![\w.*-])0+(?=\d)")  # libconfig reads 08 as 8; libconf refuses it


def read_odas(file: ArrayFile) -> dict[str, Any]:
    config = _parse(file.text())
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
        values |= _channels(numbers, len(positions), _find(config, "raw", "nChannels"))
    return values


def _parse(text: str) -> Any:
    if re.search(r"^[ \t]*@include", text, re.MULTILINE):
        raise InputError("@include is not followed: paste the included file in its place")
    brackets = re.findall(r"[][(){}]", INERT.sub("", text))
    if any(depth > DEEPEST for depth in accumulate(1 if b in "[({" else -1 for b in brackets)):
        raise InputError("its brackets are nested too deeply for an array file")
    try:
        return libconf.loads(LEADING_ZEROS.sub("", text))
    except (libconf.ConfigParseError, ValueError) as error:
        reason = re.sub(r" in '<\w+>'", "", str(error))
        raise InputError(f"not a valid ODAS configuration: {reason}") from error


def _channels(numbers: Any, microphones: int, inputs: Any) -> dict[str, Any]:
    """Errors speak of the map as the file has it, counted from 1."""
    if not isinstance(numbers, list | tuple) or not all(
        isinstance(number, int) and number >= 1 for number in numbers
    ):
        raise InputError("mapping.map must list channel numbers, which ODAS counts from 1")
    said = f"mapping.map is ({', '.join(map(str, numbers))})"
    if len(numbers) != microphones or len(set(numbers)) != microphones:
        raise InputError(f"{said}, but general.mics needs {microphones} different channels")
    values: dict[str, Any] = {"channels": [number - 1 for number in numbers]}
    if isinstance(inputs, int):
        if max(numbers) > inputs:
            raise InputError(f"{said}, but raw.nChannels is only {inputs}")
        values["inputs"] = inputs
    return values


def _find(group: Any, *path: str) -> Any:
    """A setting, in any letter case. One that went unseen could leave the channels wrong."""
    for name in path:
        if group is None:
            break
        if not isinstance(group, dict):
            raise InputError(f"{name} must lie in a group, between {{ and }}, not in {group!r}")
        group = next((value for key, value in group.items() if key.lower() == name.lower()), None)
    return group

"""HARK's microphone positions: as XML, or inside the zip file of a transfer function."""

import math
import zipfile
import zlib
from typing import Any
from xml.etree.ElementTree import Element

from streamdoa.arrays.directions import towards
from streamdoa.arrays.files.file import ArrayFile
from streamdoa.arrays.units import WIDEST_FOR_AUDIO
from streamdoa.errors import InputError
from streamdoa.text import MAX_TEXT_BYTES

MEMBER = "microphones.xml"


def read_hark(file: ArrayFile) -> dict[str, Any]:
    groups = list(file.xml().iter("positions"))
    group = next((each for each in groups if each.get("type", "").lower() == "microphone"), None)
    if group is None:
        held = f", only those of type {groups[0].get('type')!r}" if groups else ""
        raise InputError(f'no <positions type="microphone">{held}: give HARK\'s {MEMBER}')
    polar = group.get("coordinate", "").lower() == "polar"
    sensors = group.findall("position")
    ids = [_number(sensor, "id") for sensor in sensors]
    if len(set(ids)) < len(ids):
        raise InputError("two <position> elements have the same id")
    points = [
        point for _, point in sorted(zip(ids, (_point(s, polar) for s in sensors), strict=True))
    ]
    if not points:
        raise InputError("<positions> holds no <position>")
    # HARK's manual says millimetres, but its examples are in metres. No robot's array is 5 m wide.
    width = max(math.dist(points[0], point) for point in points)
    return {"positions": points, "units": "mm" if width > WIDEST_FOR_AUDIO else "m"}


def read_hark_zip(file: ArrayFile) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(file.path) as archive:
            name = next((n for n in archive.namelist() if n.rpartition("/")[2] == MEMBER), None)
            if name is None:
                raise InputError(
                    f"it is a workbook, or a zip file without HARK's {MEMBER}: "
                    "save the table as CSV"
                )
            with archive.open(name) as member:
                data = member.read(MAX_TEXT_BYTES + 1)
    except (zipfile.BadZipFile, zlib.error, OSError, RuntimeError, EOFError) as error:
        raise InputError(
            f"cannot unpack it ({error}); if it is a workbook, save the table as CSV"
        ) from error
    return read_hark(ArrayFile(file.path, data))


def _point(sensor: Element, polar: bool) -> list[float]:
    if not polar:
        return [_number(sensor, axis) for axis in "xyz"]
    direction = towards(_number(sensor, "azimuth"), _number(sensor, "elevation"))
    return list(_number(sensor, "radius") * direction)


def _number(sensor: Element, name: str) -> float:
    try:
        if math.isfinite(value := float(sensor.attrib[name])):
            return value
    except (KeyError, ValueError):
        pass
    raise InputError(f"each <position> needs a number as its {name}, not {sensor.get(name)!r}")

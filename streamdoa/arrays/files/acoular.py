"""Acoular's XML: one `pos` element for each channel, in metres."""

from typing import Any

from streamdoa.arrays.files.file import ArrayFile
from streamdoa.errors import InputError


def read_acoular(file: ArrayFile) -> dict[str, Any]:
    sensors = [element.attrib for element in file.xml().iter("pos")]
    if not sensors:
        raise InputError(
            'no <pos x="…" y="…" z="…"/> elements: '
            "is it an Acoular geometry, HARK's positions or StationXML?"
        )
    for number, sensor in enumerate(sensors, 1):
        if missing := [axis for axis in "xyz" if axis not in sensor]:
            raise InputError(f"<pos> number {number} has no {missing[0]} attribute")
    return {"positions": [[sensor[axis] for axis in "xyz"] for sensor in sensors]}

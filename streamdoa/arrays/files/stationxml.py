"""FDSN StationXML, at the level of stations, channels or responses."""

import math
from xml.etree.ElementTree import Element

from streamdoa.arrays.files.file import MAX_BYTES, ArrayFile
from streamdoa.arrays.files.inventory import (
    ANY,
    Epoch,
    Inventory,
    join_code,
    make_inventory,
    read_time,
    sink_to_depth,
    with_response,
)
from streamdoa.errors import InputError


def read_stationxml(file: ArrayFile) -> Inventory:
    epochs = [
        epoch
        for network in file.xml(MAX_BYTES).iter("network")
        for station in network.iterfind("station")
        for epoch in _station(network.get("code", ANY), station)
    ]
    if not epochs:
        raise InputError("it lists no stations: ask the data centre for level=channel")
    return make_inventory(epochs)


def _station(network: str, station: Element) -> list[Epoch]:
    name = station.get("code", "")
    ground = _epoch(station, join_code(network, name, ANY, ANY), station)
    rows = [(ground, 0.0)]
    for channel in station.iterfind("channel[@code]"):
        code = join_code(network, name, channel.get("locationcode", ""), channel.attrib["code"])
        epoch = with_response(
            _epoch(channel, code, station),
            _number(channel, "response/instrumentsensitivity/value", code),
            channel.findtext("response/instrumentsensitivity/inputunits/name", ""),
            _number(channel, "dip", code),
            _number(channel, "azimuth", code),
        )
        rows.append((epoch, _number(channel, "depth", code) or 0.0))
    return sink_to_depth(rows)[1:] or [ground]


def _epoch(element: Element, code: str, station: Element) -> Epoch:
    """A channel that does not say where it is lies at its station."""
    placed = station if element.find("latitude") is None else element
    latitude, longitude = _number(placed, "latitude", code), _number(placed, "longitude", code)
    if latitude is None or longitude is None:
        raise InputError(f"{code} has no latitude or no longitude")
    start = read_time(element.get("startdate"), -math.inf)
    end = read_time(element.get("enddate"), math.inf)
    return Epoch(code, latitude, longitude, _number(placed, "elevation", code) or 0.0, start, end)


def _number(element: Element, path: str, code: str) -> float | None:
    if not (text := element.findtext(path, "").strip()):
        return None
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(f"the {path} of {code} must be a number, not {text!r}")

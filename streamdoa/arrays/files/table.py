"""A table of coordinates, as spreadsheets, people and data centres write it."""

import math
import re
from typing import Any

from streamdoa.arrays.files.columns import is_heading, named_columns, unnamed_columns, with_units
from streamdoa.arrays.files.file import ArrayFile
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
from streamdoa.arrays.files.rows import Row, check_decimal_marks, split_rows
from streamdoa.errors import InputError

# The parts of a seismic code, by their headings.
CODES = (
    ("network", "net"),
    ("station", "sta", "stationcode"),
    ("location", "loc"),
    ("channel", "cha"),
)
NAMES = ("name", "stationname", "sensorname", "code", "sensor", "site", "element", "label", "id")
# The other columns of FDSN station text.
FDSN = {"starttime", "endtime", "azimuth", "dip", "scale", "scalefreq", "scalefrequency"}
FDSN |= {"scaleunits", "samplerate", "sitename", "sensordescription", "instrument"}
SUMMARIES = {"total", "sum", "mean", "average"}  # rows that a spreadsheet adds


def read_table(file: ArrayFile) -> dict[str, Any] | Inventory:
    """From a row for each sensor, under optional headings."""
    rows = split_rows(file.text())
    heading = next((row for row in rows if is_heading(row)), None)
    rows = [row for row in rows if not row.comment and row.cells[0].lower() not in SUMMARIES]
    if heading:
        heading, body = with_units(heading, [row for row in rows if row.line > heading.line])
        others = {re.sub(r"[\W_]", "", cell.lower()): at for at, cell in enumerate(heading.cells)}
        columns = named_columns(heading, body, _spoken_for(others))
    else:
        body, columns = unnamed_columns(rows)
        others = {"name": 0} if columns["x"].position else {}
    used = {column.position for column in columns.values()}
    check_decimal_marks(body, used, padded="channel" in columns)
    values = {
        name: [row.number(column.position, name) * column.scale for row in body]
        for name, column in columns.items()
    }
    others = {name: at for name, at in others.items() if at not in used}
    if "latitude" in values and _is_fdsn(others):
        return make_inventory(_epochs(body, values, others))
    key, axes = ("latlon", "latitude longitude") if "latitude" in values else ("positions", "x y")
    a, b, z, depth = (values.get(axis, [0.0] * len(body)) for axis in [*axes.split(), "z", "depth"])
    heights = [up - down for up, down in zip(z, depth, strict=True)]
    result = {key: list(zip(a, b, heights, strict=True)), "names": _names(body, others)}
    if "channel" in values:
        return result | {"channels": [int(n) if n.is_integer() else n for n in values["channel"]]}
    return result


def _is_fdsn(others: dict[str, int]) -> bool:
    return {"network", "station", "starttime"} <= others.keys()


def _spoken_for(others: dict[str, int]) -> set[int]:
    """The columns that name or describe a sensor, and may hold numbers."""
    known = {
        *NAMES,
        *(name for part in CODES for name in part),
        *(FDSN if _is_fdsn(others) else ()),
    }
    return {at for name, at in others.items() if name in known}


def _codes(body: list[Row], others: dict[str, int]) -> list[str]:
    places = [next((others[name] for name in part if name in others), None) for part in CODES]
    return [join_code(*(ANY if at is None else row.cell(at) for at in places)) for row in body]


def _names(body: list[Row], others: dict[str, int]) -> list[str]:
    """The first kind of label that tells all the sensors apart."""
    labels = [[row.cell(others[name]) for row in body] for name in NAMES if name in others]
    codes = _codes(body, others)
    # A lone column headed "station" may hold a whole code, or any name.
    bare = [re.sub(r"^\*\.(.*)\.\*\.\*$", r"\1", code) for code in codes]
    return next((each for each in [bare, *labels] if all(each) and len(set(each)) == len(body)), [])


def _epochs(body: list[Row], values: dict[str, list[float]], others: dict[str, int]) -> list[Epoch]:
    """FDSN station text has a row for each epoch of a station or channel."""
    rows = []
    z, depth = (values.get(name, [0.0] * len(body)) for name in ("z", "depth"))
    codes = _codes(body, others)
    for n, (row, code) in enumerate(zip(body, codes, strict=True)):
        cells = {name: cell for name, at in others.items() if (cell := row.cell(at))}
        scale, dip, azimuth = (
            row.number(others[name], name) if name in cells else None
            for name in ("scale", "dip", "azimuth")
        )
        try:
            start = read_time(cells.get("starttime"), -math.inf)
            end = read_time(cells.get("endtime"), math.inf)
        except InputError as error:
            # A spreadsheet respells dates, which matters only where they choose between rows.
            if codes.count(code) > 1:
                raise InputError(f"line {row.line}: {error}") from None
            start, end = -math.inf, math.inf
        epoch = Epoch(code, values["latitude"][n], values["longitude"][n], z[n], start, end)
        rows.append(
            (with_response(epoch, scale, cells.get("scaleunits", ""), dip, azimuth), depth[n])
        )
    return sink_to_depth(rows)

"""A table of coordinates, as spreadsheets, people and data centres write it."""

import logging
import math
import re
from difflib import get_close_matches
from typing import Any, NamedTuple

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
from streamdoa.arrays.files.rows import NO_COORDINATES, NUMBER, Row, check_decimal_marks, split_rows
from streamdoa.arrays.units import METRES
from streamdoa.errors import InputError, unknown

log = logging.getLogger(__name__)

HEADINGS = {
    heading: column
    for column, headings in {
        "x": ("x", "east", "easting"),
        "y": ("y", "north", "northing"),
        "z": ("z", "up", "height", "elevation", "elev", "altitude", "alt"),
        "depth": ("depth",),
        "latitude": ("latitude", "lat"),
        "longitude": ("longitude", "lon", "long", "lng"),
        "channel": ("channel", "channels", "ch"),
    }.items()
    for heading in headings
}
LENGTHS = ("x", "y", "z", "depth")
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
FILLERS = {"mic", "microphone", "sensor", "station", "pos", "position", "coordinate", "in"}
LABELS = {"", "id", "index", "no", "number", "name"}  # once the fillers are dropped
SUMMARIES = {"total", "sum", "mean", "average"}  # rows that a spreadsheet adds
SPELT = {"": "m", "milli": "mm", "centi": "cm", "kilo": "km"}
UNITS = METRES | {
    f"{prefix}{word}": METRES[short]
    for prefix, short in SPELT.items()
    for word in ("metre", "metres", "meter", "meters")
}
DEGREES = {"deg", "degree", "degrees", "decimal degrees"}


class Column(NamedTuple):
    position: int
    scale: float = 1.0  # metres in its unit


def read_table(file: ArrayFile) -> dict[str, Any] | Inventory:
    """From a row for each sensor, under optional headings."""
    rows = split_rows(file.text())
    heading = next((row for row in rows if _is_heading(row)), None)
    rows = [row for row in rows if not row.comment and row.cells[0].lower() not in SUMMARIES]
    if heading:
        heading, body = _with_units(heading, [row for row in rows if row.line > heading.line])
        others = {re.sub(r"[\W_]", "", cell.lower()): at for at, cell in enumerate(heading.cells)}
        columns = _named_columns(heading, body, _spoken_for(others))
    else:
        body, columns = _unnamed_columns(rows)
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


def _name_and_unit(cell: str) -> tuple[str, str]:
    """Takes apart "X (mm)", "x_mm", "x in mm" and "mic x/mm"."""
    words = re.findall(r"[^\W_]+", cell.lower())
    name, *unit = [word for word in words if word not in FILLERS] or [""]
    return name, " ".join(unit)


def _is_heading(row: Row) -> bool:
    """Whether it names coordinates, as a title or a comment that mentions them does not."""
    names = [_name_and_unit(cell) for cell in row.cells]
    known = [unit for name, unit in names if HEADINGS.get(name, "channel") != "channel"]
    if row.numeric or not known:
        return False
    bracketed = any(re.fullmatch(r"\w+ ?[(\[]\w+[)\]]", cell) for cell in row.cells)
    return len(known) > 1 or known[0] in ("", *UNITS) or bracketed


def _with_units(heading: Row, body: list[Row]) -> tuple[Row, list[Row]]:
    """Moves a row of units below the headings up into them."""
    names = [_name_and_unit(cell) for cell in heading.cells]
    coordinates = {
        at for at, (name, _) in enumerate(names) if HEADINGS.get(name, "channel") != "channel"
    }
    units = {at: body[0].cell(at) for at in coordinates} if body else {}
    if not any(re.search(r"[^\W\d_]|°", unit) for unit in units.values()) or body[0].numeric:
        return heading, body
    cells = [
        f"{cell} {units[at]}"
        if at in units and _name_and_unit(units[at])[0] != names[at][1]
        else cell
        for at, cell in enumerate(heading.cells)
    ]
    return heading._replace(cells=[cell.strip() for cell in cells]), body[1:]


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


def _named_columns(heading: Row, body: list[Row], spoken_for: set[int]) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for position, cell in enumerate(heading.cells):
        name, unit = _name_and_unit(cell)
        cells = [row.cell(position) for row in body]
        numeric = any(map(NUMBER.fullmatch, cells))
        if (column := HEADINGS.get(name)) is None:
            if numeric and name not in LABELS and position not in spoken_for:
                if get_close_matches(name, HEADINGS, cutoff=0.65):
                    raise unknown("column", cell, HEADINGS)
                log.warning("the array's column %r is not used", cell)
        elif column in ("z", "depth") and not any(cells):
            continue
        elif column in columns:
            raise InputError(f"line {heading.line}: two columns give {column}; keep one")
        elif column in LENGTHS:
            if unit and unit not in UNITS:
                raise InputError(f"the column {cell!r} must be in one of {', '.join(METRES)}")
            columns[column] = Column(position, UNITS[unit or "m"])
        elif column != "channel":
            if unit and unit not in DEGREES:
                raise InputError(f"the column {cell!r} must be in signed decimal degrees")
            columns[column] = Column(position)
        elif numeric:  # in a seismic table, channels are codes such as BDF
            columns[column] = Column(position)
    _check_columns(heading, body, columns)
    return columns


def _check_columns(heading: Row, body: list[Row], columns: dict[str, Column]) -> None:
    level = columns.keys() - {"z", "depth", "channel"}
    if level not in (set(), {"x"}, {"x", "y"}, {"latitude", "longitude"}):
        raise InputError(
            f"line {heading.line}: head the columns either x, y, z or latitude, longitude, height"
        )
    lengths = [columns[name] for name in LENGTHS if name in columns]
    bare = any(not _name_and_unit(heading.cells[column.position])[1] for column in lengths)
    if bare and any(column.scale != 1 for column in lengths):
        raise InputError(f"line {heading.line}: give the unit in the heading of every coordinate")
    if not body:
        raise InputError(NO_COORDINATES)
    for row in body:
        if len(row.cells) > len(heading.cells):
            raise InputError(
                f"line {row.line} has more cells than there are headings; "
                "with decimal commas, separate the cells with semicolons"
            )


def _unnamed_columns(rows: list[Row]) -> tuple[list[Row], dict[str, Column]]:
    """The rows below any title, read as x, y and z after an optional name."""
    start = next((index for index, row in enumerate(rows) if row.numeric), None)
    if start is None:
        raise InputError(NO_COORDINATES)
    body, width = rows[start:], len(rows[start].cells)
    if start and len(rows[start - 1].cells) == width > 1:
        cell = next((c for c in rows[start - 1].cells if _name_and_unit(c)[0] not in LABELS), "")
        raise unknown("column", cell, HEADINGS)
    for row in body:
        if len(row.cells) != width:
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, but line {body[0].line} has {width}"
            )
    first = [row.cells[0] for row in body]
    named = not any(map(NUMBER.fullmatch, first))
    counts = any(first == [str(n + base) for n in range(len(body))] for base in (0, 1))
    if width - named > 3 or (counts and len({tuple(row.cells[1:]) for row in body}) > 1):
        raise InputError(
            "cannot tell which columns are coordinates: give each sensor a row, "
            "under headings such as name, x, y, z"
        )
    return body, {axis: Column(at) for axis, at in zip("xyz", range(named, width), strict=False)}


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
    for n, (row, code) in enumerate(zip(body, _codes(body, others), strict=True)):
        cells = {name: cell for name, at in others.items() if (cell := row.cell(at))}
        scale, dip, azimuth = (
            row.number(others[name], name) if name in cells else None
            for name in ("scale", "dip", "azimuth")
        )
        start = read_time(cells.get("starttime"), -math.inf)
        end = read_time(cells.get("endtime"), math.inf)
        epoch = Epoch(code, values["latitude"][n], values["longitude"][n], z[n], start, end)
        rows.append(
            (with_response(epoch, scale, cells.get("scaleunits", ""), dip, azimuth), depth[n])
        )
    return sink_to_depth(rows)

"""Which columns of a table are its coordinates, and in what units."""

import logging
import re
from difflib import get_close_matches
from typing import NamedTuple

from streamdoa.arrays.files.rows import NO_COORDINATES, NUMBER, Row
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
FILLERS = {"mic", "microphone", "sensor", "station", "pos", "position", "coordinate", "in"}
LABELS = {"", "id", "index", "no", "number", "name"}  # once the fillers are dropped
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


def _name_and_unit(cell: str) -> tuple[str, str]:
    """Takes apart "X (mm)", "x_mm", "x in mm" and "mic x/mm"."""
    words = re.findall(r"[^\W_]+", cell.lower())
    name, *unit = [word for word in words if word not in FILLERS] or [""]
    return name, " ".join(unit)


def is_heading(row: Row) -> bool:
    """Whether it names coordinates, as a title or a comment that mentions them does not."""
    names = [_name_and_unit(cell) for cell in row.cells]
    known = [unit for name, unit in names if HEADINGS.get(name, "channel") != "channel"]
    if row.numeric or not known:
        return False
    bracketed = any(re.fullmatch(r"\w+ ?[(\[]\w+[)\]]", cell) for cell in row.cells)
    return len(known) > 1 or known[0] in ("", *UNITS) or bracketed


def with_units(heading: Row, body: list[Row]) -> tuple[Row, list[Row]]:
    """Moves a row of units below the headings up into them. It may hold mere dashes."""
    names = [_name_and_unit(cell) for cell in heading.cells]
    coordinates = {
        at for at, (name, _) in enumerate(names) if HEADINGS.get(name, "channel") != "channel"
    }
    units = {at: body[0].cell(at) for at in coordinates} if body else {}
    named = any(re.search(r"[^\W\d_]|°", unit) for unit in units.values())
    if not body or body[0].numeric or not (named or not re.search(r"\w", "".join(body[0].cells))):
        return heading, body
    cells = [
        f"{cell} {units[at]}"
        if at in units and _name_and_unit(units[at])[0] != names[at][1]
        else cell
        for at, cell in enumerate(heading.cells)
    ]
    return heading._replace(cells=[cell.strip() for cell in cells]), body[1:]


def named_columns(heading: Row, body: list[Row], spoken_for: set[int]) -> dict[str, Column]:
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


def unnamed_columns(rows: list[Row]) -> tuple[list[Row], dict[str, Column]]:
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

"""A table of coordinates, as spreadsheets and people write it."""

import csv
import logging
import re
from difflib import get_close_matches
from typing import Any, NamedTuple

from streamdoa.arrays.units import METRES
from streamdoa.errors import InputError, unknown

log = logging.getLogger(__name__)

HEADINGS = {
    heading: column
    for column, headings in {
        "x": ("x", "east", "easting"),
        "y": ("y", "north", "northing"),
        "z": ("z", "up", "height", "elevation", "elev", "altitude", "alt"),
        "latitude": ("latitude", "lat"),
        "longitude": ("longitude", "lon", "long", "lng"),
        "channel": ("channel", "channels", "ch"),
    }.items()
    for heading in headings
}
FILLERS = {"mic", "microphone", "sensor", "station", "pos", "position", "coordinate", "in"}
LABELS = {"", "id", "index", "no", "number", "name"}  # once the fillers are dropped
SUMMARIES = {"total", "sum", "mean", "average"}  # rows that a spreadsheet adds
COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|```)\s*")  # but not a cell such as #REF!
DEGREES = {"deg", "degrees"}
NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]
    comment: bool  # which may still hold the headings, as NumPy writes them

    @property
    def numeric(self) -> bool:
        return any(NUMBER.fullmatch(cell) for cell in self.cells)


class Column(NamedTuple):
    position: int
    scale: float = 1.0  # metres in its unit


def read_table(text: str) -> dict[str, Any]:
    """The keys of an array file, from a row for each sensor under optional headings."""
    rows = _rows(text)
    heading = next((row for row in rows if _is_heading(row)), None)
    rows = [row for row in rows if not row.comment and row.cells[0].lower() not in SUMMARIES]
    if heading:
        body = [row for row in rows if row.line > heading.line]
        columns = _named_columns(heading, body)
    else:
        body, columns = _unnamed_columns(rows)
    _check_decimal_marks(body, columns)
    values = {
        name: [_number(row, column, name) for row in body] for name, column in columns.items()
    }
    key, axes = ("positions", "x y z") if "x" in values else ("latlon", "latitude longitude z")
    coordinates = [values.get(axis, [0.0] * len(body)) for axis in axes.split()]
    result: dict[str, Any] = {key: list(zip(*coordinates, strict=True))}
    if "channel" in values:
        result["channels"] = [int(n) if n.is_integer() else n for n in values["channel"]]
    return result


def _rows(text: str) -> list[Row]:
    """The rows that are not blank, without the empty cells at their ends."""
    text = text.replace("−", "-").replace("\ufeff", "")
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    # Titles and comments may hold any punctuation, so the last sensor decides.
    data = [line for _, line in lines if re.search(r"\d", line) and not COMMENT.match(line)]
    if not data:
        raise InputError("no coordinates: give a row of x, y, z for each sensor")
    last = re.sub(r'"[^"]*"', "0", data[-1])
    delimiter = next((mark for mark in ";\t|" if mark in last), ",")
    if delimiter == "," and ("," not in last or re.search(r"\d +[-+]?\d+,\d", last)):
        delimiter = " "
    rows = []
    for number, line in lines:
        if comment := COMMENT.match(line):
            line = line[comment.end() :]
        if delimiter == " ":
            line = re.sub(r"\s+([(\[])", r"\1", " ".join(line.split()))  # keeps "x (mm)" whole
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"line {number}: {error}") from error
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(number, cells, bool(comment)))
    return rows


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
    return len(known) > 1 or known[0] in ("", *METRES) or bracketed


def _named_columns(heading: Row, body: list[Row]) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for position, cell in enumerate(heading.cells):
        name, unit = _name_and_unit(cell)
        cells = [row.cells[position] for row in body if position < len(row.cells)]
        numeric = any(map(NUMBER.fullmatch, cells))
        if (column := HEADINGS.get(name)) is None:
            if numeric and name not in LABELS:
                if get_close_matches(name, HEADINGS, cutoff=0.65):
                    raise unknown("column", cell, HEADINGS)
                log.warning("the array's column %r is not used", cell)
        elif column in columns:
            raise InputError(f"line {heading.line}: two columns give {column}; keep one")
        elif column in ("x", "y", "z"):
            if unit and unit not in METRES:
                raise InputError(f"the column {cell!r} must be in one of {', '.join(METRES)}")
            columns[column] = Column(position, METRES[unit or "m"])
        elif column != "channel":
            if unit and unit not in DEGREES:
                raise InputError(f"the column {cell!r} must be in signed decimal degrees")
            columns[column] = Column(position)
        elif numeric:  # in a seismic table, channels are codes such as BDF
            columns[column] = Column(position)
    if columns.keys() - {"z", "channel"} not in ({"x"}, {"x", "y"}, {"latitude", "longitude"}):
        raise InputError(
            f"line {heading.line}: head the columns either x, y, z or latitude, longitude, height"
        )
    units = {_name_and_unit(heading.cells[columns[a].position])[1] for a in "xyz" if a in columns}
    if "" in units and units - {"", "m"}:
        raise InputError(f"line {heading.line}: give the unit in the heading of every coordinate")
    for row in body:
        if len(row.cells) > len(heading.cells):
            raise InputError(
                f"line {row.line} has more cells than there are headings; "
                "with decimal commas, separate the cells with semicolons"
            )
    return columns


def _unnamed_columns(rows: list[Row]) -> tuple[list[Row], dict[str, Column]]:
    """The rows below any title, read as x, y and z after an optional name."""
    start = next((index for index, row in enumerate(rows) if row.numeric), None)
    if start is None:
        raise InputError("no coordinates: give a row of x, y, z for each sensor")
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


def _check_decimal_marks(body: list[Row], columns: dict[str, Column]) -> None:
    """Refuse what may be a thousands separator, or a number cut in two at its decimal comma."""
    used = {column.position for column in columns.values()}
    cells = [(row.line, cell) for row in body for at, cell in enumerate(row.cells) if at in used]
    commas = any("," in cell and NUMBER.fullmatch(cell) for _, cell in cells)
    channels = "channel" in columns  # which may be numbered 01, 02
    for line, cell in cells:
        if (commas and "." in cell) or (not channels and re.fullmatch(r"0\d+", cell)):
            raise InputError(
                f"line {line}: {cell!r} is ambiguous; write every number with a decimal point"
            )


def _number(row: Row, column: Column, name: str) -> float:
    cell = row.cells[column.position] if column.position < len(row.cells) else ""
    if not NUMBER.fullmatch(cell):
        raise InputError(f"line {row.line}: {name} must be a plain number, not {cell!r}")
    return float(cell.replace(",", ".")) * column.scale

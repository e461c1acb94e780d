"""Text as rows of cells, however a spreadsheet or a person separated them."""

import csv
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from streamdoa.errors import InputError

COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|```)\s*")  # but not a cell such as #REF!
NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)
QUOTED = re.compile(r'(?<![^,;\t|\n])"(?:[^"]|"")*+"(?![^,;\t|\n])')  # a whole cell
NO_COORDINATES = "no coordinates: give a row of x, y, z for each sensor"


class Row(NamedTuple):
    line: int
    cells: list[str]
    comment: bool  # which may still hold the headings, as NumPy and data centres write them

    @property
    def numeric(self) -> bool:
        return any(NUMBER.fullmatch(cell) for cell in self.cells)

    def cell(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""

    def number(self, position: int, name: str) -> float:
        if not NUMBER.fullmatch(cell := self.cell(position)):
            raise InputError(f"line {self.line}: {name} must be a plain number, not {cell!r}")
        if not math.isfinite(value := float(cell.replace(",", "."))):
            raise InputError(f"line {self.line}: {name} is too large, at {cell}")
        return value


def split_rows(text: str) -> list[Row]:
    """The rows that are not blank, without the empty cells at their ends."""
    text = text.replace("−", "-").replace("\ufeff", "")
    lines = [(n, line) for n, line in _lines(text) if line.strip()]
    # Titles and comments may hold any punctuation, so the last sensor decides.
    data = [line for _, line in lines if re.search(r"\d", line) and not COMMENT.match(line)]
    if not data:
        raise InputError(NO_COORDINATES)
    delimiter = _delimiter(re.sub(r'"[^"]*"', "0", data[-1]))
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


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """With their numbers. A line break inside a quoted cell becomes a space."""
    number = 1
    for line in QUOTED.sub(lambda cell: cell[0].replace("\n", "\r"), text).split("\n"):
        yield number, line.replace("\r", " ")
        number += 1 + line.count("\r")


def _delimiter(line: str) -> str:
    if (mark := max(";\t|", key=line.count)) in line:
        return mark
    return " " if "," not in line or re.search(r"\d +[-+]?\d+,\d", line) else ","


def check_decimal_marks(body: list[Row], used: set[int], *, padded: bool) -> None:
    """Refuse what may be a thousands separator, or a number cut in two at its decimal comma.

    With `padded`, some of the columns `used` hold whole numbers that may be written 01, 02.
    """
    cells = [(row.line, cell) for row in body for at, cell in enumerate(row.cells) if at in used]
    commas = any("," in cell and NUMBER.fullmatch(cell) for _, cell in cells)
    for line, cell in cells:
        if (commas and "." in cell) or (not padded and re.fullmatch(r"0\d+", cell)):
            raise InputError(
                f"line {line}: {cell!r} is ambiguous; write every number with a decimal point"
            )

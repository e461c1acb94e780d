"""Values as the cells of a row."""

import re
from functools import lru_cache

from streamdoa.limits import MAX_STREAMS
from streamdoa.text import printable


def cells(*values: object) -> str:
    return ",".join("" if value is None else str(value) for value in values)


def figure(value: float | None, decimals: int) -> str:
    """A number for a person, or a dash where there is none."""
    return "-" if value is None else f"{value:z.{decimals}f}"


@lru_cache(MAX_STREAMS)
def text_cell(name: str) -> str:
    """A cell that a spreadsheet shows as text, never as a formula or as two cells."""
    if re.fullmatch(r"\w[\w.-]*", name):
        return name
    return '"' + inert(name).replace('"', '""') + '"'


def inert(name: str) -> str:
    """`name` on one line, and with a mark before it where a spreadsheet would see a formula."""
    text = printable(name)
    return "'" * text.lstrip().startswith(tuple("=+-@＝＋－＠")) + text

"""The cells of a CSV row."""

import re
from functools import lru_cache

from streamdoa.limits import MAX_STREAMS
from streamdoa.text import printable


def cells(*values: object) -> str:
    return ",".join("" if value is None else str(value) for value in values)


@lru_cache(MAX_STREAMS)
def text_cell(name: str) -> str:
    """A cell that a spreadsheet shows as text, never as a formula or as two cells."""
    if re.fullmatch(r"\w[\w.-]*", name):
        return name
    text = printable(name).replace('"', '""')
    guard = "'" if text.lstrip().startswith(tuple("=+-@＝＋－＠")) else ""
    return f'"{guard}{text}"'

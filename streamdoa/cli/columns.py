"""Short tables, as plain text that survives a pipe."""

from collections.abc import Sequence

WIDTH = 88  # characters in a line of prose


def columns(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)

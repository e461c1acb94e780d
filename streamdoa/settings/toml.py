"""TOML as people type it."""

import tomllib
from collections.abc import Mapping
from typing import Any

from streamdoa.errors import InputError

_PATH_HINT = "put a path with backslashes in single quotes"
# What tomllib says of the usual mistakes, and their remedies.
_HINTS = {
    "Unescaped": _PATH_HINT,
    "Invalid hex": _PATH_HINT,
    "Invalid value": "put text in straight quotes, and write true and false in lower case",
}


def parse_toml(text: str, *, twice: str) -> dict[str, Any]:
    """`twice` is the remedy for a table that is given twice."""
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        remedies = _HINTS | {"Cannot declare": twice}
        hints = (f"; {hint}" for sign, hint in remedies.items() if sign in str(error))
        raise InputError(f"not TOML: {error}{next(hints, '')}") from None


def normalised(table: Mapping[str, Any]) -> dict[str, Any]:
    """Keys in any letter case, and spelt as flags are."""
    result = {}
    for key, value in table.items():
        if (name := str(key).lower().replace("-", "_")) in result:
            raise InputError(f"{name} is given twice")
        items = value if isinstance(value, list) else [value]
        if any(isinstance(item, str) and "\0" in item for item in items):
            raise InputError(f"{name} holds a null character, which no command line can")
        result[name] = value
    return result

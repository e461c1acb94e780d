"""What both formats share: versioned msgpack maps, checked as they are read."""

from typing import Any

import msgpack
from pydantic import ValidationError

from streamdoa.messages import VERSION

MAX_MAP_BYTES = 1 << 18  # the longest real ones, a header and a spectrum, are a third of this
_SHOWN = 40  # characters of a stranger's text that a message quotes


class WireError(ValueError):
    """A message that cannot be used. It is dropped and counted."""


def pack(fields: dict[str, Any]) -> bytes:
    packed: bytes = msgpack.packb(fields, default=_plain)
    return packed


def unpack(data: bytes) -> dict[str, Any]:
    """The map in `data`, if it is of our version and has a type."""
    if len(data) > MAX_MAP_BYTES:
        raise WireError(f"a map of {len(data)} bytes is over the limit of {MAX_MAP_BYTES}")
    try:
        fields = msgpack.unpackb(data)
    except (ValueError, OverflowError) as error:
        raise WireError("not msgpack") from error
    if not isinstance(fields, dict) or type(fields.get("v")) is not int:
        raise WireError("not a map with a version `v`")
    if fields["v"] != VERSION:
        raise WireError(f"version {fields['v']}, but this streamdoa reads version {VERSION}")
    if not isinstance(fields.get("type"), str):
        raise WireError("no `type`")
    return fields


def explain(error: ValidationError) -> WireError:
    problem = error.errors(include_input=False)[0]
    where = ".".join(part for part in problem["loc"] if isinstance(part, str))[:_SHOWN]
    return WireError(f"{where or 'header'}: {problem['msg'].removeprefix('Value error, ')}")


def _plain(value: Any) -> Any:
    """NumPy's scalars and arrays, which msgpack does not know."""
    return value.tolist()

"""What both formats share: versioned msgpack maps, checked as they are read."""

import threading
from typing import Any

import msgpack
from pydantic import ValidationError

from streamdoa.messages import VERSION

MAX_HEADER_BYTES = 1 << 18  # the longest real one is a tenth of this
_SHOWN = 40  # characters of a stranger's text that a message quotes


class WireError(ValueError):
    """A message that cannot be used. It is dropped and counted."""


def pack(fields: dict[str, Any]) -> bytes:
    packed: bytes = _packing.packer.pack(fields)
    return packed


def unpack(data: bytes, *, most: int = MAX_HEADER_BYTES, newest: int = VERSION) -> dict[str, Any]:
    """The map in `data`, if it is of a version that we read and has a type."""
    if len(data) > most:
        raise WireError(f"a map of {len(data)} bytes is over the limit of {most}")
    try:
        fields = msgpack.unpackb(data, use_list=False)
    except (ValueError, OverflowError) as error:
        raise WireError("not msgpack") from error
    if not isinstance(fields, dict) or type(fields.get("v")) is not int:
        raise WireError("not a map with a version `v`")
    if not VERSION <= fields["v"] <= newest:
        raise WireError(f"version {fields['v']}, but this streamdoa reads up to version {newest}")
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


class _Packing(threading.local):
    """Making a packer takes longer than using it, and two threads cannot share one."""

    def __init__(self) -> None:
        self.packer = msgpack.Packer(default=_plain)


_packing = _Packing()

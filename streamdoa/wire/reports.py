"""Reports on the wire: a topic, then a msgpack map."""

from collections.abc import Sequence
from functools import cache
from types import GenericAlias
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from streamdoa.limits import MAX_MESSAGE_BYTES
from streamdoa.messages import REPORT_TYPES, Report
from streamdoa.wire.codec import WireError, explain, pack, unpack


def topic(kind: str, stream: str | None) -> bytes:
    """A report's topic. With no stream, the prefix that all reports of its type share."""
    return (f"{kind}/" if stream is None else f"{kind}/{stream}/").encode()


def encode_report(report: Report) -> tuple[bytes, bytes]:
    return topic(report.type, report.stream), pack(report.as_dict())


def decode_report(parts: Sequence[bytes]) -> Report | None:
    """The report in a message. None if its type is newer than this code; new fields are skipped."""
    if len(parts) != 2:
        raise WireError(f"a report has 2 parts, not {len(parts)}")
    fields = unpack(parts[1], most=MAX_MESSAGE_BYTES)
    if fields["type"] not in REPORT_TYPES:
        return None
    try:
        report: Report = _reader(fields["type"]).validate_python([fields])[0]
    except ValidationError as error:
        raise explain(error) from None
    return report


@cache
def _reader(kind: str) -> TypeAdapter[Any]:
    # pydantic applies a config to a plain dataclass only if it stands inside another type.
    inside: Any = GenericAlias(list, REPORT_TYPES[kind])
    return TypeAdapter(inside, config=ConfigDict(allow_inf_nan=False))

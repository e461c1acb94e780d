"""Settings of the two links: frames to an estimator, and reports from it."""

import re
import socket
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from streamdoa.limits import MAX_STREAM_NAME
from streamdoa.settings.base import Settings, setting

FRAMES_ENDPOINT = "tcp://127.0.0.1:5570"
REPORTS_ENDPOINT = "tcp://127.0.0.1:5571"
DEFAULT_STREAM = "array"

_TCP = re.compile(r"tcp://(?P<host>[\w.*-]+|\[[\w:.%]+\]):(?P<port>\d{1,5})", re.ASCII)


def host_and_port(endpoint: str) -> tuple[str, int] | None:
    """The parts of a TCP endpoint; None for any other."""
    match = _TCP.fullmatch(endpoint)
    return (match["host"].strip("[]"), int(match["port"])) if match else None


def free_endpoints(count: int) -> list[str]:
    """Endpoints on loopback that nothing holds just now."""
    with ExitStack() as stack:
        taken = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [f"tcp://127.0.0.1:{each.getsockname()[1]}" for each in taken]


def _endpoint(text: str) -> str:
    tcp = host_and_port(text)
    if not (0 < tcp[1] < 1 << 16 if tcp else re.fullmatch(r"ipc://[^\0]+", text)):
        raise ValueError(f"write tcp://HOST:PORT, such as {FRAMES_ENDPOINT}, or ipc://PATH")
    return text


def _stream_name(name: str) -> str:
    if not 0 < len(name) <= MAX_STREAM_NAME:
        raise ValueError(f"a stream's name has 1 to {MAX_STREAM_NAME} characters")
    return name.encode(errors="replace").decode()  # a shell can pass bytes that are not text


Endpoint = Annotated[str, AfterValidator(_endpoint)]
StreamName = Annotated[str, AfterValidator(_stream_name)]


class ClientSettings(Settings):
    """CURVE, for whatever connects to an estimator."""

    key: Path | None = setting(
        None, "This client's secret key, from `streamdoa keys`.", unit="NAME.key_secret"
    )
    server_key: Path | None = setting(None, "The estimator's public key.", unit="NAME.key")

    @model_validator(mode="after")
    def _keys_come_in_pairs(self) -> Self:
        if (self.key is None) != (self.server_key is None):
            raise ValueError("encryption needs both --key (this client's) and --server-key")
        return self


class SendSettings(ClientSettings):
    to: Endpoint = setting(FRAMES_ENDPOINT, "Where the estimator takes frames.", unit="EP")
    stream: StreamName = setting(DEFAULT_STREAM, "What reports call this array.", unit="NAME")
    audio: bool = setting(
        False, "Also send the samples, from which an estimator with --audio separates each source."
    )


class ListenSettings(ClientSettings):
    endpoint: Endpoint = setting(
        REPORTS_ENDPOINT,
        f"Where the estimator publishes; {REPORTS_ENDPOINT} by default.",
        unit="EP",
    )
    also: list[Endpoint] = setting([], "Further estimators or fusers to follow.", unit="MORE")
    stream: StreamName | None = setting(None, "Take only this stream's reports.", unit="NAME")

"""Reports from a running estimator, in Python."""

import math
import time
from collections.abc import AsyncGenerator, Collection, Generator
from pathlib import Path
from typing import TypedDict, Unpack, overload

from streamdoa.errors import InputError
from streamdoa.messages import Report, Tracks
from streamdoa.settings.link import REPORTS_ENDPOINT, ListenSettings
from streamdoa.sinks.ending import Ending
from streamdoa.wire.subscriber import Subscriber


class Options(TypedDict, total=False):
    stream: str | None
    timeout: float | None
    until_end: bool
    keys: tuple[str | Path, str | Path] | None


@overload
def subscribe(endpoint: str = ..., **options: Unpack[Options]) -> Generator[Tracks, None, None]: ...
@overload
def subscribe(
    endpoint: str = ..., *, types: Collection[str], **options: Unpack[Options]
) -> Generator[Report, None, None]: ...
def subscribe(
    endpoint: str = REPORTS_ENDPOINT,
    *,
    types: Collection[str] = ("tracks",),
    **options: Unpack[Options],
) -> Generator[Report, None, None]:
    """The reports that an estimator publishes from now on. It need not be running yet.

    types: any of "tracks", "spectrum", "status" and "end".
    stream: only this stream's reports.
    timeout: raise TimeoutError when none has come for this many seconds.
    until_end: stop once every stream has ended.
    keys: the files of this client's secret key and of the estimator's public key.
    """
    subscription = _Subscription(endpoint, types, **options)

    def generate() -> Generator[Report, None, None]:
        with subscription.subscriber as subscriber:
            while not subscription.over:
                if report := subscription.sift(subscriber.receive(subscription.time_left())):
                    yield report

    return generate()


@overload
def subscribe_async(
    endpoint: str = ..., **options: Unpack[Options]
) -> AsyncGenerator[Tracks, None]: ...
@overload
def subscribe_async(
    endpoint: str = ..., *, types: Collection[str], **options: Unpack[Options]
) -> AsyncGenerator[Report, None]: ...
def subscribe_async(
    endpoint: str = REPORTS_ENDPOINT,
    *,
    types: Collection[str] = ("tracks",),
    **options: Unpack[Options],
) -> AsyncGenerator[Report, None]:
    """`subscribe`, for `async for`."""
    subscription = _Subscription(endpoint, types, **options)

    async def generate() -> AsyncGenerator[Report, None]:
        with subscription.subscriber as subscriber:
            while not subscription.over:
                received = await subscriber.receive_async(subscription.time_left())
                if report := subscription.sift(received):
                    yield report

    return generate()


class _Subscription:
    """What both forms share. It connects at once, so that nothing is missed before the loop."""

    def __init__(
        self,
        endpoint: str,
        types: Collection[str],
        *,
        stream: str | None = None,
        timeout: float | None = None,
        until_end: bool = False,
        keys: tuple[str | Path, str | Path] | None = None,
    ) -> None:
        if keys is not None and len(keys) != 2:
            raise InputError(
                "keys are a pair: this client's secret key, the estimator's public key"
            )
        values = dict(zip(("key", "server_key"), keys or (), strict=False))
        settings = ListenSettings.parse({"endpoint": endpoint, "stream": stream, **values})
        self._types = {types} if isinstance(types, str) else set(types)
        self._ending = Ending(stream) if until_end else None
        self._endpoint, self._timeout = endpoint, math.inf if timeout is None else timeout
        self._deadline: float | None = None
        self.subscriber = Subscriber(settings, self._types | (Ending.types if until_end else set()))

    @property
    def over(self) -> bool:
        return self._ending is not None and self._ending.over

    def time_left(self) -> float:
        """The clock starts when the caller asks: time spent on a report does not count."""
        if self._deadline is None:
            self._deadline = time.monotonic() + self._timeout
        return self._deadline - time.monotonic()

    def sift(self, report: Report | None) -> Report | None:
        """`report`, if the caller asked for its type."""
        if report is None:
            raise TimeoutError(f"no report from {self._endpoint} for {self._timeout:g} s")
        if self._ending:
            self._ending.write(report)
        if report.type not in self._types:
            return None
        self._deadline = None
        return report

"""The page, served by a thread of a process that publishes reports."""

import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from streamdoa.settings.view import ViewSettings
from streamdoa.wire.publisher import Publisher

WAIT = 5.0  # seconds for the page to subscribe
_SLICE = 50  # milliseconds; also for the rest of its topics to follow the first


@contextmanager
def serving_page(
    publisher: Publisher, endpoint: str, back_azimuth: bool, stop: threading.Event
) -> Iterator[None]:
    """On a free port. The block starts once the page has subscribed; its end sets `stop`."""
    import asyncio

    from streamdoa.nodes.view import serve

    settings = ViewSettings(endpoint=endpoint, port=0, back_azimuth=back_azimuth)
    with ThreadPoolExecutor(1) as thread:
        page = thread.submit(lambda: asyncio.run(serve(settings, stop)))
        try:
            deadline = time.monotonic() + WAIT
            while not page.done() and time.monotonic() < deadline:
                if not publisher.reports.poll(_SLICE) and publisher:
                    break
                publisher.attend()
            if page.done():
                page.result()
            yield
        finally:
            stop.set()
        page.result()

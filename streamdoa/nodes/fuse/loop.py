"""`fuse` on live estimators, and on files."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from difflib import get_close_matches

from streamdoa.errors import InputError, RunError
from streamdoa.fusion.fuser import Fuser
from streamdoa.fusion.site.file import Site, absence, load_site
from streamdoa.messages import Report
from streamdoa.nodes.fuse.files import read_streams
from streamdoa.settings.fuse import FuseSettings
from streamdoa.sinks.choosing import Filter
from streamdoa.sinks.output import Output
from streamdoa.wire.publisher import Publisher
from streamdoa.wire.subscriber import Subscriber

log = logging.getLogger(__name__)

TYPES = ("positions", "status", "end")
POLL_SECONDS = 0.1  # how soon a signal or a silent array is noticed when nothing arrives
SETTLE_SECONDS = 0.2  # for the rest of a subscriber's topics to follow its first
TYPO = 0.8  # how like a stream's name an array's must be, to be taken for a misspelling


def fuse_live(settings: FuseSettings, stop: threading.Event) -> None:
    site = _site(settings)
    types = ["tracks", "status", "end", *["event"] * settings.events]
    # Unix time, which does not jump when this machine's own clock is set.
    epoch = time.time() - time.monotonic()
    with (
        _sinks(settings, live=True) as (write, _),
        Subscriber(settings.listening, types) as reports,
    ):
        while not stop.is_set():
            fuser = Fuser(site, stream=settings.stream, types=TYPES)
            while not (stop.is_set() or fuser.over):
                report, now = reports.receive(POLL_SECONDS), epoch + time.monotonic()
                write(fuser.push(report, now=now) if report else fuser.wait(now))
            write(fuser.finish())
            if settings.until_end:
                break


def fuse_files(settings: FuseSettings, stop: threading.Event) -> None:
    site = _site(settings)
    names = [mount.name for mount in site.mounts]
    with ExitStack() as stack:
        streams, others = read_streams(settings.inputs, names, stack)
        for name in (name for name in names if name not in {stream.name for stream in streams}):
            if len(streams) < 2 or get_close_matches(name, others, cutoff=TYPO):
                raise InputError(
                    f"{settings.site}: {absence(name, others)} "
                    "(`locate --stream NAME` names a file's stream)"
                )
        if others:
            log.warning("not on the site, and left out: %s", ", ".join(map(repr, sorted(others))))
        if 0 < len(bare := [s.name for s in streams if not s.has_utc]) < len(streams):
            log.warning("%r has no utc, and is taken to begin with the first that has", bare[0])
        write, publisher = stack.enter_context(_sinks(settings, live=False))
        if publisher is not None:
            _await_subscriber(publisher, stop)
        for report in Fuser(site, stream=settings.stream, types=TYPES).merge(*streams):
            if stop.is_set():
                break
            write([report])
    if stop.is_set():
        raise RunError("stopped before the end of the files")


def _site(settings: FuseSettings) -> Site:
    site = load_site(settings.site)
    if settings.format == "geojson" and not site.projection:
        raise InputError(f"GeoJSON is in degrees: give the arrays of {settings.site} a latlon")
    if settings.stream in (mount.name for mount in site.mounts):
        raise InputError(f"an array is called {settings.stream!r}: give the site another --stream")
    return site


@contextmanager
def _sinks(
    settings: FuseSettings, *, live: bool
) -> Iterator[tuple[Callable[[Iterable[Report]], None], Publisher | None]]:
    output, admit, publisher = Output(settings, live=live), Filter(settings), None
    with ExitStack() as stack:
        if settings.publish:
            key = settings.key if settings.allow else None
            publisher = stack.enter_context(Publisher(settings.publish, key, settings.allow))
        stack.enter_context(output)

        def write(reports: Iterable[Report]) -> None:
            for report in reports:
                output.write(report)
                if publisher is not None and (admitted := admit(report)):
                    publisher.publish([admitted])
            if publisher is not None:
                publisher.attend()

        yield write, publisher


def _await_subscriber(publisher: Publisher, stop: threading.Event) -> None:
    """Files are done in moments, and what is published before anyone listens is lost."""
    log.info("waiting for a subscriber")
    while not (publisher or stop.wait(POLL_SECONDS)):
        publisher.attend()
    stop.wait(SETTLE_SECONDS)
    publisher.attend()

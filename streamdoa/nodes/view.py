"""The node that serves the page."""

import logging
import os
import socket
import threading

from aiohttp import web
from aiohttp.http import HttpProcessingError

from streamdoa.errors import InputError, RunError
from streamdoa.settings.view import ViewSettings
from streamdoa.sinks.page.history import History
from streamdoa.sinks.page.web import is_loopback, make_app, takes_audio
from streamdoa.wire.subscriber import Subscriber

log = logging.getLogger(__name__)

POLL_SECONDS = 0.25  # how soon `stop` is noticed when nothing arrives
CLOSE_SECONDS = 0.25  # for answers that are under way


async def serve(settings: ViewSettings, stop: threading.Event) -> None:
    history = History(audio=takes_audio(settings))
    # aiohttp would print a traceback for each malformed request.
    logging.getLogger("aiohttp.server").addFilter(_not_a_bad_request)
    app = make_app(history, settings)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=CLOSE_SECONDS)
    with Subscriber(settings, history.types, optional={"audio"}) as subscriber:
        await runner.setup()
        try:
            await _listen(runner, settings)
            while not stop.is_set():
                if report := await subscriber.receive_async(POLL_SECONDS):
                    history.write(report)
        finally:
            await runner.cleanup()


async def _listen(runner: web.AppRunner, settings: ViewSettings) -> None:
    host = settings.host
    try:
        await web.TCPSite(runner, host, settings.port).start()
    except (socket.gaierror, UnicodeError) as error:
        raise InputError(f"host = {host!r}: give an address or a name of this machine") from error
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else "not an address of this machine"
        raise RunError(
            f"cannot serve the page on {host}, port {settings.port}: {cause}; "
            "choose another --port or --host"
        ) from error
    if not is_loopback(host):
        log.warning(
            "anyone who can reach this machine can %s the page",
            "watch and hear" if settings.audio else "watch",
        )
    name = socket.gethostname() if host in ("0.0.0.0", "::") else host
    port = runner.addresses[0][1]
    log.info("the page is at http://%s:%d/", f"[{name}]" if ":" in name else name, port)


def _not_a_bad_request(record: logging.LogRecord) -> bool:
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))

"""The web application: the page's files, and the news that it polls for.

Pages pull, so a slow or frozen one is simply sent less, and nothing queues up for it.
"""

import json
import socket
from contextlib import suppress
from importlib.resources import files
from ipaddress import ip_address
from pathlib import PurePath
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from streamdoa.settings.view import ViewSettings
from streamdoa.sinks.page.history import History

# Spelt out, because some systems' own tables call JavaScript text/plain, and browsers refuse it.
CONTENT_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".json": "application/json",
}
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def make_app(history: History, settings: ViewSettings) -> web.Application:
    folder = files(__package__) / "static"
    texts = {
        file.name: file.read_text("utf-8")
        for file in folder.iterdir()
        if PurePath(file.name).suffix in CONTENT_TYPES
    }
    flags = {"BACK_AZIMUTH": settings.back_azimuth, "TAKES_AUDIO": "audio" in history.types}
    texts["settings.js"] = "".join(
        f"export const {k} = {json.dumps(v)};\n" for k, v in flags.items()
    )

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "")
        if not is_ours(host, settings.host):
            raise web.HTTPForbidden(text="Use this machine's address, or give its name as --host.")
        if request.headers.get("Origin") not in (None, f"http://{host}", f"https://{host}"):
            raise web.HTTPForbidden(text="Other sites may not read this page.")
        return await handler(request)

    async def news(request: web.Request) -> web.Response:
        text = history.news(request.query.get("stream", ""), request.query.get("after", ""))
        return _respond("news.json", text)

    async def sound(request: web.Request) -> web.Response:
        wav = history.sounds.get(request.query.get("stream", ""), int(request.match_info["id"]))
        if wav is None:
            raise web.HTTPNotFound
        return _respond_in_part(request, wav)

    async def page(request: web.Request) -> web.Response:
        name = request.match_info["name"] or "index.html"
        if name not in texts:
            raise web.HTTPNotFound
        return _respond(name, texts[name])

    app = web.Application(middlewares=[guard])
    app.add_routes([web.get("/news.json", news), web.get(r"/event-{id:[0-9]{1,18}}.wav", sound)])
    app.add_routes([web.get("/{name:[^/]*}", page)])
    return app


def _respond(name: str, text: str) -> web.Response:
    kind = CONTENT_TYPES[PurePath(name).suffix]
    return web.Response(text=text, content_type=kind, headers=HEADERS)


def _respond_in_part(request: web.Request, wav: bytes) -> web.Response:
    """Safari plays only from a server that sends the range of bytes that it asks for."""
    headers, status = HEADERS | {"Accept-Ranges": "bytes"}, 200
    with suppress(ValueError):  # a range that cannot be read is ignored
        if "Range" in request.headers and (part := range(len(wav))[request.http_range]):
            headers["Content-Range"] = f"bytes {part[0]}-{part[-1]}/{len(wav)}"
            wav, status = wav[part.start : part.stop], 206
    return web.Response(body=wav, status=status, content_type="audio/wav", headers=headers)


def takes_audio(settings: ViewSettings) -> bool:
    """The page has no password, so a room's sound goes beyond this machine only on request."""
    return settings.audio or is_loopback(settings.host)


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ip_address(host).is_loopback
    return host == "localhost"


def is_ours(header: str, served: str) -> bool:
    """Whether a Host header means this machine, and not a stranger's name that points here."""
    try:
        host = urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return False
    if is_loopback(host):
        return True
    if is_loopback(served):
        return False
    with suppress(ValueError):
        return bool(ip_address(host))
    name = socket.gethostname().lower()
    return host in (served.lower(), name, f"{name}.local")

import http.client
import json
import signal
import socket
from urllib.parse import urlsplit

import psutil
import pytest

from streamdoa.settings.view import ViewSettings
from streamdoa.sinks.page.web import is_ours, takes_audio
from tests.sinks.script import (
    event,
    page_address,
    publishing,
    spectrum,
    started,
    tone,
    tracks,
    viewing,
)
from tests.support import run, wait_until


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("view")
    with publishing() as publisher, viewing(folder, publisher.endpoint) as address:
        publisher.await_subscriber(7)
        yield publisher, urlsplit(address).port, folder / "view.log"


def get(port, path, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request("GET", path, headers=headers)
    response = connection.getresponse()
    body = response.read()
    connection.close()
    return response.status, body


@pytest.mark.parametrize("path", ["/", "/news.json"])
def test_host_and_origin_are_checked(served, path):
    _, port, _ = served
    assert get(port, path)[0] == 200
    assert get(port, path, Host="localhost:8000", Origin="http://localhost:8000")[0] == 200
    assert get(port, path, Host=f"stranger.example:{port}")[0] == 403
    for origin in ("http://stranger.example", "null", "http://127.0.0.1:1"):
        assert get(port, path, Origin=origin)[0] == 403


@pytest.mark.parametrize(
    ("header", "host", "allowed"),
    [
        ("[::1]:5572", "127.0.0.1", True),
        ("192.0.2.7:5572", "127.0.0.1", False),
        ("192.0.2.7:5572", "0.0.0.0", True),
        (f"{socket.gethostname()}.local", "0.0.0.0", True),
        ("Board.example:5572", "board.example", True),
        ("localhost.example", "0.0.0.0", False),
        ("[", "0.0.0.0", False),
        ("", "0.0.0.0", False),
    ],
)
def test_which_hosts_are_this_machine(header, host, allowed):
    assert is_ours(header, host) == allowed


def test_only_the_pages_files_are_served_and_nonsense_leaves_no_traceback(served):
    _, port, log = served
    for path in ("/../web.py", "/..%2Fweb.py", "/missing.js"):
        assert get(port, path)[0] == 404
    with socket.create_connection(("127.0.0.1", port)) as client:
        client.sendall(b"nonsense\r\n\r\n")
        assert b" 400 " in client.recv(100)
    assert "Traceback" not in log.read_text()


def test_an_events_sound_is_served_whole_or_in_part_to_this_site_alone(served):
    publisher, port, _ = served
    publisher.send(tone("sound"), event(0.0, stream="sound"))
    path = "/event-1.wav?stream=sound"
    wait_until(lambda: get(port, path)[0] == 200, what="the sound")
    assert get(port, path, Range="bytes=8-11") == (206, b"WAVE")
    assert get(port, path, Range="nonsense") == get(port, path)
    assert get(port, path, Origin="http://stranger.example")[0] == 403
    assert get(port, "/event-2.wav?stream=sound")[0] == 404


@pytest.mark.parametrize(
    ("host", "asked", "taken"), [("localhost", 0, 1), ("0.0.0.0", 0, 0), ("0.0.0.0", 1, 1)]
)
def test_a_page_that_others_can_reach_has_sound_only_on_request(host, asked, taken):
    assert takes_audio(ViewSettings(host=host, audio=asked)) == taken


def test_a_tab_that_never_reads_slows_nobody(served):
    publisher, port, log = served

    def newest():
        reports = json.loads(get(port, "/news.json?stream=desk")[1])["reports"]
        return reports and reports[-1].get("seq")

    publisher.send(*[spectrum(1, {})] * 1000)
    with socket.create_connection(("127.0.0.1", port)) as stuck:
        # Tens of megabytes of answers: far more than the socket holds.
        stuck.sendall(b"GET /news.json?stream=desk HTTP/1.1\r\nHost: localhost\r\n\r\n" * 100)
        stuck.recv(1)
        publisher.send(tracks(2))
        wait_until(lambda: newest() == 2, what="the newest report")
    assert newest() == 2
    assert "Traceback" not in log.read_text()


def test_a_port_in_use_gives_one_message(served):
    publisher, port, _ = served
    done = run("view", publisher.endpoint, "--port", port)
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    assert f"port {port}: Address already in use; choose another --port" in line


def test_it_binds_to_loopback_and_a_signal_ends_it_with_0(served, tmp_path):
    log = tmp_path / "log"
    with log.open("w") as file, started("view", served[0].endpoint, "--port=0", stderr=file) as it:
        port = urlsplit(page_address(log)).port
        sockets = psutil.Process(it.pid).net_connections()
        assert [s.laddr for s in sockets if s.status == "LISTEN"] == [("127.0.0.1", port)]
        it.send_signal(signal.SIGTERM)
        assert it.wait(60) == 0

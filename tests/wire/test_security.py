"""Keys, and who gets through the estimator's two sockets."""

import codecs
import threading
from pathlib import Path

import pytest
import zmq
import zmq.auth

from streamdoa import InputError, RunError
from streamdoa.settings.link import SendSettings
from streamdoa.settings.nodes import ServerSettings
from streamdoa.wire.keys import make_keys, read_allowed, read_public, read_secret
from streamdoa.wire.publisher import Publisher
from streamdoa.wire.sender import LiveSender
from tests.pipeline import Pipeline, ending, messages, scene
from tests.support import run


@pytest.fixture
def pipeline(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_keys(map(Path, ["server", "clients/porch", "stranger"]))
    with Pipeline(tmp_path) as pipeline:
        yield pipeline


def bound(settings):
    publisher = Publisher(settings.publish)
    publisher.frames = publisher.bind_frames(settings.source)
    return publisher


def curve(name, server="server"):
    public, secret = zmq.auth.load_certificate(f"{name}.key_secret")
    server_key, _ = zmq.auth.load_certificate(f"{server}.key")
    return {"curve_publickey": public, "curve_secretkey": secret, "curve_serverkey": server_key}


def test_keys_are_private_and_never_overwritten(tmp_path):
    made = run("keys", "new/a", "new/b", cwd=tmp_path)
    files = [tmp_path / name for name in made.stdout.split()]
    assert [file.name for file in files] == ["a.key", "a.key_secret", "b.key", "b.key_secret"]
    assert {file.stat().st_mode & 0o777 for file in files} == {0o600}
    assert zmq.curve_public(read_secret(files[1])) == read_public(files[0]) != read_public(files[2])
    assert "secret" not in files[0].read_text()
    with pytest.raises(InputError, match=r"b\.key exists"):
        make_keys([tmp_path / "new/c", tmp_path / "new/b"])
    assert not (tmp_path / "new/c.key").exists()


def test_key_files_are_checked(pipeline, caplog):
    Path("saved.key").write_bytes(
        codecs.BOM_UTF8 + Path("server.key").read_bytes().replace(b"\n", b"\r\n")
    )
    assert read_public(Path("saved.key")) == read_public(Path("server.key"))
    with pytest.raises(InputError, match=r"no secret key: give a \.key_secret"):
        read_secret(Path("server.key"))
    Path("large.key").write_text(f'public-key = "{"#" * 40}"')
    with pytest.raises(InputError, match="no public key"):
        read_allowed([Path("large.key")])
    Path("empty").mkdir()
    with pytest.raises(InputError, match=r"no \.key file"):
        read_allowed([Path("empty")])
    Path("server.key_secret").chmod(0o644)
    read_secret(Path("server.key_secret"))
    assert "chmod 600" in caplog.text


def test_only_allowed_clients_can_send_or_read(pipeline):
    estimator = pipeline.estimate("--key", "server.key_secret", "--allow", "clients")
    strangers = [{}, curve("stranger"), curve("clients/porch", server="stranger")]
    readers = [pipeline.socket(zmq.SUB, **keys) for keys in strangers]
    for reader, keys in zip(readers, strangers, strict=True):
        reader.subscribe("")
        reader.connect(pipeline.reports)
        pipeline.pusher(**keys)(*messages(scene(200), "stranger"), ending("stranger"))
    watcher = pipeline.watch(key="clients/porch.key_secret", server_key="server.key")
    pipeline.pusher(**curve("clients/porch"))(*messages(scene(40), "porch"), ending("porch"))
    watcher.until("end", "porch")
    assert watcher.until("status", "").rejected == 0
    assert {report.stream for report in watcher.seen} == {"", "porch"}
    assert not any(reader.poll(0) for reader in readers)
    estimator.says("its key is not allowed")

    wrong = {"key": "stranger.key_secret", "server_key": "server.key"}
    with pytest.raises(RunError, match="refused this client's key"):
        pipeline.watch(**wrong).until("status", "")
    with pytest.raises(RunError, match="needs keys"):
        pipeline.watch().until("status", "")
    with (
        pytest.raises(RunError, match="refused this client's key"),
        LiveSender(SendSettings(to=pipeline.frames, **wrong), threading.Event()) as sender,
    ):
        sender.wait_for_estimator(60)


def test_a_client_with_keys_never_falls_back_to_plain(pipeline):
    with bound(ServerSettings(source=pipeline.frames, publish=pipeline.reports)):
        watcher = pipeline.watch(key="stranger.key_secret", server_key="server.key")
        with pytest.raises(RunError, match="uses no keys"):
            watcher.until("status", "")


def test_loopback_is_the_default_and_is_quiet(pipeline, caplog):
    assert "//127.0.0.1:" in ServerSettings().source
    assert "//127.0.0.1:" in ServerSettings().publish
    by_name = pipeline.frames.replace("127.0.0.1", "localhost")
    with bound(ServerSettings(source=by_name, publish="ipc://reports")):
        assert not caplog.text


def test_an_endpoint_that_is_taken_is_left_alone(pipeline):
    with pytest.raises(InputError, match="not a socket"):
        bound(ServerSettings(source="ipc://server.key", publish=pipeline.reports))
    assert read_public(Path("server.key"))
    with bound(ServerSettings(source="ipc://frames", publish=pipeline.reports)):
        with pytest.raises(RunError, match="ipc://frames is already in use"):
            bound(ServerSettings(source="ipc://frames", publish=pipeline.frames))
        second = pipeline.estimate()
        second.ends(1)
    assert second.err.count("\n") == 1
    assert f"{pipeline.reports} is already in use" in second.err


@pytest.mark.parametrize(
    ("model", "values", "cause"),
    [
        (ServerSettings, {"key": "a"}, "both --key"),
        (ServerSettings, {"allow": ["a"]}, "both --key"),
        (ServerSettings, {"from": "ipc://a", "publish": "ipc://a"}, "each its own"),
        (SendSettings, {"key": "a"}, "--server-key"),
        (SendSettings, {"to": "5570"}, "tcp://HOST:PORT"),
        (SendSettings, {"to": "tcp://127.0.0.1:70000"}, "tcp://HOST:PORT"),
        (SendSettings, {"stream": ""}, "1 to 128"),
    ],
)
def test_half_given_links_are_refused(model, values, cause):
    with pytest.raises(InputError, match=cause):
        model.parse(values)

"""Run what a laptop needs, as a user would, on any system. It takes about a minute.

    python tools/smoke.py [STEP...]

The test suite needs POSIX; this does not. `batch` needs its extra. `listen` needs an array, so it
is left out.
"""

import json
import signal
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager
from pathlib import Path

import numpy as np
import soundfile

from streamdoa.producers.synth import SceneAudio
from streamdoa.settings.link import free_endpoints
from streamdoa.settings.scene import SceneSettings

COMMAND = [sys.executable, "-P", "-m", "streamdoa"]
RING, AZIMUTH, TOLERANCE = "ring:4:0.05", 70, 3  # degrees
ARRAY, JSONL = ("--array", RING), ("--format", "jsonl")
NAME = "café γ"  # no Windows code page has both letters
WAV = f"{NAME}.wav"
PATIENCE = 600  # seconds, enough for an emulator
WINDOWS = sys.platform == "win32"
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


def expect(condition: object, what: object) -> None:
    if not condition:
        raise RuntimeError(what)


def run(*arguments: object, code: int = 0, **options) -> bytes:
    command = [*COMMAND, *map(str, arguments)]
    done = subprocess.run(command, timeout=PATIENCE, **PIPES, **options)
    expect(done.returncode == code, f"{arguments[0]} exited with {done.returncode}: {done.stderr}")
    expect(code or b"warning" not in done.stderr, done.stderr)
    return done.stderr if code else done.stdout


@contextmanager
def started(*arguments: object) -> Iterator[subprocess.Popen]:
    """A command that must stop cleanly at Ctrl-C; on Windows, at Ctrl-Break."""
    group = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
    with subprocess.Popen([*COMMAND, *map(str, arguments)], creationflags=group, **PIPES) as node:
        try:
            yield node
            node.send_signal(signal.CTRL_BREAK_EVENT if WINDOWS else signal.SIGINT)
            said = node.communicate(timeout=30)[1]
            expect(node.returncode == 0 and b"Traceback" not in said, (node.returncode, said))
        finally:
            node.kill()


def until(pipe, text: bytes) -> bytes:
    line = next((line for line in pipe if text in line), None)
    expect(line, f"{text} never came")
    return line


def tracks_of(lines: bytes) -> list:
    """The tracks of each update, of which the last must be right."""
    found = [r["tracks"] for r in map(json.loads, lines.splitlines()) if r["type"] == "tracks"]
    errors = [abs(track["azimuth"] - AZIMUTH) for track in found[-1]]
    expect(len(errors) == 1 and errors[0] < TOLERANCE, found[-1])
    return found


def locate() -> None:
    from_file = tracks_of(run("locate", WAV, *ARRAY, *JSONL))
    piped = run("locate", "-", *ARRAY, *JSONL, input=Path(WAV).read_bytes())
    expect(tracks_of(piped) == from_file, "a pipe gave other tracks")
    expect(NAME in run("locate", WAV, *ARRAY, "--format", "csv").decode(), "the name is lost")
    expect("°" in run("arrays", "respeaker-usb-4").decode(), "the drawing has no angles")


def audio() -> None:
    run("locate", WAV, *ARRAY, "--audio", "sounds")
    expect(any(soundfile.info(path).duration > 1 for path in Path("sounds").rglob("*.wav")), "mute")


def check() -> None:
    expect(b"ok:" in run("check", WAV, *ARRAY), "it found nothing right")


def demo() -> None:
    with started("demo", "--view", *JSONL) as node:
        address = until(node.stderr, b"http://").split()[-1].decode()
        until(node.stdout, b'"azimuth"')
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address) as page:
            expect(b"<html" in page.read(), "no page")
    with subprocess.Popen([*COMMAND, "demo", *JSONL], **PIPES) as node:
        node.stdout.readline()
        node.stdout.close()  # as `head` does
        expect(node.wait(PATIENCE) == 0, node.stderr.read())


def nodes() -> None:
    frames, reports = free_endpoints(2)
    run("keys", "server", "client")
    server = ("--from", frames, "--publish", reports, "--key", "server.key_secret")
    keys = ("--key", "client.key_secret", "--server-key", "server.key")
    with started("estimate", *server, "--allow", "client.key", "--workers", 2) as node:
        until(node.stderr, b"taking frames")
        expect(
            b"in use" in run("estimate", "--from", frames, code=1), "a port in use was not named"
        )
        run("replay", WAV, *ARRAY, "--to", frames, *keys)
        heard = run("subscribe", reports, "--until-end", *JSONL, *keys)
        with started("view", reports, "--port", 0, *keys) as view:
            until(view.stderr, b"http://")
    expect(tracks_of(heard) == tracks_of(run("locate", WAV, *ARRAY, *JSONL)), "other tracks")


def supervised() -> None:
    frames, reports = free_endpoints(2)
    Path("run.toml").write_text(
        f'[synth]\narray = "{RING}"\nsound = "{AZIMUTH}"\nto = "{frames}"\n'
        f'[estimate]\nfrom = "{frames}"\npublish = "{reports}"\n'
        f'[subscribe]\nendpoint = "{reports}"\nformat = "jsonl"\n'
    )
    with started("run", "run.toml") as node:
        tracks_of(until(node.stdout, b'"azimuth"'))


def batch() -> None:
    run("batch", WAV, *ARRAY, *JSONL, "--out", "results")
    tracks_of(Path("results", f"{NAME}.jsonl").read_bytes())


def passes(step: Callable[[], None]) -> bool:
    began, fault = time.monotonic(), None
    try:
        step()
    except Exception as error:
        fault = error
    outcome = f"FAILED: {fault!a}" if fault else "ok"
    print(f"{step.__name__:10} {time.monotonic() - began:5.1f} s  {outcome}", flush=True)
    return not fault


def main() -> None:
    steps = {each.__name__: each for each in (locate, audio, check, demo, nodes, supervised, batch)}
    chosen = [steps[name] for name in sys.argv[1:] or steps]
    scene = SceneAudio(SceneSettings(array=RING, sound=[f"{AZIMUTH} on=0.5:3"], seconds=3))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, chdir(folder):
        soundfile.write(WAV, np.concatenate([block.samples for block in scene.blocks()]), 16000)
        sys.exit(not all([passes(step) for step in chosen]))  # noqa: C419


if __name__ == "__main__":
    main()

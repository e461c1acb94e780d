"""What live use costs, in real time and with every process counted. Prints a Markdown table.

    python -m tools.benchmark_pipeline [nodes] [listen] [locate] [restart] [first] [--baseline DIR]

A baseline is another checkout, such as the last release's. It is measured in the same run, turn
about, since times drift. Memory is the proportional set size, which counts shared pages once.
"""

import argparse
import compileall
import json
import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil
import soundfile

from streamdoa.producers.synth import SceneAudio
from streamdoa.settings.link import free_endpoints
from streamdoa.settings.scene import SceneSettings
from tests.sound import VirtualArray
from tools.processes import running

HERE = Path(__file__).resolve().parent.parent
RATE = 16000
RINGS = {4: "ring:4:0.032", 8: "ring:8:0.05"}
TALKER = "40 elevation=10"  # it never pauses
SETTLE = 2.0  # seconds from the first track to the start of a measurement
JSONL = ("--format", "jsonl")


def heard(sensors: int, seconds: float, sound: str = TALKER) -> np.ndarray:
    scene = SceneSettings(array=RINGS[sensors], rate=RATE, seconds=8, sound=[sound], snr=15)
    samples = np.concatenate([block.samples for block in SceneAudio(scene).blocks()])
    return np.resize(samples, (round(seconds * RATE), sensors))


class Checkout:
    """One version of streamdoa, and how to measure it."""

    def __init__(self, path: Path, folder: Path, seconds: float) -> None:
        self._folder, self._seconds = folder, seconds
        self._env = os.environ | {"PYTHONPATH": str(path.resolve())}
        self._out = folder / "out.jsonl"

    def nodes(self, sensors: int) -> tuple[float, ...]:
        frames, reports = free_endpoints(2)
        wav = self._wav(sensors, self._seconds + 60)
        with ExitStack() as stack:
            nodes = [
                self._start(stack, "estimate", "--from", frames, "--publish", reports),
                self._start(stack, "subscribe", reports, *JSONL),
                self._start(stack, "replay", wav, "--array", RINGS[sensors], "--to", frames),
            ]
            return self._cost(nodes)

    def listen(self, sound: str) -> tuple[float, ...]:
        with VirtualArray(heard(8, 8, sound), RATE) as array, ExitStack() as stack:
            flags = ("--array", RINGS[8], "--rate", RATE, *JSONL)
            return self._cost([self._start(stack, "listen", *flags, **array.variables)])

    def locate(self, sensors: int) -> tuple[float]:
        long = 10 * self._seconds
        return ((self._locate(sensors, long + 2)[0] - self._locate(sensors, 2)[0]) / long,)

    def first(self) -> tuple[float]:
        with tempfile.TemporaryDirectory() as empty:
            return (self._locate(8, 2, NUMBA_CACHE_DIR=empty)[1],)

    def restart(self) -> tuple[float]:
        frames, reports = free_endpoints(2)
        estimate = ("estimate", "--from", frames, "--publish", reports)
        with ExitStack() as stack:
            first = self._start(stack, *estimate)
            self._start(stack, "subscribe", reports, *JSONL)
            self._start(stack, "synth", "--array", RINGS[8], "--sound", TALKER, "--to", frames)
            self._wait(lambda report: report["time"] > SETTLE)
            first.kill()
            first.wait()
            start = time.monotonic()
            self._start(stack, *estimate)
            self._wait(
                lambda report: report["time"] > SETTLE > report["seq"] / 15 and report["tracks"]
            )
            return (time.monotonic() - start,)

    def warm(self) -> None:
        """Leave it as an install is, after its first run."""
        compileall.compile_dir(Path(self._env["PYTHONPATH"], "streamdoa"), quiet=1)
        self._locate(8, 2)

    def _start(self, stack: ExitStack, *arguments: object, **variables: str) -> subprocess.Popen:
        out = stack.enter_context(self._out.open("w")) if "jsonl" in arguments else None
        return stack.enter_context(running(*arguments, env=self._env | variables, stdout=out))

    def _wav(self, sensors: int, seconds: float) -> Path:
        if not (path := self._folder / f"{sensors}-{seconds}.wav").exists():
            soundfile.write(path, heard(sensors, seconds), RATE)
        return path

    def _locate(self, sensors: int, seconds: float, **variables: str) -> tuple[float, float]:
        """Seconds of CPU, and by the clock."""
        flags = (self._wav(sensors, seconds), "--array", RINGS[sensors], *JSONL)
        before = os.times()
        with ExitStack() as stack:
            if self._start(stack, "locate", *flags, **variables).wait():
                raise SystemExit("locate failed")
        after = os.times()
        return sum(after[2:4]) - sum(before[2:4]), after.elapsed - before.elapsed

    def _wait(self, condition: Callable[[dict], object]) -> None:
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline:
            reports = map(json.loads, self._out.read_text().split("\n")[-4:-1])
            if any(condition(report) for report in reports if report["type"] == "tracks"):
                return
            time.sleep(0.02)
        raise SystemExit("no tracks came")

    def _cost(self, nodes: list[subprocess.Popen]) -> tuple[float, float]:
        """CPU seconds a second, and megabytes."""
        self._wait(lambda report: report["time"] > SETTLE)
        roots = [psutil.Process(node.pid) for node in nodes]
        family = [each for root in roots for each in (root, *root.children(recursive=True))]
        before = sum(sum(each.cpu_times()[:2]) for each in family)
        time.sleep(self._seconds)
        used = sum(sum(each.cpu_times()[:2]) for each in family) - before
        return used / self._seconds, sum(each.memory_full_info().pss for each in family) / 1e6


def measures() -> Iterator[tuple[str, tuple[str, ...], Callable[[Checkout], tuple[float, ...]]]]:
    """Each one's part, the titles of its figures, and how to take it."""
    for n in RINGS:
        title = f"`replay`, `estimate` and `subscribe`, {n} microphones"
        yield "nodes", (f"{title}, s/s", f"{title}, MB"), lambda c, n=n: c.nodes(n)
    for room, sound in (("one source", TALKER), ("a quiet room", "none")):
        title = f"`listen`, 8 microphones, {room}"
        yield "listen", (f"{title}, s/s", f"{title}, MB"), lambda c, s=sound: c.listen(s)
    for n in RINGS:
        yield "locate", (f"`locate`, {n} microphones, s/s",), lambda c, n=n: c.locate(n)
    yield "restart", ("Tracks back after the estimator is killed, s",), Checkout.restart
    yield "first", ("The first run, on 2 s of audio, s",), Checkout.first


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help="nodes, listen, locate, restart, first; or all")
    parser.add_argument("--baseline", type=Path, help="a checkout to compare with")
    parser.add_argument("--seconds", type=float, default=15, help="of each live measurement")
    parser.add_argument("--repeats", type=int, default=1, help="whose median is given")
    options = parser.parse_args()
    paths = [HERE, *[options.baseline] * bool(options.baseline)]
    print("| What | Now |" + " Baseline | Ratio |" * bool(options.baseline))
    print("|---" * (2 * len(paths)) + "|")
    with tempfile.TemporaryDirectory() as folder:
        checkouts = [Checkout(path, Path(folder), options.seconds) for path in paths]
        for checkout in checkouts:
            checkout.warm()
        for part, titles, measure in measures():
            if options.parts and part not in options.parts:
                continue
            rounds = [[measure(each) for each in checkouts] for _ in range(options.repeats)]
            for index, title in enumerate(titles):
                now, *before = (
                    statistics.median(t[index] for t in c) for c in zip(*rounds, strict=True)
                )
                cells = [f"{now:.3g}", *(f"{old:.3g} | {now / old:.2f}" for old in before)]
                print("|", " | ".join([title, *cells]), "|", flush=True)


if __name__ == "__main__":
    main()

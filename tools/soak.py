"""Push many hours of audio through replay, estimate and subscribe, as fast as they go.

In the first half, nodes are killed at random and started again. The second half is left alone:
it must lose nothing, and shows whether memory grows.
"""

import argparse
import contextlib
import json
import random
import statistics
import subprocess
import sys
import threading
import time
from collections import Counter, defaultdict

import numpy as np
from processes import family, start

from streamdoa.producers.synth import SceneAudio
from streamdoa.settings.link import free_endpoints
from streamdoa.settings.scene import SceneSettings

ARRAY, CHANNELS, RATE = "ring:4:0.05", 4, 16000
AZIMUTH, TOLERANCE = 70, 5  # degrees
LOOP_SECONDS = 8
NODES = ("replay", "estimate", "subscribe")
GIVE_UP = 300  # seconds without progress


class Soak:
    def __init__(self, band: list[str]) -> None:
        frames, reports = free_endpoints(2)
        raw = ("--raw", "s16le", "--raw-rate", RATE, "--raw-channels", CHANNELS)
        self._arguments = {
            "replay": ("-", "--fast", "--array", ARRAY, "--to", frames, *raw, *band),
            "estimate": ("--from", frames, "--publish", reports),
            "subscribe": (reports, "--format", "jsonl"),
        }
        scene = SceneSettings(array=ARRAY, sound=[str(AZIMUTH)], seconds=LOOP_SECONDS)
        audio = np.concatenate([block.samples for block in SceneAudio(scene).blocks()])
        self._loop = (audio * 32767).astype("<i2").tobytes()
        self.processes: dict[str, subprocess.Popen] = {}
        self.sent = 0.0  # seconds of audio
        self.enough = False
        self.counts: Counter[str] = Counter()
        self._update_seconds = 0.0

    @property
    def reported(self) -> float:
        """Seconds of audio whose tracks reached the subscriber."""
        return self.counts["updates"] * self._update_seconds

    def start(self, node: str) -> None:
        pipes = {"replay": {"stdin": subprocess.PIPE}, "subscribe": {"stdout": subprocess.PIPE}}
        process = self.processes[node] = start(node, *self._arguments[node], **pipes.get(node, {}))
        if work := {"replay": self._feed, "subscribe": self._read}.get(node):
            threading.Thread(target=work, args=(process,), daemon=True).start()

    def kill(self, node: str) -> float:
        """Kill a node and start it again. Returns the seconds until new tracks come."""
        sign = "subscriptions" if node == "subscribe" else "runs"
        before = self.counts[sign]
        self.processes[node].kill()
        self.processes[node].wait()
        began = time.monotonic()
        self.start(node)
        self.wait(lambda: self.counts[sign] > before)
        return time.monotonic() - began

    def wait(self, condition) -> None:
        progress, deadline = None, 0.0
        while not condition():
            if progress != self.counts["updates"]:
                progress, deadline = self.counts["updates"], time.monotonic() + GIVE_UP
            if time.monotonic() > deadline:
                sys.exit(f"no tracks for {GIVE_UP} s")
            for node, process in self.processes.items():
                if process.poll() is not None and not self.enough:
                    sys.exit(f"{node} exited by itself, with code {process.returncode}")
            time.sleep(0.02)

    def memory(self) -> dict[str, float]:
        """Resident megabytes, with those of any workers."""
        return {
            node: sum(member.memory_info().rss for member in family(process)) / 1e6
            for node, process in self.processes.items()
        }

    def _feed(self, process: subprocess.Popen) -> None:
        with contextlib.suppress(BrokenPipeError), process.stdin as pipe:
            while not self.enough:
                pipe.write(self._loop)
                self.sent += LOOP_SECONDS

    def _read(self, process: subprocess.Popen) -> None:
        last = None
        for line in process.stdout:
            report = json.loads(line) if line.endswith(b"\n") else {"type": "cut off"}
            if report["type"] == "end":
                self.counts["ends"] += 1
            if report["type"] != "tracks":
                continue
            if last is None:
                self.counts["subscriptions"] += 1
            elif report["seq"] <= last["seq"]:
                self.counts["runs"] += 1
            else:
                step = report["time"] - last["time"]
                self._update_seconds = self._update_seconds or step
                self.counts["holes"] += step > 1.5 * self._update_seconds
            errors = [abs(track["azimuth"] - AZIMUTH) for track in report["tracks"]]
            self.counts["updates"] += 1
            self.counts["right"] += len(errors) == 1 and errors[0] <= TOLERANCE
            last = report


def with_kills(soak: Soak, seconds: float, kills: int, seed: int) -> None:
    chance = random.Random(seed)
    victims = [NODES[index % len(NODES)] for index in range(kills)]
    chance.shuffle(victims)
    moments = sorted(chance.uniform(0, seconds) for _ in victims)
    recoveries = defaultdict(list)
    for victim, moment in zip(victims, moments, strict=True):
        settled = soak.counts["updates"] + 100
        soak.wait(lambda m=moment, s=settled: soak.sent >= m and soak.counts["updates"] > s)
        recoveries[victim].append(soak.kill(victim))
        print(f"{soak.sent / 3600:.2f} h: killed {victim}", file=sys.stderr)
    soak.wait(lambda: soak.sent >= seconds)
    print("killed      times  tracks back after: median  worst")
    for node, times in recoveries.items():
        print(f"{node:10} {len(times):6} {statistics.median(times):24.2f} s {max(times):4.2f} s")


def left_alone(soak: Soak, seconds: float) -> int:
    """Returns the number of breaks in the reports."""
    before, first = soak.counts.copy(), soak.sent
    readings = []
    for share in (0.1, 0.5, 1):
        soak.wait(lambda share=share: soak.sent >= first + share * seconds)
        readings.append(((soak.sent - first) / 3600, soak.memory()))
        print(f"{soak.sent / 3600:.2f} h", file=sys.stderr)
    soak.enough = True
    soak.wait(lambda: soak.counts["ends"] > before["ends"])
    print("MB after   " + "".join(f"{hours:7.2f} h" for hours, _ in readings))
    for node in NODES:
        print(f"{node:10} " + "".join(f"{memory[node]:9.1f}" for _, memory in readings))
    new = soak.counts - before
    print(f"left alone: {new['updates']} updates, {new['holes'] + new['runs']} breaks")
    return new["holes"] + new["runs"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--kills", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--band", nargs=2, metavar=("LO", "HI"), help="a narrower one is quicker")
    options = parser.parse_args()
    soak, half = Soak(["--band", *options.band] if options.band else []), options.hours * 1800
    began = time.monotonic()
    try:
        for node in NODES:
            soak.start(node)
        with_kills(soak, half, options.kills, options.seed)
        breaks = left_alone(soak, half)
    finally:
        for process in soak.processes.values():
            process.terminate()
            process.wait()
    print(f"{soak.sent / 3600:.2f} h of audio in {(time.monotonic() - began) / 60:.1f} min")
    print(f"lost to the kills: {soak.sent - soak.reported:.0f} s of audio")
    right = soak.counts["right"] / soak.counts["updates"]
    print(f"updates with one track, within {TOLERANCE}°: {right:.3%}")
    sys.exit(bool(breaks))


if __name__ == "__main__":
    main()

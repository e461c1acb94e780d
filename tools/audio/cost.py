"""What audio costs the estimator: CPU with it and without, or memory over a long sound.

python tools/audio/cost.py [--array ring:8:0.05] [--rates 16000 48000] [--soak MINUTES]
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import streamdoa
from streamdoa.producers.synth import SceneAudio
from streamdoa.settings.output import ClipSinks
from streamdoa.settings.scene import SceneSettings
from streamdoa.sinks.audio.folder import ClipFolder

SECONDS, REPEATS = 12, 5
BLOCK = 0.064  # seconds, as they would come live
RUNS = {"tracks": ("tracks",), "audio": ("tracks", "audio"), "events": ("tracks", "event")}
RUNS["both"] = (*RUNS["events"], "audio")


def two_sources(array: str, rate: int) -> list[np.ndarray]:
    sounds = ["40", "160"]
    scene = SceneSettings(array=array, rate=rate, sound=sounds, seconds=SECONDS)
    samples = np.concatenate([block.samples for block in SceneAudio(scene).blocks()])
    return np.array_split(samples, round(SECONDS / BLOCK))


def cpu(array: str, rate: int) -> None:
    blocks, least = two_sources(array, rate), dict.fromkeys(RUNS, np.inf)
    for name, types in [*RUNS.items()] * REPEATS:
        estimator, start = streamdoa.Estimator(array, rate, types=types), time.process_time()
        for block in blocks:
            estimator.push(block)
        least[name] = min(least[name], (time.process_time() - start) / SECONDS)
    print(
        f"{rate} Hz: tracks {least['tracks']:.4f}, with audio {least['audio']:.4f} "
        f"({least['audio'] / least['tracks']:.1f} ×); with events {least['events']:.4f}, "
        f"and audio {least['both']:.4f} ({least['both'] / least['events']:.1f} ×)"
    )


def soak(array: str, rate: int, minutes: int) -> None:
    blocks = two_sources(array, rate)
    estimator = streamdoa.Estimator(array, rate, types=ClipFolder.types)
    with tempfile.TemporaryDirectory() as scratch, ClipFolder(ClipSinks(audio=scratch)) as folder:
        for minute in range(1, minutes + 1):
            for block in blocks * (60 // SECONDS):
                for report in estimator.push(block):
                    folder.write(report)
            if minute % 5 == 0:
                clips = len([*Path(scratch).glob("*.wav")])
                megabytes = psutil.Process().memory_info().rss / 1e6
                print(f"{minute} min: {megabytes:.1f} MB, {clips} clips", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--array", default="ring:8:0.05")
    parser.add_argument("--rates", nargs="+", type=int, default=[16000, 48000])
    parser.add_argument("--soak", type=int, metavar="MINUTES")
    args = parser.parse_args()
    if args.soak:
        soak(args.array, args.rates[0], args.soak)
        return
    for rate in args.rates:
        cpu(args.array, rate)


if __name__ == "__main__":
    main()
